// The real wallmux as a child process; process.h has the calls for its log and for signals.
// It resolves no names but those given to fake_dns().
#pragma once

#include "support/process.h"

// These return once the gateway is ready. Take the ports from free_port().
struct process *gateway_start(const char *configuration);
struct process *gateway_start_with(const char *const arguments[], const char *const environment[]);
// One wallbox named "box" and one listener on 127.0.0.1, each with further keys: "cache = 0;".
struct process *gateway_start_simple(const char *url, const char *wallbox_keys, int port,
                                     const char *listener_keys);
// Does not wait, for runs that are expected to end.
struct process *gateway_spawn(const char *const arguments[], const char *const environment[]);
// Replaces the file written by gateway_start, sends SIGHUP, and tells whether it was accepted.
bool gateway_reload(struct process *gateway, const char *configuration);

// Sets a host name's addresses, separated by spaces. With "silent", look-ups hang until it changes.
void fake_dns(const char *name, const char *addresses);
