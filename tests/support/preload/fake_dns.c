// Preloaded into the gateway so that tests decide what names mean and no query leaves the machine.
// The file $FAKE_DNS/host-NAME lists NAME's addresses. While it holds the word "silent", a look-up
// blocks. Without such a file only literal addresses resolve.
#include <dlfcn.h>
#include <limits.h>
#include <netdb.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { MAX_ENTRY = 512 };

static bool read_entry(const char *name, char entry[MAX_ENTRY])
{
    const char *directory = getenv("FAKE_DNS");
    if (!directory || !name)
        return false;
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/host-%s", directory, name);
    FILE *file = fopen(path, "re");
    if (!file)
        return false;
    bool found = fgets(entry, MAX_ENTRY, file) != NULL;
    fclose(file);
    return found;
}

int getaddrinfo(const char *name, const char *service, const struct addrinfo *hints,
                struct addrinfo **result)
{
    int (*real)(const char *, const char *, const struct addrinfo *, struct addrinfo **);
    *(void **)&real = dlsym(RTLD_NEXT, "getaddrinfo");
    struct addrinfo numeric = hints ? *hints : (struct addrinfo){0};
    bool literal_only = numeric.ai_flags & AI_NUMERICHOST;
    numeric.ai_flags = (numeric.ai_flags | AI_NUMERICHOST) & ~AI_ADDRCONFIG;

    char entry[MAX_ENTRY];
    for (;; usleep(20000)) {
        if (literal_only || !read_entry(name, entry))
            return real(name, service, &numeric, result);
        if (strcmp(entry, "silent") != 0)
            break;
    }
    // glibc's freeaddrinfo frees node by node, so its lists may be joined.
    struct addrinfo **tail = result;
    char *rest = entry;
    for (const char *address; (address = strsep(&rest, " "));) {
        if (real(address, service, &numeric, tail) != 0)
            continue;
        while (*tail)
            tail = &(*tail)->ai_next;
    }
    return tail == result ? EAI_NONAME : 0;
}
