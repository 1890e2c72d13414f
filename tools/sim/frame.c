#include "frame.h"

#include <modbus.h>

int frame_tcp(const uint8_t *bytes, size_t size)
{
    if (size < 6)
        return FRAME_INCOMPLETE;
    size_t whole = 6 + ((size_t)bytes[4] << 8 | bytes[5]);
    if (bytes[2] != 0 || bytes[3] != 0 || whole < 8 || whole > MODBUS_TCP_MAX_ADU_LENGTH)
        return FRAME_BROKEN;
    return size < whole ? FRAME_INCOMPLETE : (int)whole;
}

// 0 if the function does not tell, or not yet.
static size_t rtu_length(const uint8_t *bytes, size_t size)
{
    if (size >= 2 && bytes[1] >= 1 && bytes[1] <= 6)
        return 8;
    if (size >= 2 && (bytes[1] == 15 || bytes[1] == 16))
        return size >= 7 ? 9U + bytes[6] : 9;
    return 0;
}

int frame_rtu(const uint8_t *bytes, size_t size)
{
    size_t expected = rtu_length(bytes, size);
    unsigned crc = 0xFFFF;
    // The CRC of a frame together with its checksum is 0, which also ends an unknown function.
    for (size_t length = 1; length <= size; length++) {
        crc ^= bytes[length - 1];
        for (int bit = 0; bit < 8; bit++)
            crc = crc >> 1 ^ (crc & 1 ? 0xA001 : 0);
        if (crc == 0 && (expected ? length == expected : length >= 4))
            return (int)length;
        if (length == expected || length == MODBUS_RTU_MAX_ADU_LENGTH)
            return FRAME_BROKEN;
    }
    return FRAME_INCOMPLETE;
}
