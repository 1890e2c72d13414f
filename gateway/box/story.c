#include "box/story.h"

#include "base/log.h"
#include "base/text.h"

void story_note_claimant(struct box *box, const struct call *call)
{
    box->story.claimant = call->who;
    text_copy(box->story.claimant_name, CLIENT_NAME_SIZE, call->client);
}

const char *box_controller_name(const struct box *box, usec now)
{
    const struct claim *controller = control_controller(&box->control, now);
    if (!controller)
        return NULL;
    if (who_equal(&controller->who, &box->story.claimant))
        return box->story.claimant_name;
    return box->story.claim_names[controller - box->control.claims];
}

static void announce_failsafe(const struct box *box, usec now)
{
    const struct control *control = &box->control;
    const char *silent = NULL;
    for (unsigned i = 0; i < control->claim_count; i++) {
        if (!control_is_live_controller(control, &control->claims[i].who, now))
            silent = box->story.claim_names[i];
    }
    log_control(box->device.config.name,
                "failsafe: %s has been silent for %g s; the limit goes to %g A",
                silent ? silent : "every client that may set the current",
                usec_to_seconds(control->rules.silence), control_target(control, now) / 1000.0);
}

void story_announce(struct box *box, usec now)
{
    struct story *story = &box->story;
    const struct control *control = &box->control;
    const char *name = box->device.config.name;
    for (unsigned i = 0; i < control->claim_count; i++) {
        if (who_equal(&control->claims[i].who, &story->claimant))
            text_copy(story->claim_names[i], CLIENT_NAME_SIZE, story->claimant_name);
    }

    const struct claim *controller = control_controller(control, now);
    if (controller && !who_equal(&controller->who, &story->controller)) {
        story->controller = controller->who;
        log_control(name, "the controller is now %s, with %g A", box_controller_name(box, now),
                    control_target(control, now) / 1000.0);
    }
    enum guard_state guard = control_guard_state(control, now);
    if (guard == GUARD_FAILSAFE && story->guard != GUARD_FAILSAFE)
        announce_failsafe(box, now);
    else if (guard == GUARD_ALIVE && story->guard == GUARD_FAILSAFE)
        log_control(name, "failsafe ended: %s is alive",
                    controller ? box_controller_name(box, now)
                               : "a client that may set the current");
    story->guard = guard;
}

void story_record_write(struct box *box, const char *client, const struct request *request)
{
    struct write_record *record = &box->story.writes[box->story.write_count++ % WRITES_KEPT];
    char result[PDU_TEXT_SIZE];
    record->at = time(NULL);
    pdu_describe_request(&request->ask, record->what);
    pdu_describe_answer(&request->answer, result);
    text_copy(record->client, sizeof record->client, client);
    text_copy(record->result, sizeof record->result, result);
}
