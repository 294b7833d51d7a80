#include "db/challenges.h"

#include <stdlib.h>

#include "db/private/challenges.h"
#include "db/private/rows.h"
#include "lib/base/text.h"

/* clang-format off */
#define SELECT_BOARD                                                                               \
    "SELECT serial," DB_RECIPE_REFERENCE ", verdict, code, note, registered_at, registered_by"     \
    " FROM challenge_boards CROSS JOIN recipes ON recipes.id = recipe"
/* clang-format on */

json_t *db_challenge_read(struct sql *sql, const char *serial)
{
    return sql_object(sql, SELECT_BOARD " WHERE serial = ?", SQL_TEXT(serial));
}

json_t *db_challenges_list(struct db *db, struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);

    return db_read_result(sql, sql_array(sql, SELECT_BOARD " ORDER BY challenge_boards.id"), error);
}

/* An attempt is a check from its start to its record, or not at all. */
static bool check_not_running(struct sql *sql, const char *serial, struct otp_error *error)
{
    sqlite3_stmt *row =
        sql_first(sql, "SELECT slot FROM attempts WHERE serial = ?", SQL_TEXT(serial));

    return !row || otp_fail(error, "serial_running",
                            "{case:wait}{serial=%s} is running in slot {slot=%s}. Wait for its "
                            "verdict.",
                            serial, sql_text(row, 0));
}

/* The plan has the version that the request means, and all of the board's per-unit data. */
static bool plan_check(struct db *db, const struct db_challenge_request *request,
                       const struct db_recipe *recipe, struct db_plan *plan,
                       struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    int64_t burnt =
        sql_int(sql,
                "SELECT unit FROM output WHERE serial = ? AND +recipe = ?"
                " AND +version = ? AND passed ORDER BY id DESC",
                SQL_TEXT(request->serial), SQL_TEXT(recipe->name), SQL_INT(recipe->version));

    *plan = db_plan_read(sql, burnt);
    plan->serial = request->serial;
    plan->order = (struct db_order){.recipe = request->recipe,
                                    .version = recipe->version,
                                    .mode = OTP_MODE_VERIFY,
                                    .lot = request->lot ? request->lot : plan->order.lot};
    plan->settings = request->settings ? request->settings : plan->settings;
    plan->data = request->data ? request->data : plan->data;
    if (!db_read_end(sql, error))
        return false;

    struct otp_unit *unit = db_plan_unit(plan, recipe, otp_time_now(), error);
    bool suits = unit != NULL;
    otp_unit_free(unit);
    return suits;
}

static json_t *store(struct sql *sql, const struct db_challenge_request *request,
                     const struct db_plan *plan, const char *actor, struct otp_error *error)
{
    int64_t recipe = db_recipe_for(sql, &plan->order, error);

    if (!recipe || !check_not_running(sql, plan->serial, error))
        return NULL;
    sql_run(sql,
            "REPLACE INTO challenge_boards (serial, recipe, verdict, code, note, lot, settings,"
            " data, registered_at, registered_by) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            SQL_TEXT(plan->serial), SQL_INT(recipe),
            SQL_TEXT(otp_verdict_name(request->expected->verdict)),
            SQL_TEXT(request->expected->code), SQL_TEXT(request->note), SQL_TEXT(plan->order.lot),
            SQL_JSON(plan->settings), SQL_TEXT(plan->data), SQL_INT(otp_time_now()),
            SQL_TEXT(actor));
    db_audit_write(sql, actor, "challenge.register", plan->serial,
                   sql_object(sql,
                              "SELECT name || '/' || version AS recipe, verdict, code, note"
                              " FROM challenge_boards CROSS JOIN recipes ON recipes.id = recipe"
                              " WHERE serial = ?",
                              SQL_TEXT(plan->serial)));

    json_t *board = db_challenge_read(sql, plan->serial);
    json_object_set_new(board, "cancelled_units", db_units_withdraw(sql, plan->serial, actor));
    return board;
}

json_t *db_challenge_register(struct db *db, const struct db_challenge_request *request,
                              const char *actor, struct otp_error *error)
{
    const struct db_recipe *recipe =
        db_recipe_acquire(db, request->recipe, request->version, error);
    db_auto_plan plan = {0};
    bool suits = recipe && plan_check(db, request, recipe, &plan, error);

    db_recipe_release(recipe);

    struct sql *sql = suits ? db_write(db, error) : NULL;
    return sql ? db_write_result(sql, store(sql, request, &plan, actor, error), error) : NULL;
}

/* The board may be blank, or known to be bad. Only a release may let it into production. */
static bool remove_board(struct sql *sql, const char *serial, const char *reason, const char *actor,
                         struct otp_error *error)
{
    if (sql_run(sql, "DELETE FROM challenge_boards WHERE serial = ?", SQL_TEXT(serial)) == 0)
        return otp_fail(error, "unknown_serial", "No challenge board has the serial \"%s\".",
                        serial);

    json_auto_t *hold = db_hold_read(sql, serial);
    db_audit_write(sql, actor, "challenge.remove", serial, json_pack("{ss}", "reason", reason));
    if (!hold)
        db_hold_write(sql, serial, reason, actor);
    return check_not_running(sql, serial, error);
}

bool db_challenge_remove(struct db *db, const char *serial, const char *reason, const char *actor,
                         struct otp_error *error)
{
    struct sql *sql = db_write(db, error);

    return sql && db_write_end(sql, remove_board(sql, serial, reason, actor, error), error);
}

json_t *db_challenge_expectation(struct sql *sql, const char *serial)
{
    return sql_object(sql,
                      "SELECT verdict AS expected_verdict, code AS expected_code"
                      " FROM challenge_boards WHERE serial = ?",
                      SQL_TEXT(serial));
}

void db_challenge_judge(json_t *challenge, const struct otp_cause *cause)
{
    const char *outcome = "inconclusive";

    if (!challenge)
        return;
    if (cause->verdict == OTP_VERDICT_PASS || cause->verdict == OTP_VERDICT_FAIL)
        outcome = otp_text_equal(cause->code, otp_json_text(challenge, "expected_code"))
                      ? "as_expected"
                      : "wrong";
    json_object_set_new(challenge, "outcome", json_string(outcome));
}

void db_challenge_note(struct sql *sql, int64_t record)
{
    sql_run(sql,
            "REPLACE INTO challenge_checks (slot, board, verdict, is_wrong, record, checked_at)"
            " SELECT slot, boards.id, boards.verdict, records.code != boards.code, records.id,"
            " finished_at FROM records CROSS JOIN challenge_boards AS boards USING (serial)"
            " WHERE records.id = ? AND records.verdict IN ('pass', 'fail')",
            SQL_INT(record));
}

static struct db_check check_of(struct db *db, const json_t *row, struct otp_error *error)
{
    return (struct db_check){
        .serial = otp_json_text(row, "serial"),
        .recipe =
            db_recipe_acquire(db, otp_json_text(row, "name"), db_member(row, "version"), error),
        .is_good = db_member(row, "is_good"),
        .is_wrong = db_member(row, "is_wrong"),
        .record = db_member(row, "record"),
        .checked_at = db_member(row, "checked_ms"),
    };
}

bool db_checks_read(struct db *db, const char *slot, bool for_show, struct db_checks *checks,
                    struct otp_error *error)
{
    struct sql *sql = db_read(db, for_show ? DB_POOL_CLIENTS : DB_POOL_SLOTS);

    checks->rows = sql_array(
        sql,
        "SELECT serial, name, version, boards.verdict = 'pass' AS is_good, is_wrong, record,"
        " iif(EXISTS (SELECT 1 FROM challenge_checks AS later WHERE slot = ?1 AND is_wrong"
        "             AND verdict = boards.verdict AND record >= checks.record),"
        "     0, checked_at) AS checked_ms"
        " FROM challenge_boards AS boards CROSS JOIN recipes ON recipes.id = recipe"
        " LEFT JOIN challenge_checks AS checks ON slot = ?1 AND board = boards.id"
        " ORDER BY boards.id",
        SQL_TEXT(slot));
    checks->items = otp_alloc(json_array_size(checks->rows) + 1, sizeof(*checks->items));
    if (!db_read_end(sql, error))
        return false;
    for (; checks->count < json_array_size(checks->rows); checks->count++) {
        checks->items[checks->count] =
            check_of(db, json_array_get(checks->rows, checks->count), error);
        if (!checks->items[checks->count].recipe)
            return false;
    }
    return true;
}

void db_checks_release(struct db_checks *checks)
{
    for (size_t i = 0; i < checks->count; i++)
        db_recipe_release(checks->items[i].recipe);
    free(checks->items);
    json_decref(checks->rows);
}
