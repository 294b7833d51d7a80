/* The files that commands read and write. The path "-" is standard input or output. */
#pragma once

#include "lib/base/buffer.h"
#include "lib/base/error.h"

/* Appends the file to `content`. The code is "unreadable", or "too_large" beyond `limit` bytes. */
OTP_MUST_CHECK bool ctl_read_file(const char *path, size_t limit, struct otp_buffer *content,
                                  struct otp_error *error);
