/* Writes to a box with a profile, clients' and the gateway's own, one at a time. */
#pragma once

#include "box/box.h"

/* Takes a write of the box's own registers, and calls its `request.done`. */
void steer_write(struct box *box, struct call *call);

/* When the gateway has to write by itself. */
usec steer_due(const struct box *box, usec now);

/* Starts the next write, if none is under way. */
void steer_run(struct box *box);
