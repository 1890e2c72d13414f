// A client's bytes, through framing, validation and the rules that keep the cap.
#include <string.h>

#include "box/rules.h"
#include "fuzz/fuzz.h"
#include "profile/load.h"
#include "server/inbox.h"

static void check_request(struct pdu *ask)
{
    static struct profile *profile;
    static struct report report;
    if (!profile)
        profile = profile_load("amperfied-connect", &report);
    char text[PDU_TEXT_SIZE];
    pdu_describe_request(ask, text);
    if (pdu_check_request(ask) != EX_NONE)
        return;

    struct pdu answer;
    struct span written = pdu_written_span(ask);
    MUST(pdu_answer_size(ask) <= PDU_MAX);
    MUST(written.count == 0 || pdu_is_write(ask));
    MUST(!pdu_make_confirmation(&answer, ask) || pdu_answer_fits(ask, answer.bytes, answer.size));
    if (written.count > 0 && ask->bytes[0] != FN_MASK_REGISTER)
        MUST(pdu_written_offset(ask, written.address) + 2U * written.count == ask->size);

    const struct control_rules rules = {.cap = 10000};
    double amperes = 0;
    if (!pdu_is_write(ask) || rules_check_write(profile, &rules, ask).exception)
        return;
    MUST(!span_overlaps(written, (struct span){261, 1}) ||
         written_setting(profile, ask, Q_LIMIT, &amperes));
    MUST(!written_setting(profile, ask, Q_FAILSAFE_CURRENT, &amperes) || amperes <= 10);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct inbox inbox = {0};
    size_t piece = size > 0 ? data[0] + 1U : 1;
    size_t taken = 1;
    for (size_t at = 1; at < size;) {
        size_t count = size - at < piece ? size - at : piece;
        MUST(count <= INBOX_SIZE - inbox.size);
        memcpy(inbox.bytes + inbox.size, data + at, count);
        at += count;
        inbox_added(&inbox, count, (usec)at);

        struct frame_header header;
        struct pdu ask;
        usec arrived = 0;
        enum scan_result result;
        while ((result = inbox_take(&inbox, &header, &ask, &arrived)) == SCAN_FOUND) {
            uint8_t frame[FRAME_MAX];
            size_t frame_size = mbap_encode(frame, header, &ask);
            MUST(memcmp(frame, data + taken, frame_size) == 0 && arrived <= (usec)at);
            taken += frame_size;
            check_request(&ask);
        }
        if (result == SCAN_JUNK)
            break;
    }
    return 0;
}
