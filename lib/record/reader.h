/*
 * Takes the JSON objects out of an export, one at a time, as it may have been saved since: with any
 * line ends, a byte-order mark, in UTF-16, indented, or gathered into one array.
 */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "lib/base/error.h"

#define OTP_RECORD_TEXT_LIMIT ((size_t)4 * 1024 * 1024)

struct otp_reader {
    FILE *file; /* borrowed */
    enum {
        OTP_READ_UTF8,
        OTP_READ_UTF16_LE,
        OTP_READ_UTF16_BE
    } encoding;
    int ahead[2]; /* the bytes that told the encoding */
    size_t ahead_used;
    int last;
    int64_t line;        /* of the next character */
    int64_t object_line; /* where the latest object, or fault, began */
};

void otp_reader_init(struct otp_reader *reader, FILE *file);

/*
 * `*object` becomes a new reference, in which every number is a real, or NULL at the end. Fails
 * with "not_json", "cut_off" or "cannot_read"; the message follows the words "Line N".
 */
OTP_MUST_CHECK bool otp_reader_next(struct otp_reader *reader, json_t **object,
                                    struct otp_error *error);
