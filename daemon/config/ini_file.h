/* An INI file as editors save it, turned into a call for each section and each setting. */
#pragma once

#include "lib/base/error.h"

#define INI_FILE_MAX_LINE 1000

/* Texts are trimmed, valid UTF-8 with no control characters, and last only for the call. */
struct ini_visitor {
    bool (*section)(struct ini_visitor *visitor, const char *title, struct otp_error *error);
    bool (*setting)(struct ini_visitor *visitor, const char *key, const char *value,
                    struct otp_error *error);
    int line; /* the line being visited; after a failure, the one at fault, or 0 for none */
};

/*
 * Takes UTF-8 or UTF-16 with any line ends, and comments in any encoding. A value may be in
 * quotes; outside quotes, a # or ; after a blank starts a comment. Stops at the first failure.
 */
OTP_MUST_CHECK bool ini_file_visit(const char *bytes, size_t length, struct ini_visitor *visitor,
                                   struct otp_error *error);

/* The text of a file that holds one value, decoded and trimmed likewise. The caller frees it. */
char *ini_file_only_line(const char *bytes, size_t length);
