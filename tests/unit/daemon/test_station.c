/* Stopping attempts, slots in and out of service, lamps, tasks, hangs and recovery. */
#include "db/attempts.h"
#include "lib/base/text.h"
#include "tests/unit/daemon/bench.h"

#define A_IN_1 "[{'serial': 'A', 'slot': '1', 'loaded': true}]"
#define A_AND_B                                                                                    \
    "[{'serial': 'A', 'slot': '1', 'loaded': true}, {'serial': 'B', 'slot': '2', 'loaded': true}]"

/* Leaves slot 1 before its burn and slot 2 in it. */
static int64_t straddle_the_burn(struct bench *bench)
{
    bench_slot(bench, "1")->hold = HOLD_BEFORE_BURN;
    bench_slot(bench, "2")->hold = HOLD_IN_BURN;
    int64_t job = bench_submit(bench, A_AND_B, NULL);
    await(slot_is(bench, "1", "{'step': 'prepare', 'percent': 10}"));
    await(slot_is(bench, "2", "{'step': 'burn', 'percent': 50}"));
    return job;
}

static void require_only_the_burn_to_finish(struct bench *bench, const char *stopped)
{
    bench_slot(bench, "1")->hold = HOLD_NOWHERE;
    bench_slot(bench, "2")->hold = HOLD_NOWHERE;
    await(station_is_drained(bench->station));
    assert_true(slot_is(bench, "1", stopped));
    assert_true(slot_is(bench, "2", "{'code': 'programmed'}"));
    assert_int_equal(bench_slot(bench, "1")->burns, 0);
}

static void run_to(struct bench *bench, const struct otp_cause *cause)
{
    bench_slot(bench, "1")->cause = cause;
    int64_t job = bench_submit(bench, A_IN_1, NULL);
    assert_true(job);
    await(job_is(bench, job, "{'state': 'done'}"));
}

BENCH_TEST(cancelling_stops_an_attempt_only_before_its_burn)
{
    int64_t job = straddle_the_burn(bench);

    assert_true(done(bench->api->cancel(bench->api, job, NULL, &bench->error)));
    require_only_the_burn_to_finish(bench, "{'state': 'done', 'code': 'cancelled'}");
    assert_true(job_is(bench, job, "{'state': 'cancelled'}"));
}

BENCH_TEST(disabling_stops_an_attempt_only_before_its_burn)
{
    straddle_the_burn(bench);
    assert_true(done(bench->api->disable(bench->api, "1", "bent pin", NULL, &bench->error)));
    assert_true(done(bench->api->disable(bench->api, "2", "bent pin", NULL, &bench->error)));
    assert_true(slot_is(bench, "2", "{'state': 'running', 'disabled_reason': 'bent pin'}"));
    require_only_the_burn_to_finish(bench, "{'state': 'disabled', 'code': 'slot_disabled'}");
}

BENCH_TEST(a_stop_ends_an_attempt_only_before_its_burn_and_takes_no_load)
{
    straddle_the_burn(bench);
    station_begin_stop(bench->station);
    assert_false(station_is_drained(bench->station));
    assert_true(has_alarm(bench, "station_stopping"));
    assert_refused(bench_load(bench, "3", "C"), "stopping");
    require_only_the_burn_to_finish(bench, "{'code': 'station_stopping'}");
}

BENCH_TEST(a_stopped_attempt_does_not_stop_the_next)
{
    cancelling_stops_an_attempt_only_before_its_burn_on(bench);
    run_to(bench, NULL);
    assert_true(slot_is(bench, "1", "{'code': 'programmed'}"));
}

BENCH_TEST(a_disabled_slot_loses_its_load_and_stays_disabled_across_a_restart)
{
    assert_true(bench_load(bench, "1", "A"));
    assert_true(done(bench->api->disable(bench->api, "1", "bent pin", NULL, &bench->error)));
    assert_true(slot_is(bench, "1", "{'state': 'disabled', 'serial': null}"));

    bench_stop(bench);
    bench_start(bench);
    assert_refused(bench_submit(bench, A_IN_1, NULL), "slot_disabled");
    assert_contains(bench->error.message, "bent pin");
    assert_true(has_alarm(bench, "slot_out_of_service"));

    assert_true(done(bench->api->enable(bench->api, "1", NULL, &bench->error)));
    assert_false(has_alarm(bench, "slot_out_of_service"));
    run_to(bench, NULL);
}

BENCH_TEST(the_same_fixture_error_again_and_again_takes_a_slot_out_of_service)
{
    const struct otp_cause *const causes[] = {
        &otp_cause_no_answer, &otp_cause_no_answer, NULL,
        &otp_cause_no_answer, &otp_cause_no_answer,
    };

    for (size_t i = 0; i < OTP_COUNT(causes); i++)
        run_to(bench, causes[i]);
    assert_true(slot_is(bench, "1", "{'state': 'done'}"));
    run_to(bench, &otp_cause_no_answer);
    assert_true(slot_is(bench, "1", "{'state': 'disabled', 'code': 'no_answer'}"));
    assert_true(slot_says(bench, "1", "disabled_reason", "no_answer"));
}

BENCH_TEST(different_fixture_errors_take_twice_as_many)
{
    for (int i = 0; i < 6; i++)
        run_to(bench, i % 2 ? &otp_cause_bus_error : &otp_cause_no_answer);
    assert_true(slot_is(bench, "1", "{'state': 'disabled'}"));
}

BENCH_TEST(bad_boards_do_not_take_a_slot_out_of_service)
{
    for (int i = 0; i < 7; i++)
        run_to(bench, &otp_cause_wrong_part);
    assert_true(slot_is(bench, "1", "{'state': 'done'}"));
}

BENCH_TEST(a_slot_whose_lines_are_refused_is_out_of_service_until_it_is_enabled)
{
    bench_stop(bench);
    bench_slot(bench, "1")->refuses_to_open = true;
    bench_start(bench);
    await(slot_is(bench, "1",
                  "{'state': 'disabled', 'disabled_reason': 'The power line is in use.'}"));

    bench_slot(bench, "1")->refuses_to_open = false;
    assert_true(done(bench->api->enable(bench->api, "1", NULL, &bench->error)));
    run_to(bench, NULL);
    assert_true(slot_is(bench, "1", "{'code': 'programmed'}"));
}

BENCH_TEST(cycles_are_counted_across_a_restart_until_they_are_reset)
{
    run_to(bench, NULL);
    run_to(bench, &otp_cause_wrong_part);
    bench_stop(bench);
    bench_start(bench);
    assert_true(slot_is(bench, "1", "{'cycles': 2}"));
    assert_true(slot_is(bench, "2", "{'cycles': 0}"));

    assert_true(done(bench->api->reset_cycles(bench->api, "1", NULL, &bench->error)));
    assert_true(slot_is(bench, "1", "{'cycles': 0}"));
    run_to(bench, NULL);
    assert_true(slot_is(bench, "1", "{'cycles': 1}"));
}

BENCH_TEST(lamps_show_the_verdict_and_are_dark_during_the_next_run)
{
    struct bench_slot *slot = bench_slot(bench, "1");

    run_to(bench, &otp_cause_no_answer);
    await(slot->fail_lamp.on);
    assert_false(slot->pass_lamp.on);
    run_to(bench, NULL);
    await(slot->pass_lamp.on);
    assert_false(slot->fail_lamp.on);

    slot->hold = HOLD_IN_BURN;
    assert_true(bench_submit(bench, A_IN_1, NULL));
    await(slot->burns == 2);
    assert_false(slot->pass_lamp.on || slot->fail_lamp.on);
}

BENCH_TEST(a_worker_that_gives_no_sign_of_life_is_hung_and_a_slow_one_is_not)
{
    bench_stop(bench);
    bench->hang_limit_us = OTP_MS(200);
    bench_start(bench);
    bench_slot(bench, "1")->hold = HOLD_IN_BURN;
    bench_slot(bench, "2")->hold = HOLD_HUNG;
    assert_true(bench_submit(bench, A_AND_B, NULL));

    await(otp_text_equal(station_hung_slot(bench->station), "2"));
    assert_true(has_alarm(bench, "slot_hung"));
    bench_slot(bench, "1")->hold = HOLD_NOWHERE;
    await(station_is_drained(bench->station));
    assert_true(slot_is(bench, "2", "{'state': 'running'}"));
}

struct bringup {
    struct bench *bench;
    bool saw_its_load, shown_running, refused_load;
};

static void look_around(const struct otp_fixture *fixture, const char *serial, void *context)
{
    struct bringup *bringup = context;

    bringup->saw_its_load =
        fixture->pass_lamp == &bench_slot(bringup->bench, "1")->pass_lamp.line &&
        otp_text_equal(serial, "A");
    bringup->shown_running = slot_is(bringup->bench, "1", "{'state': 'running', 'step': 'probe'}");
    bringup->refused_load = !bench_load(bringup->bench, "1", "B");
}

BENCH_TEST(a_task_has_an_idle_slot_to_itself_and_leaves_its_load)
{
    struct bringup bringup = {.bench = bench};
    const struct slot_task task = {"probe", NULL, look_around, &bringup};

    assert_true(bench_load(bench, "1", "A"));
    assert_true(station_run_task(bench->station, "1", &task, NULL));
    assert_true(bringup.saw_its_load && bringup.shown_running && bringup.refused_load);
    assert_true(slot_is(bench, "1", "{'state': 'loaded', 'serial': 'A', 'cycles': 0}"));

    bench_slot(bench, "1")->hold = HOLD_BEFORE_BURN;
    assert_true(bench_submit(bench, "[{'serial': 'A'}]", NULL));
    assert_refused(station_run_task(bench->station, "1", &task, &bench->error), "slot_running");
}

/* Leaves in the database what a killed daemon would. */
static void interrupt(struct bench *bench, const char *slot, const char *serial, bool intent)
{
    const struct db_plan plan = {serial, .order = {"pack", 1, .work_order = "WO-7"}};
    struct db_attempt *attempt =
        db_attempt_begin(bench->db, &plan, &(struct db_load){.slot = slot}, NULL);

    assert_non_null(attempt);
    if (intent)
        assert_true(db_attempt_intend(bench->db, attempt, &(struct otp_intent){.number = 1}, NULL));
    db_attempt_free(attempt);
}

/* A clock whose sleep lasts until the test ends it. */
struct hourglass {
    struct otp_clock clock;
    _Atomic int64_t asked_us;
    atomic_bool has_run_out;
};

static int64_t standing_time(struct otp_clock *clock)
{
    (void)clock;
    return 0;
}

static void sleep_until_told(struct otp_clock *clock, int64_t duration_us)
{
    struct hourglass *glass = OTP_CONTAINER(clock, struct hourglass, clock);

    glass->asked_us = duration_us;
    await(glass->has_run_out);
}

BENCH_TEST(a_burn_is_waited_out_with_its_lines_left_alone_while_other_slots_work)
{
    struct hourglass glass = {.clock = {standing_time, sleep_until_told}};
    struct bench_slot *burning = bench_slot(bench, "2");

    bench_set_standing_order(bench);
    bench_stop(bench);
    interrupt(bench, "1", "A", false);
    interrupt(bench, "2", "B", true);
    bench_slot(bench, "1")->power.on = true;
    burning->power.on = true;
    bench->rack.slots[1].clock = &glass.clock;
    bench_start(bench);

    await(slot_is(bench, "1", "{'state': 'done', 'code': 'interrupted'}"));
    assert_false(bench_slot(bench, "1")->power.on);
    run_to(bench, NULL);
    await(glass.asked_us == OTP_MS(otp_part_find("bq76952")->family->burn_limit_ms));
    assert_true(slot_is(bench, "2", "{'state': 'running', 'serial': 'B', 'step': 'recover'}"));
    assert_refused(bench_load(bench, "2", "C"), "slot_running");
    assert_true(burning->power.on);

    glass.has_run_out = true;
    await(slot_is(bench, "2", "{'state': 'done', 'code': 'programmed'}"));
    assert_int_equal(burning->recoveries, 1);
    assert_int_equal(burning->runs, 0);
    bench_stop(bench);
}

BENCH_TEST(an_attempt_whose_slot_is_gone_still_gets_its_record)
{
    bench_set_standing_order(bench);
    bench_stop(bench);
    interrupt(bench, "old", "A", false);
    bench_start(bench);
    assert_true(unit_is(bench, 1, "{'slot': 'old', 'verdict': 'error', 'code': 'interrupted'}"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        bench_test(cancelling_stops_an_attempt_only_before_its_burn),
        bench_test(disabling_stops_an_attempt_only_before_its_burn),
        bench_test(a_stop_ends_an_attempt_only_before_its_burn_and_takes_no_load),
        bench_test(a_stopped_attempt_does_not_stop_the_next),
        bench_test(a_disabled_slot_loses_its_load_and_stays_disabled_across_a_restart),
        bench_test(the_same_fixture_error_again_and_again_takes_a_slot_out_of_service),
        bench_test(different_fixture_errors_take_twice_as_many),
        bench_test(bad_boards_do_not_take_a_slot_out_of_service),
        bench_test(a_slot_whose_lines_are_refused_is_out_of_service_until_it_is_enabled),
        bench_test(cycles_are_counted_across_a_restart_until_they_are_reset),
        bench_test(lamps_show_the_verdict_and_are_dark_during_the_next_run),
        bench_test(a_worker_that_gives_no_sign_of_life_is_hung_and_a_slow_one_is_not),
        bench_test(a_task_has_an_idle_slot_to_itself_and_leaves_its_load),
        bench_test(a_burn_is_waited_out_with_its_lines_left_alone_while_other_slots_work),
        bench_test(an_attempt_whose_slot_is_gone_still_gets_its_record),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
