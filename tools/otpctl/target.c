#include "tools/otpctl/target.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "tools/otpctl/files.h"

#define DEFAULT_URL      "http://127.0.0.1:8740"
#define TOKEN_FILE_LIMIT 4096
#define BLANKS           " \t\r\n"

const struct ctl_target_names ctl_station = {
    "url", "token", "token-file", "ca", "OTPSTATION_TOKEN", "OTPSTATION_TOKEN_FILE",
};

const struct ctl_target_names ctl_receiving_station = {
    "to", "to-token", "to-token-file", "to-ca", "OTPSTATION_TO_TOKEN", "OTPSTATION_TO_TOKEN_FILE",
};

static const char *from_environment(const char *name)
{
    const char *value = getenv(name);

    return value && *value ? value : NULL;
}

static const char *setting(const struct ctl_args *args, const char *option, const char *variable)
{
    return ctl_option(args, option) ? ctl_option(args, option) : from_environment(variable);
}

static void cut_ending(char *text, const char *ending)
{
    size_t length = strlen(text);

    if (length >= strlen(ending) && strcmp(text + length - strlen(ending), ending) == 0)
        text[length - strlen(ending)] = '\0';
}

static bool read_url(struct ctl_target *target, const char *given, struct otp_error *error)
{
    target->tls = strncasecmp(given, "https://", strlen("https://")) == 0;
    if (!target->tls && strncasecmp(given, "http://", strlen("http://")) != 0)
        return otp_fail(error, "usage", "the station's URL must start with http:// or https://");

    /* As it is copied from a browser or from an MES's settings. */
    target->url = otp_format("%.*s", (int)strcspn(given, "?#"), given);
    cut_ending(target->url, "/");
    cut_ending(target->url, "/api/v1");
    return true;
}

static bool take_token(struct ctl_target *target, const char *text, const char *source,
                       struct otp_error *error)
{
    const char *start = text + strspn(text, BLANKS), *end = start;

    while (*end > ' ' && *end < 0x7F)
        end++;
    if (end == start || end[strspn(end, BLANKS)] != '\0')
        return otp_fail(error, "usage", "%s must hold one token and nothing else", source);
    target->token = otp_format("%.*s", (int)(end - start), start);
    return true;
}

static bool read_token(struct ctl_target *target, const struct ctl_args *args,
                       struct otp_error *error)
{
    const struct ctl_target_names *names = target->names;
    const char *token = ctl_option(args, names->token), *file = ctl_option(args, names->token_file);
    otp_autofree char *option = otp_format("--%s", names->token);

    if (token && file)
        return otp_fail(error, "usage", "give %s or --%s, not both", option, names->token_file);
    if (token)
        return take_token(target, token, option, error);
    if (!file && (token = from_environment(names->token_variable)))
        return take_token(target, token, names->token_variable, error);
    if (!file && !(file = from_environment(names->token_file_variable)))
        return true;

    otp_autofree char *text = ctl_read_text(file, TOKEN_FILE_LIMIT, error);
    return text && take_token(target, text, file, error);
}

bool ctl_target_read(struct ctl_target *target, const struct ctl_args *args,
                     const struct ctl_target_names *names, struct otp_error *error)
{
    const char *url = setting(args, names->url, "OTPSTATION_URL");

    *target = (struct ctl_target){.names = names, .ca = setting(args, names->ca, "OTPSTATION_CA")};
    return read_url(target, url ? url : DEFAULT_URL, error) && read_token(target, args, error);
}

void ctl_target_release(struct ctl_target *target)
{
    free(target->token);
    free(target->url);
}
