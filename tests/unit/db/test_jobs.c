#include "db/audit.h"
#include "db/standing_order.h"
#include "db/stats.h"
#include "tests/unit/db/rig.h"
#include "tests/unit/orders.h"

#define TWO_UNITS                                                                                  \
    "{'recipe': 'pack', 'work_order': 'W1', 'actor': 'mes',"                                       \
    " 'units': [{'serial': 'B2', 'slot': '2'}, {'serial': 'A1'}]}"

static json_t *job(struct rig *rig, int64_t id)
{
    return rig_keep(rig, db_job_get(rig->db, id, &rig->error));
}

static bool has_ended(struct rig *rig, int64_t id)
{
    bool ended = false;

    assert_true(db_job_ended(rig->db, id, &ended, &rig->error));
    return ended;
}

static json_t *keyed(struct rig *rig, const char *body)
{
    return rig_json(
        rig, "{'recipe': 'pack', 'units': [{'serial': 'A1'}], 'idempotency_key': 'k', 'body': %s}",
        body);
}

static bool find_repeat(struct rig *rig, const json_t *request, json_t **found)
{
    auto_test_order order = {0};

    assert_true(test_order_job(&order, request, NULL));
    return db_job_find_repeat(rig->db, &order.job, found, &rig->error);
}

RIG_TEST(a_job_runs_from_its_first_attempt_to_its_last)
{
    json_t *posted = rig_job(rig, TWO_UNITS);

    assert_json(posted, "state", "'queued'");
    assert_json(posted, "created_by", "'mes'");
    assert_string_equal(rig_column(rig, json_at(posted, "units"), "serial"), "B2 A1");
    assert_string_equal(rig_column(rig, json_at(posted, "units"), "slot"), "2 null");

    rig_finish(rig, rig_begin(rig, "3", "A1"), &otp_cause_programmed);
    assert_false(has_ended(rig, 1));
    assert_json(job(rig, 1), "state", "'running'");

    rig_finish(rig, rig_begin(rig, "2", "B2"), &otp_cause_wrong_part);
    assert_true(has_ended(rig, 1));
    assert_json(job(rig, 1), "state", "'done'");
    assert_json(job(rig, 1), "counts",
                "{'units':2,'queued':0,'running':0,'pass':1,'fail':1,'error':0,'aborted':0,"
                "'cancelled':0}");
    assert_json(job(rig, 1), "units/1",
                "{'id':2,'serial':'A1','slot':'3','state':'done','record':1,'verdict':'pass',"
                "'code':'programmed','panel':null,'position':null}");
    assert_refused(rig, db_job_cancel(rig->db, 1, NULL, &rig->error), "job_finished");
}

RIG_TEST(a_cancelled_job_ends_with_its_running_attempt)
{
    rig_job(rig, TWO_UNITS);
    rig_job(rig, "{'recipe': 'pack', 'units': [{'serial': 'C3'}]}");

    struct db_attempt *attempt = rig_begin(rig, "1", "A1");
    json_t *cancelled = rig_keep(rig, db_job_cancel(rig->db, 1, "mes", &rig->error));
    assert_json(cancelled, "state", "'running'");
    assert_string_equal(rig_column(rig, json_at(cancelled, "units"), "state"), "cancelled running");
    assert_refused(rig, rig_begin(rig, "2", "B2"), "not_queued");

    rig_finish(rig, attempt, &otp_cause_cancelled);
    assert_true(has_ended(rig, 1));
    cancelled = rig_keep(rig, db_job_cancel(rig->db, 1, "another", &rig->error));
    assert_json(cancelled, "state", "'cancelled'");
    assert_json(cancelled, "cancelled_by", "'mes'");
    assert_json(job(rig, 2), "units/0/state", "'queued'");
    assert_refused(rig, db_job_cancel(rig->db, 3, NULL, &rig->error), "unknown_job");
}

RIG_TEST(a_repeated_key_gives_the_first_job_even_after_a_restart)
{
    struct db_job_ids created = {0};
    json_t *found = NULL;

    assert_true(find_repeat(rig, keyed(rig, "{}"), &found));
    assert_null(found);
    rig_keep(rig, rig_post(rig->db, keyed(rig, "{'a': 1, 'b': 2}"), &created, &rig->error));
    assert_int_equal(created.job, 1);
    created.job = 0;

    rig_reopen(rig);
    rig_keep(rig, db_recipe_retire(rig->db, "pack", 1, NULL, NULL, &rig->error));
    json_t *same = keyed(rig, "{'b': 2, 'a': 1}");
    assert_json(rig_keep(rig, rig_post(rig->db, same, &created, &rig->error)), "id", "1");
    assert_int_equal(created.job, 0);
    assert_true(find_repeat(rig, same, &found));
    assert_json(rig_keep(rig, found), "id", "1");

    json_t *other = keyed(rig, "{'a': 1, 'b': 3}");
    assert_refused(rig, rig_post(rig->db, other, NULL, &rig->error), "idempotency_conflict");
    assert_refused(rig, find_repeat(rig, other, &found), "idempotency_conflict");
}

RIG_TEST(a_refused_job_stores_nothing)
{
    static const char *const bad[] = {
        "{'recipe': 'pack', 'units': []}",
        "{'recipe': 'pack', 'units': [{'serial': 'A1'}, {}]}",
        "{'recipe': 'pack', 'mode': 'burn', 'units': [{'serial': 'A1'}]}",
        "{'units': [{'serial': 'A1'}]}",
    };

    for (size_t i = 0; i < OTP_COUNT(bad); i++)
        assert_refused(rig, rig_post(rig->db, rig_json(rig, "%s", bad[i]), NULL, &rig->error),
                       "bad_request");
    assert_refused(rig, db_job_get(rig->db, 1, &rig->error), "unknown_job");
    assert_refused(rig, rig_begin(rig, "1", "A1"), "not_queued");
}

RIG_TEST(the_queue_has_a_limit)
{
    rig->options.queued_units = 3;
    rig_reopen(rig);
    rig_job(rig, TWO_UNITS);
    assert_refused(rig, rig_post(rig->db, rig_json(rig, TWO_UNITS), NULL, &rig->error),
                   "queue_full");
    rig_finish(rig, rig_begin(rig, "1", "A1"), &otp_cause_programmed);
    rig_job(rig, TWO_UNITS);
    assert_json(rig_keep(rig, db_counters(rig->db, &rig->error)), "queued_units", "3");
}

RIG_TEST(a_scan_finds_the_oldest_unit_that_may_run_in_the_slot)
{
    db_auto_plan plan = {0};

    rig_job(rig, TWO_UNITS);
    assert_refused(rig, rig_choose(rig, "1", "B2", 0, &plan), "wrong_slot");
    assert_contains(rig->error.message, "slot 2");

    rig_job(rig, "{'recipe': 'pack', 'mode': 'verify', 'units': [{'serial': 'B2'}]}");
    assert_true(rig_choose(rig, "1", "B2", 0, &plan));
    assert_int_equal(plan.order.mode, OTP_MODE_VERIFY);
    assert_true(rig_choose(rig, "2", "B2", 0, &plan));
    assert_int_equal(plan.job, 1);
}

static const char *listed(struct rig *rig, const char *state, const char *work_order)
{
    struct db_page page = {.newest_first = true};
    json_t *list = rig_keep(rig, db_jobs_list(rig->db, state, work_order, &page, &rig->error));

    return rig_column(rig, json_at(list, "jobs"), "id");
}

RIG_TEST(jobs_are_listed_by_state_and_work_order)
{
    rig_run(rig, .work_order = "W1");
    rig_run(rig, .work_order = "W2");
    rig_job(rig, TWO_UNITS);

    assert_string_equal(listed(rig, NULL, NULL), "3 2 1");
    assert_string_equal(listed(rig, "done", NULL), "2 1");
    assert_string_equal(listed(rig, NULL, "W1"), "3 1");
    assert_string_equal(listed(rig, "queued", "W1"), "3");
}

RIG_TEST(rework_is_audited_with_its_serials)
{
    rig_job(rig, "{'recipe': 'pack', 'mode': 'rework', 'actor': 'erin',"
                 " 'units': [{'serial': 'A1'}, {'serial': 'B2'}]}");

    json_t *log = rig_keep(
        rig,
        db_audit_list(rig->db, &(struct db_audit_filter){.actor = "erin", .action = "job.rework"},
                      RIG_ALL, &rig->error));
    assert_json(log, "entries/0/subject", "'1'");
    assert_json(log, "entries/0/detail", "{'serials':['A1','B2']}");
}

RIG_TEST(a_scan_with_no_unit_runs_under_the_standing_order)
{
    json_t *order = rig_json(rig, "{'recipe': 'pack', 'work_order': 'W9', 'mode': 'dry_run'}");

    assert_refused(rig, rig_begin(rig, "1", "Z9"), "not_queued");
    assert_json(rig_keep(rig, rig_standing_order(rig, order, "olga")), "set_by", "'olga'");
    rig_recipe(rig, "pack", "'settings': {'" RIG_FIELD "': 83}");
    rig_reopen(rig);

    rig_finish(rig, rig_begin(rig, "1", "Z9"), &otp_cause_dry_run_ok);
    json_t *record = rig_keep(rig, db_record_get(rig->db, 1, &rig->error));
    assert_json(record, "recipe/version", "1");
    assert_json(record, "work_order", "'W9'");
    assert_json(record, "operator", "'olga'");
    assert_json(job(rig, 1), "mode", "'dry_run'");
    assert_json(job(rig, 1), "state", "'done'");

    assert_true(db_standing_order_clear(rig->db, "olga", &rig->error));
    assert_refused(rig, rig_begin(rig, "1", "Z9"), "not_queued");
}

RIG_TEST(the_standing_order_never_reworks_nor_takes_a_queued_board)
{
    const struct db_order rework = {.recipe = "pack", .mode = OTP_MODE_REWORK};

    assert_refused(rig, db_standing_order_set(rig->db, &rework, NULL, &rig->error), "bad_request");
    rig_keep(rig, rig_standing_order(rig, rig_json(rig, "{'recipe': 'pack'}"), NULL));
    rig_job(rig, TWO_UNITS);
    assert_refused(rig, rig_begin(rig, "1", "B2"), "wrong_slot");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_CASE(a_job_runs_from_its_first_attempt_to_its_last),
        RIG_CASE(a_cancelled_job_ends_with_its_running_attempt),
        RIG_CASE(a_repeated_key_gives_the_first_job_even_after_a_restart),
        RIG_CASE(a_refused_job_stores_nothing),
        RIG_CASE(the_queue_has_a_limit),
        RIG_CASE(a_scan_finds_the_oldest_unit_that_may_run_in_the_slot),
        RIG_CASE(jobs_are_listed_by_state_and_work_order),
        RIG_CASE(rework_is_audited_with_its_serials),
        RIG_CASE(a_scan_with_no_unit_runs_under_the_standing_order),
        RIG_CASE(the_standing_order_never_reworks_nor_takes_a_queued_board),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
