/* Each file of this folder has one table of commands, which ends with {0}. */
#pragma once

#include "tools/otpctl/args.h"
#include "tools/otpctl/output.h"

extern const struct ctl_command ctl_version_commands[];
