#include "daemon/config/value.h"

#include <math.h>
#include <string.h>
#include <strings.h>

#include "lib/base/text.h"
#include "lib/recipe/number.h"

static const char *const blanks[] = {" ", "\t", NULL};

bool config_value_address(const char *text, struct config_address *address, struct otp_error *error)
{
    otp_autofree char *with_port = otp_format("%s:0", text);
    struct config_listen place;

    address->is_path = text[0] == '/';
    if (address->is_path) {
        address->text = otp_strdup(text);
        return true;
    }
    if (!config_value_listen(text, &place, NULL) && !config_value_listen(with_port, &place, NULL))
        return config_fail(error,
                           "expected a numeric address such as 192.168.1.20 or 192.168.1.20:5025, "
                           "or a device such as /dev/usbtmc0, not \"%s\"",
                           text);
    address->text = otp_strdup(place.host);
    address->port = place.port;
    return true;
}

static bool read_channel(const char *text, int *channel)
{
    otp_autofree char *digits = otp_trimmed(text, blanks);
    unsigned number = 0;
    bool valid = config_value_number(digits, 0, UINT16_MAX, &number, NULL);

    *channel = (int)number;
    return valid;
}

static bool read_span(char *text, struct config_span *span)
{
    span->instrument = otp_trimmed(strsep(&text, ":"), blanks);
    span->first = span->last = -1;
    if (!config_value_id(span->instrument, NULL))
        return false;
    if (!text)
        return true;

    const char *first = strsep(&text, "-");
    return read_channel(first, &span->first) && read_channel(text ? text : first, &span->last) &&
           span->first <= span->last;
}

bool config_value_channels(const char *text, struct config_channels *channels,
                           struct otp_error *error)
{
    otp_autofree char *copy = otp_strdup(text);

    for (char *rest = copy; rest;) {
        channels->spans =
            otp_realloc(channels->spans, channels->count + 1, sizeof(*channels->spans));
        if (!read_span(strsep(&rest, ","), &channels->spans[channels->count++]) ||
            channels->count > OTP_ROLE_CHANNELS)
            return config_fail(error,
                               "expected an instrument's name and its channels, such as dmm, "
                               "supply:2 or left:1-8, right:1-8, not \"%s\"",
                               text);
    }
    return true;
}

/* What one of `given` is in mV, mA or K; or 0 if it is no such unit. */
static double scale_of(const char *given, const char *unit)
{
    static const struct {
        const char *prefix;
        double scale;
    } prefixes[] = {{"", 1000}, {"m", 1}, {"u", 0.001}, {"\u00B5", 0.001}, {"\u03BC", 0.001}};

    if (strcmp(unit, "K") == 0)
        return strcmp(given, "K") == 0 || strcmp(given, "C") == 0 || strcmp(given, "\u00B0C") == 0;
    for (size_t i = 0; i < OTP_COUNT(prefixes); i++) {
        if (otp_starts_with(given, prefixes[i].prefix) &&
            strcasecmp(given + strlen(prefixes[i].prefix), unit) == 0)
            return prefixes[i].scale;
    }
    return 0;
}

static bool add_term(char *term, const char *unit, struct otp_stated_error *stated)
{
    term += strspn(term, " \t");

    size_t length = strspn(term, "0123456789.,");
    otp_autofree char *given = otp_trimmed(term + length, blanks);
    bool is_percent = strcmp(given, "%") == 0;
    double *sum = is_percent ? &stated->percent : &stated->fixed;
    double scale = is_percent ? 1 : scale_of(given, unit);
    double number;

    term[length] = '\0';
    if (scale == 0 || !otp_decimal_parse(term, &number))
        return false;
    *sum += number * scale;
    return isfinite(*sum);
}

bool config_value_stated_error(const char *text, const char *unit, struct otp_stated_error *stated,
                               struct otp_error *error)
{
    otp_autofree char *copy = otp_strdup(text);
    bool valid = true;

    for (char *rest = copy; rest && valid;)
        valid = add_term(strsep(&rest, "+"), unit, stated);
    return (valid && stated->percent + stated->fixed > 0) ||
           config_fail(error,
                       "expected a part of the reading and a fixed amount, such as "
                       "0.01 %% + 0.2 %s%s, not \"%s\"",
                       strcmp(unit, "K") == 0 ? "" : "m", unit, text);
}

bool config_value_date(const char *text, struct otp_error *error)
{
    int64_t unix_ms;

    return (strlen(text) == strlen("2027-06-30") && otp_time_parse(text, &unix_ms)) ||
           config_fail(error, "expected a date such as 2027-06-30, not \"%s\"", text);
}

bool config_value_is_profile_file(const char *text)
{
    const char *dot = strrchr(text, '.');

    return dot && strcasecmp(dot, ".json") == 0;
}

bool config_value_profile(const char *text, struct otp_error *error)
{
    if (config_value_is_profile_file(text))
        return true;

    struct otp_profile *profile = otp_profile_named(text, error);
    bool exists = profile != NULL;
    otp_profile_free(profile);
    return exists;
}
