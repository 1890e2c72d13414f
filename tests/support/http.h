// An HTTP client for the gateway's status server, on 127.0.0.1.
#pragma once

#include <jansson.h>

struct http_reply {
    int status; // 0 if the connection ended instead
    const char *head, *body;
};

int http_connect(const char *source, int port); // source may be NULL; ends the test if refused
// Sends text as it is. A connection that has ended is no error here; http_receive tells.
void http_send(int connection, const char *text);
void http_send_get(int connection, const char *path);
struct http_reply http_receive(int connection);
// Each on a connection of its own.
struct http_reply http_ask(int port, const char *request);
struct http_reply http_get(int port, const char *path);

// Ends the test unless the reply is 200 and valid JSON. The value lasts until the test has ended.
json_t *http_json(struct http_reply reply);
json_t *http_status(int port); // of /api/status
// What is at a path such as "wallboxes.0.power": a string as it is, anything else as compact JSON,
// or "absent".
const char *json_at(const json_t *root, const char *path);
