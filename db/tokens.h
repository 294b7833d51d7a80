/*
 * Bearer tokens, of which only a hash is stored. A token is shown as {"name", "holder", "role",
 * "state", "created_at", "created_by", "expires_at", "revoked_at", "revoked_by"}. Its state is
 * "valid", "expired" or "revoked".
 *
 * A name is free again once its token has ended. So all that says who did something names the
 * token's holder: that is the name for the first token of a name, then "NAME:2", "NAME:3" and so
 * on. No name has a colon, so no two tokens have the same holder.
 */
#pragma once

#include "db/db.h"

struct db_token_request {
    const char *name;    /* 1 to 64 bytes, with no control characters, '/' or ':' */
    const char *role;    /* viewer, operator, mes, engineer, quality or admin */
    const char *expires; /* a time, or a duration such as "90d" or "8h"; NULL for never */
};

/* Fails with "bad_request". `*member` is then the one at fault; `member` may be NULL. */
OTP_MUST_CHECK bool db_token_check(const struct db_token_request *request, const char **member,
                                   struct otp_error *error);

/* The reply also has "token", the secret, this once. Fails with "bad_request" or "token_exists". */
json_t *db_token_create(struct db *db, const struct db_token_request *request, const char *actor,
                        struct otp_error *error);

/* Takes a name, or a holder. Fails with "unknown_token". */
json_t *db_token_revoke(struct db *db, const char *name, const char *actor,
                        struct otp_error *error);

/* {"tokens": [the valid ones, or all that were ever made], "next": null} */
json_t *db_tokens_list(struct db *db, bool all, struct otp_error *error);

/* Whether two holders have, or had, tokens of the same name. False if either is NULL. */
bool db_holders_share_name(const char *first, const char *second);

/*
 * These two have a connection of their own, so they wait for no other query. They see at once
 * what another process has done.
 */

/*
 * {"name", "holder", "role", "expires_ms"}, the last since 1970 or null. Fails with "unknown_token"
 * if the secret is wrong, revoked or expired.
 */
json_t *db_token_find(struct db *db, const char *secret, struct otp_error *error);

/* Whether a token was ever made: revoking the last one does not open the station to everybody. */
OTP_MUST_CHECK bool db_tokens_exist(struct db *db, bool *exist, struct otp_error *error);
