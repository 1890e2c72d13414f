#include "base/address.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"

#define DIGITS "0123456789"

static const uint8_t ipv4_prefix[12] = {[10] = 0xFF, [11] = 0xFF};

static bool consists_of(const char *text, const char *characters)
{
    return text[strspn(text, characters)] == '\0';
}

static bool parse_decimal(const char *text, unsigned long most, unsigned long *value)
{
    if (!*text || strlen(text) > 5 || !consists_of(text, DIGITS))
        return false;
    *value = strtoul(text, NULL, 10);
    return *value <= most;
}

static const char *normalise_host(char *host)
{
    struct in6_addr scratch;
    char zone[HOST_SIZE];
    if (strchr(host, ':')) {
        size_t length = strcspn(host, "%");
        text_copy(zone, sizeof zone, host + length);
        host[length] = '\0';
        if (inet_pton(AF_INET6, host, &scratch) != 1 ||
            !inet_ntop(AF_INET6, &scratch, host, HOST_SIZE))
            return "that is not an IPv6 address";
        return text_append(host, HOST_SIZE, "%s", zone) ? NULL : "the host name is too long";
    }
    if (strcmp(host, "0") == 0 || strcmp(host, "*") == 0)
        host[0] = '\0';
    for (char *c = host; *c; c++)
        *c = (char)tolower((uint8_t)*c);
    if (!consists_of(host, "abcdefghijklmnopqrstuvwxyz-_." DIGITS))
        return "a host name has only letters, digits, dots and hyphens";
    /* The resolver would read 192.168.001.010 as octal, and reach another device. */
    if (*host && consists_of(host, "." DIGITS) && inet_pton(AF_INET, host, &scratch) != 1)
        return "an IPv4 address has four numbers from 0 to 255, without leading zeros";
    return NULL;
}

const char *endpoint_parse(struct endpoint *endpoint, const char *text, uint16_t default_port)
{
    const char *colon = strchr(text, ':');
    const char *port = NULL;
    size_t host_length = strlen(text);
    if (text[0] == '[') {
        const char *end = strchr(++text, ']');
        if (!end || end == text || (end[1] != '\0' && end[1] != ':'))
            return "an IPv6 address looks like [::1]:502";
        host_length = (size_t)(end - text);
        port = end[1] ? end + 2 : NULL;
    } else if (colon && !strchr(colon + 1, ':')) {
        host_length = (size_t)(colon - text);
        port = colon + 1;
    } else if (consists_of(text, DIGITS)) {
        host_length = 0;
        port = text;
    }

    unsigned long number = default_port;
    if (port && (!parse_decimal(port, UINT16_MAX, &number) || number == 0))
        return "the port must be a number from 1 to 65535";
    if (number == 0)
        return "the port is missing";
    if (host_length >= HOST_SIZE)
        return "the host name is too long";
    *endpoint = (struct endpoint){.port = (uint16_t)number};
    memcpy(endpoint->host, text, host_length);
    return normalise_host(endpoint->host);
}

void endpoint_format(const struct endpoint *endpoint, char out[ENDPOINT_TEXT_SIZE])
{
    bool ipv6 = strchr(endpoint->host, ':') != NULL;
    text_format(out, ENDPOINT_TEXT_SIZE, "%s%s%s:%u", ipv6 ? "[" : "", endpoint->host,
                ipv6 ? "]" : "", endpoint->port);
}

bool endpoint_equal(const struct endpoint *a, const struct endpoint *b)
{
    return a->port == b->port && strcmp(a->host, b->host) == 0;
}

static bool covers(const char *host, const char *other)
{
    bool other_is_ipv6 = strchr(other, ':') != NULL;
    return !*host || strcmp(host, other_is_ipv6 ? "::" : "0.0.0.0") == 0 ||
           strcmp(host, other) == 0 ||
           (strcmp(host, "localhost") == 0 && strcmp(other, "127.0.0.1") == 0);
}

bool endpoint_overlaps(const struct endpoint *a, const struct endpoint *b)
{
    return a->port == b->port && (covers(a->host, b->host) || covers(b->host, a->host));
}

struct ip ip_from_socket_address(const struct sockaddr *address)
{
    struct ip ip = {{0}};
    const void *any = address;
    if (address->sa_family == AF_INET6) {
        memcpy(ip.bytes, &((const struct sockaddr_in6 *)any)->sin6_addr, 16);
    } else if (address->sa_family == AF_INET) {
        memcpy(ip.bytes, ipv4_prefix, 12);
        memcpy(ip.bytes + 12, &((const struct sockaddr_in *)any)->sin_addr, 4);
    }
    return ip;
}

void ip_format(const struct ip *ip, char out[IP_TEXT_SIZE])
{
    bool ipv4 = memcmp(ip->bytes, ipv4_prefix, 12) == 0;
    if (!inet_ntop(ipv4 ? AF_INET : AF_INET6, ip->bytes + (ipv4 ? 12 : 0), out, IP_TEXT_SIZE))
        text_copy(out, IP_TEXT_SIZE, "?");
}

bool ip_equal(const struct ip *a, const struct ip *b)
{
    return memcmp(a->bytes, b->bytes, sizeof a->bytes) == 0;
}

bool network_parse(struct network *network, const char *text)
{
    char address[IP_TEXT_SIZE + 4];
    if (!text_copy(address, sizeof address, text))
        return false;
    char *slash = strchr(address, '/');
    if (slash)
        *slash = '\0';

    unsigned long bits = 128;
    if (inet_pton(AF_INET, address, network->base.bytes + 12) == 1) {
        memcpy(network->base.bytes, ipv4_prefix, 12);
        bits = 32;
    } else if (inet_pton(AF_INET6, address, network->base.bytes) != 1) {
        return false;
    }
    unsigned long prefix = bits;
    if (slash && !parse_decimal(slash + 1, bits, &prefix))
        return false;
    network->prefix = (uint8_t)(128 - bits + prefix);
    return true;
}

void allow_local_networks(struct allow_list *list)
{
    static const char *const local[] = {
        "127.0.0.0/8",   "10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "169.254.0.0/16",
        "100.64.0.0/10", "::1",        "fe80::/10",     "fc00::/7"};
    list->count = 0;
    for (size_t i = 0; i < COUNT_OF(local); i++)
        list->count += network_parse(&list->networks[list->count], local[i]);
}

static bool network_contains(const struct network *network, const struct ip *ip)
{
    /* An IPv6 block such as ::/0 says nothing about IPv4 clients. */
    if (network->prefix < 96 && memcmp(ip->bytes, ipv4_prefix, 12) == 0)
        return false;
    size_t whole = network->prefix / 8U;
    unsigned rest = network->prefix % 8U;
    return memcmp(network->base.bytes, ip->bytes, whole) == 0 &&
           (rest == 0 || (network->base.bytes[whole] ^ ip->bytes[whole]) >> (8 - rest) == 0);
}

bool allow_contains(const struct allow_list *list, const struct ip *ip)
{
    for (unsigned i = 0; i < list->count; i++) {
        if (network_contains(&list->networks[i], ip))
            return true;
    }
    return false;
}
