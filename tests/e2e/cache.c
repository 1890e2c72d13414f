// The input-register cache and shared fetches, seen from outside.
#include "support/rig.h"

#define LONG_CACHE PATIENT "cache = 60;"

TEST(ten_pollers_cost_one_device_read_per_cache_period)
{
    enum { POLLERS = 10 };
    const double period = 0.4;
    struct rig rig = rig_start(DEVICE_TCP, test_format(PATIENT "cache = %g;", period));
    struct client *pollers[POLLERS];
    for (int i = 0; i < POLLERS; i++)
        pollers[i] = client_connect(rig.port);
    double started = seconds_now();
    int answers = 0;
    for (; seconds_now() - started < 4.5 * period; pause_for(0.02)) {
        for (int i = 0; i < POLLERS; i++)
            client_send(pollers[i], "04 0005 0002");
        for (int i = 0; i < POLLERS; i++, answers++)
            CHECK_TEXT(client_receive(pollers[i]), "04 04 00 05 00 06");
    }
    double elapsed = seconds_now() - started;
    CHECK_RANGE(device_requests(rig.device), 2, elapsed / period + 1);
    test_note("%d answers in %.1f s from %d device reads (cache = %g)", answers, elapsed,
              device_requests(rig.device), period);
}

TEST(no_value_is_older_than_the_cache_period)
{
    struct rig rig = rig_start(DEVICE_TCP, PATIENT "cache = 0.2;");
    CHECK_EQ(client_get(rig.client, INPUT, 10), 10);
    device_set(rig.device, 10, 77);
    pause_for(0.21);
    CHECK_EQ(client_get(rig.client, INPUT, 10), 77);
}

TEST(only_parts_of_a_cached_input_read_of_the_same_unit_are_hits)
{
    static const struct {
        int unit, table, address, count, cost;
    } reads[] = {
        {1, INPUT, 100, 10, 1},  {1, INPUT, 100, 10, 0},  {1, INPUT, 100, 1, 0},
        {1, INPUT, 109, 1, 0},   {1, INPUT, 103, 4, 0},   {1, INPUT, 99, 2, 1},
        {1, INPUT, 109, 2, 1},   {2, INPUT, 103, 1, 1},   {2, INPUT, 103, 1, 0},
        {1, HOLDING, 103, 1, 1}, {1, HOLDING, 103, 1, 1}, {1, INPUT, 65411, 125, 1},
        {1, INPUT, 65535, 1, 0},
    };
    struct rig rig = rig_start(DEVICE_TCP, LONG_CACHE);
    for (size_t i = 0; i < COUNT_OF(reads); i++) {
        test_case("read %zu", i);
        int before = device_requests(rig.device);
        uint16_t values[125] = {0};
        rig.client->unit = reads[i].unit;
        CHECK_EQ(client_read(rig.client, reads[i].table, reads[i].address, reads[i].count, values),
                 0);
        for (int offset = 0; offset < reads[i].count; offset++)
            CHECK_EQ(values[offset], reads[i].address + offset);
        CHECK_EQ(device_requests(rig.device) - before, reads[i].cost);
    }
    for (int i = 0; i < 2; i++) {
        CHECK_TEXT(client_ask(rig.client, "01 0001 0001"), "01 01 01");
        CHECK_TEXT(client_ask(rig.client, "02 0001 0001"), "02 01 01");
    }
    CHECK_EQ(device_count(rig.device, "01") + device_count(rig.device, "02"), 4);
}

// While the rig's client fetches registers 10 to 13, a second client asks for 11.
static struct client *join_fetch(const struct rig *rig, const char *script)
{
    struct client *joiner = client_connect(rig->port);
    device_next(rig->device, script);
    client_send(rig->client, "04 000A 0004");
    device_request(rig->device, 0);
    client_send_get(joiner, INPUT, 11);
    rig_settle(rig);
    return joiner;
}

TEST(readers_of_what_is_being_fetched_share_the_fetch_even_if_its_owner_leaves)
{
    struct rig rig = rig_start(DEVICE_TCP, LONG_CACHE);
    struct client *joiner = join_fetch(&rig, "hold reply");
    net_reset(rig.client->socket);
    rig_settle(&rig);
    device_release(rig.device);
    CHECK_EQ(client_receive_value(joiner), 11);
    CHECK_EQ(device_requests(rig.device), 1);
}

TEST(an_exception_for_a_wider_read_is_not_passed_to_those_who_joined_it)
{
    struct rig rig = rig_start(DEVICE_TCP, LONG_CACHE);
    struct client *joiner = join_fetch(&rig, "hold [ 84 02 ]");
    device_release(rig.device);
    CHECK_TEXT(client_receive(rig.client), "84 02");
    CHECK_EQ(client_receive_value(joiner), 11);
}

TEST(with_cache_0_every_read_goes_to_the_device_as_it_came)
{
    struct rig rig = rig_start(DEVICE_TCP, PATIENT "cache = 0;");
    struct client *joiner = join_fetch(&rig, "hold reply");
    device_release(rig.device);
    CHECK_EQ(client_receive_value(joiner), 11);
    CHECK_EQ(client_get(joiner, INPUT, 11), 11);
    CHECK_EQ(device_count(rig.device, "04 000B 0001"), 2);
}

TEST(any_write_even_a_failed_one_and_a_lost_link_empty_the_cache)
{
    static const struct {
        const char *request, *script;
    } cases[] = {
        {"06 0100 0001", "reply"},
        {"05 0100 FF00", "reply"},
        {"0F 0000 0002 01 03", "reply"},
        {"10 0100 0001 02 0001", "reply"},
        {"16 0100 00F2 0025", "reply"},
        {"17 0000 0001 0100 0001 02 0064", "reply"},
        {"41 00", "[ 41 00 ]"},
        {"06 0100 0001", "[ 86 04 ]"},
        {"06 0100 0001", ""},
        {"03 0100 0001", "close"},
    };
    struct rig rig = rig_start(DEVICE_TCP, SHORT_TIMEOUT "cache = 60;");
    struct client *writer = client_connect(rig.port);
    writer->unit = 255; // another name for the same box
    CHECK_EQ(client_get(rig.client, INPUT, 10), 10);
    for (int i = 0; i < (int)COUNT_OF(cases); i++) {
        test_case("%s, %s", cases[i].request, cases[i].script);
        device_set(rig.device, 10, 100 + i);
        device_next(rig.device, cases[i].script);
        client_ask(writer, cases[i].request);
        CHECK_EQ(client_get(rig.client, INPUT, 10), 100 + i);
    }
}

TEST(a_read_after_a_write_does_not_join_a_fetch_from_before_it)
{
    struct rig rig = rig_start(DEVICE_TCP, LONG_CACHE);
    struct client *writer = join_fetch(&rig, "hold reply");
    client_send(writer, "06 000B 004D");
    client_send_get(writer, INPUT, 11);
    rig_settle(&rig);
    device_release(rig.device);
    CHECK_EQ(client_receive_value(writer), 11);
    CHECK_TEXT(client_receive(writer), "06 00 0B 00 4D");
    CHECK_EQ(client_receive_value(writer), 77);
    CHECK_TEXT(client_receive(rig.client), "04 08 00 0A 00 0B 00 0C 00 0D");
    CHECK_EQ(client_get(rig.client, INPUT, 11), 77);
}

TEST(a_counter_is_never_pieced_together_from_two_reads)
{
    // High word at 10, low word at 11. The first read sees 0x0000FFFF, the second 0x00010000.
    static const char *const earlier_reads[][2] = {
        {"04 000A 0001", "04 000B 0001"},
        {"04 000A 0002", "04 000B 0002"},
        {"04 000A 0002", "04 0009 0002"},
    };
    struct rig rig = rig_start(DEVICE_TCP, LONG_CACHE);
    for (size_t i = 0; i < COUNT_OF(earlier_reads); i++) {
        test_case("%s, %s", earlier_reads[i][0], earlier_reads[i][1]);
        CHECK_EQ(client_write_many(rig.client, 10, 2, (uint16_t[]){0, 0xFFFF}), 0);
        client_ask(rig.client, earlier_reads[i][0]);
        device_set(rig.device, 10, 1);
        device_set(rig.device, 11, 0);
        client_ask(rig.client, earlier_reads[i][1]);
        uint16_t words[2] = {0};
        CHECK_EQ(client_read(rig.client, INPUT, 10, 2, words), 0);
        CHECK_RANGE(words[0] * 65536.0 + words[1], 0xFFFF, 0x10000);
    }
}

TEST(a_value_never_goes_back_to_an_older_cached_one)
{
    struct rig rig = rig_start(DEVICE_TCP, LONG_CACHE);
    CHECK_TEXT(client_ask(rig.client, "04 000A 0002"), "04 04 00 0A 00 0B");
    device_set(rig.device, 11, 77);
    CHECK_TEXT(client_ask(rig.client, "04 000B 0002"), "04 04 00 4D 00 0C");
    CHECK_EQ(client_get(rig.client, INPUT, 11), 77);
}

TEST(a_scan_of_more_ranges_than_the_cache_holds_gets_right_values)
{
    struct rig rig = rig_start(DEVICE_TCP, LONG_CACHE);
    for (int i = 0; i < 1200; i++)
        CHECK_EQ(client_get(rig.client, INPUT, i % 600 * 100), i % 600 * 100);
}
