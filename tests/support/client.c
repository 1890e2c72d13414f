#include "support/client.h"
#include "support/hex.h"
#include "support/net.h"
#include "support/wait.h"

#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

enum { HEADER = 7, MAX_PDU = 253 };

struct pdu {
    uint8_t bytes[MAX_PDU];
    size_t size; // 0: the connection has ended
};

struct client *client_connect_from(const char *source, const char *address, int port)
{
    struct client *client = test_alloc(sizeof *client);
    *client = (struct client){net_connect(source, address, port), 1, 1};
    if (client->socket < 0)
        FAIL("cannot connect to %s port %d", address, port);
    return client;
}

struct client *client_connect(int port)
{
    return client_connect_from(NULL, "127.0.0.1", port);
}

void client_close(struct client *client)
{
    close(client->socket);
    client->socket = -1;
}

// A failed send is not an error here: the next receive reports the closed connection.
static void send_pdu(struct client *client, const struct pdu *pdu)
{
    uint8_t frame[HEADER + MAX_PDU] = {[6] = client->unit};
    put_word(frame, client->transaction);
    put_word(frame + 4, pdu->size + 1);
    memcpy(frame + HEADER, pdu->bytes, pdu->size);
    send(client->socket, frame, HEADER + pdu->size, 0);
}

static struct pdu receive_pdu(struct client *client)
{
    struct pdu pdu = {0};
    uint8_t header[HEADER];
    if (!wait_readable(client->socket, PATIENCE_SECONDS))
        FAIL("no reply");
    // The gateway writes whole frames, so once a byte is here, all are.
    ssize_t got = recv(client->socket, header, HEADER, MSG_DONTWAIT);
    if (got <= 0)
        return pdu;
    REQUIRE(got == HEADER);
    CHECK_EQ(word_at(header), client->transaction);
    CHECK_EQ(word_at(header + 2), 0);
    CHECK_EQ(header[6], client->unit);
    pdu.size = word_at(header + 4) - 1U;
    REQUIRE(pdu.size >= 1 && pdu.size <= MAX_PDU);
    REQUIRE(recv(client->socket, pdu.bytes, pdu.size, MSG_DONTWAIT) == (ssize_t)pdu.size);
    return pdu;
}

static struct pdu request(int function, int first_word, int second_word)
{
    struct pdu pdu = {{function}, 5};
    put_word(pdu.bytes + 1, first_word);
    put_word(pdu.bytes + 3, second_word);
    return pdu;
}

static int exception_in(const struct pdu *reply)
{
    if (reply->size == 0)
        FAIL("the connection was closed");
    if (reply->bytes[0] < 0x80)
        return 0;
    REQUIRE(reply->size == 2 && reply->bytes[1] != 0);
    return reply->bytes[1];
}

static int values_in(const struct pdu *reply, int count, uint16_t values[])
{
    int exception = exception_in(reply);
    if (exception)
        return exception;
    REQUIRE(reply->size == 2 + 2U * count && reply->bytes[1] == 2 * count);
    for (int i = 0; i < count; i++)
        values[i] = word_at(reply->bytes + 2 + 2 * i);
    return 0;
}

static struct pdu exchange(struct client *client, const struct pdu *pdu)
{
    send_pdu(client, pdu);
    struct pdu reply = receive_pdu(client);
    CHECK_EQ(reply.bytes[0] & 0x7F, pdu->bytes[0]);
    return reply;
}

int client_read(struct client *client, int table, int address, int count, uint16_t values[])
{
    struct pdu pdu = request(table, address, count);
    struct pdu reply = exchange(client, &pdu);
    return values_in(&reply, count, values);
}

static int confirm_write(struct client *client, const struct pdu *pdu)
{
    struct pdu reply = exchange(client, pdu);
    int exception = exception_in(&reply);
    if (!exception)
        CHECK_TEXT(hex_format(reply.bytes, reply.size), hex_format(pdu->bytes, 5));
    return exception;
}

int client_write(struct client *client, int address, int value)
{
    struct pdu pdu = request(6, address, value);
    return confirm_write(client, &pdu);
}

int client_write_many(struct client *client, int address, int count, const uint16_t values[])
{
    REQUIRE(6 + 2 * count <= MAX_PDU);
    struct pdu pdu = request(16, address, count);
    pdu.bytes[pdu.size++] = 2 * count;
    for (int i = 0; i < count; i++, pdu.size += 2)
        put_word(pdu.bytes + pdu.size, values[i]);
    return confirm_write(client, &pdu);
}

int client_get(struct client *client, int table, int address)
{
    uint16_t value = 0;
    int exception = client_read(client, table, address, 1, &value);
    return exception ? -exception : value;
}

void client_send_get(struct client *client, int table, int address)
{
    struct pdu pdu = request(table, address, 1);
    send_pdu(client, &pdu);
}

int client_receive_value(struct client *client)
{
    uint16_t value = 0;
    struct pdu reply = receive_pdu(client);
    int exception = values_in(&reply, 1, &value);
    return exception ? -exception : value;
}

void client_send(struct client *client, const char *pdu)
{
    struct pdu parsed;
    parsed.size = hex_parse(pdu, parsed.bytes, MAX_PDU);
    send_pdu(client, &parsed);
}

const char *client_receive(struct client *client)
{
    struct pdu reply = receive_pdu(client);
    return reply.size ? hex_format(reply.bytes, reply.size) : "closed";
}

const char *client_ask(struct client *client, const char *pdu)
{
    client_send(client, pdu);
    return client_receive(client);
}

void client_send_raw(struct client *client, const char *bytes)
{
    size_t capacity = strlen(bytes) / 2 + 1;
    uint8_t *parsed = test_alloc(capacity);
    send(client->socket, parsed, hex_parse(bytes, parsed, capacity), 0);
}

bool client_has_input(const struct client *client)
{
    return wait_readable(client->socket, 0);
}
