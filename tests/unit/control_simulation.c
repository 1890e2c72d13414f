// Drives the control and keep-alive state machines through random histories. The world below
// keeps its own account of who asked for what, and checks every write against that.
#include <stdlib.h>
#include <string.h>

#include "control/keepalive.h"
#include "support/test.h"

#define HISTORIES 100000
#define EVENTS 40
#define CLIENTS 4
#define WATCHDOG SECONDS(6)
#define IN_TIME SECONDS(2)

enum fate { ARRIVES, REJECTED, LOST_ON_THE_WAY, ANSWER_LOST };

struct wish {
    bool made;
    int client;
    int32_t limit;
    usec seen_at;
};

struct world {
    uint64_t random;
    unsigned history;
    usec now;
    struct control control;
    struct keepalive keepalive;
    struct who clients[CLIENTS];

    int32_t box_limit, box_default;
    int32_t found_limit; // the last reading that the gateway cannot have caused
    bool overwritten;
    bool online, flaky, switching, plugged;
    usec box_fed_at, calm_since;
    bool disturbed; // since the last limit that the box confirmed

    struct wish wishes[CLIENTS]; // by listener under "lowest", else only the first
    struct wish unanswered;
    int32_t unanswered_value, next_value;
    usec anyone_seen_at;
    bool must_restore;
};

static struct {
    unsigned failsafes, restores, refusals, holds, adoptions;
} seen;

#define EXPECT(w, condition) \
    ((condition) ? (void)0 : FAIL("history %u: %s", (w)->history, #condition))

static unsigned roll(struct world *w, unsigned sides)
{
    w->random = w->random * 6364136223846793005U + 1442695040888963407U;
    return (unsigned)(w->random >> 33) % sides;
}

static bool silent(const struct world *w, usec seen_at)
{
    return w->now - seen_at >= WATCHDOG;
}

static struct wish *wish_of(struct world *w, int client)
{
    return &w->wishes[w->control.rules.policy == CONTROL_LOWEST ? w->clients[client].listener : 0];
}

// What policy, cap and guard allow now; NO_CURRENT if nobody has said anything.
static int32_t allowed(const struct world *w, usec *lapsed_at)
{
    const struct control_rules *rules = &w->control.rules;
    int32_t least = NO_CURRENT;
    *lapsed_at = 0;
    for (const struct wish *wish = w->wishes; wish < w->wishes + CLIENTS; wish++) {
        int32_t limit =
            rules->cap != NO_CURRENT && wish->limit > rules->cap ? rules->cap : wish->limit;
        if (wish->made && silent(w, wish->seen_at)) {
            limit = rules->failsafe;
            *lapsed_at = usec_max(*lapsed_at, wish->seen_at + WATCHDOG);
        }
        if (wish->made && (least == NO_CURRENT || limit < least))
            least = limit;
    }
    if (least == NO_CURRENT && silent(w, w->anyone_seen_at)) {
        *lapsed_at = w->anyone_seen_at + WATCHDOG;
        return rules->failsafe;
    }
    return least;
}

static void disturb(struct world *w)
{
    w->disturbed = true;
    w->calm_since = w->now;
}

static enum fate deliver_limit(struct world *w, int32_t value)
{
    EXPECT(w, w->control.rules.cap == NO_CURRENT || value <= w->control.rules.cap);
    EXPECT(w, value == 0 || !w->switching);
    enum fate fate = w->flaky ? (enum fate)roll(w, 4) : ARRIVES;
    if (fate == ARRIVES || fate == ANSWER_LOST)
        w->box_limit = value;
    if (fate == ARRIVES)
        w->disturbed = false;
    else
        disturb(w);
    return fate;
}

static void report_limit(struct world *w)
{
    bool may_be_a_stop = w->unanswered_value == 0 && w->control.no_vehicle && w->box_limit <= 6000;
    if (w->unanswered.made && (w->box_limit == w->unanswered_value || may_be_a_stop)) {
        *wish_of(w, w->unanswered.client) = w->unanswered;
        wish_of(w, w->unanswered.client)->seen_at = w->now;
        w->must_restore = false;
        seen.adoptions++;
    }
    w->unanswered.made = false;
    if (!w->overwritten)
        w->found_limit = w->box_limit;
    control_saw_limit(&w->control, w->box_limit, w->now);
}

// Every limit is unique, so one that was refused, expired or lost can never equal `right`.
static bool write_alone(struct world *w, int32_t value)
{
    usec lapsed_at = 0;
    int32_t right = allowed(w, &lapsed_at);
    int32_t cap = w->control.rules.cap;
    if (right == NO_CURRENT) // only what the box had by itself may be put back
        right = cap != NO_CURRENT && w->found_limit > cap ? cap : w->found_limit;
    EXPECT(w, value == right);
    EXPECT(w, value != w->box_limit || w->disturbed);
    seen.failsafes += lapsed_at != 0;
    seen.restores += lapsed_at == 0;
    w->must_restore |= lapsed_at != 0;
    bool confirmed = deliver_limit(w, value) == ARRIVES;
    w->overwritten = lapsed_at != 0 || !confirmed;
    return confirmed;
}

// Does all that the gateway would do by itself now, and returns when it would wake.
static usec run_gateway(struct world *w)
{
    for (int rounds = 0; w->online; rounds++) {
        EXPECT(w, rounds < 8);
        struct control_step step = control_next(&w->control, w->now);
        usec feed_at = keepalive_feed_due(&w->keepalive, &w->control, w->now);
        usec check_at = keepalive_check_due(&w->keepalive, &w->control, w->now);
        if (step.action == DO_READ_BACK) {
            bool answered = !w->flaky || roll(w, 2);
            if (answered)
                report_limit(w);
            control_step_done(&w->control, step, answered, false, w->now);
            w->unanswered.made &= w->control.pending.open;
        } else if (step.action == DO_SET_LIMIT) {
            control_step_done(&w->control, step, write_alone(w, step.value), false, w->now);
        } else if (feed_at <= w->now) {
            w->box_fed_at = w->keepalive.fed_at = w->now;
        } else if (check_at <= w->now) {
            w->keepalive.checked_at = w->now;
            control_saw_phases(&w->control, w->switching ? 0 : 3, w->now);
            control_saw_vehicle(&w->control, w->plugged);
            report_limit(w);
        } else {
            EXPECT(w, step.action == DO_NOTHING && step.wake_at > w->now);
            return usec_min(step.wake_at, usec_min(feed_at, check_at));
        }
    }
    return NEVER;
}

static void check_box(struct world *w)
{
    usec lapsed_at = 0;
    int32_t right = allowed(w, &lapsed_at);
    EXPECT(w, (control_guard_state(&w->control, w->now) == GUARD_FAILSAFE) == (lapsed_at != 0));
    if (!w->online || w->flaky || w->switching || w->now - w->calm_since < IN_TIME)
        return;
    if (lapsed_at == 0)
        EXPECT(w, w->now - w->box_fed_at < WATCHDOG / 2);
    bool ours = lapsed_at ? w->now - lapsed_at >= IN_TIME
                          : w->must_restore || w->control.rules.policy == CONTROL_LOWEST ||
                                w->clients[w->wishes[0].client].unified;
    if (right != NO_CURRENT && ours)
        EXPECT(w, w->box_limit == right);
    if (lapsed_at == 0)
        w->must_restore = false;
}

static void pass_time(struct world *w, usec duration)
{
    for (usec end = w->now + duration; w->now < end;) {
        w->now = usec_min(end, run_gateway(w));
        check_box(w);
    }
}

static void show_life(struct world *w, int client)
{
    struct wish *wish = wish_of(w, client);
    usec lapsed_at = 0;
    int32_t before = allowed(w, &lapsed_at);
    if (wish->made && wish->client == client)
        wish->seen_at = w->now;
    w->anyone_seen_at = w->keepalive.client_at = w->now;
    control_seen(&w->control, &w->clients[client], w->now);
    if (allowed(w, &lapsed_at) != before)
        w->calm_since = w->now;
}

static void ask_for_limit(struct world *w, int client)
{
    show_life(w, client);
    if (!w->online)
        return;
    w->next_value += 2;
    int32_t limit = roll(w, 6) == 0 ? 0 : w->next_value + 1000 * (int32_t)roll(w, 10);
    const struct who *who = &w->clients[client];
    const struct who *holder = &w->clients[w->wishes[0].client];
    bool outranked = w->control.rules.policy == CONTROL_PRIORITY && w->wishes[0].made &&
                     !silent(w, w->wishes[0].seen_at) && holder->priority > who->priority;
    int32_t value = 0;
    enum verdict verdict = control_request(&w->control, who, limit, false, w->now, &value);
    EXPECT(w, (verdict == VERDICT_BUSY) == outranked);
    seen.refusals += outranked;
    if (outranked)
        return;

    usec lapsed_at = 0;
    struct wish before = *wish_of(w, client);
    struct wish wish = {true, client, limit, w->now};
    *wish_of(w, client) = wish;
    EXPECT(w, value == allowed(w, &lapsed_at));
    w->unanswered.made = false;
    if (verdict == VERDICT_ACKNOWLEDGE) {
        EXPECT(w,
               w->switching || w->control.switching || w->control.rules.policy == CONTROL_LOWEST);
        seen.holds += w->control.held;
        w->must_restore |= w->control.held;
        disturb(w);
        return;
    }
    bool expires = roll(w, 10) == 0;
    enum fate fate = expires ? REJECTED : deliver_limit(w, value);
    control_settle(&w->control,
                   fate == ARRIVES    ? WRITE_CONFIRMED
                   : fate == REJECTED ? WRITE_REFUSED
                                      : WRITE_UNKNOWN,
                   w->now);
    if (fate == ARRIVES)
        w->must_restore = false;
    else
        *wish_of(w, client) = before;
    if (fate == LOST_ON_THE_WAY || fate == ANSWER_LOST) {
        w->unanswered = wish;
        w->unanswered_value = value;
        w->must_restore &= fate == LOST_ON_THE_WAY; // else a raw client has what it wrote
    }
}

static void change_box(struct world *w)
{
    switch (roll(w, 6)) {
    case 0: // it reboots, sleeps or drops the link, and forgets or not
        w->online = false;
        w->switching = false;
        w->box_limit = roll(w, 2) ? w->box_default : w->box_limit;
        w->must_restore = false;
        control_box_returned(&w->control);
        break;
    case 1:
        w->flaky = !w->flaky;
        break;
    case 2:
        w->plugged = !w->plugged;
        break;
    case 3:
        w->switching = w->online && !w->switching;
        if (w->switching)
            control_saw_phases(&w->control, 0, w->now);
        break;
    default:
        w->flaky = false;
        if (!w->online) { // the survey
            w->online = true;
            control_saw_phases(&w->control, 3, w->now);
            report_limit(w);
        }
    }
    disturb(w);
}

static void run_history(uint64_t seed, unsigned history)
{
    struct world world = {.random = seed + history * 0x9E3779B97F4A7C15U,
                          .history = history,
                          .now = SECONDS(1000),
                          .online = true,
                          .next_value = 6001};
    struct world *w = &world;
    struct control_rules rules = {.guard = true, .silence = WATCHDOG, .minimum = 6000};
    rules.policy = (enum control_policy)roll(w, 3);
    rules.cap = roll(w, 2) ? NO_CURRENT : 12000;
    rules.failsafe = roll(w, 2) ? 0 : 8000;
    control_init(&w->control, w->now);
    control_set_rules(&w->control, &rules, w->now);
    w->keepalive = (struct keepalive){
        .watchdog = WATCHDOG, .check_interval = SECONDS(1), .settings_interval = WATCHDOG};
    w->keepalive.by_write = roll(w, 2);
    w->keepalive.own_failsafe_suits = roll(w, 2);
    w->box_limit = w->box_default = roll(w, 2) ? 0 : 16000;
    w->anyone_seen_at = w->now;
    for (int i = 0; i < CLIENTS; i++) { // two of them share a listener
        uint32_t listener = i < 2 ? 1 : i;
        w->clients[i] = (struct who){listener, {{i}}, (int)listener / 2, (history >> listener) & 1};
    }
    report_limit(w);
    disturb(w);

    for (int event = 0; event < EVENTS; event++) {
        unsigned kind = roll(w, 10);
        if (kind < 3)
            pass_time(w, MILLISECONDS(roll(w, 4) ? roll(w, 2500) : roll(w, 9000)));
        else if (kind < 6)
            show_life(w, (int)roll(w, CLIENTS));
        else if (kind < 8)
            ask_for_limit(w, (int)roll(w, CLIENTS));
        else
            change_box(w);
    }
}

TEST_WITH_LIMIT(shared_control_is_safe_in_random_histories, 240)
{
    const char *chosen = getenv("TEST_SEED");
    uint64_t seed = chosen ? strtoull(chosen, NULL, 10) : 20261221;
    test_note("seed %llu (TEST_SEED), %d histories", (unsigned long long)seed, HISTORIES);
    for (unsigned history = 0; history < HISTORIES; history++)
        run_history(seed, history);
    test_note("%u failsafes, %u limits put back, %u refusals, %u holds, %u unanswered limits found "
              "applied",
              seen.failsafes, seen.restores, seen.refusals, seen.holds, seen.adoptions);
    CHECK(seen.failsafes > 1000 && seen.restores > 1000 && seen.refusals > 1000);
    CHECK(seen.holds > 1000 && seen.adoptions > 1000);
}
