/* Backups, which are consistent and hold up no attempt, and the way back from them. */
#pragma once

#include "db/db.h"

/*
 * Copies the database, which has no keys in it, to a file with no name, and returns a descriptor
 * at its start for the caller to close, or -1. It takes as long as the copy does. Fails with
 * "storage_full" if that would eat into the reserve, or with "backup_running".
 */
int db_backup_records(struct db *db, const char *actor, uint64_t *size, struct otp_error *error);

/*
 * Copies the database and the keys to a new or empty local folder. Never offer this over HTTP.
 * Returns {"records", "key_sets"}, two counts. Fails with "bad_backup".
 */
json_t *db_backup_all(struct db *db, const char *folder, const char *actor,
                      struct otp_error *error);

/*
 * Checks a backup of either kind, a folder or a file, and makes a state folder of it. That folder
 * must have no database; keys in it are kept. Without the signing key a new one is made.
 * Returns {"records", "key_sets", "missing_key_sets", "new_signing_key"}. Fails with "bad_backup",
 * "bad_state_folder" or "schema_too_new".
 */
json_t *db_restore(const char *backup, const char *folder, struct otp_error *error);
