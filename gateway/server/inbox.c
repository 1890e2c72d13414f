#include "server/inbox.h"

#include <string.h>

void inbox_added(struct inbox *inbox, size_t count, usec now)
{
    inbox->size += count;
    /* With no mark left, the bytes count as older than they are, which is the safe side. */
    if (inbox->mark_count < INBOX_MARKS)
        inbox->marks[inbox->mark_count++].at = now;
    inbox->marks[inbox->mark_count - 1].end = inbox->size;
}

enum scan_result inbox_take(struct inbox *inbox, struct frame_header *header, struct pdu *ask,
                            usec *arrived)
{
    if (inbox->size == 0)
        return SCAN_INCOMPLETE;
    struct scan scan = mbap_scan_request(inbox->bytes, inbox->size, header, ask);
    if (scan.result != SCAN_FOUND) {
        *arrived = inbox->marks[0].at;
        inbox->marks[0].end = inbox->size;
        inbox->mark_count = 1;
        return scan.result;
    }

    unsigned last = 0;
    while (inbox->marks[last].end < scan.size)
        last++;
    *arrived = inbox->marks[last].at;
    unsigned kept = 0;
    for (unsigned i = last; i < inbox->mark_count; i++) {
        inbox->marks[kept] = inbox->marks[i];
        inbox->marks[kept].end -= scan.size;
        kept += inbox->marks[kept].end > 0;
    }
    inbox->mark_count = kept;
    inbox->size -= scan.size;
    memmove(inbox->bytes, inbox->bytes + scan.size, inbox->size);
    return SCAN_FOUND;
}
