// The rows of the benchmark: each is one kind of work, and yields a few figures.
#pragma once

#include "results.h"

// The name of a row, or NULL past the last one.
const char *row_name(size_t row);
// Every contestant takes one turn in each round. 0 for `rounds` or `seconds` means the row's own.
void row_run(size_t row, size_t rounds, double seconds, struct results *results);
