#include "base/task.h"

#include <errno.h>
#include <event2/event.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

#define STACK_SIZE (512 * 1024)

struct task {
    const struct task_steps *steps;
    void *data;
    void *context;
    int pipe[2]; /* the thread closes its end to wake the loop */
    struct event *ended;
    atomic_bool one_side_left;
};

bool thread_start(void *(*run)(void *), void *argument)
{
    pthread_attr_t attributes;
    int error = pthread_attr_init(&attributes);
    if (error == 0) {
        sigset_t signals, before;
        pthread_t thread;
        sigfillset(&signals);
        if ((error = pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED)) == 0 &&
            (error = pthread_attr_setstacksize(&attributes, STACK_SIZE)) == 0 &&
            (error = pthread_sigmask(SIG_SETMASK, &signals, &before)) == 0) {
            error = pthread_create(&thread, &attributes, run, argument);
            pthread_sigmask(SIG_SETMASK, &before, NULL);
        }
        pthread_attr_destroy(&attributes);
    }
    errno = error;
    return error == 0;
}

static void destroy(struct task *task)
{
    task->steps->release(task->data);
    free(task);
}

static void *run_task(void *argument)
{
    struct task *task = argument;
    int wake = task->pipe[1];
    task->steps->work(task->data);
    if (atomic_exchange(&task->one_side_left, true))
        destroy(task);
    close(wake);
    return NULL;
}

static void on_ended(evutil_socket_t fd, short what, void *context)
{
    (void)fd;
    (void)what;
    struct task *task = context;
    if (atomic_load(&task->one_side_left)) /* also orders the thread's writes before our reads */
        task->steps->finish(task->data, task->context);
    task_abandon(task);
}

struct task *task_start(struct event_base *base, const struct task_steps *steps, void *data,
                        void *context)
{
    struct task *task = calloc(1, sizeof *task);
    if (!task || pipe2(task->pipe, O_CLOEXEC) != 0) {
        steps->release(data);
        free(task);
        return NULL;
    }
    task->steps = steps;
    task->data = data;
    task->context = context;
    task->ended = event_new(base, task->pipe[0], EV_READ, on_ended, task);
    if (task->ended && event_add(task->ended, NULL) == 0 && thread_start(run_task, task))
        return task;
    close(task->pipe[1]);
    atomic_store(&task->one_side_left, true);
    task_abandon(task);
    return NULL;
}

void task_abandon(struct task *task)
{
    if (task->ended)
        event_free(task->ended);
    close(task->pipe[0]);
    if (atomic_exchange(&task->one_side_left, true))
        destroy(task);
}
