#include "db/private/drift.h"

#include <math.h>

#include "db/private/record_store.h"
#include "lib/base/text.h"
#include "lib/check/drift.h"
#include "lib/flow/family.h"

/* Retests are among the records too. */
#define RECORDS_READ_AGAIN (2 * OTP_DRIFT_MEMORY)

enum column {
    SLOT,
    KIND,
    CODE,
    RETRIES,
    MEASUREMENTS,
};

/* A chain has a stack for each device, and the first stands for them all. */
static double supply_mv(struct sql *sql, sqlite3_stmt *row)
{
    struct db_sample sample;

    for (size_t i = 0; db_sample_at(row, MEASUREMENTS, i, &sample); i++) {
        if (sql_int(sql, "SELECT name GLOB '*stack_voltage' FROM series WHERE id = ?",
                    SQL_INT(sample.series)))
            return sample.value;
    }
    return NAN;
}

static void add_record(struct sql *sql, struct otp_drift *drift, int64_t id)
{
    sqlite3_stmt *row = sql_first(
        sql,
        "SELECT slot, printf('%s %d %s', mode, version, recipe), code, retries,"
        " measurements FROM records CROSS JOIN slots ON slots.id = slot"
        " WHERE records.id = ?1 AND attempt = 1 AND reset_after < ?1 AND challenge IS NULL",
        SQL_INT(id));

    if (!row)
        return;

    bool has_retries = sqlite3_column_type(row, RETRIES) != SQLITE_NULL;
    otp_drift_add(drift, &(struct otp_drift_board){
                             .slot = sql_text(row, SLOT),
                             .kind = sql_text(row, KIND),
                             .cause = otp_cause_find(sql_text(row, CODE)),
                             .supply_mv = supply_mv(sql, row),
                             .retries = has_retries ? sqlite3_column_double(row, RETRIES) : NAN,
                         });
}

static void start_again(struct sql *sql, struct db_drift *state, unsigned limit_mv)
{
    otp_drift_free(state->drift);
    state->drift = otp_drift_new(limit_mv);
    state->last_record = sql_int(sql, "SELECT id FROM records ORDER BY id DESC LIMIT 1 OFFSET ?",
                                 SQL_INT(RECORDS_READ_AGAIN));
}

json_t *db_drift_follow(struct db *db, struct db_drift *state)
{
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    int64_t resets = sql_int(sql, "SELECT sum(reset_after) FROM slots");
    bool changed = !sql->failure.code && (!state->drift || resets != state->last_resets);

    if (changed) {
        start_again(sql, state, db->options.supply_drift_mv);
        state->last_resets = resets;
    }
    for (int64_t id; (id = sql_int(sql, "SELECT min(id) FROM records WHERE id > ?",
                                   SQL_INT(state->last_record))) != 0;) {
        add_record(sql, state->drift, id);
        sql_forgive_damage(sql);
        state->last_record = id;
        changed = true;
    }
    if (!db_read_end(sql, NULL))
        db_drift_release(state); /* it may have missed a record */
    return changed && state->drift ? otp_drift_warnings(state->drift) : NULL;
}

void db_drift_release(struct db_drift *state)
{
    otp_drift_free(state->drift);
    state->drift = NULL;
}
