/* otpctl: a station's API from a shell, and the checks that need no station. */
#include <errno.h>
#include <locale.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/text.h"
#include "tools/otpctl/client.h"
#include "tools/otpctl/commands/commands.h"
#include "tools/otpctl/help.h"

/* In the order of the help. */
static const struct ctl_command *const tables[] = {
    /* clang-format off */
    ctl_station_commands,
    ctl_slot_commands,
    ctl_slot_bringup_commands,
    ctl_slot_check_commands,
    ctl_group_commands,
    ctl_order_commands,
    ctl_recipe_check_commands,
    ctl_recipe_commands,
    ctl_peer_commands,
    ctl_job_commands,
    ctl_record_commands,
    ctl_records_verify_commands,
    ctl_quality_commands,
    ctl_report_commands,
    ctl_hold_commands,
    ctl_challenge_commands,
    ctl_admin_commands,
    ctl_delivery_commands,
    ctl_sim_commands,
    ctl_version_commands,
    /* clang-format on */
};

static bool has_noun(const struct ctl_command *command, const char *noun)
{
    size_t length = strcspn(command->name, " ");
    return strlen(noun) == length && strncmp(command->name, noun, length) == 0;
}

/* `verb` may be NULL. */
static const struct ctl_command *find_command(const char *noun, const char *verb)
{
    for (size_t i = 0; i < OTP_COUNT(tables); i++) {
        for (const struct ctl_command *command = tables[i]; command->name; command++) {
            const char *blank = strchr(command->name, ' ');
            if (has_noun(command, noun) && (!blank || (verb && strcmp(blank + 1, verb) == 0)))
                return command;
        }
    }
    return NULL;
}

static bool is_noun(const char *word)
{
    for (size_t i = 0; i < OTP_COUNT(tables); i++) {
        for (const struct ctl_command *command = tables[i]; command->name; command++) {
            if (has_noun(command, word))
                return true;
        }
    }
    return false;
}

/* Lists the commands of one noun, or all for NULL. */
static void list_commands(FILE *out, const char *noun)
{
    fputs("Usage: otpctl COMMAND [OPERAND...] [OPTION...]\n\n", out);
    for (size_t i = 0; i < OTP_COUNT(tables); i++) {
        for (const struct ctl_command *command = tables[i]; command->name; command++) {
            if (!noun || has_noun(command, noun))
                ctl_help_line(out, command);
        }
    }
    fputs("\n\"otpctl COMMAND --help\" lists a command's options. See also otpctl(1).\n", out);
}

static void explain_commands(void)
{
    for (size_t i = 0; i < OTP_COUNT(tables); i++) {
        for (const struct ctl_command *command = tables[i]; command->name; command++) {
            ctl_help_command(stdout, command);
            putchar('\n');
        }
    }
}

static bool asks_for_help(const char *word)
{
    return word && (!strcmp(word, "--help") || !strcmp(word, "-h") || !strcmp(word, "help"));
}

static enum ctl_status without_command(const char *noun, const char *verb)
{
    bool known = noun && is_noun(noun);
    if (asks_for_help(noun) && otp_text_equal(verb, "all")) {
        explain_commands();
        return CTL_OK;
    }
    if (asks_for_help(known ? verb : noun)) {
        list_commands(stdout, known ? noun : NULL);
        return CTL_OK;
    }
    if (noun && *noun == '-')
        ctl_fail(CTL_USAGE, "options such as %s go after the command", noun);
    else if (noun && (!known || verb))
        ctl_fail(CTL_USAGE, "there is no command \"%s%s%s\"", noun, known ? " " : "",
                 known ? verb : "");
    list_commands(stderr, known ? noun : NULL);
    return CTL_USAGE;
}

static enum ctl_status run_command(const struct ctl_command *command, int argc, char **argv)
{
    struct ctl_args args;
    struct otp_error error;
    enum ctl_status status = CTL_OK;
    if (!ctl_args_parse(&args, command, argc, argv, &error)) {
        status = ctl_fail(CTL_USAGE, "%s", error.message);
        ctl_help_usage(stderr, command);
    } else if (ctl_option(&args, "help")) {
        ctl_help_command(stdout, command);
    } else if (command->offline || (args.client = ctl_client_new(&args, &ctl_station, &error))) {
        status = command->run(&args);
    } else {
        status = ctl_fail_with(&error);
    }
    ctl_client_free(args.client);
    json_decref(args.options);
    return status;
}

int main(int argc, char **argv)
{
    otp_init();
    /* Text is UTF-8 whatever the user's locale, and numbers keep their decimal point. */
    setlocale(LC_CTYPE, "C.UTF-8");

    const char *noun = argc > 1 ? argv[1] : NULL;
    const char *verb = argc > 2 ? argv[2] : NULL;
    if (noun && strcmp(noun, "--version") == 0)
        noun = "version";
    const struct ctl_command *command = noun ? find_command(noun, verb) : NULL;
    int words = command && strchr(command->name, ' ') ? 2 : 1;
    enum ctl_status status =
        command ? run_command(command, argc - words, argv + words) : without_command(noun, verb);

    if (fflush(stdout) != 0 || ferror(stdout))
        status = ctl_fail(CTL_TROUBLE, "cannot write the output: %s", strerror(errno));
    return (int)status;
}
