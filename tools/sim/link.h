// The one connection or serial line to a bus: takes requests in order and delays them.
#pragma once

#include "endpoint.h"

#include <modbus.h>

struct link {
    const struct options *options;
    struct bus *bus;
    struct endpoint endpoint;
    modbus_t *modbus;
    int peer; // the connection or the pseudo-terminal; -1 if there is none
    uint8_t input[4 * MODBUS_TCP_MAX_ADU_LENGTH];
    size_t size;
    double received_at;
    double due; // when the first request in `input` is carried out; INFINITY if none is whole
    unsigned long accepted, refused;
};

// Says why on standard error if it fails. Close the link either way.
bool link_open(struct link *link, const struct options *options, struct bus *bus);
void link_close(struct link *link);
// The descriptors to wait on, or -1.
int link_listener(const struct link *link);
int link_reader(const struct link *link);
// Does all that is possible without waiting.
void link_run(struct link *link, double now);
// Closes the connection if the box has asked for that.
void link_obey_box(struct link *link);
// Resets the connection or replaces the pseudo-terminal; false if no new one can be had.
bool link_drop(struct link *link);
