// What the HTTP server says, and what asking it does to the wallboxes.
#include "support/http.h"
#include "support/rig.h"
#include "support/sim.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define AMPERFIED "profile = \"amperfied-connect\"; "
#define HEIDELBERG "profile = \"heidelberg-energy-control\"; "

struct web {
    struct process *gateway;
    int modbus, http;
};

static const char *box(const char *name, const char *url, const char *keys)
{
    return test_format("{ name = \"%s\"; url = \"%s\"; %s }", name, url, keys);
}

static struct web web_start(const char *boxes, const char *listener_keys)
{
    struct web web = {.modbus = free_port(), .http = free_port()};
    web.gateway = gateway_start(test_format("wallboxes = (%s);\n"
                                            "listeners = ({ bind = \"127.0.0.1:%d\"; %s });\n"
                                            "http = { bind = \"127.0.0.1:%d\"; };\n",
                                            boxes, web.modbus, listener_keys, web.http));
    return web;
}

static struct web web_unified(const char *url, const char *keys)
{
    return web_start(box("box", url, keys), "map = \"unified\";");
}

static bool shows(const struct web *web, const char *path, const char *value)
{
    return strcmp(json_at(http_status(web->http), path), value) == 0;
}

static void check_fields(const json_t *status, const char *prefix, const char *const pairs[])
{
    for (; *pairs; pairs += 2) {
        test_case("%s%s", prefix, pairs[0]);
        CHECK_TEXT(json_at(status, test_format("%s%s", prefix, pairs[0])), pairs[1]);
    }
}

// -1 if there is no such sample.
static double sample(const char *metrics, const char *name, const char *more_labels)
{
    const char *start = test_format("\nwallmux_%s{wallbox=\"box\"%s} ", name, more_labels);
    const char *line = strstr(metrics, start);
    return line ? strtod(line + strlen(start), NULL) : -1;
}

TEST(status_gives_values_in_real_units_and_names_the_controller)
{
    struct sim *sim = sim_start(WORDS("--watchdog", "60", "--failsafe-current", "6"));
    struct web web = web_unified(sim->url, AMPERFIED "cache = 0;");
    struct client *client = client_connect(web.modbus);
    CHECK_EQ(client_write(client, 200, 1050), 0);
    CHECK_EQ(client_write(client, 200, 100), BAD_VALUE);
    const char *listener = test_format("127.0.0.1:%d", web.modbus);
    const char *controller = test_format("127.0.0.1 on %s", listener);

    struct http_reply reply = http_get(web.http, "/api/status");
    CHECK_CONTAINS(reply.head, "Content-Type: application/json");
    json_t *status = http_json(reply);
    check_fields(status, "wallboxes.0.",
                 WORDS("name", "box", "online", "true", "state", "charging", "power", "7245",
                       "currents", "[10.5,10.5,10.5]", "voltages", "[230,230,230]", "limit", "10.5",
                       "temperature", "32.5", "vendor", "Amperfied", "serial", "012345", "locked",
                       "false", "controller", controller, "guard.state", "alive", "guard.timeout",
                       "60", "guard.failsafe_current", "6", "link.url", sim->url, "link.problem",
                       "null", "requests", "2", "exceptions", "1", "history.0.1", "7245",
                       "history.0.2", "10.5", "writes.1.client", controller, "writes.1.result",
                       "ok"));
    CHECK_RANGE(strtod(json_at(status, "wallboxes.0.energy"), NULL), 1001000, 1001200);
    check_fields(status, "clients.",
                 WORDS("0.address", "127.0.0.1", "0.listener", listener, "0.map", "unified",
                       "0.connections", "1", "0.requests", "2", "0.errors", "1", "0.controller",
                       "true", "1", "absent"));
    CHECK_CONTAINS(json_at(status, "events"), test_format("the controller is now %s", controller));
}

TEST(status_has_null_for_what_a_box_lacks)
{
    struct sim *amtron = sim_start(WORDS("--family", "amtron"));
    struct device *meter = device_start(DEVICE_TCP);
    struct web web = web_start(
        test_format("%s, %s, %s", box("box", amtron->url, "profile = \"mennekes-amtron-hcc3\";"),
                    box("meter", device_url(meter), ""),
                    box("gone", test_format("127.0.0.1:%d", free_port()), AMPERFIED)),
        "wallbox = \"box\";");
    WAIT_UNTIL(shows(&web, "wallboxes.0.state", "charging") &&
               shows(&web, "wallboxes.1.online", "true"));
    json_t *status = http_status(web.http);
    check_fields(status, "wallboxes.",
                 WORDS("0.currents", "null", "0.voltages", "null", "0.energy", "null", "0.locked",
                       "null", "0.controller", "null", "0.guard.timeout", "null", "0.limit", "16",
                       "1.profile", "null", "1.state", "null", "1.power", "null", "2.online",
                       "false", "2.state", "null", "2.power", "null", "2.age", "null",
                       "2.link.last_answer", "null"));
    CHECK_CONTAINS(json_at(status, "wallboxes.2.link.problem"), "refused");
    CHECK_EQ(device_requests(meter), 0);

    const char *metrics = http_get(web.http, "/metrics").body;
    CHECK_EQ(sample(metrics, "power_watts", ""), 11040);
    CHECK_EQ(sample(metrics, "current_amperes", ",phase=\"1\""), -1);
    CHECK(!strstr(metrics, "power_watts{wallbox=\"gone\"}"));
    CHECK_CONTAINS(metrics, "wallmux_online{wallbox=\"gone\"} 0\n");
}

TEST(metrics_count_what_happened)
{
    struct device *device = device_start(DEVICE_TCP);
    struct web web =
        web_start(box("box", device_url(device), PATIENT "cache = 60;"), "wallbox = \"box\";");
    struct client *client = client_connect(web.modbus);
    for (int i = 0; i < 3; i++)
        CHECK_EQ(client_get(client, INPUT, 7), 7);
    device_next(device, "previous wait=0.03 [ 83 02 ]");
    CHECK_EQ(client_get(client, HOLDING, 7), -BAD_ADDRESS);
    device_next(device, "reply close");
    CHECK_EQ(client_get(client, HOLDING, 7), 7);
    WAIT_UNTIL(shows(&web, "wallboxes.0.link.reconnects", "1"));

    struct http_reply reply = http_get(web.http, "/metrics");
    CHECK_CONTAINS(reply.head, "text/plain; version=0.0.4");
    CHECK_EQ(sample(reply.body, "requests_total", ""), 5);
    CHECK_EQ(sample(reply.body, "exceptions_total", ""), 1);
    CHECK_EQ(sample(reply.body, "cache_hits_total", ""), 2);
    CHECK_EQ(sample(reply.body, "cache_misses_total", ""), 1);
    CHECK_EQ(sample(reply.body, "dropped_frames_total", ""), 1);
    CHECK_EQ(sample(reply.body, "reconnects_total", ""), 1);
    CHECK_EQ(sample(reply.body, "device_latency_seconds_bucket", ",le=\"+Inf\""), 3);
    CHECK_RANGE(sample(reply.body, "device_latency_seconds_bucket", ",le=\"0.025\""), 0, 2);
    CHECK_RANGE(sample(reply.body, "device_latency_seconds_sum", ""), 0.03, 60);

    device_next(device, "hold reply");
    client_send_get(client, HOLDING, 1);
    device_request(device, 3);
    client_send_get(client_connect(web.modbus), HOLDING, 2);
    WAIT_UNTIL(sample(http_get(web.http, "/metrics").body, "queue_depth", "") == 1);
    device_release(device);
}

// A scrape comes too seldom to find the previous one's reading.
TEST(a_single_scrape_has_the_measurements_of_a_slow_bus)
{
    struct sim *sim = sim_start(WORDS("--family", "heidelberg", "--units", "1-5", "--limit", "6"));
    const char *boxes = box("box", sim->url, HEIDELBERG "unit = 5; timeout = 5;");
    for (int unit = 1; unit < 5; unit++)
        boxes = test_format("%s, %s", boxes,
                            box(test_format("b%d", unit), sim->url,
                                test_format(HEIDELBERG "unit = %d; timeout = 5;", unit)));
    struct web web = web_start(boxes, "map = \"unified\";");
    WAIT_UNTIL(process_log_count(web.gateway, "guard active") == 5);
    CHECK_EQ(sample(http_get(web.http, "/metrics").body, "power_watts", ""), 4140);
}

TEST(health_is_good_while_boxes_sleep_or_are_absent)
{
    struct sim *sim = sim_start(WORDS("--family", "heidelberg"));
    struct web web =
        web_start(test_format("%s, %s", box("box", sim->url, HEIDELBERG "unit = 1; cache = 0;"),
                              box("gone", test_format("127.0.0.1:%d", free_port()), AMPERFIED)),
                  "map = \"unified\";");
    WAIT_UNTIL(shows(&web, "wallboxes.0.voltages.0", "230"));
    sim_command(sim, "sleep");
    WAIT_UNTIL(shows(&web, "wallboxes.0.online", "false"));
    CHECK(shows(&web, "wallboxes.0.voltages", "null"));
    struct http_reply reply = http_get(web.http, "/healthz");
    CHECK_EQ(reply.status, 200);
    CHECK_TEXT(reply.body, "ok\n");
    sim_command(sim, "wake");
    WAIT_UNTIL(shows(&web, "wallboxes.0.voltages.0", "230"));
}

TEST(http_reads_share_the_connection_and_are_no_sign_of_life)
{
    struct sim *sim = sim_start(WORDS("--watchdog", "1", "--failsafe-current", "6"));
    struct web web = web_unified(sim->url, AMPERFIED "cache = 0;");
    CHECK_EQ(client_write(client_connect(web.modbus), 200, 1600), 0);
    WAIT_UNTIL(sample(http_get(web.http, "/metrics").body, "guard_state", "") == 2 &&
               shows(&web, "wallboxes.0.currents.0", "6"));
    check_fields(http_status(web.http), "",
                 WORDS("wallboxes.0.guard.state", "failsafe", "wallboxes.0.requests", "1",
                       "clients.0.controller", "false", "clients.1", "absent"));
    CHECK_EQ(sim_status(sim, 0, "accepted"), 1);
    CHECK_EQ(sim_status(sim, 0, "refused"), 0);
}

TEST(http_reads_go_through_the_cache)
{
    struct sim *sim = sim_start(NULL);
    struct web web = web_start(box("box", sim->url, AMPERFIED "cache = 60;"),
                               "map = \"unified\"; access = \"read-only\";");
    WAIT_UNTIL(shows(&web, "wallboxes.0.state", "connected"));
    double requests = sim_status(sim, 0, "requests");
    for (int i = 0; i < 10; i++)
        CHECK(shows(&web, "wallboxes.0.state", "connected"));
    CHECK_EQ(sim_status(sim, 0, "requests"), requests);
    CHECK_EQ(sim_status(sim, 0, "writes"), 0);
}

TEST(hostile_names_and_invalid_utf8_stay_text)
{
    struct sim *sim = sim_start(NULL);
    // <b>"\ ESC LF, a lone continuation byte, an overlong form, a surrogate, then a good "ü".
    sim_command(sim, "set input 1000 0x3C62 0x3E22 0x5C1B 0x0A80 0xC0AF 0xEDA0 0x80C3 0xBC00");
    sim_command(sim, "rfid CAFEF00D");
    struct web web =
        web_start(box("<i>\\\"Süd\\\\</i>", sim->url, AMPERFIED), "map = \"unified\";");
    WAIT_UNTIL(shows(&web, "wallboxes.0.state", "connected"));
    struct http_reply reply = http_get(web.http, "/api/status");
    CHECK_CONTAINS(reply.head, "X-Content-Type-Options: nosniff");
    check_fields(http_json(reply), "wallboxes.0.",
                 WORDS("name", "<i>\"Süd\\</i>", "serial", "<b>\"\\????????ü"));
    CHECK(!strcasestr(reply.body, "CAFEF00D"));
    CHECK_CONTAINS(http_get(web.http, "/metrics").body,
                   "wallmux_online{wallbox=\"<i>\\\"Süd\\\\</i>\"} 1\n");
    CHECK(!strstr(http_get(web.http, "/%3Cscript%3E").body, "script"));
}

TEST(http_clients_may_vanish_while_their_answer_waits)
{
    struct sim *sim = sim_start(WORDS("--latency", "0.05"));
    struct web web = web_unified(sim->url, AMPERFIED "cache = 0;");
    process_wait_log(web.gateway, "guard active");
    int descriptors = process_descriptor_count(web.gateway);
    for (int i = 0; i < 48; i++) { // more than fit, so some are evicted while they wait
        int connection = http_connect(NULL, web.http);
        http_send_get(connection, i % 2 ? "/metrics" : "/api/status");
        CHECK_EQ(http_get(web.http, "/healthz").status, 200);
        if (i % 3 == 0)
            net_reset(connection);
        else
            close(connection);
    }
    CHECK(shows(&web, "wallboxes.0.state", "connected"));
    WAIT_UNTIL(process_descriptor_count(web.gateway) <= descriptors);

    http_send_get(http_connect(NULL, web.http), "/api/status");
    CHECK_EQ(http_get(web.http, "/healthz").status, 200);
    process_stop(web.gateway);
}
