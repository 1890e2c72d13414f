#include "support/hex.h"
#include "support/test.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

size_t hex_parse(const char *text, uint8_t *bytes, size_t capacity)
{
    size_t size = 0;
    for (const char *at = text; *(at += strspn(at, " ")); at += 2) {
        char *end = NULL;
        const char digits[] = {at[0], at[1], '\0'};
        unsigned long value = strtoul(digits, &end, 16);
        if (end != digits + 2 || size == capacity) {
            // Not FAIL, which works only on the test's own thread.
            printf("not hex, or too long: %s\n", text);
            abort();
        }
        bytes[size++] = (uint8_t)value;
    }
    return size;
}

const char *hex_format(const uint8_t *bytes, size_t size)
{
    char *text = test_alloc(3 * size + 2);
    for (size_t i = 0; i < size; i++)
        snprintf(text + 3 * i, 4, " %02X", bytes[i]);
    return text + 1;
}
