/*
 * SQLite's WAL-reset bug, step by step: all of the log is copied, a checkpoint reads the log's
 * header, and just then a commit resets the log. Each test makes one side another program's.
 */
#include <pthread.h>
#include <unistd.h>

#include "db/audit.h"
#include "db/engine/snapshot.h"
#include "db/engine/wal.h"
#include "lib/hw/clock.h"
#include "tests/unit/db/rig.h"

#define DB_PATH RIG_FOLDER "/otpstation.db"

/* A commit that is not held back is done long before. One that is waits for longer. */
#define COMMIT_WAIT_MS 200

static struct {
    const sqlite3_io_methods *real;
    sqlite3_io_methods hooked;
    void (*commit)(struct rig *rig);
    struct rig *rig;
    bool is_armed;
    pthread_t thread;
    _Atomic bool has_committed;
} race;

static void *run_commit(void *unused)
{
    race.commit(race.rig);
    race.has_committed = true;
    return unused;
}

/* A checkpoint's first call to the file after it has read the log's header. */
static int unfetch(sqlite3_file *file, sqlite3_int64 offset, void *page)
{
    if (race.is_armed) {
        race.is_armed = false;
        pthread_create(&race.thread, NULL, run_commit, NULL);
        for (int ms = 0; ms < COMMIT_WAIT_MS && !race.has_committed; ms++)
            otp_sleep_us(OTP_MS(1));
    }
    return race.real->xUnfetch(file, offset, page);
}

static void copy_log_as_another_program(void)
{
    assert_int_equal(rig_sql(DB_PATH, "SELECT id FROM station; PRAGMA wal_checkpoint"), SQLITE_OK);
}

/* The connection has not seen the latest commit, so its next checkpoint calls unfetch(). */
static void arm(struct rig *rig, struct sql *checkpointer, void (*commit)(struct rig *rig))
{
    sql_open(checkpointer, DB_PATH, 64);
    rig_run(rig, .serial = "A1");
    copy_log_as_another_program();

    sqlite3_file *file = sql_file(checkpointer, SQLITE_FCNTL_FILE_POINTER);
    race.real = file->pMethods;
    race.hooked = *file->pMethods;
    race.hooked.xUnfetch = unfetch;
    file->pMethods = &race.hooked;
    race.commit = commit;
    race.rig = rig;
    race.has_committed = false;
    race.is_armed = true;
}

/* The bug marks frames of the new log as copied. The loss shows once the log has passed them. */
static void assert_nothing_is_lost(struct rig *rig, struct sql *checkpointer)
{
    assert_false(race.is_armed);
    pthread_join(race.thread, NULL);

    struct db_wal_state log = db_wal_state(checkpointer);
    assert_true(log.copied <= log.frames);
    rig_run(rig, .serial = "B2");
    rig_run(rig, .serial = "C3");
    copy_log_as_another_program();
    assert_int_equal(sql_int(checkpointer, "SELECT count(*) FROM audit WHERE action = 'race'"), 1);
    assert_int_equal(sql_int(checkpointer, "SELECT count(*) FROM records"), 3);
    assert_string_equal(sql_text(sql_first(checkpointer, "PRAGMA integrity_check"), 0), "ok");
}

static void commit_as_another_program(struct rig *rig)
{
    (void)rig;
    rig_sql(DB_PATH, "INSERT INTO audit (logged_at, action, detail) VALUES (0, 'race', '{}')");
}

static void commit_as_the_station(struct rig *rig)
{
    if (!db_audit_add(rig->db, NULL, "race", NULL, NULL, &rig->error))
        print_error("%s\n", rig->error.message);
}

RIG_TEST(our_checkpoint_survives_the_commit_of_another_program)
{
    sql_auto checkpointer = {0};
    sql_auto reader = {0};

    sql_open(&reader, DB_PATH, 64);
    arm(rig, &checkpointer, commit_as_another_program);
    db_wal_checkpoint(&checkpointer, &reader, SQLITE_CHECKPOINT_PASSIVE);
    assert_nothing_is_lost(rig, &checkpointer);
}

RIG_TEST(our_commit_survives_the_checkpoint_of_another_program)
{
    sql_auto checkpointer = {0};

    arm(rig, &checkpointer, commit_as_the_station);
    sqlite3_wal_checkpoint_v2(checkpointer.sqlite, NULL, SQLITE_CHECKPOINT_PASSIVE, NULL, NULL);
    assert_nothing_is_lost(rig, &checkpointer);
}

static void assert_snapshot_outlasts_writes(struct rig *rig)
{
    struct db_snapshot *snapshot = db_snapshot_open(DB_PATH, &rig->error);
    FILE *file = fopen("copy.db", "wbe");
    otp_auto_buffer piece = {0};
    int64_t records = rig->outcome.record;
    sql_auto copy = {0};

    do {
        piece.length = 0;
        rig_run(rig, .serial = "A1");
        copy_log_as_another_program();
        assert_true(db_snapshot_read(snapshot, &piece, &rig->error));
    } while (fwrite(piece.data, 1, piece.length, file) > 0);
    assert_int_equal(ftell(file), db_snapshot_size(snapshot));
    fclose(file);
    db_snapshot_free(snapshot);

    sql_open(&copy, "copy.db", 64);
    assert_false(sql_has_wal(&copy));
    assert_int_equal(sql_int(&copy, "SELECT count(*) FROM records"), records);
    assert_string_equal(sql_text(sql_first(&copy, "PRAGMA integrity_check"), 0), "ok");
}

RIG_TEST(a_snapshot_is_one_moment_whether_the_log_was_copied_or_not)
{
    rig_run(rig, .serial = "A1");
    assert_snapshot_outlasts_writes(rig);
    copy_log_as_another_program();
    assert_snapshot_outlasts_writes(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_CASE(our_checkpoint_survives_the_commit_of_another_program),
        RIG_CASE(our_commit_survives_the_checkpoint_of_another_program),
        RIG_CASE(a_snapshot_is_one_moment_whether_the_log_was_copied_or_not),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
