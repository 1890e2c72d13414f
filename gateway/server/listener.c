#include "server/listener.h"

#include <stdlib.h>
#include <string.h>

#include "base/log.h"
#include "base/text.h"
#include "map/unified.h"

#define RATE_SPAN 30.0 /* s over which the request rate is averaged */

struct listener *listener_create(struct server *server, const struct endpoint *bind)
{
    char name[ENDPOINT_TEXT_SIZE];
    struct listener *listener = calloc(1, sizeof *listener);
    if (!listener)
        return NULL;
    listener->server = server;
    listener->id = ++server->last_listener_id;
    endpoint_format(bind, name);
    text_copy(listener->name, sizeof listener->name, name);
    TAILQ_INIT(&listener->peers);
    return listener;
}

/* On a bus, a command for another unit must never land on this one. */
static bool answers_to(const struct wallbox_config *wallbox, unsigned unit)
{
    return !wallbox_is_on_bus(wallbox) || wallbox->link.unit == NO_UNIT || unit == 0 ||
           unit == 255 || (int)unit == wallbox->link.unit;
}

static void replace_units(struct listener *listener, const struct destination *units)
{
    for (unsigned unit = 0; unit < UNIT_IDS; unit++) {
        const struct destination *old = &listener->units[unit];
        bool kept = !old->may_control;
        for (unsigned other = 0; other < UNIT_IDS && !kept; other++)
            kept = units[other].box == old->box && units[other].may_control;
        if (!kept)
            box_drop_listener(old->box, listener->id);
    }
    memcpy(listener->units, units, sizeof listener->units);
}

void listener_configure(struct listener *listener, const struct listener_config *config,
                        struct box *const *boxes)
{
    struct destination units[UNIT_IDS] = {{0}};
    listener->config = *config;
    listener->config.routes = NULL;
    for (unsigned i = 0; i < config->route_count; i++) {
        const struct route *route = &config->routes[i];
        const struct wallbox_config *wallbox = &boxes[route->wallbox]->device.config;
        struct destination destination = {boxes[route->wallbox],
                                          listener_may_set_limit(config, wallbox->profile)};
        if (route->unit != NO_UNIT)
            units[route->unit] = destination;
        for (unsigned unit = 0; route->unit == NO_UNIT && unit < UNIT_IDS; unit++) {
            if (answers_to(wallbox, unit))
                units[unit] = destination;
        }
    }
    replace_units(listener, units);
}

/* Peers without a connection are kept for the status page, the latest at the end. */
static void forget_idle_peers(struct listener *listener, unsigned keep)
{
    unsigned idle = 0;
    struct peer *peer;
    TAILQ_FOREACH(peer, &listener->peers, entry)
        idle += peer->connections == 0;
    for (struct peer *next = TAILQ_FIRST(&listener->peers); next && idle > keep;) {
        peer = next;
        next = TAILQ_NEXT(peer, entry);
        if (peer->connections == 0) {
            TAILQ_REMOVE(&listener->peers, peer, entry);
            free(peer);
            idle--;
        }
    }
}

void listener_retire(struct listener *listener)
{
    static const struct destination nowhere[UNIT_IDS];
    replace_units(listener, nowhere);
    listener->retired = true;
    forget_idle_peers(listener, 0);
    if (TAILQ_EMPTY(&listener->peers))
        free(listener);
}

struct peer *listener_enter(struct listener *listener, const struct ip *address)
{
    struct peer *peer = TAILQ_FIRST(&listener->peers);
    while (peer && !ip_equal(&peer->address, address))
        peer = TAILQ_NEXT(peer, entry);
    if (!peer) {
        char text[IP_TEXT_SIZE];
        if ((peer = calloc(1, sizeof *peer)) == NULL)
            return NULL;
        peer->address = *address;
        peer->seen_at = clock_now();
        ip_format(address, text);
        text_format(peer->name, sizeof peer->name, "%s on %s", text, listener->name);
        TAILQ_INSERT_TAIL(&listener->peers, peer, entry);
        log_info(listener->name, "new client %s", text);
    }
    peer->connections++;
    return peer;
}

void listener_exit(struct listener *listener, struct peer *peer)
{
    if (--peer->connections > 0)
        return;
    TAILQ_REMOVE(&listener->peers, peer, entry);
    TAILQ_INSERT_TAIL(&listener->peers, peer, entry);
    if (listener->retired)
        listener_retire(listener);
    else
        forget_idle_peers(listener, IDLE_PEERS_KEPT);
}

double peer_rate(const struct peer *peer, usec now)
{
    double left = 1 - usec_to_seconds(now - peer->seen_at) / (2 * RATE_SPAN);
    return left > 0 ? peer->rate * left * left : 0;
}

static struct who identify(const struct listener *listener, const struct peer *peer)
{
    return (struct who){listener->id, peer->address, listener->config.priority,
                        listener->config.unified};
}

bool listener_has_controller(const struct listener *listener, const struct peer *peer, usec now)
{
    struct who who = identify(listener, peer);
    for (unsigned unit = 0; unit < UNIT_IDS; unit++) {
        const struct destination *destination = &listener->units[unit];
        bool repeated = unit > 0 && destination[-1].box == destination->box;
        if (destination->may_control && !repeated &&
            control_is_live_controller(&destination->box->control, &who, now))
            return true;
    }
    return false;
}

static void deny_write(struct call *call, bool pretend)
{
    char what[PDU_TEXT_SIZE];
    struct request *request = &call->request;
    pdu_describe_request(&request->ask, what);
    log_line(pretend ? LEVEL_INFO : LEVEL_CONTROL, call->box->device.config.name,
             "%s %s from %s: the listener %s", pretend ? "ignored" : "refused", what, call->client,
             pretend ? "ignores writes" : "is read-only");
    if (pretend)
        request_confirm(request);
    else
        request_refuse(request, EX_FUNCTION);
}

static void serve_refused(struct call *call)
{
    deny_write(call, false);
}

/* Function 23 also reads, and that half is real. */
static void serve_ignored(struct call *call)
{
    struct request *request = &call->request;
    if (request->ask.bytes[0] != FN_READ_WRITE || call->who.unified) {
        deny_write(call, true);
        return;
    }
    pdu_make_read(&request->ask, FN_READ_HOLDING, pdu_read_span(&request->ask));
    box_serve_raw(call);
}

static void refuse_here(struct call *call, uint8_t exception)
{
    pdu_make_exception(&call->request.answer, &call->request.ask, exception);
    call->done(call);
}

void listener_dispatch(struct listener *listener, struct peer *peer, struct call *call,
                       usec arrived)
{
    const struct listener_config *config = &listener->config;
    struct request *request = &call->request;
    const struct destination *destination = &listener->units[request->unit];
    peer->rate = peer_rate(peer, usec_max(arrived, peer->seen_at)) + 1 / RATE_SPAN;
    peer->seen_at = usec_max(arrived, peer->seen_at);
    peer->requests++;

    uint8_t exception = pdu_check_request(&request->ask);
    if (exception) {
        log_warning(listener->name, "malformed request for function %u from %s",
                    request->ask.bytes[0], peer->name);
        refuse_here(call, exception);
        return;
    }
    const struct wallbox_config *wallbox =
        destination->box ? &destination->box->device.config : NULL;
    bool write = pdu_is_write(&request->ask);
    if (wallbox && wallbox->link.unit != NO_UNIT)
        request->unit = (uint8_t)wallbox->link.unit;
    if (!wallbox || (request->unit == 0 && wallbox->url.scheme != URL_TCP && !write)) {
        /* On the unified map, reading register 0 of each unit is how clients find the boxes. */
        bool searching = config->unified && !write && pdu_read_span(&request->ask).address == 0;
        log_line(searching ? LEVEL_DEBUG : LEVEL_WARNING, listener->name,
                 "%s asks for unit %u, which leads to no wallbox here", peer->name, request->unit);
        refuse_here(call, EX_NO_PATH);
        return;
    }

    call->who = identify(listener, peer);
    call->client = peer->name;
    call->may_control = destination->may_control;
    call->serve = config->unified ? unified_serve : box_serve_raw;
    if (write && config->access != ACCESS_READ_WRITE &&
        !listener_lists_writable(config, pdu_written_span(&request->ask)))
        call->serve = config->access == ACCESS_READ_ONLY ? serve_refused : serve_ignored;
    request->deadline = arrived + wallbox->max_wait;
    box_submit(destination->box, call);
}
