#include "support/sim.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_COMMAND = 1024 };

static const char *read_answer(struct sim *sim, const char *first_word, const char *occasion)
{
    const char *line = process_read_line(sim->process);
    if (!line || strncmp(line, first_word, strlen(first_word)) != 0)
        FAIL("after \"%s\" the simulator said: %s", occasion, line ? line : "nothing");
    line += strlen(first_word);
    return line + strspn(line, " ");
}

struct sim *sim_start(const char *const arguments[])
{
    struct sim *sim = test_alloc(sizeof *sim);
    sim->process = process_start(test_program("wallmux-sim"), arguments, NULL);
    sim->url = read_answer(sim, "ready", "start");
    sim->port = (int)strtol(strrchr(sim->url, ':') + 1, NULL, 10);
    return sim;
}

const char *sim_command(struct sim *sim, const char *format, ...)
{
    char command[MAX_COMMAND];
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(command, sizeof command, format, arguments);
    va_end(arguments);
    REQUIRE(length < MAX_COMMAND);
    process_send_line(sim->process, command);
    return read_answer(sim, "ok", command);
}

long sim_number(struct sim *sim, const char *command)
{
    const char *answer = sim_command(sim, "%s", command);
    char *end = NULL;
    long number = strtol(answer, &end, 10);
    REQUIRE(end != answer);
    return number;
}

double sim_status(struct sim *sim, int unit, const char *key)
{
    const char *pairs = unit ? sim_command(sim, "%d status", unit) : sim_command(sim, "status");
    const char *pair = strstr(test_format(" %s", pairs), test_format(" %s=", key));
    if (!pair)
        FAIL("the simulator's status has no %s", key);
    return strtod(strchr(pair, '=') + 1, NULL);
}
