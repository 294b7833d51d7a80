/* Follows a job to its end. */
#pragma once

#include "tools/otpctl/args.h"

/*
 * Returns the job once it has ended, or as it is after `timeout_s` (0 for none); NULL if a call
 * failed. For people it prints each unit as it ends, and keeps a bar on standard error if that is
 * a terminal.
 */
json_t *ctl_follow_job(const struct ctl_args *args, const char *id, int64_t timeout_s);

bool ctl_job_ended(const json_t *job);
