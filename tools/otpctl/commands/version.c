#include "tools/otpctl/commands/commands.h"

static enum ctl_status show_version(const struct ctl_args *args)
{
    json_auto_t *about = json_pack("{ss}", "version", OTP_VERSION);
    if (args->json)
        ctl_print_json(about);
    else
        ctl_print("otpctl %s", OTP_VERSION);
    return CTL_OK;
}

const struct ctl_command ctl_version_commands[] = {
    {.name = "version", .summary = "Print otpctl's version", .offline = true, .run = show_version},
    {0},
};
