#include "server/port.h"

#include <errno.h>
#include <event2/event.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"

#define PAUSE MILLISECONDS(100)
#define SOCKET_BUFFER 32768 /* bounds what the kernel holds for a client that never reads */

static void add_address(struct port_addresses *addresses, const struct addrinfo *info)
{
    struct sockaddr_in6 address = {0};
    if (addresses->count == PORT_SOCKETS_MAX || info->ai_addrlen > sizeof address)
        return;
    memcpy(&address, info->ai_addr, info->ai_addrlen);
    for (unsigned i = 0; i < addresses->count; i++) {
        if (memcmp(&addresses->of[i], &address, sizeof address) == 0)
            return;
    }
    addresses->of[addresses->count++] = address;
}

bool port_resolve(struct port_addresses *addresses, const struct endpoint *endpoint,
                  struct report *report)
{
    char service[8];
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_PASSIVE | AI_NUMERICSERV};
    struct addrinfo *list = NULL;
    *addresses = (struct port_addresses){.endpoint = *endpoint};
    text_format(service, sizeof service, "%u", endpoint->port);
    int error = getaddrinfo(endpoint->host[0] ? endpoint->host : NULL, service, &hints, &list);
    if (error) {
        report_add(report, "cannot listen on \"%s\": %s; name an address of this machine, or none",
                   endpoint->host, gai_strerror(error));
        return false;
    }
    for (const struct addrinfo *info = list; info; info = info->ai_next)
        add_address(addresses, info);
    freeaddrinfo(list);
    return true;
}

static void on_readable(evutil_socket_t fd, short what, void *context)
{
    (void)what;
    struct port *port = context;
    port->ready(port->context, port, fd);
}

static bool set_option(int fd, int level, int name, int value)
{
    return setsockopt(fd, level, name, &value, sizeof value) == 0;
}

/* Accepted connections inherit these options. Returns 0 or an errno. */
static int open_socket(struct port *port, const struct sockaddr_in6 *address)
{
    bool ipv6 = address->sin6_family == AF_INET6;
    struct event *event = NULL;
    int fd = socket(address->sin6_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd >= 0 && set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1) &&
        set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1) &&
        set_option(fd, SOL_SOCKET, SO_SNDBUF, SOCKET_BUFFER) &&
        set_option(fd, SOL_SOCKET, SO_RCVBUF, SOCKET_BUFFER) &&
        set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1) &&
        set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, 300) &&
        (!ipv6 || set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, 1)) &&
        bind(fd, (const struct sockaddr *)address,
             ipv6 ? sizeof *address : sizeof(struct sockaddr_in)) == 0 &&
        listen(fd, SOMAXCONN) == 0 &&
        (event = event_new(port->base, fd, EV_READ | EV_PERSIST, on_readable, port)) != NULL &&
        event_add(event, NULL) == 0) {
        port->sockets[port->count++] = event;
        return 0;
    }
    int error = errno;
    if (event)
        event_free(event);
    if (fd >= 0)
        close(fd);
    return error;
}

static void report_failure(const struct port *port, int error, struct report *report)
{
    char name[ENDPOINT_TEXT_SIZE];
    unsigned number = port->addresses.endpoint.port;
    endpoint_format(&port->addresses.endpoint, name);
    if (error == EACCES)
        report_add(report,
                   "port %u needs privileges: listen on another port, such as :5020, or grant "
                   "the capability CAP_NET_BIND_SERVICE",
                   number);
    else if (error == EADDRINUSE)
        report_add(report,
                   "cannot listen on %s: port %u is in use; stop the other program or wallmux, or "
                   "choose another port",
                   name, number);
    else
        report_add(report, "cannot listen on %s: %s; %s", name, strerror(error),
                   error == EMFILE ? "raise the limit on open files"
                                   : "name an address of this machine, or none");
}

bool port_open(struct port *port, struct report *report)
{
    if (port->count > 0)
        return true;
    int error = 0;
    bool fatal = false;
    for (unsigned i = 0; i < port->addresses.count && !fatal; i++) {
        int result = open_socket(port, &port->addresses.of[i]);
        error = result ? result : error;
        fatal = result && result != EAFNOSUPPORT && result != EADDRNOTAVAIL; /* IPv6 may be off */
    }
    if (!fatal && port->count > 0)
        return true;
    port_close(port);
    report_failure(port, error, report);
    return false;
}

void port_close(struct port *port)
{
    while (port->count > 0) {
        struct event *event = port->sockets[--port->count];
        int fd = event_get_fd(event);
        event_free(event);
        close(fd);
    }
}

void port_pause(struct port *port)
{
    for (unsigned i = 0; i < port->count; i++)
        event_del(port->sockets[i]);
    timer_set(&port->pause, clock_now() + PAUSE);
}

static void resume(void *context)
{
    struct port *port = context;
    for (unsigned i = 0; i < port->count; i++) {
        if (event_add(port->sockets[i], NULL) != 0)
            timer_set(&port->pause, clock_now() + PAUSE);
    }
}

struct port *port_create(struct event_base *base, const struct port_addresses *addresses)
{
    struct port *port = calloc(1, sizeof *port);
    if (!port || !timer_init(&port->pause, base, resume, port)) {
        free(port);
        return NULL;
    }
    port->addresses = *addresses;
    port->base = base;
    return port;
}

void port_destroy(struct port *port)
{
    port_close(port);
    timer_free(&port->pause);
    free(port);
}
