/*
 * A field's value as a number in real units, and ranges of values. Numbers are compared as floats
 * of 32 bits: a chip stores no more, and people type no more digits than those need.
 */
#pragma once

#include "lib/recipe/describe.h"

/* otp_value_amount(). False for a key, and for what is no number, such as bits or "disabled". */
bool otp_value_quantity(const struct otp_field *field, double stored, struct otp_amount *quantity);

/* Both ends belong to it, and may be infinite. */
struct otp_range {
    double min, max;
    const char *unit; /* NULL for the numbers that the chip stores */
};

/* Gives the range in another unit, such as mV for V. False if the two measure different things. */
OTP_MUST_CHECK bool otp_range_convert(struct otp_range *range, const char *unit);

/* `field` may be NULL for a range with no unit. */
bool otp_range_has(const struct otp_range *range, const struct otp_field *field, double stored);

/*
 * Widens `span`, which has no unit, to each stored number that is in the range. That goes by the
 * field's width and not by its limits, which a spoilt chip need not keep to.
 */
void otp_range_add_stored(const struct otp_range *range, const struct otp_field *field,
                          struct otp_range *span);
