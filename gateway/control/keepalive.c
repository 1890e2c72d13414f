#include "control/keepalive.h"

#include "base/macros.h"

#define FEED_INTERVAL_MIN MILLISECONDS(100)
#define RETRY_MARGIN SECONDS(5)
#define FAILED_WAIT MILLISECONDS(500)
#define SWITCH_POLL MILLISECONDS(500)

static bool must_feed(const struct keepalive *keepalive, const struct control *control, usec now)
{
    bool alive = now - control_last_seen(control) < control->rules.silence;
    /* Without the guard, only signs of life that have not reached the box are passed on. */
    if (!control->rules.guard)
        return alive && keepalive->owed_at > keepalive->fed_at;
    if (control_guard_state(control, now) == GUARD_ALIVE)
        return true;
    /* Until the box has confirmed the failsafe, its own watchdog is the better guard. After that
     * it is fed if firing would cut the link, change the current, or hit a living controller. */
    bool confirmed = control->sent == control_target(control, now) || control->switching;
    return confirmed && (alive || keepalive->by_write || !keepalive->own_failsafe_suits);
}

usec keepalive_feed_due(const struct keepalive *keepalive, const struct control *control, usec now)
{
    if (keepalive->watchdog == 0 || !must_feed(keepalive, control, now))
        return NEVER;
    /* Boxes with an alive register look twice per period; a client that writes it every quarter
     * is left to itself. Elsewhere, so is one that asks every half, if there is time for a retry.
     */
    usec interval = usec_max(keepalive->watchdog * 3 / 10, FEED_INTERVAL_MIN);
    if (!keepalive->by_write)
        interval = usec_max(
            interval, usec_min(keepalive->watchdog * 6 / 10, keepalive->watchdog - RETRY_MARGIN));
    return usec_max(keepalive->fed_at + interval,
                    keepalive->tried_at + usec_min(interval, FAILED_WAIT));
}

usec keepalive_check_due(const struct keepalive *keepalive, const struct control *control, usec now)
{
    usec due = NEVER;
    if (keepalive->idle_close)
        due = usec_max(keepalive->talked_at + keepalive->idle_close / 3,
                       keepalive->checked_at + FAILED_WAIT);
    bool minding = control_owns_limit(control, now) || control->phases_wanted;
    usec look_at = keepalive->checked_at + (control->switching ? SWITCH_POLL
                                            : minding          ? keepalive->check_interval
                                                               : keepalive->settings_interval);

    /* A look feeds most watchdogs. Where the box is to notice silence, we look only right after a
     * client has asked, which adds no time. The settings are looked at only then, too. */
    bool harmless = keepalive->watchdog == 0 || keepalive->by_write ||
                    (control->rules.guard && must_feed(keepalive, control, now));
    bool needed = control->switching ? control->held || control->rules.guard || harmless
                                     : minding && harmless;
    return needed || keepalive->client_at >= look_at ? usec_min(due, look_at) : due;
}

/* The client's entry, else the oldest. */
static unsigned writer_slot(const struct keepalive *keepalive, const struct who *who)
{
    unsigned oldest = 0;
    for (unsigned i = 0; i < COUNT_OF(keepalive->writers); i++) {
        if (who_equal(&keepalive->writers[i].who, who))
            return i;
        if (keepalive->writers[i].wrote_at < keepalive->writers[oldest].wrote_at)
            oldest = i;
    }
    return oldest;
}

void keepalive_client_wrote(struct keepalive *keepalive, const struct who *who, usec now)
{
    unsigned slot = writer_slot(keepalive, who);
    keepalive->writers[slot].who = *who;
    keepalive->writers[slot].wrote_at = now;
}

bool keepalive_hides_value(const struct keepalive *keepalive, const struct who *who, usec now)
{
    unsigned slot = writer_slot(keepalive, who);
    usec wrote_at =
        who_equal(&keepalive->writers[slot].who, who) ? keepalive->writers[slot].wrote_at : 0;
    bool others_wrote = keepalive->fed_at > wrote_at;
    return others_wrote &&
           (keepalive->cleared_at > wrote_at || now - wrote_at >= keepalive->watchdog / 2);
}
