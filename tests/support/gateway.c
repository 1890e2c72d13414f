#include "support/gateway.h"
#include "support/wait.h"

#include <signal.h>

enum { MAX_VARIABLES = 32 };

static const char configuration_name[] = "wallmux.conf";

struct process *gateway_spawn(const char *const arguments[], const char *const environment[])
{
    const char *variables[MAX_VARIABLES + 1] = {
        test_format("LD_PRELOAD=%s", test_program("fake-dns.so")),
        test_format("FAKE_DNS=%s", test_path(""))};
    for (size_t count = 2; environment && *environment; count++) {
        REQUIRE(count < MAX_VARIABLES);
        variables[count] = *environment++;
    }
    return process_start(test_program("wallmux"), arguments, variables);
}

struct process *gateway_start_with(const char *const arguments[], const char *const environment[])
{
    struct process *gateway = gateway_spawn(arguments, environment);
    process_wait_log(gateway, " ready");
    return gateway;
}

struct process *gateway_start(const char *configuration)
{
    return gateway_start_with(WORDS("-c", test_write_file(configuration_name, configuration)),
                              NULL);
}

struct process *gateway_start_simple(const char *url, const char *wallbox_keys, int port,
                                     const char *listener_keys)
{
    return gateway_start(
        test_format("wallboxes = ({ name = \"box\"; url = \"%s\"; %s });\n"
                    "listeners = ({ bind = \"127.0.0.1:%d\"; wallbox = \"box\"; %s });\n",
                    url, wallbox_keys, port, listener_keys));
}

bool gateway_reload(struct process *gateway, const char *configuration)
{
    int good = process_log_count(gateway, "reloaded");
    int bad = process_log_count(gateway, "reload failed");
    test_write_file(configuration_name, configuration);
    process_signal(gateway, SIGHUP);
    WAIT_UNTIL(process_log_count(gateway, "reloaded") > good ||
               process_log_count(gateway, "reload failed") > bad);
    return process_log_count(gateway, "reload failed") == bad;
}

void fake_dns(const char *name, const char *addresses)
{
    test_write_file(test_format("host-%s", name), addresses);
}
