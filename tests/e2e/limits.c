// Abuse under tight caps on descriptors and memory, while a controller keeps steering.

#include <sys/resource.h>
#include <sys/socket.h>

#include "support/hex.h"
#include "support/rig.h"
#include "support/sim.h"

#define DESCRIPTORS 64
#ifdef SANITIZED
#define MEMORY_CAP "--as=unlimited" // the sanitizers reserve terabytes of address space
#else
#define MEMORY_CAP "--as=25000000"
#endif
#define LIMIT 261

struct scene {
    struct process *gateway;
    struct client *controller;
    int port, steps;
};

static struct scene capped_gateway(void)
{
    struct sim *sim = sim_start(WORDS("--watchdog", "60"));
    struct scene scene = {.port = free_port()};
    scene.gateway = process_start("prlimit",
                                  WORDS(MEMORY_CAP, test_format("--nofile=%d", DESCRIPTORS),
                                        test_program("wallmux"), "--wallbox", sim->url, "--profile",
                                        "amperfied-connect", "--timeout", "20", "--listen",
                                        test_format("127.0.0.1:%d", scene.port)),
                                  NULL);
    process_wait_log(scene.gateway, "guard active");
    scene.controller = client_connect(scene.port);
    CHECK_EQ(client_write(scene.controller, LIMIT, 60), 0);
    return scene;
}

static void expect_steering(struct scene *scene)
{
    int tenths = 60 + ++scene->steps % 100;
    CHECK_EQ(client_write(scene->controller, LIMIT, tenths), 0);
    CHECK_EQ(client_get(scene->controller, INPUT, 6), tenths);
}

static bool is_at_rest(const struct process *gateway)
{
    double before = process_cpu_seconds(gateway);
    pause_for(0.3);
    return process_cpu_seconds(gateway) - before < 0.01;
}

// Returns false once the gateway takes no more.
static bool push_reads(int socket, int unit, int function, int address)
{
    uint8_t frames[100][12];
    for (int i = 0; i < 100; i++) {
        hex_parse("0001 0000 0006 00 00 0000 0001", frames[i], sizeof frames[i]);
        frames[i][6] = unit;
        frames[i][7] = function;
        put_word(frames[i] + 8, address);
    }
    return send(socket, frames, sizeof frames, MSG_DONTWAIT | MSG_NOSIGNAL) == sizeof frames;
}

TEST(a_connection_flood_beyond_the_descriptor_cap_leaves_the_controller_connected)
{
    struct scene scene = capped_gateway();
    for (int i = 0; i < 600; i++) {
        struct client *client =
            client_connect_from(i % 2 ? "127.0.0.1" : "127.0.0.9", "127.0.0.1", scene.port);
        if (i % 3 == 0)
            client_send_get(client, HOLDING, LIMIT);
        if (i % 3 == 1)
            client_send_raw(client, "00 01 00"); // and then drips no further
        if (i % 20 == 0)
            expect_steering(&scene);
    }
    CHECK_EQ(client_get(client_connect(scene.port), INPUT, 101), 6);
    CHECK(process_descriptor_count(scene.gateway) < DESCRIPTORS - 3); // room for the link
    CHECK(process_log_count(scene.gateway, "limit on open files") <= 10);
    WAIT_UNTIL(is_at_rest(scene.gateway));
}

TEST(endless_pipelining_by_clients_that_never_read_ends_in_rest)
{
    struct scene scene = capped_gateway();
    int sockets[8];
    for (size_t i = 0; i < COUNT_OF(sockets); i++) {
        int small = 4096;
        sockets[i] = client_connect_from("127.0.0.9", "127.0.0.1", scene.port)->socket;
        REQUIRE(setsockopt(sockets[i], SOL_SOCKET, SO_SNDBUF, &small, sizeof small) == 0);
    }
    for (int round = 0; round < 60; round++) {
        for (size_t i = 0; i < COUNT_OF(sockets); i++) {
            if (sockets[i] >= 0 &&
                !push_reads(sockets[i], 1, i == 0 ? HOLDING : INPUT, i == 0 ? LIMIT : 5))
                sockets[i] = -1;
        }
        expect_steering(&scene);
    }
    WAIT_UNTIL(is_at_rest(scene.gateway));
    expect_steering(&scene);
}

TEST(a_sweep_of_addresses_and_units_cannot_swell_the_cache)
{
    struct rig rig = rig_start(DEVICE_TCP, PATIENT "cache = 3600;");
    for (int i = 0; i < 2048; i++) {
        rig.client->unit = i % 256;
        REQUIRE(client_get(rig.client, INPUT, 31 * i) == 31 * i);
    }
    CHECK_EQ(client_get(rig.client, INPUT, 31 * 2047), 31 * 2047);
    CHECK_EQ(device_requests(rig.device), 2048);
    rig.client->unit = (2047 - 64) % 256;
    CHECK_EQ(client_get(rig.client, INPUT, 31 * (2047 - 64)), 31 * (2047 - 64));
    CHECK_EQ(device_requests(rig.device), 2049); // only the last 64 were kept
}

TEST(with_no_descriptor_left_the_listener_rests_and_recovers)
{
    struct rig rig = rig_start(DEVICE_TCP, PATIENT);
    struct rlimit before;
    CHECK_EQ(client_get(rig.client, HOLDING, 1), 1);
    REQUIRE(prlimit(rig.gateway->pid, RLIMIT_NOFILE, NULL, &before) == 0);
    REQUIRE(prlimit(rig.gateway->pid, RLIMIT_NOFILE, &(struct rlimit){3, before.rlim_max}, NULL) ==
            0);
    struct client *late = client_connect(rig.port);
    process_wait_log(rig.gateway, "cannot accept connections");
    CHECK_EQ(client_get(rig.client, HOLDING, 2), 2);
    WAIT_UNTIL(is_at_rest(rig.gateway));
    REQUIRE(prlimit(rig.gateway->pid, RLIMIT_NOFILE, &before, NULL) == 0);
    CHECK_EQ(client_get(late, HOLDING, 3), 3);
}
