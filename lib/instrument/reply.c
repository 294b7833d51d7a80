#include "lib/instrument/reply.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "lib/recipe/number.h"

static bool is_blank(char c)
{
    return c == ' ' || c == '\t' || c == '\r' || c == '\0';
}

static void copy_trimmed(const char *start, const char *end, char text[OTP_REPLY_LIMIT])
{
    while (start < end && is_blank(*start))
        start++;
    while (end > start && is_blank(end[-1]))
        end--;
    for (; start < end; start++)
        *text++ = (char)(*start >= ' ' && *start <= '~' ? *start : '?');
    *text = '\0';
}

bool otp_replies_take(struct otp_replies *replies, char line[OTP_REPLY_LIMIT])
{
    for (const char *end; (end = memchr(replies->bytes, '\n', replies->length));) {
        copy_trimmed(replies->bytes, end, line);
        replies->length -= (size_t)(end + 1 - replies->bytes);
        memmove(replies->bytes, end + 1, replies->length);
        if (*line)
            return true;
    }
    return false;
}

/* Field 0 is the whole line. One that is not there is empty. */
static void copy_field(const char *line, unsigned field, char text[OTP_REPLY_LIMIT])
{
    for (unsigned i = 1; i < field && *line; i++) {
        line = strchrnul(line, ',');
        line += *line == ',';
    }
    copy_trimmed(line, strchrnul(line, field ? ',' : '\0'), text);
}

/* A comma parts two numbers here, though it is a decimal mark in users' files. */
static bool read_number(const char *text, double *number)
{
    *number = strcasecmp(text, "ON") == 0;
    return *number != 0 || strcasecmp(text, "OFF") == 0 ||
           (!strchr(text, ',') && otp_decimal_parse(text, number));
}

bool otp_reply_value(const char *line, const struct otp_reply_form *form, double *value,
                     struct otp_error *error)
{
    char text[OTP_REPLY_LIMIT];
    double number;

    copy_field(line, form->field, text);
    if (!read_number(text, &number))
        return otp_fail(error, "bad_reply", "the reply \"%.80s\" is not a number", line);
    *value = number * form->scale;
    return (isfinite(*value) && *value >= form->min && *value <= form->max) ||
           otp_fail(error, "bad_reply",
                    "the reply \"%.80s\" is outside the profile's range, as in an overload", line);
}

/* The code is followed by a comma, a blank or nothing, depending on the maker and the firmware. */
bool otp_reply_is_no_error(const char *line)
{
    char *end;

    return strtol(line, &end, 10) == 0 && end > line && (!*end || *end == ',' || *end == ' ');
}

bool otp_reply_has_serial(const char *identity, const char *serial_number)
{
    char text[OTP_REPLY_LIMIT];

    copy_field(identity, 3, text);
    return strcasecmp(text, serial_number) == 0;
}
