// The link to a device: connecting, losing it, backing off, name look-ups and silent units.
#include "support/rig.h"

// Polls at 20 Hz from a device that cannot answer.
static void poll_in_vain(struct client *client, double seconds)
{
    for (double end = seconds_now() + seconds; seconds_now() < end; pause_for(0.05))
        CHECK_EQ(client_get(client, HOLDING, 10), -NO_ANSWER);
}

TEST(a_device_that_drops_every_connection_is_tried_with_back_off)
{
    static const char *const greetings[] = {"close", "reset"};
    for (size_t i = 0; i < COUNT_OF(greetings); i++) {
        test_case("%s", greetings[i]);
        struct device *device = device_start(DEVICE_TCP);
        device_on_connect(device, greetings[i]);
        double started = seconds_now();
        struct rig rig = rig_around(device, PATIENT, "");
        poll_in_vain(rig.client, 2);
        WAIT_UNTIL(device_connections(device) >= 3);
        // Waits that double from 0.25 s, with one immediate attempt to spare.
        int allowed = 2;
        for (int quarters = 1; quarters / 4.0 < seconds_now() - started; quarters += quarters + 1)
            allowed++;
        CHECK_RANGE(device_connections(device), 3, allowed);
        CHECK_CONTAINS(process_log(rig.gateway), "another client");
        device_on_connect(device, "");
        expect_recovery(rig.client, 20);
    }
}

TEST(a_slot_that_ignores_connections_for_a_while_is_regained)
{
    struct rig rig = rig_start(DEVICE_TCP, SHORT_TIMEOUT);
    CHECK_EQ(client_get(rig.client, HOLDING, 10), 10);
    device_on_connect(rig.device, "mute");
    device_next(rig.device, "reset");
    CHECK_EQ(client_get(rig.client, HOLDING, 10), -NO_ANSWER);
    WAIT_UNTIL(device_connections(rig.device) == 2);
    device_on_connect(rig.device, "");
    expect_recovery(rig.client, 20);
    CHECK_EQ(device_connections(rig.device), 3);
}

TEST(a_dead_socket_is_replaced)
{
    struct rig rig = rig_start(DEVICE_TCP, SHORT_TIMEOUT);
    device_next(rig.device, "reply mute");
    CHECK_EQ(client_get(rig.client, HOLDING, 10), 10);
    for (int i = 0; i < 3; i++)
        CHECK_EQ(client_get(rig.client, HOLDING, 11), -NO_ANSWER);
    WAIT_UNTIL(device_connections(rig.device) == 2);
    expect_recovery(rig.client, 20);
}

TEST(a_dead_socket_is_replaced_although_another_unit_answered_before_it_died)
{
    struct rig rig = rig_start(DEVICE_TCP, SHORT_TIMEOUT);
    CHECK_EQ(client_get(rig.client, HOLDING, 10), 10);
    device_next(rig.device, "reply mute");
    rig.client->unit = 255;
    CHECK_EQ(client_get(rig.client, HOLDING, 10), 10);
    rig.client->unit = 1;
    expect_recovery(rig.client, 20);
}

TEST(occasional_silence_does_not_cost_the_link)
{
    struct rig rig = rig_start(DEVICE_TCP, SHORT_TIMEOUT);
    for (int i = 0; i < 4; i++) {
        device_next(rig.device, "");
        CHECK_EQ(client_get(rig.client, HOLDING, 10), -NO_ANSWER);
        CHECK_EQ(client_get(rig.client, HOLDING, 11), 11);
    }
    CHECK_EQ(device_connections(rig.device), 1);
}

TEST(a_read_survives_a_link_that_breaks_under_it)
{
    static const char *const scripts[] = {"close", "reset", "reply cut=1 close"};
    for (size_t i = 0; i < COUNT_OF(scripts); i++) {
        test_case("%s", scripts[i]);
        struct rig rig = rig_start(DEVICE_TCP, PATIENT);
        CHECK_EQ(client_get(rig.client, INPUT, 9), 9);
        device_next(rig.device, scripts[i]);
        CHECK_EQ(client_get(rig.client, INPUT, 10), 10);
        CHECK_EQ(device_count(rig.device, "04 000A"), 2);
    }
}

TEST(a_read_that_crashes_the_device_is_not_repeated_for_ever)
{
    struct rig rig = rig_start(DEVICE_TCP, PATIENT);
    CHECK_EQ(client_get(rig.client, HOLDING, 9), 9);
    device_always(rig.device, "reset");
    CHECK_EQ(client_get(rig.client, HOLDING, 10), -NO_ANSWER);
    device_always(rig.device, "reply");
    expect_recovery(rig.client, 20);
    CHECK_EQ(device_count(rig.device, "03 000A"), 2);
}

TEST(a_device_that_closes_after_each_reply_serves_every_read)
{
    struct rig rig = rig_start(DEVICE_TCP, PATIENT);
    device_always(rig.device, "reply close");
    for (int address = 0; address < 5; address++)
        CHECK_EQ(client_get(rig.client, HOLDING, address), address);
}

TEST(connect_delay_holds_on_every_connection)
{
    double disconnected = seconds_now();
    struct rig rig = rig_start(DEVICE_TCP, PATIENT "connect_delay = 0.7;");
    for (int i = 0; i < 3; i++) {
        device_next(rig.device, "reply hold close");
        WAIT_UNTIL(device_connections(rig.device) == i + 1);
        CHECK_EQ(client_write(rig.client, 10, i), 0);
        CHECK_RANGE(device_request(rig.device, i).time - disconnected, 0.69, PATIENCE_SECONDS);
        disconnected = seconds_now();
        device_release(rig.device);
    }
}

TEST(the_gap_holds_between_all_requests)
{
    for (int kind = DEVICE_TCP; kind <= DEVICE_SERIAL; kind++) {
        test_case("device kind %d", kind);
        struct rig rig = rig_start(kind, PATIENT "gap = 0.1;");
        struct client *other = client_connect(rig.port);
        other->unit = 2;
        device_next(rig.device, "wait=0.1 reply");
        device_next(rig.device, "[ 86 04 ]");
        client_send_get(rig.client, INPUT, 10);
        device_request(rig.device, 0);
        CHECK_EQ(client_write(other, 20, 1), 4);
        CHECK_EQ(client_receive_value(rig.client), 10);
        CHECK_EQ(client_get(other, HOLDING, 30), 30);
        CHECK_EQ(client_write(rig.client, 20, 2), 0);
        for (int i = 1; i < 4; i++)
            CHECK_RANGE(device_request(rig.device, i).silence, 0.095, PATIENCE_SECONDS);
    }
}

TEST(a_device_that_is_off_gives_prompt_0B_until_it_is_back)
{
    for (int kind = DEVICE_TCP; kind <= DEVICE_SERIAL; kind++) {
        test_case("device kind %d", kind);
        struct device *device = device_start(kind);
        device_switch(device, false);
        struct rig rig = rig_around(device, PATIENT, "");
        for (int outage = 0; outage < 2; outage++) {
            CHECK_EQ(client_get(rig.client, INPUT, 100 + outage), -NO_ANSWER);
            CHECK_EQ(client_write(rig.client, 20, 1), NO_ANSWER);
            device_switch(device, true);
            expect_recovery(rig.client, 20);
            device_switch(device, false);
        }
        CHECK_EQ(device_count(device, "06"), 0);
    }
}

// A listener whose queue is full lets connection attempts hang, like a host that is not there.
static void swallow_connections(const char *address, int port)
{
    net_listen(address, port, 0);
    REQUIRE(net_connect(NULL, address, port) >= 0);
}

TEST(a_connection_attempt_that_hangs_gives_0B)
{
    int device_port = free_port();
    int port = free_port();
    swallow_connections("127.0.0.1", device_port);
    gateway_start_simple(test_format("127.0.0.1:%d", device_port), SHORT_TIMEOUT, port, "");
    CHECK_EQ(client_get(client_connect(port), HOLDING, 10), -NO_ANSWER);
}

static struct client *client_by_name(const char *name, int device_port)
{
    int port = free_port();
    gateway_start_simple(test_format("tcp://%s:%d", name, device_port), SHORT_TIMEOUT, port, "");
    return client_connect(port);
}

TEST(a_name_is_looked_up_again_at_each_reconnect)
{
    int device_port = free_port();
    struct device *old = device_start_at(DEVICE_TCP, "127.0.0.2", device_port);
    struct device *moved = device_start_at(DEVICE_TCP, "127.0.0.3", device_port);
    struct client *client = client_by_name("hdm-connect_1.local", device_port);
    CHECK_EQ(client_get(client, HOLDING, 10), -NO_ANSWER);
    fake_dns("hdm-connect_1.local", "127.0.0.2");
    expect_recovery(client, 10);
    CHECK_EQ(device_connections(old), 1);
    fake_dns("hdm-connect_1.local", "127.0.0.3");
    device_switch(old, false);
    expect_recovery(client, 20);
    CHECK_EQ(device_count(moved, "03 0014"), 1);
}

TEST(every_address_of_a_name_is_tried)
{
    int device_port = free_port();
    swallow_connections("::1", device_port);
    device_start_at(DEVICE_TCP, "127.0.0.3", device_port);
    fake_dns("wallbox.test", "::1 127.0.0.2 127.0.0.3");
    expect_recovery(client_by_name("wallbox.test", device_port), 10);
}

TEST(silent_dns_delays_neither_other_boxes_nor_the_exit)
{
    int device_ports[] = {free_port(), free_port()};
    int port = free_port();
    for (size_t i = 0; i < COUNT_OF(device_ports); i++)
        device_start_at(DEVICE_TCP, "127.0.0.1", device_ports[i]);
    fake_dns("never.test", "silent");
    fake_dns("slow.test", "silent");
    fake_dns("good.test", "127.0.0.1");
    struct process *gateway = gateway_start(test_format(
        "wallboxes = ({ name = \"never\"; url = \"never.test:%d\"; " SHORT_TIMEOUT "},\n"
        "             { name = \"slow\"; url = \"slow.test:%d\"; " SHORT_TIMEOUT "},\n"
        "             { name = \"good\"; url = \"good.test:%d\"; " PATIENT "});\n"
        "listeners = ({ bind = \"127.0.0.1:%d\"; units = ({ unit = 1; wallbox = \"good\"; },\n"
        "    { unit = 2; wallbox = \"slow\"; }, { unit = 3; wallbox = \"never\"; }); });\n",
        free_port(), device_ports[0], device_ports[1], port));
    struct client *client = client_connect(port);
    CHECK_EQ(client_get(client, HOLDING, 10), 10);
    client->unit = 2;
    CHECK_EQ(client_get(client, HOLDING, 10), -NO_ANSWER);
    fake_dns("slow.test", "127.0.0.1");
    expect_recovery(client, 20);
    process_stop(gateway);
}

static void check_silent_unit(enum device_kind kind)
{
    enum { ROUNDS = 100 };
    struct rig rig = rig_start(kind, SHORT_TIMEOUT);
    struct client *unlucky = client_connect(rig.port);
    unlucky->unit = 2;
    device_silence_unit(rig.device, 2, true);
    int descriptors = 0;
    for (int round = 0; round < ROUNDS; round++) {
        CHECK_EQ(client_get(rig.client, HOLDING, round), round);
        CHECK_EQ(client_get(unlucky, HOLDING, 0x1000), -NO_ANSWER);
        if (round == 0)
            descriptors = process_descriptor_count(rig.gateway);
    }
    // Each request that reaches the silent unit costs the others a time-out.
    CHECK_RANGE(device_count(rig.device, "03 1000"), 3, ROUNDS / 10.0);
    CHECK_EQ(process_descriptor_count(rig.gateway), descriptors);
    CHECK_EQ(device_connections(rig.device), kind != DEVICE_SERIAL);
    CHECK_RANGE(process_log_count(rig.gateway, ""), 1, 10);
    device_silence_unit(rig.device, 2, false);
    expect_recovery(unlucky, 20);
}

TEST(a_silent_unit_does_not_slow_the_others_on_tcp)
{
    check_silent_unit(DEVICE_TCP);
}

TEST(a_silent_unit_does_not_slow_the_others_on_rtu_over_tcp)
{
    check_silent_unit(DEVICE_RTU_OVER_TCP);
}

TEST(a_silent_unit_does_not_slow_the_others_on_a_serial_line)
{
    check_silent_unit(DEVICE_SERIAL);
}
