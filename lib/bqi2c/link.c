#include "lib/bqi2c/link.h"

#include <assert.h>
#include <string.h>

#include "lib/hw/i2c_driver.h"

#define WIRE_LIMIT (1 + 2 * BQI2C_TRANSFER_LIMIT)

/* Long enough for a chip that is busy with a subcommand (SLUUBY2B, table 9-2). */
#define RETRY_PAUSE_US 1000

/* The bytes of one direction, as on the wire. */
struct wire {
    uint8_t bytes[WIRE_LIMIT];
    bool secret[WIRE_LIMIT];
    size_t length;
};

uint8_t bqi2c_crc(uint8_t crc, uint8_t byte)
{
    crc ^= byte;
    for (int bit = 0; bit < 8; bit++)
        crc = (uint8_t)(crc & 0x80 ? crc << 1 ^ 0x07 : crc << 1);
    return crc;
}

uint8_t bqi2c_checksum(uint16_t command, const uint8_t *data, size_t length)
{
    unsigned sum = (command & 0xFFU) + (command >> 8);

    for (size_t i = 0; i < length; i++)
        sum += data[i];
    return (uint8_t)~sum;
}

uint64_t bqi2c_secret_mask(uint16_t start, size_t length, uint16_t keys, size_t size)
{
    uint64_t mask = 0;

    for (size_t i = 0; i < length; i++) {
        if (start + i >= keys && start + i < keys + size)
            mask |= UINT64_C(1) << i;
    }
    return mask;
}

static void put(struct wire *wire, uint8_t byte, bool secret)
{
    wire->bytes[wire->length] = byte;
    wire->secret[wire->length++] = secret;
}

/* Only the first CRC of a transfer covers the bytes that lead up to the data. */
static uint8_t write_lead(const struct bqi2c_link *link, uint8_t reg)
{
    return bqi2c_crc(bqi2c_crc(0, (uint8_t)(link->address << 1)), reg);
}

static uint8_t read_lead(const struct bqi2c_link *link, uint8_t reg)
{
    return bqi2c_crc(write_lead(link, reg), (uint8_t)(link->address << 1 | 1));
}

static bool crcs_match(const struct bqi2c_link *link, uint8_t reg, const struct wire *reply)
{
    for (size_t i = 0; i < reply->length; i += 2) {
        if (bqi2c_crc(i == 0 ? read_lead(link, reg) : 0, reply->bytes[i]) != reply->bytes[i + 1])
            return false;
    }
    return true;
}

static enum bqi2c_result transfer(struct bqi2c_link *link, const struct wire *request,
                                  struct wire *reply, bool check_crcs, const char *note)
{
    static const enum bqi2c_result results[] = {[OTP_BUS_OK] = BQI2C_OK,
                                                [OTP_BUS_NACK] = BQI2C_NACK,
                                                [OTP_BUS_TIMEOUT] = BQI2C_TIMEOUT,
                                                [OTP_BUS_FAULT] = BQI2C_FAULT};
    static const char *const errors[] = {NULL, "nack", "timeout", "fault", "crc"};
    struct otp_i2c *bus = link->run->fixture->i2c;

    enum bqi2c_result result = results[bus->transfer(bus, link->address, request->bytes,
                                                     request->length, reply->bytes, reply->length)];
    if (result != BQI2C_OK)
        reply->length = 0;
    else if (check_crcs && !crcs_match(link, request->bytes[0], reply))
        result = BQI2C_GARBLED;

    otp_run_trace(link->run, &(struct otp_transfer){
                                 .address = link->address,
                                 .write = {request->bytes, request->length, request->secret},
                                 .read = {reply->bytes, reply->length, reply->secret},
                                 .error = errors[result],
                                 .note = note,
                             });
    return result;
}

enum bqi2c_result bqi2c_try_read(struct bqi2c_link *link, uint8_t reg, uint8_t *data, size_t length,
                                 uint64_t secret, const char *note)
{
    const size_t stride = link->crc ? 2 : 1;
    struct wire request = {.bytes = {reg}, .length = 1};
    struct wire reply = {0};

    assert(length <= BQI2C_TRANSFER_LIMIT);
    for (size_t i = 0; i < length * stride; i++)
        put(&reply, 0, secret >> (i / stride) & 1);

    enum bqi2c_result result = transfer(link, &request, &reply, link->crc, note);
    for (size_t i = 0; i < length; i++)
        data[i] = reply.bytes[i * stride];
    return result;
}

static enum bqi2c_result write_at_once(struct bqi2c_link *link, uint8_t reg, const uint8_t *data,
                                       size_t length, uint64_t secret, const char *note)
{
    struct wire request = {.bytes = {reg}, .length = 1};
    struct wire reply = {0};

    assert(length <= BQI2C_TRANSFER_LIMIT);
    for (size_t i = 0; i < length; i++) {
        put(&request, data[i], secret >> i & 1);
        if (link->crc)
            put(&request, bqi2c_crc(i == 0 ? write_lead(link, reg) : 0, data[i]), secret >> i & 1);
    }
    return transfer(link, &request, &reply, false, note);
}

/*
 * Only a full buffer with CRCs is too long for some adapters. Halves keep the address at its start
 * in one transfer, and the checksum and length at its end. No byte is sent twice.
 */
enum bqi2c_result bqi2c_try_write(struct bqi2c_link *link, uint8_t reg, const uint8_t *data,
                                  size_t length, uint64_t secret, const char *note)
{
    size_t first = 1 + length * (link->crc ? 2 : 1) > OTP_I2C_WRITE_LIMIT ? length / 2 : length;
    enum bqi2c_result result = write_at_once(link, reg, data, first, secret, note);

    if (result != BQI2C_OK || first == length)
        return result;
    return write_at_once(link, (uint8_t)(reg + first), data + first, length - first,
                         secret >> first, note);
}

enum bqi2c_result bqi2c_try_command(struct bqi2c_link *link, uint16_t command, uint64_t secret,
                                    const char *note)
{
    const uint8_t bytes[] = {(uint8_t)command, (uint8_t)(command >> 8)};

    return bqi2c_try_write(link, BQI2C_COMMAND, bytes, sizeof(bytes), secret, note);
}

enum bqi2c_result bqi2c_try_sense(struct bqi2c_link *link, uint8_t reg, uint16_t *word, bool *crc,
                                  const char *note)
{
    struct wire request = {.bytes = {reg}, .length = 1};
    struct wire reply = {.length = 4};

    enum bqi2c_result result = transfer(link, &request, &reply, false, note);
    *crc = result == BQI2C_OK && crcs_match(link, reg, &reply);
    *word = (uint16_t)(reply.bytes[0] | reply.bytes[*crc ? 2 : 1] << 8);
    return result;
}

bool bqi2c_retry(struct bqi2c_link *link, enum bqi2c_result result, unsigned tries,
                 const char *note)
{
    struct otp_run *run = link->run;

    if (result == BQI2C_OK)
        return false;
    if (result == BQI2C_FAULT)
        return otp_run_fail(run, &otp_cause_adapter_fault,
                            "The I2C adapter refused a transfer (%s).", note);
    if (tries < BQI2C_TRIES && !otp_run_is_late(run)) {
        run->retries++;
        otp_run_sleep(run, (int64_t)RETRY_PAUSE_US << (tries - 1));
        return true;
    }
    if (result == BQI2C_TIMEOUT)
        return otp_run_fail(run, &otp_cause_bus_stuck,
                            "The I2C bus timed out %u times in a row (%s): a line is held low.",
                            tries, note);
    return otp_run_fail(
        run, &otp_cause_bus_error, "The chip at 0x%02X %s %u times in a row (%s).", link->address,
        result == BQI2C_NACK ? "did not acknowledge" : "gave a garbled reply", tries, note);
}

bool bqi2c_read(struct bqi2c_link *link, uint8_t reg, uint8_t *data, size_t length,
                const char *note)
{
    enum bqi2c_result result;
    unsigned tries = 0;

    do
        result = bqi2c_try_read(link, reg, data, length, BQI2C_PUBLIC, note);
    while (bqi2c_retry(link, result, ++tries, note));
    return result == BQI2C_OK;
}

bool bqi2c_read_word(struct bqi2c_link *link, uint8_t reg, uint16_t *word, const char *note)
{
    uint8_t bytes[2];

    bool ok = bqi2c_read(link, reg, bytes, sizeof(bytes), note);
    *word = (uint16_t)(bytes[0] | bytes[1] << 8);
    return ok;
}

bool bqi2c_write_word(struct bqi2c_link *link, uint8_t reg, uint16_t word, const char *note)
{
    const uint8_t bytes[] = {(uint8_t)word, (uint8_t)(word >> 8)};
    enum bqi2c_result result;
    unsigned tries = 0;

    do
        result = bqi2c_try_write(link, reg, bytes, sizeof(bytes), BQI2C_PUBLIC, note);
    while (bqi2c_retry(link, result, ++tries, note));
    return result == BQI2C_OK;
}

bool bqi2c_read_flags(struct bqi2c_link *link, uint8_t reg, uint16_t *word, const char *note)
{
    uint16_t earlier = 0;

    for (unsigned readings = 1; bqi2c_read_word(link, reg, word, note); readings++) {
        if (link->crc || (readings > 1 && *word == earlier))
            return true;
        /* Flags do change, so only a second change counts as a garbled reply. */
        if (readings > 2 && !bqi2c_retry(link, BQI2C_GARBLED, readings - 2, note))
            break;
        earlier = *word;
    }
    return false;
}

bool bqi2c_write_buffer(struct bqi2c_link *link, uint16_t command, const uint8_t *data,
                        size_t length, uint64_t secret, const char *note)
{
    const uint8_t commit[] = {bqi2c_checksum(command, data, length), (uint8_t)(length + 4)};
    uint8_t block[2 + BQI2C_BUFFER_SIZE] = {(uint8_t)command, (uint8_t)(command >> 8)};
    enum bqi2c_result result;
    unsigned tries = 0;

    assert(length <= BQI2C_BUFFER_SIZE);
    memcpy(block + 2, data, length);
    /* Part of a refused block may have landed, so a retry starts again from the address. */
    do {
        result = bqi2c_try_write(link, BQI2C_COMMAND, block, length + 2, secret << 2, note);
        if (result == BQI2C_OK)
            result = bqi2c_try_write(link, BQI2C_CHECKSUM, commit, sizeof(commit), secret ? 1 : 0,
                                     "write checksum and length");
    } while (bqi2c_retry(link, result, ++tries, note));
    explicit_bzero(block, sizeof(block));
    return result == BQI2C_OK;
}
