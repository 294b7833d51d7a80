#include "db/outbox_admin.h"

#include <sys/param.h>

#include "db/private/outbox.h"
#include "lib/base/text.h"

static json_t *message_json(const struct db_message *message)
{
    return json_pack("{ss ss so?}", "message_id", message->id, "type",
                     db_message_type_names[message->type], "record",
                     db_message_has_record(message->type) ? json_integer(message->subject) : NULL);
}

static json_t *list_set_aside(struct sql *sql, const struct db_target *target)
{
    json_t *list = json_array();
    sqlite3_stmt *query = sql_query(
        sql,
        "SELECT number, type, subject, " DB_MESSAGE_ID ", reason, set_at, set_by"
        " FROM outbox_set_aside CROSS JOIN outbox USING (number) WHERE target = ? ORDER BY number",
        SQL_TEXT(target->name));

    while (sql_step(sql, query)) {
        struct db_message message = db_message_of(query);
        json_t *entry = message_json(&message);

        json_object_update_new(entry, json_pack("{ss? so ss?}", "reason", sql_text(query, 4), "at",
                                                otp_json_time(sqlite3_column_int64(query, 5)), "by",
                                                sql_text(query, 6)));
        json_array_append_new(list, entry);
    }
    return list;
}

json_t *db_outbox_describe(struct db *db, const struct db_target *target, int64_t delivered,
                           struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    json_t *view = sql_object(sql,
                              "SELECT max(disabled_at) AS disabled_at FROM outbox_targets"
                              " WHERE name = ?",
                              SQL_TEXT(target->name));
    struct db_batch next;

    db_outbox_read_next(sql, target, delivered, 1, &next);
    json_object_set_new(view, "next", next.count ? message_json(next.messages) : json_null());
    json_object_set_new(view, "set_aside", list_set_aside(sql, target));
    return db_read_result(sql, view, error);
}

/* No index serves this rare search, so it must not run where it holds up writers. */
static bool find_first(struct db *db, const struct db_target *target,
                       const struct db_message_choice *choice, struct db_message *first,
                       struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);

    *first = db_message_of(sql_first(
        sql,
        DB_SELECT_MESSAGE " WHERE iif(?1 IS NULL, type IN (0, 4) AND subject BETWEEN ?2 AND ?3,"
                          " (?4 >> type) & 1 AND " DB_MESSAGE_ID " = ?1) ORDER BY number",
        SQL_TEXT(choice->message_id), SQL_INT(choice->first_record), SQL_INT(choice->last_record),
        SQL_INT(target->types)));
    return db_read_end(sql, error) &&
           (first->number != 0 ||
            otp_fail(error, "unknown_message", "There is no such %s for %s.",
                     choice->message_id ? "message" : "record", target->name));
}

static bool is_waiting(struct sql *sql, const struct db_target *target, int64_t delivered,
                       const struct db_message *message)
{
    if (!(target->types & 1U << message->type))
        return false;
    return message->number > delivered ||
           sql_first(sql,
                     "SELECT 1 FROM outbox_replays WHERE target = ?1 AND ?2 > done AND ?2 <= last",
                     SQL_TEXT(target->name), SQL_INT(message->number));
}

bool db_outbox_set_aside(struct db *db, const struct db_target *target, int64_t delivered,
                         const struct db_message_choice *choice, const char *reason,
                         const char *actor, struct otp_error *error)
{
    struct db_message message;
    struct sql *sql = find_first(db, target, choice, &message, error) ? db_write(db, error) : NULL;

    if (!sql)
        return false;

    bool waits = is_waiting(sql, target, delivered, &message) &&
                 sql_run(sql,
                         "INSERT OR IGNORE INTO outbox_set_aside"
                         " (target, number, reason, set_at, set_by) VALUES (?, ?, ?, ?, ?)",
                         SQL_TEXT(target->name), SQL_INT(message.number), SQL_TEXT(reason),
                         SQL_INT(otp_time_now()), SQL_TEXT(actor)) > 0;
    json_t *detail = message_json(&message);
    json_object_set_new(detail, "reason", reason ? json_string(reason) : json_null());
    db_audit_write(sql, actor, "delivery.set_aside", target->name, detail);
    if (!waits)
        otp_error_set(error, "not_waiting",
                      "This message is not waiting for %s: it was sent or set aside before.",
                      target->name);
    return db_write_end(sql, waits, error);
}

/* The messages after the number `after`, up to `last`. */
struct range {
    int64_t after, last, count;
};

static bool find_range(struct db *db, const struct db_target *target, int64_t delivered,
                       const struct db_message_choice *choice, struct range *range,
                       struct otp_error *error)
{
    struct db_message first;

    if (!find_first(db, target, choice, &first, error))
        return false;

    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    *range = (struct range){.after = first.number - 1, .last = first.number};
    if (!choice->message_id)
        range->last = sql_int(sql,
                              "SELECT ifnull((SELECT number - 1 FROM outbox WHERE number > ?"
                              " AND type IN (0, 4) AND subject > ? ORDER BY number), max(number))"
                              " FROM outbox",
                              SQL_INT(first.number), SQL_INT(choice->last_record));
    range->count = MAX(0, db_outbox_span(sql, target, range->after, MIN(range->last, delivered)));
    return db_read_end(sql, error);
}

static json_t *choice_json(const struct db_message_choice *choice)
{
    if (choice->message_id)
        return json_pack("{ss}", "message_id", choice->message_id);
    return json_pack("{sI sI}", "from", (json_int_t)choice->first_record, "to",
                     (json_int_t)choice->last_record);
}

bool db_outbox_replay(struct db *db, const struct db_target *target, int64_t delivered,
                      const struct db_message_choice *choice, const char *actor,
                      struct otp_error *error)
{
    struct range range;
    struct sql *sql =
        find_range(db, target, delivered, choice, &range, error) ? db_write(db, error) : NULL;

    if (!sql)
        return false;
    sql_run(sql, "DELETE FROM outbox_set_aside WHERE target = ? AND number > ? AND number <= ?",
            SQL_TEXT(target->name), SQL_INT(range.after), SQL_INT(range.last));
    sql_run(sql, "INSERT INTO outbox_replays (target, done, last, remaining) VALUES (?, ?, ?, ?)",
            SQL_TEXT(target->name), SQL_INT(range.after), SQL_INT(range.last),
            SQL_INT(range.count));
    db_audit_write(sql, actor, "delivery.replay", target->name, choice_json(choice));
    return db_write_end(sql, true, error);
}

bool db_outbox_set_enabled(struct db *db, const struct db_target *target, bool enabled,
                           const char *actor, struct otp_error *error)
{
    struct sql *sql = db_write(db, error);

    if (!sql)
        return false;
    if (sql_run(sql,
                "UPDATE outbox_targets SET disabled_at = iif(?1, NULL, ?2)"
                " WHERE name = ?3 AND (disabled_at NOTNULL) = ?1",
                SQL_INT(enabled), SQL_INT(otp_time_now()), SQL_TEXT(target->name)) > 0)
        db_audit_write(sql, actor, enabled ? "delivery.enable" : "delivery.disable", target->name,
                       NULL);
    return db_write_end(sql, true, error);
}
