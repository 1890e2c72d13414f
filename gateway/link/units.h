/* Which units on a link answer, and when a silent one may be tried again. No I/O and no clock. */
#pragma once

#include <stdbool.h>

#include "base/clock.h"
#include "modbus/pdu.h"

#define MISSES_UNTIL_DOWN 3

struct unit {
    usec heard_at;     /* 0: never */
    usec probe_at;     /* while down */
    usec quiet_until;  /* a late answer of its could be mistaken for a new one until then */
    usec contested_at; /* when a probe was last denied to a request other than `missed` */
    uint32_t missed;   /* the kind of its latest miss */
    uint32_t ignored;  /* a kind that it leaves unanswered while it answers others */
    uint8_t misses;    /* in a row */
    uint8_t probes;    /* since it went down */
    bool owes_answer;  /* on RTU: one of its requests is unanswered, and nothing has come since */
    bool same_misses;  /* all of one kind */
    bool down;
};

struct units {
    usec next_probe_at; /* spaces the probes of all units, so that the others keep their pace */
    struct unit *of[UNIT_IDS]; /* NULL until added; most links have one */
};

/* False when memory runs out. All below but units_is_down() take only ids that were added. */
bool units_add(struct units *units, uint8_t id);
void units_free(struct units *units);
bool units_is_down(const struct units *units, uint8_t id);

/* Tells requests apart by function and address. Never 0. */
uint32_t request_kind(const struct pdu *ask);

void units_heard(struct units *units, uint8_t id, uint32_t kind, usec now);

/* Some devices ignore what they do not know. Such silence says nothing about unit or link. */
bool units_ignores(const struct units *units, uint8_t id, uint32_t kind, usec now);

/* A unit that `may_sleep` is down at its second miss, or its first if it has never answered. */
void units_missed(struct units *units, uint8_t id, uint32_t kind, bool may_sleep, usec timeout,
                  usec now);

usec units_probe_time(const struct units *units, uint8_t id);

/* Uses up the unit's next probe, if it is due. What has just failed lets others try first. */
bool units_take_probe(struct units *units, uint8_t id, uint32_t kind, usec timeout, usec now);

/* On a new connection, units that are down deserve another try soon. */
void units_reconnected(struct units *units, usec now);

/* Whether some unit has answered lately and missed nothing since. */
bool units_any_alive(const struct units *units, usec now);
