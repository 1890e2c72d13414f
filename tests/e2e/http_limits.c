// Whom the HTTP server serves, and how much it takes from them.
#include "support/http.h"
#include "support/rig.h"

#include <string.h>
#include <unistd.h>

enum { CONNECTIONS = 32, IDLE_SECONDS = 10 };

static struct process *serve(int port, const char *keys)
{
    return gateway_start(
        test_format("wallboxes = ({ name = \"box\"; url = \"%s\"; });\n"
                    "listeners = ({ bind = \"127.0.0.1:%d\"; wallbox = \"box\"; });\n"
                    "http = { bind = \"127.0.0.1:%d\"; %s };\n",
                    device_url(device_start(DEVICE_TCP)), free_port(), port, keys));
}

static const char *filler(size_t size)
{
    return memset(test_alloc(size + 1), '1', size);
}

TEST(http_serves_only_allowed_addresses)
{
    int port = free_port();
    struct process *gateway = serve(port, "allow = [\"127.0.0.2\"];");
    for (const char *const *path = WORDS("/", "/api/status", "/metrics", "/healthz"); *path;
         path++) {
        test_case("%s", *path);
        CHECK_EQ(http_get(port, *path).status, 0);
        int connection = http_connect("127.0.0.2", port);
        http_send_get(connection, *path);
        CHECK_EQ(http_receive(connection).status, 200);
    }
    process_wait_log(gateway, "refused a connection from 127.0.0.1");
}

TEST(http_only_reads)
{
    int port = free_port();
    serve(port, "");
    for (const char *const *method = WORDS("POST", "PUT", "DELETE", "PATCH", "OPTIONS", "TRACE");
         *method; method++) {
        test_case("%s", *method);
        struct http_reply reply =
            http_ask(port, test_format("%s / HTTP/1.1\r\nContent-Length: 2\r\n\r\n{}", *method));
        CHECK_EQ(reply.status, 405);
        CHECK_CONTAINS(reply.head, "Allow: GET, HEAD");
    }
    test_case("others");
    CHECK_EQ(http_get(port, "/api").status, 404);
    CHECK_EQ(http_get(port, "/healthz?probe=1").status, 200);
    CHECK_EQ(http_ask(port, "nonsense\r\n\r\n").status, 400);

    int connection = http_connect(NULL, port);
    http_send(connection, "HEAD / HTTP/1.1\r\n\r\nGET /healthz HTTP/1.1\r\n\r\n");
    CHECK_CONTAINS(http_receive(connection).head, "text/html");
    CHECK_TEXT(http_receive(connection).body, "ok\n");
}

TEST(http_refuses_oversized_requests_at_once)
{
    int port = free_port();
    serve(port, "");
    CHECK_EQ(http_ask(port, test_format("GET / HTTP/1.1\r\nA: %s\r\n\r\n", filler(7000))).status,
             200);
    const char *const requests[] = {
        test_format("GET / HTTP/1.1\r\nA: %s\r\n\r\n", filler(9000)),
        test_format("GET /%s", filler(20000)),
        test_format("GET / HTTP/1.1\r\nContent-Length: 5000\r\n\r\n%s", filler(5000)),
        test_format("POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n%s", filler(20000))};
    for (size_t i = 0; i < COUNT_OF(requests); i++) {
        test_case("request %zu", i);
        int older = http_connect(NULL, port);
        int status = http_ask(port, requests[i]).status;
        CHECK(status == 0 || status == 400 || status == 413);
        http_send_get(older, "/healthz"); // so it was not the idle time that ended the other
        CHECK_EQ(http_receive(older).status, 200);
    }
}

TEST(http_closes_idle_and_dripping_connections)
{
    int port = free_port();
    serve(port, "");
    double start = seconds_now();
    int silent = http_connect(NULL, port);
    int dripping = http_connect(NULL, port);
    int busy = http_connect(NULL, port);
    http_send(dripping, "GET / HTTP/1.1\r\nA: ");
    while (!wait_readable(dripping, 0.5)) {
        REQUIRE(seconds_now() - start < IDLE_SECONDS + PATIENCE_SECONDS);
        http_send(dripping, "a");
        http_send_get(busy, "/healthz");
        REQUIRE(http_receive(busy).status == 200);
    }
    CHECK(seconds_now() - start >= IDLE_SECONDS);
    CHECK_EQ(http_receive(dripping).status, 0);
    CHECK_EQ(http_receive(silent).status, 0);
    http_send_get(busy, "/healthz");
    CHECK_EQ(http_receive(busy).status, 200);
}

TEST(the_oldest_http_connection_makes_room)
{
    int port = free_port();
    struct process *gateway = serve(port, "");
    process_wait_log(gateway, "connected");
    int descriptors = process_descriptor_count(gateway);
    int connections[3 * CONNECTIONS];
    for (size_t i = 0; i < COUNT_OF(connections); i++)
        connections[i] = http_connect(NULL, port);
    CHECK_EQ(http_get(port, "/healthz").status, 200);
    CHECK_RANGE(process_descriptor_count(gateway) - descriptors, 1, CONNECTIONS);
    CHECK_EQ(http_receive(connections[0]).status, 0);
    http_send_get(connections[COUNT_OF(connections) - 1], "/healthz");
    CHECK_EQ(http_receive(connections[COUNT_OF(connections) - 1]).status, 200);
}
