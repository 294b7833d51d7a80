/* The files that commands read. The path "-" is standard input. */
#pragma once

#include <jansson.h>

#include "lib/base/buffer.h"
#include "lib/base/error.h"

/* Appends the file to `content`. The code is "unreadable", or "too_large" beyond `limit` bytes. */
OTP_MUST_CHECK bool ctl_read_file(const char *path, size_t limit, struct otp_buffer *content,
                                  struct otp_error *error);

/* A file in UTF-8 or UTF-16, with or without a BOM, as UTF-8 for the caller to free; or NULL. */
char *ctl_read_text(const char *path, size_t limit, struct otp_error *error);

/* Such a file's JSON as a new reference, or NULL. An error quotes nothing: it may hold keys. */
json_t *ctl_read_json(const char *path, size_t limit, struct otp_error *error);
