#include "lib/base/text.h"

#include <ctype.h>
#include <sodium.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

size_t otp_utf8_length(const char *text, size_t available)
{
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    const uint8_t *bytes = (const uint8_t *)text;

    if (bytes[0] < 0x80)
        return 1;
    size_t length = bytes[0] >= 0xF0 ? 4 : bytes[0] >= 0xE0 ? 3 : 2;
    if (bytes[0] < 0xC0 || bytes[0] > 0xF4 || length > available)
        return 0;

    uint32_t point = bytes[0] & (0x7FU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xC0) != 0x80)
            return 0;
        point = point << 6 | (bytes[i] & 0x3FU);
    }
    bool surrogate = point >= 0xD800 && point <= 0xDFFF;
    return point < smallest[length] || point > 0x10FFFF || surrogate ? 0 : length;
}

bool otp_utf8_valid(const char *text, size_t length)
{
    for (size_t at = 0, step; at < length; at += step) {
        step = otp_utf8_length(text + at, length - at);
        if (step == 0)
            return false;
    }
    return true;
}

void otp_utf8_repair(char *text)
{
    for (size_t at = 0, length = strlen(text); at < length;) {
        size_t step = otp_utf8_length(text + at, length - at);
        if (step == 0)
            text[at++] = '?';
        at += step;
    }
}

bool otp_text_equal(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) == 0 : a == b;
}

bool otp_starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

size_t otp_prefix_length(const char *text, const char *const *prefixes)
{
    while (*prefixes && !otp_starts_with(text, *prefixes))
        prefixes++;
    return *prefixes ? strlen(*prefixes) : 0;
}

char *otp_trimmed(const char *text, const char *const *blanks)
{
    size_t length = 0;

    while (otp_prefix_length(text, blanks) > 0)
        text += otp_prefix_length(text, blanks);
    for (size_t at = 0; text[at];) {
        size_t blank = otp_prefix_length(text + at, blanks);
        at += blank > 0 ? blank : 1;
        length = blank > 0 ? length : at;
    }
    return otp_format("%.*s", (int)length, text);
}

int otp_name_index(const char *const *names, size_t count, const char *name)
{
    for (size_t i = 0; name && i < count; i++) {
        if (otp_text_equal(names[i], name))
            return (int)i;
    }
    return -1;
}

json_t *otp_json_hex(const uint8_t *bytes, size_t length)
{
    otp_autofree char *hex = otp_alloc(length + 1, 2);

    return json_string(sodium_bin2hex(hex, 2 * length + 1, bytes, length));
}

const char *otp_json_text(const json_t *object, const char *member)
{
    return json_string_value(json_object_get(object, member));
}

int64_t otp_time_now(void)
{
    struct timespec now;

    clock_gettime(CLOCK_REALTIME, &now);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

void otp_time_format(int64_t unix_ms, char text[OTP_TIME_SIZE])
{
    int64_t ms = (unix_ms % 1000 + 1000) % 1000; /* also before 1970 */
    time_t seconds = (time_t)((unix_ms - ms) / 1000);
    struct tm utc;

    size_t length = strftime(text, OTP_TIME_SIZE, "%FT%T", gmtime_r(&seconds, &utc));
    snprintf(text + length, OTP_TIME_SIZE - length, ".%03uZ", (unsigned)ms % 1000);
}

json_t *otp_json_time(int64_t unix_ms)
{
    char text[OTP_TIME_SIZE];

    otp_time_format(unix_ms, text);
    return json_string(text);
}

/* Reads what follows the date: the time, its fraction and its offset. Returns the rest, or NULL. */
static const char *parse_time_of_day(const char *text, struct tm *fields, int *ms)
{
    if (!strchr("Tt ", *text) || !(text = strptime(text + 1, "%T", fields)))
        return NULL;
    if (*text == '.') {
        for (int weight = 100; isdigit((unsigned char)*++text); weight /= 10)
            *ms += (*text - '0') * weight;
    }
    return *text == 'z' ? text + 1 : strptime(text, "%z", fields);
}

bool otp_time_parse(const char *text, int64_t *unix_ms)
{
    struct tm fields = {0};
    int ms = 0;

    /* strptime() would take 26-12-19 for a day in the year 26. */
    if (strspn(text, "0123456789") != 4)
        return false;

    const char *rest = strptime(text, "%F", &fields);
    if (rest && *rest)
        rest = parse_time_of_day(rest, &fields, &ms);
    if (!rest || *rest)
        return false;

    long offset = fields.tm_gmtoff;
    int day = fields.tm_mday;
    *unix_ms = ((int64_t)timegm(&fields) - offset) * 1000 + ms;
    return fields.tm_mday == day; /* timegm turns 30 February into a day in March */
}
