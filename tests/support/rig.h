// The usual set-up: a scripted device, a gateway with one listener for it, and one client.
#pragma once

#include "support/client.h"
#include "support/device.h"
#include "support/gateway.h"
#include "support/net.h"
#include "support/wait.h"

// Wallbox keys. The patient limits outlast a test's patience, so any answer proves that the gateway
// did not wait for them. The short time-out leaves an honest device room on a loaded machine.
#define PATIENT "timeout = 30; max_wait = 30; "
#define SHORT_TIMEOUT "timeout = 0.6; max_wait = 30; "

struct rig {
    struct device *device;
    struct process *gateway;
    struct client *client;
    int port;
};

struct rig rig_start(enum device_kind kind, const char *wallbox_keys);
struct rig rig_around(struct device *device, const char *wallbox_keys, const char *listener_keys);

// Returns once the gateway has taken in everything that was sent to it before the call.
void rig_settle(const struct rig *rig);
// Waits until a read of `address` works again, and checks that no attempt got a wrong value.
void expect_recovery(struct client *client, int address);
