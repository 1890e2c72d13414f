/* status: each box is read into a JSON object, from which the table is made too. */
#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"
#include "commands.h"
#include "console.h"
#include "unified.h"

#define WATCH_PERIOD SECONDS(1)
#define CELL_SIZE 48
#define CLEAR_SCREEN "\033[H\033[J"

enum kind { U16, S16, U32, S32, FLAG, TEXT, STATE, GUARD, PER_PHASE };

static const struct value {
    const char *key;
    unsigned address;
    enum kind kind;
    int steps; /* per A, V, W, Wh, s or °C */
} values[] = {
    {"name", MAP_NAME, TEXT, 1},
    {"online", MAP_ONLINE, FLAG, 1},
    {"silence", MAP_SILENCE, U16, 1},
    {"guard", MAP_GUARD, GUARD, 1},
    {"vendor", MAP_VENDOR, TEXT, 1},
    {"model", MAP_MODEL, TEXT, 1},
    {"serial", MAP_SERIAL, TEXT, 1},
    {"firmware", MAP_FIRMWARE, TEXT, 1},
    {"rfid", MAP_RFID, TEXT, 1},
    {"state", MAP_STATE, STATE, 1},
    {"vendor_state", MAP_VENDOR_STATE, U16, 1},
    {"error", MAP_ERROR, U32, 1},
    {"phases", MAP_PHASES, U16, 1},
    {"temperature", MAP_TEMPERATURE, S16, 10},
    {"currents", MAP_CURRENT_L1, PER_PHASE, 100},
    {"voltages", MAP_VOLTAGE_L1, PER_PHASE, 10},
    {"power", MAP_POWER, S32, 1},
    {"energy", MAP_ENERGY, U32, 1},
    {"session_energy", MAP_SESSION_ENERGY, U32, 1},
    {"session_duration", MAP_SESSION_DURATION, U32, 1},
    {"limit", MAP_REPORTED_LIMIT, U16, 100},
    {"requested_limit", MAP_LIMIT, U16, 100},
    {"min_current", MAP_MIN_CURRENT, U16, 100},
    {"max_current", MAP_MAX_CURRENT, U16, 100},
    {"locked", MAP_LOCK, FLAG, 1},
    {"failsafe_current", MAP_FAILSAFE_CURRENT, U16, 100},
    {"failsafe_timeout", MAP_FAILSAFE_TIMEOUT, U16, 1},
};

static const struct column {
    const char *title, *key;
    double divisor; /* 0: text */
    int decimals;
    const char *unit;
} columns[] = {
    {"UNIT", "unit", 1, 0, ""},           {"NAME", "name", 0, 0, ""},
    {"VENDOR", "vendor", 0, 0, ""},       {"STATE", "state", 0, 0, ""},
    {"LIMIT", "limit", 1, 1, " A"},       {"L1/L2/L3", "currents", 1, 1, " A"},
    {"POWER", "power", 1000, 2, " kW"},   {"SESSION", "session_energy", 1000, 1, " kWh"},
    {"TOTAL", "energy", 1000, 0, " kWh"}, {"GUARD", "guard", 0, 0, ""},
};

static json_t *number(const uint16_t *words, enum kind kind, int steps)
{
    static const uint32_t missing[] = {
        [U16] = MISSING_U16, [S16] = 0x8000, [U32] = 0xFFFFFFFF, [S32] = 0x80000000};
    uint32_t bits = kind >= U32 ? (uint32_t)words[0] << 16 | words[1] : words[0];
    json_int_t raw = kind == S16 ? (int16_t)bits : kind == S32 ? (int32_t)bits : (json_int_t)bits;
    if (bits == missing[kind])
        return json_null();
    return steps == 1 ? json_integer(raw) : json_real((double)raw / steps);
}

static json_t *decode(const uint16_t map[MAP_END], const struct value *value)
{
    static const char *const states[] = {"unknown",  "no vehicle", "connected",
                                         "charging", "error",      "unavailable"};
    static const char *const guards[] = {"inactive", "alive", "failsafe"};
    const uint16_t *words = map + value->address;
    char text[QUANTITY_TEXT_SIZE];
    switch (value->kind) {
    case TEXT:
        unified_text(map, value->address, text);
        return text[0] ? json_string(text) : json_null();
    case FLAG:
        return *words == MISSING_U16 ? json_null() : json_boolean(*words);
    case STATE:
        return *words < COUNT_OF(states) ? json_string(states[*words]) : json_null();
    case GUARD:
        return *words < COUNT_OF(guards) ? json_string(guards[*words]) : json_null();
    case PER_PHASE:
        if (*words == MISSING_U16)
            return json_null();
        return json_pack("[ooo]", number(words, U16, value->steps),
                         number(words + 1, U16, value->steps),
                         number(words + 2, U16, value->steps));
    default:
        return number(words, value->kind, value->steps);
    }
}

/* Appends the box to `boxes`, with null for all that could not be read. */
static bool read_box(struct wire *wire, json_t *boxes)
{
    static const unsigned parts[][2] = {{MAP_VERSION, MAP_STATE},
                                        {MAP_STATE, MAP_VALUES_END},
                                        {MAP_NAME, MAP_TEXTS_END},
                                        {MAP_LIMIT, MAP_END}};
    uint16_t map[MAP_END] = {0};
    bool known[MAP_END] = {false};
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        int result = unified_read(wire, map, parts[i][0], parts[i][1]);
        if (result < 0 || result == EX_NO_PATH)
            return wire_complain(wire, result);
        if (result == EX_NO_ANSWER) {
            map[MAP_ONLINE] = 0;
            break;
        }
        if (result != EX_NONE)
            wire_complain(wire, result);
        for (unsigned address = parts[i][0]; address < parts[i][1]; address++)
            known[address] = result == EX_NONE;
    }
    json_t *box = json_pack("{si}", "unit", wire->link.unit);
    int failed = 0;
    for (const struct value *value = values; value < values + COUNT_OF(values); value++)
        failed |= json_object_set_new(box, value->key,
                                      known[value->address] ? decode(map, value) : json_null());
    return (json_array_append_new(boxes, box) == 0 && !failed) || complain("out of memory");
}

static void format_cell(const json_t *box, const struct column *column, char cell[CELL_SIZE])
{
    const json_t *value = json_object_get(box, column->key);
    size_t count = json_is_array(value) ? json_array_size(value) : 1;
    bool any = false;
    cell[0] = '\0';
    for (size_t i = 0; i < count; i++) {
        const json_t *item = json_is_array(value) ? json_array_get(value, i) : value;
        any |= json_is_number(item);
        if (json_is_number(item))
            text_append(cell, CELL_SIZE, "%s%.*f", i ? "/" : "", column->decimals,
                        json_number_value(item) / column->divisor);
        else
            text_append(cell, CELL_SIZE, "%s-", i ? "/" : "");
    }
    if (any)
        text_append(cell, CELL_SIZE, "%s", column->unit);
    else if (strcmp(column->key, "state") == 0 && json_is_false(json_object_get(box, "online")))
        text_copy(cell, CELL_SIZE, "offline");
    else
        text_copy(cell, CELL_SIZE, json_is_string(value) ? json_string_value(value) : "-");
}

/* Row 0 holds the titles. Returns the cell's width in characters. */
static int cell_at(const json_t *boxes, size_t row, size_t column, char cell[CELL_SIZE])
{
    int width = 0;
    if (row == 0)
        text_copy(cell, CELL_SIZE, columns[column].title);
    else
        format_cell(json_array_get(boxes, row - 1), &columns[column], cell);
    for (; *cell; cell++)
        width += (*cell & 0xC0) != 0x80;
    return width;
}

static void print_table(const json_t *boxes)
{
    char cell[CELL_SIZE];
    int widths[COUNT_OF(columns)] = {0};
    for (size_t row = 0; row <= json_array_size(boxes); row++) {
        for (size_t i = 0; i < COUNT_OF(columns); i++) {
            int width = cell_at(boxes, row, i, cell);
            widths[i] = width > widths[i] ? width : widths[i];
        }
    }
    for (size_t row = 0; row <= json_array_size(boxes); row++) {
        for (size_t i = 0; i < COUNT_OF(columns); i++) {
            int padding = widths[i] - cell_at(boxes, row, i, cell);
            if (i + 1 == COUNT_OF(columns))
                puts(cell);
            else if (columns[i].divisor == 0)
                printf("%s%*s  ", cell, padding, "");
            else
                printf("%*s%s  ", padding, "", cell);
        }
    }
}

static bool show(struct listener *listener, const struct options *options)
{
    json_t *document = json_pack("{s[]}", "wallboxes");
    json_t *boxes = json_object_get(document, "wallboxes");
    bool good = true;
    for (unsigned i = 0; i < listener->count && good; i++) {
        listener->wire.link.unit = listener->units[i];
        good = read_box(&listener->wire, boxes);
    }
    if (good && options->json) {
        size_t layout = options->watch ? JSON_COMPACT : JSON_INDENT(2);
        good = json_dumpf(document, stdout, layout | JSON_REAL_PRECISION(10)) == 0 ||
               complain("cannot write the JSON");
        putchar('\n');
    } else if (good) {
        if (options->watch)
            fputs(isatty(STDOUT_FILENO) ? CLEAR_SCREEN : "\n", stdout);
        print_table(boxes);
    }
    json_decref(document);
    return good;
}

int run_status(const struct options *options)
{
    struct listener listener;
    if (!listener_open(&listener, options))
        return EXIT_FAILURE;
    if (options->watch)
        run_until_interrupted();
    bool good = show(&listener, options);
    /* Once it has begun, a watch outlasts restarts of the gateway. */
    while (options->watch && output_flush()) {
        sleep_until(clock_now() + WATCH_PERIOD);
        if (!good)
            wire_close(&listener.wire);
        good = (good || listener_open(&listener, options)) && show(&listener, options);
    }
    wire_close(&listener.wire);
    return good && !options->watch ? EXIT_SUCCESS : EXIT_FAILURE;
}
