// What is measured, and what has been.
#pragma once

#include "rig.h"

enum figure {
    NO_FIGURE,
    RELAY_RATE,
    RELAY_CPU,
    SHARED_P99,
    SHARED_WORST,
    WRITE_EXCHANGES,
    MEMORY_PEAK,
    HIT_RATE,
    HIT_CPU,
    SCALE_ERRORS,
    SCALE_PEAK,
    SCALE_CPU,
    TENTH_CPU,
    HIT_CALLS,
    HIT_TRANSFERS,
    HIT_ALLOCATIONS,
    MISS_CALLS,
    MISS_ALLOCATIONS,
    IDLE_WAKEUPS,
    FIGURES
};

enum { MAX_ROUNDS = 99 };

struct series {
    size_t count;
    double values[MAX_ROUNDS]; // one for each round
};

struct results {
    struct contestant contestants[MAX_CONTESTANTS]; // those before OTHER stand at their kind
    size_t contestant_count;
    struct series series[MAX_CONTESTANTS][FIGURES];
    double errors;
    double load_average; // before the run
};
