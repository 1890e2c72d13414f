// One wallbox and its car, on a clock of its own. Times are seconds and currents amperes.
#pragma once

#include "registers.h"

#define VERSION(major, minor, patch) ((unsigned)(major) << 16 | (minor) << 8 | (patch))

enum { MAX_BOXES = 16, MAX_UID = 12, MAX_MODELS = 3, MIN_CURRENT = 6, VOLTAGE = 230 };
enum family_id { HEIDELBERG = 1, AMPERFIED = 2, UNITE = 4, AMTRON = 8 };
enum { ANY_UNIT = 256 };

struct box;

struct model {
    const char *name;
    unsigned oldest; // version
};

// What sets a family apart. The hooks from `served` on may be NULL.
struct family {
    enum family_id id;
    const char *name;
    struct model models[MAX_MODELS];
    unsigned version, newest, unit, max_read;
    uint32_t functions; // bit n: function n is supported
    double watchdog, failsafe_current;
    bool starts_stopped;
    unsigned rfid_since; // version; 0 if it never shows a card

    // Fills box->registers from the state.
    void (*render)(struct box *box);
    // Sets a writable holding register; false if the value is out of range.
    bool (*write)(struct box *box, unsigned address, unsigned value);
    // The current that the box lets a car draw.
    double (*offer)(const struct box *box);
    // Forgets what a power cycle loses.
    void (*restart)(struct box *box);
    // Does what is due and returns when something will be due next.
    double (*tick)(struct box *box);
    // A request has succeeded.
    void (*served)(struct box *box);
    // The car came or left.
    void (*car_changed)(struct box *box);
    // The TCP connection began or ended.
    void (*connection_changed)(struct box *box);
    void (*card_presented)(struct box *box);
};

extern const struct family heidelberg_family, amperfied_family, unite_family, amtron_family;

// The box as it was built and installed.
struct setup {
    const struct family *family;
    unsigned model; // index into family->models
    unsigned version, phases, max_read;
    double max_current, limit, watchdog, failsafe_current;
    double recovery, standby, switch_time, idle_close;
    double lockout; // negative: the failsafe timeout
    bool strict, unplugged;
};

struct box {
    const struct setup *setup;
    unsigned unit, serial;
    double now;

    bool plugged, asleep;
    double plugged_at, unplugged_at;
    double lifetime_energy, power_on_energy, session_energy; // Wh
    uint8_t uid[MAX_UID];
    size_t uid_size;

    double limit, watchdog, failsafe_current;
    unsigned phases; // 0 while switching
    bool failsafe, locked;
    double watchdog_due, ready_at;

    bool connected, hang_up;
    double heard_at, lockout_until;
    unsigned mute;

    struct {
        unsigned standby_control;
        double awake_since, saved_energy;
    } heidelberg;
    struct {
        unsigned old_phases, new_phases, power_target, strategy, waiting_time, fake_unplug;
        unsigned rfid_status, cards, permission;
        double switch_time, switch_due;
    } amperfied;
    struct {
        bool alive, first_check;
    } unite;
    struct {
        bool paused, terminated;
    } amtron;

    struct {
        unsigned long requests, reads, writes, exceptions, expiries, harmful, reboots;
        uint32_t writes_to[ADDRESSES];
    } count;
    struct registers registers;
};

struct bus {
    struct box boxes[MAX_BOXES];
    size_t size;
};

// The box must be zeroed.
void box_start(struct box *box, const struct setup *setup, unsigned unit);
// Lets time pass, and returns how long the box can then be left alone.
double box_run(struct box *box, double seconds);
void box_plug(struct box *box, bool plugged);
void box_sleep(struct box *box, bool asleep);
void box_reboot(struct box *box);
void box_connect(struct box *box, bool connected);
// Returns a Modbus exception code, or 0.
unsigned box_write(struct box *box, unsigned address, unsigned value);

// The limit or the failsafe current, within what the installation allows.
double box_limit_in_force(const struct box *box);
double box_current(const struct box *box);
double box_phase_current(const struct box *box, unsigned phase);
double box_phase_voltage(const struct box *box, unsigned phase);
double box_power(const struct box *box);
// Writes the version as x.y.z between a prefix and a suffix.
void box_put_version(struct box *box, unsigned first, unsigned last, enum packing packing,
                     const char *prefix, const char *suffix);
