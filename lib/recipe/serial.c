#include "lib/recipe/serial.h"

#include <ctype.h>
#include <regex.h>
#include <stdlib.h>
#include <string.h>

#include "lib/base/buffer.h"
#include "lib/base/text.h"

#define PATTERN_LIMIT 200 /* bytes */

/* regcomp() unrolls each repeat, so nested ones can take any amount of memory. */
#define UNROLLED_LIMIT 2000

/* Blanks, line ends, and what scanners and spreadsheets add: STX, ETX, a BOM, wide blanks. */
static const char *const paddings[] = {" ",    "\t",     "\r",     "\n",     "\v",     "\f", "\x02",
                                       "\x03", "\u00A0", "\u200B", "\u3000", "\uFEFF", NULL};

static bool has_control_character(const char *text, size_t length)
{
    const uint8_t *bytes = (const uint8_t *)text;

    for (size_t i = 0; i < length; i++) {
        if (bytes[i] < ' ' || bytes[i] == 0x7F || (bytes[i] == 0xC2 && bytes[i + 1] < 0xA0))
            return true;
    }
    return false;
}

char *otp_scan_trim(const char *scanned)
{
    return otp_trimmed(scanned, paddings);
}

char *otp_serial_clean(const char *scanned, struct otp_error *error)
{
    otp_autofree char *serial = otp_scan_trim(scanned);
    size_t length = strlen(serial);

    if (length == 0)
        otp_error_set(error, "bad_request", "serial is empty. Scan the board again.");
    else if (length > OTP_SERIAL_LIMIT)
        otp_error_set(error, "bad_request", "serial has %zu bytes, and may have %d.", length,
                      OTP_SERIAL_LIMIT);
    else if (!otp_utf8_valid(serial, length))
        otp_error_set(error, "bad_request", "serial is not UTF-8. Check the scanner's settings.");
    else if (has_control_character(serial, length))
        otp_error_set(error, "bad_request",
                      "serial has a control character inside it. Scan one label at a time.");
    else
        return otp_strdup(serial);
    return NULL;
}

/* The end of the bracket expression that opens at `at`, or of the text. */
static const char *bracket_end(const char *at)
{
    at += at[1] == '^' ? 2 : 1;
    for (at += *at == ']'; *at && *at != ']'; at++) {
        const char *class_end = strncmp(at, "[:", 2) == 0 ? strstr(at, ":]") : NULL;
        if (class_end)
            at = class_end + 1;
    }
    return at;
}

/* An upper bound on the pattern's size once its repeats are unrolled. */
static double unrolled_size(const char *pattern)
{
    double outer[PATTERN_LIMIT], size = 0, last = 0;
    size_t depth = 0;

    for (const char *at = pattern; *at; at++) {
        if (*at == '(') {
            outer[depth++] = size;
            size = last = 0;
        } else if (*at == ')' && depth > 0) {
            last = size;
            size += outer[--depth];
        } else if (*at == '{' || *at == '+') {
            char *end;
            double times = *at == '+' ? 2 : (double)strtoul(at + 1, &end, 10) + 1;
            if (*at == '{' && *end == ',')
                times += (double)strtoul(end + 1, NULL, 10);
            size += last * times;
            last *= times + 1;
            at = *at == '{' ? strchrnul(at, '}') : at;
        } else if (!strchr("*?", *at)) {
            size += last = 1;
            at = *at == '[' ? bracket_end(at) : at + (*at == '\\');
        }
        if (!*at)
            break;
    }
    return depth > 0 ? size + outer[0] : size;
}

/* POSIX has no \d, and glibc would take it for the letter d. Returns false for another such. */
static bool spell_out_escapes(const char *pattern, struct otp_buffer *posix)
{
    const char *bracket = pattern;

    for (const char *at = pattern; *at; at++) {
        bool inside = at < bracket;

        if (*at == '[' && !inside)
            bracket = bracket_end(at);
        if (*at != '\\') {
            otp_buffer_printf(posix, "%c", *at);
        } else if (*++at == 'd') {
            otp_buffer_printf(posix, inside ? "%s" : "[%s]", "0-9");
        } else if (*at == 'w') {
            otp_buffer_printf(posix, inside ? "%s" : "[%s]", "A-Za-z0-9_");
        } else if (inside ? *at == '.' : ispunct((uint8_t)*at) && !strchr("<>`'", *at)) {
            otp_buffer_printf(posix, inside ? "%c" : "\\%c", *at);
        } else if (inside && *at == '-') {
            otp_buffer_printf(posix, "[.-.]");
        } else {
            return false;
        }
    }
    return true;
}

static bool compile(const char *pattern, regex_t *regex, struct otp_error *error)
{
    struct otp_buffer posix = {0};
    char reason[100];

    if (!*pattern || strlen(pattern) > PATTERN_LIMIT || unrolled_size(pattern) > UNROLLED_LIMIT)
        return otp_fail(error, "bad_request",
                        "serial_pattern is empty, longer than %d bytes or repeats too much.",
                        PATTERN_LIMIT);
    bool is_plain = spell_out_escapes(pattern, &posix);
    int status = is_plain ? regcomp(regex, posix.data, REG_EXTENDED) : REG_EESCAPE;
    otp_buffer_release(&posix);
    if (status == 0)
        return true;
    if (is_plain)
        regerror(status, regex, reason, sizeof(reason));
    return otp_fail(error, "bad_request",
                    "serial_pattern is not a POSIX extended regular expression: %s.",
                    is_plain ? reason : "a backslash may come only before d, w or a sign");
}

bool otp_serial_pattern_check(const char *pattern, struct otp_error *error)
{
    regex_t regex;

    if (!compile(pattern, &regex, error))
        return false;
    regfree(&regex);
    return true;
}

bool otp_serial_match(const char *serial, const char *pattern, struct otp_error *error)
{
    regmatch_t match;
    regex_t regex;

    if (!compile(pattern, &regex, error))
        return false;
    /* POSIX gives the longest match, so if the whole serial can match, it does. */
    bool is_whole =
        regexec(&regex, serial, 1, &match, 0) == 0 && match.rm_so == 0 && !serial[match.rm_eo];
    regfree(&regex);
    return is_whole || otp_fail(error, "bad_request",
                                "serial \"%s\" does not match the recipe's pattern, %s. Check that "
                                "the right label was scanned.",
                                serial, pattern);
}
