/* The members of an import's request, apart from its settings and its file. */
#pragma once

#include "lib/base/error.h"
#include "lib/recipe/findings.h"

/* Checks the members' names and types. Fails with "bad_request" or "too_large". */
OTP_MUST_CHECK bool otp_request_check(const json_t *request, struct otp_error *error);

/* NULL, with an error among the findings, if the station does not know the part. */
const struct otp_part *otp_request_part(const json_t *request, json_t *findings);

/* The "keys" member, borrowed, or NULL. */
const json_t *otp_request_derivation(const json_t *request);
