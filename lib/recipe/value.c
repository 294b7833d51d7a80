#include "lib/recipe/value.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/text.h"

#define FLOAT_PLACES     3 /* what BQStudio writes */
#define FLOAT_PLACES_MAX 20
#define WHOLE_TOLERANCE  1e-6 /* 0.3 / 0.1 is not quite 3 */

/* Of 0.008. As a whole number, this is above the limit of every float field. */
#define LEAST_FLOAT_BITS 0x3C000000

/* Whether a message speaks in display units, as a file does, or in stored ones. */
enum units {
    SHOWN,
    STORED,
};

double otp_value_to_shown(const struct otp_field *field, double stored)
{
    switch (field->display) {
    case OTP_SHOW_SCALED:
        return (stored - field->offset) * field->scale;
    case OTP_SHOW_RECIPROCAL:
        return field->scale / stored;
    default:
        return stored;
    }
}

static double to_stored(const struct otp_field *field, double shown)
{
    switch (field->display) {
    case OTP_SHOW_SCALED:
        return shown / field->scale + field->offset;
    case OTP_SHOW_RECIPROCAL: {
        /* BQStudio rounds what it shows, and an untouched field has to stay untouched. */
        double factor = pow(10, FLOAT_PLACES);
        double preset = round(otp_value_to_shown(field, field->preset) * factor) / factor;
        return shown == preset ? field->preset : field->scale / shown;
    }
    default:
        return shown;
    }
}

static struct otp_numeral hex(const struct otp_field *field, const char *prefix, double stored)
{
    struct otp_numeral numeral;

    snprintf(numeral.text, sizeof(numeral.text), "%s%0*llx", prefix, (int)otp_field_size(field) * 2,
             (unsigned long long)stored);
    return numeral;
}

static struct otp_numeral format_value(const struct otp_field *field, double stored,
                                       enum units units)
{
    if (field->display == OTP_SHOW_HEX && stored >= 0 && stored <= UINT32_MAX &&
        stored == floor(stored))
        return hex(field, "0x", stored);
    return otp_decimal(units == SHOWN ? otp_value_to_shown(field, stored) : stored);
}

/* What follows a number in a message. The caller frees it. */
static char *unit_suffix(const struct otp_field *field, enum units units)
{
    bool unit_differs = units == STORED && field->display != OTP_SHOW_PLAIN;

    if (unit_differs || field->display == OTP_SHOW_HEX || !*field->unit)
        return otp_strdup("");
    return otp_format(strchr("0123456789", *field->unit) ? " steps of %s" : " %s", field->unit);
}

static bool in_range(const struct otp_field *field, double stored)
{
    if (field->type == OTP_F4)
        return fabs(stored) < 1e38 && (float)stored >= (float)field->min &&
               (float)stored <= (float)field->max;
    return stored == field->preset ||
           (stored >= field->min - WHOLE_TOLERANCE && stored <= field->max + WHOLE_TOLERANCE);
}

static bool fail_out_of_range(const struct otp_field *field, double stored, enum units units,
                              struct otp_error *error)
{
    otp_autofree char *unit = unit_suffix(field, units);
    bool converted = field->display == OTP_SHOW_SCALED || field->display == OTP_SHOW_RECIPROCAL;
    bool reversed = units == SHOWN && field->display == OTP_SHOW_RECIPROCAL;
    const char *hint = "";

    /* A key that went into the wrong row would be hex, so such a value is not quoted. */
    if (field->display == OTP_SHOW_HEX)
        return otp_fail(error, "out_of_range", "The value is out of range. Use %s to %s.",
                        format_value(field, field->min, units).text,
                        format_value(field, field->max, units).text);

    if (converted && units == STORED)
        hint = " \"settings\" takes the number that the chip stores, not the one BQStudio shows.";
    else if (converted && in_range(field, otp_value_to_shown(field, stored)))
        hint = " This looks like the number that the chip stores; the column takes display units.";

    return otp_fail(error, "out_of_range", "%s%s is out of range. Use %s to %s%s.%s",
                    format_value(field, stored, units).text, unit,
                    format_value(field, reversed ? field->max : field->min, units).text,
                    format_value(field, reversed ? field->min : field->max, units).text, unit,
                    hint);
}

/* Checks that the chip can hold the number, and makes it exactly what the chip would hold. */
static bool round_and_check(const struct otp_field *field, double *stored, enum units units,
                            struct otp_error *error)
{
    bool fits = in_range(field, *stored);
    bool exact = field->type == OTP_F4 || fabs(*stored - round(*stored)) < WHOLE_TOLERANCE;

    if (fits && exact) {
        *stored = field->type == OTP_F4 ? (float)*stored : round(*stored) + 0.0;
        return true;
    }
    if (field->flags & OTP_FIELD_SECRET)
        return otp_fail(error, fits ? "inexact_value" : "out_of_range",
                        "This key must be a whole number from %s to %s.",
                        format_value(field, field->min, units).text,
                        format_value(field, field->max, units).text);
    if (!fits)
        return fail_out_of_range(field, *stored, units, error);

    otp_autofree char *unit = unit_suffix(field, units);
    return otp_fail(error, "inexact_value",
                    "The chip cannot hold %s%s. Use one of the two nearest values, %s or %s%s.",
                    format_value(field, *stored, units).text, unit,
                    format_value(field, floor(*stored), units).text,
                    format_value(field, ceil(*stored), units).text, unit);
}

static bool read_hex_cell(const char *cell, double *number, struct otp_error *error)
{
    if (otp_hex_parse(cell, number))
        return true;
    if (strpbrk(cell, "eE") && otp_decimal_parse(cell, number))
        return otp_fail(error, "ambiguous_value",
                        "A spreadsheet has turned this hex value into scientific notation, and "
                        "several values give the same result. Type it again with 0x before it.");
    return otp_fail(error, "bad_value", "The value is not a hex number. Use only 0-9 and a-f.");
}

/* "3,000" and "3.000" are three in one country and three thousand in another. */
static bool may_group_thousands(const char *cell)
{
    const char *digits = cell + strspn(cell, "+-");
    size_t whole = strspn(digits, "0123456789");
    const char *mark = digits + whole;

    return whole >= 1 && whole <= 3 && *digits != '0' && (*mark == '.' || *mark == ',') &&
           strspn(mark + 1, "0123456789") == 3 && !mark[4];
}

static bool read_decimal_cell(const struct otp_field *field, const char *cell, double *number,
                              struct otp_error *error)
{
    if (field->type != OTP_F4 && may_group_thousands(cell))
        return otp_fail(error, "ambiguous_value",
                        "The mark in %s may be a decimal mark or a thousands separator. Write "
                        "the number without it.",
                        cell);
    if (!otp_decimal_parse(cell, number))
        return otp_fail(error, "bad_value",
                        "The value is not a decimal number. Write the number alone, with no unit "
                        "and no thousands separator.");
    return true;
}

bool otp_value_from_cell(const struct otp_field *field, const char *cell, double *stored,
                         struct otp_error *error)
{
    double shown;

    if (!*cell)
        return otp_fail(error, "bad_value", "The value is empty. Fill it in.");
    if (field->display == OTP_SHOW_HEX ? !read_hex_cell(cell, &shown, error)
                                       : !read_decimal_cell(field, cell, &shown, error))
        return false;
    *stored = to_stored(field, shown);
    return round_and_check(field, stored, SHOWN, error);
}

double otp_value_of_literal(const struct otp_field *field, const struct otp_literal *literal)
{
    if (!literal->is_bits || field->type == OTP_U1 || field->type == OTP_U2)
        return literal->value;

    uint32_t bits = (uint32_t)literal->value;
    uint8_t bytes[] = {(uint8_t)bits, (uint8_t)(bits >> 8), (uint8_t)(bits >> 16),
                       (uint8_t)(bits >> 24)};
    double value = otp_field_decode(field, bytes);
    if (field->type == OTP_F4)
        return bits >= LEAST_FLOAT_BITS ? value : literal->value;

    /* printf() widens a negative number, so -20 may be 0xEC, 0xFFEC or 0xFFFFFFEC. */
    uint32_t wide = (uint32_t)(int32_t)value;
    return bits == wide || bits == (uint16_t)wide || (field->type == OTP_I1 && bits == bytes[0])
               ? value
               : literal->value;
}

/* BQStudio shows such a field in hex with no prefix, and so may the text. */
static bool may_be_other_hex(const struct otp_field *field, const char *text,
                             const struct otp_literal *literal)
{
    double number;

    if (field->display != OTP_SHOW_HEX)
        return false;
    if (literal->is_bits && strlen(text) != 2 * otp_field_size(field))
        return false;
    if (otp_hex_parse(text, &number))
        return number != literal->value;
    return !literal->is_bits && strpbrk(text, "eE_'"); /* a spreadsheet's work, or in groups */
}

static bool read_string(const struct otp_field *field, const char *string, double *stored,
                        struct otp_error *error)
{
    static const char *const blanks[] = {" ", "\t", "\u00A0", "(", ")", NULL};
    otp_autofree char *text = otp_trimmed(string, blanks);
    struct otp_literal literal;

    if (!otp_literal_parse(text, &literal))
        return (field->display == OTP_SHOW_HEX && otp_hex_parse(text, stored)) ||
               otp_fail(error, "bad_value",
                        "Give the value as a number, such as 140, \"0x8C\" or \"0b10001100\", with "
                        "no unit, cast or operator.");
    if (may_be_other_hex(field, text, &literal))
        return otp_fail(
            error, "ambiguous_value",
            "This field is usually written in hex, so these digits can be read in two ways. "
            "Put 0x before hex, and write a decimal number without quotes.");
    if (literal.may_be_octal)
        return otp_fail(error, "ambiguous_value",
                        "In C, a number that starts with 0 is octal. Write it without that zero.");
    if (may_group_thousands(text) && (field->type != OTP_F4 || strchr(text, ',')))
        return otp_fail(error, "ambiguous_value",
                        "The mark in this number may be a decimal mark or a thousands separator. "
                        "Write the number without quotes.");
    *stored = otp_value_of_literal(field, &literal);
    return true;
}

bool otp_value_from_json(const struct otp_field *field, const json_t *json, double *stored,
                         struct otp_error *error)
{
    if (json_is_number(json))
        *stored = json_number_value(json);
    else if (!read_string(field, json_is_string(json) ? json_string_value(json) : "", stored,
                          error))
        return false;
    return round_and_check(field, stored, STORED, error);
}

json_t *otp_value_plain(const struct otp_field *field, json_t *json)
{
    const char *text = json_string_value(json);
    double value, as_hex;

    if (!text || !otp_value_from_json(field, json, &value, NULL) ||
        (otp_hex_prefixed(text) && otp_hex_parse(text, &as_hex) && as_hex == value))
        return json_incref(json);
    return otp_field_json(field, value);
}

bool otp_value_from_bytes(const struct otp_field *field, const uint8_t *bytes, double *stored,
                          struct otp_error *error)
{
    *stored = otp_field_decode(field, bytes);
    return round_and_check(field, stored, SHOWN, error);
}

struct otp_numeral otp_value_cell(const struct otp_field *field, double stored)
{
    double shown = otp_value_to_shown(field, stored);

    if (field->display == OTP_SHOW_HEX && stored >= 0)
        return hex(field, "", stored);
    if (field->type != OTP_F4)
        return otp_decimal_places(shown, field->display == OTP_SHOW_SCALED && field->scale < 1);

    for (int places = FLOAT_PLACES; places <= FLOAT_PLACES_MAX; places++) {
        struct otp_numeral cell = otp_decimal_places(shown, places);
        double read;
        if (otp_value_from_cell(field, cell.text, &read, NULL) && (float)read == (float)stored)
            return cell;
    }
    return otp_decimal(shown); /* a read-back that is out of range */
}
