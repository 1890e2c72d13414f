#include "console.h"

#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "base/text.h"

bool complain(const char *format, ...)
{
    char line[1024];
    va_list args;
    va_start(args, format);
    if (vsnprintf(line, sizeof line, format, args) < 0)
        text_copy(line, sizeof line, format);
    va_end(args);
    text_make_printable(line);
    fflush(stdout);
    fprintf(stderr, "wallmuxctl: %s\n", line);
    return false;
}

bool output_flush(void)
{
    return (fflush(stdout) == 0 && !ferror(stdout)) || complain("cannot write to standard output");
}

void sleep_until(usec time)
{
    for (usec left; (left = time - clock_now()) > 0;)
        nanosleep(&(struct timespec){(time_t)(left / 1000000), (long)(left % 1000000 * 1000)},
                  NULL);
}

static void leave(int signal_number)
{
    (void)signal_number;
    _exit(EXIT_SUCCESS);
}

void run_until_interrupted(void)
{
    signal(SIGINT, leave);
    signal(SIGTERM, leave);
}
