/*
 * What an import has to say about a recipe: a JSON array of
 * {"severity", "code", "line", "field", "message"}, where `line` and `field` may be null.
 */
#pragma once

#include "lib/recipe/field.h"

enum otp_severity {
    OTP_ERROR,   /* the value or file cannot be read or stored as meant */
    OTP_CONSENT, /* it can, but that is irreversible or likely to harm */
    OTP_WARNING, /* it looks wrong */
    OTP_NOTE,
};

/* `line` is 0 and `field` is NULL where there is none. The message includes the fix. */
void otp_findings_add(json_t *findings, enum otp_severity severity, const char *code, unsigned line,
                      const char *field, const char *format, ...) OTP_PRINTF(6, 7);

bool otp_findings_have(const json_t *findings, enum otp_severity severity);

/*
 * Puts the most severe first. Drops the lesser findings on a field that has an error, since they
 * were made of a value that the user did not mean.
 */
void otp_findings_tidy(json_t *findings);
