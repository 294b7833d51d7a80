#include "lib/recipe/flash_line.h"

#include <stdlib.h>
#include <string.h>

#define BLANKS         " \t"
#define COMMENT_STARTS ";#/"
#define DECIMAL_DIGITS 9 /* fit an unsigned */

static bool at_end(const char *text)
{
    text += strspn(text, BLANKS);
    return !*text || *text == ';' || *text == '#' || strncmp(text, "//", 2) == 0;
}

/* Reads a word of `fewest` to `most` digits, and moves past it. */
static bool take_number(const char **text, int base, size_t fewest, size_t most, unsigned *number)
{
    const char *start = *text + strspn(*text, BLANKS);

    if (base == 16 && start[0] == '0' && (start[1] == 'x' || start[1] == 'X'))
        start += 2;
    size_t digits = strspn(start, base == 16 ? "0123456789abcdefABCDEF" : "0123456789");
    if (digits < fewest || digits > most || !strchr(BLANKS COMMENT_STARTS, start[digits]))
        return false;

    *number = (unsigned)strtoul(start, NULL, base);
    *text = start + digits;
    return true;
}

static bool take_byte(const char **text, uint8_t *byte, struct otp_error *error)
{
    unsigned number;

    if (at_end(*text))
        return otp_fail(error, "bad_line",
                        "The line ends early. It needs an address, a register and at least one "
                        "byte, as in \"W: 10 3E 01 00\".");
    if (!take_number(text, 16, 2, 2, &number))
        return otp_fail(error, "bad_line",
                        "Write each byte as two hex digits, with blanks between the bytes.");
    *byte = (uint8_t)number;
    return true;
}

static bool parse_transfer(const char *text, struct otp_flash_line *line, struct otp_error *error)
{
    if (!take_byte(&text, &line->address, error) || !take_byte(&text, &line->reg, error))
        return false;

    if (line->kind == OTP_FLASH_READ) {
        unsigned count;
        if (!take_number(&text, 10, 1, DECIMAL_DIGITS, &count) || !at_end(text) || count < 1 ||
            count > OTP_FLASH_BYTE_LIMIT)
            return otp_fail(error, "bad_line",
                            "A read ends with a decimal count from 1 to %d, as in \"R: 10 40 2\".",
                            OTP_FLASH_BYTE_LIMIT);
        line->count = count;
        return true;
    }

    do {
        if (line->count == OTP_FLASH_BYTE_LIMIT)
            return otp_fail(error, "bad_line", "The line has more than %d bytes. Split it.",
                            OTP_FLASH_BYTE_LIMIT);
        if (!take_byte(&text, &line->bytes[line->count++], error))
            return false;
    } while (!at_end(text));
    return true;
}

static enum otp_flash_kind kind_of(char letter)
{
    static const struct {
        const char *letters;
        enum otp_flash_kind kind;
    } kinds[] = {
        {"Ww", OTP_FLASH_WRITE},
        {"Cc", OTP_FLASH_COMPARE},
        {"Rr", OTP_FLASH_READ},
        {"XxDd", OTP_FLASH_WAIT},
    };

    for (size_t i = 0; i < OTP_COUNT(kinds); i++) {
        if (strchr(kinds[i].letters, letter))
            return kinds[i].kind;
    }
    return OTP_FLASH_NOTHING;
}

bool otp_flash_line_parse(const char *text, struct otp_flash_line *line, struct otp_error *error)
{
    *line = (struct otp_flash_line){.kind = OTP_FLASH_NOTHING};
    if (at_end(text))
        return true;

    text += strspn(text, BLANKS);
    line->kind = kind_of(*text++);
    text += strspn(text, BLANKS);
    if (line->kind == OTP_FLASH_NOTHING || *text++ != ':')
        return otp_fail(error, "bad_line",
                        "A line starts with W:, C:, R: or X:, or with ; if it is a comment.");

    if (line->kind != OTP_FLASH_WAIT)
        return parse_transfer(text, line, error);
    if (!take_number(&text, 10, 1, DECIMAL_DIGITS, &line->wait_ms) || !at_end(text))
        return otp_fail(error, "bad_line", "A wait is in whole milliseconds, as in \"X: 200\".");
    return true;
}
