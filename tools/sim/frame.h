// Finds requests in a byte stream. modbus_receive() cannot: it blocks, ignores the MBAP length and
// hears only one unit of a bus.
#pragma once

#include <stddef.h>
#include <stdint.h>

enum { FRAME_INCOMPLETE = 0, FRAME_BROKEN = -1, RTU_CHECKSUM = 2 };

// Both return the size of the first frame, FRAME_INCOMPLETE or FRAME_BROKEN.
int frame_tcp(const uint8_t *bytes, size_t size);
int frame_rtu(const uint8_t *bytes, size_t size);
