/*
 * The link that the BQ769x2 and the BQ7690x share: registers with an optional CRC-8, and a 32-byte
 * buffer behind an address register. It runs over I2C, or for a BQ769x2 over SPI.
 *
 * Every transfer goes into the run's trace with its `note`. Bit n of `secret` hides data byte n
 * there, with its CRC.
 */
#pragma once

#include "lib/flow/run.h"

#define BQLINK_DEFAULT_ADDRESS 0x08
#define BQLINK_BUFFER_SIZE     32
#define BQLINK_TRANSFER_LIMIT  36 /* data bytes: 0x3E to 0x61 */
#define BQLINK_TRIES           5
#define BQLINK_PUBLIC          UINT64_C(0)
#define BQLINK_ALL_SECRET      UINT64_MAX

enum bqlink_register {
    BQLINK_COMMAND = 0x3E, /* a subcommand, or an address in data memory */
    BQLINK_BUFFER = 0x40,
    BQLINK_CHECKSUM = 0x60,
    BQLINK_LENGTH = 0x61, /* data bytes + 4 */
};

enum bqlink_result {
    BQLINK_OK,
    BQLINK_NACK,    /* on SPI: the chip has stopped echoing */
    BQLINK_TIMEOUT, /* on SPI: bqlink_try_sense() heard no chip */
    BQLINK_FAULT,
    BQLINK_GARBLED, /* a wrong CRC or checksum, or two readings that disagree */
};

struct bqlink_frame {
    uint8_t reg, data;
    bool is_secret;
};

/* Private to spi.c. */
struct bqlink_spi {
    struct bqlink_frame sent; /* the latest frame, which the next reply is about */
    uint8_t miso[3];          /* the latest reply */
    int64_t free_us;          /* when the next frame may start */
    unsigned slowdown, calm_frames;
    bool is_wary; /* the chip has been busy right after a subcommand or a commit */
};

struct bqlink_link {
    struct otp_run *run;
    enum otp_bus bus;
    uint8_t address; /* on I2C */
    bool crc;
    bool may_be_half_sent; /* on SPI, BQLINK_COMMAND may hold one byte each of two words */
    struct bqlink_spi spi;

    /* For the family's protocol. */
    uint16_t sent[4]; /* the latest words written to BQLINK_COMMAND, newest first; no keys */
    bool has_echo;    /* the chip has echoed the newest */
    bool is_watched;  /* look for another master's word before each one */
    bool is_patient;  /* give the chip far longer to take in a write */
};

/* For messages: "at 0x08" or "on SPI". */
struct bqlink_place {
    char text[16];
};
struct bqlink_place bqlink_where(const struct bqlink_link *link);

/* After a vain bqlink_try_sense() on SPI: what MISO did, such as "MISO stays low". */
const char *bqlink_describe_miso(const struct bqlink_link *link);

uint8_t bqlink_crc(uint8_t crc, uint8_t byte);
uint8_t bqlink_checksum(uint16_t command, const uint8_t *data, size_t length);

/* The `secret` mask of a buffer that starts at `start`, for keys at `keys` to `keys + size`. */
uint64_t bqlink_secret_mask(uint16_t start, size_t length, uint16_t keys, size_t size);

/*
 * One try each, which never ends the run. On I2C that is one transfer, or two for a write that is
 * too long for some adapters. On SPI it is a frame for each byte, and a lost one is repeated only
 * if that can start nothing.
 */
enum bqlink_result bqlink_try_read(struct bqlink_link *link, uint8_t reg, uint8_t *data,
                                   size_t length, uint64_t secret, const char *note);
enum bqlink_result bqlink_try_write(struct bqlink_link *link, uint8_t reg, const uint8_t *data,
                                    size_t length, uint64_t secret, const char *note);
enum bqlink_result bqlink_try_command(struct bqlink_link *link, uint16_t command, uint64_t secret,
                                      const char *note);

/*
 * Reads a word without knowing the CRC mode, and says whether the reply had CRCs. Trust the answer
 * once two registers agree. Writing is no way to find out: a chip without CRC takes one as data.
 */
enum bqlink_result bqlink_try_sense(struct bqlink_link *link, uint8_t reg, uint16_t *word,
                                    bool *crc, const char *note);

/*
 * For a subcommand that must not run twice. Nothing follows it on the bus. It tells no result, as a
 * transfer that fails may still have arrived.
 */
void bqlink_send_once(struct bqlink_link *link, uint16_t command, const char *note);

/* Sends two key words with nothing between them, and pauses after each. */
void bqlink_send_keys(struct bqlink_link *link, const uint8_t pair[4], int64_t pause_us);

/*
 * The condition of a retry loop, with `tries` counted from 1. Returns true, after a pause, if a
 * failed operation should be repeated. If it has failed for the last time, this ends the run.
 */
bool bqlink_retry(struct bqlink_link *link, enum bqlink_result result, unsigned tries,
                  const char *note);

/* These retry, so they are only for what may be repeated. On failure they end the run. */
OTP_MUST_CHECK bool bqlink_read(struct bqlink_link *link, uint8_t reg, uint8_t *data, size_t length,
                                const char *note);
OTP_MUST_CHECK bool bqlink_read_word(struct bqlink_link *link, uint8_t reg, uint16_t *word,
                                     const char *note);
OTP_MUST_CHECK bool bqlink_write_word(struct bqlink_link *link, uint8_t reg, uint16_t word,
                                      const char *note);

/* For flags that decide something: without CRC, it reads until two readings in a row agree. */
OTP_MUST_CHECK bool bqlink_read_flags(struct bqlink_link *link, uint8_t reg, uint16_t *word,
                                      const char *note);

/* Fills the buffer and commits it. The chip reports no refusal, so read it back. */
OTP_MUST_CHECK bool bqlink_write_buffer(struct bqlink_link *link, uint16_t command,
                                        const uint8_t *data, size_t length, uint64_t secret,
                                        const char *note);
