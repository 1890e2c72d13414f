#include "support/net.h"
#include "support/test.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <string.h>
#include <unistd.h>

union endpoint {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

static union endpoint endpoint(const char *address, int port)
{
    union endpoint result = {.v6 = {.sin6_family = AF_INET6, .sin6_port = htons(port)}};
    if (inet_pton(AF_INET6, address, &result.v6.sin6_addr) != 1) {
        result.v4.sin_family = AF_INET;
        REQUIRE(inet_pton(AF_INET, address, &result.v4.sin_addr) == 1);
    }
    return result;
}

static void set_option(int descriptor, int level, int option, int value)
{
    REQUIRE(setsockopt(descriptor, level, option, &value, sizeof value) == 0);
}

static int open_socket(int family)
{
    int descriptor = socket(family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    REQUIRE(descriptor >= 0);
    if (family == AF_INET6)
        set_option(descriptor, IPPROTO_IPV6, IPV6_V6ONLY, 0);
    set_option(descriptor, IPPROTO_TCP, TCP_NODELAY, 1);
    return descriptor;
}

static int bound_socket(const char *address, int port)
{
    union endpoint local = endpoint(address, port);
    int descriptor = open_socket(local.any.sa_family);
    set_option(descriptor, SOL_SOCKET, SO_REUSEADDR, 1);
    if (bind(descriptor, &local.any, sizeof local) != 0)
        FAIL("cannot bind %s port %d: %s", address, port, strerror(errno));
    return descriptor;
}

int free_port(void)
{
    // Linux never picks a bound port for anyone else, yet lets a second socket listen on it.
    union endpoint local = {0};
    socklen_t size = sizeof local;
    REQUIRE(getsockname(bound_socket("::", 0), &local.any, &size) == 0);
    return ntohs(local.v6.sin6_port);
}

int net_listen(const char *address, int port, int backlog)
{
    int descriptor = bound_socket(address, port);
    REQUIRE(listen(descriptor, backlog) == 0);
    return descriptor;
}

int net_connect(const char *source, const char *address, int port)
{
    union endpoint remote = endpoint(address, port);
    int descriptor = source ? bound_socket(source, 0) : open_socket(remote.any.sa_family);
    if (connect(descriptor, &remote.any, sizeof remote) == 0)
        return descriptor;
    close(descriptor);
    return -1;
}

void net_reset(int descriptor)
{
    setsockopt(descriptor, SOL_SOCKET, SO_LINGER, &(struct linger){.l_onoff = 1},
               sizeof(struct linger));
    close(descriptor);
}
