#include <errno.h>
#include <limits.h>
#include <sqlite3.h>
#include <unistd.h>

#include "db/outbox.h"
#include "db/stats.h"
#include "tests/unit/db/disk.h"
#include "tests/unit/db/rig.h"

#define UNITS "{'recipe': 'pack', 'units': [{'serial': 'A1'}, {'serial': 'B2'}]}"

#define POLL_US    10000
#define POLL_LIMIT 6000

static void wait_for_health(struct rig *rig)
{
    for (int polls = 0; !db_healthy(rig->db, &rig->error); polls++) {
        assert_true(polls < POLL_LIMIT);
        usleep(POLL_US);
    }
}

static bool intend(struct rig *rig, const struct db_attempt *attempt)
{
    return db_attempt_intend(rig->db, attempt, &(struct otp_intent){.number = 1}, &rig->error);
}

/* Each call writes to the log, and must have synced it by the time that it returns. */
#define assert_synced(call)                                                                        \
    do {                                                                                           \
        unsigned before = disk_syncs();                                                            \
        call;                                                                                      \
        assert_true(disk_syncs() > before);                                                        \
        assert_false(disk_log_is_dirty());                                                         \
    } while (0)

RIG_TEST(a_job_an_intent_and_a_record_are_synced_before_they_are_acknowledged)
{
    struct db_attempt *attempt;

    assert_synced(rig_job(rig, UNITS));
    assert_synced(attempt = rig_begin(rig, "1", "A1"));
    assert_synced(assert_true(intend(rig, attempt)));
    assert_synced(rig_finish(rig, attempt, &otp_cause_programmed));
}

/* No burn starts and no verdict is stored until the disk works again; then there is one record. */
static void ride_out(struct rig *rig, void (*set_fault)(int cause), int cause, const char *code)
{
    struct otp_result result;

    rig_job(rig, UNITS);
    rig_result(&(struct rig_attempt){0}, &result);

    struct db_attempt *attempt = rig_begin(rig, "1", "A1");
    set_fault(cause);
    assert_refused(rig, intend(rig, attempt), code);
    assert_refused(rig, db_attempt_finish(rig->db, attempt, &result, &rig->outcome, &rig->error),
                   code);
    assert_refused(rig, rig_begin(rig, "2", "B2"), code);
    assert_refused(rig, db_healthy(rig->db, &rig->error), code);
    assert_json(rig_keep(rig, db_status(rig->db, &rig->error)), "latest", "[]");
    otp_result_release(&result);

    set_fault(0);
    rig_set_time(RIG_START + 60000);
    wait_for_health(rig);
    assert_int_equal(rig_finish(rig, attempt, &otp_cause_programmed), 1);
    assert_int_equal(rig_finish(rig, rig_begin(rig, "2", "B2"), &otp_cause_programmed), 2);

    rig_reopen(rig);
    assert_json(rig_keep(rig, db_record_get(rig->db, 1, NULL)), "finished_at",
                "'2027-01-01T00:00:00.000Z'");
    assert_int_equal(rig_sql(RIG_FOLDER "/otpstation.db", "VACUUM"), SQLITE_OK);
}

RIG_TEST(work_resumes_after_a_full_disk)
{
    ride_out(rig, disk_fail_writes, ENOSPC, "storage_full");
}

RIG_TEST(a_quota_counts_as_a_full_disk)
{
    disk_fail_writes(EDQUOT);
    assert_refused(rig, rig_post(rig->db, rig_json(rig, UNITS), NULL, &rig->error), "storage_full");
}

RIG_TEST(work_resumes_after_failing_writes)
{
    ride_out(rig, disk_fail_writes, EIO, "storage_failed");
}

RIG_TEST(work_resumes_after_failing_syncs)
{
    ride_out(rig, disk_fail_syncs, EIO, "storage_failed");
}

RIG_TEST(a_locked_database_is_named_and_can_still_be_opened_and_read)
{
    const struct db_target mirror = {.name = "mirror"};
    int64_t delivered;
    sqlite3 *other = NULL;

    rig_job(rig, UNITS);
    assert_true(db_outbox_register(rig->db, &mirror, true, &delivered, &rig->error));
    assert_int_equal(sqlite3_open(RIG_FOLDER "/otpstation.db", &other), SQLITE_OK);
    assert_int_equal(sqlite3_exec(other, "BEGIN IMMEDIATE", NULL, NULL, NULL), SQLITE_OK);

    rig_reopen(rig);
    assert_true(db_outbox_register(rig->db, &mirror, true, &delivered, &rig->error));
    assert_refused(rig, rig_begin(rig, "1", "A1"), "storage_locked");
    assert_refused(rig, db_healthy(rig->db, &rig->error), "storage_locked");
    assert_json(rig_keep(rig, db_status(rig->db, &rig->error)), "queue/units", "2");

    sqlite3_close(other);
    wait_for_health(rig);
    rig_finish(rig, rig_begin(rig, "1", "A1"), &otp_cause_programmed);
}

RIG_TEST(nothing_is_acknowledged_into_a_file_that_has_lost_its_name)
{
    json_t *request = rig_json(rig, UNITS);

    assert_int_equal(rename(RIG_FOLDER "/otpstation.db", "moved"), 0);
    assert_refused(rig, rig_post(rig->db, request, NULL, &rig->error), "storage_failed");
    assert_int_equal(rename("moved", RIG_FOLDER "/otpstation.db"), 0);
    rig_job(rig, UNITS);

    assert_int_equal(unlink(RIG_FOLDER "/otpstation.db-wal"), 0);
    assert_refused(rig, rig_post(rig->db, request, NULL, &rig->error), "storage_failed");
    assert_contains(rig->error.message, "otpstation.db-wal was deleted");
    rig_reopen(rig);
    assert_json(rig_keep(rig, db_status(rig->db, &rig->error)), "queue/jobs", "1");
}

RIG_TEST(below_the_reserve_attempts_end_but_none_begins)
{
    rig_job(rig, UNITS);
    db_attempt_free(rig_begin(rig, "1", "A1"));
    rig->options.min_free_mib = UINT_MAX;
    rig_reopen(rig);

    assert_refused(rig, db_healthy(rig->db, &rig->error), "storage_full");
    assert_refused(rig, rig_begin(rig, "2", "B2"), "storage_full");

    otp_autofree struct db_attempt **interrupted = db_attempts_interrupted(rig->db, &rig->error);
    assert_int_equal(rig_finish(rig, interrupted[0], &otp_cause_interrupted), 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_CASE(a_job_an_intent_and_a_record_are_synced_before_they_are_acknowledged),
        RIG_CASE(work_resumes_after_a_full_disk),
        RIG_CASE(a_quota_counts_as_a_full_disk),
        RIG_CASE(work_resumes_after_failing_writes),
        RIG_CASE(work_resumes_after_failing_syncs),
        RIG_CASE(a_locked_database_is_named_and_can_still_be_opened_and_read),
        RIG_CASE(nothing_is_acknowledged_into_a_file_that_has_lost_its_name),
        RIG_CASE(below_the_reserve_attempts_end_but_none_begins),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
