#include "parse/document.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "parse/encoding.h"
#include "parse/tidy.h"

#define EXCERPT_MAX 100

void document_init(struct document *document, const char *name, struct report *report)
{
    *document = (struct document){.name = name, .report = report};
    config_init(&document->tree);
}

void document_free(struct document *document)
{
    config_destroy(&document->tree);
}

static void report_at_line(const struct document *document, const char *text, unsigned line,
                           const char *problem)
{
    for (unsigned i = 1; i < line && strchr(text, '\n'); i++)
        text = strchr(text, '\n') + 1;
    text += strspn(text, " \t");
    size_t length = strcspn(text, "\n");
    report_add(document->report, "%s:%u: %s%s%.*s", document->name, line, problem,
               length > 0 ? ", in: " : "", length < EXCERPT_MAX ? (int)length : EXCERPT_MAX, text);
}

static bool parse_text(struct document *document, const char *text)
{
    struct tidy_problem problem;
    char *tidied = tidy(text, &problem);
    if (!tidied) {
        report_at_line(document, text, problem.line, problem.text);
        return false;
    }
    bool parsed = config_read_string(&document->tree, tidied) == CONFIG_TRUE;
    free(tidied);
    if (!parsed) {
        const char *cause = config_error_text(&document->tree);
        report_at_line(document, text, (unsigned)config_error_line(&document->tree),
                       cause && strstr(cause, "duplicate")
                           ? "a key is set twice; remove one"
                           : "syntax error; write key = value; with text in double quotes and "
                             "commas between list entries");
    }
    return parsed;
}

bool document_parse(struct document *document, const uint8_t *bytes, size_t size)
{
    document->fingerprint = 14695981039346656037U;
    for (size_t i = 0; i < size; i++)
        document->fingerprint = (document->fingerprint ^ bytes[i]) * 1099511628211U;

    const char *problem = "it is larger than the limit of 1 MiB; is it the right file?";
    char *text = size <= DOCUMENT_MAX ? encoding_normalise(bytes, size, &problem) : NULL;
    if (!text) {
        report_add(document->report, "%s: %s", document->name, problem);
        return false;
    }
    bool parsed = parse_text(document, text);
    free(text);
    return parsed;
}

static const char *remedy(int error)
{
    if (error == EISDIR)
        return "name a file (Docker mounts a directory where the host's file is missing)";
    return error == EACCES ? "let this user read it" : "check the path";
}

bool document_read(struct document *document)
{
    uint8_t *bytes = malloc(DOCUMENT_MAX + 1);
    FILE *file = bytes ? fopen(document->name, "rbe") : NULL;
    size_t size = file ? fread(bytes, 1, DOCUMENT_MAX + 1, file) : 0;
    bool whole = file && !ferror(file);
    if (!whole)
        report_add(document->report, "%s: cannot read it: %s; %s", document->name, strerror(errno),
                   remedy(errno));
    if (file)
        fclose(file);
    bool parsed = whole && document_parse(document, bytes, size);
    free(bytes);
    return parsed;
}
