#include "db/outbox.h"

#include "db/private/rows.h"

static bool find_cursor(struct sql *sql, const char *target, int64_t *cursor,
                        struct otp_error *error)
{
    sqlite3_stmt *row =
        sql_first(sql, "SELECT delivered FROM outbox_targets WHERE name = ?", SQL_TEXT(target));

    *cursor = sql_int_of(row);
    return row || otp_fail(error, "unknown_target", "No target is named \"%s\".", target);
}

bool db_outbox_register(struct db *db, const char *target, bool from_start, struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    int64_t cursor;
    bool known = find_cursor(sql, target, &cursor, NULL);

    /* A known target needs no write, so a station can start on a disk that is locked. */
    if (!db_read_end(sql, error))
        return false;
    if (known)
        return true;

    sql = db_write(db, error);
    if (!sql)
        return false;
    sql_run(sql,
            "INSERT OR IGNORE INTO outbox_targets"
            " SELECT ?, iif(?, 0, ifnull(max(record), 0)) FROM outbox",
            SQL_TEXT(target), SQL_INT(from_start));
    return db_write_end(sql, true, error);
}

json_t *db_outbox_peek(struct db *db, const char *target, int64_t after, unsigned limit,
                       struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    json_t *rows = NULL;
    int64_t cursor;

    if (find_cursor(sql, target, &cursor, error))
        rows = sql_array(sql,
                         "SELECT record, 'msg_' || lower(hex(message_id)) AS message_id FROM outbox"
                         " WHERE record > max(?, ?) ORDER BY record LIMIT ?",
                         SQL_INT(cursor), SQL_INT(after), SQL_INT(limit));
    return db_read_result(sql, rows, error);
}

bool db_outbox_delivered(struct db *db, const char *target, int64_t record, struct otp_error *error)
{
    struct sql *sql = db_write(db, error);
    int64_t cursor;

    if (!sql)
        return false;

    /* A cursor past the end would skip records that are yet to come. */
    bool known = find_cursor(sql, target, &cursor, error);
    sql_run(sql,
            "UPDATE outbox_targets"
            " SET delivered = max(0, min(?, (SELECT ifnull(max(record), 0) FROM outbox)))"
            " WHERE name = ?",
            SQL_INT(record), SQL_TEXT(target));
    return db_write_end(sql, known, error);
}

json_t *db_outbox_backlog(struct db *db, const char *target, struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    json_t *backlog = NULL;
    int64_t cursor;

    if (find_cursor(sql, target, &cursor, error))
        backlog = sql_object(sql,
                             "SELECT ?1 AS delivered,"
                             " (SELECT ifnull(max(record), 0) FROM outbox) - ?1 AS backlog,"
                             " (SELECT finished_at FROM records WHERE id = ?1 + 1) AS oldest_at",
                             SQL_INT(cursor));
    return db_read_result(sql, backlog, error);
}
