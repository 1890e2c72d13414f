/* The life of the process: start, reload on SIGHUP, stop on SIGTERM or SIGINT. */
#pragma once

#include "config/options.h"

/* Takes over `config`. Returns false if the gateway cannot run. */
bool daemon_run(const struct options *options, struct config *config, struct report *report);
