#include "db/engine/wal.h"

#include "lib/hw/clock.h"

/* The wal-index, as https://sqlite.org/walformat.html defines it. Its words are native. */
#define INDEX_REGION_BYTES 32768
#define WORD_COMMITS       2
#define WORD_FRAMES        4
#define WORD_COPIED        24
#define CHECKPOINT_LOCK    1

#define LOCK_POLL_MS 1

struct db_wal_state db_wal_state(struct sql *sql)
{
    sqlite3_file *file = sql_file(sql, SQLITE_FCNTL_FILE_POINTER);
    volatile void *region = NULL;

    if (!sql_has_wal(sql) ||
        !sql_check(sql, file->pMethods->xShmMap(file, 0, INDEX_REGION_BYTES, 0, &region)) ||
        !region)
        return (struct db_wal_state){0};

    const _Atomic volatile uint32_t *words = region;
    return (struct db_wal_state){words[WORD_COMMITS], words[WORD_FRAMES], words[WORD_COPIED]};
}

/* `action` is SQLITE_SHM_LOCK or SQLITE_SHM_UNLOCK. It never waits. */
static bool change_checkpoint_lock(struct sql *sql, int action)
{
    sqlite3_file *file = sql_file(sql, SQLITE_FCNTL_FILE_POINTER);
    int code = file->pMethods->xShmLock(file, CHECKPOINT_LOCK, 1, action | SQLITE_SHM_EXCLUSIVE);

    sql->holds_checkpoint_lock = code == SQLITE_OK && action == SQLITE_SHM_LOCK;
    return code == SQLITE_OK;
}

/* It waits with no transaction open, as the checkpoint may be one that waits for writers. */
void db_wal_begin_write(struct sql *sql)
{
    for (unsigned waited = 0; waited < SQL_BUSY_LIMIT_MS; waited += LOCK_POLL_MS) {
        sql_run(sql, "BEGIN IMMEDIATE");

        struct db_wal_state log = db_wal_state(sql);
        bool can_reset = log.frames > 0 && log.copied == log.frames;
        if (!can_reset || change_checkpoint_lock(sql, SQLITE_SHM_LOCK))
            return;
        sql_run(sql, "ROLLBACK");
        otp_sleep_us(OTP_MS(LOCK_POLL_MS));
    }
    sql_check(sql, SQLITE_BUSY);
}

void db_wal_end_write(struct sql *sql)
{
    sql_rollback(sql);
    if (sql->holds_checkpoint_lock)
        change_checkpoint_lock(sql, SQLITE_SHM_UNLOCK);
}

/*
 * A read transaction that uses the log keeps every writer from resetting it. One that does not,
 * because all of the log was copied, keeps the checkpoint from copying. Every mode needs this, as
 * each acts as a passive one when a writer is in its way.
 */
void db_wal_checkpoint(struct sql *sql, struct sql *reader, int mode)
{
    sql_begin_read(reader);
    if (!reader->failure.code)
        sqlite3_wal_checkpoint_v2(sql->sqlite, NULL, mode, NULL, NULL);
    sql_rollback(reader);
}
