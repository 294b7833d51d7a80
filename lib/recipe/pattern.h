/*
 * POSIX extended regular expressions, with \d and \w, for a whole text of bytes.
 *
 * glibc takes exponential time and memory for patterns as short as (^|$){48}, so it only gets the
 * bracket expressions. The time here grows with the pattern's length and the cube of the text's.
 */
#pragma once

#include "lib/base/base.h"

#define OTP_PATTERN_LIMIT      200 /* bytes */
#define OTP_PATTERN_TEXT_LIMIT 191 /* no longer text matches */

/* Returns NULL and sets `*matches`; or returns what is wrong with the pattern, whatever the text.
 */
const char *otp_pattern_match(const char *pattern, const char *text, bool *matches);
