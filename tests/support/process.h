// Child processes. Standard input and output are pipes; standard error goes to a log that is shown
// if the test fails. One that the test has not waited for is stopped at the end and must exit 0.
#pragma once

#include "support/test.h"

#include <sys/types.h>

// A NULL-terminated list of strings: WORDS("--unit", "3").
#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

struct process {
    pid_t pid;
    int input, output;
    bool ended;
    int status; // once ended: the exit status, or 128 + the signal
    const char *log_path;
    char *log;
};

// `program` is a path or a name in PATH. `environment` adds "NAME=value" entries to the test's
// own, from which WALLMUX_* and systemd's variables are left out. Both lists may be NULL.
struct process *process_start(const char *program, const char *const arguments[],
                              const char *const environment[]);
void process_send_line(struct process *process, const char *line);
// The next line of standard output without its newline, or NULL at the end.
const char *process_read_line(struct process *process);
// The rest of standard output, at most 1 MiB.
const char *process_read_all(struct process *process);

// Standard error so far. The text is valid until the next of these three calls.
const char *process_log(struct process *process);
int process_log_count(struct process *process, const char *text); // lines that contain it
void process_wait_log(struct process *process, const char *text);

void process_signal(struct process *process, int signal_number);
bool process_has_ended(struct process *process);
int process_wait(struct process *process); // returns the status
// Sends SIGTERM and checks that the status is 0.
void process_stop(struct process *process);

int process_descriptor_count(const struct process *process);
double process_cpu_seconds(const struct process *process);
