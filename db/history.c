/* What a flow has to know of a serial's past. */
#include "db/attempts.h"

#include <stdlib.h>

#include "db/private/record_store.h"
#include "db/private/rows.h"

struct history {
    struct otp_history shared;
    const struct db_recipe *previous_recipe;
    struct otp_unit *previous;
    json_t *record; /* holds the identity and the read-back */
};

void db_history_flags(struct sql *sql, const char *serial, struct otp_history *history)
{
    history->programmed = sql_int(sql,
                                  "SELECT effect = 'holds' FROM records WHERE serial = ?"
                                  " AND effect IN ('holds', 'blank') ORDER BY id DESC",
                                  SQL_TEXT(serial));
    history->may_be_armed =
        sql_int(sql, "SELECT max(arms) FROM intents WHERE serial = ?", SQL_TEXT(serial));
}

/* The serial's latest record that proved its image, if that was this recipe's. */
static json_t *read_proof(struct sql *sql, const char *serial, const char *recipe_hash)
{
    db_auto_stored stored = {0};
    int64_t id = sql_int(sql,
                         "SELECT iif(hash = ?, records.id, 0) FROM records CROSS JOIN recipes"
                         " ON name = recipe AND recipes.version = records.version"
                         " WHERE serial = ? AND effect = 'holds' ORDER BY records.id DESC",
                         SQL_TEXT(recipe_hash), SQL_TEXT(serial));

    if (id == 0 || !db_stored_read(sql, id, &stored))
        return NULL;
    return json_loadb(stored.content.data, stored.content.length, 0, NULL);
}

/* Keys that have gone missing only leave the flow with fewer to try. */
static bool add_previous(struct db *db, struct history *history, const json_t *plan,
                         struct otp_error *error)
{
    history->previous_recipe = db_plan_recipe(db, plan, error);
    if (!history->previous_recipe)
        return false;
    history->previous =
        db_plan_unit(history->previous_recipe, plan, db_member(plan, "started_ms"), NULL);
    history->shared.previous = history->previous;
    return true;
}

/*
 * The plan of the serial's latest intent. The running recipe's keys are tried anyway, and an
 * attempt that stopped short of its burn has left the older keys in the chip, so both come last.
 */
static json_t *read_last_burn(struct sql *sql, const char *serial, int64_t running_recipe)
{
    return sql_object(
        sql,
        "SELECT" DB_PLAN ", started_at AS started_ms FROM intents CROSS JOIN" DB_UNIT_TABLES
        " WHERE intents.serial = ? AND units.id = intents.unit ORDER BY recipes.id = ?,"
        " EXISTS (SELECT 1 FROM records WHERE records.id = units.record AND burns = 0"
        "         AND code NOT IN ('programmed', 'interrupted')), attempt DESC",
        SQL_TEXT(serial), SQL_INT(running_recipe));
}

struct otp_history *db_history_read(struct db *db, const char *serial,
                                    const struct db_recipe *running, struct otp_error *error)
{
    struct history *history = otp_alloc(1, sizeof(*history));
    struct sql *sql = db_read(db, DB_POOL_SLOTS);
    json_auto_t *last_burn = read_last_burn(sql, serial, running ? running->id : 0);

    db_history_flags(sql, serial, &history->shared);
    history->record = running ? read_proof(sql, serial, running->recipe->hash) : NULL;
    history->shared.identity = json_object_get(history->record, "identity");
    history->shared.readback = json_object_get(history->record, "readback");
    if (db_read_end(sql, error) && (!last_burn || add_previous(db, history, last_burn, error)))
        return &history->shared;
    db_history_free(&history->shared);
    return NULL;
}

struct otp_history *db_history_get(struct db *db, const char *serial, struct otp_error *error)
{
    return db_history_read(db, serial, NULL, error);
}

void db_history_free(struct otp_history *history)
{
    if (!history)
        return;

    struct history *whole = OTP_CONTAINER(history, struct history, shared);
    json_decref(whole->record);
    if (whole->previous)
        otp_unit_free(whole->previous);
    db_recipe_release(whole->previous_recipe);
    free(whole);
}
