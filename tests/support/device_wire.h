// The scripted device's framing and registers. It shares no code with the gateway.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { WIRE_MAX_PDU = 253, WIRE_MAX_FRAME = 260, WIRE_REGISTERS = 65536 };

struct message {
    uint16_t transaction;
    uint8_t unit;
    uint8_t pdu[WIRE_MAX_PDU];
    size_t size;
};

// Takes one request from the start of `bytes`. Returns its length, 0 if more is needed, or -1.
int wire_parse(bool rtu, const uint8_t *bytes, size_t size, struct message *request);
size_t wire_frame(bool rtu, const struct message *message, uint8_t frame[WIRE_MAX_FRAME]);
// Carries out a request and returns the honest reply.
struct message wire_serve(uint16_t registers[WIRE_REGISTERS], const struct message *request);
