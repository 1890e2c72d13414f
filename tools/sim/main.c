// wallmux-sim: simulated wallboxes. It shares no code and no register table with the gateway, so
// that it can catch the gateway's mistakes.
#include "console.h"

#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/signalfd.h>
#include <time.h>
#include <unistd.h>

static double monotonic(void)
{
    struct timespec now;
    if (clock_gettime(CLOCK_MONOTONIC, &now) != 0)
        err(EXIT_FAILURE, "cannot read the clock");
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

// Otherwise a socket could take the place of a closed standard stream.
static void fill_standard_streams(void)
{
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", O_RDWR) != fd)
            err(EXIT_FAILURE, "cannot open /dev/null");
}

// Returns a descriptor that becomes readable when it is time to stop.
static int watch_signals(void)
{
    sigset_t stop;
    sigemptyset(&stop);
    sigaddset(&stop, SIGTERM);
    sigaddset(&stop, SIGINT);
    int fd = signalfd(-1, &stop, 0);
    // With SIGTTIN ignored, a background job sees its terminal as closed instead of being stopped.
    if (fd < 0 || sigprocmask(SIG_BLOCK, &stop, NULL) != 0 || signal(SIGPIPE, SIG_IGN) == SIG_ERR ||
        signal(SIGTTIN, SIG_IGN) == SIG_ERR)
        err(EXIT_FAILURE, "cannot set up signals");
    return fd;
}

// Returns how long the boxes can then be left alone.
static double run_boxes(struct bus *bus, double seconds)
{
    double rest = INFINITY;
    for (size_t i = 0; i < bus->size; i++)
        rest = fmin(rest, box_run(&bus->boxes[i], seconds));
    return rest;
}

static bool serve_until_signal(struct link *link, int signals)
{
    enum { SIGNALS, CONSOLE, LISTENER, PEER, WATCHED };
    struct console console = {.fd = STDIN_FILENO};
    double now = monotonic();
    for (;;) {
        struct pollfd watched[WATCHED] = {
            [SIGNALS] = {.fd = signals, .events = POLLIN},
            [CONSOLE] = {.fd = console.fd, .events = POLLIN},
            [LISTENER] = {.fd = link_listener(link), .events = POLLIN},
            [PEER] = {.fd = link_reader(link), .events = POLLIN},
        };
        double rest = fmax(0, fmin(run_boxes(link->bus, 0), link->due - monotonic()));
        struct timespec timeout = {0};
        if (isfinite(rest))
            timeout = (struct timespec){(time_t)rest, (long)(fmod(rest, 1) * 1e9)};
        if (ppoll(watched, WATCHED, isfinite(rest) ? &timeout : NULL, NULL) < 0 && errno != EINTR) {
            warn("cannot wait for requests");
            return false;
        }
        if (watched[SIGNALS].revents)
            return true;

        double before = now;
        now = monotonic();
        run_boxes(link->bus, now - before);
        link_run(link, now);
        if (watched[CONSOLE].revents)
            console_read(&console, link);
    }
}

int main(int argc, char **argv)
{
    struct options options;
    struct link link;
    fill_standard_streams();
    options_parse(&options, argc, argv);
    int signals = watch_signals();

    struct bus *bus = calloc(1, sizeof *bus);
    if (!bus)
        err(EXIT_FAILURE, "cannot allocate the boxes");
    for (; bus->size < options.unit_count; bus->size++)
        box_start(&bus->boxes[bus->size], &options.setup, options.units[bus->size]);

    bool ok = link_open(&link, &options, bus);
    if (ok) {
        printf("ready %s\n", link.endpoint.url);
        fflush(stdout);
        ok = serve_until_signal(&link, signals);
    }
    link_close(&link);
    free(bus);
    close(signals);
    return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}
