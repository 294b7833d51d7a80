/* A command's parsed command line. */
#pragma once

#include <jansson.h>

#include "tools/otpctl/command.h"

struct ctl_client;

struct ctl_args {
    const struct ctl_command *command;
    char **operands; /* as many as the command allows, and then NULL */
    size_t operand_count;
    json_t *options; /* from each option that was given to the array of its values */
    bool json;
    struct ctl_client *client; /* NULL for an offline command; see client.h */
};

#define CTL_OPTION_LISTS 4

/* The lists of options that `command` takes, its own first. Some may be NULL. */
void ctl_option_lists(const struct ctl_command *command,
                      const struct ctl_option *lists[CTL_OPTION_LISTS]);

/* argv[0] is the command's last word. The caller releases args->options, on failure too. */
OTP_MUST_CHECK bool ctl_args_parse(struct ctl_args *args, const struct ctl_command *command,
                                   int argc, char **argv, struct otp_error *error);

/* The option's value, "" for a switch, or NULL if it was not given. */
const char *ctl_option(const struct ctl_args *args, const char *name);

/* The values of an option that repeats, as a borrowed array; NULL if it was not given. */
json_t *ctl_option_values(const struct ctl_args *args, const char *name);
