#include "daemon/config/value.h"

#include <arpa/inet.h>
#include <curl/curl.h>
#include <libpq-fe.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "db/outbox.h"
#include "lib/base/text.h"
#include "lib/keys/master.h"

#define DIGITS        "0123456789"
#define ALPHANUMERICS DIGITS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"

#define MAX_ID           32
#define MAX_STATION_NAME 64

/* From the Standard Webhooks specification. */
#define SECRET_PREFIX    "whsec_"
#define SECRET_MIN_BYTES 24

static bool is_digits(const char *text)
{
    return *text && !text[strspn(text, DIGITS)];
}

bool config_value_number(const char *text, unsigned min, unsigned max, unsigned *number,
                         struct otp_error *error)
{
    unsigned long long value = strtoull(text, NULL, 10);

    if (!is_digits(text) || value < min || value > max)
        return config_fail(error,
                           "expected a whole number from %u to %u, in digits only, not \"%s\"", min,
                           max, text);
    *number = (unsigned)value;
    return true;
}

bool config_value_switch(const char *text, bool *on, struct otp_error *error)
{
    static const char *const words[] = {"no", "yes", "false", "true", "off", "on", "0", "1"};

    for (size_t i = 0; i < OTP_COUNT(words); i++) {
        if (strcasecmp(text, words[i]) == 0) {
            *on = i % 2 == 1;
            return true;
        }
    }
    return config_fail(error, "expected yes or no, not \"%s\"", text);
}

static bool read_host(char *host, struct config_listen *listen)
{
    size_t length = strlen(host);
    struct in_addr v4;
    struct in6_addr v6;

    if (length > 2 && host[0] == '[' && host[length - 1] == ']') {
        host[length - 1] = '\0';
        if (inet_pton(AF_INET6, host + 1, &v6) != 1)
            return false;
        listen->loopback = IN6_IS_ADDR_LOOPBACK(&v6);
        return inet_ntop(AF_INET6, &v6, listen->host, sizeof(listen->host));
    }
    if (inet_pton(AF_INET, strcasecmp(host, "localhost") == 0 ? "127.0.0.1" : host, &v4) != 1)
        return false;
    listen->loopback = ntohl(v4.s_addr) >> 24 == IN_LOOPBACKNET;
    return inet_ntop(AF_INET, &v4, listen->host, sizeof(listen->host));
}

bool config_value_listen(const char *text, struct config_listen *listen, struct otp_error *error)
{
    otp_autofree char *host = otp_strdup(text);
    char *colon = strrchr(host, ':');
    struct config_listen parsed = {0};

    if (colon)
        *colon = '\0';
    if (!colon || !read_host(host, &parsed) ||
        !config_value_number(colon + 1, 0, UINT16_MAX, &parsed.port, NULL))
        return config_fail(error,
                           "expected a numeric address and a port, such as 127.0.0.1:8740, "
                           "0.0.0.0:8740 or [::]:8740, not \"%s\"",
                           text);
    *listen = parsed;
    return true;
}

static void cut_trailing(char *text, const char *characters)
{
    for (size_t length = strlen(text); length > 0 && strchr(characters, text[length - 1]);)
        text[--length] = '\0';
}

/* Line names may hold blanks, so the options are taken off the end, a word at a time. */
static bool take_options(char *text, struct otp_gpio_spec *spec, struct otp_error *error)
{
    bool has_polarity = false;

    for (;;) {
        char *word = text + strlen(text);

        while (word > text && word[-1] != ' ' && word[-1] != ',')
            word--;
        bool polarity = strncasecmp(word, "active", strlen("active")) == 0;
        bool bias = strncasecmp(word, "pull", strlen("pull")) == 0;
        if (word == text || (!polarity && !bias))
            return true;
        if (polarity ? has_polarity : spec->bias != OTP_GPIO_BIAS_AS_IS)
            return config_fail(error, "a line has one polarity and one pull");

        has_polarity |= polarity;
        if (strcasecmp(word, "active-low") == 0)
            spec->active_low = true;
        else if (strcasecmp(word, "pull-up") == 0)
            spec->bias = OTP_GPIO_PULL_UP;
        else if (strcasecmp(word, "pull-down") == 0)
            spec->bias = OTP_GPIO_PULL_DOWN;
        else if (strcasecmp(word, "active-high") != 0)
            return config_fail(error, "\"%s\" is not active-low, active-high, pull-up or pull-down",
                               word);
        *word = '\0';
        cut_trailing(text, " ,");
    }
}

static bool copy_gpio_name(char name[OTP_GPIO_NAME_SIZE], const char *text, struct otp_error *error)
{
    if (!*text || strlen(text) >= OTP_GPIO_NAME_SIZE)
        return config_fail(error,
                           "a GPIO chip's label or a line's name has 1 to %d bytes, unlike \"%s\"",
                           OTP_GPIO_NAME_SIZE - 1, text);
    snprintf(name, OTP_GPIO_NAME_SIZE, "%s", text);
    return true;
}

bool config_value_gpio(const char *text, struct otp_gpio_spec *spec, struct otp_error *error)
{
    otp_autofree char *copy = otp_strdup(text);

    *spec = (struct otp_gpio_spec){0};
    if (!take_options(copy, spec, error))
        return false;

    char *colon = strrchr(copy, ':');
    if (is_digits(copy) || copy[0] == '/')
        return config_fail(error,
                           "GPIO numbers and paths change with the kernel: give the line's name, "
                           "or LABEL:OFFSET with the chip's label from gpiodetect");
    if (!colon)
        return copy_gpio_name(spec->name, copy, error);

    const char *line = colon + 1 + strspn(colon + 1, " ");
    *colon = '\0';
    cut_trailing(copy, " ");
    if (!copy_gpio_name(spec->chip, copy, error))
        return false;
    if (strspn(line, DIGITS) > 0 && line[strspn(line, DIGITS)] == ' ')
        return config_fail(error,
                           "only active-low, active-high, pull-up or pull-down may follow an "
                           "offset");
    return is_digits(line) ? config_value_number(line, 0, UINT16_MAX, &spec->offset, error)
                           : copy_gpio_name(spec->name, line, error);
}

bool config_value_events(const char *text, unsigned *events, struct otp_error *error)
{
    otp_autofree char *copy = otp_strdup(text);
    char *rest = copy;
    int type = -1;

    *events = 0;
    for (const char *name; (name = strtok_r(rest, ", \t", &rest));) {
        type = otp_name_index(db_message_type_names, DB_MESSAGE_TYPES, name);
        if (type < 0)
            break;
        *events |= 1U << type;
    }
    return type >= 0 || config_fail(error, "expected a list from record.created, job.finished, "
                                           "job.cancelled, recipe.retired and challenge.checked");
}

bool config_value_id(const char *text, struct otp_error *error)
{
    if (strspn(text, ALPHANUMERICS) == 0 || text[strspn(text, ALPHANUMERICS "._-")] ||
        strlen(text) > MAX_ID)
        return config_fail(error,
                           "a name here has 1 to %d letters, digits, dots, dashes and "
                           "underscores, and starts with a letter or a digit",
                           MAX_ID);
    return true;
}

bool config_value_ids(const char *text, struct config_ids *list, struct otp_error *error)
{
    otp_autofree char *copy = otp_strdup(text);
    char *rest = copy;

    for (const char *id; (id = strtok_r(rest, ", \t", &rest));) {
        if (!config_value_id(id, error))
            return false;
        if (otp_name_index((const char *const *)list->ids, list->count, id) >= 0)
            return config_fail(error, "slot %s is there twice", id);
        if (list->count == OTP_COUNT(list->ids))
            return config_fail(error, "a station has at most %d slots", CONFIG_MAX_SLOTS);
        list->ids[list->count++] = otp_strdup(id);
    }
    return list->count > 0 || config_fail(error, "expected slots, such as 1, 2, 3");
}

bool config_value_separator(const char *text, struct otp_error *error)
{
    return (strlen(text) <= MAX_ID && text[strspn(text, ALPHANUMERICS "-./")] != '\0') ||
           config_fail(error, "expected a short text that no serial has, such as ~ or {GS}");
}

bool config_value_station(const char *text, struct otp_error *error)
{
    return strlen(text) <= MAX_STATION_NAME ||
           config_fail(error, "expected at most %d bytes", MAX_STATION_NAME);
}

bool config_value_url(const char *text, struct otp_error *error)
{
    CURLU *url = curl_url();
    bool is_http = strncasecmp(text, "http://", strlen("http://")) == 0 ||
                   strncasecmp(text, "https://", strlen("https://")) == 0;
    bool valid = is_http && url && curl_url_set(url, CURLUPART_URL, text, 0) == CURLUE_OK;

    curl_url_cleanup(url);
    return valid || config_fail(error, "expected a URL that starts with https:// or http://");
}

bool config_value_key(const char *text, struct config_key *key, struct otp_error *error)
{
    const size_t prefix = strlen(SECRET_PREFIX);
    bool valid =
        strncmp(text, SECRET_PREFIX, prefix) == 0 &&
        sodium_base642bin(key->bytes, sizeof(key->bytes), text + prefix, strlen(text + prefix),
                          NULL, &key->length, NULL, sodium_base64_VARIANT_ORIGINAL) == 0 &&
        key->length >= SECRET_MIN_BYTES;

    return valid || config_fail(error,
                                "expected " SECRET_PREFIX " and then %d to %zu bytes in base64, "
                                "as from: echo " SECRET_PREFIX "$(openssl rand -base64 32)",
                                SECRET_MIN_BYTES, sizeof(key->bytes));
}

bool config_value_secret(const char *text, struct otp_error *error)
{
    struct config_key key;
    bool valid = config_value_key(text, &key, error);

    sodium_memzero(&key, sizeof(key));
    return valid;
}

bool config_value_public_key(const char *text, struct otp_error *error)
{
    return otp_peer_key_is_valid(text) ||
           config_fail(error,
                       "expected a station's public key, as \"otpctl peers\" shows it there");
}

bool config_value_recovery_key(const char *text, struct otp_error *error)
{
    return otp_recovery_key_is_valid(text) ||
           config_fail(error, "expected the 72 hex digits that --new-recovery-key printed, with no "
                              "digit changed. The file that it wrote stays offline");
}

/* libpq's own message is not passed on, as it quotes the text, password and all. */
bool config_value_connection(const char *text, struct otp_error *error)
{
    PQconninfoOption *options = PQconninfoParse(text, NULL);

    if (!options)
        return config_fail(error,
                           "expected a libpq connection string, such as host=db.example "
                           "dbname=plant user=station, or postgresql://station@db.example/plant");
    PQconninfoFree(options);
    return true;
}
