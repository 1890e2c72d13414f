// Several clients on one box at once: the simulator, and a device that fails at random.
#include "support/rig.h"
#include "support/sim.h"

#include <stdlib.h>
#include <time.h>

enum { POWER = 14, LIMIT = 261 };

TEST(a_manager_and_an_app_share_a_box_that_takes_one_connection)
{
    struct sim *sim = sim_start(WORDS("--latency", "0.01"));
    int port = free_port();
    int read_only_port = free_port();
    gateway_start_with(WORDS("--wallbox", sim->url, "--cache", "60", "--listen",
                             test_format("127.0.0.1:%d", port), "--listen-read-only",
                             test_format("127.0.0.1:%d", read_only_port)),
                       NULL);
    struct client *manager = client_connect(port);
    struct client *app = client_connect(read_only_port);
    for (int amperes = 6; amperes <= 16; amperes += 5) {
        CHECK_EQ(client_write(manager, LIMIT, 10 * amperes), 0);
        CHECK_EQ(client_write(app, LIMIT, 0), REFUSED);
        CHECK_EQ(client_get(app, INPUT, POWER), 3 * 230 * amperes);
        CHECK_EQ(client_get(app, INPUT, 50), -BAD_ADDRESS);
    }
    CHECK_EQ(sim_status(sim, 0, "accepted"), 1);
    CHECK_EQ(sim_status(sim, 0, "refused"), 0);
    CHECK_EQ(sim_number(sim, "writes 261"), 3);

    sim_command(sim, "reboot");
    WAIT_UNTIL(client_get(app, INPUT, POWER) == 0);
}

// TEST_SEED repeats a run.
static unsigned random_seed(void)
{
    const char *given = getenv("TEST_SEED");
    unsigned seed = given ? (unsigned)strtoul(given, NULL, 10) : (unsigned)time(NULL);
    test_note("TEST_SEED=%u", seed);
    return seed;
}

TEST(random_faults_never_give_a_wrong_value_or_a_repeated_write)
{
    enum { CLIENTS = 8, ROUNDS = 40, WRITTEN = 0x8000 };
    static const char *const faults[] = {
        "",
        "close",
        "reply reset",
        "reply reply",
        "previous",
        "previous reply",
        "reply cut=3",
        "length=9 reply",
        "length=3 reply",
        "unit=7 reply",
        "drip=0.001 reply",
        "wait=0.15 reply",
        "FF reply",
        "echo",
    };
    unsigned seed = random_seed();
    struct rig rig = rig_start(DEVICE_TCP, "timeout = 0.1; max_wait = 30; cache = 0.05;");
    for (int i = 0; i < CLIENTS * ROUNDS; i++)
        device_next(rig.device, i % 10 == 9 ? faults[rand_r(&seed) % COUNT_OF(faults)] : "reply");
    struct client *readers[CLIENTS];
    for (int i = 0; i < CLIENTS; i++)
        readers[i] = client_connect(rig.port);
    for (int round = 0; round < ROUNDS; round++) {
        int addresses[CLIENTS];
        for (int i = 0; i < CLIENTS; i++) {
            addresses[i] = rand_r(&seed) % 16;
            client_send_get(readers[i], i % 2 ? INPUT : HOLDING, addresses[i]);
        }
        int outcome = client_write(rig.client, WRITTEN, round);
        CHECK(outcome == 0 || outcome == NO_ANSWER);
        for (int i = 0; i < CLIENTS; i++) {
            int value = client_receive_value(readers[i]);
            CHECK_EQ(value, value < 0 ? -NO_ANSWER : addresses[i]);
        }
        expect_recovery(rig.client, 100);
        CHECK_RANGE(device_count(rig.device, test_format("06 %04X %04X", WRITTEN, round)),
                    outcome == 0, 1);
    }
}
