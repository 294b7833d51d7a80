#include "db/tokens.h"

#include <ctype.h>
#include <string.h>

#include "db/private/rows.h"
#include "lib/base/text.h"

#define NAME_LIMIT 64

/* The prefix lets a secret scanner know a token. So much randomness needs no slow hash. */
#define SECRET_PREFIX "otp_"
#define SECRET_BYTES  32

#define TOKEN "name, role, created_at, created_by, revoked_at, revoked_by"

static const char *const roles[] = {"viewer", "operator", "mes", "engineer", "quality", "admin"};

static bool is_name(const char *name)
{
    size_t length = strlen(name);

    for (size_t i = 0; i < length; i++) {
        if (iscntrl((unsigned char)name[i]) || name[i] == '/' || name[i] == ':')
            return false;
    }
    return length > 0 && length <= NAME_LIMIT && otp_utf8_valid(name, length);
}

bool db_token_check(const char *name, const char *role, struct otp_error *error)
{
    if (!name || !is_name(name))
        return otp_fail(error, "bad_request",
                        "A token's name is 1 to %d bytes of UTF-8, with no control "
                        "characters, '/' or ':'.",
                        NAME_LIMIT);
    if (!role || otp_name_index(roles, OTP_COUNT(roles), role) < 0)
        return otp_fail(
            error, "bad_request",
            "A token's role must be viewer, operator, mes, engineer, quality or admin.");
    return true;
}

static json_t *new_secret(void)
{
    uint8_t random[SECRET_BYTES];
    char hex[2 * sizeof(random) + 1];

    randombytes_buf(random, sizeof(random));
    return json_sprintf(SECRET_PREFIX "%s",
                        sodium_bin2hex(hex, sizeof(hex), random, sizeof(random)));
}

static void hash_secret(const char *secret, uint8_t hash[OTP_HASH_SIZE])
{
    crypto_hash_sha256(hash, (const uint8_t *)secret, strlen(secret));
}

json_t *db_token_create(struct db *db, const char *name, const char *role, const char *actor,
                        struct otp_error *error)
{
    json_auto_t *secret = new_secret();
    uint8_t hash[OTP_HASH_SIZE];
    struct sql *sql = db_token_check(name, role, error) ? db_write(db, error) : NULL;

    if (!sql)
        return NULL;
    hash_secret(json_string_value(secret), hash);

    json_t *token = sql_object(sql,
                               "INSERT INTO tokens (name, role, hash, created_at, created_by)"
                               " VALUES (?, ?, ?, ?, ?) ON CONFLICT DO NOTHING RETURNING " TOKEN,
                               SQL_TEXT(name), SQL_TEXT(role), SQL_BLOB(hash, sizeof(hash)),
                               SQL_INT(otp_time_now()), SQL_TEXT(actor));
    if (token) {
        json_object_set(token, "token", secret);
        db_audit_write(sql, actor, "token.create", name, json_pack("{ss}", "role", role));
    } else {
        otp_error_set(error, "token_exists",
                      "A token named \"%s\" exists. Revoke it, or choose another name.", name);
    }
    return db_write_result(sql, token, error);
}

json_t *db_token_revoke(struct db *db, const char *name, const char *actor, struct otp_error *error)
{
    struct sql *sql = db_write(db, error);

    if (!sql)
        return NULL;

    json_t *token = sql_object(sql,
                               "UPDATE tokens SET revoked_at = ?, revoked_by = ?"
                               " WHERE name = ? AND revoked_at IS NULL RETURNING " TOKEN,
                               SQL_INT(otp_time_now()), SQL_TEXT(actor), SQL_TEXT(name));
    if (token)
        db_audit_write(sql, actor, "token.revoke", name,
                       json_pack("{ss}", "role", otp_json_text(token, "role")));
    else
        otp_error_set(error, "unknown_token", "There is no valid token named \"%s\".", name);
    return db_write_result(sql, token, error);
}

json_t *db_tokens_list(struct db *db, struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    json_t *tokens =
        sql_array(sql, "SELECT " TOKEN " FROM tokens WHERE revoked_at IS NULL ORDER BY id");

    return db_read_result(sql, json_pack("{so sn}", "tokens", tokens, "next"), error);
}

json_t *db_token_find(struct db *db, const char *secret, struct otp_error *error)
{
    uint8_t hash[OTP_HASH_SIZE];

    hash_secret(secret, hash);

    struct sql *sql = db_read(db, DB_POOL_TOKENS);
    json_t *token =
        sql_object(sql, "SELECT name, role FROM tokens WHERE hash = ? AND revoked_at IS NULL",
                   SQL_BLOB(hash, sizeof(hash)));
    if (!token)
        otp_error_set(error, "unknown_token", "The token is wrong, or has been revoked.");
    return db_read_result(sql, token, error);
}

bool db_tokens_exist(struct db *db, bool *exist, struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_TOKENS);

    *exist = sql_int(sql, "SELECT EXISTS (SELECT * FROM tokens)");
    return db_read_end(sql, error);
}
