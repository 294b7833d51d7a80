/* JSON as people write it in a file: with comments, a last comma, and single quotes or none. */
#pragma once

#include <jansson.h>

#include "lib/base/error.h"

/* Whether the text starts like an object or a list of objects, after any comments. */
bool otp_is_json_file(const char *text);

/*
 * A new reference, or NULL with "bad_file". The message calls the file `name`, and quotes nothing.
 */
json_t *otp_json_file_parse(const char *name, const char *text, struct otp_error *error);
