/*
 * Subcommands, data memory, keys and modes of a BQ769x2 (SLUUBY2B 3.1, 7.6, 8.1).
 * A function that returns false has ended the run.
 */
#pragma once

#include "lib/bq769x2/registers.h"
#include "lib/bqlink/link.h"

/* No reply to an OTP subcommand is awaited longer. TI gives 100 ms; users report much more. */
#define BQ769X2_OTP_LIMIT_MS 2000

/* With OTPW_EN, the chip burns MANU_DATA by itself, at about 125 ms a byte (SLUUBY2B 3.2). */
#define BQ769X2_MANU_DATA_LIMIT_MS 5500

struct bq769x2_otp_reply {
    bool valid; /* the chip echoed the subcommand, and the checksum was right */
    uint8_t result;
    uint16_t address; /* with NODATA; it may lie outside data memory */
};

OTP_MUST_CHECK bool bq769x2_read_status(struct bqlink_link *link, uint16_t *status);

/*
 * Polls Battery Status until its bits in `mask` equal `wanted`, or the time is up. Returns false
 * only if the bus fails, so look at `*status`.
 */
OTP_MUST_CHECK bool bq769x2_await_status(struct bqlink_link *link, uint16_t mask, uint16_t wanted,
                                         int64_t limit_us, uint16_t *status);

/* Sends a subcommand that may be repeated, and awaits its effect as above. */
OTP_MUST_CHECK bool bq769x2_command(struct bqlink_link *link, enum bq769x2_subcommand subcommand,
                                    uint16_t mask, uint16_t wanted, uint16_t *status);

/* Reads the first `length` bytes of a subcommand's reply, or up to 32 of data memory. */
OTP_MUST_CHECK bool bq769x2_read(struct bqlink_link *link, uint16_t command, uint8_t *data,
                                 size_t length);

/* Writes up to 32 bytes of data memory, or MANU_DATA. Only a read shows whether they took. */
OTP_MUST_CHECK bool bq769x2_write(struct bqlink_link *link, uint16_t command, const uint8_t *data,
                                  size_t length);

/* Reads SECURITY_KEYS, which is big-endian, and returns the keys as data memory stores them. */
OTP_MUST_CHECK bool bq769x2_read_keys(struct bqlink_link *link, uint8_t keys[BQ769X2_KEYS_SIZE]);

/* Presents two key words, as data memory stores them. `*security` is the state afterwards. */
OTP_MUST_CHECK bool bq769x2_present_keys(struct bqlink_link *link,
                                         const uint8_t pair[BQ769X2_KEY_PAIR_SIZE],
                                         enum bq769x2_security *security);

/*
 * Asks whether a burn would succeed. Without CRC, one flipped bit makes this the burn itself:
 * then `*burnt` is set, and OTP_WRITE must not follow.
 */
OTP_MUST_CHECK bool bq769x2_otp_check(struct bqlink_link *link, struct bq769x2_otp_reply *reply,
                                      bool *burnt);

/* Sends OTP_WRITE exactly once. A transfer that fails may still have arrived, so none is told. */
void bq769x2_otp_write(struct bqlink_link *link);

/* Keeps the bus quiet for the burn, then polls until the chip reports success or time is up. */
struct bq769x2_otp_reply bq769x2_otp_await(struct bqlink_link *link);
