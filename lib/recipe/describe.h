/*
 * Settings for people: in real units and bit names, as a difference, or as a file for BQStudio.
 * `settings` maps a field's key to its stored number, as in a recipe's document or a record's
 * read-back. Keys and names that the part lacks are left out. Results are new references, in the
 * part's order.
 */
#pragma once

#include "lib/base/buffer.h"
#include "lib/recipe/recipe.h"

/* The settings of a recipe, or of a chip. */
struct otp_values {
    const struct otp_part *part;
    const json_t *settings;          /* NULL for a blank chip */
    const struct otp_recipe *recipe; /* NULL for a chip */
};

/* The field's stored number, or else its preset. 0 if the part lacks the field. */
double otp_values_get(const struct otp_values *values, const char *key);

/* The numbers that a board may get in one field. Of a wide range, only those at its ends. */
struct otp_allowed {
    double value[UINT8_MAX + 3];
    size_t count;
    bool is_set_by_job;
};

struct otp_allowed otp_values_allowed(const struct otp_values *values,
                                      const struct otp_field *field);

struct otp_value {
    const struct otp_field *field;
    double stored;
    const struct otp_values *among; /* on which its meaning may depend; NULL if not known */
};

/* Appends a text such as "2530 mV" or "0x88 (SCD, COV)". */
void otp_value_write(const struct otp_value *value, struct otp_buffer *text);

/* The same, returned by value, so that a call can stand in an argument list. It may be cut. */
struct otp_phrase {
    char text[256];
};

struct otp_phrase otp_value_phrase(const struct otp_field *field, double stored);

/* The same as a JSON string; null for a key, and unless `stored` is a number. */
json_t *otp_value_shown(const struct otp_field *field, const json_t *stored,
                        const struct otp_values *among);

/* The same for the field's value in `values`. A field that a job sets is shown as its range. */
json_t *otp_values_shown(const struct otp_values *values, const struct otp_field *field);

/* A value in real units. */
struct otp_amount {
    double number;     /* NAN for bits, or for words */
    char unit[16];     /* "" for none */
    bool is_undefined; /* TI lists no such code, and the chip takes it as this amount */
};

/* A meaning that starts with this is that of an undefined code. */
#define OTP_UNDEFINED "undefined: "

/* The amount that the value's text starts with. */
struct otp_amount otp_value_amount(const struct otp_value *value);
struct otp_amount otp_amount_read(const char *text);

/* Appends the text number `index` of a list that '|' splits. False if there is none. */
bool otp_choice_write(const char *choices, double index, struct otp_buffer *text);

/* The mask of the bit, or the group of bits, with this name; or 0. */
unsigned otp_field_mask(const struct otp_field *field, const char *name);

/*
 * A list of {"field", "unit", "from", "to", "from_shown", "to_shown", "bits"}, one for each field
 * that differs; "bits" lists {"name", "from", "to"} for each bit or group of bits that does.
 * A field that one side does not set is null there. If the other side sets it to the preset, it is
 * listed only where a board could have another value. The parts may differ.
 */
json_t *otp_settings_diff(const struct otp_values *from, const struct otp_values *to);

/* Appends a five-column .gg.csv, which imports to the same settings. */
void otp_settings_write_gg(const struct otp_part *part, const json_t *settings,
                           struct otp_buffer *file);
