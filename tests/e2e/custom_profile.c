// A box that the code knows nothing of, added by the example in wallmux-profile(5) alone.
#include "support/simulated.h"

#include <stdio.h>
#include <string.h>

enum { MAX_MANUAL = 32768 };

struct invented {
    struct device *device;
    bool low_first;
    struct simulated site;
};

static const char *example_profile(bool low_first)
{
    static const char start[] = ".Bd -literal\n";
    char *manual = test_alloc(MAX_MANUAL);
    FILE *file = fopen("man/wallmux-profile.5", "r");
    if (!file)
        FAIL("cannot open man/wallmux-profile.5; run the tests from the top directory");
    CHECK_RANGE(fread(manual, 1, MAX_MANUAL - 1, file), 1, MAX_MANUAL - 2);
    CHECK_EQ(fclose(file), 0);
    char *text = strstr(manual, start);
    char *end = text ? strstr(text, "\n.Ed") : NULL;
    REQUIRE(end != NULL);
    *end = '\0';
    for (char *order; !low_first && (order = strstr(text, "low-first")) != NULL;) {
        *order = '\0';
        text = test_format("%shigh%s", text, order + strlen("low"));
    }
    return test_write_file("example.conf", text + strlen(start));
}

static void set_wide(const struct invented *box, int address, int count, uint64_t bits)
{
    for (int i = 0; i < count; i++, bits >>= 16)
        device_set(box->device, address + (box->low_first ? i : count - 1 - i), (uint16_t)bits);
}

static struct invented invented_start(bool low_first, uint16_t layout, uint16_t status)
{
    struct invented box = {.device = device_start(DEVICE_TCP), .low_first = low_first};
    device_set(box.device, 0, layout);
    device_set(box.device, 1, status);
    device_set(box.device, 2, 1);
    device_set(box.device, 3, (uint16_t)-15);
    set_wide(&box, 4, 2, 0x417D47AE);          // 15.83
    set_wide(&box, 6, 2, 0xC06CCCCD);          // -3.7
    set_wide(&box, 8, 2, 0x41800000);          // 16
    set_wide(&box, 10, 4, 123456789000);       // mWh
    set_wide(&box, 14, 4, 0x40934A456D5CFAAD); // 1234.5678
    device_set(box.device, 50, 0x5834);
    device_set(box.device, 51, 0x3200);
    device_set(box.device, 102, 0);
    box.site =
        simulated_behind(device_url(box.device), example_profile(low_first), PATIENT "cache = 0;");
    return box;
}

TEST(an_invented_float_box_is_read_and_steered_in_either_word_order)
{
    for (int low_first = 0; low_first <= 1; low_first++) {
        test_case("%s word first", low_first ? "low" : "high");
        struct invented box = invented_start(low_first, 0x200, 0x80CF);
        struct client *client = box.site.unified;
        CHECK_EQ(device_request(box.device, 0).unit, 7);
        CHECK_EQ(client_get(client, INPUT, 3), 3);
        CHECK_TEXT(unified_numbers(client, 10, 32),
                   "3 12 - - -75 1583 - - - - - -3700 1234568 - - 1600 - 3200");
        CHECK_TEXT(unified_text(client, 116), "Example");
        CHECK_TEXT(unified_text(client, 148), "X42");

        // 10.25 is 0x41240000. The box takes function 16 only.
        CHECK_EQ(client_write(client, 200, 1049), 0);
        CHECK(device_count(box.device, low_first ? "10 00 64 00 02 04 00 00 41 24"
                                                 : "10 00 64 00 02 04 41 24 00 00") > 0);
        CHECK_EQ(client_get(client, INPUT, 30), 1600);
        set_wide(&box, 8, 2, 0x41240000);
        CHECK_EQ(client_get(client, INPUT, 30), 1025);

        CHECK_EQ(client_get(client, INPUT, 202), 3);
        CHECK_EQ(client_write(client, 202, 1), 0);
        CHECK_EQ(device_count(box.device, "10 00 66 00 01 02 00 01"), 1);
        WAIT_UNTIL(device_count(box.device, "10 00 67 00 01 02 55 AA") > 0);
        CHECK_EQ(device_count(box.device, "06"), 0);
        process_stop(box.site.gateway);
    }
}

TEST(an_older_invented_box_has_another_meter_and_no_relay)
{
    for (int low_first = 0; low_first <= 1; low_first++) {
        struct invented box = invented_start(low_first, 0x199, 0x7FA0);
        CHECK_EQ(client_get(box.site.unified, INPUT, 3), 1);
        CHECK_TEXT(unified_numbers(box.site.unified, 24, 25), "123456789");
        CHECK_EQ(client_write(box.site.unified, 202, 1), BAD_ADDRESS);
        CHECK(device_count(box.device, "04 00 00 00 0E") > 0); // the block, less the new meter
        CHECK_EQ(device_count(box.device, "04 00 00 00 12"), 0);
        process_stop(box.site.gateway);
    }
}

TEST(an_invented_box_has_a_state_from_two_registers_and_marks_missing_values)
{
    static const int states[][3] = {{0xA0, 0, 1}, {0xB0, 1, 2}, {0xC0, 0, 2},
                                    {0xC0, 1, 3}, {0xE0, 1, 4}, {0x10, 1, 0}};
    struct invented box = invented_start(true, 0x200, 0);
    for (size_t i = 0; i < COUNT_OF(states); i++) {
        test_case("pilot %X, contactor %d", states[i][0], states[i][1]);
        device_set(box.device, 1, states[i][0]);
        device_set(box.device, 2, states[i][1]);
        CHECK_EQ(client_get(box.site.unified, INPUT, 10), states[i][2]);
    }
    device_set(box.device, 3, 0x8000);
    set_wide(&box, 4, 2, 0xFFFFFFFF); // not a number
    CHECK_TEXT(unified_numbers(box.site.unified, 15, 16), "- -");
}

TEST(a_bad_profile_stops_the_gateway_with_its_file_and_line)
{
    const char *path = test_write_file(
        "bad.conf",
        "format = 1; name = \"bad\";\n"
        "registers = ({ name = \"a\"; table = \"input\"; address = 1; type = \"f31\"; });");
    struct process *gateway =
        gateway_spawn(WORDS("--check", "--wallbox", "localhost", "--profile", path), NULL);
    CHECK_EQ(process_wait(gateway), 2);
    CHECK_CONTAINS(process_log(gateway), "bad.conf:2: type: unknown value \"f31\"");
}
