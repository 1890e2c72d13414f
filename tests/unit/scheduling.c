// The queue, the health of units and the cache, on a made-up clock.
#include "device/cache.h"
#include "link/queue.h"
#include "link/units.h"
#include "support/test.h"

enum { READ = 0x040005, IGNORED = 0x2B0E01 }; // kinds of request

static bool always(const struct request *request, void *context)
{
    return request != context;
}

static struct request *enqueue(struct queue *queue, enum lane lane, char name, usec deadline)
{
    struct request *request = test_alloc(sizeof *request);
    *request = (struct request){.lane = lane, .unit = name, .deadline = deadline};
    return queue_add(queue, request, false) ? request : NULL;
}

static const char *drain(struct queue *queue, struct request *held)
{
    char *order = test_alloc(64);
    struct request *request;
    for (size_t i = 0; i < 63 && (request = queue_take(queue, always, held)) != NULL; i++)
        order[i] = (char)request->unit;
    return order;
}

TEST(writes_go_first_but_reads_get_every_fourth_turn)
{
    struct queue queue;
    queue_init(&queue);
    for (const char *name = "abc"; *name; name++)
        enqueue(&queue, LANE_READ, *name, NEVER);
    for (const char *name = "1234567"; *name; name++)
        enqueue(&queue, LANE_WRITE, *name, NEVER);
    enqueue(&queue, LANE_GUARD, '!', NEVER);
    CHECK_TEXT(drain(&queue, NULL), "!12a345b67c");
}

TEST(a_request_that_must_wait_holds_up_no_other)
{
    struct queue queue;
    queue_init(&queue);
    struct request *held = enqueue(&queue, LANE_WRITE, 'w', NEVER);
    enqueue(&queue, LANE_READ, 'r', NEVER);
    CHECK_TEXT(drain(&queue, held), "r");
    CHECK_TEXT(drain(&queue, NULL), "w");
}

TEST(expired_requests_leave_the_queue_and_a_full_lane_refuses)
{
    struct queue queue;
    struct request_list expired;
    queue_init(&queue);
    enqueue(&queue, LANE_READ, 'a', 300);
    struct request *soon = enqueue(&queue, LANE_WRITE, 'b', 100);
    queue_take_expired(&queue, 99, &expired);
    CHECK(TAILQ_EMPTY(&expired));
    queue_take_expired(&queue, 100, &expired);
    CHECK(request_list_take(&expired) == soon && TAILQ_EMPTY(&expired));
    CHECK_EQ(queue.next_deadline, 300);
    while (enqueue(&queue, LANE_READ, 'c', NEVER))
        continue;
    CHECK_EQ(queue_length(&queue), QUEUE_LANE_MAX);
    CHECK(enqueue(&queue, LANE_WRITE, 'd', NEVER) != NULL);
}

static void free_units(void *units)
{
    units_free(units);
}

static struct units *sixteen_units(void)
{
    struct units *units = test_alloc(sizeof *units);
    test_defer(free_units, units);
    for (uint8_t id = 1; id <= 16; id++)
        REQUIRE(units_add(units, id));
    return units;
}

TEST(fifteen_sleeping_units_are_each_probed_within_30_s_and_never_back_to_back)
{
    const usec timeout = MILLISECONDS(400);
    struct units *units = sixteen_units();
    usec probed_at[16] = {0};
    usec last = 0;
    unsigned probes = 0;
    for (uint8_t id = 1; id < 16; id++)
        units_missed(units, id, READ, true, timeout, SECONDS(1000));
    for (usec now = SECONDS(1000); now < SECONDS(1900); now += MILLISECONDS(50)) {
        for (uint8_t id = 1; id < 16; id++) {
            if (!units_take_probe(units, id, READ, timeout, now))
                continue;
            if (now > SECONDS(1300)) {
                CHECK_RANGE(usec_to_seconds(now - probed_at[id]), 20, 30);
                CHECK(now - last >= 4 * timeout);
                probes++;
            }
            probed_at[id] = last = now;
        }
    }
    CHECK_RANGE(probes, 15 * 20, 15 * 25);
}

TEST(one_lost_answer_takes_no_unit_down)
{
    struct units *units = sixteen_units();
    units_heard(units, 1, READ, SECONDS(1000));
    units_heard(units, 2, READ, SECONDS(1000));
    for (int miss = 1; miss <= 3; miss++) {
        units_missed(units, 1, READ, false, SECONDS(1), SECONDS(1000 + miss));
        units_missed(units, 2, READ, true, SECONDS(1), SECONDS(1000 + miss));
        CHECK_EQ(units->of[2]->down, miss >= 2);
        CHECK_EQ(units->of[1]->down, miss == 3);
    }
    units_heard(units, 1, READ, SECONDS(1010));
    CHECK(!units->of[1]->down && units_any_alive(units, SECONDS(1011)));
}

TEST(a_request_that_the_device_ignores_cannot_keep_others_out)
{
    struct units *units = sixteen_units();
    for (int miss = 0; miss < MISSES_UNTIL_DOWN; miss++)
        units_missed(units, 1, IGNORED, false, SECONDS(1), SECONDS(1000));
    CHECK(!units_take_probe(units, 1, READ, SECONDS(1), SECONDS(1001)));
    CHECK(!units_take_probe(units, 1, IGNORED, SECONDS(1), SECONDS(1002)));
    CHECK(units_take_probe(units, 1, READ, SECONDS(1), SECONDS(1003)));
    units_heard(units, 1, READ, SECONDS(1003));
    CHECK(units_ignores(units, 1, IGNORED, SECONDS(1004)));
    CHECK(!units_ignores(units, 1, READ, SECONDS(1004)));
    CHECK(!units_ignores(units, 1, IGNORED, SECONDS(1100))); // the link may have died since
}

static usec found_at(const struct cache *cache, uint8_t unit, uint8_t table, uint16_t address,
                     uint16_t count, usec oldest)
{
    const struct cache_entry *entry =
        cache_find(cache, (struct cache_key){unit, table, {address, count}}, oldest);
    return entry ? entry->read_at : 0;
}

TEST(the_cache_answers_from_one_fresh_read_of_the_same_unit_and_table)
{
    static const uint8_t words[2 * READ_REGISTERS_MAX];
    struct cache cache = {0};
    cache_store(&cache, (struct cache_key){1, 4, {0, 10}}, words, 100, false);
    cache_store(&cache, (struct cache_key){1, 4, {5, 10}}, words, 200, false);
    cache_store(&cache, (struct cache_key){1, 4, {50, 2}}, words, 10, true);
    CHECK_EQ(found_at(&cache, 1, 4, 0, 10, 99), 100);
    CHECK_EQ(found_at(&cache, 1, 4, 0, 10, 100), 0);
    CHECK_EQ(found_at(&cache, 1, 4, 6, 2, 0), 200);
    CHECK_EQ(found_at(&cache, 1, 4, 0, 15, 0), 0);
    CHECK_EQ(found_at(&cache, 2, 4, 6, 2, 0), 0);
    CHECK_EQ(found_at(&cache, 1, 3, 6, 2, 0), 0);
    cache_clear(&cache, false);
    CHECK_EQ(found_at(&cache, 1, 4, 6, 2, 0), 0);
    CHECK_EQ(found_at(&cache, 1, 4, 50, 2, 9999), 10);
    cache_clear(&cache, true);
    CHECK_EQ(found_at(&cache, 1, 4, 50, 2, 0), 0);

    for (unsigned address = 0; address <= UINT16_MAX; address++)
        cache_store(&cache, (struct cache_key){1, 4, {address, 1}}, words, 1000 + address, false);
    CHECK_EQ(cache.count, CACHE_ENTRIES);
    CHECK_EQ(found_at(&cache, 1, 4, UINT16_MAX, 1, 0), 1000 + UINT16_MAX);
    cache_free(&cache);
}
