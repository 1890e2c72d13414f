#include "support/rig.h"

#include <string.h>

struct rig rig_around(struct device *device, const char *wallbox_keys, const char *listener_keys)
{
    struct rig rig = {.device = device, .port = free_port()};
    if (strncmp(device_url(device), "rtu:", 4) == 0)
        wallbox_keys = test_format("serial = \"19200 8N1\"; %s", wallbox_keys);
    rig.gateway = gateway_start_simple(device_url(device), wallbox_keys, rig.port, listener_keys);
    rig.client = client_connect(rig.port);
    return rig;
}

struct rig rig_start(enum device_kind kind, const char *wallbox_keys)
{
    return rig_around(device_start(kind), wallbox_keys, "");
}

void rig_settle(const struct rig *rig)
{
    // The gateway refuses a cut read by itself. Each round trip costs it a pass of its loop.
    struct client *probe = client_connect(rig->port);
    for (int pass = 0; pass < 3; pass++)
        CHECK_TEXT(client_ask(probe, "03 00"), "83 03");
    client_close(probe);
}

void expect_recovery(struct client *client, int address)
{
    int value = 0;
    WAIT_UNTIL((value = client_get(client, HOLDING, address)) != -NO_ANSWER);
    CHECK_EQ(value, address);
}
