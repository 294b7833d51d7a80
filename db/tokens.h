/*
 * Bearer tokens, of which only a hash is stored. A token is shown as {"name", "role",
 * "created_at", "created_by", "revoked_at", "revoked_by"}.
 */
#pragma once

#include "db/db.h"

/*
 * The reply also has "token", the secret, this once. A name has 1 to 64 bytes and no control
 * characters, '/' or ':', and is free again once its token is revoked. The role is viewer,
 * operator, mes, engineer, quality or admin. Fails with "bad_request" or "token_exists".
 */
json_t *db_token_create(struct db *db, const char *name, const char *role, const char *actor,
                        struct otp_error *error);

/* Whether a token can have this name and role. Fails with "bad_request". */
OTP_MUST_CHECK bool db_token_check(const char *name, const char *role, struct otp_error *error);

/* Fails with "unknown_token". */
json_t *db_token_revoke(struct db *db, const char *name, const char *actor,
                        struct otp_error *error);

/* {"tokens": [those in force], "next": null} */
json_t *db_tokens_list(struct db *db, struct otp_error *error);

/*
 * These two have a connection of their own, so they wait for no other query. They see at once
 * what another process has done.
 */

/* {"name", "role"}. Fails with "unknown_token" if the secret is wrong or revoked. */
json_t *db_token_find(struct db *db, const char *secret, struct otp_error *error);

/* Whether a token was ever made: revoking the last one does not open the station to everybody. */
OTP_MUST_CHECK bool db_tokens_exist(struct db *db, bool *exist, struct otp_error *error);
