#include "lib/bqlink/link.h"

#include <assert.h>
#include <stdio.h>
#include <string.h>

#include "lib/bqlink/side.h"

/* Long enough for a chip that is busy with a subcommand (SLUUBY2B, table 9-2). */
#define RETRY_PAUSE_US 1000

uint8_t bqlink_crc(uint8_t crc, uint8_t byte)
{
    crc ^= byte;
    for (int bit = 0; bit < 8; bit++)
        crc = (uint8_t)(crc & 0x80 ? crc << 1 ^ 0x07 : crc << 1);
    return crc;
}

uint8_t bqlink_checksum(uint16_t command, const uint8_t *data, size_t length)
{
    unsigned sum = (command & 0xFFU) + (command >> 8);

    for (size_t i = 0; i < length; i++)
        sum += data[i];
    return (uint8_t)~sum;
}

uint64_t bqlink_secret_mask(uint16_t start, size_t length, uint16_t keys, size_t size)
{
    uint64_t mask = 0;

    for (size_t i = 0; i < length; i++) {
        if (start + i >= keys && start + i < keys + size)
            mask |= UINT64_C(1) << i;
    }
    return mask;
}

static const struct bqlink_side *side_of(const struct bqlink_link *link)
{
    static const struct bqlink_side *const sides[OTP_BUS_KINDS] = {
        [OTP_BUS_I2C] = &bqlink_over_i2c, [OTP_BUS_SPI] = &bqlink_over_spi};

    return sides[link->bus];
}

struct bqlink_place bqlink_where(const struct bqlink_link *link)
{
    struct bqlink_place place;

    if (link->bus == OTP_BUS_I2C)
        snprintf(place.text, sizeof(place.text), "at 0x%02X", link->address);
    else
        snprintf(place.text, sizeof(place.text), "on %s", otp_bus_title(link->bus));
    return place;
}

enum bqlink_result bqlink_try_read(struct bqlink_link *link, uint8_t reg, uint8_t *data,
                                   size_t length, uint64_t secret, const char *note)
{
    assert(length <= BQLINK_TRANSFER_LIMIT);
    return side_of(link)->read(link, reg, data, length, secret, note);
}

enum bqlink_result bqlink_try_write(struct bqlink_link *link, uint8_t reg, const uint8_t *data,
                                    size_t length, uint64_t secret, const char *note)
{
    assert(length <= BQLINK_TRANSFER_LIMIT);
    return side_of(link)->write(link, reg, data, length, secret, note);
}

enum bqlink_result bqlink_try_command(struct bqlink_link *link, uint16_t command, uint64_t secret,
                                      const char *note)
{
    const uint8_t bytes[] = {(uint8_t)command, (uint8_t)(command >> 8)};

    return bqlink_try_write(link, BQLINK_COMMAND, bytes, sizeof(bytes), secret, note);
}

enum bqlink_result bqlink_try_sense(struct bqlink_link *link, uint8_t reg, uint16_t *word,
                                    bool *crc, const char *note)
{
    return side_of(link)->sense(link, reg, word, crc, note);
}

void bqlink_send_once(struct bqlink_link *link, uint16_t command, const char *note)
{
    side_of(link)->send_once(link, command, note);
}

void bqlink_send_keys(struct bqlink_link *link, const uint8_t pair[4], int64_t pause_us)
{
    side_of(link)->send_keys(link, pair, pause_us);
}

bool bqlink_retry(struct bqlink_link *link, enum bqlink_result result, unsigned tries,
                  const char *note)
{
    struct otp_run *run = link->run;

    if (result == BQLINK_OK)
        return false;
    if (result == BQLINK_FAULT)
        return otp_run_fail(run, &otp_cause_adapter_fault,
                            "The %s adapter refused a transfer (%s).", otp_bus_title(link->bus),
                            note);
    if (tries < BQLINK_TRIES && !otp_run_is_late(run)) {
        run->retries++;
        otp_run_sleep(run, (int64_t)RETRY_PAUSE_US << (tries - 1));
        return true;
    }
    if (result == BQLINK_TIMEOUT)
        return otp_run_fail(run, &otp_cause_bus_stuck,
                            "The I2C bus timed out %u times in a row (%s): a line is held low.",
                            tries, note);
    return otp_run_fail(run, &otp_cause_bus_error, "The chip %s %s %u times in a row (%s).",
                        bqlink_where(link).text,
                        result == BQLINK_NACK ? side_of(link)->silence : "gave a garbled reply",
                        tries, note);
}

bool bqlink_read(struct bqlink_link *link, uint8_t reg, uint8_t *data, size_t length,
                 const char *note)
{
    enum bqlink_result result;
    unsigned tries = 0;

    do
        result = bqlink_try_read(link, reg, data, length, BQLINK_PUBLIC, note);
    while (bqlink_retry(link, result, ++tries, note));
    return result == BQLINK_OK;
}

bool bqlink_read_word(struct bqlink_link *link, uint8_t reg, uint16_t *word, const char *note)
{
    uint8_t bytes[2];

    bool ok = bqlink_read(link, reg, bytes, sizeof(bytes), note);
    *word = (uint16_t)(bytes[0] | bytes[1] << 8);
    return ok;
}

bool bqlink_write_word(struct bqlink_link *link, uint8_t reg, uint16_t word, const char *note)
{
    const uint8_t bytes[] = {(uint8_t)word, (uint8_t)(word >> 8)};
    enum bqlink_result result;
    unsigned tries = 0;

    do
        result = bqlink_try_write(link, reg, bytes, sizeof(bytes), BQLINK_PUBLIC, note);
    while (bqlink_retry(link, result, ++tries, note));
    return result == BQLINK_OK;
}

bool bqlink_read_flags(struct bqlink_link *link, uint8_t reg, uint16_t *word, const char *note)
{
    uint16_t earlier = 0;

    for (unsigned readings = 1; bqlink_read_word(link, reg, word, note); readings++) {
        if (link->crc || (readings > 1 && *word == earlier))
            return true;
        /* Flags do change, so only a second change counts as a garbled reply. */
        if (readings > 2 && !bqlink_retry(link, BQLINK_GARBLED, readings - 2, note))
            break;
        earlier = *word;
    }
    return false;
}

bool bqlink_write_buffer(struct bqlink_link *link, uint16_t command, const uint8_t *data,
                         size_t length, uint64_t secret, const char *note)
{
    const uint8_t commit[] = {bqlink_checksum(command, data, length), (uint8_t)(length + 4)};
    uint8_t block[2 + BQLINK_BUFFER_SIZE] = {(uint8_t)command, (uint8_t)(command >> 8)};
    enum bqlink_result result;
    unsigned tries = 0;

    assert(length <= BQLINK_BUFFER_SIZE);
    memcpy(block + 2, data, length);
    /* Part of a refused block may have landed, so a retry starts again from the address. */
    do {
        result = bqlink_try_write(link, BQLINK_COMMAND, block, length + 2, secret << 2, note);
        if (result == BQLINK_OK)
            result = bqlink_try_write(link, BQLINK_CHECKSUM, commit, sizeof(commit), secret ? 1 : 0,
                                      "write checksum and length");
    } while (bqlink_retry(link, result, ++tries, note));
    explicit_bzero(block, sizeof(block));
    return result == BQLINK_OK;
}
