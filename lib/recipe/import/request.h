/* The members of an import's request, apart from its settings and its file. */
#pragma once

#include "lib/base/error.h"
#include "lib/recipe/findings.h"

/*
 * Adds a JSON file, which is a whole request or else a map of settings. What the request has
 * already comes first. Fails with "bad_file" or "not_an_export", and calls the file `name`.
 */
OTP_MUST_CHECK bool otp_request_add_file(json_t *request, const char *name, const char *text,
                                         struct otp_error *error);

/* Adds settings. Each replaces an earlier one of the same field, however that was named. */
void otp_request_add_settings(json_t *request, json_t *settings);

/*
 * Makes a request of a recipe as a station shows it, and integers of numbers such as 84.0. Returns
 * whether it was a recipe that has keys, which are never shown.
 */
bool otp_request_tidy(json_t *request);

/* Checks the members' names and types. Fails with "bad_request" or "too_large". */
OTP_MUST_CHECK bool otp_request_check(const json_t *request, struct otp_error *error);

/* NULL, with an error among the findings, if the station does not know the part. */
const struct otp_part *otp_request_part(const json_t *request, json_t *findings);

/* The "keys" member, borrowed, or NULL. */
const json_t *otp_request_derivation(const json_t *request);
