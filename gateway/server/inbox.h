/* A client's unread bytes, and when they came: max_wait counts from then. No I/O and no clock. */
#pragma once

#include "base/clock.h"
#include "modbus/frame.h"

#define INBOX_SIZE (3 * FRAME_MAX)
#define INBOX_MARKS 6

struct inbox {
    size_t size;
    unsigned mark_count;
    struct {
        size_t end;
        usec at;
    } marks[INBOX_MARKS];
    uint8_t bytes[INBOX_SIZE];
};

/* After `count` bytes were put at `bytes + size`. */
void inbox_added(struct inbox *inbox, size_t count, usec now);

/* With SCAN_FOUND, removes the first request. `arrived` is set unless the inbox is empty. */
enum scan_result inbox_take(struct inbox *inbox, struct frame_header *header, struct pdu *ask,
                            usec *arrived);
