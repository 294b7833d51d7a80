#include "tools/otpctl/help.h"

#include "tools/otpctl/args.h"

#define NAME_WIDTH 24

void ctl_help_line(FILE *out, const struct ctl_command *command)
{
    fprintf(out, "  %-*s %s\n", NAME_WIDTH, command->name, command->summary);
}

void ctl_help_usage(FILE *out, const struct ctl_command *command)
{
    fprintf(out, "Usage: otpctl %s", command->name);
    if (command->operands)
        fprintf(out, " %s", command->operands);
    for (const struct ctl_option *option = command->options; option && option->name; option++) {
        if (option->flags & CTL_REQUIRED)
            fprintf(out, " --%s %s", option->name, option->value);
    }
    fputs(" [OPTION...]\n", out);
}

void ctl_help_command(FILE *out, const struct ctl_command *command)
{
    ctl_help_usage(out, command);
    fprintf(out, "%s.\n", command->summary);

    const struct ctl_option *lists[CTL_OPTION_LISTS];
    ctl_option_lists(command, lists);
    for (size_t i = 0; i < CTL_OPTION_LISTS; i++) {
        if (lists[i])
            fputc('\n', out);
        for (const struct ctl_option *option = lists[i]; option && option->name; option++) {
            otp_autofree char *name =
                otp_format("--%s %s", option->name, option->value ? option->value : "");
            fprintf(out, "  %-*s %s%s\n", NAME_WIDTH, name, option->help,
                    option->flags & CTL_REPEATS ? "; may be repeated" : "");
        }
    }
}
