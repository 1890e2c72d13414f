// Other people's Modbus clients, through the gateway, against the simulator.
#include "support/gateway.h"
#include "support/net.h"
#include "support/sim.h"

struct site {
    struct sim *sim;
    const char *port, *read_only_port;
};

static struct site start_site(const char *const sim_arguments[], const char *wallbox_keys)
{
    struct site site = {sim_start(sim_arguments), test_format("%d", free_port()),
                        test_format("%d", free_port())};
    gateway_start(test_format(
        "wallboxes = ({ name = \"box\"; url = \"%s\"; %s });\n"
        "listeners = ({ bind = \"127.0.0.1:%s\"; wallbox = \"box\"; },\n"
        "             { bind = \"127.0.0.1:%s\"; wallbox = \"box\"; access = \"read-only\"; });\n",
        site.sim->url, wallbox_keys, site.port, site.read_only_port));
    return site;
}

// Reads one register, or writes `value` to it. mbpoll calls input registers 3 and holding ones 4.
static void check_mbpoll(const char *port, const char *table, const char *address,
                         const char *value, int status, const char *message)
{
    test_case("mbpoll -t %s -r %s", table, address);
    struct process *mbpoll = process_start(
        "mbpoll",
        WORDS("-0", "-1", "-o", "10", "-p", port, "-t", table, "-r", address, "127.0.0.1", value),
        NULL);
    const char *output = process_read_all(mbpoll);
    CHECK_EQ(process_wait(mbpoll), status);
    CHECK_CONTAINS(status ? process_log(mbpoll) : output, message);
}

static void check_clients(const char *const sim_arguments[], const char *wallbox_keys)
{
    struct site site = start_site(sim_arguments, wallbox_keys);
    check_mbpoll(site.port, "4", "261", "100", 0, "Written 1 references");
    check_mbpoll(site.read_only_port, "4", "261", "60", 1, "Illegal function");
    check_mbpoll(site.read_only_port, "3", "14", NULL, 0, "[14]: \t6900");
    check_mbpoll(site.port, "3", "50", NULL, 1, "Illegal data address");

    test_case("pymodbus");
    struct process *python = process_start(
        "/usr/bin/python3",
        WORDS("tests/interop/pymodbus_client.py", site.port, site.read_only_port), NULL);
    CHECK_TEXT(process_read_all(python), "function 6: power [4140]\n"
                                         "function 16: power [11040]\n"
                                         "read-only write: exception 1\n"
                                         "gap: exception 2\n"
                                         "concurrent: [[160], [11040], [160, 160, 160]]\n");
    CHECK_EQ(process_wait(python), 0);
    CHECK_EQ(sim_number(site.sim, "writes 261"), 3);
    CHECK_EQ(sim_status(site.sim, 0, "refused"), 0);
}

TEST(mbpoll_and_pymodbus_share_a_tcp_box)
{
    check_clients(NULL, "");
}

TEST(mbpoll_and_pymodbus_share_a_tcp_box_with_a_profile)
{
    check_clients(NULL, "profile = \"amperfied-connect\";");
}

TEST(mbpoll_and_pymodbus_share_a_serial_box)
{
    check_clients(WORDS("--family", "heidelberg", "--pty"),
                  "profile = \"heidelberg-energy-control\"; unit = 1; timeout = 2;");
}
