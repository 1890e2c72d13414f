// Numbers in options and commands. The whole text must be the number.
#pragma once

#include <stdbool.h>

// Decimal, or hexadecimal after 0x.
bool parse_whole(const char *text, unsigned min, unsigned max, unsigned *number);
bool parse_real(const char *text, double min, double max, double *number);
