// Heidelberg Energy Control, register layouts 1.0.0 to 1.0.8.
#include "heidelberg.h"

#include <math.h>
#include <stdio.h>

static bool since(const struct box *box, unsigned patch)
{
    return box->setup->version >= VERSION(1, 0, patch);
}

// State F.
static bool unavailable(const struct box *box)
{
    return box->locked || (box->failsafe && box_limit_in_force(box) == 0) ||
           box->now < box->ready_at;
}

double heidelberg_offer(const struct box *box)
{
    if (unavailable(box))
        return 0;
    return since(box, 7) ? box_limit_in_force(box) : box->setup->max_current;
}

void heidelberg_put_phases(struct box *box, unsigned currents, unsigned voltages, double stray)
{
    for (unsigned phase = 0; phase < 3; phase++) {
        put_input(&box->registers, currents + phase, box_phase_current(box, phase) * 10);
        put_input(&box->registers, voltages + phase, fmax(box_phase_voltage(box, phase), stray));
    }
}

void heidelberg_render_shared(struct box *box)
{
    struct registers *r = &box->registers;
    unsigned version = box->setup->version;
    bool allowed = box->setup->family->offer(box) > 0;

    put_input(r, 4, (version >> 16) << 8 | (version >> 8 & 0xF) << 4 | (version & 0xF));
    put_input(r, 5, unavailable(box) ? 10 : (box->plugged ? 6 : 2) + allowed);
    put_input(r, 9, 325);
    put_input(r, 13, 1);
    put_input(r, 100, box->setup->max_current);
    put_input(r, 101, MIN_CURRENT);
    if (since(box, 1))
        put_setting(r, 257, box->watchdog * 1000);
    if (since(box, 3))
        put_input(r, 200, 3);
    if (since(box, 4)) {
        put_input(r, 14, box_power(box));
        put_high_first(r, 15, box->power_on_energy);
        put_zeros(r, INPUT, 300, 318);
        put_zeros(r, INPUT, 500, 819);
        put_setting(r, 259, !box->locked);
    }
    if (since(box, 5))
        put_input(r, 203, 3);
    if (since(box, 7)) {
        put_high_first(r, 17, box->lifetime_energy);
        put_setting(r, 261, box->limit * 10);
        put_setting(r, 262, box->failsafe_current * 10);
    }
}

static void render(struct box *box)
{
    struct registers *r = &box->registers;
    heidelberg_render_shared(box);
    heidelberg_put_phases(box, 6, 10, 9);
    if (since(box, 4)) {
        char text[64];
        snprintf(text, sizeof text, "00.779.2811 SN%08u 1723 Energy Control", box->serial);
        put_text(r, 102, 133, LOW_BYTE_FIRST, text);
        put_setting(r, 258, box->heidelberg.standby_control);
        r->cells[HOLDING][258].readable = r->cells[HOLDING][259].readable = since(box, 8);
    }
    if (since(box, 8))
        put_zeros(r, HOLDING, 260, 260);
}

bool heidelberg_write(struct box *box, unsigned address, unsigned value)
{
    switch (address) {
    case 257:
        box->watchdog = value / 1000.0;
        if (value == 0)
            box->watchdog_due = INFINITY;
        return true;
    case 258:
        if (value != 0 && value != 4)
            return false;
        box->heidelberg.standby_control = value;
        return true;
    case 259:
        if (value > 1)
            return false;
        if (box->locked && value == 1)
            box->ready_at = box->now + box->setup->recovery;
        box->locked = value == 0;
        return true;
    default:
        if (value > 160)
            return false;
        *(address == 261 ? &box->limit : &box->failsafe_current) = value / 10.0;
        return true;
    }
}

void heidelberg_feed_watchdog(struct box *box)
{
    if (box->failsafe && box->failsafe_current < MIN_CURRENT)
        box->ready_at = box->now + box->setup->recovery;
    box->failsafe = false;
    box->watchdog_due = since(box, 1) && box->watchdog > 0 ? box->now + box->watchdog : INFINITY;
}

double heidelberg_check_watchdog(struct box *box)
{
    if (box->now >= box->watchdog_due) {
        box->watchdog_due = INFINITY;
        box->failsafe = true;
        box->count.expiries++;
    }
    return box->watchdog_due;
}

static double tick(struct box *box)
{
    double next = heidelberg_check_watchdog(box);
    if (box->asleep || box->plugged || box->locked || box->heidelberg.standby_control != 0 ||
        box->setup->standby == 0)
        return next;
    double standby_due = fmax(box->unplugged_at, box->heidelberg.awake_since) + box->setup->standby;
    if (box->now < standby_due)
        return fmin(next, standby_due);
    box_sleep(box, true);
    return INFINITY;
}

static void restart(struct box *box)
{
    box->limit = 0;
    box->lifetime_energy = box->heidelberg.saved_energy;
    box->heidelberg.awake_since = box->now;
    if (!since(box, 8)) {
        box->watchdog = box->setup->watchdog;
        box->failsafe_current = box->setup->failsafe_current;
        box->heidelberg.standby_control = 0;
        box->locked = false;
    }
}

const struct family heidelberg_family = {
    .id = HEIDELBERG,
    .name = "heidelberg",
    .models = {{"energy-control", VERSION(1, 0, 0)}},
    .version = VERSION(1, 0, 8),
    .newest = VERSION(1, 0, 8),
    .unit = 1,
    .max_read = 25,
    .functions = HEIDELBERG_FUNCTIONS,
    .watchdog = 15,
    .starts_stopped = true,
    .render = render,
    .write = heidelberg_write,
    .offer = heidelberg_offer,
    .restart = restart,
    .tick = tick,
    .served = heidelberg_feed_watchdog,
};
