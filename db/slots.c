#include "db/slots.h"

#include <inttypes.h>
#include <stdio.h>

#include "db/private/rows.h"
#include "db/private/standing.h"
#include "lib/base/text.h"

static json_t *read_slot(struct sql *sql, const char *slot)
{
    return sql_object(
        sql,
        "SELECT ?1 AS id, ifnull(cycles, 0) AS cycles,"
        " ifnull(errors_in_a_row, 0) AS errors_in_a_row, disabled_reason, last_serial,"
        " disabled_errors, last_error"
        " FROM station LEFT JOIN slots ON slots.id = ?1",
        SQL_TEXT(slot));
}

json_t *db_slot_get(struct db *db, const char *slot, struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_SLOTS);

    return db_read_result(sql, read_slot(sql, slot), error);
}

static void disable(struct sql *sql, const char *slot, const char *reason, const char *actor)
{
    sql_run(sql,
            "INSERT INTO slots (id, disabled_reason) VALUES (?1, ?2)"
            " ON CONFLICT DO UPDATE SET disabled_reason = ?2, disabled_errors = NULL",
            SQL_TEXT(slot), SQL_TEXT(reason));
    db_audit_write(sql, actor, "slot.disable", slot, json_pack("{ss}", "reason", reason));
}

json_t *db_slot_disable(struct db *db, const char *slot, const char *reason, const char *actor,
                        struct otp_error *error)
{
    struct sql *sql = db_write(db, error);

    if (!sql)
        return NULL;
    disable(sql, slot, reason ? reason : "No reason was given.", actor);
    return db_write_result(sql, read_slot(sql, slot), error);
}

json_t *db_slot_enable(struct db *db, const char *slot, const char *actor, struct otp_error *error)
{
    struct sql *sql = db_write(db, error);

    if (!sql)
        return NULL;
    sql_run(sql,
            "UPDATE slots SET disabled_reason = NULL, disabled_errors = NULL, errors_in_a_row = 0, "
            "last_error = NULL,"
            " repeats = 0 WHERE id = ?",
            SQL_TEXT(slot));
    db_audit_write(sql, actor, "slot.enable", slot, NULL);
    return db_write_result(sql, read_slot(sql, slot), error);
}

json_t *db_slot_reset_cycles(struct db *db, const char *slot, const char *actor,
                             struct otp_error *error)
{
    struct sql *sql = db_write(db, error);

    if (!sql)
        return NULL;
    db_audit_write(sql, actor, "slot.reset_cycles", slot,
                   sql_object(sql, "SELECT cycles FROM slots WHERE id = ?", SQL_TEXT(slot)));
    sql_run(sql,
            "UPDATE slots SET cycles = 0, reset_after = ifnull((SELECT max(id) FROM records), 0)"
            " WHERE id = ?",
            SQL_TEXT(slot));
    return db_write_result(sql, read_slot(sql, slot), error);
}

int64_t db_slot_begin(struct sql *sql, const char *slot, const char *serial,
                      struct otp_error *error)
{
    sql_run(sql,
            "INSERT INTO slots (id, cycles, last_serial) VALUES (?1, 1, ?2)"
            " ON CONFLICT DO UPDATE SET cycles = cycles + 1, last_serial = ?2",
            SQL_TEXT(slot), SQL_TEXT(serial));

    sqlite3_stmt *row =
        sql_first(sql, "SELECT cycles, disabled_reason FROM slots WHERE id = ?", SQL_TEXT(slot));
    if (row && sql_text(row, 1)) {
        otp_error_set(error, "slot_disabled", "Slot {slot=%s} is out of service: {reason=%s}", slot,
                      sql_text(row, 1));
        return 0;
    }
    return sql_int_of(row);
}

static void count_error(struct sql *sql, const char *slot, const char *code, unsigned limit,
                        struct db_outcome *outcome)
{
    sql_run(sql,
            "UPDATE slots SET errors_in_a_row = errors_in_a_row + 1,"
            " repeats = iif(last_error IS ?2, repeats + 1, 1), last_error = ?2 WHERE id = ?1",
            SQL_TEXT(slot), SQL_TEXT(code));

    json_auto_t *row = sql_object(
        sql, "SELECT errors_in_a_row, repeats FROM slots WHERE id = ? AND disabled_reason IS NULL",
        SQL_TEXT(slot));
    int64_t repeats = db_member(row, "repeats");
    int64_t errors = db_member(row, "errors_in_a_row");
    if (limit == 0 || (repeats < limit && errors < 2 * (int64_t)limit))
        return;

    outcome->disabled_errors = repeats >= limit ? repeats : errors;
    snprintf(outcome->disabled_reason, sizeof(outcome->disabled_reason),
             "%" PRId64 " fixture errors in a row, %s %s. Check the slot, then enable it.",
             outcome->disabled_errors, repeats >= limit ? "each" : "the last", code);
    disable(sql, slot, outcome->disabled_reason, NULL);
    sql_run(sql, "UPDATE slots SET disabled_errors = ? WHERE id = ?",
            SQL_INT(outcome->disabled_errors), SQL_TEXT(slot));
}

static bool says_nothing_of_the_fixture(const struct otp_cause *cause)
{
    return cause->verdict == OTP_VERDICT_ABORTED || cause == &otp_cause_interrupted;
}

void db_slot_finish(struct sql *sql, const char *slot, const struct db_ending *ending,
                    unsigned limit, struct db_outcome *outcome)
{
    const struct otp_cause *cause = ending->result->cause;

    if (ending->result->relay_stuck) {
        snprintf(outcome->disabled_reason, sizeof(outcome->disabled_reason), DB_RELAY_STUCK);
        disable(sql, slot, DB_RELAY_STUCK, NULL);
    }
    if (ending->is_challenge)
        return;
    if (cause->fixture)
        count_error(sql, slot, cause->code, limit, outcome);
    else if (!says_nothing_of_the_fixture(cause))
        sql_run(sql,
                "UPDATE slots SET errors_in_a_row = 0, last_error = NULL, repeats = 0"
                " WHERE id = ? AND errors_in_a_row > 0",
                SQL_TEXT(slot));
}
