/* Modbus over Serial Line V1.02, 2.5.1: unit id, PDU, CRC with its low byte first.
 * Adapters and converters blur the pauses between frames, so answers are found by content. */
#include <string.h>

#include "modbus/frame.h"

#define OVERHEAD (1 + RTU_CRC_SIZE)

static uint16_t crc16(const uint8_t *bytes, size_t size)
{
    uint16_t crc = 0xFFFF;
    for (size_t i = 0; i < size; i++) {
        crc ^= bytes[i];
        for (int bit = 0; bit < 8; bit++)
            crc = (uint16_t)(crc & 1 ? (crc >> 1) ^ 0xA001 : crc >> 1);
    }
    return crc;
}

size_t rtu_encode(uint8_t out[FRAME_MAX], uint8_t unit, const struct pdu *pdu)
{
    size_t size = 1 + (size_t)pdu->size;
    out[0] = unit;
    memcpy(out + 1, pdu->bytes, pdu->size);
    uint16_t crc = crc16(out, size);
    out[size] = (uint8_t)crc;
    out[size + 1] = (uint8_t)(crc >> 8);
    return size + RTU_CRC_SIZE;
}

/* The size of the frame if the answer starts here, else 0. */
static size_t answer_at(const uint8_t *bytes, size_t size, const struct awaited *awaited)
{
    if ((bytes[0] != awaited->header.unit && !awaited->any_unit) ||
        (bytes[1] & ~EXCEPTION_BIT) != awaited->ask.bytes[0])
        return 0;
    size_t pdu_size = bytes[1] & EXCEPTION_BIT ? 2 : pdu_answer_size(&awaited->ask);
    if (pdu_size == 0) /* of unknown length: it is whole once it ends in its own CRC */
        pdu_size = size - OVERHEAD;
    size_t whole = pdu_size + OVERHEAD;
    bool good = whole <= size && pdu_answer_fits(&awaited->ask, bytes + 1, pdu_size) &&
                crc16(bytes, whole) == 0;
    return good ? whole : 0;
}

/* Whether the answer may start here and is not whole yet. */
static bool is_arriving(const uint8_t *bytes, size_t size, const struct awaited *awaited)
{
    size_t pdu_size = pdu_answer_size(&awaited->ask);
    return pdu_read_span(&awaited->ask).count > 0 && size < pdu_size + OVERHEAD &&
           bytes[0] == awaited->header.unit && bytes[1] == awaited->ask.bytes[0] &&
           bytes[2] == pdu_size - 2;
}

struct scan rtu_scan_answer(const uint8_t *bytes, size_t size, const struct awaited *awaited,
                            struct pdu *answer)
{
    for (size_t start = 0; start + OVERHEAD < size; start++) {
        /* Register values that happen to look like an exception frame must not end the wait. */
        if (is_arriving(bytes + start, size - start, awaited))
            break;
        size_t whole = answer_at(bytes + start, size - start, awaited);
        if (whole > 0 && start > 0)
            return (struct scan){SCAN_JUNK, start};
        if (whole > 0) {
            pdu_set(answer, bytes + 1, whole - OVERHEAD);
            return (struct scan){SCAN_FOUND, whole};
        }
    }
    if (size > FRAME_MAX)
        return (struct scan){SCAN_JUNK, size - FRAME_MAX};
    return (struct scan){SCAN_INCOMPLETE, 0};
}
