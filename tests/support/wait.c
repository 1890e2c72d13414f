#include "support/wait.h"

#include <poll.h>
#include <time.h>

double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

void pause_for(double seconds)
{
    time_t whole = (time_t)seconds;
    if (seconds > 0)
        nanosleep(&(struct timespec){whole, (long)((seconds - (double)whole) * 1e9)}, NULL);
}

bool wait_readable(int descriptor, double seconds)
{
    return poll(&(struct pollfd){.fd = descriptor, .events = POLLIN}, 1, (int)(seconds * 1e3)) > 0;
}

void wait_step(double give_up_at, const char *file, int line, const char *condition)
{
    if (seconds_now() > give_up_at)
        test_fail(file, line, "waited in vain for %s", condition);
    pause_for(0.01);
}
