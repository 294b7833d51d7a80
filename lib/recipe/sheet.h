/*
 * The protection sheet: what a pack with this recipe will do, in volts, amperes, degrees and
 * milliseconds. A family lists its protections as rows. This module converts their values, and
 * widens each to all that a job may set. api/openapi.json has the result, as "Protections".
 */
#pragma once

#include "lib/recipe/circuit.h"
#include "lib/recipe/describe.h"

/* A new reference. */
json_t *otp_sheet_make(const struct otp_recipe *recipe, const struct otp_circuit *circuit);

/* The rest is for a family's `list_protections`. A word is a code that pages translate. */

struct otp_sheet;

enum otp_term_form {
    OTP_TERM_PLAIN,
    OTP_TERM_SENSED, /* millivolts across the sense resistor */
    OTP_TERM_BELOW,  /* a hysteresis, below the row's threshold */
    OTP_TERM_ABOVE,
};

/* A part of a threshold, a delay or a recovery: a word, a field's value, or both. */
struct otp_term {
    const char *word, *sign, *key;
    enum otp_term_form form;
    const char *zero; /* the word for a stored 0, if that is no amount */
    const char *flag; /* the term applies only while the bit of this name is set */
    struct otp_amount (*read)(const struct otp_value *value); /* NULL for otp_value_amount() */
};

/* clang-format off */
#define OTP_OVER(field)       {.sign = "≥", .key = (field)}
#define OTP_UNDER(field)      {.sign = "≤", .key = (field)}
#define OTP_SENSED(field)     {.sign = "≥", .key = (field), .form = OTP_TERM_SENSED}
#define OTP_WORD(code, field) {.word = (code), .key = (field)}
#define OTP_DELAY(field)      {{.key = (field)}}
/* clang-format on */

#define OTP_TERM_LIMIT 3

struct otp_protection {
    const char *name; /* TI's */
    const char *title;
    struct otp_term threshold[OTP_TERM_LIMIT], delay[OTP_TERM_LIMIT], recovery[OTP_TERM_LIMIT];
    bool is_cell_voltage;
};

enum otp_protection_state {
    OTP_PROTECTION_OFF,
    OTP_PROTECTION_ON,
    OTP_PROTECTION_NO_SENSOR,
};

const struct otp_values *otp_sheet_values(const struct otp_sheet *sheet);

/*
 * Whether any of these bits is set; and whether the bit of this name is, in any field whose key
 * starts with `prefix`. If a job decides, or the part lacks the field, the next row says so.
 */
bool otp_sheet_any(struct otp_sheet *sheet, const char *key, unsigned mask);
bool otp_sheet_flag(struct otp_sheet *sheet, const char *prefix, const char *name);

/* Adds a word to the actions of the next row, if `applies`. */
void otp_sheet_act(struct otp_sheet *sheet, const char *word, bool applies);

/* Adds the FETs that the two masks with these prefixes open, for the bit `name`. */
void otp_sheet_open_fets(struct otp_sheet *sheet, const char *name, const char *charge,
                         const char *discharge);

void otp_sheet_add(struct otp_sheet *sheet, const char *group,
                   const struct otp_protection *protection, enum otp_protection_state state);

/* These need no name and no recovery. Each is off while its threshold's field or flag is 0. */
void otp_sheet_add_shutdowns(struct otp_sheet *sheet, const struct otp_protection *shutdowns,
                             size_t count);

void otp_sheet_note(struct otp_sheet *sheet, const char *code, const char *format, ...)
    OTP_PRINTF(3, 4);

void otp_sheet_set_cells(struct otp_sheet *sheet, unsigned cells);

/* These two come before the rows. `gain_key` is a field that implies the resistor, or NULL. */
void otp_sheet_use_sense(struct otp_sheet *sheet, const char *gain_key);
void otp_sheet_use_thermistor(struct otp_sheet *sheet, double pullup_ohms, bool is_in_chip);
