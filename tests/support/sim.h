// wallmux-sim as a child process. wallmux-sim(1) lists its options and commands.
#pragma once

#include "support/process.h"

struct sim {
    struct process *process;
    const char *url; // as the gateway takes it
    int port;        // 0 on a pseudo-terminal
};

// Returns once it serves: sim_start(WORDS("--family", "unite")). The arguments may be NULL.
struct sim *sim_start(const char *const arguments[]);
// Ends the test unless the answer is "ok", and returns what follows that word.
const char *sim_command(struct sim *sim, const char *format, ...) TEST_PRINTF(2);
// For a command that is answered with a number: sim_number(sim, "get holding 261").
long sim_number(struct sim *sim, const char *command);
// One value of "status". Unit 0 is the first box.
double sim_status(struct sim *sim, int unit, const char *key);
