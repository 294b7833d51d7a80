#include "tools/otpctl/args.h"

#include <assert.h>
#include <getopt.h>
#include <string.h>

#define MAX_OPTIONS  48
#define FIRST_OPTION 256 /* what getopt_long returns for the first; above every character */

static const struct ctl_option station_options[] = {
    {"url", "URL", "the station (http://127.0.0.1:8740, or $OTPSTATION_URL)", 0},
    {"token", "TOKEN", "the bearer token (or $OTPSTATION_TOKEN)", 0},
    {"token-file", "FILE", "a file that holds it (or $OTPSTATION_TOKEN_FILE)", 0},
    {"ca", "FILE", "the certificates to trust for https (or $OTPSTATION_CA)", 0},
    {0},
};

static const struct ctl_option common_options[] = {
    {"json", NULL, "print JSON, for scripts", 0},
    {"help", NULL, "print this help", 0},
    {0},
};

struct known_options {
    const struct ctl_option *options[MAX_OPTIONS];
    struct option table[MAX_OPTIONS + 1];
    int count;
};

void ctl_option_lists(const struct ctl_command *command,
                      const struct ctl_option *lists[CTL_OPTION_LISTS])
{
    lists[0] = command->options;
    lists[1] = command->shared;
    lists[2] = command->offline ? NULL : station_options;
    lists[3] = common_options;
}

static void collect_options(const struct ctl_command *command, struct known_options *known)
{
    const struct ctl_option *lists[CTL_OPTION_LISTS];
    ctl_option_lists(command, lists);
    for (size_t i = 0; i < CTL_OPTION_LISTS; i++) {
        for (const struct ctl_option *option = lists[i]; option && option->name; option++) {
            assert(known->count < MAX_OPTIONS);
            known->options[known->count] = option;
            known->table[known->count] = (struct option){
                .name = option->name,
                .has_arg = option->value ? required_argument : no_argument,
                .val = FIRST_OPTION + known->count,
            };
            known->count++;
        }
    }
}

static bool keep_value(struct ctl_args *args, const struct ctl_option *option, const char *value,
                       struct otp_error *error)
{
    if (!json_object_get(args->options, option->name))
        json_object_set_new(args->options, option->name, json_array());
    else if (!(option->flags & CTL_REPEATS))
        return otp_fail(error, "usage", "--%s is given twice", option->name);
    /* Unchecked, since a file's name need not be UTF-8. */
    json_array_append_new(ctl_option_values(args, option->name), json_string_nocheck(value));
    return true;
}

/* getopt_long() takes any unique start of a name, which a new option could make ambiguous. */
static bool check_spelt_out(const struct ctl_option *option, char **argv, struct otp_error *error)
{
    const char *word = argv[optind - (optarg == argv[optind - 1] ? 2 : 1)];
    int length = (int)strcspn(word, "=");

    return (size_t)length == strlen("--") + strlen(option->name) ||
           otp_fail(error, "usage", "there is no option %.*s. Did you mean --%s?", length, word,
                    option->name);
}

static bool read_options(struct ctl_args *args, const struct known_options *known, int argc,
                         char **argv, struct otp_error *error)
{
    int found;
    while ((found = getopt_long(argc, argv, ":h", known->table, NULL)) != -1) {
        if (found == ':')
            return otp_fail(error, "usage", "%s needs a value", argv[optind - 1]);
        if (found == '?' && optopt > 0 && optopt < FIRST_OPTION)
            return otp_fail(error, "usage", "there is no option -%c", optopt);
        if (found == '?')
            return otp_fail(error, "usage", "there is no option %s", argv[optind - 1]);
        const struct ctl_option *option =
            found == 'h' ? &common_options[1] : known->options[found - FIRST_OPTION];
        if ((found != 'h' && !check_spelt_out(option, argv, error)) ||
            !keep_value(args, option, optarg ? optarg : "", error))
            return false;
    }
    return true;
}

static bool count_operands(const struct ctl_args *args, struct otp_error *error)
{
    const char *word = args->command->operands ? args->command->operands : "";
    bool any_number = strstr(word, "...") != NULL;
    size_t allowed = 0;
    for (; *word; allowed++) {
        size_t length = strcspn(word, " ");
        if (*word != '[' && allowed >= args->operand_count)
            return otp_fail(error, "usage", "%.*s is missing", (int)length, word);
        word += length + strspn(word + length, " ");
    }
    if (args->operand_count > allowed && !any_number)
        return otp_fail(error, "usage", "\"%s\" is one word too many", args->operands[allowed]);
    return true;
}

bool ctl_args_parse(struct ctl_args *args, const struct ctl_command *command, int argc, char **argv,
                    struct otp_error *error)
{
    *args = (struct ctl_args){.command = command, .options = json_object()};
    struct known_options known = {0};
    collect_options(command, &known);
    if (!read_options(args, &known, argc, argv, error))
        return false;

    args->operands = argv + optind;
    args->operand_count = (size_t)(argc - optind);
    args->json = ctl_option(args, "json") != NULL;
    if (ctl_option(args, "help"))
        return true;

    for (int i = 0; i < known.count; i++) {
        const struct ctl_option *option = known.options[i];
        if ((option->flags & CTL_REQUIRED) && !ctl_option(args, option->name))
            return otp_fail(error, "usage", "--%s is missing", option->name);
    }
    return count_operands(args, error);
}

const char *ctl_option(const struct ctl_args *args, const char *name)
{
    return json_string_value(json_array_get(ctl_option_values(args, name), 0));
}

json_t *ctl_option_values(const struct ctl_args *args, const char *name)
{
    return json_object_get(args->options, name);
}
