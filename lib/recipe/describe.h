/*
 * Settings for people: in real units and bit names, as a difference, or as a file for BQStudio.
 * `settings` maps a field's key to its stored number, as in a recipe's document or a record's
 * read-back. Keys and names that the part lacks are left out. Results are new references, in the
 * part's order.
 */
#pragma once

#include "lib/base/buffer.h"
#include "lib/recipe/field.h"

/* A JSON string such as "2530 mV" or "0x88 (SCD, COV)"; null unless `stored` is a number. */
json_t *otp_value_shown(const struct otp_field *field, const json_t *stored);

/*
 * A list of {"field", "unit", "from", "to", "from_shown", "to_shown", "bits"}, one for each field
 * that differs; "bits" lists {"name", "from", "to"} for each bit or group of bits that does.
 * A field that one side does not set is null there, and is listed only if the other side differs
 * from a blank chip. `from` may be NULL for a blank chip. The parts may differ.
 */
json_t *otp_settings_diff(const struct otp_part *from_part, const json_t *from,
                          const struct otp_part *to_part, const json_t *to);

/* Appends a five-column .gg.csv, which imports to the same settings. */
void otp_settings_write_gg(const struct otp_part *part, const json_t *settings,
                           struct otp_buffer *file);
