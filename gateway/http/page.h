/* page.html, compiled in. */
#pragma once

#include <stddef.h>

extern const unsigned char status_page[];
extern const size_t status_page_size;
