// The command line.
#pragma once

#include "box.h"

enum transport { MODBUS_TCP, RTU_OVER_TCP, PSEUDO_TERMINAL };

struct options {
    struct setup setup;
    unsigned units[MAX_BOXES];
    size_t unit_count;
    enum transport transport;
    char host[256];
    unsigned port;
    const char *link_path;
    double latency;
    bool verbose;
};

// Exits after --help and --version, and with status 2 on bad usage.
void options_parse(struct options *options, int argc, char **argv);
