/* A configuration or a profile, from bytes to libconfig's tree. */
#pragma once

#include <libconfig.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "parse/report.h"

#define DOCUMENT_MAX ((size_t)1024 * 1024)

struct document {
    config_t tree;
    const char *name; /* for messages; not owned */
    struct report *report;
    uint64_t fingerprint; /* of the bytes, to notice a change */
};

void document_init(struct document *document, const char *name, struct report *report);
void document_free(struct document *document);

/* Both report what is wrong and return false. The first reads the file called `name`. */
bool document_read(struct document *document);
bool document_parse(struct document *document, const uint8_t *bytes, size_t size);
