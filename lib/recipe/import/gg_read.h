/* Takes the rows of a .gg.csv into a recipe, holding each against the part's table. */
#pragma once

#include "lib/recipe/import/gg_file.h"
#include "lib/recipe/import/intake.h"

/* Returns false, with an error among the findings, if the header rules out the whole file. */
bool otp_gg_check_header(const struct otp_gg_file *file, const char *part_name,
                         uint16_t device_number, json_t *findings);

/* Returns false, with an error among the findings, if the rows are another part's. */
bool otp_gg_read(const struct otp_gg_file *file, struct otp_intake *intake);

/* Whether any row is one of the part's fields. */
bool otp_gg_names_a_field(const struct otp_gg_file *file, const struct otp_part *part);
