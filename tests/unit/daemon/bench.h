/*
 * A station with a real database, whose boards are scripts: linking with --wrap=otp_attempt puts
 * a flow of two steps, "prepare" and "burn", in place of a chip's. A test holds it at either.
 *
 * Slots "1" and "2" are plain, "3" has a presence switch, and "4" has only a UART.
 * The recipe "pack" is approved, and takes serials of capitals and digits.
 */
#pragma once

#include <stdatomic.h>

#include "daemon/station/station.h"
#include "tests/unit/unit.h"

#define BENCH_SLOTS 4

enum hold {
    HOLD_NOWHERE,
    HOLD_BEFORE_BURN,
    HOLD_IN_BURN,
    HOLD_HUNG, /* before the burn, and without using the clock */
};

struct bench_line {
    struct otp_line line;
    atomic_bool on, is_unreadable;
    atomic_uint reads;
};

struct bench_slot {
    struct otp_fixture fixture;
    struct bench_line power, presence, pass_lamp, fail_lamp;

    /* The test sets these. */
    _Atomic enum hold hold;
    const struct otp_cause *_Atomic cause; /* NULL burns and passes */
    atomic_bool refuses_to_open;

    /* The flow counts these. */
    atomic_uint runs, burns, recoveries;
};

struct bench {
    void *scratch;
    struct db *db;
    struct rack rack;
    struct bench_slot slots[BENCH_SLOTS];
    struct station *station;
    struct api_station *api;
    int64_t hang_limit_us;
    struct otp_error error; /* of the latest call that failed */
};

int bench_setup(void **state);
int bench_teardown(void **state);

#define bench_test(name) cmocka_unit_test_setup_teardown(name, bench_setup, bench_teardown)

/* Defines a test that has `bench`. */
#define BENCH_TEST(name)                                                                           \
    static void name##_on(struct bench *bench);                                                    \
    static void name(void **state)                                                                 \
    {                                                                                              \
        name##_on(*state);                                                                         \
    }                                                                                              \
    static void name##_on(struct bench *bench)

void bench_stop(struct bench *bench);
void bench_start(struct bench *bench);

struct bench_slot *bench_slot(struct bench *bench, const char *id);

/* JSON with ' for ". */
json_t *bench_json(const char *text);

/* `units` is such JSON, and `key` may be NULL. Returns the job's id, or 0 if it was refused. */
int64_t bench_submit(struct bench *bench, const char *units, const char *key);
bool bench_load(struct bench *bench, const char *slot, const char *serial);
void bench_set_standing_order(struct bench *bench);

/* Whether the slot, the job or its first unit has every member of `expected`, which is such JSON.
 */
bool slot_is(struct bench *bench, const char *slot, const char *expected);
bool job_is(struct bench *bench, int64_t job, const char *expected);
bool unit_is(struct bench *bench, int64_t job, const char *expected);

bool slot_says(struct bench *bench, const char *slot, const char *member, const char *part);
bool has_alarm(struct bench *bench, const char *code);

/* Sets the switch of slot "3", and returns once the station has had readings enough. */
void bench_switch(struct bench *bench, bool closed);

/* Sleeps briefly, and fails the test once `*tries` says that a minute has gone. */
void bench_pause(unsigned *tries, const char *awaited);

#define await(condition)                                                                           \
    for (unsigned tries_ = 0; !(condition);)                                                       \
    bench_pause(&tries_, #condition)

/* Requires a call to have failed with this code. */
#define assert_refused(call, expected_code)                                                        \
    do {                                                                                           \
        assert_false(call);                                                                        \
        assert_string_equal(bench->error.code, expected_code);                                     \
    } while (0)

/* Takes the reply of a call, and says whether there was one. */
bool done(json_t *reply);
