/*
 * One line of a flash stream (.gm.fs) or of a command sequence, as TI's tools write them:
 *
 *     W: 10 3E 01 00    write these bytes to register 3E of the device at 8-bit address 10
 *     C: 10 40 95 76    read from register 40, and compare with these bytes
 *     R: 10 40 2        read so many bytes (decimal)
 *     X: 200            wait so many milliseconds (decimal); D: is the same
 *     ; a comment       also after a command, and with # or //
 */
#pragma once

#include "lib/base/error.h"

#define OTP_FLASH_BYTE_LIMIT 96 /* in one line; a transfer to these chips has 36 at most */

enum otp_flash_kind {
    OTP_FLASH_NOTHING, /* blank, or a comment */
    OTP_FLASH_WRITE,
    OTP_FLASH_COMPARE,
    OTP_FLASH_READ,
    OTP_FLASH_WAIT,
};

struct otp_flash_line {
    enum otp_flash_kind kind;
    uint8_t address; /* 8 bits, as in the line */
    uint8_t reg;
    uint8_t bytes[OTP_FLASH_BYTE_LIMIT];
    size_t count; /* of the bytes to write, compare or read; at least 1 */
    unsigned wait_ms;
};

/*
 * `text` has no line end: see otp_lines_next(). Fails with "bad_line", in a message that quotes
 * nothing, since the bytes may be keys.
 */
OTP_MUST_CHECK bool otp_flash_line_parse(const char *text, struct otp_flash_line *line,
                                         struct otp_error *error);
