#include "db/audit.h"

#include "db/private/rows.h"
#include "lib/base/text.h"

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
}

void db_audit_write(struct sql *sql, const char *actor, const char *action, const char *subject,
                    json_t *detail)
{
    db_audit_write_at(sql, 0, actor, action, subject, detail);
}

bool db_audit_add(struct db *db, const char *actor, const char *action, const char *subject,
                  const json_t *detail, struct otp_error *error)
{
    struct sql *sql = db_write(db, error);

    if (!sql)
        return false;
    db_audit_write(sql, actor, action, subject, json_deep_copy(detail));
    return db_write_end(sql, true, error);
}

json_t *db_audit_list(struct db *db, const char *actor, const char *action,
                      const struct db_page *page, struct otp_error *error)
{
    static const struct sql_list entries =
        SQL_LIST("SELECT id, logged_at AS at, actor, action, subject, detail AS \"detail:json\""
                 " FROM audit WHERE (?2 IS NULL OR actor = ?2) AND (?3 IS NULL OR action = ?3)",
                 "id");
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);

    return db_read_result(sql, sql_page(sql, "entries", &entries, page, actor, action), error);
}
