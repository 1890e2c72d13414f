#include "site.h"

#include "../../tools/bench/host.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

const struct link_plan link_plans[LINKS] = {
    {TCP, .cached = true, .first_box = 0, .boxes = 1},
    {TCP, .cached = false, .first_box = 1, .boxes = 1},
    {TCP, .cached = true, .first_box = 2, .boxes = 2},
    {RTU, .cached = true, .first_box = 4, .boxes = 2},
    {RTU, .echoes = true, .cached = true, .first_box = 6, .boxes = 1},
    {RTU_OVER_TCP, .cached = true, .first_box = 7, .boxes = 2},
    {RTU_OVER_TCP, .echoes = true, .cached = false, .first_box = 9, .boxes = 1},
};

const struct link_plan *box_link(size_t box)
{
    const struct link_plan *link = link_plans;
    while (box >= link->first_box + link->boxes)
        link++;
    return link;
}

// Some boxes have this profile, so that the gateway widens their reads to a block.
static const char profile[] = "format = 1;\nname = \"soak\";\n"
                              "registers = ( { name = \"a\"; table = \"input\"; address = 0; type "
                              "= \"bytes\"; count = 14; } );\n"
                              "blocks = ( { table = \"input\"; address = 0; count = 14; } );\n";

void site_create(struct site *site)
{
    char path[PATH_SIZE];
    *site = (struct site){.folder = "/tmp/wallmux-soak-XXXXXX"};
    must(mkdtemp(site->folder) != NULL, "make a temporary folder");
    FILE *file = fopen(site_file(site, "profile.conf", path), "we");
    must(file && fputs(profile, file) >= 0 && fclose(file) == 0, "write the profile");
    // The reservations last until the program ends.
    for (size_t link = 0; link < LINKS; link++)
        port_reserve(&site->link_ports[link]);
    for (size_t listener = 0; listener < LISTENERS; listener++)
        port_reserve(&site->listener_ports[listener]);
    port_reserve(&site->spare_port);
}

void site_remove(const struct site *site)
{
    char path[PATH_SIZE];
    for (size_t link = 0; link < LINKS; link++)
        unlink(site_serial_port(site, link, path)); // most links have none
    must(unlink(site_file(site, "wallmux.conf", path)) == 0 &&
             unlink(site_file(site, "profile.conf", path)) == 0 &&
             unlink(site_file(site, "wallmux.log", path)) == 0 && rmdir(site->folder) == 0,
         "remove the temporary folder");
}

const char *site_file(const struct site *site, const char *name, char *path)
{
    snprintf(path, PATH_SIZE, "%s/%s", site->folder, name);
    return path;
}

const char *site_serial_port(const struct site *site, size_t link, char *path)
{
    snprintf(path, PATH_SIZE, "%s/tty%zu", site->folder, link);
    return path;
}

static void write_box(FILE *file, const struct site *site, size_t box, enum edition edition)
{
    const struct link_plan *plan = box_link(box);
    size_t link = (size_t)(plan - link_plans);
    char path[PATH_SIZE];
    fprintf(file, "%s\n  { name = \"box%zu\"; unit = %u; ", box ? "," : "", box, box_unit(box));
    if (plan->kind == RTU)
        fprintf(file, "url = \"rtu:%s\"; serial = \"115200 8N1\"; ",
                site_serial_port(site, link, path));
    else
        fprintf(file, "url = \"%s://127.0.0.1:%u\"; ", plan->kind == TCP ? "tcp" : "rtu+tcp",
                site->link_ports[link]);
    if (box % 3 == 2)
        fprintf(file, "profile = \"%s\"; ", site_file(site, "profile.conf", path));
    bool shorter = edition == SHORTER_TIMES;
    double cache = shorter ? CACHE / 2 : CACHE;
    fprintf(file, "timeout = %g; max_wait = %g; cache = %g; retries = %zu; %s}", TIMEOUT,
            shorter ? 0.3 : 1, plan->cached ? cache : 0, box % 2,
            plan->echoes ? "echo = true; " : "");
}

static void write_listener(FILE *file, uint16_t port, size_t listener)
{
    fprintf(file, "%s\n  { bind = \"127.0.0.1:%u\"; ", listener ? "," : "", port);
    if (listener < BOXES) {
        fprintf(file, "wallbox = \"box%zu\"; }", listener);
        return;
    }
    fprintf(file, "access = \"%s\"; units = (", listener == READ_ONLY ? "read-only" : "read-write");
    for (size_t box = 0; box < BOXES; box++)
        fprintf(file, "%s{ unit = %u; wallbox = \"box%zu\"; }", box ? ", " : "", box_unit(box),
                box);
    fputs("); }", file);
}

void site_configure(const struct site *site, enum edition edition)
{
    char draft[PATH_SIZE], path[PATH_SIZE];
    FILE *file = fopen(site_file(site, "draft.conf", draft), "we");
    must(file != NULL, "write the configuration");
    fputs("wallboxes = (", file);
    for (size_t box = 0; box < BOXES; box++)
        write_box(file, site, box, edition);
    fputs("\n);\nlisteners = (", file);
    for (size_t listener = 0; listener < LISTENERS; listener++)
        write_listener(file, site->listener_ports[listener], listener);
    if (edition == EXTRA_LISTENER)
        write_listener(file, site->spare_port, BY_UNIT);
    fputs(edition == BROKEN ? "\n" : "\n);\n", file);
    must(!ferror(file) && fclose(file) == 0 &&
             rename(draft, site_file(site, "wallmux.conf", path)) == 0,
         "write the configuration");
}

// A linear congruential generator, of which only the good, high bits are used.
uint32_t roll(uint64_t *dice, size_t bound)
{
    *dice = *dice * 6364136223846793005U + 1442695040888963407U;
    return (uint32_t)((*dice >> 32) * bound >> 32);
}

double roll_seconds(uint64_t *dice, double least, double most)
{
    return least + (most - least) * roll(dice, 1000) / 1000;
}
