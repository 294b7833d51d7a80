/*
 * The link that the BQ769x2 and the BQ7690x share: registers with an optional CRC-8, and a 32-byte
 * buffer behind an address register. It runs over I2C, or for a BQ769x2 over SPI.
 *
 * Every transfer goes into the run's trace with its `note`. Bit n of `secret` hides data byte n
 * there, with its CRC.
 */
#pragma once

#include "lib/flow/run.h"

#define BQI2C_DEFAULT_ADDRESS 0x08
#define BQI2C_BUFFER_SIZE     32
#define BQI2C_TRANSFER_LIMIT  36 /* data bytes: 0x3E to 0x61 */
#define BQI2C_TRIES           5
#define BQI2C_PUBLIC          UINT64_C(0)
#define BQI2C_ALL_SECRET      UINT64_MAX

enum bqi2c_register {
    BQI2C_COMMAND = 0x3E, /* a subcommand, or an address in data memory */
    BQI2C_BUFFER = 0x40,
    BQI2C_CHECKSUM = 0x60,
    BQI2C_LENGTH = 0x61, /* data bytes + 4 */
};

enum bqi2c_result {
    BQI2C_OK,
    BQI2C_NACK,    /* on SPI: the chip has stopped echoing */
    BQI2C_TIMEOUT, /* on SPI: bqi2c_try_sense() heard no chip */
    BQI2C_FAULT,
    BQI2C_GARBLED, /* a wrong CRC or checksum, or two readings that disagree */
};

struct bqi2c_frame {
    uint8_t reg, data;
    bool is_secret;
};

/* Private to spi.c. */
struct bqi2c_spi {
    struct bqi2c_frame sent; /* the latest frame, which the next reply is about */
    uint8_t miso[3];         /* the latest reply */
    int64_t free_us;         /* when the next frame may start */
    unsigned slowdown, calm_frames;
    bool is_wary; /* the chip has been busy right after a subcommand or a commit */
};

struct bqi2c_link {
    struct otp_run *run;
    enum otp_bus bus;
    uint8_t address; /* on I2C */
    bool crc;
    bool may_be_half_sent; /* on SPI, BQI2C_COMMAND may hold one byte each of two words */
    struct bqi2c_spi spi;

    /* For the family's protocol. */
    uint16_t sent[4]; /* the latest words written to BQI2C_COMMAND, newest first; no keys */
    bool has_echo;    /* the chip has echoed the newest */
    bool is_watched;  /* look for another master's word before each one */
    bool is_patient;  /* give the chip far longer to take in a write */
};

/* For messages: "at 0x08" or "on SPI". */
struct bqi2c_place {
    char text[16];
};
struct bqi2c_place bqi2c_where(const struct bqi2c_link *link);

/* After a vain bqi2c_try_sense() on SPI: what MISO did, such as "MISO stays low". */
const char *bqi2c_describe_miso(const struct bqi2c_link *link);

uint8_t bqi2c_crc(uint8_t crc, uint8_t byte);
uint8_t bqi2c_checksum(uint16_t command, const uint8_t *data, size_t length);

/* The `secret` mask of a buffer that starts at `start`, for keys at `keys` to `keys + size`. */
uint64_t bqi2c_secret_mask(uint16_t start, size_t length, uint16_t keys, size_t size);

/*
 * One try each, which never ends the run. On I2C that is one transfer, or two for a write that is
 * too long for some adapters. On SPI it is a frame for each byte, and a lost one is repeated only
 * if that can start nothing.
 */
enum bqi2c_result bqi2c_try_read(struct bqi2c_link *link, uint8_t reg, uint8_t *data, size_t length,
                                 uint64_t secret, const char *note);
enum bqi2c_result bqi2c_try_write(struct bqi2c_link *link, uint8_t reg, const uint8_t *data,
                                  size_t length, uint64_t secret, const char *note);
enum bqi2c_result bqi2c_try_command(struct bqi2c_link *link, uint16_t command, uint64_t secret,
                                    const char *note);

/*
 * Reads a word without knowing the CRC mode, and says whether the reply had CRCs. Trust the answer
 * once two registers agree. Writing is no way to find out: a chip without CRC takes one as data.
 */
enum bqi2c_result bqi2c_try_sense(struct bqi2c_link *link, uint8_t reg, uint16_t *word, bool *crc,
                                  const char *note);

/*
 * For a subcommand that must not run twice. Nothing follows it on the bus. It tells no result, as a
 * transfer that fails may still have arrived.
 */
void bqi2c_send_once(struct bqi2c_link *link, uint16_t command, const char *note);

/* Sends two key words with nothing between them, and pauses after each. */
void bqi2c_send_keys(struct bqi2c_link *link, const uint8_t pair[4], int64_t pause_us);

/*
 * The condition of a retry loop, with `tries` counted from 1. Returns true, after a pause, if a
 * failed operation should be repeated. If it has failed for the last time, this ends the run.
 */
bool bqi2c_retry(struct bqi2c_link *link, enum bqi2c_result result, unsigned tries,
                 const char *note);

/* These retry, so they are only for what may be repeated. On failure they end the run. */
OTP_MUST_CHECK bool bqi2c_read(struct bqi2c_link *link, uint8_t reg, uint8_t *data, size_t length,
                               const char *note);
OTP_MUST_CHECK bool bqi2c_read_word(struct bqi2c_link *link, uint8_t reg, uint16_t *word,
                                    const char *note);
OTP_MUST_CHECK bool bqi2c_write_word(struct bqi2c_link *link, uint8_t reg, uint16_t word,
                                     const char *note);

/* For flags that decide something: without CRC, it reads until two readings in a row agree. */
OTP_MUST_CHECK bool bqi2c_read_flags(struct bqi2c_link *link, uint8_t reg, uint16_t *word,
                                     const char *note);

/* Fills the buffer and commits it. The chip reports no refusal, so read it back. */
OTP_MUST_CHECK bool bqi2c_write_buffer(struct bqi2c_link *link, uint16_t command,
                                       const uint8_t *data, size_t length, uint64_t secret,
                                       const char *note);
