#include "db/holds.h"

#include "db/private/rows.h"
#include "lib/base/text.h"

#define HOLD " serial, reason, held_at, held_by FROM holds"

json_t *db_hold_read(struct sql *sql, const char *serial)
{
    return sql_object(sql, "SELECT" HOLD " WHERE serial = ?", SQL_TEXT(serial));
}

void db_hold_write(struct sql *sql, const char *serial, const char *reason, const char *actor)
{
    sql_run(sql, "REPLACE INTO holds (serial, reason, held_at, held_by) VALUES (?, ?, ?, ?)",
            SQL_TEXT(serial), SQL_TEXT(reason), SQL_INT(otp_time_now()), SQL_TEXT(actor));
    db_audit_write(sql, actor, "serial.hold", serial, json_pack("{ss}", "reason", reason));
}

bool db_hold(struct db *db, const char *serial, const char *reason, const char *actor,
             struct otp_error *error)
{
    struct sql *sql = db_write(db, error);

    if (!sql)
        return false;
    db_hold_write(sql, serial, reason, actor);
    return db_write_end(sql, true, error);
}

bool db_hold_all(struct db *db, const json_t *serials, const char *reason, const char *actor,
                 struct otp_error *error)
{
    struct sql *sql = db_write(db, error);

    if (!sql)
        return false;
    for (size_t i = 0; i < json_array_size(serials); i++) {
        const char *serial = json_string_value(json_array_get(serials, i));

        if (sql_run(sql,
                    "INSERT INTO holds (serial, reason, held_at, held_by) VALUES (?1, ?2, ?3, ?4)"
                    " ON CONFLICT DO UPDATE SET reason = reason || '; ' || ?2"
                    " WHERE NOT instr('; ' || reason || '; ', '; ' || ?2 || '; ')",
                    SQL_TEXT(serial), SQL_TEXT(reason), SQL_INT(otp_time_now()),
                    SQL_TEXT(actor)) > 0)
            db_audit_write(sql, actor, "serial.hold", serial,
                           json_pack("{ss sb}", "reason", reason, "by_recall", true));
    }
    return db_write_end(sql, true, error);
}

bool db_release(struct db *db, const char *serial, const char *reason, const char *actor,
                struct otp_error *error)
{
    struct sql *sql = db_write(db, error);

    if (!sql)
        return false;

    bool was_held = sql_run(sql, "DELETE FROM holds WHERE serial = ?", SQL_TEXT(serial)) > 0;
    bool known =
        was_held || sql_first(sql, "SELECT 1 FROM units WHERE serial = ?", SQL_TEXT(serial)) ||
        otp_fail(error, "unknown_serial", "No hold and no job has the serial \"%s\".", serial);

    sql_run(sql,
            "UPDATE units SET released = 1 WHERE serial = ? AND state IN ('done', 'cancelled')",
            SQL_TEXT(serial));
    db_audit_write(sql, actor, "serial.release", serial,
                   json_pack("{ss sb}", "reason", reason, "was_held", was_held));
    return db_write_end(sql, known, error);
}

json_t *db_holds_list(struct db *db, const struct db_page *page, struct otp_error *error)
{
    static const struct sql_list holds =
        SQL_LIST("SELECT id AS _," HOLD " WHERE ?2 IS NULL AND ?3 IS NULL", "id");
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);

    return db_read_result(sql, sql_page(sql, "holds", &holds, page, NULL, NULL), error);
}
