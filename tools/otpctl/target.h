/* Which station to call, and as whom. An option goes before its environment variable. */
#pragma once

#include "tools/otpctl/args.h"

struct ctl_target {
    char *url;      /* with its scheme, and no slash at the end */
    char *token;    /* or NULL */
    const char *ca; /* a file's path, or NULL for the system's certificates */
    bool tls;
};

/* The caller releases the target, on failure too. */
OTP_MUST_CHECK bool ctl_target_read(struct ctl_target *target, const struct ctl_args *args,
                                    struct otp_error *error);
void ctl_target_release(struct ctl_target *target);
