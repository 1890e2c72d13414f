#include "base/timer.h"

#include <event2/event.h>
#include <stdlib.h>

#include "base/log.h"

static void arm(struct timer *timer)
{
    usec delay = usec_max(timer->at - clock_now(), 0);
    struct timeval wait = {.tv_sec = (time_t)(delay / SECONDS(1)),
                           .tv_usec = (suseconds_t)(delay % SECONDS(1))};
    if (evtimer_add(timer->event, &wait) != 0) {
        /* Running on with a lost timer could hide a failsafe. Gone, we let the box's own fire. */
        log_error(NULL, "out of memory for a timer; stopping");
        _Exit(1);
    }
}

static void on_timeout(evutil_socket_t fd, short what, void *context)
{
    (void)fd;
    (void)what;
    struct timer *timer = context;
    /* libevent's clock is coarser than ours, which saves it a system call per pass. */
    if (clock_now() < timer->at) {
        arm(timer);
        return;
    }
    timer->at = NEVER;
    timer->fire(timer->context);
}

bool timer_init(struct timer *timer, struct event_base *base, void (*fire)(void *), void *context)
{
    *timer = (struct timer){.at = NEVER, .fire = fire, .context = context};
    timer->event = evtimer_new(base, on_timeout, timer);
    return timer->event != NULL;
}

void timer_set(struct timer *timer, usec at)
{
    if (at == timer->at)
        return;
    timer->at = at;
    if (at == NEVER)
        evtimer_del(timer->event);
    else
        arm(timer);
}

void timer_free(struct timer *timer)
{
    if (timer->event)
        event_free(timer->event);
    timer->event = NULL;
}
