/* What a flow has to know of a serial's past. */
#include "db/attempts.h"

#include <stdlib.h>

#include "db/private/record_store.h"
#include "db/private/rows.h"
#include "db/private/standing.h"

struct history {
    struct otp_history shared;
    const struct db_recipe *previous_recipe;
    struct otp_unit *previous;
    json_t *record;                 /* holds the identity and the read-back */
    json_t *intent, *latest_intent; /* hold the calibrations */
};

/* Keys that have gone missing only leave the flow with fewer to try. */
static bool add_previous(struct db *db, struct history *history, const struct db_plan *plan,
                         int64_t started_at, struct otp_error *error)
{
    history->previous_recipe = db_plan_recipe(db, plan, error);
    if (!history->previous_recipe)
        return false;
    history->previous = db_plan_unit(plan, history->previous_recipe, started_at, NULL);
    history->shared.previous = history->previous;
    return true;
}

/*
 * The unit and start of the serial's latest intent. The running recipe's keys are tried anyway,
 * and an attempt that stopped short of its burn has left the older keys in the chip, so both come
 * last.
 */
static json_t *read_last_burn(struct sql *sql, const char *serial, int64_t running_recipe)
{
    return sql_object(
        sql,
        "SELECT unit, started_at AS started_ms FROM intents CROSS JOIN" DB_UNIT_TABLES
        " WHERE intents.serial = ? AND units.id = intents.unit ORDER BY recipes.id = ?,"
        " EXISTS (SELECT 1 FROM records WHERE records.id = units.record AND burns = 0"
        "         AND code NOT IN ('programmed', 'interrupted')), attempt DESC",
        SQL_TEXT(serial), SQL_INT(running_recipe));
}

/* A `hash` of NULL stands for any recipe. */
static json_t *read_calibration(struct sql *sql, const char *serial, const char *hash)
{
    return sql_object(
        sql,
        "SELECT calibration AS \"calibration:json\" FROM intents CROSS JOIN" DB_UNIT_TABLES
        " WHERE intents.serial = ?1 AND units.id = intents.unit"
        " AND (?2 IS NULL OR recipes.hash = ?2)"
        " AND calibration IS NOT NULL AND NOT EXISTS (SELECT 1 FROM records WHERE serial = ?1"
        "  AND attempt >= intents.attempt AND code = 'stored_calibration_wrong')"
        " ORDER BY attempt DESC, number DESC",
        SQL_TEXT(serial), SQL_TEXT(hash));
}

struct otp_history *db_history_read(struct db *db, const char *serial,
                                    const struct db_recipe *running, struct otp_error *error)
{
    struct history *history = otp_alloc(1, sizeof(*history));
    struct sql *sql = db_read(db, DB_POOL_SLOTS);
    json_auto_t *last_burn = read_last_burn(sql, serial, running ? running->id : 0);
    db_auto_plan previous = db_plan_read(sql, db_member(last_burn, "unit"));
    const struct db_standing standing = db_standing_read(sql, serial);

    history->shared.programmed = standing.programmed;
    history->shared.may_be_armed = standing.may_be_armed;
    if (running && db_standing_proves(sql, &standing, running->recipe->hash))
        history->record = db_content_read(sql, standing.proof);
    if (running && running->recipe->calibration) {
        history->intent = read_calibration(sql, serial, running->recipe->hash);
        history->latest_intent = read_calibration(sql, serial, NULL);
    }
    history->shared.latest_calibration = json_object_get(history->latest_intent, "calibration");
    history->shared.calibration = json_object_get(history->intent, "calibration");
    history->shared.identity = json_object_get(history->record, "identity");
    history->shared.readback = json_object_get(history->record, "readback");
    if (db_read_end(sql, error) &&
        (!last_burn ||
         add_previous(db, history, &previous, db_member(last_burn, "started_ms"), error)))
        return &history->shared;
    db_history_free(&history->shared);
    return NULL;
}

void db_history_free(struct otp_history *history)
{
    if (!history)
        return;

    struct history *whole = OTP_CONTAINER(history, struct history, shared);
    json_decref(whole->intent);
    json_decref(whole->latest_intent);
    json_decref(whole->record);
    if (whole->previous)
        otp_unit_free(whole->previous);
    db_recipe_release(whole->previous_recipe);
    free(whole);
}
