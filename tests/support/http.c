#include "support/http.h"
#include "support/net.h"
#include "support/wait.h"

#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

enum { MAX_HEAD = 1024, MAX_BODY = 1 << 20 };

int http_connect(const char *source, int port)
{
    int connection = net_connect(source, "127.0.0.1", port);
    REQUIRE(connection >= 0);
    return connection;
}

void http_send(int connection, const char *text)
{
    (void)send(connection, text, strlen(text), MSG_NOSIGNAL);
}

static const char *get_request(const char *path)
{
    return test_format("GET %s HTTP/1.1\r\nHost: localhost\r\n\r\n", path);
}

void http_send_get(int connection, const char *path)
{
    http_send(connection, get_request(path));
}

static size_t receive_some(int connection, char *into, size_t most)
{
    REQUIRE(wait_readable(connection, PATIENCE_SECONDS));
    ssize_t size = recv(connection, into, most, 0);
    return size > 0 ? (size_t)size : 0;
}

struct http_reply http_receive(int connection)
{
    char *head = test_alloc(MAX_HEAD + 1);
    for (size_t used = 0; !strstr(head, "\r\n\r\n"); used++) {
        REQUIRE(used < MAX_HEAD);
        if (receive_some(connection, head + used, 1) == 0)
            return (struct http_reply){0, head, ""};
    }
    const char *field = strstr(head, "Content-Length:");
    size_t length = field ? strtoul(strchr(field, ':') + 1, NULL, 10) : 0;
    REQUIRE(length <= MAX_BODY && strncmp(head, "HTTP/1.", 7) == 0);
    char *body = test_alloc(length + 1);
    for (size_t used = 0, size = 0; used < length; used += size)
        REQUIRE((size = receive_some(connection, body + used, length - used)) > 0);
    return (struct http_reply){(int)strtol(head + 9, NULL, 10), head, body};
}

struct http_reply http_ask(int port, const char *request)
{
    int connection = http_connect(NULL, port);
    http_send(connection, request);
    struct http_reply reply = http_receive(connection);
    close(connection);
    return reply;
}

struct http_reply http_get(int port, const char *path)
{
    return http_ask(port, get_request(path));
}

static void release(void *value)
{
    json_decref(value);
}

json_t *http_json(struct http_reply reply)
{
    json_error_t error;
    json_t *root = json_loads(reply.body, JSON_REJECT_DUPLICATES, &error);
    if (reply.status != 200 || !root)
        FAIL("status %d, %s: %s", reply.status, error.text, reply.body);
    test_defer(release, root);
    return root;
}

json_t *http_status(int port)
{
    return http_json(http_get(port, "/api/status"));
}

const char *json_at(const json_t *root, const char *path)
{
    char *rest = test_format("%s", path);
    for (const char *key; root && (key = strsep(&rest, ".")) != NULL;)
        root = json_is_array(root) ? json_array_get(root, strtoul(key, NULL, 10))
                                   : json_object_get(root, key);
    if (!root || json_is_string(root))
        return root ? json_string_value(root) : "absent";
    char *text = json_dumps(root, JSON_COMPACT | JSON_ENCODE_ANY | JSON_REAL_PRECISION(12));
    REQUIRE(text);
    const char *copy = test_format("%s", text);
    free(text);
    return copy;
}
