#include "endpoint.h"

#include <err.h>
#include <fcntl.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

static bool name_socket(struct endpoint *endpoint, const char *scheme)
{
    struct sockaddr_storage address;
    socklen_t size = sizeof address;
    char host[NI_MAXHOST], port[NI_MAXSERV];
    if (getsockname(endpoint->fd, (struct sockaddr *)&address, &size) != 0 ||
        getnameinfo((struct sockaddr *)&address, size, host, sizeof host, port, sizeof port,
                    NI_NUMERICHOST | NI_NUMERICSERV) != 0)
        return false;
    bool ipv6 = strchr(host, ':');
    snprintf(endpoint->url, sizeof endpoint->url, "%s://%s%s%s:%s", scheme, ipv6 ? "[" : "", host,
             ipv6 ? "]" : "", port);
    return true;
}

static bool open_listener(struct endpoint *endpoint, const struct options *options)
{
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM}, *found;
    char port[8];
    int on = 1;
    snprintf(port, sizeof port, "%u", options->port);
    int error = getaddrinfo(options->host, port, &hints, &found);
    if (error) {
        warnx("cannot find the host to listen on; give a local address: %s", gai_strerror(error));
        return false;
    }
    int fd = endpoint->fd = socket(found->ai_family, SOCK_STREAM | SOCK_NONBLOCK, 0);
    bool listening = fd >= 0 && setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) == 0 &&
                     bind(fd, found->ai_addr, found->ai_addrlen) == 0 && listen(fd, 64) == 0 &&
                     name_socket(endpoint, options->transport == MODBUS_TCP ? "tcp" : "rtu+tcp");
    if (!listening)
        warn("cannot listen on port %s (port 0 picks a free one)", port);
    freeaddrinfo(found);
    return listening;
}

static bool make_raw(int terminal)
{
    struct termios settings;
    if (tcgetattr(terminal, &settings) != 0)
        return false;
    cfmakeraw(&settings);
    return tcsetattr(terminal, TCSANOW, &settings) == 0;
}

// Replaces a link that a killed simulator left, but no other kind of file.
static bool make_link(const char *target, const char *path)
{
    struct stat status;
    if (lstat(path, &status) == 0 && S_ISLNK(status.st_mode) && unlink(path) != 0)
        return false;
    return symlink(target, path) == 0;
}

static bool open_terminal(struct endpoint *endpoint, const char *link_path)
{
    char name[64];
    int fd = endpoint->fd = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK);
    if (fd >= 0 && grantpt(fd) == 0 && unlockpt(fd) == 0 && ptsname_r(fd, name, sizeof name) == 0)
        endpoint->terminal = open(name, O_RDWR | O_NOCTTY);
    if (endpoint->terminal < 0 || !make_raw(endpoint->terminal)) {
        warn("cannot open a pseudo-terminal (--rtu-listen needs none)");
        return false;
    }
    if (link_path && !make_link(name, link_path)) {
        warn("cannot create the --link; choose another path");
        return false;
    }
    endpoint->link_path = link_path;
    snprintf(endpoint->url, sizeof endpoint->url, "rtu:%s", link_path ? link_path : name);
    return true;
}

bool endpoint_open(struct endpoint *endpoint, const struct options *options)
{
    *endpoint = (struct endpoint){.fd = -1, .terminal = -1};
    return options->transport == PSEUDO_TERMINAL ? open_terminal(endpoint, options->link_path)
                                                 : open_listener(endpoint, options);
}

void endpoint_close(struct endpoint *endpoint)
{
    if (endpoint->link_path && unlink(endpoint->link_path) != 0)
        warn("cannot remove the --link");
    if (endpoint->terminal >= 0)
        close(endpoint->terminal);
    if (endpoint->fd >= 0)
        close(endpoint->fd);
    *endpoint = (struct endpoint){.fd = -1, .terminal = -1};
}

// A pseudo-terminal has no parity, and glibc fails a tcsetattr() that asks for it and changes
// nothing else. So leave a flag to change: one that clients clear, and that is idle without ECHO.
void endpoint_prepare_terminal(const struct endpoint *endpoint)
{
    struct termios settings;
    if (tcgetattr(endpoint->terminal, &settings) != 0 || settings.c_lflag & ECHOK)
        return;
    settings.c_lflag |= ECHOK;
    if (tcsetattr(endpoint->terminal, TCSANOW, &settings) != 0)
        warn("cannot set up the pseudo-terminal");
}
