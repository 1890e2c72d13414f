#include "server/admission.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "base/log.h"
#include "server/client.h"

#define ACCEPTS_PER_TURN 16

/* Of a living controller's connections, the one that wrote last, or else asked last, stays. */
static bool is_protected(const struct client *client, usec now)
{
    if (!client->asked_at || !listener_has_controller(client->listener, client->peer, now))
        return false;
    const struct client *other;
    TAILQ_FOREACH(other, &client->listener->server->clients, entry) {
        if (other->peer == client->peer &&
            (other->wrote_at > client->wrote_at ||
             (other->wrote_at == client->wrote_at && other->asked_at > client->asked_at)))
            return false;
    }
    return true;
}

/* `only` is NULL if a connection of any listener will do. */
static bool make_room(struct server *server, const struct listener *only)
{
    usec now = clock_now();
    struct client *client;
    TAILQ_FOREACH(client, &server->clients, entry) {
        const struct listener *listener = client->listener;
        bool can_linger = listener->parting_count < (unsigned)listener->config.max_clients;
        if ((only && listener != only) || (client->busy && !can_linger) ||
            is_protected(client, now))
            continue;
        log_warning(listener->name, "%s; closing the connection of %s, which was idle longest",
                    only ? "max_clients is reached" : "the limit on open files is reached",
                    client->peer->name);
        client_close(client);
        return true;
    }
    return false;
}

static void admit(struct listener *listener, int fd, const struct ip *address)
{
    struct server *server = listener->server;
    const char *refusal = NULL;
    if (!allow_contains(&listener->config.allow, address))
        refusal = "it is not in \"allow\", which by default lists the local networks";
    else if (listener->open_count >= (unsigned)listener->config.max_clients &&
             !make_room(server, listener))
        refusal = "max_clients is reached, and no connection can make room";
    else if (server->client_count >= server->client_limit && !make_room(server, NULL))
        refusal = "the limit on open files is reached";

    if (refusal)
        close(fd);
    else if (!client_start(listener, fd, address))
        refusal = "there is not enough memory";
    if (refusal) {
        char text[IP_TEXT_SIZE];
        ip_format(address, text);
        log_warning(listener->name, "refused a connection from %s: %s", text, refusal);
    }
}

void admission_accept(void *context, struct port *port, int fd)
{
    struct listener *listener = context;
    for (int i = 0; i < ACCEPTS_PER_TURN; i++) {
        struct sockaddr_in6 from = {0};
        socklen_t size = sizeof from;
        int connection = accept4(fd, (struct sockaddr *)&from, &size, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (connection >= 0) {
            struct ip address = ip_from_socket_address((struct sockaddr *)&from);
            admit(listener, connection, &address);
            continue;
        }
        if (errno != EAGAIN && errno != EINTR && errno != ECONNABORTED) {
            log_warning(listener->name, "cannot accept connections: %s", strerror(errno));
            port_pause(port);
        }
        return;
    }
}

void admission_review(struct server *server)
{
    for (struct client *next = TAILQ_FIRST(&server->clients); next;) {
        struct client *client = next;
        const struct listener *listener = client->listener;
        next = TAILQ_NEXT(client, entry);
        if (listener->retired || !allow_contains(&listener->config.allow, &client->peer->address) ||
            (listener->open_count > (unsigned)listener->config.max_clients &&
             !is_protected(client, clock_now())))
            client_close(client);
    }
}
