/*
 * The write-ahead log, and the guards against SQLite's WAL-reset bug (3.7.0 to 3.51.2).
 *
 * Once the whole log is copied into the database, the next commit resets it. A passive checkpoint
 * that began just before does not notice, and marks the new log as copied: later commits are then
 * lost. Either side can prevent that with SQLite's own locks, which all processes obey. Both do
 * here, so the other side may be any program.
 */
#pragma once

#include "db/engine/sql.h"

/* What the connections share about the log. All is 0 for a database that has none. */
struct db_wal_state {
    uint32_t commits; /* only ever changes */
    uint32_t frames;
    uint32_t copied; /* of those, into the database */
};

struct db_wal_state db_wal_state(struct sql *sql);

/* BEGIN IMMEDIATE. If this transaction can reset the log, no checkpoint runs until its end. */
void db_wal_begin_write(struct sql *sql);

/* Rolls back unless there was a COMMIT, and clears the failure. */
void db_wal_end_write(struct sql *sql);

/* `reader` is another connection, in no transaction. `mode` is SQLITE_CHECKPOINT_... */
void db_wal_checkpoint(struct sql *sql, struct sql *reader, int mode);
