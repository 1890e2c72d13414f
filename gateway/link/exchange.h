/* Frames one request for a link, and picks its answer out of whatever comes back. No I/O. */
#pragma once

#include "config/config.h"
#include "modbus/frame.h"

#define EXCHANGE_CHUNK_MAX 512

enum exchange_result {
    EXCHANGE_WAITING,
    EXCHANGE_ANSWERED,
    EXCHANGE_SPOILT,
    EXCHANGE_CANDIDATE, /* wait a little: it is the answer unless something follows it */
};

struct exchange {
    bool waiting;
    bool rtu;
    bool echo_expected;
    bool in_junk;
    unsigned doubts; /* how many fitting frames may be late answers to earlier requests */
    struct pdu candidate;
    const char *suspicion; /* why it may have failed, with the remedy; or NULL */
    uint64_t dropped;      /* frames and stretches of noise, over all exchanges */
    struct awaited awaited;
    uint16_t previous_transaction;
    size_t frame_size, buffered;
    uint8_t frame[FRAME_MAX];
    uint8_t buffer[FRAME_MAX + EXCHANGE_CHUNK_MAX];
};

/* Leaves the bytes to send in `frame`. */
void exchange_begin(struct exchange *exchange, const struct wallbox_config *config, bool echo,
                    uint8_t unit, const struct pdu *ask);

/* Takes at most EXCHANGE_CHUNK_MAX bytes; with no exchange waiting they are dropped. */
enum exchange_result exchange_receive(struct exchange *exchange, const uint8_t *bytes, size_t size,
                                      struct pdu *answer);

/* Ends the wait. Returns the candidate if nothing came after it, else NULL. */
const struct pdu *exchange_give_up(struct exchange *exchange);
