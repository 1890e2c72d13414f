/* Tells the log and the status page who did what to a box. */
#pragma once

#include "box/box.h"

/* Names the client whose limit is about to become a claim. An unanswered write may do so later. */
void story_note_claimant(struct box *box, const struct call *call);

/* Logs a change of controller or of the guard's state, if there was one. */
void story_announce(struct box *box, usec now);

#define WAITED_TOO_LONG "it waited longer than max_wait"

/* Logs why, and answers with the exception. */
void story_refuse_write(struct call *call, uint8_t exception, const char *reason);

void story_record_write(struct box *box, const char *client, const struct request *request);
