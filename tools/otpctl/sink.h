/*
 * Where a download goes. A file gets its name only once it is whole and synced, so a failure
 * leaves the earlier one in place. A terminal gets safe text.
 */
#pragma once

#include "lib/base/error.h"

struct ctl_sink;

/* NULL or "-" is standard output. */
struct ctl_sink *ctl_sink_open(const char *path, struct otp_error *error);

/* After a failure, ctl_sink_close() gives the reason. */
OTP_MUST_CHECK bool ctl_sink_write(struct ctl_sink *sink, const char *bytes, size_t size);

/* Frees the sink. Unless the download is `whole`, its file is removed. */
OTP_MUST_CHECK bool ctl_sink_close(struct ctl_sink *sink, bool whole, struct otp_error *error);
