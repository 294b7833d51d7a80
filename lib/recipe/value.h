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
