/* Typed access to a document, with errors that name file, line, key and remedy.
 *
 * Every as_*() takes NULL for a key that is not there. It then leaves `out` at its default and
 * returns false, as it does after reporting a bad value. */
#pragma once

#include "base/clock.h"
#include "parse/document.h"

#define GROUP_KEYS_MAX 32

typedef const config_setting_t field;

/* One { ... }. It remembers the keys asked for; group_close() reports all others. */
struct group {
    const struct document *document;
    field *self;
    const char *known[GROUP_KEYS_MAX];
    unsigned known_count;
};

struct group group_root(const struct document *document);
bool group_open(struct group *group, const struct group *parent, field *value);
field *group_get(struct group *group, const char *key);
field *group_require(struct group *group, const char *key, const char *example);
void group_close(const struct group *group);

/* A field made from a flag carries the flag's name as its libconfig hook, shown in place of a line.
 */
void field_error(const struct group *group, field *value, const char *format, ...) PRINTF_LIKE(3);

/* Reports a name that refers to nothing; `meant` may be NULL. */
void field_unknown(const struct group *group, field *value, const char *kind, const char *name,
                   const char *meant, const char *remedy);

/* Drops spaces at either end. Empty text is an error. */
bool as_text(const struct group *group, field *value, char *out, size_t size);
bool as_bool(const struct group *group, field *value, bool *out);
bool as_number(const struct group *group, field *value, double least, double most, double *out);
bool as_integer(const struct group *group, field *value, int least, int most, int *out);
bool as_seconds(const struct group *group, field *value, double least, double most, usec *out);

/* `choices` ends with NULL. Letter case does not matter, nor - against _. */
bool as_choice(const struct group *group, field *value, const char *const *choices, int *out);

/* A single value counts as a list of one. Too long a list is reported and counts as empty. */
unsigned list_length(const struct group *group, field *value, unsigned most);
field *list_item(field *value, unsigned index);
