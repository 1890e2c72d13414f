/* What the HTTP server shows, and the two ways of writing it down. */
#pragma once

#include "server/listener.h"

struct evbuffer;

struct site {
    unsigned box_count, listener_count;
    struct box **boxes;
    struct listener **listeners;
    usec started_at;
};

/* Both return false when memory runs out. */
bool status_write_json(const struct site *site, struct evbuffer *out);
bool metrics_write(const struct site *site, struct evbuffer *out);
