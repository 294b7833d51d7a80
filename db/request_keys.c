#include "db/request_keys.h"

#include <inttypes.h>
#include <string.h>

#include "db/private/rows.h"

static const char *const kind_names[] = {"job", "load", "recipe"};

static void hash_key(const struct db_request_key *key, uint8_t hash[OTP_HASH_SIZE])
{
    crypto_hash_sha256(hash, (const uint8_t *)key->key, strlen(key->key));
}

bool db_request_find(struct sql *sql, enum db_request_kind kind, const struct db_request_key *key,
                     int64_t *made, struct otp_error *error)
{
    uint8_t hash[OTP_HASH_SIZE];

    *made = 0;
    if (!key->key)
        return true;
    hash_key(key, hash);

    sqlite3_stmt *row = sql_first(
        sql, "SELECT made, body_hash = ? FROM request_keys WHERE kind = ? AND key_hash = ?",
        SQL_BLOB(key->body_hash, OTP_HASH_SIZE), SQL_TEXT(kind_names[kind]),
        SQL_BLOB(hash, sizeof(hash)));
    *made = sql_int_of(row);
    if (!row || sqlite3_column_int(row, 1))
        return true;

    otp_autofree char *first = kind == DB_REQUEST_JOB ? otp_format("job %" PRId64, *made)
                                                      : otp_format("a %s", kind_names[kind]);
    return otp_fail(error, "idempotency_conflict",
                    "This Idempotency-Key made %s from another body. Give a new %s a new key.",
                    first, kind_names[kind]);
}

void db_request_store(struct sql *sql, enum db_request_kind kind, const struct db_request_key *key,
                      int64_t made)
{
    uint8_t hash[OTP_HASH_SIZE];

    if (!key->key || made == 0)
        return;
    hash_key(key, hash);
    sql_run(sql, "INSERT INTO request_keys (kind, key_hash, body_hash, made) VALUES (?, ?, ?, ?)",
            SQL_TEXT(kind_names[kind]), SQL_BLOB(hash, sizeof(hash)),
            SQL_BLOB(key->body_hash, OTP_HASH_SIZE), SQL_INT(made));
}

bool db_load_key_find(struct db *db, const struct db_request_key *key, bool *seen,
                      struct otp_error *error)
{
    int64_t made;

    *seen = false;
    if (!key->key)
        return true;

    struct sql *sql = db_read(db, DB_POOL_SLOTS);
    bool agrees = db_request_find(sql, DB_REQUEST_LOAD, key, &made, error);
    *seen = made != 0;
    return db_read_end(sql, error) && agrees;
}

bool db_load_key_store(struct db *db, const struct db_request_key *key, bool *seen,
                       struct otp_error *error)
{
    int64_t made;

    *seen = false;
    if (!key->key)
        return true;

    struct sql *sql = db_write(db, error);
    if (!sql)
        return false;

    bool agrees = db_request_find(sql, DB_REQUEST_LOAD, key, &made, error);
    *seen = made != 0;
    if (!*seen)
        db_request_store(sql, DB_REQUEST_LOAD, key, 1);
    return db_write_end(sql, agrees, error);
}
