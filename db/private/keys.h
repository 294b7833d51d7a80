/*
 * The secrets, which are key files and never in the database: signing.key, the seed of the
 * station's Ed25519 key in hex, and ID.json for each recipe version's key set.
 */
#pragma once

#include "db/private/key_files.h"
#include "lib/record/chain.h"

bool db_signing_key_exists(const struct db_keys *keys);

/* Fails with "keys_missing". */
OTP_MUST_CHECK bool db_signing_key_load(const struct db_keys *keys, struct otp_signer *signer,
                                        struct otp_error *error);
OTP_MUST_CHECK bool db_signing_key_load_or_create(const struct db_keys *keys,
                                                  struct otp_signer *signer,
                                                  struct otp_error *error);

/* Returns the new set's id, which is random, for the caller to free. */
char *db_key_set_create(const struct db_keys *keys, const json_t *set, struct otp_error *error);
OTP_MUST_CHECK bool db_key_set_store(const struct db_keys *keys, const char *id, const json_t *set,
                                     struct otp_error *error);

/* Fails with "keys_missing". */
json_t *db_key_set_load(const struct db_keys *keys, const char *id, struct otp_error *error);
bool db_key_set_is_readable(const struct db_keys *keys, const char *id, struct otp_error *error);

/* Whether it is readable, or may be so with the master key. */
bool db_key_set_is_present(const struct db_keys *keys, const char *id);

/* db_key_files_copy(), with the signing key unless that is missing or damaged. */
OTP_MUST_CHECK bool db_keys_copy(const struct db_keys *from, const struct db_keys *to,
                                 struct otp_error *error);
