#include "link/units.h"

#include "base/macros.h"

#define PROBE_INTERVAL_MAX SECONDS(25)
#define OVERDUE SECONDS(20) /* a client that polls rarely must still get to probe every unit */
#define LATELY SECONDS(35)
#define DOUBLINGS_MAX 12

void units_heard(struct units *units, uint8_t id, usec now)
{
    units->of[id] = (struct unit){.heard_at = now, .quiet_until = units->of[id].quiet_until};
}

static void postpone_probe(struct unit *unit, usec timeout, usec now)
{
    usec first = usec_max(2 * timeout, MILLISECONDS(500));
    unit->probe_at = now + usec_min(first << unit->probes, PROBE_INTERVAL_MAX);
}

void units_missed(struct units *units, uint8_t id, bool may_sleep, usec timeout, usec now)
{
    struct unit *unit = &units->of[id];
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
    usec own = units->of[id].probe_at;
    return usec_min(usec_max(own, units->next_probe_at), own + OVERDUE);
}

bool units_take_probe(struct units *units, uint8_t id, usec timeout, usec now)
{
    struct unit *unit = &units->of[id];
    if (now < units_probe_time(units, id))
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
    for (unsigned id = 0; id < COUNT_OF(units->of); id++) {
        if (units->of[id].down)
            units->of[id].probe_at = now;
    }
}

bool units_any_alive(const struct units *units, usec now)
{
    for (unsigned id = 0; id < COUNT_OF(units->of); id++) {
        if (units->of[id].misses == 0 && now - units->of[id].heard_at < LATELY)
            return true;
    }
    return false;
}
