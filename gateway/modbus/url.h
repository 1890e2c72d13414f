/* Where a device is, and how its serial line is set. */
#pragma once

#include "base/address.h"

#define URL_TEXT_SIZE (ENDPOINT_TEXT_SIZE + 16)

enum url_scheme { URL_TCP, URL_RTU, URL_RTU_OVER_TCP };

struct url {
    enum url_scheme scheme;
    struct endpoint endpoint; /* for URL_RTU, `host` is the device's path */
};

struct serial_format {
    int baud; /* 0: not set */
    char parity;
    uint8_t stop_bits;
};

/* Both return NULL, or what is wrong. */
const char *url_parse(struct url *url, const char *text);
const char *serial_format_parse(struct serial_format *format, const char *text);

void url_format(const struct url *url, char out[URL_TEXT_SIZE]);
bool serial_format_equal(const struct serial_format *a, const struct serial_format *b);
