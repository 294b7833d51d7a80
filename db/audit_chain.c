#include "db/private/audit_chain.h"

#include <string.h>

#include "db/private/rows.h"
#include "lib/base/text.h"

/* clang-format off */
#define CONTENT " logged_at AS at, actor, action, subject, detail AS \"detail:json\""
#define HEX(column) " nullif(lower(hex(" column ")), '') AS " column

#define FIRST_PENDING                                                                              \
    "SELECT min(id) FROM audit WHERE id > ifnull((SELECT max(entry) FROM audit_signatures), 0)"
/* clang-format on */

static json_t *readable_part(struct sql *sql, sqlite3_stmt *row)
{
    json_t *object = sql_object_of(sql, row);

    if (row)
        sql_forgive_damage(sql);
    return object;
}

static void sign_entry(struct sql *sql, int64_t id, bool is_late)
{
    int64_t later_at = is_late ? otp_time_now() : 0;
    struct otp_link link = {.id = id};
    uint8_t content_hash[OTP_HASH_SIZE];
    json_auto_t *content = readable_part(
        sql, sql_first(sql,
                       "SELECT" CONTENT ", ? AS public_key, nullif(?, 0) AS signed_later_at"
                       " FROM audit WHERE id = ?",
                       SQL_TEXT(sql->signer->public_key), SQL_INT(later_at), SQL_INT(id)));
    sqlite3_stmt *last = sql_first(sql, "SELECT hash FROM audit_signatures ORDER BY entry DESC");

    if (!content)
        return;
    /* A damaged hash breaks the chain there, and must not keep a change from being stored. */
    if (last && sqlite3_column_bytes(last, 0) == OTP_HASH_SIZE)
        memcpy(link.previous_hash, sqlite3_column_blob(last, 0), OTP_HASH_SIZE);
    otp_json_hash(content, content_hash);
    otp_entry_sign(&link, content_hash, sql->signer);
    sql_run(sql,
            "INSERT INTO audit_signatures (entry, public_key, signed_later_at, previous_hash, hash,"
            " signature) VALUES (?, ?, nullif(?, 0), ?, ?, ?)",
            SQL_INT(id), SQL_TEXT(sql->signer->public_key), SQL_INT(later_at),
            SQL_BLOB(link.previous_hash, sizeof(link.previous_hash)),
            SQL_BLOB(link.hash, sizeof(link.hash)),
            SQL_BLOB(link.signature, sizeof(link.signature)));
}

/* `fresh` is the entry that this transaction wrote, or 0. */
static void sign_pending(struct sql *sql, int64_t fresh)
{
    for (int64_t last = 0, id; (id = sql_int(sql, FIRST_PENDING)) > last; last = id)
        sign_entry(sql, id, id != fresh);
}

void db_audit_write_at(struct sql *sql, int64_t id, const char *actor, const char *action,
                       const char *subject, json_t *detail)
{
    otp_autofree char *clean = otp_strdup(subject);

    if (clean)
        otp_utf8_repair(clean); /* a path may hold any bytes */
    sql_run(sql,
            "INSERT INTO audit (id, logged_at, actor, action, subject, detail)"
            " VALUES (nullif(?, 0), ?, ?, ?, ?, ifnull(?, '{}'))",
            SQL_INT(id), SQL_INT(otp_time_now()), SQL_TEXT(actor), SQL_TEXT(action),
            SQL_TEXT(clean), SQL_JSON(detail));
    json_decref(detail);
    if (sql->signer && *sql->signer->public_key)
        sign_pending(sql, sqlite3_last_insert_rowid(sql->sqlite));
}

void db_audit_write(struct sql *sql, const char *actor, const char *action, const char *subject,
                    json_t *detail)
{
    db_audit_write_at(sql, 0, actor, action, subject, detail);
}

void db_audit_sign_pending(struct db *db)
{
    struct otp_error ignored;
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    bool has_pending = sql_int(sql, FIRST_PENDING) != 0;

    sql = db_read_end(sql, &ignored) && has_pending ? db_write(db, &ignored) : NULL;
    if (!sql)
        return;
    sign_pending(sql, 0);
    db_write_result(sql, json_null(), &ignored);
}

json_t *db_audit_entry(struct sql *sql, int64_t id)
{
    /* clang-format off */
    return readable_part(sql, sql_first(sql,
        "SELECT id," CONTENT ", public_key, signed_later_at,"
        HEX("previous_hash") "," HEX("hash") "," HEX("signature")
        " FROM audit LEFT JOIN audit_signatures ON entry = id WHERE id = ?", SQL_INT(id)));
    /* clang-format on */
}
