/* Makes a table of fields, for otp_own_part_new(), from the columns of a long .gg.csv. */
#pragma once

#include "lib/recipe/findings.h"
#include "lib/recipe/import/gg_file.h"

/*
 * Returns a new reference, or NULL with errors among the findings. A family's checks and flow know
 * the fields that matter by their addresses in `reference`, so a file may drop, rename and add
 * fields, but not move one.
 */
json_t *otp_gg_table(const struct otp_gg_file *file, const struct otp_part *reference,
                     json_t *findings);

/* The same, from the part that the "table" of a recipe's JSON describes. */
json_t *otp_table_again(const struct otp_part *part, const struct otp_part *reference,
                        json_t *findings);
