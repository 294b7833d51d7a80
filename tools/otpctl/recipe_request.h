/* A recipe as the command line describes it, the same for checking it and for uploading it. */
#pragma once

#include "lib/base/buffer.h"
#include "tools/otpctl/args.h"

extern const struct ctl_option ctl_recipe_options[];

/*
 * A new request as otp_recipe_import() takes it, or NULL. The bytes of the file at `path`, which
 * may be NULL, go into `file`, unless it is JSON: a request itself, or a map of settings.
 */
json_t *ctl_recipe_request(const struct ctl_args *args, const char *path, struct otp_buffer *file,
                           struct otp_error *error);
