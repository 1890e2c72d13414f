/* One blocking Modbus connection, for any kind of URL. It never reconnects by itself. */
#pragma once

#include <modbus.h>

#include "profile/profile.h"

/* A request ends with EX_NONE, an exception code, or one of these. */
enum { WIRE_SILENT = -1, WIRE_GARBLED = -2, WIRE_LOST = -3 };

struct wire {
    modbus_t *transport; /* owns the socket or the serial port */
    modbus_t *framing;   /* the same, but for RTU frames over TCP */
    char name[URL_TEXT_SIZE];
    struct link_defaults link; /* may be changed between requests */
    usec quiet_until;
};

/* Complains if it fails. */
bool wire_open(struct wire *wire, const struct url *url, struct link_defaults link);
void wire_close(struct wire *wire);

/* At most READ_REGISTERS_MAX values of any table; a bit becomes a word of 0 or 1. */
int wire_read(struct wire *wire, uint8_t table, struct span span, uint16_t *values);

/* Sent once, whatever happens. */
int wire_write(struct wire *wire, uint16_t address, uint16_t value);

/* Whether the device itself said no, as opposed to a fault on the way to it. */
bool wire_refused(int result);

const char *wire_explain(int result);

/* Complains about a failed request, and returns false. */
bool wire_complain(const struct wire *wire, int result);
