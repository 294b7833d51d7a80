/* Serial numbers, as scanners send them and as recipes expect them. */
#pragma once

#include "lib/base/error.h"

#define OTP_SERIAL_LIMIT 128 /* bytes */

/* Trims the blanks and line ends that scanners add, and returns a copy for the caller to free. */
char *otp_scan_trim(const char *scanned);

/*
 * The same, for a serial.
 * NULL, with "bad_request", if the rest is empty, too long, not UTF-8 or has control characters.
 */
char *otp_serial_clean(const char *scanned, struct otp_error *error);

/* A pattern is a POSIX extended regular expression, with \d and \w, for the whole serial. */
OTP_MUST_CHECK bool otp_serial_pattern_check(const char *pattern, struct otp_error *error);
OTP_MUST_CHECK bool otp_serial_match(const char *serial, const char *pattern,
                                     struct otp_error *error);
