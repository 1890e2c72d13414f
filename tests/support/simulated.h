// A simulated wallbox behind a gateway with its family's profile, and a client for either map.
#pragma once

#include "support/rig.h"
#include "support/sim.h"

struct simulated {
    struct sim *sim;
    struct process *gateway;
    struct client *raw, *unified;
};

// `box` is the family and further options of wallmux-sim: "unite --firmware 3.100.0".
struct sim *simulated_box(const char *box);
// These return once the gateway has found out which box it is. There is no gap between requests.
struct simulated simulated_start(const char *box, const char *wallbox_keys);
struct simulated simulated_behind(const char *url, const char *profile, const char *wallbox_keys);

// Numbers of the unified map from `first` to `last`, each by its type, with "-" for the type's
// missing marker: "3 7 - 325". Or else "exception 11".
const char *unified_numbers(struct client *client, int first, int last);
const char *unified_text(struct client *client, int address);
