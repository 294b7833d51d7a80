#include <math.h>

#include "db/stats.h"
#include "lib/base/calendar.h"
#include "tests/unit/db/rig.h"

#define MINUTE INT64_C(60000)
#define DAY    (1440 * MINUTE)

#define STACK(mv)                                                                                  \
    "'measurements': [{'name': 'stack', 'unit': 'mV', 'min': 10000, 'max': 12000, 'value': " #mv   \
    "}, {'name': 'die', 'unit': 'C', 'min': null, 'max': 45, 'value': 25}]"

#define assert_near(json, path, expected)                                                          \
    assert_true(fabs(json_number_value(json_at(json, path)) - (expected)) < 1e-9)

#define stats(rig, bucket_s, ...)                                                                  \
    rig_keep(rig, db_stats((rig)->db, &(struct db_filter){__VA_ARGS__}, bucket_s, &(rig)->error))

static json_t *status(struct rig *rig)
{
    return rig_keep(rig, db_status(rig->db, &rig->error));
}

/* Four boards: good, mended in another slot, bad, and one that failed a later test. */
static void run_a_shift(struct rig *rig)
{
    rig_run(rig, .serial = "good", .mode = "dry_run", .cause = &otp_cause_low_voltage);
    rig_run(rig, .serial = "good", .work_order = "W1");
    rig_run(rig, .serial = "mended", .work_order = "W1", .cause = &otp_cause_no_answer);
    rig_run(rig, .serial = "bad", .slot = "10", .cause = &otp_cause_cancelled);
    rig_run(rig, .serial = "aged", .slot = "2", .work_order = "W1");
    rig_set_time(RIG_START + 2 * MINUTE);
    rig_run(rig, .serial = "mended", .slot = "2", .cause = &otp_cause_no_answer);
    rig_run(rig, .serial = "mended", .slot = "2", .work_order = "W1");
    rig_run(rig, .serial = "bad", .slot = "10", .cause = &otp_cause_wrong_part);
    rig_run(rig, .serial = "aged", .slot = "2", .cause = &otp_cause_verify_mismatch);
}

#define SHIFT_TALLY                                                                                \
    "{'records':9,'pass':3,'fail':2,'error':3,'aborted':1,'units':4,'first_pass':2,"               \
    "'final_pass':2,'first_pass_yield':0.5,'final_yield':0.5,'boards':{'total':4,"                 \
    "'passed':2,'not_passed':2,'first_pass':2,'first_pass_yield':0.5,'final_yield':0.5}}"

RIG_TEST(yield_counts_boards_by_their_first_and_last_attempt)
{
    run_a_shift(rig);

    json_t *all = stats(rig, 0, 0);
    json_t *totals = json_object_get(status(rig), "totals");
    const char *name;
    json_t *value;

    assert_json(totals, "", SHIFT_TALLY);
    json_object_foreach (totals, name, value)
        assert_true(json_equal(value, json_object_get(all, name)));
    assert_string_equal(rig_column(rig, json_at(all, "by_slot"), "slot"), "1 2 10");
    assert_string_equal(rig_column(rig, json_at(all, "by_slot"), "units"), "2 1 1");
    assert_string_equal(rig_column(rig, json_at(all, "by_slot"), "final_pass"), "2 0 0");
    assert_string_equal(rig_column(rig, json_at(all, "over_time"), "units"), "3 0 1");
}

RIG_TEST(only_matching_attempts_count_as_first_and_last)
{
    run_a_shift(rig);

    json_t *order = stats(rig, 0, .work_order = "W1");
    assert_json(order, "units", "3");
    assert_json(order, "first_pass", "2");
    assert_json(order, "final_pass", "3");

    json_t *late = stats(rig, 0, .has_since = true, .since = RIG_START + MINUTE);
    assert_json(late, "units", "3");
    assert_json(late, "first_pass", "0");
    assert_json(late, "final_pass", "1");
}

RIG_TEST(the_pareto_ranks_failures_and_errors)
{
    run_a_shift(rig);

    json_t *all = stats(rig, 0, 0);
    assert_string_equal(rig_column(rig, json_at(all, "pareto"), "code"),
                        "no_answer low_voltage verify_mismatch wrong_part");
    assert_near(all, "pareto/0/share", 0.4);
}

RIG_TEST(nothing_matching_gives_nulls)
{
    json_t *none = stats(rig, 0, 0);

    assert_json(none, "final_yield", "null");
    assert_json(none, "over_time", "[]");
    assert_json(none, "cycle_time_ms/p50", "null");
    assert_json(none, "cycle_time_ms/mean", "null");
    assert_json(status(rig), "last_day/first_pass_yield", "null");
}

RIG_TEST(cycle_times_are_those_of_real_passes_by_nearest_rank)
{
    for (int i = 20; i >= 1; i--)
        rig_run(rig, .duration_ms = 1000 + i);
    rig_run(rig, .duration_ms = 5, .cause = &otp_cause_no_answer);
    rig_run(rig, .duration_ms = 5, .mode = "dry_run", .cause = &otp_cause_dry_run_ok);

    const json_t *cycles = json_at(stats(rig, 0, 0), "cycle_time_ms");
    assert_json(cycles, "count", "20");
    assert_near(cycles, "min", 1001);
    assert_near(cycles, "mean", 1010.5);
    assert_json(cycles, "p50", "1010");
    assert_json(cycles, "p95", "1019");
    assert_json(cycles, "p99", "1020");
}

RIG_TEST(the_released_cpk_is_the_nearer_limit_over_three_sample_deviations)
{
    rig_run(rig, .report = STACK(11300));
    rig_run(rig, .report = STACK(11400));
    rig_run(rig, .report = STACK(11500));
    rig_run(rig, .report = STACK(null));
    rig_run(rig, .report = STACK(0), .cause = &otp_cause_low_voltage);

    const json_t *measurements = json_at(stats(rig, 0, 0), "measurements");
    assert_json(measurements, "stack/count", "3");
    assert_near(measurements, "stack/mean", 11400);
    assert_near(measurements, "stack/stddev", 100);
    assert_near(measurements, "stack/cpk", 2);
    assert_json(measurements, "die/low_limit", "null");
    assert_json(measurements, "die/cpk", "null");
}

RIG_TEST(steps_widen_to_cover_the_span_even_if_the_clock_went_back)
{
    rig_run(rig, .serial = "A1");
    rig_set_time(RIG_START - 30 * DAY);
    rig_run(rig, .serial = "B2");

    json_t *chosen = stats(rig, 0, 0);
    assert_json(chosen, "bucket_s", "21600");
    assert_int_equal(json_array_size(json_at(chosen, "over_time")), 121);
    assert_json(chosen, "over_time/0/start", "'2026-12-02T00:00:00.000Z'");
    assert_json(chosen, "over_time/0/pass", "1");
    assert_json(chosen, "over_time/120/pass", "1");
    assert_json(stats(rig, 86400, 0), "bucket_s", "86400");
    assert_json(stats(rig, 5000, 0), "bucket_s", "10000");
}

RIG_TEST(steps_begin_on_the_stations_own_hours_and_days)
{
    otp_zone_use("Asia/Kolkata");
    rig_run(rig, .serial = "A1");
    assert_json(stats(rig, 3600, 0), "over_time/0/start", "'2026-12-31T23:30:00.000Z'");
    assert_json(stats(rig, 86400, 0), "over_time/0/start", "'2026-12-31T18:30:00.000Z'");

    /* Summer time starts on 28 March. */
    otp_zone_use("Europe/Berlin");
    rig_set_time(RIG_START + 87 * DAY - 90 * MINUTE);
    rig_run(rig, .serial = "B2");
    assert_json(stats(rig, 86400, 0), "over_time/87/start", "'2027-03-28T22:00:00.000Z'");
    assert_json(stats(rig, 86400, 0), "over_time/87/boards/total", "1");
    assert_json(stats(rig, 0, 0), "over_time/0/start", "'2026-12-31T23:00:00.000Z'");
    otp_zone_use("UTC");
}

RIG_TEST(the_status_shows_the_queue_and_what_is_recent)
{
    run_a_shift(rig);
    rig_job(rig, "{'recipe': 'pack', 'work_order': 'W2', 'units': [{'serial': 'next'}]}");

    json_t *now = status(rig);
    assert_json(now, "last_day", SHIFT_TALLY);
    assert_json(now, "units_per_hour", "3");
    assert_json(now, "queue/jobs", "1");
    assert_json(now, "queue/next/0/serial", "'next'");
    assert_json(now, "latest/0/id", "9");
    assert_string_equal(rig_column(rig, json_at(now, "work_orders"), "pass"), "0 3");

    rig_set_time(RIG_START + DAY + MINUTE);
    assert_json(status(rig), "last_day/records", "4");
    assert_json(status(rig), "units_per_hour", "0");
    rig_set_time(0);
    assert_json(status(rig), "last_day/records", "0");
}

RIG_TEST(counters_add_up_by_slot_and_code)
{
    rig_run(rig, .burns = true, .duration_ms = 1000);
    rig_run(rig, .burns = true, .duration_ms = 1100, .mode = "rework");
    assert_json(rig_keep(rig, db_counters(rig->db, &rig->error)), "attempts",
                "[{'slot':'1','verdict':'pass','code':'programmed','count':2,'burns':2,"
                "'duration_ms':2100}]");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_CASE(yield_counts_boards_by_their_first_and_last_attempt),
        RIG_CASE(only_matching_attempts_count_as_first_and_last),
        RIG_CASE(the_pareto_ranks_failures_and_errors),
        RIG_CASE(nothing_matching_gives_nulls),
        RIG_CASE(cycle_times_are_those_of_real_passes_by_nearest_rank),
        RIG_CASE(the_released_cpk_is_the_nearer_limit_over_three_sample_deviations),
        RIG_CASE(steps_widen_to_cover_the_span_even_if_the_clock_went_back),
        RIG_CASE(steps_begin_on_the_stations_own_hours_and_days),
        RIG_CASE(the_status_shows_the_queue_and_what_is_recent),
        RIG_CASE(counters_add_up_by_slot_and_code),
    };

    otp_init();
    otp_zone_use("UTC");
    return cmocka_run_group_tests(tests, NULL, NULL);
}
