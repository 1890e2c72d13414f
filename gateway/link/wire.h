/* The bytes between the gateway and a device: a TCP connection, or a serial line. */
#pragma once

#include <stddef.h>

#include "base/clock.h"
#include "modbus/url.h"

struct event_base;

/* These may be called before open() or send() returns. After `failed` the wire is closed. */
struct wire_events {
    void (*opened)(void *context);
    void (*received)(void *context, const uint8_t *bytes, size_t size);
    void (*failed)(void *context, const char *cause);
    void *context;
};

struct wire {
    void (*open)(struct wire *wire, const struct serial_format *format, usec timeout);
    void (*send)(struct wire *wire, const uint8_t *frame, size_t size);
    /* Whether sent bytes are still on their way. Closing the wire discards them. */
    bool (*has_undelivered)(const struct wire *wire);
    void (*close)(struct wire *wire);
    /* With `wait`, gives a serial line a moment to be put back as it was found. */
    void (*destroy)(struct wire *wire, bool wait);
    struct wire_events events;
};

/* Both return NULL when memory runs out. */
struct wire *tcp_wire_create(struct event_base *base, const struct endpoint *endpoint,
                             struct wire_events events);
struct wire *serial_wire_create(struct event_base *base, const char *path,
                                struct wire_events events);
