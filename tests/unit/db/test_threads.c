#include <glob.h>
#include <pthread.h>
#include <stdio.h>
#include <unistd.h>

#include "db/audit.h"
#include "db/backup.h"
#include "db/stats.h"
#include "lib/record/verify.h"
#include "tests/unit/db/disk.h"
#include "tests/unit/db/rig.h"

#define SLOTS         16
#define BOARDS_A_SLOT 12
#define POLL_US       1000

struct worker {
    pthread_t thread;
    struct db *db;
    int number;
    bool succeeded;
    struct otp_error error;
};

static void start(struct worker *workers, int count, struct db *db, void *(*work)(void *))
{
    for (int i = 0; i < count; i++) {
        workers[i] = (struct worker){.db = db, .number = i};
        assert_int_equal(pthread_create(&workers[i].thread, NULL, work, &workers[i]), 0);
    }
}

/* Returns how many succeeded. */
static int join(struct worker *workers, int count)
{
    int succeeded = 0;

    for (int i = 0; i < count; i++) {
        pthread_join(workers[i].thread, NULL);
        succeeded += workers[i].succeeded;
    }
    return succeeded;
}

static void *run_boards(void *context)
{
    struct worker *worker = context;
    otp_autofree char *slot = otp_format("%d", worker->number);
    struct db_outcome outcome;

    worker->succeeded = true;
    for (int i = 0; worker->succeeded && i < BOARDS_A_SLOT; i++) {
        otp_autofree char *serial = otp_format("%s-%d", slot, i);
        struct rig_attempt attempt = {.slot = slot, .serial = serial, .burns = true};

        worker->succeeded = rig_try(worker->db, &attempt, &outcome, &worker->error);
    }
    return NULL;
}

/* Follows the records as they come, and checks that no id is skipped or repeated. */
static void follow(struct rig *rig, int64_t count)
{
    for (struct db_page page = {.limit = 7}; page.after < count; usleep(POLL_US)) {
        json_auto_t *list = db_records_summaries(rig->db, RIG_ANY_RECORD, &page, &rig->error);
        const json_t *records = json_at(list, "records");

        assert_true(db_healthy(rig->db, &rig->error));
        for (size_t i = 0; i < json_array_size(records); i++)
            assert_int_equal(json_integer_value(json_at(json_array_get(records, i), "id")),
                             ++page.after);
    }
}

RIG_TEST(slots_at_once_make_one_chain_while_it_is_paged_and_backed_up)
{
    struct worker workers[SLOTS];
    struct otp_verification result;

    start(workers, SLOTS, rig->db, run_boards);
    follow(rig, SLOTS);
    rig_keep(rig, db_backup_all(rig->db, "safe", NULL, &rig->error));
    follow(rig, (int64_t)SLOTS * BOARDS_A_SLOT);
    assert_int_equal(join(workers, SLOTS), SLOTS);

    const char *export = rig_export(rig, RIG_ANY_RECORD, RIG_ALL);
    FILE *file = fmemopen((void *)export, strlen(export), "r");
    assert_true(otp_export_verify(file, &(struct otp_verify_options){0}, &result, &rig->error));
    fclose(file);
    assert_int_equal(result.count, SLOTS * BOARDS_A_SLOT);
    assert_json(rig_keep(rig, db_status(rig->db, NULL)), "queue", "{'units':0,'jobs':0,'next':[]}");
    rig_keep(rig, db_restore("safe", "restored", NULL, false, &rig->error));
}

static void *post_one_job(void *context)
{
    struct worker *worker = context;
    json_auto_t *request = json_pack("{ss s[{ss}] ss si}", "recipe", "pack", "units", "serial",
                                     "A1", "idempotency_key", "k", "body", worker->number % 2);
    json_auto_t *job = rig_post(worker->db, request, NULL, &worker->error);

    worker->succeeded = job != NULL;
    return NULL;
}

RIG_TEST(a_refusal_in_a_group_undoes_no_other_write_and_one_key_makes_one_job)
{
    struct worker workers[SLOTS];

    start(workers, SLOTS, rig->db, post_one_job);
    assert_int_equal(join(workers, SLOTS), SLOTS / 2);
    assert_json(rig_keep(rig, db_status(rig->db, NULL)), "queue/jobs", "1");
}

static void *write_one_entry(void *context)
{
    struct worker *worker = context;

    worker->succeeded = db_audit_add(worker->db, NULL, "test", NULL, NULL, &worker->error);
    return NULL;
}

/* Whether every thread but the caller's is blocked, as the kernel sees it. */
static bool others_sleep(void)
{
    glob_t tasks;
    size_t sleeping = 0;

    assert_int_equal(glob("/proc/self/task/*/stat", 0, NULL, &tasks), 0);
    for (size_t i = 0; i < tasks.gl_pathc; i++)
        sleeping += rig_file_contains(tasks.gl_pathv[i], ") S ");

    bool all = sleeping + 1 == tasks.gl_pathc;
    globfree(&tasks);
    return all;
}

RIG_TEST(writers_that_come_during_a_sync_share_the_next_and_readers_do_not_wait)
{
    struct worker first;
    struct worker others[SLOTS];
    unsigned before = disk_syncs();

    disk_hold_syncs(true);
    start(&first, 1, rig->db, write_one_entry);
    while (disk_syncs() == before)
        usleep(POLL_US);
    start(others, SLOTS, rig->db, write_one_entry);
    while (!others_sleep())
        usleep(POLL_US);
    assert_json(rig_keep(rig, db_audit_list(rig->db, &(struct db_audit_filter){.action = "test"},
                                            RIG_ALL, NULL)),
                "entries", "[]");

    disk_hold_syncs(false);
    assert_int_equal(join(&first, 1) + join(others, SLOTS), 1 + SLOTS);
    assert_in_range(disk_syncs() - before, 2, 4);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_CASE(slots_at_once_make_one_chain_while_it_is_paged_and_backed_up),
        RIG_CASE(a_refusal_in_a_group_undoes_no_other_write_and_one_key_makes_one_job),
        RIG_CASE(writers_that_come_during_a_sync_share_the_next_and_readers_do_not_wait),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
