#include "db/tokens.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "db/private/rows.h"
#include "lib/base/calendar.h"
#include "lib/base/text.h"

#define NAME_LIMIT 64

/* The prefix lets a secret scanner know a token. So much randomness needs no slow hash. */
#define SECRET_PREFIX "otp_"
#define SECRET_BYTES  32

/* clang-format off */
#define HOLDER                                                                                     \
    " name || ifnull(':' || nullif((SELECT count(*) FROM tokens AS earlier"                        \
    " WHERE earlier.name = tokens.name AND earlier.id <= tokens.id), 1), '')"

/* ?1 is the time. A token that expired first stays "expired" when its name is taken. */
#define SELECT_TOKEN                                                                               \
    "SELECT name," HOLDER " AS holder, role, CASE WHEN expires_at <= ifnull(revoked_at, ?1)"       \
    " THEN 'expired' WHEN revoked_at IS NULL THEN 'valid' ELSE 'revoked' END AS state,"            \
    " created_at, created_by, expires_at, revoked_at, revoked_by FROM tokens"
/* clang-format on */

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

/* `*expires_at` becomes 0 for never. */
static bool read_expiry(const char *text, int64_t *expires_at, struct otp_error *error)
{
    int64_t now = otp_time_now();

    *expires_at = 0;
    if (!text)
        return true;
    if (otp_duration_read(text, expires_at))
        *expires_at += now;
    else if (!otp_time_parse(text, expires_at))
        return otp_fail(error, "bad_request",
                        "A token's expiry is a duration such as 90d, 8h or 30m, or a time such as "
                        "2027-06-30T18:00:00Z.");
    return *expires_at > now ||
           otp_fail(error, "bad_request", "A token's expiry must be in the future.");
}

bool db_token_check(const struct db_token_request *request, const char **member,
                    struct otp_error *error)
{
    const char *unused;
    int64_t expires_at;

    member = member ? member : &unused;
    *member = "name";
    if (!request->name || !is_name(request->name))
        return otp_fail(error, "bad_request",
                        "A token's name is 1 to %d bytes of UTF-8, with no control "
                        "characters, '/' or ':'.",
                        NAME_LIMIT);
    *member = "role";
    if (!request->role || otp_name_index(roles, OTP_COUNT(roles), request->role) < 0)
        return otp_fail(
            error, "bad_request",
            "A token's role must be viewer, operator, mes, engineer, quality or admin.");
    *member = "expires_at";
    return read_expiry(request->expires, &expires_at, error);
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

/* A tool may work on a database that the first release still runs on. */
static bool knows_expiry(struct sql *sql)
{
    return sql_int(sql, "SELECT 1 FROM pragma_table_info('tokens') WHERE name = 'expires_at'");
}

/* Returns the token's id, or 0. */
static int64_t insert(struct sql *sql, const struct db_token_request *request, const char *secret,
                      const char *actor, struct otp_error *error)
{
    int64_t now = otp_time_now();
    uint8_t hash[OTP_HASH_SIZE];

    if (knows_expiry(sql))
        sql_run(sql,
                "UPDATE tokens SET revoked_at = expires_at"
                " WHERE name = ? AND revoked_at IS NULL AND expires_at <= ?",
                SQL_TEXT(request->name), SQL_INT(now));
    hash_secret(secret, hash);

    int64_t id = sql_int(sql,
                         "INSERT INTO tokens (name, role, hash, created_at, created_by)"
                         " VALUES (?, ?, ?, ?, ?) ON CONFLICT DO NOTHING RETURNING id",
                         SQL_TEXT(request->name), SQL_TEXT(request->role),
                         SQL_BLOB(hash, sizeof(hash)), SQL_INT(now), SQL_TEXT(actor));
    if (id == 0)
        otp_error_set(error, "token_exists",
                      "A token named \"%s\" exists. Revoke it, or choose another name.",
                      request->name);
    return id;
}

static json_t *set_expiry(struct sql *sql, int64_t id, int64_t expires_at, struct otp_error *error)
{
    if (knows_expiry(sql)) {
        sql_run(sql, "UPDATE tokens SET expires_at = nullif(?, 0) WHERE id = ?",
                SQL_INT(expires_at), SQL_INT(id));
        return sql_object(sql, SELECT_TOKEN " WHERE id = ?2", SQL_INT(otp_time_now()), SQL_INT(id));
    }
    if (expires_at == 0)
        return sql_object(sql, "SELECT name," HOLDER " AS holder FROM tokens WHERE id = ?",
                          SQL_INT(id));
    otp_error_set(error, "bad_request",
                  "This station's database is of a release whose tokens cannot expire. Start the "
                  "new otpstationd on it first.");
    return NULL;
}

json_t *db_token_create(struct db *db, const struct db_token_request *request, const char *actor,
                        struct otp_error *error)
{
    json_auto_t *secret = new_secret();
    int64_t expires_at;

    if (!db_token_check(request, NULL, error) || !read_expiry(request->expires, &expires_at, error))
        return NULL;

    struct sql *sql = db_write(db, error);
    if (!sql)
        return NULL;

    int64_t id = insert(sql, request, json_string_value(secret), actor, error);
    json_t *token = id ? set_expiry(sql, id, expires_at, error) : NULL;
    if (token) {
        json_object_set(token, "token", secret);
        db_audit_write(sql, actor, "token.create", request->name,
                       json_pack("{ss ss so*}", "role", request->role, "holder",
                                 otp_json_text(token, "holder"), "expires_at",
                                 expires_at ? otp_json_time(expires_at) : NULL));
    }
    return db_write_result(sql, token, error);
}

json_t *db_token_revoke(struct db *db, const char *name, const char *actor, struct otp_error *error)
{
    int64_t now = otp_time_now();
    struct sql *sql = db_write(db, error);

    if (!sql)
        return NULL;

    int64_t id = sql_int(sql,
                         "UPDATE tokens SET revoked_at = ?, revoked_by = ?"
                         " WHERE revoked_at IS NULL AND ? IN (name," HOLDER ") RETURNING id",
                         SQL_INT(now), SQL_TEXT(actor), SQL_TEXT(name));
    json_t *token = sql_object(sql, SELECT_TOKEN " WHERE id = ?2", SQL_INT(now), SQL_INT(id));
    if (token)
        db_audit_write(sql, actor, "token.revoke", otp_json_text(token, "name"),
                       json_pack("{ss ss}", "role", otp_json_text(token, "role"), "holder",
                                 otp_json_text(token, "holder")));
    else
        otp_error_set(error, "unknown_token", "There is no valid token named \"%s\".", name);
    return db_write_result(sql, token, error);
}

json_t *db_tokens_list(struct db *db, bool all, struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    json_t *tokens = sql_array(sql, SELECT_TOKEN " WHERE ?2 OR state = 'valid' ORDER BY id",
                               SQL_INT(otp_time_now()), SQL_INT(all));

    return db_read_result(sql, json_pack("{so sn}", "tokens", tokens, "next"), error);
}

bool db_holders_share_name(const char *first, const char *second)
{
    if (!first || !second)
        return false;

    size_t length = strcspn(first, ":");
    return length == strcspn(second, ":") && strncasecmp(first, second, length) == 0;
}

json_t *db_token_find(struct db *db, const char *secret, struct otp_error *error)
{
    uint8_t hash[OTP_HASH_SIZE];
    char time[OTP_TIME_SIZE];

    hash_secret(secret, hash);

    struct sql *sql = db_read(db, DB_POOL_TOKENS);
    json_auto_t *token = sql_object(sql,
                                    "SELECT name," HOLDER " AS holder, role,"
                                    " expires_at AS expires_ms FROM tokens"
                                    " WHERE hash = ? AND revoked_at IS NULL",
                                    SQL_BLOB(hash, sizeof(hash)));
    int64_t expires_at = db_member(token, "expires_ms");
    bool has_expired = expires_at != 0 && expires_at <= otp_time_now();

    if (!token)
        otp_error_set(error, "unknown_token", "This token is wrong or has been revoked.");
    if (has_expired) {
        otp_time_format(expires_at, time);
        otp_error_set(error, "unknown_token", "This token expired at %s.", time);
    }
    return db_read_result(sql, has_expired ? NULL : json_incref(token), error);
}

bool db_tokens_exist(struct db *db, bool *exist, struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_TOKENS);

    *exist = sql_int(sql, "SELECT EXISTS (SELECT * FROM tokens)");
    return db_read_end(sql, error);
}
