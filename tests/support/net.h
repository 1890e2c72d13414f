// Loopback sockets.
#pragma once

// A port that stays reserved until the test ends, so that parallel tests never get the same one.
// Connections to it are refused until someone listens there with SO_REUSEADDR.
int free_port(void);
// Addresses are literals, IPv4 or IPv6. Both return a blocking descriptor.
int net_listen(const char *address, int port, int backlog);
int net_connect(const char *source, const char *address,
                int port); // source may be NULL; -1: refused
// Closes with a reset instead of an orderly end.
void net_reset(int descriptor);
