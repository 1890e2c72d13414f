#include "link/units.h"

#include <stdlib.h>

#define PROBE_INTERVAL_MAX SECONDS(25)
#define OVERDUE SECONDS(20) /* a client that polls rarely must still get to probe every unit */
#define YIELD SECONDS(3)
#define LATELY SECONDS(35)
#define DOUBLINGS_MAX 12

bool units_add(struct units *units, uint8_t id)
{
    if (!units->of[id])
        units->of[id] = calloc(1, sizeof *units->of[id]);
    return units->of[id] != NULL;
}

void units_free(struct units *units)
{
    for (unsigned id = 0; id < UNIT_IDS; id++)
        free(units->of[id]);
}

bool units_is_down(const struct units *units, uint8_t id)
{
    return units->of[id] && units->of[id]->down;
}

uint32_t request_kind(const struct pdu *ask)
{
    return (uint32_t)ask->bytes[0] << 16 | (ask->size >= 3 ? be16_get(ask->bytes + 1) : 0U);
}

bool units_ignores(const struct units *units, uint8_t id, uint32_t kind, usec now)
{
    const struct unit *unit = units->of[id];
    return kind == unit->ignored && unit->misses == 0 && now - unit->heard_at < LATELY;
}

void units_heard(struct units *units, uint8_t id, uint32_t kind, usec now)
{
    struct unit *unit = units->of[id];
    if (unit->misses >= MISSES_UNTIL_DOWN - 1 && unit->same_misses)
        unit->ignored = unit->missed;
    if (kind == unit->ignored)
        unit->ignored = 0;
    unit->heard_at = now;
    unit->misses = unit->probes = 0;
    unit->down = false;
}

static void postpone_probe(struct unit *unit, usec timeout, usec now)
{
    usec first = usec_max(2 * timeout, MILLISECONDS(500));
    unit->probe_at = now + usec_min(first << unit->probes, PROBE_INTERVAL_MAX);
}

void units_missed(struct units *units, uint8_t id, uint32_t kind, bool may_sleep, usec timeout,
                  usec now)
{
    struct unit *unit = units->of[id];
    unit->same_misses = unit->misses == 0 || (unit->same_misses && kind == unit->missed);
    unit->missed = kind;
    if (unit->misses < MISSES_UNTIL_DOWN)
        unit->misses++;
    int tolerated = !may_sleep ? MISSES_UNTIL_DOWN - 1 : unit->heard_at != 0;
    if (!unit->down && unit->misses > tolerated) {
        unit->down = true;
        postpone_probe(unit, timeout, now);
        units->next_probe_at = usec_max(units->next_probe_at, now + 2 * timeout);
    }
}

usec units_probe_time(const struct units *units, uint8_t id)
{
    usec own = units->of[id]->probe_at;
    return usec_min(usec_max(own, units->next_probe_at), own + OVERDUE);
}

bool units_take_probe(struct units *units, uint8_t id, uint32_t kind, usec timeout, usec now)
{
    struct unit *unit = units->of[id];
    if (kind != unit->missed)
        unit->contested_at = now;
    if (now < units_probe_time(units, id) ||
        (kind == unit->missed && unit->same_misses && now - unit->contested_at < YIELD))
        return false;
    if (unit->probes < DOUBLINGS_MAX)
        unit->probes++;
    postpone_probe(unit, timeout, now);
    units->next_probe_at = now + 4 * timeout;
    return true;
}

void units_reconnected(struct units *units, usec now)
{
    units->next_probe_at = now;
    for (unsigned id = 0; id < UNIT_IDS; id++) {
        if (units->of[id] && units->of[id]->down)
            units->of[id]->probe_at = now;
    }
}

bool units_any_alive(const struct units *units, usec now)
{
    for (unsigned id = 0; id < UNIT_IDS; id++) {
        if (units->of[id] && units->of[id]->misses == 0 && now - units->of[id]->heard_at < LATELY)
            return true;
    }
    return false;
}
