/* What the gateway learns about a box: from its own looks, and from the traffic that passes. */
#pragma once

#include "box/box.h"

void watch_exchange(struct box *box, const struct request *request);

/* Works out the rules of control again, from the configuration and the box's settings. */
void watch_update_rules(struct box *box);

/* When the next look is due, and the look itself. Each ends by setting the box's timer. */
usec watch_due(const struct box *box, usec now);
void watch_look(struct box *box, usec now);
