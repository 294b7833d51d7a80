/*
 * The secrets, which are files in the folder keys/ and never in the database: signing.key, the
 * seed of the station's Ed25519 key in hex, and ID.json for each recipe version's key set.
 * `folder` is the one that has keys/ in it.
 */
#pragma once

#include "lib/record/chain.h"

bool db_signing_key_exists(const char *folder);

/* Fails with "keys_missing". */
OTP_MUST_CHECK bool db_signing_key_load(const char *folder, struct otp_signer *signer,
                                        struct otp_error *error);
OTP_MUST_CHECK bool db_signing_key_load_or_create(const char *folder, struct otp_signer *signer,
                                                  struct otp_error *error);

/* Returns the new set's id, which is random, for the caller to free. */
char *db_key_set_create(const char *folder, const json_t *keys, struct otp_error *error);

/* Fails with "keys_missing". */
json_t *db_key_set_load(const char *folder, const char *id, struct otp_error *error);
bool db_key_set_is_readable(const char *folder, const char *id, struct otp_error *error);

/* Copies every key that the folder `to` lacks. It is a failure if the two disagree on one. */
OTP_MUST_CHECK bool db_keys_copy(const char *from, const char *to, struct otp_error *error);

/* The same, but for the signing key. */
OTP_MUST_CHECK bool db_key_sets_copy(const char *from, const char *to, struct otp_error *error);
