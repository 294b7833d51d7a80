/* What the records say of a board now. A dry run never changes that. */
#pragma once

#include "db/records.h"
#include "lib/recipe/quantity.h"

/*
 * {"serial", "may_proceed", "reasons": [codes], "hold", "challenge", "failed_burns",
 *  "standing", "programmed", "may_be_armed", "recipe": {"name", "version", "hash"},
 *  "record", "verdict", "attempts", "records": [summaries, oldest first]}
 *
 * db/private/standing.h has the states. `recipe` and `record` are what `standing` rests on, or
 * null. `verdict` is that of the latest attempt but for dry runs, or null. Fails with
 * "unknown_serial" if it has no record, hold or registration.
 */
json_t *db_serial_get(struct db *db, const char *serial, struct otp_error *error);

/* It needs at least one condition. A board must have a record that meets them all. */
struct db_recall {
    struct db_filter filter;
    const char *field, *measurement; /* at most one of them, with its value in `range` */
    struct otp_range range;
    bool min_is_bits, max_is_bits; /* as in struct otp_literal */
};

/*
 * The boards whose chips hold this recipe or field value now, or may, each once. With neither, the
 * boards that were burnt or proven in a matching record, whatever they hold now.
 *
 *   {"serials": [{"serial", "certain", "record", "recipe": {"name", "version"}, "work_order",
 *                 "lot", "finished_at"}], "next"}
 *
 * Fails with "bad_request", "unknown_recipe", or "unknown_field" if no stored recipe's part has the
 * field, or no record the measurement.
 */
json_t *db_recall(struct db *db, const struct db_recall *recall, const struct db_page *page,
                  struct otp_error *error);
