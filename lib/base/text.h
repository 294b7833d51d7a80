/* Small pieces of text: UTF-8, hex, times and the names of enumerations. */
#pragma once

#include <jansson.h>

#include "lib/base/base.h"

/* The length of the UTF-8 character at `text`, or 0 if there is none (RFC 3629, section 4). */
size_t otp_utf8_length(const char *text, size_t available);
bool otp_utf8_valid(const char *text, size_t length);

/* Replaces each byte that is not part of a UTF-8 character, as after truncation, with '?'. */
void otp_utf8_repair(char *text);

/* True if both are NULL or both hold the same text. */
bool otp_text_equal(const char *a, const char *b);

bool otp_starts_with(const char *text, const char *prefix);

/* The length of the first of `prefixes`, a list that NULL ends, that `text` starts with; or 0. */
size_t otp_prefix_length(const char *text, const char *const *prefixes);

/* A copy of `text`, for the caller to free, with none of `blanks` at either end. */
char *otp_trimmed(const char *text, const char *const *blanks);

/* The index of `name` in `names`, or -1. */
int otp_name_index(const char *const *names, size_t count, const char *name);

/* A new JSON string of lower-case hex with no blanks. */
json_t *otp_json_hex(const uint8_t *bytes, size_t length);

/* The text of an object's member, or NULL if that is missing or not a string. */
const char *otp_json_text(const json_t *object, const char *member);

/* The wall clock, in milliseconds since 1970. It may step: use it for time stamps only. */
int64_t otp_time_now(void);

/* RFC 3339 in UTC, such as 2026-12-18T09:00:00.000Z. */
#define OTP_TIME_SIZE sizeof("2026-12-18T09:00:00.000Z")
void otp_time_format(int64_t unix_ms, char text[OTP_TIME_SIZE]);
json_t *otp_json_time(int64_t unix_ms);

/* Reads RFC 3339 with any offset, or a date alone as its midnight in UTC. */
OTP_MUST_CHECK bool otp_time_parse(const char *text, int64_t *unix_ms);
