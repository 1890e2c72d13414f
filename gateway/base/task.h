/* Work that may block, done on a thread of its own. */
#pragma once

#include <stdbool.h>

struct event_base;
struct task;

struct task_steps {
    void (*work)(void *data);                  /* on the thread; touches nothing but `data` */
    void (*finish)(void *data, void *context); /* on the loop, unless the task was abandoned */
    void (*release)(void *data);               /* last, on either */
};

/* Takes over `data`, also when it fails and returns NULL. The task ends itself after `finish`. */
struct task *task_start(struct event_base *base, const struct task_steps *steps, void *data,
                        void *context);

/* Returns at once; a thread that is still working cleans up after itself. */
void task_abandon(struct task *task);

/* Starts a detached thread with a small stack that takes no signals. Sets errno on failure. */
bool thread_start(void *(*run)(void *), void *argument);
