#include "lib/record/canonical.h"

#include <ctype.h>
#include <float.h>
#include <inttypes.h>
#include <math.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define EXACT_INTEGER_LIMIT ((json_int_t)1 << DBL_MANT_DIG)

/* Where ECMAScript's Number::toString goes over to an exponent, as places of the decimal point. */
#define HIGHEST_PLAIN_POINT 21
#define LOWEST_PLAIN_POINT  (-5)

/* The same for printf's %.17g. */
#define HIGHEST_PLAIN_POINT_17G DBL_DECIMAL_DIG
#define LOWEST_PLAIN_POINT_17G  (-3)

/* No two decimals of up to DBL_DIG digits are the same double. */
#define TENTHS_LIMIT 1e15

enum form {
    CANONICAL,
    COMPACT,
    FOR_RECIPES,
};

/* mantissa * 10^exponent */
struct decimal {
    uint64_t mantissa;
    int exponent;
};

static bool reads_back(struct decimal decimal, double value)
{
    char text[48];

    snprintf(text, sizeof(text), "%" PRIu64 "e%d", decimal.mantissa, decimal.exponent);
    return strtod(text, NULL) == value;
}

static struct decimal round_to(double value, int digits)
{
    struct decimal decimal = {0};
    char text[48];
    const char *at = text;

    snprintf(text, sizeof(text), "%.*e", digits - 1, value);
    for (; *at != 'e'; at++) {
        if (isdigit((unsigned char)*at))
            decimal.mantissa = decimal.mantissa * 10 + (uint64_t)(*at - '0');
    }
    decimal.exponent = (int)strtol(at + 1, NULL, 10) - (digits - 1);
    return decimal;
}

/* The fewest digits that read back as this positive value, perhaps with zeros after them. */
static struct decimal shortest(double value)
{
    /* Most of a record's reals are tenths. A division rounds just as reading does. */
    double tenths = round(value * 10);

    if (tenths < TENTHS_LIMIT && tenths / 10 == value)
        return (struct decimal){(uint64_t)tenths, -1};

    for (int digits = value < DBL_MIN ? 1 : DBL_DIG; digits < DBL_DECIMAL_DIG; digits++) {
        struct decimal decimal = round_to(value, digits);
        if (reads_back(decimal, value))
            return decimal;
        /* Above a power of two, doubles are twice as far apart as below it. */
        decimal.mantissa++;
        if (reads_back(decimal, value))
            return decimal;
    }
    return round_to(value, DBL_DECIMAL_DIG);
}

static struct decimal decimal_of(double value, enum form form)
{
    if (value == 0)
        return (struct decimal){0};
    return form == FOR_RECIPES ? round_to(value, DBL_DECIMAL_DIG) : shortest(value);
}

static bool needs_exponent(int point, enum form form)
{
    if (form == FOR_RECIPES)
        return point > HIGHEST_PLAIN_POINT_17G || point < LOWEST_PLAIN_POINT_17G;
    return point > HIGHEST_PLAIN_POINT || point < LOWEST_PLAIN_POINT;
}

static void add_real(struct otp_buffer *text, double value, enum form form)
{
    static const char zeros[] = "00000000000000000000";
    struct decimal decimal = decimal_of(fabs(value), form);
    char digits[24];

    for (; decimal.mantissa > 0 && decimal.mantissa % 10 == 0; decimal.exponent++)
        decimal.mantissa /= 10;
    int count = snprintf(digits, sizeof(digits), "%" PRIu64, decimal.mantissa);
    int point = count + decimal.exponent;

    if (form == FOR_RECIPES ? signbit(value) : value < 0)
        otp_buffer_add_text(text, "-");
    if (needs_exponent(point, form))
        otp_buffer_printf(text, "%c%s%se%s%d", digits[0], count > 1 ? "." : "", digits + 1,
                          point > 0 && form != FOR_RECIPES ? "+" : "", point - 1);
    else if (point >= count)
        otp_buffer_printf(text, "%s%.*s%s", digits, point - count, zeros,
                          form == CANONICAL ? "" : ".0");
    else if (point > 0)
        otp_buffer_printf(text, "%.*s.%s", point, digits, digits + point);
    else
        otp_buffer_printf(text, "0.%.*s%s", -point, zeros, digits);
}

static void add_integer(struct otp_buffer *text, json_int_t value, enum form form)
{
    if (form == CANONICAL && (value > EXACT_INTEGER_LIMIT || value < -EXACT_INTEGER_LIMIT))
        add_real(text, (double)value, form);
    else
        otp_buffer_add_integer(text, value);
}

static void add_string(struct otp_buffer *text, const char *string, size_t length, enum form form)
{
    static const char escaped[] = "\"\\\b\f\n\r\t";
    static const char letters[] = "\"\\bfnrt";
    size_t done = 0;

    otp_buffer_add_text(text, "\"");
    for (size_t at = 0; at < length; at++) {
        unsigned char byte = (unsigned char)string[at];
        if (byte >= ' ' && byte != '"' && byte != '\\')
            continue;

        const char *known = memchr(escaped, byte, sizeof(escaped) - 1);
        otp_buffer_add(text, string + done, at - done);
        if (known)
            otp_buffer_printf(text, "\\%c", letters[known - escaped]);
        else
            otp_buffer_printf(text, form == FOR_RECIPES ? "\\u%04X" : "\\u%04x", byte);
        done = at + 1;
    }
    otp_buffer_add(text, string + done, length - done);
    otp_buffer_add_text(text, "\"");
}

struct member {
    const char *name;
    const json_t *value;
};

/* Names sort as UTF-16, where U+E000 to U+FFFF come after all that needs a surrogate pair. */
static unsigned utf16_rank(char byte)
{
    unsigned value = (unsigned char)byte;

    return value == 0xEE || value == 0xEF ? value + 0x10 : value;
}

static int compare_as_utf8(const void *first, const void *second)
{
    return strcmp(((const struct member *)first)->name, ((const struct member *)second)->name);
}

static int compare_as_utf16(const void *first, const void *second)
{
    const char *a = ((const struct member *)first)->name;
    const char *b = ((const struct member *)second)->name;

    for (; *a && *a == *b; a++)
        b++;
    return (int)utf16_rank(*a) - (int)utf16_rank(*b);
}

/* NOLINTBEGIN(misc-no-recursion): Jansson's parser bounds the depth. */
static void add_value(struct otp_buffer *text, const json_t *value, enum form form);

static void add_object(struct otp_buffer *text, const json_t *object, enum form form)
{
    otp_autofree struct member *members = otp_alloc(json_object_size(object), sizeof(*members));
    size_t count = 0;
    const char *name;
    json_t *value;

    json_object_foreach ((json_t *)object, name, value)
        members[count++] = (struct member){name, value};
    if (form != COMPACT)
        qsort(members, count, sizeof(*members),
              form == CANONICAL ? compare_as_utf16 : compare_as_utf8);

    otp_buffer_add_text(text, "{");
    for (size_t i = 0; i < count; i++) {
        if (i > 0)
            otp_buffer_add_text(text, ",");
        add_string(text, members[i].name, strlen(members[i].name), form);
        otp_buffer_add_text(text, ":");
        add_value(text, members[i].value, form);
    }
    otp_buffer_add_text(text, "}");
}

static void add_array(struct otp_buffer *text, const json_t *array, enum form form)
{
    otp_buffer_add_text(text, "[");
    for (size_t i = 0; i < json_array_size(array); i++) {
        if (i > 0)
            otp_buffer_add_text(text, ",");
        add_value(text, json_array_get(array, i), form);
    }
    otp_buffer_add_text(text, "]");
}

static void add_value(struct otp_buffer *text, const json_t *value, enum form form)
{
    if (json_is_object(value))
        add_object(text, value, form);
    else if (json_is_array(value))
        add_array(text, value, form);
    else if (json_is_string(value))
        add_string(text, json_string_value(value), json_string_length(value), form);
    else if (json_is_integer(value))
        add_integer(text, json_integer_value(value), form);
    else if (json_is_real(value))
        add_real(text, json_real_value(value), form);
    else if (json_is_boolean(value))
        otp_buffer_add_text(text, json_is_true(value) ? "true" : "false");
    else
        otp_buffer_add_text(text, "null");
}
/* NOLINTEND(misc-no-recursion) */

void otp_json_canonical(struct otp_buffer *text, const json_t *value)
{
    add_value(text, value, CANONICAL);
}

void otp_json_hash(const json_t *value, uint8_t hash[OTP_HASH_SIZE])
{
    otp_auto_buffer text = {0};

    otp_json_canonical(&text, value);
    crypto_hash_sha256(hash, (const uint8_t *)text.data, text.length);
}

void otp_json_compact(struct otp_buffer *text, const json_t *value)
{
    add_value(text, value, COMPACT);
}

void otp_json_recipe_form(struct otp_buffer *text, const json_t *value)
{
    add_value(text, value, FOR_RECIPES);
}
