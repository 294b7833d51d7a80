/* GS1 Digital Link: https://HOST/.../01/GTIN[/22/x][/10/LOT]/21/SERIAL. It is never fetched. */
#include <sodium.h>
#include <string.h>
#include <strings.h>

#include "lib/base/text.h"
#include "lib/recipe/label_forms.h"

static bool add_encoded(json_t *fields, const char *ai, const char *encoded,
                        struct otp_error *error)
{
    otp_autofree char *value = otp_alloc(strlen(encoded) + 1, 1);

    for (char *to = value; *encoded; to++) {
        *to = *encoded++;
        if (*to != '%')
            continue;
        if (strnlen(encoded, 2) < 2 ||
            sodium_hex2bin((uint8_t *)to, 1, encoded, 2, NULL, NULL, NULL) != 0 || !*to)
            return otp_bad_label(
                error,
                "{case:link_escape}The link's field ({field=%s}) has a %% with no valid code.", ai);
        encoded += 2;
    }

    otp_autofree char *padded = strcmp(ai, "01") == 0 ? otp_gtin_pad(value) : NULL;
    return otp_gs1_add_field(fields, ai, padded ? padded : value, error);
}

/* If the path ends in /AI/VALUE, cuts that off and returns the value. Otherwise NULL. */
static const char *cut_pair(char *path, const char *ai)
{
    char *last = strrchr(path, '/');
    char *pair = last ? memrchr(path, '/', (size_t)(last - path)) : NULL;

    if (!pair || last != pair + 1 + strlen(ai) || !otp_starts_with(pair + 1, ai))
        return NULL;
    *pair = '\0';
    return last + 1;
}

static bool no_link(struct otp_error *error)
{
    return otp_bad_label(error,
                         "{case:link}The scan is a web address, but no GS1 Digital Link that ends "
                         "in /01/GTIN/21/SERIAL. Scan the label that has the board's serial.");
}

/* From the end, since anything may come before the GTIN. */
static bool read_path(char *path, json_t *fields, struct otp_error *error)
{
    static const char *const order[] = {"21", "10", "22", "01"};
    char *last = strrchr(path, '/');

    if (last && !last[1])
        *last = '\0';
    for (size_t i = 0; i < OTP_COUNT(order); i++) {
        const char *value = cut_pair(path, order[i]);
        if (value && !add_encoded(fields, order[i], value, error))
            return false;
    }
    return (json_object_get(fields, "01") && json_object_get(fields, "21")) || no_link(error);
}

/* The part numbers are here. A GTIN or a serial must not contradict the path. */
static bool read_query(char *query, json_t *fields, struct otp_error *error)
{
    static const char *const wanted[] = {"01", "21", "240", "241"};

    while (query) {
        char *value = strsep(&query, "&");
        const char *name = strsep(&value, "=");
        if (value && otp_name_index(wanted, OTP_COUNT(wanted), name) >= 0 &&
            !add_encoded(fields, name, value, error))
            return false;
    }
    return true;
}

bool otp_link_read(const char *url, json_t *fields, struct otp_error *error)
{
    if ((strncasecmp(url, "https://", 8) != 0 && strncasecmp(url, "http://", 7) != 0) ||
        strpbrk(url, " \t\r\n" GS))
        return no_link(error);

    const char *host = strstr(url, "://") + 3;
    otp_autofree char *copy = otp_format("%.*s", (int)strcspn(host, "#"), host);
    char *query = copy;
    char *path = strchrnul(strsep(&query, "?"), '/');

    if (strstr(path, "://")) /* two scans in one */
        return no_link(error);
    return read_path(path, fields, error) && read_query(query, fields, error);
}
