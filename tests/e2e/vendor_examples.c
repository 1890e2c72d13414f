// The vendors' examples and every model and layout, from the box's registers to the unified map.
#include "support/vendor_examples.h"
#include "support/simulated.h"

static void check_examples(unsigned family, const char *box)
{
    struct simulated site = simulated_start(box, PATIENT "cache = 0;");
    for (size_t i = 0; i < COUNT_OF(vendor_examples); i++) {
        const struct vendor_example *example = &vendor_examples[i];
        int at = example->unified_address;
        if (!(example->families & family) || !at)
            continue;
        test_case("%s: %d = %s", box, example->address, example->words);
        sim_command(site.sim, "set %s %d %s", example->function == INPUT ? "input" : "holding",
                    example->address, example->words);
        bool wide = at == 12 || (at >= 22 && at <= 28);
        CHECK_TEXT(at >= 100 && at < 200 ? unified_text(site.unified, at)
                                         : unified_numbers(site.unified, at, at + wide),
                   example->unified);
        sim_command(site.sim, "unset");
    }
}

TEST(the_vendors_examples_reach_the_unified_map)
{
    check_examples(HEIDELBERG, "heidelberg --pty");
    check_examples(AMPERFIED, "amperfied");
    check_examples(UNITE, "unite --limit 0 --watchdog 600");
    check_examples(AMTRON, "amtron");
}

TEST(a_raw_limit_of_1_to_59_passes_and_charges_nothing)
{
    struct simulated site = simulated_start("amperfied --limit 16", PATIENT);
    CHECK_EQ(client_write(site.raw, 261, 59), 0);
    CHECK_EQ(sim_number(site.sim, "get holding 261"), 59);
    CHECK_TEXT(unified_numbers(site.unified, 16, 18), "0 0 0");
}

TEST(derating_counts_as_charging_only_while_current_flows)
{
    struct simulated site = simulated_start("heidelberg", PATIENT "cache = 0;");
    sim_command(site.sim, "set input 5 8 60");
    CHECK_TEXT(unified_numbers(site.unified, 10, 11), "3 8");
    sim_command(site.sim, "set input 5 8 0");
    CHECK_TEXT(unified_numbers(site.unified, 10, 11), "5 8");
    sim_command(site.sim, "set input 5 1"); // in the documented range, but with no meaning
    CHECK_TEXT(unified_numbers(site.unified, 10, 11), "0 1");
}

TEST(an_rfid_uid_may_contain_zero_bytes)
{
    static const char *const boxes[] = {"amperfied", "unite"};
    static const char *const uids[] = {"04006200BA1090", "00A1B200"};
    for (size_t i = 0; i < COUNT_OF(boxes); i++) {
        struct simulated site = simulated_start(boxes[i], PATIENT "cache = 0;");
        test_case("%s", boxes[i]);
        CHECK_TEXT(unified_text(site.unified, 180), "");
        for (size_t k = 0; k < COUNT_OF(uids); k++) {
            sim_command(site.sim, "rfid %s", uids[k]);
            CHECK_TEXT(unified_text(site.unified, 180), uids[k]);
        }
    }
}

// Registers 10 to 21 of an idle box.
#define IDLE(vendor_state, phases) "1 " vendor_state " - " phases " 325 0 0 0 2300 2300 2300 "
#define IDLE_UNITE "1 0 0 3 - 0 0 0 2300 2300 2300 0 1001000 0 0 1600 600 1600"
#define IDLE_AMTRON "1 0 0 3 320 - - - - - - 0 - 0 - 1600 600 1600"

TEST(every_layout_and_model_shows_what_it_has_and_marks_the_rest_as_missing)
{
    static const struct {
        const char *box;
        int settable;
        const char *values, *settings, *texts;
    } boxes[] = {
        {"heidelberg --layout 1.0.0", 0, IDLE("3", "-") "- - - - - 600 1600", "- - - - - -",
         "Heidelberg|Energy Control||"},
        {"heidelberg --layout 1.0.1", 0, IDLE("3", "-") "- - - - - 600 1600", "- - - - - 15",
         "Heidelberg|Energy Control||"},
        {"heidelberg --layout 1.0.2", 0, IDLE("3", "-") "- - - - - 600 1600", "- - - - - 15",
         "Heidelberg|Energy Control||"},
        {"heidelberg --layout 1.0.3", 0, IDLE("3", "-") "- - - - - 600 1600", "- - - - - 15",
         "Heidelberg|Energy Control||"},
        {"heidelberg --layout 1.0.4", 4, IDLE("3", "-") "0 - - - - 600 1600", "- - - - - 15",
         "Heidelberg|Energy Control||"},
        {"heidelberg --layout 1.0.5", 4, IDLE("3", "-") "0 - - - - 600 1600", "- - - - - 15",
         "Heidelberg|Energy Control||3"},
        {"heidelberg --layout 1.0.6", 4, IDLE("3", "-") "0 - - - - 600 1600", "- - - - - 15",
         "Heidelberg|Energy Control||3"},
        {"heidelberg --layout 1.0.7", 13, IDLE("2", "-") "0 1001000 - - 0 600 1600", "0 0 - - 0 15",
         "Heidelberg|Energy Control||3"},
        {"heidelberg --layout 1.0.8", 13, IDLE("2", "-") "0 1001000 - - 0 600 1600", "0 0 - 0 0 15",
         "Heidelberg|Energy Control||3"},
        {"amperfied --model home --layout 1.0.8", 13, IDLE("2", "-") "0 1001000 - - 0 600 1600",
         "0 0 - 0 0 15", "Amperfied|connect.home||3"},
        {"amperfied --model home --layout 2.0.4", 13, IDLE("2", "-") "0 1001000 0 - 0 600 1600",
         "0 0 - 0 0 15", "Amperfied|connect.home|012345|V2.0.4"},
        {"amperfied --model business --layout 2.0.0", 13, IDLE("2", "-") "0 1001000 0 - 0 600 1600",
         "0 0 - 0 0 15", "Amperfied|connect.business|012345|V2.0.0"},
        {"amperfied --model solar --layout 2.0.1", 15, IDLE("2", "3") "0 1001000 0 - 0 600 1600",
         "0 0 3 0 0 15", "Amperfied|connect.solar|012345|V2.0.1"},
        {"amperfied --model solar --layout 2.0.4", 15, IDLE("2", "3") "0 1001000 0 - 0 600 1600",
         "0 0 3 0 0 15", "Amperfied|connect.solar|012345|V2.0.4"},
        {"unite --firmware 3.100.0 --strict", 9, IDLE_UNITE, "1600 1 - - 600 20",
         "Webasto|UNITE|7000123456789012|v3.100.0-1.0"},
        {"unite --firmware 3.156.0", 9, IDLE_UNITE, "1600 1 - - 600 20",
         "Webasto|UNITE|7000123456789012|v3.156.0-1.0"},
        {"unite --firmware 3.187.0", 11, IDLE_UNITE, "1600 1 3 - 600 20",
         "Webasto|UNITE|7000123456789012|v3.187.0-1.0"},
        {"unite --model evc04 --firmware 4.48.0", 11, IDLE_UNITE, "1600 1 3 - 600 20",
         "Vestel|EVC04|7000123456789012|v4.48.0-1.0"},
        {"unite --phases 1", 9, "1 0 0 1 - 0 0 0 2300 0 0 0 1001000 0 0 1600 600 1600",
         "1600 1 1 - 600 20", "Webasto|UNITE|7000123456789012|v3.187.0-1.0"},
        {"amtron --model premium", 1, IDLE_AMTRON, "1600 1 - - - -",
         "Mennekes|AMTRON HCC3|123456789|"},
        {"amtron --model xtra", 1, IDLE_AMTRON, "1600 1 - - - -",
         "Mennekes|AMTRON HCC3|123456789|"},
    };
    for (size_t i = 0; i < COUNT_OF(boxes); i++) {
        test_case("%s", boxes[i].box);
        struct simulated site =
            simulated_start(test_format("%s --unplugged", boxes[i].box), PATIENT);
        struct client *client = site.unified;
        CHECK_EQ(client_get(client, INPUT, 3), boxes[i].settable);
        CHECK_TEXT(unified_numbers(client, 10, 32), boxes[i].values);
        CHECK_TEXT(unified_numbers(client, 200, 205), boxes[i].settings);
        CHECK_TEXT(test_format("%s|%s|%s|%s", unified_text(client, 116), unified_text(client, 132),
                               unified_text(client, 148), unified_text(client, 164)),
                   boxes[i].texts);
        CHECK_EQ(process_log_count(site.gateway, "refuses registers"), 0);
        process_stop(site.gateway);
        process_stop(site.sim->process);
    }
}

TEST(what_a_box_has_is_found_again_after_a_reconnect)
{
    static const struct {
        const char *options, *model, *session_energy;
        int settable, phase_write;
    } boxes[] = {{"--model solar", "connect.solar", "0", 15, 0},
                 {"--model home --layout 1.0.8", "connect.home", "-", 13, BAD_ADDRESS},
                 {"--model business", "connect.business", "0", 13, BAD_ADDRESS},
                 {"--model solar", "connect.solar", "0", 15, 0}};
    int port = free_port();
    struct client *client = NULL;
    for (size_t i = 0; i < COUNT_OF(boxes); i++) {
        test_case("%s", boxes[i].options);
        struct sim *sim =
            simulated_box(test_format("amperfied --listen %d %s", port, boxes[i].options));
        if (!client)
            client = simulated_behind(sim->url, "amperfied-connect", PATIENT).unified;
        WAIT_UNTIL(sim_status(sim, 0, "reads") > 0 && client_get(client, INPUT, 1) == 1);
        CHECK_EQ(client_get(client, INPUT, 3), boxes[i].settable);
        CHECK_TEXT(unified_text(client, 132), boxes[i].model);
        CHECK_TEXT(unified_numbers(client, 26, 27), boxes[i].session_energy);
        CHECK_EQ(client_write(client, 202, 3), boxes[i].phase_write);
        process_stop(sim->process);
    }
}
