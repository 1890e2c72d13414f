// Looks at a contestant from outside. All of its threads count.
#pragma once

#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <sys/types.h>

double probe_cpu_seconds(pid_t pid);
double probe_peak_megabytes(pid_t pid);
// How often it has gone to sleep, which is once after each wake-up.
double probe_sleeps(pid_t pid);

struct tracer {
    pid_t pid;
    pthread_t thread;
    sem_t started;
    bool attached;
    atomic_ulong calls, transfers; // all system calls, and the reads and writes among them
};

// Starts counting system calls, which slows the process. Returns false if ptrace is not allowed.
bool tracer_start(struct tracer *tracer, pid_t pid);
// Kills and reaps the process, if it is being traced.
void tracer_finish(struct tracer *tracer);
