#include <glob.h>
#include <string.h>

#include "config/config.h"
#include "support/test.h"

#define BOX(keys) "wallboxes = ( { name = \"garage\"; url = \"h\"; " keys " } );\n"
#define PORT(keys) "listeners = ( { bind = \":5020\"; " keys " } );\n"
#define RAW PORT("wallbox = \"garage\";")
#define PROFILE "profile = \"amperfied-connect\"; "
#define TWO(a, b) "wallboxes = ( { name = \"garage\"; " a " },\n { " b " } );\n" RAW

static void release(void *config)
{
    config_free(config);
}

// Returns the configuration, or NULL and the first problem.
static struct config *load(const void *bytes, size_t size, const char **problem)
{
    struct report *report = test_alloc(sizeof *report);
    struct document document;
    document_init(&document, "t.conf", report);
    struct config *config =
        document_parse(&document, bytes, size) ? config_from_document(&document, "") : NULL;
    document_free(&document);
    test_defer(release, config);
    *problem = report->lines[0];
    return config;
}

TEST(mistakes_are_named_with_file_line_key_and_remedy)
{
    static const char *const rows[][2] = {
        {BOX("timout = 2;") RAW,
         "t.conf:1: timout: unknown key \"timout\"; did you mean \"timeout\"?"},
        {BOX("") PORT("wallbox = \"garge\";"),
         "t.conf:2: wallbox: unknown wallbox \"garge\"; did you mean \"garage\"?"},
        {BOX("profile = \"amperfied\";") RAW, "did you mean \"amperfied-connect\"?"},
        {BOX("") PORT("wallbox = \"garage\"; access = \"readonly\";"),
         "did you mean \"read-only\"?"},
        {BOX("timeout = \"2\";") RAW, "t.conf:1: timeout: expected a number"},
        {BOX("timeout = 0;") RAW, "timeout: 0 is out of range; use 0.01 to 60"},
        {BOX("timeout = 2,5;") RAW, "t.conf:1: write decimals with a point"},
        {BOX("unit = 4294967298;") RAW, "unit: 4294967298 is out of range"},
        {BOX("unit = 0x100000002;") RAW, "unit: 4294967298 is out of range"},
        {BOX("unit = 18446744073709551618;") RAW, "this number is too large"},
        {BOX("unit = 4294967298timeout = 3;") RAW, "write a number without a unit"},
        {BOX("timeout = 2s;") RAW, "write a number without a unit"},
        {BOX("unit = 4294967298e = 3;") RAW, "this is not a number"},
        {BOX("/* one\n unit = 1;/* two */") RAW, "this comment runs into the next"},
        {BOX("# one\xE2\x80\xA8"
             "unit = 256;") RAW,
         "t.conf:2: unit: 256 is out of range"},
        {BOX("unit = 1.5;") RAW, "use a whole number"},
        {BOX("unit = 1; unit = 2;") RAW, "t.conf:1: a key is set twice"},
        {BOX("failsafe = \"no\";") RAW, "expected true or false"},
        {BOX("max_current = 16;") RAW, "max_current: has no effect without a profile"},
        {BOX("control = \"lowest\";") RAW, "control: has no effect without a profile"},
        {BOX(PROFILE "max_current = 5;") RAW, "use 6 to"},
        {BOX(PROFILE "failsafe_current = 3;") RAW, "use 0, or 6 and more"},
        {BOX("serial = \"12345 8E1\";") RAW, "use a standard rate"},
        {BOX("echo = true;") RAW, "applies only to rtu"},
        {BOX("") RAW "/* http = {};", "t.conf:3: this comment is never closed"},
        {BOX("") "/* one\n" RAW " /* two */", "t.conf:2: this comment runs into the next"},
        {BOX("") RAW "\" http = {};\n", "t.conf:3: a quote is out of place"},
        {BOX("") RAW "x = \" http = {};\n", "t.conf:3: a quote is not closed"},
        {BOX("") RAW "@include \"/\"\n", "t.conf:3: @include is not supported"},
        {BOX("") "listeners = (\n{ bind = 1; }\n",
         "t.conf:2: a bracket opened here is never closed"},
        {BOX("") RAW "http = { bind = 1; );", "does not match"},
        {BOX("") RAW "http = { bind = 'x'; };", "text goes in double quotes"},
        {BOX("") RAW "http = { bind = \"a\\x00:1\"; };", "backslash"},
        {BOX("") RAW "http = { bind = \"127.0.0.1:5020\"; };",
         "t.conf:3: bind: port 5020 is used twice"},
        {BOX("") RAW "http = \":80\";", "expected settings in braces"},
        {BOX("") RAW "http = { bind \":80\"; };", "t.conf:3: a quote is out of place"},
        {BOX("") RAW "http = { bind 80 };", "t.conf:3: syntax error"},
        {BOX("") PORT("wallbox = \"garage\"; allow = [\"10.0.0.1\" \"1\"];"),
         "put a comma between them"},
        {BOX("") PORT("wallbox = \"garage\"; allow = [\"10.0.0.0/33\"];"),
         "is no address or block"},
        {BOX("") PORT("wallbox = \"garage\"; allow = [];"), "nobody could connect"},
        {BOX("") PORT("wallbox = \"garage\"; writable = [261];"), "add access = \"read-only\""},
        {BOX("") PORT(""), "leads nowhere"},
        {BOX("") PORT("map = \"unified\";"), "give it a profile"},
        {BOX("") PORT("wallbox = \"garage\"; units = ();"), "cannot be combined"},
        {BOX("") PORT(
             "units = ({unit = 1; wallbox = \"garage\";}, {unit = 1; wallbox = \"garage\";});"),
         "1 is listed twice"},
        {TWO("url = \"a\";", "name = \"garage\"; url = \"b\";"),
         "t.conf:2: name: \"garage\" is used twice"},
        {TWO("url = \"a\"; " PROFILE, "name = \"b\"; url = \"tcp://A:502\";"),
         "is the same device"},
        {TWO("url = \"a:1\";", "name = \"b\"; url = \"rtu+tcp://a:1\";"), "another protocol"},
        {TWO("url = \"rtu:/x\"; unit = 1;",
             "name = \"b\"; url = \"rtu:/x\"; unit = 2; serial = \"9600 8N1\";"),
         "another \"serial\""},
        {TWO("url = \"rtu:/x\"; unit = 0;", "name = \"b\"; url = \"b\";"), "broadcast"},
        {RAW, "\"wallboxes\" is missing"},
        {"", "t.conf:1: \"wallboxes\" is missing"},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        const char *problem = NULL;
        test_case("%s", rows[i][0]);
        CHECK(!load(rows[i][0], strlen(rows[i][0]), &problem));
        CHECK_CONTAINS(problem, rows[i][1]);
    }
}

static void expect_sample(const void *bytes, size_t size)
{
    const char *problem = NULL;
    const struct config *config = load(bytes, size, &problem);
    CHECK_TEXT(problem, "");
    REQUIRE(config);
    CHECK_TEXT(config->wallboxes[0].name, "Gar\xC3\xA4ge \xE2\x82\xAC");
    CHECK_EQ(config->wallboxes[0].link.timeout, SECONDS(3));
    CHECK_EQ(config->listeners[0].access, ACCESS_READ_ONLY);
    CHECK_EQ(config->listeners[0].writable_count, 2);
    CHECK_EQ(config->listeners[0].writable[1], 261);
}

#define SAMPLE(name, space, newline, timeout, access, comma)               \
    "# a \" in a comment" newline "wallboxes" space "= ({ name = \"" name  \
    "\"; url = \"h\"; timeout =" space timeout "; }" comma ");" newline    \
    "listeners = ({ bind = 5020; wallbox = \"" name "\"; access = " access \
    "; writable = [259, 261.0" comma "]; });" newline
#define NAME "Gar\xC3\xA4ge \xE2\x82\xAC"

TEST(files_load_as_people_save_them)
{
    static const char *const rows[] = {
        SAMPLE(NAME, " ", "\n", "3", "\"read-only\"", ""),
        "\xEF\xBB\xBF" SAMPLE(NAME, " ", "\r\n", "3.0", "\"Read-Only\"", ",") "# the end",
        SAMPLE(NAME, "\xC2\xA0", "\r", "3", "\" READ_ONLY\xC2\xA0\"", ", /* more */ ") "\x1A",
        SAMPLE(NAME, "\xE2\x80\x8B\t", "\n", "3", "\xE2\x80\x9Eread-only\xE2\x80\x9C", ""),
        SAMPLE("Gar\xE4ge \x80", "\xA0", "\r\n", "3", "\x93read-only\x94", ""),
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        test_case("row %zu", i);
        expect_sample(rows[i], strlen(rows[i]));
    }

    static const char narrow[] =
        "\xFF" SAMPLE("Gar\xE4ge \x80", " ", "\r\n", "3", "\"read-only\"", "");
    for (int form = 0; form < 4; form++) {
        uint8_t wide[2 * sizeof narrow];
        int big = form & 1;
        size_t without_mark = form & 2;
        for (size_t i = 0; i < sizeof narrow; i++) {
            unsigned unit = i == 0 ? 0xFEFF : narrow[i] == '\x80' ? 0x20AC : (uint8_t)narrow[i];
            wide[2 * i + big] = unit & 0xFF;
            wide[2 * i + !big] = unit >> 8;
        }
        test_case("UTF-16, form %d", form);
        expect_sample(wide + without_mark, sizeof wide - 2 - without_mark);
    }
}

TEST(damaged_and_oversized_files_are_refused)
{
    static const char with_zero[] = BOX("") RAW "\0 http = {};";
    const char *problem = NULL;
    CHECK(!load(with_zero, sizeof with_zero - 1, &problem));
    CHECK_CONTAINS(problem, "not a text file");
    CHECK(!load(test_alloc(DOCUMENT_MAX + 1), DOCUMENT_MAX + 1, &problem));
    CHECK_CONTAINS(problem, "limit of 1 MiB");
}

TEST(a_profile_gives_defaults_and_the_file_overrides_them)
{
    static const char text[] = TWO("url = \"rtu:/x\"; profile = \"Heidelberg-Energy-Control\";",
                                   "name = \"b\"; url = \"rtu:///x\"; profile = "
                                   "\"heidelberg-energy-control\"; unit = 2; gap = 0;");
    const char *problem = NULL;
    const struct config *config = load(text, strlen(text), &problem);
    REQUIRE(config);
    const struct wallbox_config *boxes = config->wallboxes;
    CHECK(boxes[0].link.unit == 1 && boxes[0].link.gap == MILLISECONDS(100) &&
          boxes[0].link.serial.parity == 'E');
    CHECK(boxes[1].link.unit == 2 && boxes[1].link.gap == 0 && boxes[1].link_owner == 0);
    CHECK(boxes[0].profile == boxes[1].profile);
    CHECK(boxes[0].limit_listeners == 1 && boxes[1].limit_listeners == 0);
}

TEST(urls_are_normalised_or_explained)
{
    static const char *const rows[][2] = {
        {"Box.LAN", "tcp://box.lan:502"},
        {"TCP://10.0.0.1:1502/", "tcp://10.0.0.1:1502"},
        {"[0:0::1]", "tcp://[::1]:502"},
        {"fe80::1%eth0", "tcp://[fe80::1%eth0]:502"},
        {"rtu:/dev/ttyUSB0", "rtu:/dev/ttyUSB0"},
        {"rtu+tcp://h:4196", "rtu+tcp://h:4196"},
        {"rtu+tcp://h", "port is missing"},
        {"http://h", "write tcp://"},
        {"/dev/ttyUSB0", "write tcp://"},
        {"rtu:ttyUSB0", "looks like rtu:/dev"},
        {"h:70000", "from 1 to 65535"},
        {":502", "host is missing"},
        {"192.168.001.010", "without leading zeros"},
        {"a b", "only letters"},
        {"[::1", "looks like [::1]"},
        {"[::g]:1", "not an IPv6 address"},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct url url;
        char text[URL_TEXT_SIZE];
        const char *problem = url_parse(&url, rows[i][0]);
        url_format(&url, text);
        test_case("%s", rows[i][0]);
        CHECK_CONTAINS(problem ? problem : text, rows[i][1]);
    }
}

static bool admits(const struct allow_list *list, const char *address)
{
    struct network client;
    REQUIRE(network_parse(&client, address));
    return allow_contains(list, &client.base);
}

TEST(by_default_only_local_networks_are_allowed)
{
    static const char *const local[] = {
        "127.0.0.2",   "10.1.2.3", "172.31.255.255", "192.168.0.1", "169.254.1.1",
        "100.127.0.1", "::1",      "fe80::1",        "fd00::1",     "::ffff:10.0.0.1"};
    static const char *const foreign[] = {"172.32.0.1", "100.128.0.1", "192.0.2.1", "2001:db8::1",
                                          "::2"};
    struct allow_list list;
    allow_local_networks(&list);
    for (size_t i = 0; i < COUNT_OF(local); i++)
        test_check(admits(&list, local[i]), TEST_HERE, "%s is local", local[i]);
    for (size_t i = 0; i < COUNT_OF(foreign); i++)
        test_check(!admits(&list, foreign[i]), TEST_HERE, "%s is not local", foreign[i]);

    list.count = network_parse(&list.networks[0], "::/0");
    CHECK(admits(&list, "2001:db8::1") && !admits(&list, "192.0.2.1"));
}

TEST(every_example_configuration_is_valid)
{
    glob_t files;
    REQUIRE(glob("conf/{.,examples,recipes}/*.conf", GLOB_BRACE, NULL, &files) == 0);
    for (size_t i = 0; i < files.gl_pathc; i++) {
        struct report *report = test_alloc(sizeof *report);
        config_free(config_from_file(files.gl_pathv[i], report));
        CHECK_TEXT(report->lines[0], "");
    }
    globfree(&files);
}
