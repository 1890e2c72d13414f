// Tests write frames as text: "04 00 0A 00 01". Spaces between bytes are optional on input.
#pragma once

#include <stddef.h>
#include <stdint.h>

// Returns the number of bytes. Text that is not hex, or does not fit, aborts the test.
size_t hex_parse(const char *text, uint8_t *bytes, size_t capacity);
// Upper case, one space between bytes. The text lasts until the test has ended.
const char *hex_format(const uint8_t *bytes, size_t size);

static inline uint16_t word_at(const uint8_t *bytes)
{
    return (uint16_t)(bytes[0] << 8 | bytes[1]);
}

static inline void put_word(uint8_t *bytes, unsigned value)
{
    bytes[0] = (uint8_t)(value >> 8);
    bytes[1] = (uint8_t)value;
}
