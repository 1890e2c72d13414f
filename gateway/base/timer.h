/* A one-shot timer for a point in time. It never fires early. */
#pragma once

#include <stdbool.h>

#include "base/clock.h"

struct event_base;

struct timer {
    struct event *event;
    usec at;
    void (*fire)(void *context);
    void *context;
};

bool timer_init(struct timer *timer, struct event_base *base, void (*fire)(void *), void *context);

/* NEVER stops it. A time in the past fires on the loop's next pass. */
void timer_set(struct timer *timer, usec at);

/* Safe on a zeroed timer. */
void timer_free(struct timer *timer);
