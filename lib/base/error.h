/* A failure, as a stable code for programs and a message for people. */
#pragma once

#include "lib/base/base.h"

struct otp_error {
    const char *code;  /* a string literal in snake_case */
    char message[512]; /* valid UTF-8; names the cause and what to do */
    char values[512];  /* those in the message, by name: see lib/base/values.h */
};

/* Fills in `error`, which may be NULL. The arguments may include its present message. */
void otp_error_set(struct otp_error *error, const char *code, const char *format, ...)
    OTP_PRINTF(3, 4);

/* For `return otp_fail(error, "code", "...")`. A macro, so that analysers see the false. */
#define otp_fail(...) (otp_error_set(__VA_ARGS__), false)

bool otp_error_is(const struct otp_error *error, const char *code);
