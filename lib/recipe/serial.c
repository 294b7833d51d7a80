#include "lib/recipe/serial.h"

#include <stdlib.h>
#include <string.h>

#include "lib/base/text.h"
#include "lib/recipe/pattern.h"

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
        otp_error_set(error, "bad_request",
                      "{case:serial_empty}serial is empty. Scan the board again.");
    else if (length > OTP_SERIAL_LIMIT)
        otp_error_set(error, "bad_request",
                      "{case:serial_long}serial has {length=%zu} bytes, and may have {limit=%d}.",
                      length, OTP_SERIAL_LIMIT);
    else if (!otp_utf8_valid(serial, length))
        otp_error_set(error, "bad_request",
                      "{case:serial_encoding}serial is not UTF-8. Check the scanner's settings.");
    else if (has_control_character(serial, length))
        otp_error_set(error, "bad_request",
                      "{case:serial_control}serial has a control character inside it. Scan one "
                      "label at a time.");
    else
        return otp_strdup(serial);
    return NULL;
}

static bool try_pattern(const char *pattern, const char *serial, bool *matches,
                        struct otp_error *error)
{
    const char *fault = otp_pattern_match(pattern, serial, matches);

    return !fault ||
           otp_fail(error, "bad_request",
                    "serial_pattern is not a POSIX extended regular expression: %s.", fault);
}

bool otp_serial_pattern_check(const char *pattern, struct otp_error *error)
{
    bool matches;

    return try_pattern(pattern, "", &matches, error);
}

bool otp_serial_match(const char *serial, const char *pattern, struct otp_error *error)
{
    bool matches;

    return try_pattern(pattern, serial, &matches, error) &&
           (matches || otp_fail(error, "bad_request",
                                "{case:serial_pattern}serial \"{serial=%s}\" does not match the "
                                "recipe's pattern, {pattern=%s}. Check that "
                                "the right label was scanned.",
                                serial, pattern));
}
