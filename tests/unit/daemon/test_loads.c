/* The load rule: no board runs under another board's serial, and none runs twice on one load. */
#include <pthread.h>
#include <stdio.h>

#include "db/jobs.h"
#include "db/recipes.h"
#include "tests/unit/daemon/bench.h"

#define A_IN_1 "[{'serial': 'A', 'slot': '1', 'loaded': true}]"
#define B_IN_1 "[{'serial': 'B', 'slot': '1', 'loaded': true}]"
#define A_IN_3 "[{'serial': 'A', 'slot': '3', 'loaded': true}]"

#define DONE    "{'state': 'done'}"
#define EMPTY   "{'state': 'empty', 'serial': null, 'job': null, 'result': null}"
#define QUEUED  "{'state': 'queued', 'record': null}"
#define RUNNING "{'state': 'running'}"

static bool no_job_is_stored(struct bench *bench, int64_t id)
{
    return !done(db_job_get(bench->db, id, NULL));
}

BENCH_TEST(a_loaded_unit_is_running_when_its_job_is_acknowledged)
{
    bench_slot(bench, "1")->hold = HOLD_BEFORE_BURN;
    assert_int_equal(bench_submit(bench, A_IN_1, NULL), 1);
    assert_true(slot_is(bench, "1", "{'state': 'running', 'serial': 'A', 'job': 1}"));
}

BENCH_TEST(two_jobs_do_not_share_a_load)
{
    int64_t first = bench_submit(bench, "[{'serial': 'A', 'slot': '1'}]", NULL);
    int64_t second = bench_submit(bench, "[{'serial': 'A', 'slot': '1'}]", NULL);

    assert_true(bench_load(bench, "1", "A"));
    await(job_is(bench, first, DONE));
    bench->api->wake(bench->api);
    assert_true(slot_is(bench, "1", "{'state': 'done', 'code': 'programmed', 'cycles': 1}"));
    assert_true(unit_is(bench, second, QUEUED));

    assert_true(bench_load(bench, "1", "A"));
    await(job_is(bench, second, DONE));
    assert_int_equal(bench_slot(bench, "1")->runs, 2);
}

BENCH_TEST(a_job_does_not_run_on_the_board_of_a_finished_one)
{
    assert_int_equal(bench_submit(bench, A_IN_1, NULL), 1);
    await(job_is(bench, 1, DONE));

    int64_t job = bench_submit(bench, "[{'serial': 'A', 'slot': '1'}]", NULL);
    assert_true(slot_is(bench, "1", DONE));
    assert_true(unit_is(bench, job, QUEUED));
}

BENCH_TEST(a_refused_job_stores_nothing_and_makes_no_load)
{
    bench_slot(bench, "1")->hold = HOLD_BEFORE_BURN;
    assert_int_equal(bench_submit(bench, A_IN_1, NULL), 1);
    assert_true(bench_load(bench, "2", "W"));

    assert_refused(bench_submit(bench,
                                "[{'serial': 'C', 'slot': '2', 'loaded': true},"
                                " {'serial': 'B', 'slot': '1', 'loaded': true}]",
                                NULL),
                   "slot_running");
    assert_true(no_job_is_stored(bench, 2));
    assert_true(slot_is(bench, "2", "{'state': 'loaded', 'serial': 'W'}"));
}

BENCH_TEST(a_job_cannot_load_one_slot_twice_or_one_board_twice)
{
    assert_refused(bench_submit(bench,
                                "[{'serial': 'A', 'slot': '1', 'loaded': true},"
                                " {'serial': 'B', 'slot': '1', 'loaded': true}]",
                                NULL),
                   "slot_loaded_twice");
    assert_refused(bench_submit(bench,
                                "[{'serial': 'A', 'slot': '1', 'loaded': true},"
                                " {'serial': 'A', 'slot': '2', 'loaded': true}]",
                                NULL),
                   "bad_request");
    assert_contains(bench->error.message, "units[1].serial: \"A\" is in units[0] too");
    assert_true(no_job_is_stored(bench, 1));
}

BENCH_TEST(a_job_needs_a_slot_that_exists_and_has_its_bus)
{
    assert_refused(bench_submit(bench, "[{'serial': 'A', 'slot': '9'}]", NULL), "unknown_slot");
    assert_refused(bench_submit(bench, "[{'serial': 'A', 'slot': '4'}]", NULL), "wrong_bus");

    int64_t job = bench_submit(bench, "[{'serial': 'A'}]", NULL);
    assert_refused(bench_load(bench, "4", "A"), "wrong_bus");
    assert_true(unit_is(bench, job, QUEUED));
}

BENCH_TEST(loaded_binds_to_its_own_job_and_not_to_an_older_one)
{
    int64_t older = bench_submit(bench, "[{'serial': 'A'}]", NULL);
    int64_t own = bench_submit(bench, A_IN_1, NULL);

    await(job_is(bench, own, DONE));
    assert_true(unit_is(bench, older, QUEUED));
}

BENCH_TEST(a_replay_is_not_refused_and_makes_no_load)
{
    bench_slot(bench, "1")->hold = HOLD_BEFORE_BURN;
    int64_t job = bench_submit(bench, A_IN_1, "key");
    assert_int_equal(bench_submit(bench, A_IN_1, "key"), job);
    assert_refused(bench_submit(bench, B_IN_1, "key"), "idempotency_conflict");

    bench_slot(bench, "1")->hold = HOLD_NOWHERE;
    await(job_is(bench, job, DONE));
    assert_true(bench_load(bench, "1", "NEXT"));
    assert_int_equal(bench_submit(bench, A_IN_1, "key"), job);
    assert_true(slot_is(bench, "1", "{'state': 'loaded', 'serial': 'NEXT'}"));
}

BENCH_TEST(a_load_waits_for_a_job_with_its_serial)
{
    assert_true(bench_load(bench, "2", "A"));
    assert_true(slot_says(bench, "2", "note", "Waiting for a job"));
    assert_true(bench_submit(bench, "[{'serial': 'B', 'slot': '2'}]", NULL));
    assert_true(slot_is(bench, "2", "{'state': 'loaded', 'job': null}"));

    bench_slot(bench, "2")->hold = HOLD_BEFORE_BURN;
    assert_int_equal(bench_submit(bench, "[{'serial': 'A'}]", NULL), 2);
    assert_true(slot_is(bench, "2", "{'state': 'running', 'job': 2, 'note': null}"));
}

BENCH_TEST(a_newer_load_replaces_an_older_one)
{
    assert_true(bench_load(bench, "1", "A"));
    assert_true(bench_load(bench, "1", "B"));

    int64_t job = bench_submit(bench, "[{'serial': 'A'}]", NULL);
    assert_true(slot_is(bench, "1", "{'state': 'loaded', 'serial': 'B'}"));
    assert_true(unit_is(bench, job, QUEUED));
}

BENCH_TEST(a_serial_is_in_one_slot_only)
{
    assert_true(bench_load(bench, "1", "A"));
    assert_true(bench_load(bench, "2", "A"));
    assert_true(slot_is(bench, "1", EMPTY));

    bench_slot(bench, "2")->hold = HOLD_BEFORE_BURN;
    int64_t job = bench_submit(bench, "[{'serial': 'A'}]", NULL);
    assert_refused(bench_load(bench, "1", "A"), "serial_running");
    assert_refused(bench_submit(bench, A_IN_1, NULL), "serial_running");

    bench_slot(bench, "2")->hold = HOLD_NOWHERE;
    await(job_is(bench, job, DONE));
    assert_true(bench_load(bench, "1", "A"));
    assert_true(slot_is(bench, "2", EMPTY));
}

BENCH_TEST(a_unit_for_another_slot_does_not_run_here_even_under_a_standing_order)
{
    int64_t job = bench_submit(bench, "[{'serial': 'A', 'slot': '2'}]", NULL);

    bench_set_standing_order(bench);
    assert_true(bench_load(bench, "1", "A"));
    assert_true(slot_is(bench, "1", "{'state': 'loaded', 'job': null}"));
    assert_true(slot_says(bench, "1", "note", "slot 2"));
    assert_true(unit_is(bench, job, QUEUED));
}

BENCH_TEST(a_scan_under_the_standing_order_becomes_a_job)
{
    assert_true(bench_load(bench, "1", "EARLY"));
    bench_set_standing_order(bench);
    await(job_is(bench, 1, "{'state': 'done', 'work_order': 'WO-7'}"));

    assert_true(bench_load(bench, "2", "B"));
    assert_true(slot_is(bench, "2", "{'job': 2}"));
    await(unit_is(bench, 2, "{'serial': 'B', 'slot': '2', 'verdict': 'pass'}"));
}

BENCH_TEST(the_standing_order_refuses_a_serial_that_its_recipe_does)
{
    assert_true(bench_load(bench, "1", "early-bird"));
    bench_set_standing_order(bench);
    assert_true(slot_is(bench, "1", "{'state': 'loaded'}"));
    assert_true(slot_says(bench, "1", "note", "pattern"));

    assert_refused(bench_load(bench, "2", "lower-case"), "bad_request");
    assert_true(slot_is(bench, "2", EMPTY));
    assert_true(no_job_is_stored(bench, 1));
}

BENCH_TEST(unloading_voids_a_load_but_not_a_run)
{
    assert_true(bench_load(bench, "1", "A"));
    assert_true(done(bench->api->unload(bench->api, "1", &bench->error)));
    assert_true(bench_submit(bench, "[{'serial': 'A'}]", NULL));
    assert_true(slot_is(bench, "1", EMPTY));

    bench_slot(bench, "1")->hold = HOLD_BEFORE_BURN;
    assert_true(bench_load(bench, "1", "A"));
    assert_refused(bench->api->unload(bench->api, "1", &bench->error), "slot_running");
}

BENCH_TEST(a_restart_forgets_loads)
{
    int64_t job = bench_submit(bench, A_IN_3, NULL);

    bench_stop(bench);
    bench_start(bench);
    bench_switch(bench, true);
    assert_true(slot_is(bench, "3", EMPTY));
    assert_true(unit_is(bench, job, QUEUED));
}

BENCH_TEST(cancelling_voids_the_loads_of_the_job)
{
    int64_t job = bench_submit(bench, "[{'serial': 'A'}]", NULL);

    bench_set_standing_order(bench);
    assert_true(bench_load(bench, "3", "A"));
    assert_true(done(bench->api->cancel(bench->api, job, NULL, &bench->error)));
    bench_switch(bench, true);
    assert_true(slot_is(bench, "3", EMPTY));
    assert_int_equal(bench_slot(bench, "3")->runs, 0);
}

BENCH_TEST(a_retired_recipe_starts_no_more_units)
{
    int64_t job = bench_submit(bench, A_IN_3, NULL);

    assert_true(done(db_recipe_retire(bench->db, "pack", 1, NULL, NULL, NULL)));
    bench_switch(bench, true);
    await(slot_is(bench, "3", EMPTY));
    assert_true(slot_says(bench, "3", "note", "A did not start"));
    assert_true(unit_is(bench, job, "{'state': 'cancelled', 'record': null}"));
}

BENCH_TEST(a_run_waits_for_the_switch_and_opening_it_empties_the_slot)
{
    int64_t job = bench_submit(bench, A_IN_3, NULL);

    bench_switch(bench, false);
    assert_true(slot_is(bench, "3", "{'state': 'loaded', 'job': 1}"));
    assert_true(slot_says(bench, "3", "note", "presence switch"));

    bench_switch(bench, true);
    await(job_is(bench, job, DONE) && bench_slot(bench, "3")->pass_lamp.on);
    bench_switch(bench, false);
    assert_true(slot_is(bench, "3", EMPTY));
    await(!bench_slot(bench, "3")->pass_lamp.on);
}

BENCH_TEST(the_next_label_is_refused_while_the_last_board_is_still_seated)
{
    bench_switch(bench, true);
    assert_true(bench_submit(bench, A_IN_3, NULL));
    await(slot_is(bench, "3", "{'state': 'done'}"));
    assert_refused(bench_load(bench, "3", "B"), "board_not_swapped");

    bench_switch(bench, false);
    assert_true(bench_load(bench, "3", "B"));
}

BENCH_TEST(opening_the_switch_voids_a_load)
{
    bench_switch(bench, true);
    assert_true(bench_load(bench, "3", "A"));
    bench_switch(bench, false);
    bench_switch(bench, true);

    int64_t job = bench_submit(bench, "[{'serial': 'A'}]", NULL);
    assert_true(slot_is(bench, "3", EMPTY));
    assert_true(unit_is(bench, job, QUEUED));
}

static bool bounce(struct otp_line *line, bool *on)
{
    struct bench_line *own = OTP_CONTAINER(line, struct bench_line, line);

    *on = own->reads++ % 3 != 0;
    return true;
}

BENCH_TEST(a_bouncing_switch_starts_nothing)
{
    bench_stop(bench);
    bench_slot(bench, "3")->presence.line.get = bounce;
    bench_start(bench);

    assert_true(bench_submit(bench, A_IN_3, NULL));
    bench_switch(bench, true);
    bench_switch(bench, true);
    assert_true(slot_is(bench, "3", "{'state': 'loaded'}"));
}

BENCH_TEST(opening_the_switch_stops_an_attempt_before_its_burn)
{
    struct bench_slot *slot = bench_slot(bench, "3");

    slot->hold = HOLD_BEFORE_BURN;
    slot->presence.on = true;
    int64_t job = bench_submit(bench, A_IN_3, NULL);
    await(slot_is(bench, "3", "{'step': 'prepare'}"));
    bench_switch(bench, false);
    bench_switch(bench, true);
    slot->hold = HOLD_NOWHERE;

    await(unit_is(bench, job, "{'verdict': 'aborted', 'code': 'board_removed'}"));
    assert_int_equal(slot->burns, 0);
}

BENCH_TEST(a_pass_is_not_shown_on_a_board_that_was_swapped_in)
{
    struct bench_slot *slot = bench_slot(bench, "3");

    slot->hold = HOLD_IN_BURN;
    slot->presence.on = true;
    int64_t job = bench_submit(bench, A_IN_3, NULL);
    await(slot->burns == 1);
    bench_switch(bench, false);
    bench_switch(bench, true);
    slot->hold = HOLD_NOWHERE;

    await(job_is(bench, job, DONE));
    assert_true(slot_is(bench, "3", EMPTY));
    assert_true(slot_says(bench, "3", "note", "A was taken out before its verdict. See record 1."));
    assert_false(slot->pass_lamp.on);
}

struct racer {
    pthread_t thread;
    struct api_station *api;
    char serial[8], slot[8];
    json_t *job;
    struct otp_error error;
};

static void *race(void *argument)
{
    struct racer *racer = argument;
    struct db_unit_request unit = {racer->serial, racer->slot, .loaded = true};
    const struct db_job_request request = {.order.recipe = "pack", .units = &unit, .unit_count = 1};
    otp_autofree char *member = NULL;

    racer->job = racer->api->submit(racer->api, &request, &member, &racer->error);
    return NULL;
}

/* Posts eight jobs at once, and returns how many were taken. The others must have `code`. */
static unsigned count_winners(struct bench *bench, bool same_serial, const char *code)
{
    struct racer racers[8];
    unsigned winners = 0;

    for (size_t i = 0; i < OTP_COUNT(racers); i++) {
        racers[i] = (struct racer){.api = bench->api};
        snprintf(racers[i].serial, sizeof(racers[i].serial), "S%zu", same_serial ? 0 : i);
        snprintf(racers[i].slot, sizeof(racers[i].slot), "%zu", same_serial ? i % 2 + 1 : 1);
        assert_int_equal(pthread_create(&racers[i].thread, NULL, race, &racers[i]), 0);
    }
    for (size_t i = 0; i < OTP_COUNT(racers); i++) {
        pthread_join(racers[i].thread, NULL);
        if (done(racers[i].job))
            winners++;
        else
            assert_contains(racers[i].error.code, code);
    }
    return winners;
}

BENCH_TEST(of_jobs_that_race_for_a_slot_one_wins)
{
    bench_slot(bench, "1")->hold = HOLD_BEFORE_BURN;
    assert_int_equal(count_winners(bench, false, "slot_running"), 1);
    assert_true(no_job_is_stored(bench, 2));
}

BENCH_TEST(of_jobs_that_race_with_one_serial_one_wins)
{
    bench_slot(bench, "1")->hold = HOLD_BEFORE_BURN;
    bench_slot(bench, "2")->hold = HOLD_BEFORE_BURN;
    assert_int_equal(count_winners(bench, true, "_running"), 1);
    assert_int_equal(slot_is(bench, "1", RUNNING) + slot_is(bench, "2", RUNNING), 1);
}

BENCH_TEST(a_slot_takes_the_next_board_as_soon_as_its_record_can_be_read)
{
    for (int64_t job = 1; job <= 40; job++) {
        assert_int_equal(bench_submit(bench, job % 2 ? A_IN_1 : B_IN_1, NULL), job);
        for (bool ended = false; !ended;)
            assert_true(db_job_ended(bench->db, job, &ended, NULL));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        bench_test(a_loaded_unit_is_running_when_its_job_is_acknowledged),
        bench_test(two_jobs_do_not_share_a_load),
        bench_test(a_job_does_not_run_on_the_board_of_a_finished_one),
        bench_test(a_refused_job_stores_nothing_and_makes_no_load),
        bench_test(a_job_cannot_load_one_slot_twice_or_one_board_twice),
        bench_test(a_job_needs_a_slot_that_exists_and_has_its_bus),
        bench_test(loaded_binds_to_its_own_job_and_not_to_an_older_one),
        bench_test(a_replay_is_not_refused_and_makes_no_load),
        bench_test(a_load_waits_for_a_job_with_its_serial),
        bench_test(a_newer_load_replaces_an_older_one),
        bench_test(a_serial_is_in_one_slot_only),
        bench_test(a_unit_for_another_slot_does_not_run_here_even_under_a_standing_order),
        bench_test(a_scan_under_the_standing_order_becomes_a_job),
        bench_test(the_standing_order_refuses_a_serial_that_its_recipe_does),
        bench_test(unloading_voids_a_load_but_not_a_run),
        bench_test(a_restart_forgets_loads),
        bench_test(cancelling_voids_the_loads_of_the_job),
        bench_test(a_retired_recipe_starts_no_more_units),
        bench_test(a_run_waits_for_the_switch_and_opening_it_empties_the_slot),
        bench_test(the_next_label_is_refused_while_the_last_board_is_still_seated),
        bench_test(opening_the_switch_voids_a_load),
        bench_test(a_bouncing_switch_starts_nothing),
        bench_test(opening_the_switch_stops_an_attempt_before_its_burn),
        bench_test(a_pass_is_not_shown_on_a_board_that_was_swapped_in),
        bench_test(of_jobs_that_race_for_a_slot_one_wins),
        bench_test(of_jobs_that_race_with_one_serial_one_wins),
        bench_test(a_slot_takes_the_next_board_as_soon_as_its_record_can_be_read),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
