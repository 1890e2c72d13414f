#include "support/device_wire.h"
#include "support/hex.h"

#include <string.h>

static uint16_t crc16(const uint8_t *bytes, size_t size)
{
    uint16_t crc = 0xFFFF;
    for (size_t bit = 0; bit < 8 * size; bit++)
        crc = (crc >> 1) ^ ((crc ^ (bytes[bit / 8] >> bit % 8)) & 1 ? 0xA001 : 0);
    return crc;
}

static int parse_rtu(const uint8_t *bytes, size_t size, struct message *request)
{
    if (size < 4)
        return 0;
    // The gateway writes whole frames, so a rare function's frame is whatever has arrived.
    size_t length = bytes[1] <= 6 ? 8 : size;
    if (bytes[1] == 15 || bytes[1] == 16)
        length = 9 + (size > 6 ? bytes[6] : 0);
    if (size < length)
        return 0;
    if (length - 3 > WIRE_MAX_PDU || crc16(bytes, length) != 0)
        return -1;
    *request = (struct message){.unit = bytes[0], .size = length - 3};
    memcpy(request->pdu, bytes + 1, request->size);
    return (int)length;
}

int wire_parse(bool rtu, const uint8_t *bytes, size_t size, struct message *request)
{
    if (rtu)
        return parse_rtu(bytes, size, request);
    if (size < 7)
        return 0;
    size_t length = word_at(bytes + 4);
    if (word_at(bytes + 2) != 0 || length < 2 || length - 1 > WIRE_MAX_PDU)
        return -1;
    if (size < 6 + length)
        return 0;
    *request = (struct message){word_at(bytes), bytes[6], .size = length - 1};
    memcpy(request->pdu, bytes + 7, request->size);
    return (int)(6 + length);
}

size_t wire_frame(bool rtu, const struct message *message, uint8_t frame[WIRE_MAX_FRAME])
{
    size_t size = 0;
    if (!rtu) {
        put_word(frame, message->transaction);
        put_word(frame + 2, 0);
        put_word(frame + 4, message->size + 1);
        size = 6;
    }
    frame[size++] = message->unit;
    memcpy(frame + size, message->pdu, message->size);
    size += message->size;
    if (rtu) {
        uint16_t crc = crc16(frame, size);
        frame[size++] = crc & 0xFF;
        frame[size++] = crc >> 8;
    }
    return size;
}

// Returns 0 or an exception code. `reply` starts as a copy of the request.
static int serve(uint16_t registers[WIRE_REGISTERS], const uint8_t *pdu, struct message *reply)
{
    unsigned address = word_at(pdu + 1);
    unsigned count = word_at(pdu + 3);
    switch (pdu[0]) {
    case 1:
    case 2:
        if (count > 2000)
            return 3;
        reply->pdu[1] = (count + 7) / 8;
        reply->size = 2 + reply->pdu[1];
        memset(reply->pdu + 2, 0, reply->pdu[1]);
        for (unsigned i = 0; i < count; i++)
            reply->pdu[2 + i / 8] |= ((address + i) & 1) << i % 8;
        return 0;
    case 3:
    case 4:
    case 23:
        if (count > 125)
            return 3;
        reply->pdu[1] = 2 * count;
        reply->size = 2 + 2 * count;
        for (unsigned i = 0; i < count; i++)
            put_word(reply->pdu + 2 + 2 * i, registers[(address + i) % WIRE_REGISTERS]);
        return 0;
    case 6:
        registers[address] = count;
        return 0;
    case 16:
        for (unsigned i = 0; i < count && i < 123; i++)
            registers[(address + i) % WIRE_REGISTERS] = word_at(pdu + 6 + 2 * i);
        __attribute__((fallthrough));
    case 15:
        reply->size = 5;
        return 0;
    default:
        return pdu[0] == 5 || pdu[0] == 22 ? 0 : 1;
    }
}

struct message wire_serve(uint16_t registers[WIRE_REGISTERS], const struct message *request)
{
    struct message reply = *request;
    int exception = serve(registers, request->pdu, &reply);
    if (exception) {
        reply.pdu[0] |= 0x80;
        reply.pdu[1] = exception;
        reply.size = 2;
    }
    return reply;
}
