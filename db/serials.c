#include "db/serials.h"

#include "db/private/challenges.h"
#include "db/private/record_store.h"
#include "db/private/rows.h"
#include "db/private/standing.h"

static const char *const state_names[] = {"not_programmed", "programmed", "uncertain", "tested",
                                          "nothing_to_burn"};

static void add_if(json_t *reasons, bool holds, const char *code)
{
    if (holds)
        json_array_append_new(reasons, json_string(code));
}

/* Why the board must not go to the next station. */
static json_t *read_reasons(struct sql *sql, const char *serial, const struct db_standing *standing,
                            bool held, bool is_challenge)
{
    json_t *reasons = json_array();
    json_auto_t *facts = sql_object(
        sql,
        "SELECT recipes.state = 'retired' AS retired, EXISTS (SELECT 1 FROM attempts WHERE serial "
        "= ?1) AS running,"
        " EXISTS (SELECT 1 FROM units CROSS JOIN jobs ON jobs.id = job WHERE serial = ?1"
        "         AND +units.state = 'queued' AND jobs.mode IN ('program', 'rework')"
        "         AND jobs.recipe != recipes.id) AS ordered_otherwise"
        " FROM station LEFT JOIN records ON records.id = ?2"
        " LEFT JOIN recipes ON name = records.recipe AND recipes.version = records.version",
        SQL_TEXT(serial), SQL_INT(standing->basis));

    add_if(reasons, is_challenge, "challenge_board");
    add_if(reasons, held, "serial_held");
    add_if(reasons, standing->state == DB_NOT_PROGRAMMED, "not_programmed");
    add_if(reasons, standing->state == DB_UNCERTAIN, "uncertain");
    add_if(reasons, standing->last_counted && !standing->last_passed, "last_attempt_not_passed");
    add_if(reasons, db_member(facts, "retired"), "recipe_retired");
    add_if(reasons, db_member(facts, "ordered_otherwise"), "ordered_otherwise");
    add_if(reasons, db_member(facts, "running"), "serial_running");
    return reasons;
}

static json_t *read_serial(struct sql *sql, const char *serial, struct otp_error *error)
{
    const struct db_standing standing = db_standing_read(sql, serial);
    json_auto_t *hold = db_hold_read(sql, serial);
    json_auto_t *challenge = db_challenge_read(sql, serial);

    if (standing.attempts == 0 && !hold && !challenge) {
        otp_error_set(error, "unknown_serial", "No record has the serial \"%s\".", serial);
        return NULL;
    }

    json_auto_t *basis = sql_object(sql,
                                    "SELECT records.id," DB_RECIPE_REFERENCE " FROM records"
                                    " CROSS JOIN recipes ON name = recipe"
                                    " AND recipes.version = records.version WHERE records.id = ?",
                                    SQL_INT(standing.basis));
    json_auto_t *last = db_summary(sql, standing.last_attempt);
    json_t *records =
        db_summaries(sql, sql_query(sql, "SELECT id FROM records WHERE serial = ? ORDER BY id",
                                    SQL_TEXT(serial)));
    json_t *reasons = read_reasons(sql, serial, &standing, hold != NULL, challenge != NULL);

    /* clang-format off */
    return json_pack("{ss sb so sO? sO? ss sb sb sO? sO? sO? sI si so}",
                     "serial", serial,
                     "may_proceed", json_array_size(reasons) == 0,
                     "reasons", reasons,
                     "hold", hold,
                     "challenge", challenge,
                     "standing", state_names[standing.state],
                     "programmed", standing.state == DB_PROGRAMMED,
                     "may_be_armed", standing.may_be_armed,
                     "recipe", json_object_get(basis, "recipe"),
                     "record", json_object_get(basis, "id"),
                     "verdict", json_object_get(last, "verdict"),
                     "attempts", (json_int_t)standing.attempts,
                     "failed_burns", (int)standing.failed_burns,
                     "records", records);
    /* clang-format on */
}

json_t *db_serial_get(struct db *db, const char *serial, struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);

    return db_read_result(sql, read_serial(sql, serial, error), error);
}
