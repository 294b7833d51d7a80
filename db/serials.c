#include "db/serials.h"

#include "db/private/rows.h"
#include "db/private/standing.h"

static const char *const state_names[] = {"not_programmed", "programmed", "uncertain", "tested"};

static json_t *read_serial(struct sql *sql, const char *serial, struct otp_error *error)
{
    const struct db_standing standing = db_standing_read(sql, serial);

    if (standing.attempts == 0) {
        otp_error_set(error, "unknown_serial", "No record has the serial \"%s\".", serial);
        return NULL;
    }

    json_auto_t *basis = sql_object(sql,
                                    "SELECT records.id," DB_RECIPE_REFERENCE " FROM records"
                                    " CROSS JOIN recipes ON name = recipe"
                                    " AND recipes.version = records.version WHERE records.id = ?",
                                    SQL_INT(standing.basis));
    json_auto_t *last =
        sql_object(sql, "SELECT verdict FROM records WHERE id = ?", SQL_INT(standing.last_attempt));

    /* clang-format off */
    return json_pack("{ss ss sb sb sO? sO? sO? sI so}",
                     "serial", serial,
                     "standing", state_names[standing.state],
                     "programmed", standing.state == DB_PROGRAMMED,
                     "may_be_armed", standing.may_be_armed,
                     "recipe", json_object_get(basis, "recipe"),
                     "record", json_object_get(basis, "id"),
                     "verdict", json_object_get(last, "verdict"),
                     "attempts", (json_int_t)standing.attempts,
                     "records", sql_array(sql, DB_SELECT_SUMMARY " WHERE serial = ? ORDER BY id",
                                          SQL_TEXT(serial)));
    /* clang-format on */
}

json_t *db_serial_get(struct db *db, const char *serial, struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);

    return db_read_result(sql, read_serial(sql, serial, error), error);
}
