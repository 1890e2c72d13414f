/* What the gateway knows about one family of devices. wallmux-profile(5) describes the file. */
#pragma once

#include "base/clock.h"
#include "modbus/url.h"
#include "profile/register.h"

#define PROFILE_REGISTERS_MAX 256
#define PROFILE_BLOCKS_MAX 64
#define PROFILE_FEATURES_MAX 16
#define PROFILE_SOURCES_MAX 96
#define PROFILE_BYPASSES_MAX 8
#define PROFILE_USED_MAX 64        /* registers that the map, settings and features refer to, */
#define PROFILE_USED_WORDS_MAX 384 /* and their total size */
#define SOURCE_PAIRS_MAX 24
#define SOURCE_EQUALS_MAX 8
#define QUANTITY_TEXT_SIZE 33
#define NO_UNIT (-1)

/* Numbers are in A, V, W, Wh, s and °C. */
enum quantity {
    Q_LIMIT,
    Q_PHASE_SETTING,
    Q_LOCK,
    Q_FAILSAFE_CURRENT,
    Q_FAILSAFE_TIMEOUT,
    Q_STATE, /* all before this are settings */
    Q_VENDOR_STATE,
    Q_ERROR,
    Q_PHASES,
    Q_TEMPERATURE,
    Q_CURRENT_L1,
    Q_CURRENT_L2,
    Q_CURRENT_L3,
    Q_VOLTAGE_L1,
    Q_VOLTAGE_L2,
    Q_VOLTAGE_L3,
    Q_POWER,
    Q_ENERGY,
    Q_SESSION_ENERGY,
    Q_SESSION_DURATION,
    Q_MIN_CURRENT,
    Q_MAX_CURRENT,
    Q_VENDOR, /* this and all after it are text */
    Q_MODEL,
    Q_SERIAL,
    Q_FIRMWARE,
    Q_RFID,
    QUANTITY_COUNT,
    SETTING_COUNT = Q_STATE,
};

enum charge_state {
    STATE_UNKNOWN,
    STATE_NO_VEHICLE,
    STATE_CONNECTED,
    STATE_CHARGING,
    STATE_ERROR,
    STATE_UNAVAILABLE,
};

/* Holds when the register can be read and, if any are listed, has one of the values. */
struct condition {
    const struct reg *reg;
    unsigned count;
    int equals[SOURCE_EQUALS_MAX];
};

/* One way to get a quantity. The first of a quantity's sources that gives a value wins. */
struct source {
    const struct reg *reg; /* NULL: `number` or `text` */
    double number;
    char text[QUANTITY_TEXT_SIZE];
    struct condition when;
    unsigned pair_count;
    struct {
        int native, unified;
    } pairs[SOURCE_PAIRS_MAX];
};

struct mapping {
    const struct source *sources;
    unsigned count;
};

struct setting {
    const struct reg *write; /* NULL: the family lacks it */
    uint32_t needs;
};

/* Registers that can be read in one request. */
struct block {
    uint8_t table;
    struct span span;
    bool constant;
};

struct feature {
    char name[REGISTER_NAME_SIZE];
    struct condition probe;
};

/* Defaults that a profile gives and a configuration may override. */
struct link_defaults {
    int unit;
    int retries;
    struct serial_format serial;
    usec timeout, gap, connect_delay;
};

struct profile {
    unsigned references;
    uint64_t fingerprint;
    char name[REGISTER_NAME_SIZE];
    char description[128];

    struct link_defaults link;
    bool bus; /* shares a line with others, under its own unit id, and may sleep */
    bool function_6, function_16;
    int max_read;
    usec idle_close;

    const struct reg *version_register;
    bool version_is_hex;

    struct mapping map[QUANTITY_COUNT];
    struct setting settings[SETTING_COUNT];
    double limit_step, limit_minimum, limit_maximum;
    usec check_interval;
    bool phase_switch_pauses;
    const struct reg *bypasses[PROFILE_BYPASSES_MAX]; /* other ways to command the current */
    unsigned bypass_count;

    const struct reg *alive; /* NULL: any request feeds the watchdog */
    int alive_value;
    usec default_watchdog;

    unsigned register_count, block_count, feature_count, source_count, used_count, used_words;
    const struct reg *used[PROFILE_USED_MAX];
    struct block blocks[PROFILE_BLOCKS_MAX];
    struct feature features[PROFILE_FEATURES_MAX];
    struct source sources[PROFILE_SOURCES_MAX];
    struct reg registers[PROFILE_REGISTERS_MAX];
};
