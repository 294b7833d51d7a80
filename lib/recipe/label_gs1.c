/* GS1 element strings. Each field is an application identifier (AI) and its value. */
#include <string.h>

#include "lib/base/text.h"
#include "lib/recipe/label_forms.h"

#define DATE_DIGITS 6

/*
 * An AI's first two digits say how long it is, and whether its value has a fixed length. Other
 * values end at GS. `length` is then a limit, which is that of the longest AI in the range.
 */
static const struct ai_range {
    int first, last;
    size_t digits, length;
    bool is_fixed;
} ai_ranges[] = {
    {0, 0, 2, 18, true},    {1, 3, 2, 14, true},    {4, 4, 2, 16, true},    {10, 10, 2, 20, false},
    {11, 19, 2, 6, true},   {20, 20, 2, 2, true},   {21, 22, 2, 20, false}, {23, 25, 3, 30, false},
    {30, 30, 2, 8, false},  {31, 36, 4, 6, true},   {37, 37, 2, 8, false},  {39, 39, 4, 18, false},
    {40, 40, 3, 30, false}, {41, 41, 3, 13, true},  {42, 42, 3, 20, false}, {43, 43, 4, 70, false},
    {70, 70, 4, 30, false}, {71, 71, 3, 20, false}, {72, 72, 4, 90, false}, {80, 82, 4, 90, false},
    {90, 90, 2, 30, false}, {91, 99, 2, 90, false},
};

static int two_digits(const char *text)
{
    return (text[0] - '0') * 10 + (text[1] - '0');
}

/* The range of the AI that `text` starts with, or NULL. */
static const struct ai_range *ai_at(const char *text)
{
    size_t digits = strspn(text, OTP_DIGITS);

    for (const struct ai_range *range = ai_ranges; range < ai_ranges + OTP_COUNT(ai_ranges);
         range++) {
        if (digits >= range->digits && two_digits(text) >= range->first &&
            two_digits(text) <= range->last)
            return range;
    }
    return NULL;
}

bool otp_gtin_at(const char *text)
{
    int sum = 0;

    if (strspn(text, OTP_DIGITS) < OTP_GTIN_DIGITS)
        return false;
    for (size_t i = 0; i < OTP_GTIN_DIGITS; i++)
        sum += (text[i] - '0') * (i % 2 ? 1 : 3);
    return sum % 10 == 0;
}

char *otp_gtin_pad(const char *text)
{
    size_t length = strlen(text);
    bool is_short = length == 8 || length == 12 || length == 13;

    if (!is_short || strspn(text, OTP_DIGITS) < length)
        return otp_strdup(text);
    return otp_format("%.*s%s", (int)(OTP_GTIN_DIGITS - length), "000000", text);
}

size_t otp_gs1_span(const char *text)
{
    return strspn(text, OTP_DIGITS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"
                                   "!\"%&'()*+,-./:;<=>?_");
}

bool otp_gs1_add_field(json_t *fields, const char *ai, const char *value, struct otp_error *error)
{
    const struct ai_range *range = ai_at(ai);
    size_t length = strlen(value);

    if (!range || strlen(ai) != range->digits)
        return otp_bad_label(
            error,
            "{case:gs1_unknown}The label has a field ({field=%s}), which GS1 does not define.", ai);
    if (range->is_fixed && (length != range->length || strspn(value, OTP_DIGITS) < length))
        return otp_bad_label(
            error,
            "{case:gs1_digits}The label's GS1 field ({field=%s}) must have {length=%zu} digits.",
            ai, range->length);
    if (otp_gs1_span(value) < length)
        return otp_bad_label(error,
                             "{case:gs1_character}The label's GS1 field ({field=%s}) has a "
                             "character that GS1 forbids.",
                             ai);
    if (length == 0 || length > range->length)
        return otp_bad_label(error,
                             "{case:gs1_length}The label's GS1 field ({field=%s}) has {length=%zu} "
                             "characters, and must have 1 to {limit=%zu}.",
                             ai, length, range->length);
    if (strcmp(ai, "01") == 0 && !otp_gtin_at(value))
        return otp_bad_label(
            error, "{case:check_digit}The label's GTIN, {gtin=%s}, has a wrong check digit.",
            value);
    return otp_label_add_field(fields, ai, value, error);
}

static bool is_gtin_field(const char *text)
{
    return otp_starts_with(text, "01") && otp_gtin_at(text + 2);
}

/* A date of production (11) or expiry (17), as YYMMDD. */
static bool is_date_field(const char *text)
{
    if (strspn(text, OTP_DIGITS) < 2 + DATE_DIGITS)
        return false;

    int ai = two_digits(text), month = two_digits(text + 4), day = two_digits(text + 6);
    return (ai == 11 || ai == 17) && month >= 1 && month <= 12 && day <= 31;
}

static bool is_lot_field(const char *text)
{
    return otp_starts_with(text, "10") && text[2];
}

static bool is_serial_field(const char *text)
{
    return otp_starts_with(text, "21") && text[2];
}

/* True if a GTIN comes first, or after other fields of fixed length. */
static bool leads_to_gtin(const char *text)
{
    while (!is_gtin_field(text)) {
        const struct ai_range *range = ai_at(text);
        if (!range || !range->is_fixed || strspn(text, OTP_DIGITS) < range->digits + range->length)
            return false;
        text += range->digits + range->length;
    }
    return true;
}

bool otp_gs1_recognise(const char *text)
{
    const size_t gtin_field = 2 + OTP_GTIN_DIGITS;

    if (strstr(text, GS))
        return ai_at(text + strspn(text, GS)) != NULL;
    if (otp_starts_with(text, "01") && strspn(text, OTP_DIGITS) >= gtin_field &&
        is_serial_field(text + gtin_field))
        return true; /* even with a wrong check digit */

    /* One long number in a thousand has a GTIN at a given place, so ask for a second sign. */
    for (const char *at = text; *at; at++) {
        if (is_gtin_field(at) && (is_serial_field(text) || is_serial_field(at + gtin_field) ||
                                  is_lot_field(at + gtin_field) || is_date_field(at + gtin_field)))
            return true;
    }
    return leads_to_gtin(text);
}

/* Only fields with a form of their own count: nearly any serial could end in "10" and a lot. */
static bool ends_in_other_fields(const char *serial)
{
    for (const char *at = serial + 1; *at; at++) {
        const char *rest = at;
        while (is_date_field(rest))
            rest += 2 + DATE_DIGITS;
        if (is_gtin_field(at) || (rest > at && (!*rest || is_lot_field(rest))))
            return true;
    }
    return false;
}

/* With no GS in the scan, a field of no fixed length takes all the rest, whatever that was. */
static bool read_open_field(const char *ai, const char *value, json_t *fields,
                            struct otp_error *error)
{
    struct otp_error reason;

    if (!otp_gs1_add_field(fields, ai, value, &reason))
        return otp_bad_label(
            error,
            "{case:gs1_open_field}{field:%s}{english=%s} A separator may be lost. " OTP_SEND_GS, ai,
            reason.message);
    if (strcmp(ai, "21") != 0)
        return otp_bad_label(
            error,
            "{case:gs1_joined}The label has no serial (21), or the serial has run into the field "
            "({field=%s}) because a separator was lost. " OTP_SEND_GS,
            ai);
    if (ends_in_other_fields(value))
        return otp_bad_label(
            error,
            "{case:gs1_serial_joined}The serial \"{serial=%s}\" seems to have run into a date or a "
            "GTIN because a separator was lost. " OTP_SEND_GS
            " If it is the whole serial, type the label's text with its brackets: (01)...(21)...",
            value);
    return true;
}

bool otp_gs1_read(const char *text, bool has_separators, json_t *fields, struct otp_error *error)
{
    for (text += strspn(text, GS); *text; text += strspn(text, GS)) {
        const struct ai_range *range = ai_at(text);
        if (!range)
            return otp_bad_label(error,
                                 "{case:gs1_start}The scan claims to be GS1 data, but no GS1 field "
                                 "starts at \"{text=%.*s}\". Check the label, and set the scanner "
                                 "to add nothing but the AIM prefix.",
                                 otp_gs1_span(text) < 20 ? (int)otp_gs1_span(text) : 20, text);

        size_t length = strcspn(text + range->digits, GS);
        if (range->is_fixed && length > range->length)
            length = range->length;

        otp_autofree char *ai = otp_format("%.*s", (int)range->digits, text);
        otp_autofree char *value = otp_format("%.*s", (int)length, text + range->digits);
        if (range->is_fixed || has_separators ? !otp_gs1_add_field(fields, ai, value, error)
                                              : !read_open_field(ai, value, fields, error))
            return false;
        text += range->digits + length;
    }
    return true;
}

bool otp_gs1_is_bracketed(const char *text)
{
    size_t digits = text[0] == '(' ? strspn(text + 1, OTP_DIGITS) : 0;

    return digits >= 2 && digits <= 4 && text[1 + digits] == ')';
}

bool otp_gs1_read_bracketed(const char *text, json_t *fields, struct otp_error *error)
{
    while (*text) {
        if (!otp_gs1_is_bracketed(text))
            return otp_bad_label(
                error, "{case:gs1_bracket}A GS1 field holds a bracket, so its end is not clear. "
                       "Scan the barcode, and set the scanner to add no brackets.");

        const char *start = strchr(text, ')') + 1;
        size_t length = strcspn(start, "()");
        otp_autofree char *ai = otp_format("%.*s", (int)(start - text - 2), text + 1);
        otp_autofree char *value = otp_format("%.*s", (int)length, start);
        if (!otp_gs1_add_field(fields, ai, value, error))
            return false;
        text = start + length;
    }
    return true;
}
