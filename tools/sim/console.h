// Line commands on standard input, each answered by one line on standard output.
#pragma once

#include "link.h"

struct console {
    int fd; // -1 once the input has ended
    char line[1024];
    size_t size;
    bool too_long;
};

// Reads once, so call it when the descriptor is ready.
void console_read(struct console *console, struct link *link);
