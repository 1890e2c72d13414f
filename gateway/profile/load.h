/* Finds, reads and validates profiles. */
#pragma once

#include "parse/fields.h"
#include "profile/profile.h"

struct builtin_profile {
    const char *name;
    const uint8_t *bytes;
    size_t size;
};

/* Made from conf/profiles at build time; ends with a NULL name. A link there is a second name. */
extern const struct builtin_profile builtin_profiles[];

const struct builtin_profile *profile_find_builtin(const char *name);

/* A built-in name or else a path. Both report what is wrong and return NULL. */
struct profile *profile_load(const char *name_or_path, struct report *report);
struct profile *profile_from_document(const struct document *document);

struct profile *profile_retain(struct profile *profile);
void profile_release(struct profile *profile);

extern const struct link_defaults plain_link_defaults;

/* Reads the keys that profiles and configurations have in common. */
void link_defaults_read(struct link_defaults *link, struct group *group);
