/* Host names, IP addresses and blocks of them. Nothing here looks a name up. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/socket.h>

#define HOST_SIZE 254
#define ENDPOINT_TEXT_SIZE (HOST_SIZE + 8)
#define IP_TEXT_SIZE 46
#define ALLOW_MAX 32

struct endpoint {
    char host[HOST_SIZE]; /* lower case; empty for every interface */
    uint16_t port;
};

/* IPv4 is held as ::ffff:a.b.c.d, so that one comparison serves both families. */
struct ip {
    uint8_t bytes[16];
};

struct network {
    struct ip base;
    uint8_t prefix;
};

struct allow_list {
    struct network networks[ALLOW_MAX];
    unsigned count;
};

/* Takes host, host:port, :port, port and [v6]:port; `default_port` 0 means that there is none.
 * Returns NULL, or what is wrong. */
const char *endpoint_parse(struct endpoint *endpoint, const char *text, uint16_t default_port);
void endpoint_format(const struct endpoint *endpoint, char out[ENDPOINT_TEXT_SIZE]);
bool endpoint_equal(const struct endpoint *a, const struct endpoint *b);

/* Whether listening on both would fail. */
bool endpoint_overlaps(const struct endpoint *a, const struct endpoint *b);

struct ip ip_from_socket_address(const struct sockaddr *address);
void ip_format(const struct ip *ip, char out[IP_TEXT_SIZE]);
bool ip_equal(const struct ip *a, const struct ip *b);

/* Takes an address or a CIDR block. */
bool network_parse(struct network *network, const char *text);

void allow_local_networks(struct allow_list *list);
bool allow_contains(const struct allow_list *list, const struct ip *ip);
