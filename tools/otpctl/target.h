/* Which station to call, and as whom. An option goes before its environment variable. */
#pragma once

#include "tools/otpctl/args.h"

/* Where the settings for a station come from. A token is never shared between two stations. */
struct ctl_target_names {
    const char *url, *token, *token_file, *ca;        /* options */
    const char *token_variable, *token_file_variable; /* in the environment */
};

/* Every command's station, and the one that "recipe copy" copies to. */
extern const struct ctl_target_names ctl_station, ctl_receiving_station;

struct ctl_target {
    const struct ctl_target_names *names;
    char *url;      /* with its scheme, and no slash at the end */
    char *token;    /* or NULL */
    const char *ca; /* a file's path, or NULL for the system's certificates */
    bool tls;
};

/* The caller releases the target, on failure too. */
OTP_MUST_CHECK bool ctl_target_read(struct ctl_target *target, const struct ctl_args *args,
                                    const struct ctl_target_names *names, struct otp_error *error);
void ctl_target_release(struct ctl_target *target);
