/* A user's text file, in whatever encoding and with whatever line ends it was saved. */
#pragma once

#include "lib/base/buffer.h"
#include "lib/base/error.h"

/* Stands for each byte that is not UTF-8. */
#define OTP_LOST_CHARACTER "\uFFFD"

/*
 * Returns UTF-8 with no BOM, for the caller to free; or NULL, with "not_text". A code page such as
 * Windows-1252 or GBK cannot be told from the bytes, so only its ASCII is kept.
 */
char *otp_text_file_decode(const uint8_t *bytes, size_t size, struct otp_error *error);

/*
 * Only the first step of that: appends UTF-16 as UTF-8, and any other file as it is. Returns how
 * many bytes at the end could not be converted.
 */
size_t otp_text_file_convert(const uint8_t *bytes, size_t size, struct otp_buffer *text);

/* Start from {.rest = text}. The text is cut up in place. */
struct otp_lines {
    char *rest;
    unsigned number; /* of the line last returned, from 1 */
    bool ended;      /* whether that line had a line end */
};

/* The next line, ended by a lone CR, or by LF after any number of CR; or NULL. */
char *otp_lines_next(struct otp_lines *lines);
