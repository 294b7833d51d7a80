/*
 * The schema's version, and the way from any older one to this.
 *
 * All migrations that a database lacks run in one transaction. Foreign keys are checked at its end
 * only, and a table's new name changes nothing that refers to it. So a migration rebuilds a table
 * like this: create the new one, copy the rows, drop the old one, rename the new one, and create
 * its indexes and triggers again. A migration has no BEGIN, COMMIT or PRAGMA.
 */
#pragma once

#include "db/engine/sql.h"

/* The SQL of each migration, ended by NULL. The schema's version is how many it has had. */
extern const char *const db_migrations[];

/*
 * The version, which is 0 for an empty file; or -1, with "schema_too_new" or "bad_state_folder".
 * A file that is refused stays as it is. `path` is for the message.
 */
int64_t db_schema_version(struct sql *sql, const char *path, struct otp_error *error);

struct db_upgrade {
    const char *const *migrations;
    const char *copy_folder; /* gets a copy of the database first; or NULL */

    /* May be NULL. See struct db_options. */
    void (*on_progress)(void *context, const char *text);
    void *context;
};

/* Runs the migrations that the database lacks: all of them, or after a failure none. */
OTP_MUST_CHECK bool db_schema_upgrade(struct sql *sql, const struct db_upgrade *upgrade,
                                      struct otp_error *error);

/* Gives the database a synced write-ahead log. Fails with "bad_state_folder". */
OTP_MUST_CHECK bool db_schema_make_durable(struct sql *sql, const char *path,
                                           struct otp_error *error);
