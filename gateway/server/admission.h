/* Who gets a connection, and who has to make room. */
#pragma once

#include "server/listener.h"
#include "server/port.h"

/* For `port.ready`, with a listener as its context. */
void admission_accept(void *listener, struct port *port, int fd);

/* Closes the connections of retired listeners, and those that the rules no longer allow. */
void admission_review(struct server *server);
