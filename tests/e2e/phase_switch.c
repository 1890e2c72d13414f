// Limits are held while an Amperfied pauses to switch phases.
#include "e2e/house.h"

enum { PHASE_CONTROL = 501, PHASE_STATE = 5001 };

static struct house *start_switching(enum door door, const char *keys, struct party **controller)
{
    struct house *house = house_start((struct plan){.family = &amperfied, .wallbox_keys = keys});
    *controller = house_join(house, door);
    house_expect_limit(house, *controller, 8, 8);
    CHECK_EQ(client_write((*controller)->client, door == RAW ? PHASE_CONTROL : MAP_PHASES, 1), 0);
    CHECK_EQ(house_status(house, "phases"), 0);
    return house;
}

// Stands for the 90 s that the pause lasts.
static void finish_switch(struct house *house)
{
    sim_command(house->sim, "advance 90");
}

static void a_limit_is_held_during_a_phase_switch(const struct family *family, enum door door)
{
    struct party *controller = NULL;
    struct house *house = start_switching(door, NULL, &controller);
    house_expect_limit(house, controller, 10, 0);
    house_expect_limit(house, controller, 0, 0);
    CHECK_EQ(house_status(house, "limit"), 0); // a stop goes out at once
    house_expect_limit(house, controller, 12, 0);
    CHECK_EQ(client_write(controller->client, door == RAW ? family->limit : MAP_LIMIT,
                          door == RAW ? 200 : 100),
             BAD_VALUE);
    house_live_for(house, WATCHDOG + 0.5);
    CHECK_EQ(house_writes(house, family->limit), 2);
    finish_switch(house);
    LIVE_UNTIL(house, house_status(house, "power") == 12 * 230);
    CHECK_EQ(house_status(house, "harmful"), 0);
    CHECK_EQ(house_writes(house, family->limit), 3);
    process_wait_log(house->gateway, "limit set to 12 A (held during the phase switch)");
}
FAMILY_TEST(a_limit_is_held_during_a_phase_switch, amperfied, RAW)
FAMILY_TEST(a_limit_is_held_during_a_phase_switch, amperfied, UNIFIED)

TEST(the_held_limit_of_a_dead_controller_gives_way_to_the_failsafe)
{
    struct party *controller = NULL;
    struct house *house = start_switching(RAW, NULL, &controller);
    house_expect_limit(house, controller, 16, 0);
    process_wait_log(house->gateway, "failsafe: ");
    finish_switch(house);
    WAIT_UNTIL(house_status(house, "limit") != 8);
    CHECK_EQ(house_status(house, "limit"), FAILSAFE);
    CHECK_EQ(house_status(house, "harmful"), 0);
}

TEST(a_held_limit_is_applied_without_the_guard_too)
{
    struct party *controller = NULL;
    struct house *house = start_switching(RAW, "failsafe = false;", &controller);
    house_expect_limit(house, controller, 12, 0);
    finish_switch(house);
    WAIT_UNTIL(house_status(house, "limit") == 12);
}

TEST(a_switch_is_noticed_after_the_app_changed_the_phases)
{
    struct house *house =
        house_start((struct plan){.family = &amperfied, .wallbox_keys = "cache = 0;"});
    struct party *controller = house_join(house, RAW);
    CHECK_EQ(client_get(controller->client, INPUT, PHASE_STATE), 3);
    sim_command(house->sim, "write %d 1", PHASE_CONTROL);
    finish_switch(house);
    CHECK_EQ(client_write(controller->client, PHASE_CONTROL, 3), 0);
    CHECK_EQ(house_status(house, "phases"), 0);
    CHECK_EQ(party_set_limit(controller, 10), 0);
    CHECK_EQ(house_status(house, "harmful"), 0);
}

TEST(a_switch_is_noticed_by_a_gateway_that_starts_during_it)
{
    struct party *controller = NULL;
    struct house *house = start_switching(RAW, NULL, &controller);
    controller->silent = true;
    house_restart(house);
    house_expect_limit(house, house_join(house, RAW), 12, 0);
    finish_switch(house);
    LIVE_UNTIL(house, house_status(house, "power") == 12 * 230);
}

TEST(a_box_that_cannot_switch_phases_is_not_held_for_ever)
{
    struct house *house = house_start((struct plan){
        .family = &amperfied, .sim_options = WORDS("--model", "home", "--watchdog", "60")});
    struct party *controller = house_join(house, RAW);
    house_expect_limit(house, controller, 14, 14);
    sim_command(house->sim, "mute 1");
    CHECK_EQ(client_write(controller->client, PHASE_CONTROL, 1), NO_ANSWER);
    CHECK_EQ(party_set_limit(controller, 8), 0);
    LIVE_UNTIL(house, car_current(house) == 8);
}
