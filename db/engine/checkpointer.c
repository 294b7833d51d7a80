/* Housekeeping that no slot should wait for: checkpoints, and trying a failed disk again. */
#include "db/engine/store.h"

#include <stdlib.h>

#include "db/engine/wal.h"
#include "lib/hw/clock.h"

#define CACHE_KIB 64
#define ROUND_MS  1000

/* In pages of 4 KiB. The first is SQLite's own default. */
#define CHECKPOINT_PAGES 1000
#define LONG_LOG_PAGES   8000

/* How long writers may be held up so that readers can leave a long log. */
#define READERS_LIMIT_MS 50

/* More than a record needs, so that a disk with a last free page does not count as working. */
#define PROBE_BYTES (192 * 1024)

struct db_checkpointer {
    struct db *db;
    struct sql sql;
    struct sql reader; /* see db_wal_checkpoint() */
    pthread_t thread;

    pthread_mutex_t mutex;
    pthread_cond_t wake;
    bool stopping;
    bool checkpoint_due;
    int pages_at_checkpoint;
};

void db_checkpointer_log_grew(struct db_checkpointer *checkpointer, int pages)
{
    pthread_mutex_lock(&checkpointer->mutex);
    if (pages < checkpointer->pages_at_checkpoint)
        checkpointer->pages_at_checkpoint = 0;
    if (pages - checkpointer->pages_at_checkpoint >= CHECKPOINT_PAGES) {
        checkpointer->pages_at_checkpoint = pages;
        checkpointer->checkpoint_due = true;
        pthread_cond_signal(&checkpointer->wake);
    }
    pthread_mutex_unlock(&checkpointer->mutex);
}

/* One that fails loses nothing: the log keeps its pages, and the next one copies them. */
static void checkpoint(struct db_checkpointer *checkpointer)
{
    struct sql *sql = &checkpointer->sql;
    int64_t frames_before = db_wal_state(sql).frames;

    db_wal_checkpoint(sql, &checkpointer->reader, SQLITE_CHECKPOINT_PASSIVE);

    struct db_wal_state log = db_wal_state(sql);
    sql_settle(sql, NULL);

    /*
     * The log starts over only if no write came during a checkpoint, which under a steady load is
     * never. Then writers wait for the pages that came meanwhile, unless a backup holds the log
     * anyway. The first checkpoint copies them, and the second waits for readers to leave the log.
     */
    if (frames_before >= LONG_LOG_PAGES && log.frames >= frames_before &&
        frames_before - log.copied < CHECKPOINT_PAGES &&
        db_writer_pause(checkpointer->db->writer)) {
        db_wal_checkpoint(sql, &checkpointer->reader, SQLITE_CHECKPOINT_FULL);
        db_wal_checkpoint(sql, &checkpointer->reader, SQLITE_CHECKPOINT_RESTART);
        db_writer_resume(checkpointer->db->writer);
    }
}

static bool probe(struct db *db)
{
    struct sql *sql = db_write(db, NULL);

    if (!sql)
        return false;
    sql_run(sql, "REPLACE INTO disk_probe (id, bytes) VALUES (1, randomblob(?))",
            SQL_INT(PROBE_BYTES));
    return db_write_end(sql, true, NULL);
}

static void *run_checkpointer(void *context)
{
    struct db_checkpointer *checkpointer = context;

    for (;;) {
        int64_t deadline_us = otp_monotonic_us() + OTP_MS(ROUND_MS);

        pthread_mutex_lock(&checkpointer->mutex);
        if (!checkpointer->stopping && !checkpointer->checkpoint_due)
            otp_wait_until(&checkpointer->wake, &checkpointer->mutex, deadline_us);
        bool stopping = checkpointer->stopping;
        bool due = checkpointer->checkpoint_due;
        checkpointer->checkpoint_due = false;
        pthread_mutex_unlock(&checkpointer->mutex);

        if (stopping)
            return NULL;
        /* On a full disk, a checkpoint lets the log's own room be used again. */
        if (due || (!db_writer_works(checkpointer->db->writer, NULL) && !probe(checkpointer->db)))
            checkpoint(checkpointer);
    }
}

static void release(struct db_checkpointer *checkpointer)
{
    sql_close(&checkpointer->reader);
    sql_close(&checkpointer->sql);
    pthread_cond_destroy(&checkpointer->wake);
    pthread_mutex_destroy(&checkpointer->mutex);
    checkpointer->db->checkpointer = NULL;
    free(checkpointer);
}

bool db_checkpointer_start(struct db *db, struct otp_error *error)
{
    struct db_checkpointer *checkpointer = otp_alloc(1, sizeof(*checkpointer));

    db->checkpointer = checkpointer;
    checkpointer->db = db;
    pthread_mutex_init(&checkpointer->mutex, NULL);
    pthread_cond_init(&checkpointer->wake, NULL);
    sql_open(&checkpointer->sql, db->path, CACHE_KIB);
    sql_script(&checkpointer->sql, "SELECT id FROM station"); /* which opens the log */
    sql_open(&checkpointer->reader, db->path, CACHE_KIB);
    if (sql_settle(&checkpointer->sql, error) && sql_settle(&checkpointer->reader, error)) {
        sqlite3_busy_timeout(checkpointer->sql.sqlite, READERS_LIMIT_MS);
        if (db_thread_start(&checkpointer->thread, "db-checkpoint", run_checkpointer, checkpointer,
                            error))
            return true;
    }
    release(checkpointer);
    return false;
}

void db_checkpointer_stop(struct db_checkpointer *checkpointer)
{
    if (!checkpointer)
        return;
    pthread_mutex_lock(&checkpointer->mutex);
    checkpointer->stopping = true;
    pthread_cond_signal(&checkpointer->wake);
    pthread_mutex_unlock(&checkpointer->mutex);
    pthread_join(checkpointer->thread, NULL);
    release(checkpointer);
}
