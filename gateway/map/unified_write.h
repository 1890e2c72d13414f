#pragma once

#include "box/box.h"

/* Takes functions 6 and 16. */
void unified_write(struct call *call);
