/* Gathers a recipe's values from its JSON settings and its file, with the rules they share. */
#pragma once

#include "lib/base/error.h"
#include "lib/recipe/findings.h"
#include "lib/recipe/import/names.h"

struct otp_intake {
    const struct otp_part *part;
    struct otp_names names;
    json_t *findings; /* borrowed */

    /* One of each for each of the part's fields. */
    struct otp_setting *settings; /* keys included */
    unsigned *lines;              /* where the file names it, or 0 */
    bool *in_json;

    unsigned gains_left_out, bad_names;
};

void otp_intake_init(struct otp_intake *intake, const struct otp_part *part, json_t *findings);

/* Wipes the keys. */
void otp_intake_release(struct otp_intake *intake);

/* Takes the request's "settings". Call it before the file is read, since they replace its rows. */
void otp_intake_take_json(struct otp_intake *intake, const json_t *settings);

/* A new copy of the request's "unit_fields", under the fields' keys. */
json_t *otp_intake_unit_fields(struct otp_intake *intake, json_t *unit_fields);

/* Notes that the file has the field. Returns whether its value is wanted. */
bool otp_intake_claim(struct otp_intake *intake, const struct otp_field *field, unsigned line);

/* Takes the file's value for a field that was claimed. */
void otp_intake_put(struct otp_intake *intake, const struct otp_field *field, double value);

/* Adds an error. `field` may be NULL. */
void otp_intake_refuse(struct otp_intake *intake, const struct otp_field *field, unsigned line,
                       const struct otp_error *error);
void otp_intake_refuse_row(struct otp_intake *intake, const char *unknown_key, unsigned line);

/* Reports what the file lacks and what was left out of it. */
void otp_intake_end_file(struct otp_intake *intake, bool keys_expected);
