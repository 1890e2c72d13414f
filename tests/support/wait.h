// Waiting for things that other processes do.
#pragma once

#include "support/test.h"

// How long a test waits for anything before it fails. Generous, for loaded machines.
enum { PATIENCE_SECONDS = 20 };

// Evaluates the condition every few milliseconds until it holds; ends the test if it never does.
#define WAIT_UNTIL(condition)                                                 \
    for (double give_up_at = seconds_now() + PATIENCE_SECONDS; !(condition);) \
    wait_step(give_up_at, TEST_HERE, #condition)

double seconds_now(void); // monotonic
// For pacing a client, or where the passing of time is itself the thing tested.
void pause_for(double seconds);
bool wait_readable(int descriptor, double seconds);

void wait_step(double give_up_at, const char *file, int line, const char *condition);
