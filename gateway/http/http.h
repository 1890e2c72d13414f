/* The read-only HTTP server: /, /api/status, /metrics and /healthz. */
#pragma once

#include "http/site.h"
#include "server/port.h"

#define HTTP_CONNECTIONS_MAX 32

struct http;

/* NULL when memory runs out. It must outlive the site's boxes. */
struct http *http_create(struct event_base *base, const struct site *site);
void http_destroy(struct http *http);

/* Closes the connections that the new rules do not allow, and all if the port has moved. */
void http_configure(struct http *http, const struct http_config *config, unsigned connections_max);

/* For `port.ready`. */
void http_accept(void *http, struct port *port, int fd);

/* Lets go of the port's sockets; call it before they are closed. */
void http_detach(struct http *http);
