#include "daemon/gateway.h"

#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

#include "server/admission.h"
#include "server/client.h"

#define SPARE_DESCRIPTORS 16
#define DESCRIPTORS_PER_LINK 3 /* a serial line and its socket pair */

/* Whether `part` is one of the first `count` pointers in `array`. */
static bool holds(const void *array, unsigned count, const void *part)
{
    for (unsigned i = 0; i < count; i++) {
        if (memcmp((const char *)array + i * sizeof part, &part, sizeof part) == 0)
            return true;
    }
    return false;
}

static bool same_url(const struct url *a, const struct url *b)
{
    return a->scheme == b->scheme && endpoint_equal(&a->endpoint, &b->endpoint);
}

static uint64_t fingerprint(const struct wallbox_config *config)
{
    return config->profile ? config->profile->fingerprint : 0;
}

static bool same_device(const struct wallbox_config *a, const struct wallbox_config *b)
{
    return same_url(&a->url, &b->url) && a->link.unit == b->link.unit;
}

static struct link *find_link(const struct gateway *gateway, const struct url *url)
{
    for (unsigned i = 0; i < gateway->parts.site.box_count; i++) {
        if (same_url(link_url(gateway->parts.links[i]), url))
            return gateway->parts.links[i];
    }
    return link_create(gateway->server.base, url);
}

/* A box whose profile or address has changed is built anew, and keeps its controller. */
static struct box *find_box(const struct gateway *gateway, const struct site *next,
                            const struct wallbox_config *config)
{
    const struct site *site = &gateway->parts.site;
    const struct box *forebear = NULL;
    for (unsigned i = 0; i < site->box_count; i++) {
        struct box *box = site->boxes[i];
        const struct wallbox_config *old = &box->device.config;
        if (same_device(old, config) && fingerprint(old) == fingerprint(config) &&
            !holds(next->boxes, next->box_count, box))
            return box;
        if (same_device(old, config) || (!forebear && strcmp(old->name, config->name) == 0))
            forebear = box;
    }
    struct box *box = box_create(gateway->server.base, config);
    if (box && forebear)
        box_inherit(box, forebear);
    return box;
}

static struct listener *find_listener(struct gateway *gateway, const struct listener_config *config)
{
    const struct site *site = &gateway->parts.site;
    for (unsigned i = 0; i < site->listener_count; i++) {
        if (endpoint_equal(&site->listeners[i]->config.bind, &config->bind))
            return site->listeners[i];
    }
    return listener_create(&gateway->server, &config->bind);
}

static bool has_listener_id(const struct site *site, uint32_t id)
{
    for (unsigned i = 0; i < site->listener_count; i++) {
        if (site->listeners[i]->id == id)
            return true;
    }
    return false;
}

/* A controller is known by its listener's id, and stays one if only the host in "bind" changes. */
static void hand_down_ids(const struct site *before, const struct site *next)
{
    for (unsigned n = 0; n < next->listener_count; n++) {
        struct listener *heir = next->listeners[n];
        for (unsigned i = 0; i < before->listener_count && !has_listener_id(before, heir->id);
             i++) {
            const struct listener *old = before->listeners[i];
            if (old->config.bind.port == heir->config.bind.port && !has_listener_id(next, old->id))
                heir->id = old->id;
        }
    }
}

static struct port *find_port(const struct gateway *gateway, const struct port_addresses *addresses)
{
    for (unsigned i = 0; i < gateway->parts.port_count; i++) {
        if (endpoint_equal(&gateway->parts.ports[i]->addresses.endpoint, &addresses->endpoint))
            return gateway->parts.ports[i];
    }
    return port_create(gateway->server.base, addresses);
}

/* Finds or creates every part, without touching any that is running. */
static bool collect(struct gateway *gateway, const struct plan *plan, struct parts *next)
{
    const struct config *config = plan->config;
    struct site *site = &next->site;
    site->boxes = calloc(config->wallbox_count, sizeof(struct box *));
    site->listeners = calloc(config->listener_count, sizeof(struct listener *));
    next->links = calloc(config->wallbox_count, sizeof(struct link *));
    next->ports = calloc(plan->port_count, sizeof(struct port *));
    bool whole = site->boxes && site->listeners && next->links && next->ports;
    for (unsigned i = 0; whole && i < config->wallbox_count; i++) {
        const struct wallbox_config *wallbox = &config->wallboxes[i];
        next->links[i] = wallbox->link_owner < i ? next->links[wallbox->link_owner]
                                                 : find_link(gateway, &wallbox->url);
        site->boxes[i] = find_box(gateway, site, wallbox);
        site->box_count++;
        whole = next->links[i] && site->boxes[i];
    }
    for (unsigned i = 0; whole && i < config->listener_count; i++)
        whole = (site->listeners[site->listener_count++] =
                     find_listener(gateway, &config->listeners[i])) != NULL;
    for (unsigned i = 0; whole && i < plan->port_count; i++)
        whole = (next->ports[next->port_count++] = find_port(gateway, &plan->ports[i])) != NULL;
    return whole;
}

/* Ends the parts of `gone` that `kept` does not have. Clients go first, then boxes, then links. */
static void dismantle(struct gateway *gateway, struct parts *gone, const struct parts *kept)
{
    struct site *site = &gone->site;
    for (unsigned i = 0; i < gone->port_count; i++) {
        if (gone->ports[i] && !holds(kept->ports, kept->port_count, gone->ports[i]))
            port_destroy(gone->ports[i]);
    }
    for (unsigned i = 0; i < site->listener_count; i++) {
        if (site->listeners[i] &&
            !holds(kept->site.listeners, kept->site.listener_count, site->listeners[i]))
            listener_retire(site->listeners[i]);
    }
    admission_review(&gateway->server);
    /* Ending a box answers its calls. A client's next request would open the new link at once,
     * while the old one may still lead to the same device. */
    bool exiting = gateway->server.stopping;
    gateway->server.stopping = true;
    for (unsigned i = 0; i < site->box_count; i++) {
        if (site->boxes[i] && !holds(kept->site.boxes, kept->site.box_count, site->boxes[i]))
            box_destroy(site->boxes[i]);
    }
    for (unsigned i = site->box_count; i-- > 0;) {
        struct link *link = gone->links[i];
        if (link && !holds(kept->links, kept->site.box_count, link) && !holds(gone->links, i, link))
            link_destroy(link, exiting);
    }
    gateway->server.stopping = exiting;
    struct client *client;
    TAILQ_FOREACH(client, &gateway->server.clients, entry)
        timer_set(&client->timer, 0);
    free(site->boxes);
    free(site->listeners);
    free(gone->links);
    free(gone->ports);
}

/* A port that only changes its address has to be given up before it can be bound again. */
static bool open_ports(struct gateway *gateway, struct parts *next, struct report *report)
{
    struct parts *running = &gateway->parts;
    http_detach(gateway->http);
    for (unsigned i = 0; i < running->port_count; i++) {
        struct port *old = running->ports[i];
        bool kept = holds(next->ports, next->port_count, old);
        for (unsigned n = 0; n < next->port_count && !kept; n++) {
            if (next->ports[n]->addresses.endpoint.port == old->addresses.endpoint.port)
                port_close(old);
        }
    }
    for (unsigned n = 0; n < next->port_count; n++) {
        if (!port_open(next->ports[n], report))
            return false;
    }
    return true;
}

/* Clients must never take the descriptors that a link needs to reconnect. */
static void share_descriptors(struct gateway *gateway, const struct config *config)
{
    struct rlimit files = {.rlim_cur = 1024};
    unsigned limit = getrlimit(RLIMIT_NOFILE, &files) == 0 && files.rlim_cur > 1000000
                         ? 1000000
                         : (unsigned)files.rlim_cur;
    unsigned for_http = limit / 16 < 2                      ? 2
                        : limit / 16 > HTTP_CONNECTIONS_MAX ? HTTP_CONNECTIONS_MAX
                                                            : limit / 16;
    unsigned reserved = SPARE_DESCRIPTORS + (config->http.enabled ? for_http + 1 : 0);
    for (unsigned i = 0; i < config->wallbox_count; i++)
        reserved += config->wallboxes[i].link_owner == i ? DESCRIPTORS_PER_LINK : 0;
    for (unsigned i = 0; i < gateway->parts.port_count; i++)
        reserved += gateway->parts.ports[i]->count;
    gateway->server.client_limit = limit > reserved + 2 ? limit - reserved : 2;
    http_configure(gateway->http, &config->http, for_http);
}

static void connect_parts(struct gateway *gateway, const struct config *config)
{
    const struct parts *parts = &gateway->parts;
    const struct site *site = &parts->site;
    for (unsigned i = 0; i < site->box_count; i++) {
        if (!site->boxes[i]->device.user.link)
            box_join(site->boxes[i], parts->links[i]);
        /* This also sets a new box going, which a link that is already open would not. */
        box_configure(site->boxes[i], &config->wallboxes[i]);
    }
    for (unsigned i = 0; i < parts->port_count; i++) {
        bool modbus = i < site->listener_count;
        if (modbus)
            listener_configure(site->listeners[i], &config->listeners[i], site->boxes);
        parts->ports[i]->ready = modbus ? admission_accept : http_accept;
        parts->ports[i]->context = modbus ? (void *)site->listeners[i] : gateway->http;
    }
    share_descriptors(gateway, config);
}

bool gateway_apply(struct gateway *gateway, const struct plan *plan, struct report *report)
{
    struct parts before = gateway->parts;
    struct parts next = {.site.started_at = before.site.started_at};
    bool collected = collect(gateway, plan, &next);
    if (!collected)
        report_add(report, "there is not enough memory");
    if (!collected || !open_ports(gateway, &next, report)) {
        dismantle(gateway, &next, &before);
        for (unsigned i = 0; i < before.port_count; i++)
            port_open(before.ports[i], report); /* what it reports is all that can be done */
        return false;
    }

    gateway->parts = next;
    connect_parts(gateway, plan->config);
    hand_down_ids(&before.site, &next.site);
    dismantle(gateway, &before, &next);
    for (unsigned i = 0; i < next.site.box_count; i++) {
        if (plan->config->wallboxes[i].link_owner == i)
            link_reconfigure(next.links[i]);
    }
    return true;
}

bool gateway_init(struct gateway *gateway, struct event_base *base)
{
    *gateway = (struct gateway){.server.base = base, .parts.site.started_at = clock_now()};
    TAILQ_INIT(&gateway->server.clients);
    gateway->http = http_create(base, &gateway->parts.site);
    return gateway->http != NULL;
}

void gateway_stop(struct gateway *gateway)
{
    gateway->server.stopping = true;
    http_detach(gateway->http);
    for (unsigned i = 0; i < gateway->parts.port_count; i++)
        port_close(gateway->parts.ports[i]);
}

void gateway_free(struct gateway *gateway)
{
    if (!gateway->http)
        return;
    gateway_stop(gateway);
    dismantle(gateway, &gateway->parts, &(struct parts){0});
    http_destroy(gateway->http);
}
