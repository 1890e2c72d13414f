#include "control/control.h"

#define RETRY_WAIT MILLISECONDS(500)
#define REWRITE_WAIT_MAX SECONDS(300)
#define SWITCH_START_WAIT SECONDS(5) /* for the box to begin the pause that it was asked for */
#define PHASES_RETRY_WAIT SECONDS(30)
#define LAPSED 0 /* as `seen_at`: silent until its next sign of life, whatever the rules become */

void control_init(struct control *control, usec now)
{
    *control = (struct control){
        .anyone_seen_at = now, .inherited = NO_CURRENT, .sent = NO_CURRENT, .reported = NO_CURRENT};
    control->rules.cap = NO_CURRENT;
}

bool who_equal(const struct who *a, const struct who *b)
{
    return a->listener == b->listener && ip_equal(&a->address, &b->address);
}

static bool is_alive(const struct control *control, usec seen_at, usec now)
{
    return seen_at != LAPSED && now - seen_at < control->rules.silence;
}

static bool has_lapsed(const struct control *control, usec seen_at, usec now)
{
    return (control->rules.guard || seen_at == LAPSED) && !is_alive(control, seen_at, now);
}

static int32_t capped(const struct control *control, int32_t limit)
{
    int32_t cap = control->rules.cap;
    return cap != NO_CURRENT && limit > cap ? cap : limit;
}

static int32_t worth(const struct control *control, const struct claim *claim, usec now)
{
    return has_lapsed(control, claim->seen_at, now) ? control->rules.failsafe
                                                    : capped(control, claim->limit);
}

const struct claim *control_controller(const struct control *control, usec now)
{
    const struct claim *least = NULL;
    for (unsigned i = 0; i < control->claim_count; i++) {
        if (!least || worth(control, &control->claims[i], now) < worth(control, least, now))
            least = &control->claims[i];
    }
    return least;
}

void control_set_rules(struct control *control, const struct control_rules *rules, usec now)
{
    /* A longer watchdog time, or none, must not give a dead controller its current back. */
    if (has_lapsed(control, control->anyone_seen_at, now))
        control->anyone_seen_at = LAPSED;
    for (unsigned i = 0; i < control->claim_count; i++) {
        if (has_lapsed(control, control->claims[i].seen_at, now))
            control->claims[i].seen_at = LAPSED;
    }
    if (rules->policy != CONTROL_LOWEST && control->claim_count > 1) {
        control->claims[0] = *control_controller(control, now);
        control->claim_count = 1;
    }
    control->rules = *rules;
}

bool control_drop_listener(struct control *control, uint32_t listener)
{
    for (unsigned i = 0; control->claim_count > 1 && i < control->claim_count; i++) {
        if (control->claims[i].who.listener == listener) {
            control->claims[i] = control->claims[--control->claim_count];
            return true;
        }
    }
    return false;
}

int32_t control_target(const struct control *control, usec now)
{
    const struct claim *controller = control_controller(control, now);
    if (controller)
        return worth(control, controller, now);
    if (has_lapsed(control, control->anyone_seen_at, now))
        return control->rules.failsafe;
    return control->overridden ? capped(control, control->inherited) : NO_CURRENT;
}

enum guard_state control_guard_state(const struct control *control, usec now)
{
    bool lapsed = control->claim_count == 0 && has_lapsed(control, control->anyone_seen_at, now);
    for (unsigned i = 0; i < control->claim_count; i++)
        lapsed = lapsed || has_lapsed(control, control->claims[i].seen_at, now);
    return lapsed ? GUARD_FAILSAFE : control->rules.guard ? GUARD_ALIVE : GUARD_INACTIVE;
}

bool control_owns_limit(const struct control *control, usec now)
{
    const struct claim *controller = control_controller(control, now);
    if (control_guard_state(control, now) == GUARD_FAILSAFE)
        return true;
    if (!controller ||
        (controller->limit > 0 && !is_alive(control, control_last_seen(control), now)))
        return false; /* no current is put back for a client that has gone */
    return controller->who.unified || control->rules.policy == CONTROL_LOWEST;
}

int32_t control_in_force(const struct control *control, usec now)
{
    const struct claim *controller = control_controller(control, now);
    if (!controller || has_lapsed(control, controller->seen_at, now))
        return NO_CURRENT;
    int32_t limit = worth(control, controller, now);
    bool changed_by_others =
        control->rules.stored && control->reported != NO_CURRENT && control->reported < limit;
    bool kept = control->held || control->reported == limit ||
                (control_owns_limit(control, now) && !changed_by_others);
    return kept ? limit : NO_CURRENT;
}

usec control_last_seen(const struct control *control)
{
    usec last = control->claim_count == 0 ? control->anyone_seen_at : 0;
    for (unsigned i = 0; i < control->claim_count; i++)
        last = usec_max(last, control->claims[i].seen_at);
    return last;
}

/* The claim that this client's limit would replace; `claim_count` if it would add one. */
static unsigned slot_of(const struct control *control, const struct who *who)
{
    unsigned slot = 0;
    while (control->rules.policy == CONTROL_LOWEST && slot < control->claim_count &&
           control->claims[slot].who.listener != who->listener)
        slot++;
    return slot;
}

bool control_is_live_controller(const struct control *control, const struct who *who, usec now)
{
    unsigned slot = slot_of(control, who);
    return slot < control->claim_count && who_equal(&control->claims[slot].who, who) &&
           is_alive(control, control->claims[slot].seen_at, now);
}

int32_t control_last_nonzero(const struct control *control, const struct who *who)
{
    unsigned slot = slot_of(control, who);
    return slot < control->claim_count ? control->claims[slot].last_nonzero : 0;
}

void control_note_resume_limit(struct control *control, const struct who *who, int32_t limit)
{
    unsigned slot = slot_of(control, who);
    if (slot < control->claim_count)
        control->claims[slot].last_nonzero = limit;
}

bool control_seen(struct control *control, const struct who *who, usec now)
{
    unsigned slot = slot_of(control, who);
    if (control->claim_count == 0) {
        control->anyone_seen_at = now;
        return true;
    }
    if (slot == control->claim_count || !who_equal(&control->claims[slot].who, who))
        return false;
    control->claims[slot].who = *who;
    control->claims[slot].seen_at = now;
    return true;
}

bool control_outranked(const struct control *control, const struct who *who, usec now)
{
    const struct claim *claim = &control->claims[0];
    return control->rules.policy == CONTROL_PRIORITY && control->claim_count > 0 &&
           claim->who.listener != who->listener && who->priority < claim->who.priority &&
           is_alive(control, claim->seen_at, now);
}

static void record_claim(struct control *control, const struct who *who, int32_t limit, usec now)
{
    unsigned slot = slot_of(control, who);
    if (slot == control->claim_count)
        control->claims[control->claim_count++] = (struct claim){.limit = 0};
    struct claim *claim = &control->claims[slot];
    if (!who_equal(&claim->who, who) && control->rules.policy != CONTROL_LOWEST && !who->unified)
        control->phases_wanted = 0; /* they were the previous controller's */
    *claim = (struct claim){*who, limit,
                            limit >= control->rules.minimum ? limit : claim->last_nonzero, now};
}

static void record_sent(struct control *control, int32_t limit, usec now)
{
    if (limit != control->sent)
        control->rewrite_wait = control->rewrite_at = 0;
    control->sent = control->reported = limit;
    control->overridden =
        control_guard_state(control, now) == GUARD_FAILSAFE ||
        (control->claim_count == 0 && limit != capped(control, control->inherited));
    control->forgotten = control->held = false;
    control->retry_at = 0;
}

enum verdict control_request(struct control *control, const struct who *who, int32_t limit,
                             bool must_send, usec now, int32_t *value)
{
    if (control_outranked(control, who, now) || slot_of(control, who) == LOWEST_LISTENERS_MAX)
        return VERDICT_BUSY;
    struct control after = *control;
    record_claim(&after, who, limit, now);
    *value = control_target(&after, now);

    bool hold = control->switching && *value > 0;
    bool anothers_stands = *value != capped(control, limit) && *value == control->sent &&
                           *value == control->reported && !control->forgotten;
    if (hold && must_send)
        return VERDICT_BUSY;
    control->pending.open = false;
    if (hold || (anothers_stands && !must_send)) {
        record_claim(control, who, limit, now);
        control->held |= hold;
        return VERDICT_ACKNOWLEDGE;
    }
    control->pending.open = true;
    control->pending.unanswered = false;
    control->pending.who = *who;
    control->pending.limit = limit;
    control->pending.sent = *value;
    return VERDICT_SEND;
}

void control_settle(struct control *control, enum write_result result, usec now)
{
    if (!control->pending.open)
        return;
    control->pending.open = control->pending.unanswered = result == WRITE_UNKNOWN;
    if (result == WRITE_UNKNOWN) {
        control->reported = NO_CURRENT;
        control->retry_at = 0;
    }
    if (result == WRITE_CONFIRMED &&
        slot_of(control, &control->pending.who) < LOWEST_LISTENERS_MAX) {
        record_claim(control, &control->pending.who, control->pending.limit, now);
        record_sent(control, control->pending.sent, now);
    }
}

static void begin_switch(struct control *control, int phases, bool pauses, usec now)
{
    if (pauses) {
        control->switching = true;
        control->switch_asked_at = now;
    }
    control->phases_set = phases;
    control->phases_forgotten = false;
}

void control_phases_written(struct control *control, const struct who *who, int phases, bool pauses,
                            usec now)
{
    control->phases_wanted = who->unified ? phases : 0;
    control->phases_retry_at = 0;
    begin_switch(control, phases, pauses, now);
}

/* Some boxes show a stop as their minimum while nothing is plugged in. */
static bool shows(const struct control *control, int32_t reported, int32_t sent)
{
    return reported == sent ||
           (sent == 0 && control->no_vehicle && reported <= control->rules.minimum);
}

void control_saw_limit(struct control *control, int32_t limit, usec now)
{
    if (control->pending.open && control->pending.unanswered)
        control_settle(
            control, shows(control, limit, control->pending.sent) ? WRITE_CONFIRMED : WRITE_REFUSED,
            now);
    control->reported = limit;
    if (!control->overridden && control->claim_count == 0)
        control->inherited = limit;
    if (shows(control, limit, control->sent)) {
        control->forgotten = control->forgotten && limit != control->sent;
        control->rewrite_wait = control->rewrite_at = 0;
    } else if (!control->rules.stored || limit > control->sent) {
        control->forgotten = true; /* else somebody lowered it at the box, and that stands */
    }
}

void control_saw_phase_setting(struct control *control, int phases)
{
    control->phases_set = phases;
    control->phases_forgotten = phases != control->phases_wanted;
    if (!control->phases_forgotten)
        control->phases_retry_at = 0;
}

void control_saw_phases(struct control *control, int phases, usec now)
{

    if (phases == 0) {
        control->switching = true;
        control->switch_asked_at = 0;
    } else if (phases == control->phases_set ||
               now - control->switch_asked_at >= SWITCH_START_WAIT) {
        control->switching = false;
    }
}

static void doubt_limit(struct control *control)
{
    control->forgotten = true;
    control->retry_at = control->rewrite_at = control->rewrite_wait = 0;
}

void control_saw_vehicle(struct control *control, bool present)
{
    if (present && control->no_vehicle && !control->rules.stored)
        doubt_limit(control);
    control->no_vehicle = !present;
}

void control_box_returned(struct control *control)
{
    doubt_limit(control);
    control->reported = NO_CURRENT;
    control->phases_forgotten = true;
    control->phases_retry_at = 0;
}

/* When the limit has to be written; NEVER if it need not be. */
static usec limit_due(const struct control *control, int32_t target, usec now)
{
    if (target == NO_CURRENT || (control->switching && target > 0))
        return NEVER;
    if (target != control->sent || control->held)
        return control->retry_at;
    bool returning = control->overridden && control_guard_state(control, now) != GUARD_FAILSAFE;
    bool above_cap = capped(control, control->reported) != control->reported;
    if (control->forgotten && (returning || above_cap || control_owns_limit(control, now)))
        return usec_max(control->retry_at, control->rewrite_at);
    return NEVER;
}

usec control_next_lapse(const struct control *control, usec now)
{
    usec next = NEVER;
    for (unsigned i = 0; i < control->claim_count + (control->claim_count == 0); i++) {
        usec seen_at = control->claim_count ? control->claims[i].seen_at : control->anyone_seen_at;
        if (control->rules.guard && is_alive(control, seen_at, now))
            next = usec_min(next, seen_at + control->rules.silence);
    }
    return next;
}

struct control_step control_next(const struct control *control, usec now)
{
    int32_t target = control_target(control, now);
    usec limit_at = limit_due(control, target, now);
    bool failsafe = control_guard_state(control, now) == GUARD_FAILSAFE;

    /* Until we know what became of an unanswered limit, the only write is a failsafe. */
    if (control->pending.open && now >= control->retry_at)
        return (struct control_step){.action = DO_READ_BACK};
    if (control->pending.open)
        return (struct control_step){.wake_at = control->retry_at};
    /* What a returning client is to get back must be read before it is overwritten. */
    if (limit_at <= now && failsafe && control->claim_count == 0 && !control->overridden &&
        control->reported == NO_CURRENT && control->retry_at == 0)
        return (struct control_step){.action = DO_READ_BACK};

    bool restore_phases = control->phases_wanted && control->phases_forgotten &&
                          !control->switching && is_alive(control, control_last_seen(control), now);
    usec phases_at = restore_phases ? control->phases_retry_at : NEVER;
    bool raises = control->reported != NO_CURRENT && target > control->reported;
    if (limit_at <= now && !(raises && phases_at <= now))
        return (struct control_step){.action = DO_SET_LIMIT, .value = target};
    if (phases_at <= now)
        return (struct control_step){.action = DO_SET_PHASES, .value = control->phases_wanted};
    return (struct control_step){
        .wake_at = usec_min(usec_min(limit_at, phases_at), control_next_lapse(control, now))};
}

void control_step_done(struct control *control, struct control_step step, bool succeeded,
                       bool pauses, usec now)
{
    if (step.action == DO_SET_PHASES) {
        control->phases_retry_at = now + PHASES_RETRY_WAIT;
        if (succeeded)
            begin_switch(control, step.value, pauses, now);
    } else if (step.action == DO_READ_BACK) {
        if (control->pending.open &&
            (succeeded || control_guard_state(control, now) == GUARD_FAILSAFE)) {
            control->pending.open = false;
            control->forgotten = true;
        }
        control->retry_at = control->pending.open ? now + RETRY_WAIT : now;
    } else if (succeeded) {
        /* A box that keeps reporting something else is not written to at every look. */
        usec wait =
            step.value == control->sent ? usec_max(2 * control->rewrite_wait, RETRY_WAIT) : 0;
        record_sent(control, step.value, now);
        control->rewrite_wait = usec_min(wait, REWRITE_WAIT_MAX);
        control->rewrite_at = now + control->rewrite_wait;
    } else {
        /* It may have arrived all the same, so whatever the target becomes must be written. */
        control->sent = control->reported = NO_CURRENT;
        control->overridden = true;
        control->retry_at = now + RETRY_WAIT;
    }
}
