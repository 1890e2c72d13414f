#include "unified.h"

#include <string.h>

#include "base/text.h"
#include "console.h"

#define HIGHEST_UNIT 247
#define NOT_UNIFIED EX_ADDRESS
/* Longer than the gateway's default max_wait and timeout together, so that it answers first. */
#define GATEWAY_TIMEOUT SECONDS(10)

int unified_read(struct wire *wire, uint16_t map[MAP_END], unsigned first, unsigned end)
{
    struct span span = {(uint16_t)first, (uint16_t)(end - first)};
    return wire_read(wire, FN_READ_INPUT, span, map + first);
}

void unified_text(const uint16_t map[MAP_END], unsigned address, char out[QUANTITY_TEXT_SIZE])
{
    memset(out, 0, QUANTITY_TEXT_SIZE);
    for (size_t i = 0; i < MAP_TEXT_REGISTERS; i++)
        be16_put((uint8_t *)out + 2 * i, map[address + i]);
    text_make_printable(out);
}

void unified_name(struct wire *wire, char out[QUANTITY_TEXT_SIZE])
{
    uint16_t map[MAP_END] = {0};
    out[0] = '\0';
    if (unified_read(wire, map, MAP_NAME, MAP_VENDOR) == EX_NONE)
        unified_text(map, MAP_NAME, out);
}

/* The first ten registers always answer. They are checked closely, because `set` must not write
 * to some other device's register 200. */
static int ask(struct wire *wire, int unit)
{
    uint16_t map[MAP_END] = {0};
    wire->link.unit = unit;
    int result = unified_read(wire, map, MAP_VERSION, MAP_STATE);
    bool fits = map[MAP_VERSION] == UNIFIED_MAP_VERSION && map[MAP_ONLINE] <= 1 &&
                map[MAP_GUARD] <= GUARD_FAILSAFE && map[MAP_STATE - 1] == MISSING_U16;
    bool foreign = wire_refused(result) || result == EX_NO_ANSWER || (result == EX_NONE && !fits);
    return foreign ? NOT_UNIFIED : result;
}

/* A listener with `wallbox =` has its one box under 0 and 255, and perhaps under all ids. */
static bool serves_one_box(struct wire *wire)
{
    char names[2][QUANTITY_TEXT_SIZE];
    for (int i = 0; i < 2; i++) {
        if (ask(wire, i ? 0 : 255) != EX_NONE)
            return false;
        unified_name(wire, names[i]);
    }
    return strcmp(names[0], names[1]) == 0;
}

static int find_boxes(struct listener *listener)
{
    bool single = false;
    for (int step = 1; step <= HIGHEST_UNIT + 2 && !single; step++) {
        int unit = step <= HIGHEST_UNIT ? step : step == HIGHEST_UNIT + 1 ? 255 : 0;
        int result = ask(&listener->wire, unit);
        if (result == EX_NO_PATH)
            continue;
        if (result != EX_NONE)
            return result;
        listener->units[listener->count++] = (uint8_t)unit;
        single = listener->count == 1 && serves_one_box(&listener->wire);
    }
    return listener->count > 0 ? EX_NONE : NOT_UNIFIED;
}

bool listener_open(struct listener *listener, const struct options *options)
{
    struct wire *wire = &listener->wire;
    struct link_defaults link = {.timeout = options->timeout ? options->timeout : GATEWAY_TIMEOUT};
    listener->count = 0;
    if (!wire_open(wire, &options->url, link))
        return false;
    if (options->unit != NO_UNIT)
        listener->units[listener->count++] = (uint8_t)options->unit;
    int result = listener->count ? ask(wire, options->unit) : find_boxes(listener);
    if (result == EX_NONE)
        return true;
    if (result == NOT_UNIFIED)
        complain("%s is not a unified listener. Give the port of one with map = \"unified\" "
                 "(--listen-unified); for a wallbox or a raw listener there is `wallmuxctl dump`",
                 wire->name);
    else if (result == WIRE_SILENT)
        complain("%s does not answer; is it a unified listener of wallmux?", wire->name);
    else
        wire_complain(wire, result);
    wire_close(wire);
    return false;
}
