/*
 * What a scanned label says: a plain serial, GS1 data, a GS1 Digital Link or ISO 15434, with or
 * without an AIM prefix. docs/labels.md has the rules.
 *
 * Chip keys derive from the serial, so a scan that gives a serial today must never give another.
 * A scan that shows signs of lost separators is refused: the parser does not put them back.
 */
#pragma once

#include "lib/recipe/recipe.h"
#include "lib/recipe/serial.h"

#define OTP_SCAN_LIMIT        1024 /* bytes */
#define OTP_GTIN_DIGITS       14
#define OTP_PART_NUMBER_LIMIT 64 /* bytes */

struct otp_label {
    char serial[OTP_SERIAL_LIMIT + 1];
    char gtin[OTP_GTIN_DIGITS + 1]; /* 14 digits, or "" */
    /* The customer's (P, or GS1's 241) and the supplier's (1P, or 240). Each may be "". */
    char part_numbers[2][OTP_PART_NUMBER_LIMIT + 1];
};

/*
 * `separator` is a text that the scanner's owner chose to stand for GS, or NULL. Fails with
 * "bad_label" and a message for an operator that names the cause; `label` is then empty.
 */
OTP_MUST_CHECK bool otp_label_parse(const char *scan, const char *separator,
                                    struct otp_label *label, struct otp_error *error);

bool otp_recipe_requires_product(const struct otp_recipe *recipe);

/* True if the recipe requires none. Fails with "wrong_product", also if the label shows none. */
OTP_MUST_CHECK bool otp_label_check_product(const struct otp_label *label,
                                            const struct otp_recipe *recipe,
                                            struct otp_error *error);
