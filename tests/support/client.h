// A Modbus TCP client that shares no code with the gateway and can also send nonsense.
// Every reply's header is checked against the client's unit and transaction id.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { COILS = 1, DISCRETE_INPUTS = 2, HOLDING = 3, INPUT = 4 }; // the functions that read them
enum {
    REFUSED = 0x01,
    BAD_ADDRESS = 0x02,
    BAD_VALUE = 0x03,
    BUSY = 0x06,
    NO_ROUTE = 0x0A,
    NO_ANSWER = 0x0B
};

struct client {
    int socket;
    uint8_t unit;         // 1 unless changed
    uint16_t transaction; // 1 unless changed
};

struct client *client_connect(int port); // to 127.0.0.1
struct client *client_connect_from(const char *source, const char *address, int port);
void client_close(struct client *client);

// Return 0 or the exception code.
int client_read(struct client *client, int table, int address, int count, uint16_t values[]);
int client_write(struct client *client, int address, int value); // function 6
int client_write_many(struct client *client, int address, int count, const uint16_t values[]); // 16
// One register's value, or minus the exception code.
int client_get(struct client *client, int table, int address);
// The two halves of client_get.
void client_send_get(struct client *client, int table, int address);
int client_receive_value(struct client *client);

// PDUs as hex text. A connection that ends between frames is received as "closed".
const char *client_ask(struct client *client, const char *pdu);
void client_send(struct client *client, const char *pdu);
const char *client_receive(struct client *client);
// Sends hex text as it is, with no header, in one segment.
void client_send_raw(struct client *client, const char *bytes);
// Whether a reply, or the end of the connection, is waiting now.
bool client_has_input(const struct client *client);
