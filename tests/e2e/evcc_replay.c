// What evcc asks of each family, sent to one box directly and to its twin through the gateway.
#include "support/simulated.h"

#include <stdlib.h>
#include <string.h>

enum { CYCLES = 10 };

// Steps are separated by commas. "4:6x3" reads and "16:261=100" writes with that function.
// "!" starts a command to both simulators. In a cycle, "=@" is a current that changes each time.
struct session {
    const char *box;
    int unit, steps_per_ampere;
    const char *start, *cycle, *end;
};

struct twins {
    struct sim *alone;
    struct client *direct;
    struct simulated site;
};

static const char *request_for(const char *step, int current)
{
    char *rest = NULL;
    long function = strtol(step, &rest, 10);
    long address = strtol(rest + 1, &rest, 10);
    long number = rest[1] == '@' ? current : strtol(rest + 1, NULL, 10);
    return test_format("%02lX %04lX %s%04lX", function, address, function == 16 ? "0001 02 " : "",
                       number);
}

static void play(const struct twins *twins, const char *steps, int current)
{
    for (char *rest = test_format("%s", steps); rest;) {
        const char *step = strsep(&rest, ",");
        step += strspn(step, " ");
        test_case("%s", step);
        if (step[0] == '!') {
            sim_command(twins->alone, "%s", step + 1);
            sim_command(twins->site.sim, "%s", step + 1);
        } else {
            const char *request = request_for(step, current);
            CHECK_TEXT(client_ask(twins->site.raw, request), client_ask(twins->direct, request));
        }
    }
}

static void count_requests(const struct twins *twins, int *direct, int *proxied)
{
    *direct = (int)sim_status(twins->alone, 0, "requests");
    *proxied = (int)sim_status(twins->site.sim, 0, "requests");
}

// Every cycle ends in a write, which empties the cache as evcc's pause of 30 s would.
static void replay(struct session session)
{
    struct twins twins = {.alone = simulated_box(session.box),
                          .site = simulated_start(session.box, PATIENT "cache = 30;")};
    twins.direct = client_connect(twins.alone->port);
    twins.direct->unit = twins.site.raw->unit = session.unit;
    int direct[2];
    int proxied[2];
    play(&twins, session.start, 0);
    count_requests(&twins, &direct[0], &proxied[0]);
    for (int cycle = 0; cycle < CYCLES; cycle++)
        play(&twins, session.cycle, (6 + cycle) * session.steps_per_ampere);
    count_requests(&twins, &direct[1], &proxied[1]);
    play(&twins, session.end, 0);

    int asked = direct[1] - direct[0];
    int sent = proxied[1] - proxied[0];
    CHECK_RANGE(sent, 3 * CYCLES, asked - CYCLES);
    test_note("%s: %d cycles take %d device requests, not %d: %d saved (start-up: %d, not %d)",
              session.box, CYCLES, sent, asked, asked - sent, proxied[0], direct[0]);
}

// The counters are pinned, because the twins do not charge for exactly the same time.
#define HEIDELBERG_CYCLE "4:5x1, 4:14x1, 4:6x3, 4:10x3, 4:17x2, 4:17x2, 4:5x1, "
#define STOP_START_AND_WAKE \
    "16:261=0, 4:5x1, 3:261x1, 16:261=60, 16:261=60, 16:259=0, 4:5x1, 3:259x1, 16:259=1, 4:5x1, "

TEST(evcc_gets_the_same_from_a_heidelberg)
{
    static const char *const boxes[] = {"heidelberg --layout 1.0.8", "heidelberg --layout 1.0.7"};
    for (size_t i = 0; i < COUNT_OF(boxes); i++)
        replay((struct session){
            boxes[i], 1, 10, "!set input 17 23 1974, 16:258=4, 3:257x1, 3:261x1, 4:17x2, 16:261=60",
            HEIDELBERG_CYCLE "3:261x1, 16:261=@",
            STOP_START_AND_WAKE "4:9x1, 3:257x1, 3:258x1, 3:259x1, 3:262x1"});
}

TEST(evcc_gets_the_same_from_an_amperfied)
{
    static const char start[] = "!set input 17 23 1974, 3:257x1, 3:261x1, 4:17x2, 16:261=60";
    replay((struct session){"amperfied --model home --layout 1.0.8", 255, 10, start,
                            HEIDELBERG_CYCLE "4:2002x6, 3:261x1, 16:261=@",
                            STOP_START_AND_WAKE "4:9x1, 3:257x1, 3:259x1, 3:262x1"});
    replay((struct session){"amperfied --model solar", 255, 10,
                            test_format("!rfid 044962FABA1090, %s", start),
                            HEIDELBERG_CYCLE "4:2002x6, 3:261x1, 4:5001x1, 16:261=@",
                            STOP_START_AND_WAKE "16:501=1, 4:5001x1, 4:14x1, 4:5x1"});
}

TEST(evcc_gets_the_same_from_a_unite)
{
    replay((struct session){
        "unite", 255, 1,
        "!set input 1036 0 298, !set input 1502 0 4200, !set input 1508 0 1800, !rfid 04A1B2C3, "
        "4:404x1, 4:230x50, 3:2002x1, 4:1502x2, 4:1004x1, 4:1001x1, 4:1036x2, 6:5004=6",
        "6:6000=1, 4:1020x2, 4:1008x1, 4:1010x1, 4:1012x1, 4:1014x1, 4:1016x1, 4:1018x1, 4:1502x2, "
        "4:1508x2, 4:1036x2, 4:1004x1, 4:1001x1, 4:1516x15, 3:5004x1, 3:405x1, 6:5004=@",
        "6:405=0, 3:405x1, 4:1010x1, 6:5004=0, 4:1004x1, 4:1001x1, 4:190x10, 4:210x5, 4:100x25, "
        "4:230x50, 3:2002x1, 4:404x1, 3:405x1, 4:1516x15"});
}

TEST(evcc_gets_the_same_from_an_amtron)
{
    replay((struct session){"amtron", 255, 1,
                            "!set input 781 4200 0, 6:1024=16, 4:781x2, 3:1024x1, 6:1024=7",
                            "4:783x2, 4:781x2, 4:770x1, 3:1024x1, 6:1024=@",
                            "6:1024=0, 4:770x1, 3:1024x1, 4:785x11, 4:776x1, 4:779x2"});
}
