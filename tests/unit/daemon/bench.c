#include "tests/unit/daemon/bench.h"

#include <stdlib.h>
#include <time.h>

#include "db/jobs.h"
#include "db/recipes.h"
#include "db/standing_order.h"
#include "lib/base/text.h"
#include "lib/flow/attempt.h"
#include "tests/unit/orders.h"
#include "tests/unit/scratch.h"

#define PAUSE_US 2000

void __wrap_otp_attempt(const struct otp_fixture *fixture, const struct otp_order *order,
                        struct otp_result *result);

static void nap(void)
{
    nanosleep(&(struct timespec){.tv_nsec = PAUSE_US * 1000L}, NULL);
}

void bench_pause(unsigned *tries, const char *awaited)
{
    if (++*tries > OTP_MS(60000) / PAUSE_US)
        fail_msg("gave up waiting for %s", awaited);
    nap();
}

static void wait_while(struct bench_slot *slot, enum hold hold, struct otp_clock *clock)
{
    while (slot->hold == hold) {
        if (clock)
            clock->now_us(clock);
        nap();
    }
}

static const struct otp_cause *play(struct bench_slot *slot, struct otp_clock *clock,
                                    const struct otp_order *order)
{
    order->on_step(order->context, "prepare", 10);
    wait_while(slot, HOLD_HUNG, NULL);
    wait_while(slot, HOLD_BEFORE_BURN, clock);
    if (slot->cause)
        return slot->cause;
    if (!order->sync_intent(order->context, &(struct otp_intent){.number = 1}, NULL))
        return &otp_cause_storage_failed;

    const struct otp_cause *stop = order->should_stop(order->context);
    if (stop)
        return stop;
    slot->burns++;
    order->on_step(order->context, "burn", 50);
    wait_while(slot, HOLD_IN_BURN, clock);
    return &otp_cause_programmed;
}

void __wrap_otp_attempt(const struct otp_fixture *fixture, const struct otp_order *order,
                        struct otp_result *result)
{
    struct bench_slot *slot = OTP_CONTAINER(fixture->pass_lamp, struct bench_slot, pass_lamp.line);
    const struct otp_cause *cause = &otp_cause_programmed;

    if (order->open_intents > 0) {
        slot->recoveries++;
    } else {
        slot->runs++;
        cause = play(slot, fixture->clock, order);
    }
    otp_attempt_skip(order->unit->recipe->part, cause, "As scripted.", result);
}

static bool set_line(struct otp_line *line, bool on)
{
    OTP_CONTAINER(line, struct bench_line, line)->on = on;
    return true;
}

static bool get_line(struct otp_line *line, bool *on)
{
    struct bench_line *own = OTP_CONTAINER(line, struct bench_line, line);
    bool readable = !own->is_unreadable;

    *on = own->on;
    own->reads++;
    return readable;
}

static struct otp_line *wire(struct bench_line *line)
{
    line->line = (struct otp_line){.set = set_line, .get = get_line};
    return &line->line;
}

static const struct otp_fixture *open_slot(struct rack *rack, size_t index, struct otp_error *error)
{
    struct bench_slot *slot = &OTP_CONTAINER(rack, struct bench, rack)->slots[index];

    if (slot->refuses_to_open) {
        otp_error_set(error, "line_busy", "The power line is in use.");
        return NULL;
    }
    slot->power.on = false;
    return &slot->fixture;
}

static void build_rack(struct bench *bench)
{
    bench->rack = (struct rack){.slot_count = BENCH_SLOTS, .open = open_slot};
    for (size_t i = 0; i < BENCH_SLOTS; i++) {
        struct bench_slot *slot = &bench->slots[i];

        bench->rack.slots[i] = (struct rack_slot){
            .id = otp_format("%zu", i + 1),
            .buses = OTP_BUS_BIT(i == 3 ? OTP_BUS_UART : OTP_BUS_I2C),
            .has_presence = i == 2,
            .clock = otp_clock_system(),
        };
        slot->fixture = (struct otp_fixture){
            .clock = otp_clock_system(),
            .power = wire(&slot->power),
            .presence = i == 2 ? wire(&slot->presence) : NULL,
            .pass_lamp = wire(&slot->pass_lamp),
            .fail_lamp = wire(&slot->fail_lamp),
        };
    }
}

json_t *bench_json(const char *text)
{
    otp_autofree char *quoted = otp_strdup(text);

    for (char *quote = quoted; (quote = strchr(quote, '\''));)
        *quote = '"';
    json_t *value = json_loads(quoted, 0, NULL);
    assert_non_null(value);
    return value;
}

bool done(json_t *reply)
{
    bool given = reply != NULL;

    json_decref(reply);
    return given;
}

static void approve_recipe(struct bench *bench)
{
    json_auto_t *request = bench_json("{'part': 'bq76952', 'serial_pattern': '[A-Z0-9]+',"
                                      " 'settings': {'Protections:CUV:Threshold': 55}}");
    struct otp_import import;

    assert_true(otp_recipe_import(request, NULL, 0, &import, NULL));
    assert_true(done(db_recipe_create(bench->db, "pack", &import, NULL, NULL, NULL)));
    assert_true(done(db_recipe_approve(bench->db, "pack", 1, NULL, NULL, NULL, NULL)));
    otp_import_release(&import);
}

void bench_start(struct bench *bench)
{
    const struct station_options options = {
        .db = bench->db, .rack = &bench->rack, .hang_limit_us = bench->hang_limit_us};

    bench->station = station_new(&options, &bench->error);
    assert_non_null(bench->station);
    assert_true(station_start(bench->station, &bench->error));
    bench->api = station_api(bench->station);
}

void bench_stop(struct bench *bench)
{
    for (size_t i = 0; i < BENCH_SLOTS; i++)
        bench->slots[i].hold = HOLD_NOWHERE;
    station_free(bench->station);
    bench->station = NULL;
}

int bench_setup(void **state)
{
    const struct db_options options = {
        .folder = "state", .use = DB_USE_SIMULATED, .station = "bench", .errors_in_a_row = 3};
    struct bench *bench = otp_alloc(1, sizeof(*bench));

    *state = bench;
    assert_int_equal(scratch_setup(&bench->scratch), 0);
    bench->db = db_open(&options, &bench->error);
    assert_non_null(bench->db);
    bench->hang_limit_us = OTP_MS(60000);
    approve_recipe(bench);
    build_rack(bench);
    bench_start(bench);
    return 0;
}

int bench_teardown(void **state)
{
    struct bench *bench = *state;

    bench_stop(bench);
    db_close(bench->db);
    for (size_t i = 0; i < BENCH_SLOTS; i++)
        free(bench->rack.slots[i].id);
    int status = scratch_teardown(&bench->scratch);
    free(bench);
    return status;
}

struct bench_slot *bench_slot(struct bench *bench, const char *id)
{
    return &bench->slots[id[0] - '1'];
}

int64_t bench_submit(struct bench *bench, const char *units, const char *key)
{
    json_auto_t *request = json_pack("{ss so}", "recipe", "pack", "units", bench_json(units));
    auto_test_order order = {0};
    otp_autofree char *member = NULL;

    json_object_set_new(request, "idempotency_key", key ? json_string(key) : json_null());
    assert_true(test_order_job(&order, request, NULL));

    json_auto_t *job = bench->api->submit(bench->api, &order.job, &member, &bench->error);
    return json_integer_value(json_object_get(job, "id"));
}

bool bench_load(struct bench *bench, const char *slot, const char *serial)
{
    return done(bench->api->load(bench->api, slot, &(struct api_board){.serial = serial},
                                 &(struct api_loader){.actor = "olga"}, &bench->error));
}

void bench_set_standing_order(struct bench *bench)
{
    const struct db_order order = {.recipe = "pack", .work_order = "WO-7"};

    assert_true(done(db_standing_order_set(bench->db, &order, NULL, NULL)));
    bench->api->wake(bench->api);
}

static bool has_members(const json_t *object, const char *expected)
{
    json_auto_t *wanted = bench_json(expected);
    const char *name;
    json_t *value;

    json_object_foreach (wanted, name, value) {
        if (!json_equal(json_object_get(object, name), value))
            return false;
    }
    return true;
}

/* With the code of its result among its own members. */
static json_t *view(struct bench *bench, const char *id)
{
    json_auto_t *slots = bench->api->slots(bench->api);
    json_t *slot = json_incref(json_array_get(slots, (size_t)(id[0] - '1')));

    json_object_set(slot, "code", json_object_get(json_object_get(slot, "result"), "code"));
    return slot;
}

bool slot_is(struct bench *bench, const char *slot, const char *expected)
{
    json_auto_t *found = view(bench, slot);

    return has_members(found, expected);
}

bool slot_says(struct bench *bench, const char *slot, const char *member, const char *part)
{
    json_auto_t *found = view(bench, slot);
    const char *text = otp_json_text(found, member);

    return text && strstr(text, part);
}

bool job_is(struct bench *bench, int64_t job, const char *expected)
{
    json_auto_t *found = db_job_get(bench->db, job, NULL);

    return has_members(found, expected);
}

bool unit_is(struct bench *bench, int64_t job, const char *expected)
{
    json_auto_t *found = db_job_get(bench->db, job, NULL);

    return has_members(json_array_get(json_object_get(found, "units"), 0), expected);
}

bool has_alarm(struct bench *bench, const char *code)
{
    json_auto_t *alarms = bench->api->alarms(bench->api);
    json_t *alarm;
    size_t i;

    json_array_foreach (alarms, i, alarm) {
        if (otp_text_equal(otp_json_text(alarm, "code"), code))
            return true;
    }
    return false;
}

/* One reading may be under way, three make a change, and the next shows that they were used. */
void bench_switch(struct bench *bench, bool closed)
{
    struct bench_line *presence = &bench_slot(bench, "3")->presence;

    presence->on = closed;
    unsigned enough = presence->reads + 5;
    await(presence->reads >= enough);
}
