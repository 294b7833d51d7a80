#include "lib/recipe/number.h"

#include <errno.h>
#include <locale.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "lib/base/text.h"

#define DIGITS      "0123456789"
#define EXACT_LIMIT 0x1p53 /* a double holds every whole number below this */

/* Gives this thread the C locale, and returns what leave_c_locale() needs. */
static locale_t enter_c_locale(void)
{
    locale_t c = newlocale(LC_ALL_MASK, "C", (locale_t)0);

    if (!c)
        abort();
    return uselocale(c);
}

static void leave_c_locale(locale_t previous)
{
    freelocale(uselocale(previous));
}

bool otp_decimal_parse(const char *text, double *number)
{
    /* strtod() alone would also take "nan", "inf" and hex. */
    if (!*text || text[strspn(text, "0123456789+-.,eE")])
        return false;

    otp_autofree char *copy = otp_strdup(text);
    char *comma = strchr(copy, ',');
    if (comma)
        *comma = '.';

    char *end;
    locale_t previous = enter_c_locale();
    *number = strtod(copy, &end) + 0.0; /* makes -0 into 0 */
    leave_c_locale(previous);
    return !*end && isfinite(*number);
}

bool otp_hex_prefixed(const char *text)
{
    return text[0] == '0' && (text[1] == 'x' || text[1] == 'X');
}

bool otp_hex_parse(const char *text, double *number)
{
    const char *digits = otp_hex_prefixed(text) ? text + 2 : text;

    if (!*digits || digits[strspn(digits, "0123456789abcdefABCDEF")])
        return false;
    *number = (double)strtoull(digits, NULL, 16);
    return *number <= UINT32_MAX;
}

static bool binary_parse(const char *digits, double *number)
{
    if (!*digits || digits[strspn(digits, "01")])
        return false;
    *number = (double)strtoull(digits, NULL, 2);
    return *number <= UINT32_MAX;
}

/* Hex or binary. Changes the text. */
static bool bits_parse(char *text, double *number)
{
    char *end = text + strlen(text);

    if (end > text && (end[-1] == 'h' || end[-1] == 'H')) {
        end[-1] = '\0';
        return otp_hex_parse(text, number);
    }
    if (strncasecmp(text, "0b", 2) == 0)
        return binary_parse(text + 2, number);
    return otp_hex_prefixed(text) && otp_hex_parse(text, number);
}

/* Drops the marks between groups of digits. A number from TI's PDFs has a dash for its minus. */
static void make_plain(char *text)
{
    static const char *const dashes[] = {"\u2212", "\u2013", NULL};
    size_t dash = otp_prefix_length(text, dashes);
    char *end = text;

    if (dash)
        *end++ = '-';
    for (const char *from = text + dash; *from; from++) {
        if (from == text || (*from != '_' && *from != '\''))
            *end++ = *from;
    }
    *end = '\0';
}

/* A copy without the blanks, the parentheses and the suffix that C puts around a number. */
static char *bare_literal(const char *text)
{
    static const char *const around[] = {" ", "\t", "\u00A0", "(", ")", NULL};
    char *bare = otp_trimmed(text, around);
    size_t length = strlen(bare);

    for (size_t cut = 0; cut < strlen("ULL") && length > 0; cut++) {
        if (strchr("uUlL", bare[length - 1]))
            length--;
    }
    if (length > 0 && strchr("fF", bare[length - 1]) && strchr(bare, '.'))
        length--;
    bare[length] = '\0';
    make_plain(bare);
    return bare;
}

bool otp_literal_parse(const char *text, struct otp_literal *literal)
{
    otp_autofree char *bare = bare_literal(text);
    char *digits = bare + (*bare == '-' || *bare == '+');

    *literal = (struct otp_literal){0};
    if (otp_decimal_parse(bare, &literal->value)) {
        literal->may_be_octal =
            *digits == '0' && !digits[strspn(digits, "01234567")] && fabs(literal->value) > 7;
        return true;
    }
    if (!bits_parse(digits, &literal->value))
        return false;
    literal->is_bits = digits == bare;
    literal->value = *bare == '-' ? 0 - literal->value : literal->value;
    return true;
}

bool otp_whole_parse(const char *text, int64_t *number)
{
    char *end;

    errno = 0;
    *number = strtoll(text, &end, 10);
    if (end[0] == '.' && end[1] == '0')
        end += 1 + strspn(end + 1, "0");
    return strspn(text, DIGITS) > 0 && !*end && errno == 0;
}

/* NOLINTBEGIN(misc-no-recursion): Jansson's parser bounds the depth. */
/* Returns the new integer that should take the value's place, or NULL. */
static json_t *as_integer(json_t *value)
{
    double real = json_real_value(value);

    otp_json_make_whole(value);
    return json_is_real(value) && real == floor(real) && fabs(real) < EXACT_LIMIT
               ? json_integer((json_int_t)real)
               : NULL;
}

void otp_json_make_whole(json_t *container)
{
    for (void *at = json_object_iter(container); at; at = json_object_iter_next(container, at)) {
        json_t *integer = as_integer(json_object_iter_value(at));
        if (integer)
            json_object_iter_set_new(container, at, integer);
    }
    for (size_t i = 0; i < json_array_size(container); i++) {
        json_t *integer = as_integer(json_array_get(container, i));
        if (integer)
            json_array_set_new(container, i, integer);
    }
}
/* NOLINTEND(misc-no-recursion) */

struct otp_numeral otp_decimal(double number)
{
    return otp_decimal_digits(number, 9);
}

struct otp_numeral otp_decimal_digits(double number, int digits)
{
    struct otp_numeral numeral;
    locale_t previous = enter_c_locale();

    snprintf(numeral.text, sizeof(numeral.text), "%.*g", digits, number);
    leave_c_locale(previous);
    return numeral;
}

struct otp_numeral otp_decimal_places(double number, int places)
{
    struct otp_numeral numeral;
    locale_t previous = enter_c_locale();

    snprintf(numeral.text, sizeof(numeral.text), "%.*f", places, number);
    leave_c_locale(previous);
    return numeral;
}
