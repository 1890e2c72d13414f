// Carries out one Modbus request on the boxes of a bus.
#pragma once

#include "box.h"

#include <modbus.h>

// `frame` is whole and has no checksum. libmodbus sends the reply, if there is one, on the
// context's descriptor. False if that fails.
bool request_serve(struct bus *bus, modbus_t *modbus, const uint8_t *frame, size_t size,
                   bool verbose);
