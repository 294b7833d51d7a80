/*
 * The one connection that writes, with group commit.
 *
 * Threads take turns at it, each in a savepoint of one shared transaction. Whoever ends a turn
 * with nobody else waiting commits for them all. Those who come during that sync form the next
 * group, so no write waits for more than two syncs, however many slots there are. On a slow disk
 * the last one lingers a moment, or the first of a burst would make all the rest wait for two.
 */
#include "db/engine/store.h"

#include <stdlib.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "db/engine/wal.h"
#include "lib/base/log.h"
#include "lib/hw/clock.h"

#define CACHE_KIB 2048

/* An SD card may stall for a few seconds while it erases. Beyond this, the disk has failed. */
#define TURN_LIMIT_MS 8000

/* A share of the latest commit's time, in whole milliseconds: so none on a fast disk. */
#define LINGER_DIVISOR  8
#define LINGER_LIMIT_MS 5

/* A thread whose change waits for the commit. */
struct member {
    struct member *next;
    bool settled;
    struct otp_error failure;
};

struct db_writer {
    struct db *db;
    struct {
        const char *path; /* SQLite's */
        ino_t inode;
    } files[2]; /* the database and its log */

    /* These belong to whoever has the turn. */
    struct sql sql;
    bool changed; /* the open transaction has something to sync */
    int64_t changes_before_turn;
    int64_t commit_us; /* how long the latest one with a sync took */

    pthread_mutex_t mutex;
    pthread_cond_t turn_free;
    pthread_cond_t group_settled;
    pthread_cond_t arrival;
    bool taken;
    int64_t taken_at_us;
    unsigned waiting;
    struct member *group;
    struct otp_error failure; /* of the latest write, or no code */
    uint64_t failures, writes, commits;
};

static int on_commit(void *context, sqlite3 *sqlite, const char *name, int pages)
{
    const struct db_writer *writer = context;

    (void)sqlite;
    (void)name;
    if (writer->db->checkpointer)
        db_checkpointer_log_grew(writer->db->checkpointer, pages);
    return SQLITE_OK;
}

static ino_t inode_at(const char *path)
{
    struct stat status;

    return stat(path, &status) == 0 ? status.st_ino : 0;
}

static void note_files(struct db_writer *writer)
{
    writer->files[0].path = sqlite3_db_filename(writer->sql.sqlite, "main");
    writer->files[1].path = sqlite3_filename_wal(writer->files[0].path);
    for (size_t i = 0; i < OTP_COUNT(writer->files); i++)
        writer->files[i].inode = inode_at(writer->files[i].path);
}

/* SQLite would go on writing to a file that has no name, and lose it all at the next start. */
static bool check_files(const struct db_writer *writer, struct otp_error *failure)
{
    for (size_t i = 0; i < OTP_COUNT(writer->files); i++) {
        if (inode_at(writer->files[i].path) != writer->files[i].inode)
            return otp_fail(failure, "storage_failed",
                            "%s was deleted, moved or replaced while in use. Put it back, or "
                            "restart the station.",
                            writer->files[i].path);
    }
    return true;
}

struct db_writer *db_writer_new(struct db *db, struct otp_error *error)
{
    struct db_writer *writer = otp_alloc(1, sizeof(*writer));

    writer->db = db;
    pthread_mutex_init(&writer->mutex, NULL);
    pthread_cond_init(&writer->turn_free, NULL);
    pthread_cond_init(&writer->group_settled, NULL);
    pthread_cond_init(&writer->arrival, NULL);
    sql_open(&writer->sql, db->path, CACHE_KIB);
    writer->sql.met_damage = &db->met_damage;
    writer->sql.signer = &db->signer;
    sql_script(&writer->sql, "SELECT id FROM station"); /* which opens the log */
    if (!sql_settle(&writer->sql, error)) {
        db_writer_free(writer);
        return NULL;
    }
    note_files(writer);
    sqlite3_wal_hook(writer->sql.sqlite, on_commit, writer);
    return writer;
}

void db_writer_free(struct db_writer *writer)
{
    if (!writer)
        return;
    sql_close(&writer->sql);
    pthread_cond_destroy(&writer->arrival);
    pthread_cond_destroy(&writer->group_settled);
    pthread_cond_destroy(&writer->turn_free);
    pthread_mutex_destroy(&writer->mutex);
    free(writer);
}

static bool fail_as_hung(struct otp_error *error)
{
    return otp_fail(
        error, "storage_failed",
        "The disk of the state folder has not finished a write in %d seconds. Check it.",
        TURN_LIMIT_MS / 1000);
}

/* `alone` waits on, until no group is open. Called with the mutex held. */
static bool take_turn(struct db_writer *writer, bool alone, struct otp_error *error)
{
    int64_t deadline_us = otp_monotonic_us() + OTP_MS(TURN_LIMIT_MS);
    uint64_t failures = writer->failures;
    bool in_time = true;

    writer->waiting += !alone;
    pthread_cond_signal(&writer->arrival);
    while (in_time && failures == writer->failures && (writer->taken || (alone && writer->group)))
        in_time = otp_wait_until(alone ? &writer->group_settled : &writer->turn_free,
                                 &writer->mutex, deadline_us);
    writer->waiting -= !alone;

    /* A turn that is free is always taken, as an open group relies on its last waiter. */
    if (!writer->taken && !(alone && writer->group)) {
        writer->taken = true;
        writer->taken_at_us = otp_monotonic_us();
        return true;
    }
    if (writer->failure.code)
        return otp_fail(error, writer->failure.code, "%s", writer->failure.message);
    return fail_as_hung(error);
}

static void give_turn(struct db_writer *writer)
{
    writer->taken = false;
    pthread_cond_signal(&writer->turn_free);
}

/* `failure` is NULL after a sync. Returns whether that is a change. Called with the mutex held. */
static bool note_health(struct db_writer *writer, const struct otp_error *failure)
{
    bool has_changed = !failure != !writer->failure.code;

    writer->failure = failure ? *failure : (struct otp_error){0};
    if (failure) {
        /* Those who wait would each wait for the same failure in turn. */
        writer->failures++;
        pthread_cond_broadcast(&writer->turn_free);
    }
    return has_changed;
}

static void log_health(const struct otp_error *failure)
{
    if (failure)
        otp_log(LOG_ERR, NULL, "%s", failure->message);
    else
        otp_log(LOG_NOTICE, NULL, "The database can be written again.");
}

/* Commits, or after `*failure` rolls back, and tells the group. Ends the turn. */
static void settle_group(struct db_writer *writer, struct otp_error *failure)
{
    struct sql *sql = &writer->sql;

    if (!failure->code && check_files(writer, failure)) {
        int64_t start_us = otp_monotonic_us();

        sql_run(sql, "COMMIT");
        sql_settle(sql, failure);
        if (writer->changed)
            writer->commit_us = otp_monotonic_us() - start_us;
    }
    db_wal_end_write(sql);

    const struct otp_error *outcome = failure->code ? failure : NULL;
    pthread_mutex_lock(&writer->mutex);
    bool has_changed = (outcome || writer->changed) && note_health(writer, outcome);
    writer->commits += !outcome && writer->changed;
    writer->changed = false;
    for (; writer->group; writer->group = writer->group->next) {
        writer->group->settled = true;
        writer->group->failure = *failure;
    }
    pthread_cond_broadcast(&writer->group_settled);
    give_turn(writer);
    pthread_mutex_unlock(&writer->mutex);

    if (has_changed)
        log_health(outcome);
}

struct sql *db_write(struct db *db, struct otp_error *error)
{
    struct db_writer *writer = db->writer;
    struct sql *sql = &writer->sql;
    struct otp_error failure = {0};

    pthread_mutex_lock(&writer->mutex);
    bool has_turn = take_turn(writer, false, error);
    pthread_mutex_unlock(&writer->mutex);
    if (!has_turn)
        return NULL;

    if (sqlite3_get_autocommit(sql->sqlite))
        db_wal_begin_write(sql);
    sql_run(sql, "SAVEPOINT turn");
    writer->changes_before_turn = sqlite3_total_changes64(sql->sqlite);
    if (sql_settle(sql, &failure))
        return sql;

    settle_group(writer, &failure);
    otp_error_set(error, failure.code, "%s", failure.message);
    return NULL;
}

/* Any failure ends the whole group's transaction, as SQLite may already have rolled it back. */
static void end_savepoint(struct db_writer *writer, bool keep, struct otp_error *failure)
{
    struct sql *sql = &writer->sql;

    if (!sql_settle(sql, failure))
        return;
    if (!keep)
        sql_run(sql, "ROLLBACK TO turn");
    else if (sqlite3_total_changes64(sql->sqlite) != writer->changes_before_turn)
        writer->changed = true;
    sql_run(sql, "RELEASE turn");
    sql_settle(sql, failure);
}

/* Gives another write a moment to join the group. Called with the mutex held, and the turn. */
static void linger(struct db_writer *writer)
{
    int64_t ms = MIN(writer->commit_us / LINGER_DIVISOR / 1000, LINGER_LIMIT_MS);
    int64_t deadline_us = otp_monotonic_us() + OTP_MS(ms);

    while (ms > 0 && writer->waiting == 0 &&
           otp_wait_until(&writer->arrival, &writer->mutex, deadline_us))
        continue;
}

bool db_write_end(struct sql *sql, bool keep, struct otp_error *error)
{
    struct db_writer *writer = OTP_CONTAINER(sql, struct db_writer, sql);
    struct otp_error failure = {0};
    struct member self = {0};

    end_savepoint(writer, keep, &failure);

    pthread_mutex_lock(&writer->mutex);
    if (writer->changed && !failure.code)
        linger(writer);
    writer->writes += keep;
    self.next = writer->group;
    writer->group = &self;
    bool is_last = failure.code || writer->waiting == 0;
    if (!is_last)
        give_turn(writer);
    while (!is_last && !self.settled)
        pthread_cond_wait(&writer->group_settled, &writer->mutex);
    pthread_mutex_unlock(&writer->mutex);

    if (is_last)
        settle_group(writer, &failure);
    if (self.failure.code)
        otp_error_set(error, self.failure.code, "%s", self.failure.message);
    /* NOLINTNEXTLINE(clang-analyzer-core.StackAddressEscape): settling has emptied the group */
    return keep && !self.failure.code;
}

json_t *db_write_result(struct sql *sql, json_t *result, struct otp_error *error)
{
    if (db_write_end(sql, result != NULL, error))
        return result;
    json_decref(result);
    return NULL;
}

bool db_writer_pause(struct db_writer *writer)
{
    pthread_mutex_lock(&writer->mutex);
    bool has_turn = take_turn(writer, true, NULL);
    pthread_mutex_unlock(&writer->mutex);
    return has_turn;
}

void db_writer_resume(struct db_writer *writer)
{
    pthread_mutex_lock(&writer->mutex);
    give_turn(writer);
    pthread_mutex_unlock(&writer->mutex);
}

bool db_writer_works(struct db_writer *writer, struct otp_error *why)
{
    bool works = true;

    pthread_mutex_lock(&writer->mutex);
    if (writer->failure.code)
        works = otp_fail(why, writer->failure.code, "%s", writer->failure.message);
    else if (writer->taken && otp_monotonic_us() - writer->taken_at_us > OTP_MS(TURN_LIMIT_MS))
        works = fail_as_hung(why);
    pthread_mutex_unlock(&writer->mutex);
    return works;
}

json_t *db_writer_counts(struct db_writer *writer)
{
    pthread_mutex_lock(&writer->mutex);
    json_t *counts = json_pack("{sI sI}", "writes", (json_int_t)writer->writes, "commits",
                               (json_int_t)writer->commits);
    pthread_mutex_unlock(&writer->mutex);
    return counts;
}
