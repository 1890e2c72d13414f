/* Reads text files however an editor saved them. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* Returns UTF-8 with plain spaces and newlines, to be freed, or NULL and a `problem`.
 * Takes UTF-8, UTF-16 and Windows-1252, with or without a byte-order mark. */
char *encoding_normalise(const uint8_t *bytes, size_t size, const char **problem);
