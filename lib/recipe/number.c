#include "lib/recipe/number.h"

#include <locale.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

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
