/* Who sets the current, and what the box should be at. No I/O, and the time is an argument.
 *
 * Clients' signs of life, limits and the box's readings go in. control_next() says what the
 * gateway has to do by itself. Only one write is under way at a time. Currents are in mA. */
#pragma once

#include "base/address.h"
#include "config/config.h"

/* A client: a listener plus a source address. */
struct who {
    uint32_t listener; /* 0: nobody */
    struct ip address;
    int priority;
    bool unified;
};

/* From the configuration, the profile and the box. Set before use; may change at any time. */
struct control_rules {
    enum control_policy policy;
    int32_t cap;      /* or NO_CURRENT */
    int32_t failsafe; /* within the cap */
    int32_t minimum;
    bool guard;   /* silence leads to the failsafe current */
    usec silence; /* after which a client no longer counts as alive */
    bool stored;  /* the box does not forget its limit; others may change it */
};

struct claim {
    struct who who;
    int32_t limit;
    int32_t last_nonzero;
    usec seen_at;
};

/* The values of unified register 4. */
enum guard_state { GUARD_INACTIVE, GUARD_ALIVE, GUARD_FAILSAFE };

enum write_result { WRITE_CONFIRMED, WRITE_REFUSED, WRITE_UNKNOWN };

struct control {
    struct control_rules rules;
    struct claim claims[LOWEST_LISTENERS_MAX]; /* one, unless the policy is "lowest" */
    unsigned claim_count;
    usec anyone_seen_at; /* stands in for a controller until there is one */
    int32_t inherited;   /* what the box had before the gateway or a client set anything */

    int32_t sent;     /* the last limit that the box confirmed, or NO_CURRENT */
    int32_t reported; /* what it has now, as far as we know */
    bool overridden;  /* `sent` is a failsafe that must be taken back */
    bool forgotten;   /* the box may no longer have `sent` */
    bool held;        /* a limit was acknowledged, and waits for a phase switch */
    bool no_vehicle;
    usec retry_at, rewrite_at, rewrite_wait;

    struct {
        bool open; /* a client's limit is on its way, or got no answer; the next reading tells */
        bool unanswered;
        struct who who;
        int32_t limit, sent;
    } pending;

    int phases_wanted; /* by a unified client; else 0 */
    int phases_set;
    bool phases_forgotten;
    bool switching;
    usec switch_asked_at; /* 0 once the box has shown the pause */
    usec phases_retry_at;
};

enum verdict { VERDICT_SEND, VERDICT_ACKNOWLEDGE, VERDICT_BUSY };

enum control_action { DO_NOTHING, DO_READ_BACK, DO_SET_LIMIT, DO_SET_PHASES };

struct control_step {
    enum control_action action;
    int32_t value;
    usec wake_at; /* with DO_NOTHING: when to ask again */
};

void control_init(struct control *control, usec now);
void control_set_rules(struct control *control, const struct control_rules *rules, usec now);

/* Ends the request of a listener that can no longer set the limit, unless it is the only one,
 * which has to lapse. Returns whether it did. */
bool control_drop_listener(struct control *control, uint32_t listener);

bool who_equal(const struct who *a, const struct who *b);

/* A sign of life from a client that may set the limit. Returns whether it counted. */
bool control_seen(struct control *control, const struct who *who, usec now);

/* Under "priority": whether a living controller outranks this client. */
bool control_outranked(const struct control *control, const struct who *who, usec now);

/* A client's limit. With VERDICT_SEND, send `*value` and then call control_settle().
 * A write that `must_send` has other registers in it, and cannot just be acknowledged. */
enum verdict control_request(struct control *control, const struct who *who, int32_t limit,
                             bool must_send, usec now, int32_t *value);
void control_settle(struct control *control, enum write_result result, usec now);

/* The box has confirmed a client's phases. `pauses`: limits must now wait. */
void control_phases_written(struct control *control, const struct who *who, int phases, bool pauses,
                            usec now);

/* What the box reported. */
void control_saw_limit(struct control *control, int32_t limit, usec now);
void control_saw_phase_setting(struct control *control, int phases);
void control_saw_phases(struct control *control, int phases, usec now);
void control_saw_vehicle(struct control *control, bool present);

/* The box restarted, woke or reconnected. */
void control_box_returned(struct control *control);

usec control_next_lapse(const struct control *control, usec now);
struct control_step control_next(const struct control *control, usec now);
void control_step_done(struct control *control, struct control_step step, bool succeeded,
                       bool pauses, usec now);

/* The limit that the box should have; NO_CURRENT while nobody has said. */
int32_t control_target(const struct control *control, usec now);

/* The request in force, or NO_CURRENT. */
int32_t control_in_force(const struct control *control, usec now);
int32_t control_last_nonzero(const struct control *control, const struct who *who);
void control_note_resume_limit(struct control *control, const struct who *who, int32_t limit);
enum guard_state control_guard_state(const struct control *control, usec now);

/* The claim that decides the limit, or NULL. */
const struct claim *control_controller(const struct control *control, usec now);
bool control_is_live_controller(const struct control *control, const struct who *who, usec now);

/* When the last sign of life of any controller was. */
usec control_last_seen(const struct control *control);

/* Whether the gateway, and not a raw client, has to notice that the box forgot its limit. */
bool control_owns_limit(const struct control *control, usec now);
