/* The parts of the configuration's validator. */
#pragma once

#include "config/config.h"
#include "parse/fields.h"

void read_wallboxes(struct config *config, struct group *root, const char *directory);

/* listeners and http */
void read_listeners(struct config *config, struct group *root);
