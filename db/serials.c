#include "db/serials.h"

#include "db/private/rows.h"
#include "lib/base/text.h"

#define SELECT_EVIDENCE                                                                            \
    "SELECT records.id AS record, effect, otp, verdict," DB_RECIPE_REFERENCE " FROM records"       \
    " CROSS JOIN recipes ON name = recipe AND recipes.version = records.version WHERE serial = ?"

static bool has(const json_t *row, const char *member, const char *text)
{
    return otp_text_equal(otp_json_text(row, member), text);
}

/* `*basis` becomes the one of the two records that the standing rests on, or NULL. */
static const char *standing_of(const json_t *last_effect, const json_t *last_attempt,
                               const json_t **basis)
{
    *basis = last_effect;
    if (has(last_effect, "effect", "holds"))
        return "programmed";
    if (has(last_effect, "effect", "doubt"))
        return "uncertain";
    *basis = last_attempt;
    if (has(last_attempt, "otp", "none") && has(last_attempt, "verdict", "pass"))
        return "tested";
    *basis = NULL;
    return "not_programmed";
}

static json_t *read_serial(struct sql *sql, const char *serial, struct otp_error *error)
{
    json_auto_t *records =
        sql_array(sql, DB_SELECT_SUMMARY " WHERE serial = ? ORDER BY id", SQL_TEXT(serial));

    if (json_array_size(records) == 0) {
        otp_error_set(error, "unknown_serial", "No record has the serial \"%s\".", serial);
        return NULL;
    }

    json_auto_t *last_effect = sql_object(
        sql, SELECT_EVIDENCE " AND effect IS NOT NULL ORDER BY records.id DESC", SQL_TEXT(serial));
    json_auto_t *last_attempt = sql_object(
        sql, SELECT_EVIDENCE " AND +mode != 'dry_run' ORDER BY records.id DESC", SQL_TEXT(serial));
    const json_t *basis;
    const char *standing = standing_of(last_effect, last_attempt, &basis);
    struct otp_history history = {0};

    db_history_flags(sql, serial, &history);
    return json_pack("{ss ss sb sb sO? sO? ss? sI sO}", "serial", serial, "standing", standing,
                     "programmed", has(last_effect, "effect", "holds"), "may_be_armed",
                     history.may_be_armed, "recipe", json_object_get(basis, "recipe"), "record",
                     json_object_get(basis, "record"), "verdict",
                     otp_json_text(last_attempt, "verdict"), "attempts",
                     (json_int_t)json_array_size(records), "records", records);
}

json_t *db_serial_get(struct db *db, const char *serial, struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);

    return db_read_result(sql, read_serial(sql, serial, error), error);
}
