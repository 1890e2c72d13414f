// The part of the Heidelberg Energy Control that its successor, the Amperfied connect, inherits.
#pragma once

#include "box.h"

enum { HEIDELBERG_FUNCTIONS = 1 << 3 | 1 << 4 | 1 << 6 | 1 << 16 };

void heidelberg_render_shared(struct box *box);
// Three currents in 0.1 A and three voltages, in which an unconnected phase reads `stray` volts.
void heidelberg_put_phases(struct box *box, unsigned currents, unsigned voltages, double stray);
bool heidelberg_write(struct box *box, unsigned address, unsigned value);
double heidelberg_offer(const struct box *box);
double heidelberg_check_watchdog(struct box *box);
void heidelberg_feed_watchdog(struct box *box);
