/* Help, made from the tables of commands. */
#pragma once

#include <stdio.h>

#include "tools/otpctl/command.h"

/* One line for a list of commands. */
void ctl_help_line(FILE *out, const struct ctl_command *command);

void ctl_help_usage(FILE *out, const struct ctl_command *command);

/* The usage, the summary and every option. */
void ctl_help_command(FILE *out, const struct ctl_command *command);
