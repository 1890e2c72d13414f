/* One line per event on standard error. For the event loop's thread only. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <time.h>

#include "base/macros.h"

enum log_level {
    LEVEL_ERROR, /* this and LEVEL_NOTICE: never throttled */
    LEVEL_NOTICE,
    LEVEL_WARNING, /* this and LEVEL_INFO: throttled per subject and kind of message */
    LEVEL_CONTROL, /* who set which current: throttled, but generously */
    LEVEL_INFO,
    LEVEL_DEBUG, /* -v */
    LEVEL_TRACE, /* -vv */
};

#define LOG_EVENTS 64

struct log_event {
    time_t at;
    enum log_level level;
    char subject[96];
    char text[224];
};

void log_start(unsigned verbosity, bool timestamps);
bool log_enabled(enum log_level level);

/* `subject` names the box, link or listener, and may be NULL. */
void log_line(enum log_level level, const char *subject, const char *format, ...) PRINTF_LIKE(3);
void log_bytes(const char *subject, const char *what, const uint8_t *bytes, size_t count);

/* The latest lines up to LEVEL_INFO, newest at index 0; NULL past the oldest. */
const struct log_event *log_recent(size_t index);

#define log_error(...) log_line(LEVEL_ERROR, __VA_ARGS__)
#define log_warning(...) log_line(LEVEL_WARNING, __VA_ARGS__)
#define log_control(...) log_line(LEVEL_CONTROL, __VA_ARGS__)
#define log_info(...) log_line(LEVEL_INFO, __VA_ARGS__)
#define log_debug(...) log_line(LEVEL_DEBUG, __VA_ARGS__)
