/*
 * The forms of label that have several fields, for label.c. Each reader adds to `fields`, an object
 * from a field's identifier, such as "21" or "1P", to its text, or fails with "bad_label".
 */
#pragma once

#include "lib/recipe/label.h"

#define GS  "\x1D"
#define RS  "\x1E"
#define EOT "\x04"

#define OTP_DIGITS     "0123456789"
#define OTP_ISO_HEADER "[)>"

#define OTP_SEND_GS                                                                                \
    "Set the scanner to send the separator GS, or a text in its place that the station has as "    \
    "label_separator."

#define otp_bad_label(error, ...) otp_fail(error, "bad_label", __VA_ARGS__)

/* A field may come twice only with the same text. */
OTP_MUST_CHECK bool otp_label_add_field(json_t *fields, const char *name, const char *value,
                                        struct otp_error *error);

/* True if `text` starts with 14 digits, of which the last is the right check digit. */
bool otp_gtin_at(const char *text);

/* A GTIN of 8, 12 or 13 digits with zeros in front, or a copy of other text. The caller frees it.
 */
char *otp_gtin_pad(const char *text);

/* How many bytes at the start of `text` are among the 82 characters that GS1 allows. */
size_t otp_gs1_span(const char *text);

/* True if a scan that has no GS1 prefix is GS1 data all the same, and so no plain serial. */
bool otp_gs1_recognise(const char *text);
bool otp_gs1_is_bracketed(const char *text);

/* `has_separators`: the scan holds a GS, which proves that the scanner sends them. */
OTP_MUST_CHECK bool otp_gs1_read(const char *text, bool has_separators, json_t *fields,
                                 struct otp_error *error);
OTP_MUST_CHECK bool otp_gs1_read_bracketed(const char *text, json_t *fields,
                                           struct otp_error *error);
OTP_MUST_CHECK bool otp_gs1_add_field(json_t *fields, const char *ai, const char *value,
                                      struct otp_error *error);

OTP_MUST_CHECK bool otp_link_read(const char *url, json_t *fields, struct otp_error *error);

/* `text` starts with OTP_ISO_HEADER. */
OTP_MUST_CHECK bool otp_iso_read(const char *text, json_t *fields, struct otp_error *error);
