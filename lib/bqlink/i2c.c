/* The I2C side of a link (SLUUBY2B 9.2, SLUUCJ0 9.1): an optional CRC-8 after each data byte. */
#include "lib/bqlink/side.h"
#include "lib/hw/i2c_driver.h"

#define WIRE_LIMIT (1 + 2 * BQLINK_TRANSFER_LIMIT)

/* The bytes of one direction, as on the wire. */
struct wire {
    uint8_t bytes[WIRE_LIMIT];
    bool secret[WIRE_LIMIT];
    size_t length;
};

static void put(struct wire *wire, uint8_t byte, bool secret)
{
    wire->bytes[wire->length] = byte;
    wire->secret[wire->length++] = secret;
}

/* Only the first CRC of a transfer covers the bytes that lead up to the data. */
static uint8_t write_lead(const struct bqlink_link *link, uint8_t reg)
{
    return bqlink_crc(bqlink_crc(0, (uint8_t)(link->address << 1)), reg);
}

static uint8_t read_lead(const struct bqlink_link *link, uint8_t reg)
{
    return bqlink_crc(write_lead(link, reg), (uint8_t)(link->address << 1 | 1));
}

static bool crcs_match(const struct bqlink_link *link, uint8_t reg, const struct wire *reply)
{
    for (size_t i = 0; i < reply->length; i += 2) {
        if (bqlink_crc(i == 0 ? read_lead(link, reg) : 0, reply->bytes[i]) != reply->bytes[i + 1])
            return false;
    }
    return true;
}

static enum bqlink_result transfer(struct bqlink_link *link, const struct wire *request,
                                   struct wire *reply, bool check_crcs, const char *note)
{
    static const enum bqlink_result results[] = {[OTP_BUS_OK] = BQLINK_OK,
                                                 [OTP_BUS_NACK] = BQLINK_NACK,
                                                 [OTP_BUS_TIMEOUT] = BQLINK_TIMEOUT,
                                                 [OTP_BUS_FAULT] = BQLINK_FAULT};
    static const char *const errors[] = {NULL, "nack", "timeout", "fault", "crc"};
    struct otp_i2c *bus = link->run->fixture->i2c;

    enum bqlink_result result = results[bus->transfer(
        bus, link->address, request->bytes, request->length, reply->bytes, reply->length)];
    if (result != BQLINK_OK)
        reply->length = 0;
    else if (check_crcs && !crcs_match(link, request->bytes[0], reply))
        result = BQLINK_GARBLED;

    otp_run_trace(link->run, &(struct otp_transfer){
                                 .address = link->address,
                                 .write = {request->bytes, request->length, request->secret},
                                 .read = {reply->bytes, reply->length, reply->secret},
                                 .error = errors[result],
                                 .note = note,
                             });
    return result;
}

static enum bqlink_result read_registers(struct bqlink_link *link, uint8_t reg, uint8_t *data,
                                         size_t length, uint64_t secret, const char *note)
{
    const size_t stride = link->crc ? 2 : 1;
    struct wire request = {.bytes = {reg}, .length = 1};
    struct wire reply = {0};

    for (size_t i = 0; i < length * stride; i++)
        put(&reply, 0, secret >> (i / stride) & 1);

    enum bqlink_result result = transfer(link, &request, &reply, link->crc, note);
    for (size_t i = 0; i < length; i++)
        data[i] = reply.bytes[i * stride];
    return result;
}

static enum bqlink_result write_at_once(struct bqlink_link *link, uint8_t reg, const uint8_t *data,
                                        size_t length, uint64_t secret, const char *note)
{
    struct wire request = {.bytes = {reg}, .length = 1};
    struct wire reply = {0};

    for (size_t i = 0; i < length; i++) {
        put(&request, data[i], secret >> i & 1);
        if (link->crc)
            put(&request, bqlink_crc(i == 0 ? write_lead(link, reg) : 0, data[i]), secret >> i & 1);
    }
    return transfer(link, &request, &reply, false, note);
}

/*
 * Only a full buffer with CRCs is too long for some adapters. Halves keep the address at its start
 * in one transfer, and the checksum and length at its end. No byte is sent twice.
 */
static enum bqlink_result write_registers(struct bqlink_link *link, uint8_t reg,
                                          const uint8_t *data, size_t length, uint64_t secret,
                                          const char *note)
{
    size_t first = 1 + length * (link->crc ? 2 : 1) > OTP_I2C_WRITE_LIMIT ? length / 2 : length;
    enum bqlink_result result = write_at_once(link, reg, data, first, secret, note);

    if (result != BQLINK_OK || first == length)
        return result;
    return write_at_once(link, (uint8_t)(reg + first), data + first, length - first,
                         secret >> first, note);
}

static enum bqlink_result sense(struct bqlink_link *link, uint8_t reg, uint16_t *word, bool *crc,
                                const char *note)
{
    struct wire request = {.bytes = {reg}, .length = 1};
    struct wire reply = {.length = 4};

    enum bqlink_result result = transfer(link, &request, &reply, false, note);
    *crc = result == BQLINK_OK && crcs_match(link, reg, &reply);
    *word = (uint16_t)(reply.bytes[0] | reply.bytes[*crc ? 2 : 1] << 8);
    return result;
}

static void send_once(struct bqlink_link *link, uint16_t command, const char *note)
{
    bqlink_try_command(link, command, BQLINK_PUBLIC, note);
}

static void send_keys(struct bqlink_link *link, const uint8_t *pair, int64_t pause_us)
{
    for (const uint8_t *word = pair; word < pair + 4; word += 2) {
        write_registers(link, BQLINK_COMMAND, word, 2, BQLINK_ALL_SECRET, "send key word");
        otp_run_sleep(link->run, pause_us);
    }
}

const struct bqlink_side bqlink_over_i2c = {
    .read = read_registers,
    .write = write_registers,
    .sense = sense,
    .send_once = send_once,
    .send_keys = send_keys,
    .silence = "did not acknowledge",
};
