#include "db/outbox.h"

#include <assert.h>
#include <stdio.h>

#include "db/private/outbox.h"
#include "db/records.h"

/* Of a message: the target ?1, which takes the types ?2, is to get it. */
#define IS_WANTED                                                                                  \
    " (?2 >> type) & 1 AND NOT EXISTS (SELECT 1 FROM outbox_set_aside AS aside"                    \
    " WHERE target = ?1 AND aside.number = outbox.number)"

const char *const db_message_type_names[DB_MESSAGE_TYPES] = {
    [DB_RECORD_CREATED] = "record.created",       [DB_JOB_FINISHED] = "job.finished",
    [DB_JOB_CANCELLED] = "job.cancelled",         [DB_RECIPE_RETIRED] = "recipe.retired",
    [DB_CHALLENGE_CHECKED] = "challenge.checked",
};

bool db_message_has_record(enum db_message_type type)
{
    return type == DB_RECORD_CREATED || type == DB_CHALLENGE_CHECKED;
}

struct db_message db_message_of(sqlite3_stmt *row)
{
    struct db_message message = {0};

    if (!row)
        return message;
    message.number = sqlite3_column_int64(row, 0);
    message.type = (unsigned)sqlite3_column_int(row, 1) % DB_MESSAGE_TYPES;
    message.subject = sqlite3_column_int64(row, 2);
    snprintf(message.id, sizeof(message.id), "%s", sql_text(row, 3));
    return message;
}

static bool find_cursor(struct sql *sql, const struct db_target *target, int64_t *delivered)
{
    sqlite3_stmt *row = sql_first(sql, "SELECT delivered FROM outbox_targets WHERE name = ?",
                                  SQL_TEXT(target->name));

    *delivered = sql_int_of(row);
    return row != NULL;
}

static int64_t newest_number(struct sql *sql)
{
    return sql_int(sql, "SELECT max(number) FROM outbox");
}

bool db_outbox_register(struct db *db, const struct db_target *target, bool from_start,
                        int64_t *delivered, struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    bool known = find_cursor(sql, target, delivered);

    /* A known target needs no write, so a station can start on a disk that is locked. */
    if (!db_read_end(sql, error))
        return false;
    if (known)
        return true;

    sql = db_write(db, error);
    if (!sql)
        return false;
    *delivered = from_start ? 0 : newest_number(sql);
    sql_run(sql, "INSERT INTO outbox_targets (name, delivered) VALUES (?, ?)",
            SQL_TEXT(target->name), SQL_INT(*delivered));
    return db_write_end(sql, true, error);
}

void db_outbox_read_next(struct sql *sql, const struct db_target *target, int64_t delivered,
                         unsigned limit, struct db_batch *batch)
{
    assert(limit > 0 && limit <= DB_BATCH_LIMIT);

    /* A replay stops at the cursor: what lies beyond will be sent anyway. */
    sqlite3_stmt *replay = sql_first(
        sql, "SELECT id, done, min(last, ?) FROM outbox_replays WHERE target = ? ORDER BY id",
        SQL_INT(delivered), SQL_TEXT(target->name));
    int64_t after = replay ? sqlite3_column_int64(replay, 1) : delivered;

    *batch = (struct db_batch){
        .replay = sql_int_of(replay),
        .end = replay ? sqlite3_column_int64(replay, 2) : newest_number(sql),
        .disabled = sql_int(sql, "SELECT disabled_at NOTNULL FROM outbox_targets WHERE name = ?",
                            SQL_TEXT(target->name)),
    };

    sqlite3_stmt *query = sql_query(
        sql, DB_SELECT_MESSAGE " WHERE number > ?3 AND number <= ?4 AND" IS_WANTED " ORDER BY 1",
        SQL_TEXT(target->name), SQL_INT(target->types), SQL_INT(after), SQL_INT(batch->end));
    while (batch->count < limit && sql_step(sql, query))
        batch->messages[batch->count++] = db_message_of(query);
    if (batch->count == limit)
        batch->end = batch->messages[limit - 1].number;
}

bool db_outbox_next(struct db *db, const struct db_target *target, int64_t delivered,
                    unsigned limit, struct db_batch *batch, struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);

    db_outbox_read_next(sql, target, delivered, limit, batch);
    return db_read_end(sql, error);
}

bool db_outbox_latest(struct db *db, const struct db_target *target, int64_t last,
                      struct db_message *message, struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);

    *message = db_message_of(
        sql_first(sql, DB_SELECT_MESSAGE " WHERE number <= ?3 AND" IS_WANTED " ORDER BY 1 DESC",
                  SQL_TEXT(target->name), SQL_INT(target->types), SQL_INT(last)));
    return db_read_end(sql, error);
}

/* Units of a cancelled job may still run, so its message has nothing that they would change. */
static json_t *read_subject(struct db *db, const struct db_message *message,
                            struct otp_error *error)
{
    static const char *const queries[DB_MESSAGE_TYPES] = {
        [DB_JOB_FINISHED] = DB_SELECT_JOB " WHERE jobs.id = ?",
        [DB_JOB_CANCELLED] = "SELECT jobs.id," DB_RECIPE_REFERENCE ", mode, work_order, lot,"
                             " cancelled_at, cancelled_by FROM jobs"
                             " JOIN recipes ON recipes.id = jobs.recipe WHERE jobs.id = ?",
        [DB_RECIPE_RETIRED] =
            "SELECT name, version, hash, part, retired_at, retired_by FROM recipes WHERE id = ?",
    };

    if (db_message_has_record(message->type))
        return db_record_get(db, message->subject, error);

    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    json_t *data = sql_object(sql, queries[message->type], SQL_INT(message->subject));
    if (!data)
        sql_damaged(sql, "a message");
    json_object_set_new(data, "station", json_string(db->options.station));
    return db_read_result(sql, data, error);
}

json_t *db_outbox_event(struct db *db, const struct db_message *message, struct otp_error *error)
{
    static const char *const times[DB_MESSAGE_TYPES] = {
        [DB_RECORD_CREATED] = "finished_at",    [DB_JOB_FINISHED] = "finished_at",
        [DB_JOB_CANCELLED] = "cancelled_at",    [DB_RECIPE_RETIRED] = "retired_at",
        [DB_CHALLENGE_CHECKED] = "finished_at",
    };
    json_t *data = read_subject(db, message, error);

    if (!data)
        return NULL;
    return json_pack("{ss sO? so}", "type", db_message_type_names[message->type], "timestamp",
                     json_object_get(data, times[message->type]), "data", data);
}

bool db_outbox_delivered(struct db *db, const struct db_target *target, int64_t delivered,
                         struct otp_error *error)
{
    struct sql *sql = db_write(db, error);

    if (!sql)
        return false;
    sql_run(sql, "UPDATE outbox_targets SET delivered = ? WHERE name = ?", SQL_INT(delivered),
            SQL_TEXT(target->name));
    return db_write_end(sql, true, error);
}

bool db_outbox_replayed(struct db *db, const struct db_batch *batch, struct otp_error *error)
{
    struct sql *sql = db_write(db, error);

    if (!sql)
        return false;
    sql_run(sql,
            "UPDATE outbox_replays SET done = ?, remaining = max(0, remaining - ?) WHERE id = ?",
            SQL_INT(batch->end), SQL_INT(batch->count), SQL_INT(batch->replay));
    sql_run(sql, "DELETE FROM outbox_replays WHERE id = ? AND (done >= last OR ? = 0)",
            SQL_INT(batch->replay), SQL_INT(batch->count));
    return db_write_end(sql, true, error);
}

int64_t db_outbox_span(struct sql *sql, const struct db_target *target, int64_t after, int64_t last)
{
    return sql_int(sql,
                   "SELECT count(*) * sign(?2 - ?1) FROM outbox"
                   " WHERE number > min(?1, ?2) AND number <= max(?1, ?2) AND (?3 >> type) & 1",
                   SQL_INT(after), SQL_INT(last), SQL_INT(target->types));
}

void db_outbox_count(struct db *db, const struct db_target *target, int64_t delivered,
                     struct db_backlog *backlog)
{
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    struct db_backlog old = *backlog, now = {.after = delivered, .last = newest_number(sql)};

    if (old.after == old.last)
        old.after = old.last = delivered;
    now.span = old.span + db_outbox_span(sql, target, old.last, now.last) -
               db_outbox_span(sql, target, old.after, now.after);
    now.messages =
        now.span + sql_int(sql,
                           "SELECT (SELECT total(remaining) FROM outbox_replays WHERE target = ?1)"
                           " - count(*) FROM outbox_set_aside CROSS JOIN outbox USING (number)"
                           " WHERE target = ?1 AND number > ?3 AND (?2 >> type) & 1",
                           SQL_TEXT(target->name), SQL_INT(target->types), SQL_INT(delivered));
    if (db_read_end(sql, NULL))
        *backlog = now;
}
