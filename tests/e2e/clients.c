// Clients that pipeline, dribble, talk nonsense, never listen or come in crowds.
#include "support/hex.h"
#include "support/rig.h"

#include <stdlib.h>
#include <sys/resource.h>
#include <sys/socket.h>

TEST(a_hundred_clients_with_one_transaction_id_get_their_own_answers)
{
    enum { CLIENTS = 100, ROUNDS = 5 };
    struct rig rig = rig_start(DEVICE_TCP, PATIENT);
    struct client *clients[CLIENTS];
    for (int i = 0; i < CLIENTS; i++)
        clients[i] = client_connect(rig.port);
    for (int round = 0; round < ROUNDS; round++) {
        for (int i = 0; i < CLIENTS; i++)
            client_send_get(clients[i], i % 2 ? INPUT : HOLDING, 1000 * round + i);
        for (int i = 0; i < CLIENTS; i++)
            CHECK_EQ(client_receive_value(clients[i]), 1000 * round + i);
    }
    CHECK_EQ(device_connections(rig.device), 1);
    CHECK_EQ(device_overlaps(rig.device), 0);
    test_note("%d clients, %d device requests, %d device connection", CLIENTS,
              device_requests(rig.device), device_connections(rig.device));
}

TEST(many_requests_in_one_segment_are_answered_in_order)
{
    enum { REQUESTS = 300 };
    struct rig rig = rig_start(DEVICE_TCP, PATIENT "cache = 60;");
    // Device reads, cache hits and refusals take different paths, yet must not overtake.
    const char *segment = "";
    for (int i = 0; i < REQUESTS; i++)
        segment = test_format("%s %04X 0000 0006 01 %s", segment, 0xFFFF - i,
                              i % 3 == 0   ? test_format("03 %04X 0001", i)
                              : i % 3 == 1 ? "04 0007 0001"
                                           : "04 0007 0000");
    client_send_raw(rig.client, segment);
    for (int i = 0; i < REQUESTS; i++) {
        rig.client->transaction = 0xFFFF - i;
        CHECK_EQ(client_receive_value(rig.client), i % 3 == 0 ? i : i % 3 == 1 ? 7 : -BAD_VALUE);
    }
}

TEST(a_request_in_many_segments_is_answered_and_delays_no_one)
{
    struct rig rig = rig_start(DEVICE_TCP, PATIENT);
    struct client *other = client_connect(rig.port);
    for (const char *at = "00010000000901100100000102BEEF"; *at; at += 2) {
        CHECK_EQ(client_get(other, HOLDING, 0x100), 0x100);
        client_send_raw(rig.client, test_format("%.2s", at));
    }
    CHECK_TEXT(client_receive(rig.client), "10 01 00 00 01");
    CHECK_EQ(client_get(other, HOLDING, 0x100), 0xBEEF);
}

TEST(a_malformed_request_gets_03_and_never_reaches_the_device)
{
    static const char *const requests[] = {
        "03",
        "03 0000 00",
        "03 0000 0001 00",
        "03 0000 0000",
        "04 0000 007E",
        "01 0000 07D1",
        "02 0000 0000",
        "05 0000 1234",
        "06 0000 00",
        "06 0000 0001 00",
        "0F 0000 0009 01 FF",
        "10 0000 0000 00",
        "10 0000 0002 02 0001",
        "10 0000 0001 02 00",
        "10 0000 0001 02 0001 0002",
        "16 0000 FFFF",
        "17 0000 007E 0000 0001 02 0001",
        "17 0000 0001 0000 0002 02 0001",
    };
    struct rig rig = rig_start(DEVICE_TCP, PATIENT);
    for (size_t i = 0; i < COUNT_OF(requests); i++) {
        test_case("%s", requests[i]);
        CHECK_TEXT(client_ask(rig.client, requests[i]),
                   test_format("%02lX 03", strtoul(requests[i], NULL, 16) | 0x80));
    }
    test_case("past the last address");
    CHECK(client_read(rig.client, INPUT, 0xFFFF, 2, (uint16_t[2]){0}) != 0);
    CHECK_EQ(client_get(rig.client, INPUT, 0xFFFF), 0xFFFF);
    CHECK_EQ(device_requests(rig.device), 1);
}

TEST(another_protocol_or_a_stalled_frame_is_cut_off)
{
    static const char *const openings[] = {
        "474554202F20485454502F312E310D0A0D0A", // GET / HTTP/1.1
        "160301020001 0001FC0303",              // TLS
        "5353482D322E302D780D0A",               // SSH
        "01 03 0000 0001 840A",                 // RTU
        "0001 0001 0006 01 06 0000 0001",       // protocol 1
        "0001 0000 0000 01 06 0000 0001",
        "0001 0000 0001 01",
        "0001 0000 00FF 01 06 0000 0001",
        "0001 0000 FFFF 01 06 0000 0001",
        "0001 0000 0006 01 06 0000 00", // the rest never comes
        "00",
    };
    struct rig rig = rig_start(DEVICE_TCP, PATIENT);
    struct client *strangers[COUNT_OF(openings)];
    for (size_t i = 0; i < COUNT_OF(openings); i++) {
        strangers[i] = client_connect(rig.port);
        client_send_raw(strangers[i], openings[i]);
    }
    for (size_t i = 0; i < COUNT_OF(openings); i++) {
        test_case("%s", openings[i]);
        CHECK_TEXT(client_receive(strangers[i]), "closed");
    }
    CHECK_EQ(client_get(rig.client, HOLDING, 10), 10);
    CHECK_EQ(device_requests(rig.device), 1);
}

TEST(rare_functions_pass_unchanged_and_uncached)
{
    uint8_t longest[253] = {0x41};
    for (size_t i = 1; i < sizeof longest; i++)
        longest[i] = i;
    const struct {
        const char *request, *answer;
    } cases[] = {
        {"41 24 01 00", "41 24 00"},
        {"2B 0E 01 00", "2B 0E 01 01 00 00 01 00 02 41 42"},
        {"07", "07 6D"},
        {"08 00 00 A5 37", "08 00 00 A5 37"},
        {"11", "11 02 2A FF"},
        {"18 04 DE", "18 00 06 00 02 01 B8 12 84"},
        {"64", "64"},
        {"7F 00", "FF 01"},
        {hex_format(longest, sizeof longest), hex_format(longest, sizeof longest)},
    };
    struct rig rig = rig_start(DEVICE_TCP, PATIENT "cache = 60;");
    for (int i = 0; i < 2 * (int)COUNT_OF(cases); i++) {
        device_next(rig.device, test_format("[ %s ]", cases[i / 2].answer));
        CHECK_TEXT(client_ask(rig.client, cases[i / 2].request), cases[i / 2].answer);
        CHECK_TEXT(device_request(rig.device, i).pdu, cases[i / 2].request);
    }
}

TEST(a_connection_for_every_request_costs_one_device_connection)
{
    struct rig rig = rig_start(DEVICE_TCP, PATIENT);
    CHECK_EQ(client_get(rig.client, HOLDING, 1), 1);
    client_close(rig.client);
    int descriptors = process_descriptor_count(rig.gateway);
    for (int i = 0; i < 300; i++) {
        struct client *client = client_connect(rig.port);
        CHECK_EQ(client_get(client, HOLDING, i), i);
        (i % 2 ? net_reset(client->socket) : client_close(client));
    }
    CHECK_EQ(device_connections(rig.device), 1);
    WAIT_UNTIL(process_descriptor_count(rig.gateway) <= descriptors);
    CHECK_RANGE(process_log_count(rig.gateway, ""), 1, 20);
}

TEST(a_client_that_closes_its_sending_side_still_gets_its_answers)
{
    struct rig rig = rig_start(DEVICE_TCP, PATIENT);
    device_next(rig.device, "hold reply");
    client_send_get(rig.client, HOLDING, 10);
    client_send_get(rig.client, HOLDING, 11);
    REQUIRE(shutdown(rig.client->socket, SHUT_WR) == 0);
    rig_settle(&rig);
    device_release(rig.device);
    CHECK_EQ(client_receive_value(rig.client), 10);
    CHECK_EQ(client_receive_value(rig.client), 11);
    CHECK_TEXT(client_receive(rig.client), "closed");
}

TEST(a_client_that_never_reads_is_no_longer_read_from)
{
    // Answering this much would take 700 MB; the kernel's buffers hold a small part of it.
    enum { FRAME = 12, BATCH = 1000, FLOOD = 32 << 20 };
    static uint8_t batch[BATCH * FRAME];
    for (int i = 0; i < BATCH; i++)
        hex_parse("0001 0000 0006 01 04 0000 007D", batch + i * FRAME, FRAME);
    struct rig rig = rig_start(DEVICE_TCP, PATIENT "cache = 60;");
    struct client *deaf = client_connect(rig.port);
    struct timeval stalled = {.tv_usec = 500000};
    REQUIRE(setsockopt(deaf->socket, SOL_SOCKET, SO_SNDTIMEO, &stalled, sizeof stalled) == 0);
    size_t sent = 0;
    while (sent < FLOOD && send(deaf->socket, batch, sizeof batch, 0) == sizeof batch)
        sent += sizeof batch;
    CHECK(sent < FLOOD);
    CHECK_EQ(client_get(rig.client, HOLDING, 10), 10);
    net_reset(deaf->socket);
    CHECK_EQ(client_get(rig.client, HOLDING, 11), 11);
}

TEST(when_a_listener_is_full_the_connection_idle_longest_makes_room)
{
    struct rig rig = rig_around(device_start(DEVICE_TCP), PATIENT, "max_clients = 3;");
    struct client *idle = client_connect(rig.port);
    struct client *busy = client_connect(rig.port);
    CHECK_EQ(client_get(idle, HOLDING, 1), 1);
    pause_for(0.05); // so that even a coarse clock tells them apart
    CHECK_EQ(client_get(busy, HOLDING, 2), 2);
    CHECK_EQ(client_get(rig.client, HOLDING, 3), 3);
    CHECK_EQ(client_get(client_connect(rig.port), HOLDING, 4), 4);
    CHECK_TEXT(client_receive(idle), "closed");
    CHECK_EQ(client_get(busy, HOLDING, 5), 5);
    CHECK_EQ(client_get(rig.client, HOLDING, 6), 6);
}

TEST(silent_connections_do_not_keep_real_clients_out)
{
    struct rig rig = rig_start(DEVICE_TCP, PATIENT);
    for (int i = 0; i < 400; i++)
        client_connect(rig.port);
    CHECK_EQ(client_get(client_connect(rig.port), HOLDING, 10), 10);
    WAIT_UNTIL(process_descriptor_count(rig.gateway) < 256 + 32);
}

TEST(running_out_of_descriptors_causes_no_busy_loop)
{
    enum { CROWD = 40 };
    struct rig rig = rig_start(DEVICE_TCP, PATIENT);
    CHECK_EQ(client_get(rig.client, HOLDING, 10), 10);
    rlim_t few = process_descriptor_count(rig.gateway) + CROWD / 2;
    REQUIRE(prlimit(rig.gateway->pid, RLIMIT_NOFILE, &(struct rlimit){few, few}, NULL) == 0);
    struct client *crowd[CROWD];
    for (int i = 0; i < CROWD; i++)
        crowd[i] = client_connect(rig.port);
    double used = process_cpu_seconds(rig.gateway);
    pause_for(1);
    CHECK_RANGE(process_cpu_seconds(rig.gateway) - used, 0, 0.2);
    for (int i = 0; i < CROWD; i++)
        client_close(crowd[i]);
    CHECK_EQ(client_get(client_connect(rig.port), HOLDING, 11), 11);
}
