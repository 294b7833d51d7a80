/*
 * The UART frames and pings of the BQ7961x and the BQ79600 (SLUSF21 6.3.6.1.1). Every frame and
 * ping goes into the run's trace with its `note`.
 *
 * No write is ever acknowledged, so whoever writes has to read back.
 */
#pragma once

#include "lib/bq7961x/registers.h"
#include "lib/flow/run.h"

#define BQ7961X_WRITE_LIMIT 8
#define BQ7961X_READ_LIMIT  128
#define BQ7961X_TRIES       5

/* A `target` is a device's address, or one of these. */
enum bq7961x_group {
    BQ7961X_STACK = -1,
    BQ7961X_BROADCAST = -2,
    BQ7961X_REVERSE = -3, /* for a write only */
};

enum bq7961x_result {
    BQ7961X_OK,
    BQ7961X_SILENT,
    BQ7961X_GARBLED, /* cut short, a wrong CRC, or the reply to something else */
    BQ7961X_STUCK,   /* the command did not leave the port */
    BQ7961X_FAULT,
};

struct bq7961x_link {
    struct otp_run *run;
    bool multidrop; /* each frame needs a COMM CLEAR before it */
};

/* CRC-16/MODBUS. Frames and the shadow registers both carry it low byte first. */
uint16_t bq7961x_crc(const uint8_t *bytes, size_t length);

/* Puts the CRC of `length` bytes right after them. */
void bq7961x_append_crc(uint8_t *bytes, size_t length);

/* One command each. They never retry, and never end the run. */
enum bq7961x_result bq7961x_try_write(struct bq7961x_link *link, int target, uint16_t reg,
                                      const uint8_t *data, size_t length, const char *note);

/*
 * Waits for `replies` frames, which come top device first, and puts `length` bytes from each in
 * `data`, which may be NULL. After a failure the line is quiet and the receiver cleared.
 */
enum bq7961x_result bq7961x_try_read(struct bq7961x_link *link, int target, uint16_t reg,
                                     uint8_t *data, size_t length, unsigned replies,
                                     const char *note);

/* Ends the run, and returns false, if `result` is the fault of the port and not of the chip. */
OTP_MUST_CHECK bool bq7961x_check_port(struct bq7961x_link *link, enum bq7961x_result result,
                                       const char *note);

/* On failure these end the run. Only the read retries. */
OTP_MUST_CHECK bool bq7961x_ping(struct bq7961x_link *link, int64_t low_us, const char *note);
OTP_MUST_CHECK bool bq7961x_comm_clear(struct bq7961x_link *link);
OTP_MUST_CHECK bool bq7961x_write(struct bq7961x_link *link, int target, uint16_t reg,
                                  const uint8_t *data, size_t length, const char *note);
OTP_MUST_CHECK bool bq7961x_write_byte(struct bq7961x_link *link, int target, uint16_t reg,
                                       uint8_t value, const char *note);
OTP_MUST_CHECK bool bq7961x_read(struct bq7961x_link *link, uint8_t address, uint16_t reg,
                                 uint8_t *data, size_t length, const char *note);

/* The condition for writing again what has not shown in a read-back. It counts the retry. */
bool bq7961x_may_retry(struct bq7961x_link *link, unsigned tries);
