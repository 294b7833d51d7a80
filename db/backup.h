/* Backups, which are consistent and hold up no attempt, and the way back from them. */
#pragma once

#include "db/db.h"
#include "lib/base/buffer.h"

/* The bytes of a copy of the database, which has no keys in it. It needs no free disk space. */
struct db_download;

/* It may take as long as a copy does. Meanwhile another call fails with "backup_running". */
struct db_download *db_download_open(struct db *db, const char *actor, uint64_t *size,
                                     struct otp_error *error);

/* Appends the next piece, or nothing at the end. */
OTP_MUST_CHECK bool db_download_read(struct db_download *download, struct otp_buffer *bytes,
                                     struct otp_error *error);
void db_download_free(struct db_download *download);

/*
 * Copies the database and the keys to a new or empty local folder. Never offer this over HTTP.
 * Returns {"records", "key_sets", "missing_key_sets"}, three counts, and "encrypted". Fails with
 * "bad_backup".
 */
json_t *db_backup_all(struct db *db, const char *folder, const char *actor,
                      struct otp_error *error);

/*
 * Checks a backup of either kind, a folder or a file, and makes a state folder of it, with today's
 * schema. That folder must have no database; keys in it are kept. Without the signing key a new
 * one is made. Damage that the station had not found before the backup needs `accept_damage`.
 * Returns {"records", "key_sets", "missing_key_sets", "new_signing_key", "faults"}. Fails with
 * "bad_backup", "bad_state_folder", "bad_master_key" or "schema_too_new". `master` may be NULL.
 */
json_t *db_restore(const char *backup, const char *folder, const struct otp_master_key *master,
                   bool accept_damage, struct otp_error *error);

/* The master key of a state folder or a backup folder. NULL with "bad_master_key". */
struct otp_master_key *db_recover_master_key(const char *folder, const char *private_key,
                                             struct otp_error *error);
