/*
 * The values in an error's message, from which a client builds the sentence in another language.
 *
 * A format names a value by braces round its conversions: "Slot {slot=%s} is running." The message
 * gets the value's text alone. With a colon, as in "{limit:%u}", the message does not get it.
 *
 *   case     a word, as in "{case:cancelled}": it tells the sentences of one code apart
 *   reason   text from outside the station
 *   detail   a system's error, in English
 *   english  words that only the message needs; no value is kept
 */
#pragma once

#include <jansson.h>
#include <stdarg.h>

#include "lib/base/error.h"

/* As otp_error_set(). */
void otp_error_vset(struct otp_error *error, const char *code, const char *format, va_list args)
    OTP_PRINTF(3, 0);

/* Puts text before the message, and keeps the code and the values. `error` may be NULL. */
void otp_error_prefix(struct otp_error *error, const char *format, ...) OTP_PRINTF(2, 3);

/* A new object: {name: text}. */
json_t *otp_error_values(const struct otp_error *error);

/* Appends an "Alarm" of api/openapi.json. `slot` may be NULL. */
void otp_alarm_add(json_t *alarms, const char *severity, const char *slot,
                   const struct otp_error *why);

/* The same, from a code and a format. */
void otp_alarm(json_t *alarms, const char *severity, const char *slot, const char *code,
               const char *format, ...) OTP_PRINTF(5, 6);
