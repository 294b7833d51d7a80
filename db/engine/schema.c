#include "db/engine/schema.h"

#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "db/engine/files.h"
#include "db/engine/snapshot.h"
#include "db/engine/store.h"
#include "db/engine/wal.h"
#include "lib/base/log.h"
#include "lib/base/text.h"
#include "lib/hw/clock.h"

#define APPLICATION_ID   0x4F545053 /* "OTPS" */
#define SYNCHRONOUS_FULL 2

#define PROGRESS_MS         2000
#define PROGRESS_OPERATIONS 1000

const char *const db_migrations[] = {
#include "migrations.inc"
    NULL,
};

#define SCHEMA_VERSION ((int64_t)OTP_COUNT(db_migrations) - 1)

struct run {
    const struct db_upgrade *upgrade;
    struct sql *sql;
    int64_t from, to;
    char stage[64];
    int64_t began_us, told_us;
};

static bool check_version(struct sql *sql, const char *path, int64_t version,
                          struct otp_error *error)
{
    int64_t application = sql_int(sql, "PRAGMA application_id");
    bool is_new = version == 0 && sql_int(sql, "SELECT count(*) FROM sqlite_schema") == 0;
    bool is_sqlite = sqlite3_errcode(sql->sqlite) != SQLITE_NOTADB;

    if (!sql_settle(sql, error) && is_sqlite)
        return false;
    if (!is_sqlite || version < 0 || (!is_new && application != APPLICATION_ID))
        return otp_fail(error, "bad_state_folder", "%s is not a database of otpstation.", path);
    if (version > SCHEMA_VERSION)
        return otp_fail(error, "schema_too_new",
                        "%s has version %" PRId64 " of the schema, and this program knows only up "
                        "to %" PRId64 ". Install the newer otpstation that wrote it.",
                        path, version, SCHEMA_VERSION);
    return true;
}

int64_t db_schema_version(struct sql *sql, const char *path, struct otp_error *error)
{
    int64_t version = sql_int(sql, "PRAGMA user_version");

    if (check_version(sql, path, version, error))
        return version;

    /* Else closing would copy the log of a killed daemon into the file. */
    if (sql->sqlite && db_wal_state(sql).frames > 0)
        sqlite3_db_config(sql->sqlite, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
    return -1;
}

/* SQLite does not fail when a file system cannot do this; it only answers with another mode. */
bool db_schema_make_durable(struct sql *sql, const char *path, struct otp_error *error)
{
    sql_script(sql, "PRAGMA journal_mode = WAL");

    bool is_durable = sql_has_wal(sql) && sql_int(sql, "PRAGMA synchronous") == SYNCHRONOUS_FULL;
    if (!sql_settle(sql, error))
        return false;
    return is_durable ||
           otp_fail(error, "bad_state_folder",
                    "%s cannot have a synced write-ahead log. Put it on a local disk.", path);
}

/* A new database is made in a moment, and is no upgrade. */
static void tell(struct run *run)
{
    run->told_us = otp_monotonic_us();
    if (run->from == 0)
        return;

    otp_autofree char *text =
        otp_format("Upgrading the database from version %" PRId64 " to %" PRId64 ": %s (%.0f s)",
                   run->from, run->to, run->stage, (double)(run->told_us - run->began_us) / 1e6);
    otp_log(LOG_NOTICE, NULL, "%s", text);
    if (run->upgrade->on_progress)
        run->upgrade->on_progress(run->upgrade->context, text);
}

static int tell_now_and_then(void *context)
{
    struct run *run = context;

    if (otp_monotonic_us() - run->told_us >= OTP_MS(PROGRESS_MS))
        tell(run);
    return 0;
}

static void begin_stage(struct run *run, const char *stage)
{
    snprintf(run->stage, sizeof(run->stage), "%s", stage);
    tell(run);
}

static void on_copied(void *context, unsigned percent)
{
    struct run *run = context;

    snprintf(run->stage, sizeof(run->stage), "making a copy, %u %%", percent);
    tell_now_and_then(run);
}

/* A copy from an upgrade that did not finish is of no use, and would take up the room. */
static bool copy_first(struct run *run, struct otp_error *error)
{
    const char *folder = run->upgrade->copy_folder;

    if (!folder || run->from == 0)
        return true;

    otp_autofree char *name = otp_format("before-upgrade-%" PRId64 ".db", run->from);
    otp_autofree char *target = db_path_in(folder, name);
    otp_autofree char *partial = db_path_in(folder, DB_PARTIAL_FILE);

    begin_stage(run, "making a copy");
    unlink(target);
    if (db_snapshot_save(sqlite3_db_filename(run->sql->sqlite, "main"), partial,
                         &(struct db_snapshot_progress){on_copied, run}, error) &&
        db_file_publish(partial, target, error))
        return true;
    unlink(partial);
    return false;
}

/* No table can be dropped while a query is open. */
static int64_t count_orphans(struct sql *sql)
{
    sqlite3_stmt *row = sql_first(sql, "SELECT count(*) FROM pragma_foreign_key_check");
    int64_t count = sql_int_of(row);

    sqlite3_reset(row);
    return count;
}

/* A row that had lost its parent before is damage, and no reason to refuse the upgrade. */
static void migrate(struct run *run)
{
    struct sql *sql = run->sql;
    otp_autofree char *stamp = otp_format(
        "PRAGMA application_id = %d; PRAGMA user_version = %" PRId64, APPLICATION_ID, run->to);

    begin_stage(run, "checking it");

    int64_t orphans = count_orphans(sql);
    for (int64_t version = run->from; version < run->to && !sql->failure.code; version++) {
        otp_autofree char *stage = otp_format("step %" PRId64 " of %" PRId64,
                                              version - run->from + 1, run->to - run->from);

        begin_stage(run, stage);
        sql_script(sql, run->upgrade->migrations[version]);
    }
    if (count_orphans(sql) > orphans)
        otp_error_set(&sql->failure, "storage_failed",
                      "A migration left rows that refer to no row.");
    sql_script(sql, stamp);
}

static bool migrate_or_undo(struct run *run, struct otp_error *error)
{
    struct sql *sql = run->sql;

    sqlite3_progress_handler(sql->sqlite, PROGRESS_OPERATIONS, tell_now_and_then, run);
    sql_script(sql, "PRAGMA foreign_keys = OFF; PRAGMA legacy_alter_table = ON");
    db_wal_begin_write(sql);
    migrate(run);
    sql_run(sql, "COMMIT");
    if (sql->failure_is_damage) /* the usual advice needs a station that runs */
        otp_error_set(&sql->failure, "storage_failed",
                      "It is damaged. Go on with the earlier release, or restore an older backup.");

    bool committed = sql_settle(sql, error);
    db_wal_end_write(sql);
    sql_script(sql, "PRAGMA foreign_keys = ON; PRAGMA legacy_alter_table = OFF");
    sqlite3_progress_handler(sql->sqlite, 0, NULL, NULL);
    return committed;
}

bool db_schema_upgrade(struct sql *sql, const struct db_upgrade *upgrade, struct otp_error *error)
{
    struct run run = {.upgrade = upgrade,
                      .sql = sql,
                      .from = sql_int(sql, "PRAGMA user_version"),
                      .began_us = otp_monotonic_us()};
    struct otp_error cause;

    while (upgrade->migrations[run.to])
        run.to++;
    if (!sql_settle(sql, error))
        return false;
    if (run.from >= run.to)
        return true;
    if (!copy_first(&run, &cause) || !migrate_or_undo(&run, &cause))
        return otp_fail(error, cause.code, "%s%s",
                        run.from > 0 ? "The database could not be upgraded, and is unchanged. "
                                     : "",
                        cause.message);
    begin_stage(&run, "done");
    return true;
}
