#include "link/exchange.h"

#include <string.h>

/* Odd, so that an id returns only after 65536 requests; large, so that ids are not the small
 * numbers that register values and client ids usually are. */
#define TRANSACTION_STEP 40503

void exchange_begin(struct exchange *exchange, const struct wallbox_config *config, bool echo,
                    uint8_t unit, const struct pdu *ask)
{
    struct awaited *awaited = &exchange->awaited;
    exchange->previous_transaction = awaited->header.transaction;
    awaited->header.transaction = (uint16_t)(awaited->header.transaction + TRANSACTION_STEP);
    awaited->header.unit = unit;
    pdu_set(&awaited->ask, ask->bytes, ask->size);
    awaited->any_transaction = config->ignore_transaction_id;
    awaited->any_unit = config->ignore_unit_id;

    exchange->rtu = config->url.scheme != URL_TCP;
    exchange->frame_size = exchange->rtu ? rtu_encode(exchange->frame, unit, ask)
                                         : mbap_encode(exchange->frame, awaited->header, ask);
    exchange->echo_expected = echo;
    exchange->waiting = true;
    exchange->in_junk = false;
    exchange->doubts = exchange->candidate.size = 0;
    exchange->suspicion = NULL;
    exchange->buffered = 0;
}

static void consume(struct exchange *exchange, size_t size)
{
    exchange->buffered -= size;
    memmove(exchange->buffer, exchange->buffer + size, exchange->buffered);
}

static bool remove_echo(struct exchange *exchange)
{
    const uint8_t *echo =
        memmem(exchange->buffer, exchange->buffered, exchange->frame, exchange->frame_size);
    if (echo)
        consume(exchange, (size_t)(echo - exchange->buffer) + exchange->frame_size);
    else if (exchange->buffered > FRAME_MAX)
        consume(exchange, exchange->buffered - FRAME_MAX);
    exchange->echo_expected = !echo;
    return echo != NULL;
}

static void note_junk(struct exchange *exchange, struct scan scan)
{
    bool whole_frame = scan.size > MBAP_HEADER_SIZE;
    exchange->dropped += whole_frame || !exchange->in_junk;
    exchange->in_junk = !whole_frame;
    if (scan.result == SCAN_OTHER_ID &&
        be16_get(exchange->buffer) != exchange->previous_transaction)
        exchange->suspicion = "an answer came under another transaction id; if this device never "
                              "echoes it, set ignore_transaction_id = true";
    else if (scan.result == SCAN_OTHER_UNIT)
        exchange->suspicion =
            "the answer came under another unit id; set \"unit\" to the device's, "
            "or ignore_unit_id = true";
    else if (scan.result == SCAN_MISFIT)
        exchange->suspicion = "the answer does not fit the request; -vv shows the bytes";
}

enum exchange_result exchange_receive(struct exchange *exchange, const uint8_t *bytes, size_t size,
                                      struct pdu *answer)
{
    if (!exchange->waiting) {
        exchange->dropped++;
        return EXCHANGE_WAITING;
    }
    memcpy(exchange->buffer + exchange->buffered, bytes, size);
    exchange->buffered += size;
    if (exchange->echo_expected && !remove_echo(exchange))
        return EXCHANGE_WAITING;

    for (enum exchange_result result = EXCHANGE_WAITING;;) {
        struct scan scan = (exchange->rtu ? rtu_scan_answer : mbap_scan_answer)(
            exchange->buffer, exchange->buffered, &exchange->awaited, answer);
        if (scan.result == SCAN_INCOMPLETE)
            return result;
        exchange->dropped += exchange->candidate.size > 0;
        exchange->candidate.size = 0;
        if (scan.result != SCAN_FOUND)
            note_junk(exchange, scan);
        consume(exchange, scan.size);
        if (scan.result == SCAN_FOUND && exchange->doubts > 0) {
            exchange->doubts--;
            exchange->candidate = *answer;
            result = EXCHANGE_CANDIDATE;
        } else if (scan.result != SCAN_JUNK && scan.result != SCAN_OTHER_ID) {
            exchange->waiting = false;
            exchange->dropped += exchange->buffered > 0;
            return scan.result == SCAN_FOUND ? EXCHANGE_ANSWERED : EXCHANGE_SPOILT;
        }
    }
}

static const char *explain_rtu_leftover(const struct exchange *exchange)
{
    if (exchange->echo_expected)
        return "bytes came, but not the echo that echo = true expects";
    if (exchange->buffered == exchange->frame_size &&
        memcmp(exchange->buffer, exchange->frame, exchange->frame_size) == 0)
        return "the request came back; if the adapter echoes, set echo = true";
    return "bytes came, but no valid answer; check \"serial\", the wiring and the terminators";
}

const struct pdu *exchange_give_up(struct exchange *exchange)
{
    exchange->waiting = false;
    if (exchange->buffered == 0)
        return exchange->candidate.size > 0 ? &exchange->candidate : NULL;
    exchange->dropped++;
    if (exchange->rtu)
        exchange->suspicion = explain_rtu_leftover(exchange);
    return NULL;
}
