/* Collects what is wrong with a configuration, so that one run shows every problem. */
#pragma once

#include "base/macros.h"

#define REPORT_LINES 20
#define REPORT_LINE_SIZE 640

struct report {
    unsigned count; /* may exceed REPORT_LINES; only the first are kept */
    char lines[REPORT_LINES][REPORT_LINE_SIZE];
};

void report_add(struct report *report, const char *format, ...) PRINTF_LIKE(2);
void report_log(const struct report *report);
