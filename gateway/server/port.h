/* A listening TCP port, on every address that its host stands for. */
#pragma once

#include <netinet/in.h>

#include "base/address.h"
#include "base/timer.h"
#include "parse/report.h"

#define PORT_SOCKETS_MAX 4

struct port_addresses {
    struct endpoint endpoint;
    unsigned count;
    struct sockaddr_in6 of[PORT_SOCKETS_MAX]; /* large enough for IPv4 too */
};

struct port {
    struct port_addresses addresses;
    struct event_base *base;
    unsigned count;
    struct event *sockets[PORT_SOCKETS_MAX];
    struct timer pause;
    void (*ready)(void *context, struct port *port, int fd); /* a connection waits on `fd` */
    void *context;
};

/* May block on a name look-up. */
bool port_resolve(struct port_addresses *addresses, const struct endpoint *endpoint,
                  struct report *report);

struct port *port_create(struct event_base *base, const struct port_addresses *addresses);
void port_destroy(struct port *port);

/* Both do nothing if it is so already. */
bool port_open(struct port *port, struct report *report);
void port_close(struct port *port);

/* Stops calling `ready` for a moment: a connection that cannot be accepted would keep us spinning.
 */
void port_pause(struct port *port);
