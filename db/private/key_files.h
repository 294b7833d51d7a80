/*
 * The files in the folder keys/, which are encrypted if there is a master key. That key is then
 * also in the file master.sealed, for the holder of the recovery key.
 */
#pragma once

#include "db/engine/files.h"
#include "lib/keys/master.h"

#define DB_SIGNING_KEY "signing.key"

struct db_keys {
    const char *folder;                  /* the one that has keys/ in it */
    const struct otp_master_key *master; /* or NULL */
    bool refuses_plain;                  /* once db_keys_encrypt() has left none */
};

/* For the caller to free. */
char *db_key_file_path(const struct db_keys *keys, const char *name);

OTP_MUST_CHECK bool db_key_file_read(const struct db_keys *keys, const char *name,
                                     struct otp_buffer *plain, struct otp_error *error);
OTP_MUST_CHECK bool db_key_file_write(const struct db_keys *keys, const char *name,
                                      const struct otp_buffer *content, struct otp_error *error);

/* Whether the file is encrypted, and there is no master key to try. */
bool db_key_file_is_locked(const struct db_keys *keys, const char *name);

/*
 * Copies every key that `to` lacks, and needs no master key for that. It is a failure if the two
 * disagree on one.
 */
OTP_MUST_CHECK bool db_key_files_copy(const struct db_keys *from, const struct db_keys *to,
                                      bool with_signing_key, struct otp_error *error);

/* Fails with "bad_master_key" if there are encrypted files, and the master key opens none. */
OTP_MUST_CHECK bool db_keys_check(const struct db_keys *keys, struct otp_error *error);

/*
 * Seals the master key to `recovery_key`, unless that is NULL, and then encrypts each plain file.
 * After a crash, another call does the rest. It writes nothing if nothing is left to do.
 */
OTP_MUST_CHECK bool db_keys_encrypt(struct db_keys *keys, const char *recovery_key,
                                    struct otp_error *error);

/* Whether there are keys, and all are encrypted. */
bool db_keys_are_encrypted(const struct db_keys *keys);

/* What the master key is sealed to, for the caller to free; or NULL. */
char *db_keys_recovery_key(const struct db_keys *keys);

/* Appends master.sealed. */
OTP_MUST_CHECK bool db_keys_read_sealed(const struct db_keys *keys, struct otp_buffer *file,
                                        struct otp_error *error);
