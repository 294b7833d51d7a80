/* Housekeeping that no slot should wait for: checkpoints, and trying a failed disk again. */
#include "db/engine/store.h"

#include <stdlib.h>
#include <string.h>

#define CACHE_KIB 64
#define ROUND_MS  1000

/* In pages of 4 KiB. The first is SQLite's own default. */
#define CHECKPOINT_PAGES 1000
#define LONG_LOG_PAGES   8000

/* How long writers may be held up so that readers can leave a long log. */
#define READERS_LIMIT_MS 50

/* More than a record needs, so that a disk with a last free page does not count as working. */
#define PROBE_BYTES (192 * 1024)

struct db_keeper {
    struct db *db;
    struct sql sql;
    pthread_t thread;

    pthread_mutex_t mutex;
    pthread_cond_t wake;
    bool stopping;
    bool checkpoint_due;
    int pages_at_checkpoint;
};

void db_keeper_log_grew(struct db_keeper *keeper, int pages)
{
    pthread_mutex_lock(&keeper->mutex);
    if (pages < keeper->pages_at_checkpoint)
        keeper->pages_at_checkpoint = 0;
    if (pages - keeper->pages_at_checkpoint >= CHECKPOINT_PAGES) {
        keeper->pages_at_checkpoint = pages;
        keeper->checkpoint_due = true;
        pthread_cond_signal(&keeper->wake);
    }
    pthread_mutex_unlock(&keeper->mutex);
}

/* One that fails loses nothing: the log keeps its pages, and the next one copies them. */
static void checkpoint(struct db_keeper *keeper)
{
    sqlite3 *sqlite = keeper->sql.sqlite;
    int pages = 0;
    int copied = 0;

    if (sqlite3_wal_checkpoint_v2(sqlite, NULL, SQLITE_CHECKPOINT_PASSIVE, &pages, &copied) != 0)
        return;

    /*
     * The log starts over only if no write came during a checkpoint, which under a steady load is
     * never. Then writers wait for the last few pages, unless a backup would hold it anyway.
     */
    if (pages >= LONG_LOG_PAGES && pages - copied < CHECKPOINT_PAGES &&
        db_writer_pause(keeper->db->writer)) {
        sqlite3_wal_checkpoint_v2(sqlite, NULL, SQLITE_CHECKPOINT_RESTART, NULL, NULL);
        db_writer_resume(keeper->db->writer);
    }
}

static bool probe(struct db *db)
{
    struct sql *sql = db_write(db, NULL);

    if (!sql)
        return false;
    sql_run(sql, "REPLACE INTO disk_probe VALUES (1, randomblob(?))", SQL_INT(PROBE_BYTES));
    return db_write_end(sql, true, NULL);
}

static void *keep_house(void *context)
{
    struct db_keeper *keeper = context;

    for (;;) {
        struct timespec deadline = db_deadline(ROUND_MS);

        pthread_mutex_lock(&keeper->mutex);
        if (!keeper->stopping && !keeper->checkpoint_due)
            db_wait_until(&keeper->wake, &keeper->mutex, &deadline);
        bool stopping = keeper->stopping;
        bool due = keeper->checkpoint_due;
        keeper->checkpoint_due = false;
        pthread_mutex_unlock(&keeper->mutex);

        if (stopping)
            return NULL;
        /* On a full disk, a checkpoint lets the log's own room be used again. */
        if (due || (!db_writer_works(keeper->db->writer, NULL) && !probe(keeper->db)))
            checkpoint(keeper);
    }
}

static void release(struct db_keeper *keeper)
{
    sql_close(&keeper->sql);
    pthread_cond_destroy(&keeper->wake);
    pthread_mutex_destroy(&keeper->mutex);
    keeper->db->keeper = NULL;
    free(keeper);
}

bool db_keeper_start(struct db *db, struct otp_error *error)
{
    struct db_keeper *keeper = otp_alloc(1, sizeof(*keeper));

    db->keeper = keeper;
    keeper->db = db;
    pthread_mutex_init(&keeper->mutex, NULL);
    pthread_cond_init(&keeper->wake, NULL);
    sql_open(&keeper->sql, db->path, CACHE_KIB);
    sql_script(&keeper->sql, "SELECT id FROM station"); /* which opens the log */
    if (sql_settle(&keeper->sql, error)) {
        sqlite3_busy_timeout(keeper->sql.sqlite, READERS_LIMIT_MS);
        int fault = pthread_create(&keeper->thread, NULL, keep_house, keeper);
        if (fault == 0) {
            pthread_setname_np(keeper->thread, "db-keeper");
            return true;
        }
        otp_error_set(error, "storage_failed", "Cannot start a thread: %s.", strerror(fault));
    }
    release(keeper);
    return false;
}

void db_keeper_stop(struct db_keeper *keeper)
{
    if (!keeper)
        return;
    pthread_mutex_lock(&keeper->mutex);
    keeper->stopping = true;
    pthread_cond_signal(&keeper->wake);
    pthread_mutex_unlock(&keeper->mutex);
    pthread_join(keeper->thread, NULL);
    release(keeper);
}
