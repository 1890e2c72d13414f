// Whose request goes to the device next, and which never go.
#include <stdio.h>

#include "support/rig.h"

#include <string.h>

// Keeps the link busy with request 0 until device_release, so that a queue forms.
static struct rig start_blocked(const char *wallbox_keys)
{
    struct rig rig = rig_start(DEVICE_TCP, wallbox_keys);
    device_next(rig.device, "hold reply");
    client_send_get(rig.client, HOLDING, 0);
    device_request(rig.device, 0);
    return rig;
}

static struct client *enqueue(const struct rig *rig, const char *request, int times)
{
    struct client *client = client_connect(rig->port);
    for (int i = 0; i < times; i++)
        client_send(client, request);
    rig_settle(rig);
    return client;
}

static int position_of(struct device *device, const char *request)
{
    int index = 0;
    while (strcmp(device_request(device, index).pdu, request) != 0)
        index++;
    return index;
}

TEST(a_write_goes_before_other_clients_reads)
{
    struct rig rig = start_blocked(PATIENT);
    for (int i = 1; i <= 5; i++)
        enqueue(&rig, test_format("03 %04X 0001", i), 1);
    enqueue(&rig, "06 0100 0001", 1);
    device_release(rig.device);
    CHECK_EQ(position_of(rig.device, "06 01 00 00 01"), 1);
}

TEST(a_write_does_not_overtake_its_own_clients_read)
{
    struct rig rig = start_blocked(PATIENT);
    struct client *client = enqueue(&rig, "03 0100 0001", 1);
    client_send(client, "06 0100 0007");
    client_send_get(client, HOLDING, 0x100);
    rig_settle(&rig);
    device_release(rig.device);
    CHECK_EQ(client_receive_value(client), 0x100);
    CHECK_TEXT(client_receive(client), "06 01 00 00 07");
    CHECK_EQ(client_receive_value(client), 7);
}

TEST(greedy_clients_starve_no_one)
{
    static const struct {
        const char *greedy, *modest;
        int latest;
    } cases[] = {
        {"03 00 01 00 01", "03 00 02 00 01", 4},
        {"03 00 01 00 01", "06 00 02 00 01", 1},
        {"06 00 01 00 01", "06 00 02 00 01", 4},
        {"06 00 01 00 01", "03 00 02 00 01", 12},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        test_case("%s behind %s", cases[i].modest, cases[i].greedy);
        struct rig rig = start_blocked(PATIENT);
        for (int greedy = 0; greedy < 3; greedy++)
            enqueue(&rig, cases[i].greedy, 30);
        enqueue(&rig, cases[i].modest, 1);
        device_release(rig.device);
        CHECK_RANGE(position_of(rig.device, cases[i].modest), 1, cases[i].latest);
        device_request(rig.device, 91);
        CHECK_EQ(device_overlaps(rig.device), 0);
    }
}

TEST(a_request_not_sent_within_max_wait_gets_06_and_is_never_sent)
{
    struct rig rig = start_blocked("timeout = 30; max_wait = 0.6;");
    double sent = seconds_now();
    struct client *reader = enqueue(&rig, "04 0001 0001", 1);
    struct client *writer = enqueue(&rig, "06 0100 0001", 3);
    CHECK_EQ(client_receive_value(reader), -BUSY);
    CHECK_RANGE(seconds_now() - sent, 0.59, PATIENCE_SECONDS);
    for (int i = 0; i < 3; i++)
        CHECK_TEXT(client_receive(writer), "86 06");
    device_release(rig.device);
    CHECK_EQ(client_receive_value(rig.client), 0);
    CHECK_EQ(client_get(writer, HOLDING, 0x100), 0x100);
    CHECK_EQ(device_requests(rig.device), 2);
}

TEST(max_wait_also_runs_while_a_request_waits_behind_its_own_client)
{
    struct rig rig = start_blocked("timeout = 30; max_wait = 0.6;");
    client_send(rig.client, "06 0100 0001");
    rig_settle(&rig);
    pause_for(0.7);
    device_release(rig.device);
    CHECK_EQ(client_receive_value(rig.client), 0);
    CHECK_TEXT(client_receive(rig.client), "86 06");
    CHECK_EQ(device_count(rig.device, "06"), 0);
}

TEST(an_accepted_write_is_carried_out_after_its_client_has_left)
{
    struct rig rig = start_blocked(PATIENT);
    client_close(enqueue(&rig, "06 0100 0001", 1));
    net_reset(enqueue(&rig, "06 0101 0002", 1)->socket);
    client_close(enqueue(&rig, "06 0102 0003", 3));
    rig_settle(&rig);
    device_release(rig.device);
    WAIT_UNTIL(device_count(rig.device, "06") == 5);
    CHECK_EQ(client_receive_value(rig.client), 0);
    CHECK_TEXT(client_ask(rig.client, "03 0100 0003"), "03 06 00 01 00 02 00 03");
}

TEST(the_reply_for_a_client_that_left_goes_to_no_one)
{
    struct rig rig = start_blocked(PATIENT);
    net_reset(rig.client->socket);
    rig_settle(&rig);
    struct client *successor = enqueue(&rig, "03 0014 0001", 1);
    device_release(rig.device);
    CHECK_EQ(client_receive_value(successor), 20);
    CHECK_EQ(device_overlaps(rig.device), 0);
    CHECK_EQ(device_connections(rig.device), 1);
}

TEST(without_a_profile_the_gateway_connects_but_asks_nothing)
{
    struct rig rig = rig_start(DEVICE_TCP, PATIENT "cache = 0.1;");
    WAIT_UNTIL(device_connections(rig.device) == 1);
    CHECK_EQ(client_get(rig.client, INPUT, 10), 10);
    client_close(rig.client);
    pause_for(1.2);
    CHECK(device_is_connected(rig.device));
    CHECK_EQ(device_requests(rig.device), 1);
    CHECK_EQ(device_connections(rig.device), 1);
}

TEST(an_old_write_does_not_replace_the_one_sent_after_reconnecting)
{
    struct rig rig = rig_start(DEVICE_TCP, PATIENT);
    struct client *old = client_connect(rig.port);
    device_next(rig.device, "hold reply");
    client_send_get(old, HOLDING, 1);
    device_request(rig.device, 0);
    client_send(old, "06 0105 00A0");
    client_close(old);
    rig_settle(&rig);
    client_send(rig.client, "06 0105 0000");
    rig_settle(&rig);
    device_release(rig.device);
    CHECK_TEXT(client_receive(rig.client), "06 01 05 00 00");
    CHECK_EQ(client_get(rig.client, HOLDING, 261), 0);
    CHECK_EQ(device_count(rig.device, "06"), 1);
}

TEST(writes_that_waited_behind_a_full_inbox_expire_too)
{
    struct rig rig = rig_start(DEVICE_TCP, "timeout = 30; max_wait = 0.5;");
    char *frames = test_alloc(200 * 24 + 1);
    for (size_t i = 0; i < 200; i++)
        snprintf(frames + 24 * i, 25, "000100000006010601050064");
    device_next(rig.device, "wait=0.7 reply");
    client_send_raw(rig.client, frames);
    CHECK_TEXT(client_receive(rig.client), "06 01 05 00 64");
    for (int i = 1; i < 200; i++)
        CHECK_TEXT(client_receive(rig.client), "86 06");
    CHECK_EQ(device_requests(rig.device), 1);
}

TEST(a_request_that_the_device_ignores_does_not_cost_the_link_again_and_again)
{
    struct rig rig = rig_start(DEVICE_TCP, SHORT_TIMEOUT);
    CHECK_EQ(client_get(rig.client, HOLDING, 1), 1);
    for (int misses = 2; misses <= 4; misses += 2) {
        for (int i = 0; i < misses; i++) {
            device_next(rig.device, "");
            CHECK_TEXT(client_ask(rig.client, "2B 0E 01 00"), "AB 0B");
        }
        CHECK_EQ(client_get(rig.client, HOLDING, 1), 1);
    }
    CHECK_EQ(device_connections(rig.device), 1);
}
