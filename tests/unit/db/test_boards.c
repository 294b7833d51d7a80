/* Boards are counted in the same way by the running totals and from the records. */
#include <math.h>
#include <sqlite3.h>
#include <stdatomic.h>

#include "db/stats.h"
#include "lib/base/calendar.h"
#include "tests/unit/db/rig.h"

#define HOUR INT64_C(3600000)

#define stats(rig, ...)                                                                            \
    rig_keep(rig, db_stats((rig)->db, &(struct db_filter){__VA_ARGS__}, 0, &(rig)->error))
#define charts(rig, ...)                                                                           \
    rig_keep(rig, db_charts((rig)->db, &(struct db_filter){__VA_ARGS__}, "stack", &(rig)->error))

#define assert_near(json, path, expected)                                                          \
    assert_true(fabs(json_number_value(json_at(json, path)) - (expected)) < 1e-6)

static json_t *status(struct rig *rig)
{
    return rig_keep(rig, db_status(rig->db, &rig->error));
}

static const char *serial(struct rig *rig, int number)
{
    return json_string_value(rig_keep(rig, json_sprintf("S%d", number)));
}

/* "total passed first_pass" */
static const char *boards(struct rig *rig, const json_t *owner)
{
    const json_t *each = json_at(owner, "boards");

    assert_non_null(each);
    return json_string_value(
        rig_keep(rig, json_sprintf("%lld %lld %lld", json_integer_value(json_at(each, "total")),
                                   json_integer_value(json_at(each, "passed")),
                                   json_integer_value(json_at(each, "first_pass")))));
}

static void measure(struct rig *rig, struct rig_attempt attempt, int mv)
{
    otp_autofree char *report = otp_format("'measurements': [{'name': 'stack', 'unit': 'mV', "
                                           "'min': 10000, 'max': 12000, 'value': %d}]",
                                           mv);

    attempt.report = report;
    rig_run_attempt(rig, &attempt);
}

RIG_TEST(eleven_boards_that_passed_in_the_end_are_eleven_everywhere)
{
    for (int i = 0; i < 11; i++) {
        if (i > 0)
            rig_run(rig, .serial = serial(rig, i), .work_order = "W",
                    .cause = &otp_cause_no_answer);
        rig_run(rig, .serial = serial(rig, i), .work_order = "W", .duration_ms = 1400);
    }
    rig_run(rig, .serial = "S0", .work_order = "W", .mode = "verify", .cause = &otp_cause_verified);
    rig_run(rig, .serial = "other", .work_order = "W", .mode = "verify",
            .cause = &otp_cause_not_programmed);
    rig_run(rig, .serial = "dry", .work_order = "W", .mode = "dry_run",
            .cause = &otp_cause_dry_run_ok);
    rig_run(rig, .serial = "stopped", .work_order = "W", .cause = &otp_cause_cancelled);
    rig_keep(rig,
             rig_standing_order(rig, rig_json(rig, "{'recipe': 'pack', 'work_order': 'W'}"), NULL));

    const json_t *now = status(rig);
    const json_t *owners[] = {
        json_at(now, "totals"),        json_at(now, "last_day"),
        json_at(now, "last_hour"),     json_at(now, "shift"),
        json_at(now, "work_orders/0"), json_at(now, "standing_order"),
        stats(rig, .work_order = "W"), rig_keep(rig, db_counters(rig->db, &rig->error)),
    };
    for (size_t i = 0; i < OTP_COUNT(owners); i++)
        assert_string_equal(boards(rig, owners[i]), "11 11 1");
    assert_json(now, "work_orders/0/records", "25");
    assert_near(stats(rig, 0), "output_cycle_time_ms/min", 1400);
    assert_string_equal(boards(rig, rig_keep(rig, db_job_get(rig->db, 1, NULL))), "1 1 1");
    assert_string_equal(boards(rig, rig_keep(rig, db_job_get(rig->db, 22, NULL))), "0 0 0");

    /* What the first release counted. */
    assert_json(now, "work_orders/0/pass", "13");
    assert_json(now, "totals/units", "12");
}

RIG_TEST(a_retest_in_the_next_shift_or_slot_is_no_new_board)
{
    rig_run(rig, .serial = "A1", .slot = "1", .work_order = "W1", .cause = &otp_cause_no_answer);
    rig_set_time(RIG_START + 6 * HOUR);
    rig_run(rig, .serial = "A1", .slot = "2", .work_order = "W2");

    assert_json(status(rig), "shift/name", "'early'");
    assert_json(status(rig), "shift/records", "1");
    assert_string_equal(boards(rig, json_at(status(rig), "shift")), "0 0 0");
    assert_string_equal(boards(rig, stats(rig, .has_since = true, .since = RIG_START + 1)),
                        "0 0 0");
    assert_string_equal(boards(rig, stats(rig, .has_until = true, .until = RIG_START + 1)),
                        "1 1 0");
    assert_string_equal(boards(rig, stats(rig, .slot = "2")), "0 0 0");
    assert_string_equal(boards(rig, stats(rig, .work_order = "W1")), "1 0 0");
    assert_string_equal(boards(rig, stats(rig, .work_order = "W2")), "1 1 1");
}

RIG_TEST(running_totals_agree_with_the_records_after_any_history)
{
    static const char *const modes[] = {"program", "program", "rework", "verify", "dry_run"};
    static const char *const orders[] = {"W1", "W2", NULL};
    const struct otp_cause *causes[] = {&otp_cause_programmed, &otp_cause_no_answer,
                                        &otp_cause_wrong_part, &otp_cause_cancelled};
    uint32_t dice = 1;

    for (int i = 0; i < 60; i++) {
        dice = dice * 1664525 + 1013904223;
        rig_set_time(RIG_START + i * HOUR);
        rig_run(rig, .serial = serial(rig, i / 6 + (int)(dice >> 8) % 4),
                .mode = modes[(dice >> 12) % 5], .work_order = orders[(dice >> 16) % 3],
                .cause = causes[(dice >> 24) % 4]);

        const json_t *now = status(rig);
        const json_t *order = json_at(now, "work_orders/0");
        int64_t day_ago = RIG_START + i * HOUR - 24 * HOUR;
        assert_string_equal(boards(rig, json_at(now, "totals")), boards(rig, stats(rig, 0)));
        assert_string_equal(boards(rig, json_at(now, "last_day")),
                            boards(rig, stats(rig, .has_since = true, .since = day_ago + 1)));
        if (order)
            assert_string_equal(
                boards(rig, order),
                boards(rig, stats(rig, .work_order = otp_json_text(order, "work_order"))));
    }
}

RIG_TEST(capability_takes_each_board_once_and_nothing_that_the_fixture_spoilt)
{
    measure(rig, (struct rig_attempt){.serial = "A", .cause = &otp_cause_low_voltage}, 0);
    measure(rig, (struct rig_attempt){.serial = "A", .cause = &otp_cause_bad_cell_tap}, 9000);
    measure(rig, (struct rig_attempt){.serial = "A", .slot = "1"}, 11300);
    measure(rig, (struct rig_attempt){.serial = "A", .cause = &otp_cause_already_programmed}, 2);
    measure(rig, (struct rig_attempt){.serial = "B", .cause = &otp_cause_write_mismatch}, 9000);
    measure(rig, (struct rig_attempt){.serial = "B", .cause = &otp_cause_write_mismatch}, 11400);
    measure(rig, (struct rig_attempt){.serial = "B", .cause = &otp_cause_low_voltage}, 4);
    measure(rig,
            (struct rig_attempt){.serial = "C", .mode = "verify", .cause = &otp_cause_verified}, 5);
    measure(rig, (struct rig_attempt){.serial = "open", .cause = &otp_cause_bad_cell_tap}, 0);
    measure(rig, (struct rig_attempt){.serial = "D", .slot = "2"}, 11500);

    const json_t *owners[] = {json_at(stats(rig, 0), "capability/stack"),
                              json_at(charts(rig, 0), "charts/0")};
    for (size_t i = 0; i < OTP_COUNT(owners); i++) {
        assert_json(owners[i], "count", "3");
        assert_near(owners[i], "mean", 11400);
        assert_near(owners[i], "ppk", 2);
        assert_near(owners[i], "stddev_within", 100 / 1.128);
        assert_near(owners[i], "cpk", 2 * 1.128);
    }
}

RIG_TEST(a_chart_has_each_slots_limits_points_and_bins)
{
    assert_refused(rig, db_charts(rig->db, RIG_ANY_RECORD, "stack", &rig->error),
                   "unknown_measurement");
    for (int i = 0; i < 203; i++)
        measure(rig, (struct rig_attempt){.serial = serial(rig, i), .slot = i < 201 ? "10" : "9"},
                i == 200 ? 10800 : 11000 + i % 2 * 10);

    const json_t *chart = json_at(charts(rig, 0), "charts/0");
    const json_t *slot = json_at(chart, "by_slot/1");
    double mean = (100 * 11000 + 100 * 11010 + 10800) / 201.0;
    assert_string_equal(rig_column(rig, json_at(chart, "by_slot"), "slot"), "9 10");
    assert_string_equal(rig_column(rig, json_at(chart, "by_slot"), "boards_a_point"), "1 3");
    assert_near(slot, "low_control", mean - 3 * (199 * 10 + 210) / 200.0 / 1.128 / sqrt(3));
    assert_json(slot, "points/65/out", "false");
    assert_json(slot, "points/66/out", "true");
    assert_json(slot, "points/66/record", "201");
    assert_near(chart, "bin_start", 10800);
    assert_near(chart, "bin_width", 20);
    assert_json(slot, "histogram", "[1,0,0,0,0,0,0,0,0,0,200]");
    assert_json(charts(rig, .serial = "S1"), "charts/0/histogram", "[1]");
    assert_json(charts(rig, .serial = "S1"), "charts/0/by_slot/0/low_control", "null");
    assert_json(charts(rig, .lot = "none"), "charts", "[]");
}

static atomic_llong steps;
static _Thread_local bool is_counting;

static int count_step(void *context)
{
    (void)context;
    steps += is_counting;
    return 0;
}

static int watch_connection(sqlite3 *sqlite)
{
    sqlite3_progress_handler(sqlite, 1, count_step, NULL);
    return SQLITE_OK;
}

/* Copies of the first record, ten seconds apart. Every other one is a retest of a far older board.
 */
static void fill_up_to(int last)
{
    otp_autofree char *script = otp_format(
        "PRAGMA synchronous = OFF; PRAGMA cache_size = -65536; PRAGMA temp_store = MEMORY;"
        "WITH RECURSIVE new(n) AS (SELECT max(id) + 1 FROM records"
        "                          UNION ALL SELECT n + 1 FROM new WHERE n < %d)"
        " INSERT INTO records (id, job, unit, serial, attempt, slot, mode, verdict, code, otp,"
        "  burns, recipe, version, finished_at, duration_ms, retry_of, measurements)"
        " SELECT n, job, unit, 'S' || iif(n %% 2, n, n / 2), 2 - n %% 2, slot, mode, verdict, code,"
        "  otp, burns, recipe, version, finished_at + n * 10000, 1000, iif(n %% 2, 0, n / 2),"
        "  measurements FROM new, records WHERE id = 1",
        last);

    assert_int_equal(rig_sql(RIG_FOLDER "/otpstation.db", script), SQLITE_OK);
}

static int64_t steps_for_the_latest(struct rig *rig, int last, int count)
{
    const struct db_filter latest = {.has_since = true,
                                     .since = RIG_START + (last - count + 1) * INT64_C(10000)};

    fill_up_to(last);
    steps = 0;
    is_counting = true;
    assert_near(rig_keep(rig, db_stats(rig->db, &latest, 0, &rig->error)), "records", count);
    rig_keep(rig, db_charts(rig->db, &latest, "stack", &rig->error));
    is_counting = false;
    return steps;
}

RIG_TEST(a_shifts_figures_take_as_many_steps_in_a_store_ten_times_as_large)
{
    sqlite3_auto_extension((void (*)(void))watch_connection);
    rig_reopen(rig);
    sqlite3_reset_auto_extension();
    measure(rig, (struct rig_attempt){.serial = "S1", .slot = "1"}, 11000);

    int64_t small = steps_for_the_latest(rig, 1000, 300);
    int64_t large = steps_for_the_latest(rig, 1000 + 9 * 1024, 300);
    assert_true(small > 300);
    assert_in_range(large, small * 95 / 100, small * 105 / 100);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_CASE(eleven_boards_that_passed_in_the_end_are_eleven_everywhere),
        RIG_CASE(a_retest_in_the_next_shift_or_slot_is_no_new_board),
        RIG_CASE(running_totals_agree_with_the_records_after_any_history),
        RIG_CASE(capability_takes_each_board_once_and_nothing_that_the_fixture_spoilt),
        RIG_CASE(a_chart_has_each_slots_limits_points_and_bins),
        RIG_CASE(a_shifts_figures_take_as_many_steps_in_a_store_ten_times_as_large),
    };

    otp_init();
    otp_zone_use("UTC");
    return cmocka_run_group_tests(tests, NULL, NULL);
}
