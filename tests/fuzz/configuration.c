// A configuration file: it loads, or a problem is reported.
#include <string.h>

#include "config/config.h"
#include "fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct report report;
    struct document document;
    report.count = 0;
    document_init(&document, "fuzz.conf", &report);
    bool parsed = document_parse(&document, data, size);

    // A profile's path must not lead the fuzzer to this machine's files.
    config_setting_t *boxes = parsed ? config_lookup(&document.tree, "wallboxes") : NULL;
    for (int i = -1; boxes && i < config_setting_length(boxes); i++) {
        const char *profile = NULL;
        const config_setting_t *box = i < 0 ? boxes : config_setting_get_elem(boxes, (unsigned)i);
        if (config_setting_lookup_string(box, "profile", &profile) && strchr(profile, '/'))
            parsed = false;
    }
    struct config *config = parsed ? config_from_document(&document, "/nonexistent/") : NULL;
    MUST(!parsed || (config == NULL) == (report.count > 0));
    for (unsigned i = 0; config && i < config->listener_count; i++) {
        const struct listener_config *listener = &config->listeners[i];
        MUST(listener->bind.port != 0 && listener->route_count > 0 && listener->allow.count > 0);
        for (unsigned r = 0; r < listener->route_count; r++) {
            MUST(listener->routes[r].wallbox < config->wallbox_count);
            MUST(!listener->unified || config->wallboxes[listener->routes[r].wallbox].profile);
        }
    }
    config_free(config);
    document_free(&document);
    return 0;
}
