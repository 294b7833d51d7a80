/* Numbers in users' files and in messages. The locale changes nothing here. */
#pragma once

#include "lib/base/base.h"

/* A whole text such as "-12", "0.5", "0,5" or "1.00E-02". */
OTP_MUST_CHECK bool otp_decimal_parse(const char *text, double *number);

/* A whole text of hex digits, with or without "0x", up to 32 bits. */
OTP_MUST_CHECK bool otp_hex_parse(const char *text, double *number);
bool otp_hex_prefixed(const char *text);

/* Returned by value, so that a call can stand in an argument list: otp_decimal(1.5).text */
struct otp_numeral {
    char text[48];
};

/* To nine significant digits, which tell any two floats apart. */
struct otp_numeral otp_decimal(double number);
struct otp_numeral otp_decimal_digits(double number, int digits);
struct otp_numeral otp_decimal_places(double number, int places);
