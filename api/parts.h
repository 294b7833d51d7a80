/* Chips and their fields, as clients get them. Results are new references. */
#pragma once

#include "lib/recipe/describe.h"

json_t *api_part_summary(const struct otp_part *part);

/* The summary and "fields". With settings, each field also has "value" and "shown". */
json_t *api_part_json(const struct otp_values *values);
