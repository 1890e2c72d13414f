// Where clients reach the simulator: a listening socket or a pseudo-terminal.
#pragma once

#include "options.h"

#include <limits.h>

struct endpoint {
    int fd;       // the listener, or the pseudo-terminal's master side
    int terminal; // its other side, held open so that the master does not hang up between clients
    const char *link_path; // once it is ours to remove
    char url[PATH_MAX + 16];
};

// Says why on standard error if it fails. Close the endpoint either way.
bool endpoint_open(struct endpoint *endpoint, const struct options *options);
void endpoint_close(struct endpoint *endpoint);
// Lets the next client set parity on the pseudo-terminal even if this one gets killed.
void endpoint_prepare_terminal(const struct endpoint *endpoint);
