/*
 * A field's value, between the number that the chip stores and the one that BQStudio shows.
 * No message quotes the value of a key.
 */
#pragma once

#include "lib/base/error.h"
#include "lib/recipe/field.h"
#include "lib/recipe/number.h"

double otp_value_to_shown(const struct otp_field *field, double stored);

/* The cell for a .gg.csv, with as many places as it takes to read back the same. */
struct otp_numeral otp_value_cell(const struct otp_field *field, double stored);

/* What a literal means in this field, whose bits may be a two's complement or a float's. */
double otp_value_of_literal(const struct otp_field *field, const struct otp_literal *literal);

/*
 * A new reference to `json`, or to its number if it is a valid string other than plain "0x2180".
 * So whatever is stored has one of the two forms that programs expect.
 */
json_t *otp_value_plain(const struct otp_field *field, json_t *json);

/*
 * Each gives the stored number, or fails with "bad_value", "ambiguous_value", "out_of_range" or
 * "inexact_value". A cell is in display units; the other two are as stored.
 */
OTP_MUST_CHECK bool otp_value_from_cell(const struct otp_field *field, const char *cell,
                                        double *stored, struct otp_error *error);
OTP_MUST_CHECK bool otp_value_from_json(const struct otp_field *field, const json_t *json,
                                        double *stored, struct otp_error *error);
OTP_MUST_CHECK bool otp_value_from_bytes(const struct otp_field *field, const uint8_t *bytes,
                                         double *stored, struct otp_error *error);
