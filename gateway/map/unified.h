/* The unified map: every family behind the same registers. See wallmux-map(7). */
#pragma once

#include "box/box.h"

/* For `call.serve`. */
void unified_serve(struct call *call);
