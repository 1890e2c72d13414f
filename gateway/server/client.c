#include "server/client.h"

#include <errno.h>
#include <event2/event.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base/log.h"

#define REQUESTS_PER_TURN 16
#define FRAME_PATIENCE SECONDS(5) /* else a cut frame would take the next one's bytes as values */

static void work(struct client *client);

static void free_if_done(struct client *client)
{
    if (client->fd >= 0 || client->busy || client->working)
        return;
    client->listener->parting_count--;
    listener_exit(client->listener, client->peer);
    free(client);
}

static void disconnect(struct client *client)
{
    struct listener *listener = client->listener;
    log_debug(client->peer->name, "disconnected");
    if (client->readable)
        event_free(client->readable);
    if (client->writable)
        event_free(client->writable);
    timer_free(&client->timer);
    close(client->fd);
    client->fd = -1;
    TAILQ_REMOVE(&listener->server->clients, client, entry);
    listener->server->client_count--;
    listener->open_count--;
    listener->parting_count++;
}

void client_close(struct client *client)
{
    disconnect(client);
    free_if_done(client);
}

static void on_writable(evutil_socket_t fd, short what, void *context);

static void flush(struct client *client)
{
    ssize_t sent = send(client->fd, client->outbox, client->unsent, MSG_NOSIGNAL);
    client->output_ended = sent < 0 && errno != EAGAIN && errno != EINTR;
    if (sent > 0) {
        client->unsent -= (size_t)sent;
        memmove(client->outbox, client->outbox + sent, client->unsent);
    }
    if (client->unsent > 0 && !client->output_ended) {
        if (!client->writable)
            client->writable = event_new(client->listener->server->base, client->fd, EV_WRITE,
                                         on_writable, client);
        client->output_ended = !client->writable || event_add(client->writable, NULL) != 0;
        client->input_ended |= client->output_ended;
    }
    if (client->output_ended)
        client->unsent = 0;
}

static void on_writable(evutil_socket_t fd, short what, void *context)
{
    (void)fd;
    (void)what;
    flush(context);
    work(context);
}

static void send_answer(struct client *client, struct pdu *answer)
{
    if (client->fd < 0 || client->output_ended)
        return;
    answer->bytes[0] = (uint8_t)(client->function | (answer->bytes[0] & EXCEPTION_BIT));
    client->unsent = mbap_encode(client->outbox, client->header, answer);
    log_bytes(client->peer->name, "sent", client->outbox, client->unsent);
    flush(client);
}

static void on_answered(struct call *call)
{
    struct client *client = (struct client *)call;
    struct request *request = &call->request;
    if (log_enabled(LEVEL_DEBUG)) {
        char ask[PDU_TEXT_SIZE];
        char answer[PDU_TEXT_SIZE];
        pdu_describe_request(&request->ask, ask);
        pdu_describe_answer(&request->answer, answer);
        log_debug(client->peer->name, "unit %u: %s: %s", client->header.unit, ask, answer);
    }
    client->peer->errors += pdu_exception(&request->answer) != EX_NONE;
    if (client->writing && !pdu_exception(&request->answer))
        client->wrote_at = client->asked_at;
    client->listener->server->writes_under_way -= client->writing;
    client->busy = false;
    send_answer(client, &request->answer);
    work(client);
}

/* A client that gave up and reconnected must not have its new value replaced by its old one. */
static bool is_overtaken(struct client *client, usec arrived)
{
    struct peer *peer = client->peer;
    struct span span = pdu_written_span(&client->call.request.ask);
    if (arrived < peer->newest_write.arrived)
        return client->input_ended && client->header.unit == peer->newest_write.unit &&
               span_overlaps(span, peer->newest_write.span);
    peer->newest_write.arrived = arrived;
    peer->newest_write.unit = client->header.unit;
    peer->newest_write.span = span;
    return false;
}

static void begin_request(struct client *client, usec arrived)
{
    struct server *server = client->listener->server;
    struct request *request = &client->call.request;
    client->writing = pdu_check_request(&request->ask) == EX_NONE && pdu_is_write(&request->ask);
    if (client->output_ended && !client->writing)
        return;
    bool overtaken = client->writing && is_overtaken(client, arrived);
    client->busy = true;
    client->asked_at = arrived;
    client->function = request->ask.bytes[0];
    server->writes_under_way += client->writing;
    TAILQ_REMOVE(&server->clients, client, entry);
    TAILQ_INSERT_TAIL(&server->clients, client, entry);
    request->unit = client->header.unit;
    if (overtaken) {
        log_warning(client->listener->name,
                    "%s has written again on a new connection; its older write is dropped",
                    client->peer->name);
        pdu_make_exception(&request->answer, &request->ask, EX_BUSY);
        on_answered(&client->call);
    } else {
        listener_dispatch(client->listener, client->peer, &client->call, arrived);
    }
}

/* Returns false if the connection has to end. */
static bool serve_inbox(struct client *client)
{
    usec wake_at = NEVER;
    for (unsigned served = 0;
         !client->busy && client->unsent == 0 && !client->listener->server->stopping; served++) {
        usec arrived = NEVER;
        if (served == REQUESTS_PER_TURN) {
            wake_at = 0;
            break;
        }
        enum scan_result result =
            inbox_take(&client->inbox, &client->header, &client->call.request.ask, &arrived);
        if (result == SCAN_FOUND) {
            begin_request(client, arrived);
            continue;
        }
        if (result == SCAN_JUNK) {
            log_warning(client->listener->name,
                        "%s does not speak Modbus TCP: is it set to RTU, or is it another program?",
                        client->peer->name);
            return false;
        }
        if (client->input_ended)
            return false;
        if (arrived == NEVER)
            break;
        /* The rest may have waited in the kernel while the inbox was full. */
        wake_at = usec_max(arrived, client->resumed_at) + FRAME_PATIENCE;
        if (client->reading && wake_at <= clock_now()) {
            log_warning(client->listener->name,
                        "%s left a request unfinished; closing the connection", client->peer->name);
            return false;
        }
        break;
    }
    timer_set(&client->timer, wake_at);
    return true;
}

static bool update_reading(struct client *client)
{
    bool wanted = !client->input_ended && client->inbox.size < INBOX_SIZE;
    if (wanted == client->reading)
        return true;
    client->reading = wanted;
    client->resumed_at = clock_now();
    return (wanted ? event_add(client->readable, NULL) : event_del(client->readable)) == 0;
}

/* Answers may come before listener_dispatch() returns; the loop on the stack then goes on. */
static void work(struct client *client)
{
    if (client->working)
        return;
    client->working = true;
    if (client->fd >= 0 && !(serve_inbox(client) && update_reading(client)))
        disconnect(client);
    client->working = false;
    free_if_done(client);
}

/* Bytes that wait in the kernel while the inbox is full are older than the read that gets them. */
static usec arrival_time(struct client *client, size_t size, bool filled)
{
    usec arrived = client->backlog > 0 ? client->backlog_at : clock_now();
    client->backlog = client->backlog > (int)size ? client->backlog - (int)size : 0;
    if (filled && client->backlog == 0 && ioctl(client->fd, FIONREAD, &client->backlog) == 0)
        client->backlog_at = clock_now();
    return arrived;
}

/* At the end of its input, a client's remaining requests are still served. */
static void on_readable(evutil_socket_t fd, short what, void *context)
{
    (void)what;
    struct client *client = context;
    struct inbox *inbox = &client->inbox;
    size_t room = INBOX_SIZE - inbox->size;
    ssize_t size = recv(fd, inbox->bytes + inbox->size, room, 0);
    if (size > 0) {
        log_bytes(client->peer->name, "received", inbox->bytes + inbox->size, (size_t)size);
        inbox_added(inbox, (size_t)size, arrival_time(client, (size_t)size, (size_t)size == room));
    } else if (size == 0 || (errno != EAGAIN && errno != EINTR)) {
        client->input_ended = true;
    }
    work(client);
}

static void on_timer(void *context)
{
    work(context);
}

bool client_start(struct listener *listener, int fd, const struct ip *address)
{
    struct server *server = listener->server;
    struct client *client = calloc(1, sizeof *client);
    if (!client || (client->peer = listener_enter(listener, address)) == NULL) {
        free(client);
        close(fd);
        return false;
    }
    client->call.done = on_answered;
    client->listener = listener;
    client->fd = fd;
    TAILQ_INSERT_TAIL(&server->clients, client, entry);
    server->client_count++;
    listener->open_count++;
    log_debug(client->peer->name, "connected");

    client->readable = event_new(server->base, fd, EV_READ | EV_PERSIST, on_readable, client);
    if (client->readable && timer_init(&client->timer, server->base, on_timer, client) &&
        update_reading(client))
        return true;
    client_close(client);
    return false;
}
