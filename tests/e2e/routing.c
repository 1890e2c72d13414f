// Which box a request reaches, under which unit id, and who may read or write.
#include "support/rig.h"

TEST(units_pass_through_or_are_replaced_and_each_client_sees_its_own)
{
    static const int units[] = {0, 1, 255, 247, 250};
    struct rig passing = rig_start(DEVICE_TCP, PATIENT "cache = 60;");
    struct rig replacing = rig_start(DEVICE_TCP, PATIENT "cache = 60; unit = 9;");
    for (int i = 0; i < (int)COUNT_OF(units); i++) {
        passing.client->unit = replacing.client->unit = units[i];
        CHECK_EQ(client_get(passing.client, INPUT, 10), 10);
        CHECK_EQ(device_request(passing.device, i).unit, units[i]);
        CHECK_EQ(client_get(replacing.client, INPUT, 10), 10);
    }
    CHECK_EQ(device_request(replacing.device, 0).unit, 9);
    CHECK_EQ(device_requests(replacing.device), 1);
}

TEST(a_units_table_routes_to_boxes_and_one_url_is_one_link)
{
    struct device *bus = device_start(DEVICE_TCP);
    struct device *single = device_start(DEVICE_TCP);
    device_set(single, 10, 77);
    int port = free_port();
    gateway_start(test_format(
        "wallboxes = ({ name = \"left\"; url = \"%s\"; unit = 11; " PATIENT "},\n"
        "             { name = \"right\"; url = \"%s\"; unit = 12; " PATIENT "},\n"
        "             { name = \"garage\"; url = \"%s\"; " PATIENT "});\n"
        "listeners = ({ bind = \"127.0.0.1:%d\"; units = ({ unit = 1; wallbox = \"left\"; },\n"
        "    { unit = 2; wallbox = \"right\"; }, { unit = 3; wallbox = \"garage\"; }); });\n",
        device_url(bus), device_url(bus) + sizeof "tcp://" - 1, device_url(single), port));
    static const struct {
        int unit, value;
    } cases[] = {{4, -NO_ROUTE},  {1, 10}, {0, -NO_ROUTE},  {2, 10},
                 {11, -NO_ROUTE}, {3, 77}, {255, -NO_ROUTE}};
    struct client *client = client_connect(port);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        client->unit = cases[i].unit;
        CHECK_EQ(client_get(client, INPUT, 10), cases[i].value);
    }
    CHECK_EQ(device_request(bus, 0).unit, 11);
    CHECK_EQ(device_request(bus, 1).unit, 12);
    CHECK_EQ(device_request(single, 0).unit, 3);
    CHECK_EQ(device_connections(bus), 1);

    // A box that hangs delays no other.
    device_next(single, "hold reply");
    client->unit = 3;
    client_send_get(client, HOLDING, 20);
    device_request(single, 1);
    CHECK_EQ(client_get(client_connect(port), HOLDING, 30), 30);
}

static const struct {
    const char *request, *refusal, *faked;
} forbidden_writes[] = {
    {"05 0105 FF00", "85 01", "05 01 05 FF 00"}, // a coil, not the register of that number
    {"06 0104 0001", "86 01", "06 01 04 00 01"},
    {"0F 0105 0001 01 01", "8F 01", "0F 01 05 00 01"},
    {"10 0104 0002 04 0001 0002", "90 01", "10 01 04 00 02"},
    {"10 0106 0002 04 0001 0002", "90 01", "10 01 06 00 02"},
    {"10 0106 0003 06 0001 0002 0003", "90 01", "10 01 06 00 03"},
    {"16 0104 00F2 0025", "96 01", "16 01 04 00 F2 00 25"},
    {"17 0105 0001 0104 0001 02 0001", "97 01", "17 02 01 05"}, // its read half is real
    // Success cannot be faked where the reply's form is unknown.
    {"15 09 06 0001 0000 0001 0001", "95 01", NULL},
    {"08 0001 0000", "88 01", NULL},
    {"2B 0D 00", "AB 01", NULL},
    {"41 24 01 00", "C1 01", NULL},
};

TEST(no_part_of_a_forbidden_write_arrives)
{
    for (int variant = 0; variant < 4; variant++) {
        bool faking = variant & 1;
        bool exceptions = variant & 2;
        const char *keys =
            test_format("access = \"%s\"; %s", faking ? "ignore-writes" : "read-only",
                        exceptions ? "writable = [261, 262, 264];" : "");
        struct rig rig = rig_around(device_start(DEVICE_TCP), PATIENT, keys);
        for (size_t i = 0; i < COUNT_OF(forbidden_writes); i++) {
            test_case("%s %s", keys, forbidden_writes[i].request);
            const char *answer = client_ask(rig.client, forbidden_writes[i].request);
            if (!faking || forbidden_writes[i].faked)
                CHECK_TEXT(answer,
                           faking ? forbidden_writes[i].faked : forbidden_writes[i].refusal);
        }
        CHECK_EQ(client_get(rig.client, HOLDING, 260), 260);
        CHECK_EQ(device_requests(rig.device), device_count(rig.device, "03"));
    }
}

TEST(a_read_only_listener_passes_reads_and_writable_registers)
{
    static const char *const requests[] = {
        "01 00 00 00 01", "02 00 00 00 01",
        "03 00 00 00 01", "04 00 00 00 01",
        "2B 0E 01 00",    "11",
        "06 01 05 00 64", "10 01 05 00 02 04 00 01 00 02",
    };
    struct rig rig = rig_around(device_start(DEVICE_TCP), PATIENT,
                                "access = \"read-only\"; writable = [261, 262];");
    for (int i = 0; i < (int)COUNT_OF(requests); i++) {
        client_ask(rig.client, requests[i]);
        REQUIRE(device_requests(rig.device) == i + 1);
        CHECK_TEXT(device_request(rig.device, i).pdu, requests[i]);
    }
}

TEST(allow_admits_only_the_listed_sources)
{
    static const struct {
        const char *source;
        bool admitted;
    } cases[] = {{"127.0.0.2", true},    {"127.0.0.3", false},    {"127.1.16.0", true},
                 {"127.1.31.255", true}, {"127.1.15.255", false}, {"127.1.32.0", false},
                 {"::1", false}};
    int port = free_port();
    struct device *device = device_start(DEVICE_TCP);
    // On every interface, IPv4 peers may appear as mapped IPv6 addresses.
    struct process *gateway = gateway_start(
        test_format("wallboxes = ({ name = \"box\"; url = \"%s\"; " PATIENT "});\n"
                    "listeners = ({ bind = \":%d\"; wallbox = \"box\"; max_clients = 1;\n"
                    "               allow = [\"127.0.0.2\", \"127.1.16.0/20\"]; });\n",
                    device_url(device), port));
    struct client *last_admitted = NULL;
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        test_case("%s", cases[i].source);
        struct client *client = client_connect_from(cases[i].source, cases[i].source, port);
        CHECK_TEXT(client_ask(client, "06 0001 0002"),
                   cases[i].admitted ? "06 00 01 00 02" : "closed");
        last_admitted = cases[i].admitted ? client : last_admitted;
    }
    CHECK_EQ(device_requests(device), 3);
    CHECK_EQ(client_get(last_admitted, HOLDING, 10), 10); // strangers do not push it out
    process_wait_log(gateway, "127.0.0.3");
    process_wait_log(gateway, "allow");
}

TEST(every_form_of_address_listens_where_it_says)
{
    static const struct {
        const char *prefix;
        bool ipv4, ipv6;
    } forms[] = {{"", true, true},        {":", true, true},           {"0:", true, true},
                 {"[::1]:", false, true}, {"127.0.0.1:", true, false}, {"here.test:", true, false}};
    fake_dns("here.test", "127.0.0.1");
    for (size_t i = 0; i < COUNT_OF(forms); i++) {
        test_case("%sPORT", forms[i].prefix);
        int port = free_port();
        struct device *device = device_start_at(DEVICE_TCP, "::1", free_port());
        gateway_start_with(WORDS("--wallbox", device_url(device), "--listen",
                                 test_format("%s%d", forms[i].prefix, port)),
                           NULL);
        for (int ipv6 = 0; ipv6 <= 1; ipv6++) {
            const char *address = ipv6 ? "::1" : "127.0.0.1";
            if (ipv6 ? forms[i].ipv6 : forms[i].ipv4)
                CHECK_EQ(client_get(client_connect_from(NULL, address, port), INPUT, 10), 10);
            else
                CHECK_EQ(net_connect(NULL, address, port), -1);
        }
    }
}
