/* Numbers in users' files and in messages. The locale changes nothing here. */
#pragma once

#include <jansson.h>

#include "lib/base/base.h"

/* A whole text such as "-12", "0.5", "0,5" or "1.00E-02". */
OTP_MUST_CHECK bool otp_decimal_parse(const char *text, double *number);

/* A whole text of hex digits, with or without "0x", up to 32 bits. */
OTP_MUST_CHECK bool otp_hex_parse(const char *text, double *number);
bool otp_hex_prefixed(const char *text);

/* A number as firmware has it: -12, 4_200, 7.5f, 0x8C, -0x10, 8Ch, 0b1000_1100 or (140u). */
struct otp_literal {
    double value;
    bool is_bits;      /* in hex or binary with no sign, so it may be a two's complement */
    bool may_be_octal; /* such as 055, whose `value` is 55 */
};

OTP_MUST_CHECK bool otp_literal_parse(const char *text, struct otp_literal *literal);

/* A whole text of decimal digits, which may end in ".0" as a spreadsheet or a script writes it. */
OTP_MUST_CHECK bool otp_whole_parse(const char *text, int64_t *number);

/* Replaces each number such as 84.0 in an object or a list, at any depth, with an integer. */
void otp_json_make_whole(json_t *container);

/* Returned by value, so that a call can stand in an argument list: otp_decimal(1.5).text */
struct otp_numeral {
    char text[48];
};

/* To nine significant digits, which tell any two floats apart. */
struct otp_numeral otp_decimal(double number);
struct otp_numeral otp_decimal_digits(double number, int digits);
struct otp_numeral otp_decimal_places(double number, int places);
