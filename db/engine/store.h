/* The open database, and the transactions that every module in db/ works in. */
#pragma once

#include <pthread.h>

#include "db/engine/sql.h"
#include "db/private/key_files.h"
#include "lib/record/chain.h"

#define DB_FILE "otpstation.db"

/* A copy of it that is still being made. */
#define DB_PARTIAL_FILE "otpstation.db.partial"

struct db {
    struct db_options options; /* its texts are copies */
    char *path;
    int lock; /* a daemon's hold on the folder, or -1 */
    struct db_keys keys;
    char *recovery_key;       /* what the master key is sealed to, or NULL */
    struct otp_signer signer; /* a tool may have none: its public key is then "" */
    struct db_writer *writer;
    struct db_readers *readers;
    struct db_checkpointer *checkpointer;
    struct db_recipe_cache *recipes;
    struct db_packer *packer;
    struct db_monitor *monitor;
    struct db_value_index *value_index;
    _Atomic bool backing_up;
    _Atomic bool met_damage; /* since the latest check */
};

/* Each has connections of its own, so that a client's query never holds up a slot or a login. */
enum db_pool {
    DB_POOL_SLOTS,
    DB_POOL_TOKENS,
    DB_POOL_CLIENTS,
    DB_POOLS,
};

struct db_readers *db_readers_new(struct db *db, struct otp_error *error);
void db_readers_free(struct db_readers *readers);

/* Starts a read transaction. Keep it to milliseconds, and begin no other inside it. */
struct sql *db_read(struct db *db, enum db_pool pool);

/* Ends it. A failure of the database replaces whatever `error` held. */
OTP_MUST_CHECK bool db_read_end(struct sql *sql, struct otp_error *error);

/* The same; gives `result` back, or releases it after a failure. */
json_t *db_read_result(struct sql *sql, json_t *result, struct otp_error *error);

/* Ends the transaction and starts another, so that a long walk lets others and checkpoints by. */
struct sql *db_read_again(struct sql *sql);

struct db_writer *db_writer_new(struct db *db, struct otp_error *error);
void db_writer_free(struct db_writer *writer);

/* Waits for this thread's turn to write. Do the slow work before. NULL on failure. */
struct sql *db_write(struct db *db, struct otp_error *error);

/*
 * Keeps or undoes what was written since, and waits for the commit, which all who were waiting
 * share. Returns whether it is on disk. A failure of the database replaces whatever `error` held.
 */
OTP_MUST_CHECK bool db_write_end(struct sql *sql, bool keep, struct otp_error *error);

/* The same, keeping the change if there is a result; gives it back, or releases it. */
json_t *db_write_result(struct sql *sql, json_t *result, struct otp_error *error);

/* Keeps writers waiting, outside any transaction, until db_writer_resume(). */
OTP_MUST_CHECK bool db_writer_pause(struct db_writer *writer);
void db_writer_resume(struct db_writer *writer);

/* False while the latest write has failed, or one hangs. */
bool db_writer_works(struct db_writer *writer, struct otp_error *why);

/* {"writes", "commits"} */
json_t *db_writer_counts(struct db_writer *writer);

/* The thread that makes checkpoints, and tries a failed disk again. */
OTP_MUST_CHECK bool db_checkpointer_start(struct db *db, struct otp_error *error);
void db_checkpointer_stop(struct db_checkpointer *checkpointer);
void db_checkpointer_log_grew(struct db_checkpointer *checkpointer, int pages);

/* False, with "storage_full", unless there is room for so much and the reserve. */
OTP_MUST_CHECK bool db_has_room(struct db *db, uint64_t bytes, struct otp_error *error);

/* Of the database and its log, in bytes. */
uint64_t db_size(const struct db *db);

/* Fails with "storage_failed". */
OTP_MUST_CHECK bool db_thread_start(pthread_t *thread, const char *name, void *(*run)(void *),
                                    void *context, struct otp_error *error);
