/* A configuration with its listening addresses looked up: all of a start or reload that blocks. */
#pragma once

#include "config/config.h"
#include "server/port.h"

struct plan {
    struct config *config;
    unsigned port_count;
    struct port_addresses *ports; /* the listeners', then the HTTP server's */
};

/* Takes over `config`. Free the plan whether or not it succeeds. */
bool plan_make(struct plan *plan, struct config *config, struct report *report);
void plan_free(struct plan *plan);
