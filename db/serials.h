/* What the records say of a board now. A dry run never changes that. */
#pragma once

#include "db/db.h"

/*
 * {"serial", "may_proceed", "reasons": [codes], "hold", "failed_burns",
 *  "standing", "programmed", "may_be_armed", "recipe": {"name", "version", "hash"},
 *  "record", "verdict", "attempts", "records": [summaries, oldest first]}
 *
 * db/private/standing.h has the states. `recipe` and `record` are what `standing` rests on, or
 * null. `verdict` is that of the latest attempt but for dry runs, or null. Fails with
 * "unknown_serial" if it has neither a record nor a hold.
 */
json_t *db_serial_get(struct db *db, const char *serial, struct otp_error *error);

/* Needs a recipe, or a field and its value, or both. */
struct db_recall {
    const char *recipe;
    int64_t version; /* 0 for any */
    const char *field;
    double value; /* as the chip stores it */
};

/*
 * The boards whose chips hold this now, or may, each once:
 *
 *   {"serials": [{"serial", "certain", "record", "recipe": {"name", "version"}, "work_order",
 *                 "lot", "finished_at"}], "next"}
 *
 * A field's value is looked for in every read-back, so that takes time in a large database. Fails
 * with "bad_request", "unknown_recipe", or "unknown_field" if no stored recipe's part has it.
 */
json_t *db_recall(struct db *db, const struct db_recall *recall, const struct db_page *page,
                  struct otp_error *error);
