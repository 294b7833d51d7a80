/* Parses JSON that came from outside, within the stated limits. */
#pragma once

#include <jansson.h>

#include "lib/base/error.h"

/*
 * A new reference, or NULL with "bad_json" or "too_large". A BOM is skipped, and no text at all
 * counts as {}. An error says where the fault is but quotes nothing, since the text may hold keys.
 */
json_t *api_json_parse(const char *text, size_t length, struct otp_error *error);
