/* The migration runner, with migrations that a later release might bring. */
#include <errno.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "db/engine/schema.h"
#include "tests/unit/db/disk.h"
#include "tests/unit/db/rig.h"

#define DB_PATH         RIG_FOLDER "/otpstation.db"
#define MIGRATION_LIMIT 64

/* Other tables and triggers refer to this one. */
static const char rebuild[] = "CREATE TABLE rebuilt (id INTEGER PRIMARY KEY, name, version, hash);"
                              "INSERT INTO rebuilt SELECT id, name, version, hash FROM recipes;"
                              "DROP TABLE recipes; ALTER TABLE rebuilt RENAME TO recipes;"
                              "CREATE TABLE others AS SELECT * FROM counters;"
                              "DROP TABLE counters; ALTER TABLE others RENAME TO counters";

static const char add_table[] = "CREATE TABLE later (id INTEGER PRIMARY KEY)";

static int64_t number(const char *path, const char *query)
{
    sql_auto sql = {0};

    sql_open(&sql, path, 64);

    int64_t value = sql_int(&sql, query);
    assert_null(sql.failure.code);
    return value;
}

/* Leaves the folder closed, with one record in it. Returns today's version. */
static int64_t work_and_close(struct rig *rig)
{
    rig_run(rig, .burns = true);
    db_close(rig->db);
    rig->db = NULL;
    return number(DB_PATH, "PRAGMA user_version");
}

static bool upgrade_with(struct rig *rig, const char *first, const char *second,
                         void (*on_progress)(void *context, const char *text), void *context)
{
    const char *migrations[MIGRATION_LIMIT] = {0};
    sql_auto sql = {0};
    size_t count = 0;

    for (; db_migrations[count]; count++)
        migrations[count] = db_migrations[count];
    migrations[count] = first;
    migrations[count + 1] = second;
    sql_open(&sql, DB_PATH, 64);
    return db_schema_upgrade(
        &sql, &(struct db_upgrade){migrations, RIG_FOLDER, on_progress, context}, &rig->error);
}

static void assert_unchanged(struct rig *rig, int64_t version)
{
    assert_int_equal(number(DB_PATH, "PRAGMA user_version"), version);
    assert_int_equal(number(DB_PATH, "SELECT count(*) FROM sqlite_schema WHERE name = 'later'"), 0);
    rig_reopen(rig);
    assert_json(rig_keep(rig, db_record_get(rig->db, 1, &rig->error)), "serial", "'A1'");
    assert_int_equal(access(DB_PATH ".partial", F_OK), -1);
    db_close(rig->db);
    rig->db = NULL;
}

static void collect(void *context, const char *text)
{
    otp_buffer_printf(context, "%s\n", text);
}

RIG_TEST(an_upgrade_makes_a_copy_rebuilds_a_table_and_says_how_far_it_is)
{
    int64_t version = work_and_close(rig);
    otp_autofree char *copy = otp_format(RIG_FOLDER "/before-upgrade-%d.db", (int)version);
    otp_auto_buffer told = {0};

    if (!upgrade_with(rig, add_table, rebuild, collect, &told))
        fail_msg("%s", rig->error.message);
    assert_int_equal(number(DB_PATH, "PRAGMA user_version"), version + 2);
    assert_int_equal(
        number(DB_PATH, "SELECT count(*) FROM jobs JOIN recipes ON recipe = recipes.id"), 1);
    assert_int_equal(number(copy, "PRAGMA user_version"), version);
    assert_int_equal(number(copy, "SELECT count(*) FROM records"), 1);
    assert_contains(told.data, "making a copy");
    assert_contains(told.data, "step 2 of 2");
}

RIG_TEST(a_migration_that_fails_undoes_those_before_it)
{
    int64_t version = work_and_close(rig);

    assert_refused(rig, upgrade_with(rig, add_table, "no SQL", NULL, NULL), "storage_failed");
    assert_contains(rig->error.message, "is unchanged");
    assert_refused(rig, upgrade_with(rig, add_table, "DELETE FROM jobs", NULL, NULL),
                   "storage_failed");
    assert_contains(rig->error.message, "refer to no row");
    assert_unchanged(rig, version);
}

RIG_TEST(a_row_that_had_lost_its_parent_before_stops_no_upgrade)
{
    work_and_close(rig);
    assert_int_equal(rig_sql(DB_PATH, "DELETE FROM jobs"), SQLITE_OK);
    assert_true(upgrade_with(rig, add_table, NULL, NULL, NULL));
}

static void fill_disk_at(void *stage, const char *text)
{
    if (strstr(text, stage))
        disk_fail_writes(ENOSPC);
}

RIG_TEST(a_full_disk_leaves_the_database_as_it_was)
{
    int64_t version = work_and_close(rig);

    assert_refused(rig, upgrade_with(rig, add_table, rebuild, fill_disk_at, "step 2"),
                   "storage_full");
    disk_reset();
    assert_unchanged(rig, version);
}

static void die_at(void *stage, const char *text)
{
    if (strstr(text, stage))
        raise(SIGKILL);
}

/* The first migration is larger than the cache, so its pages have reached the log. */
RIG_TEST(a_kill_leaves_the_database_as_it_was)
{
    static const char large[] = "CREATE TABLE later AS SELECT randomblob(1000000)";
    static char *const stages[] = {"making a copy", "step 1", "step 2"};
    int64_t version = work_and_close(rig);

    for (size_t i = 0; i < OTP_COUNT(stages); i++) {
        pid_t child = fork();
        int status;

        if (child == 0)
            _exit(upgrade_with(rig, large, rebuild, die_at, stages[i]));
        assert_int_equal(waitpid(child, &status, 0), child);
        assert_true(WIFSIGNALED(status));
        assert_unchanged(rig, version);
    }
    assert_true(upgrade_with(rig, large, rebuild, NULL, NULL));
}

RIG_TEST(every_table_can_get_another_column)
{
    sql_auto sql = {0};

    sql_open(&sql, DB_PATH, 64);

    sqlite3_stmt *row = sql_first(&sql, "SELECT group_concat('ALTER TABLE ' || name || ' ADD later"
                                        " TEXT', ';') FROM sqlite_schema WHERE type = 'table'"
                                        " AND name NOT LIKE 'sqlite%'");
    otp_autofree char *script = otp_strdup(sql_text(row, 0));
    sqlite3_reset(row);
    assert_int_equal(rig_sql(DB_PATH, script), SQLITE_OK);

    rig_recipe(rig, "other", "'settings': {'Security:Settings:Security Settings': 1}");
    rig_job(rig, "{'recipe': 'pack', 'units': [{'serial': 'B2'}], 'idempotency_key': 'k'}");
    rig_run(rig, .burns = true, .work_order = "WO",
            .report = "'measurements': [{'name': 'stack', 'value': 11}]");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_CASE(an_upgrade_makes_a_copy_rebuilds_a_table_and_says_how_far_it_is),
        RIG_CASE(a_migration_that_fails_undoes_those_before_it),
        RIG_CASE(a_row_that_had_lost_its_parent_before_stops_no_upgrade),
        RIG_CASE(a_full_disk_leaves_the_database_as_it_was),
        RIG_CASE(a_kill_leaves_the_database_as_it_was),
        RIG_CASE(every_table_can_get_another_column),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
