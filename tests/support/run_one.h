// The runner's way into test.c.
#pragma once

#include <stdbool.h>

// Runs one test in this process, with `directory` for its files. Notes go to the file "notes".
bool test_run_one(const char *name, void (*run)(void), const char *directory);
