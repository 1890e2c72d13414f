#include "config/config.h"

#include <limits.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "config/sections.h"
#include "modbus/unified_map.h"
#include "profile/load.h"

const char *const policy_names[] = {"last", "priority", "lowest", NULL};
const char *const access_names[] = {"read-write", "read-only", "ignore-writes", NULL};

struct config *config_from_document(const struct document *document, const char *directory)
{
    unsigned problems_before = document->report->count;
    struct group root = group_root(document);
    struct config *config = calloc(1, sizeof *config);
    if (!config) {
        field_error(&root, NULL, "there is not enough memory to read it");
        return NULL;
    }
    read_wallboxes(config, &root, directory);
    read_listeners(config, &root);
    group_close(&root);
    if (document->report->count == problems_before)
        return config;
    config_free(config);
    return NULL;
}

struct config *config_from_file(const char *path, struct report *report)
{
    char directory[PATH_MAX];
    const char *slash = strrchr(path, '/');
    text_format(directory, sizeof directory, "%.*s", slash ? (int)(slash + 1 - path) : 0, path);

    struct document document;
    document_init(&document, path, report);
    struct config *config =
        document_read(&document) ? config_from_document(&document, directory) : NULL;
    document_free(&document);
    return config;
}

void config_free(struct config *config)
{
    if (!config)
        return;
    for (unsigned i = 0; i < config->wallbox_count; i++)
        profile_release(config->wallboxes[i].profile);
    for (unsigned i = 0; i < config->listener_count; i++)
        free(config->listeners[i].routes);
    free(config->wallboxes);
    free(config->listeners);
    free(config);
}

int32_t to_milliamps(double amperes)
{
    return (int32_t)lround(fmin(fmax(amperes, 0), 1e6) * 1000);
}

bool wallbox_is_on_bus(const struct wallbox_config *wallbox)
{
    return wallbox->url.scheme != URL_TCP || (wallbox->profile && wallbox->profile->bus);
}

bool listener_lists_writable(const struct listener_config *listener, struct span span)
{
    for (unsigned address = span.address; address < span_end(span); address++) {
        unsigned i = 0;
        while (i < listener->writable_count && listener->writable[i] != address)
            i++;
        if (i == listener->writable_count)
            return false;
    }
    return span.count > 0;
}

bool listener_may_set_limit(const struct listener_config *listener, const struct profile *profile)
{
    if (!profile || !profile->settings[Q_LIMIT].write)
        return false;
    if (listener->access == ACCESS_READ_WRITE)
        return true;
    if (!listener->unified)
        return listener_lists_writable(listener, profile->settings[Q_LIMIT].write->span);
    return listener_lists_writable(listener, (struct span){MAP_LIMIT, 1}) ||
           listener_lists_writable(listener, (struct span){MAP_ENABLE, 1});
}
