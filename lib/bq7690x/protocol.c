#include "lib/bq7690x/protocol.h"

#include <string.h>

/* As in TI's example. Many adapters mishandle the clock stretching that a shorter one brings. */
#define COMMAND_PAUSE_US 2000

/* The length register also counts the address, the checksum and itself. */
#define LENGTH_OVERHEAD 4

static uint64_t keys_in(uint16_t command, size_t length)
{
    uint16_t keys = command == BQ7690X_SECURITY_KEYS ? command : BQ7690X_KEYS;

    return bqlink_secret_mask(command, length, keys, BQ7690X_KEYS_SIZE);
}

enum bqlink_result bq7690x_try_fetch(struct bqlink_link *link, uint16_t command, uint8_t *data,
                                     size_t length, const char *note)
{
    enum bqlink_result result = bqlink_try_command(link, command, BQLINK_PUBLIC, note);

    if (result != BQLINK_OK)
        return result;
    otp_run_sleep(link->run, COMMAND_PAUSE_US);
    return bqlink_try_read(link, BQLINK_BUFFER, data, length, keys_in(command, length), note);
}

/*
 * Reads `size` bytes, of which the checksum has to cover `least` or more. The length comes last,
 * since reading it refills the buffer (SLUUCJ0 3.1).
 */
static enum bqlink_result try_read(struct bqlink_link *link, uint16_t command, uint8_t *data,
                                   size_t size, size_t least, size_t *length, const char *note)
{
    size_t trace_start = link->run->trace.length;
    uint8_t check[2] = {0};

    enum bqlink_result result = bq7690x_try_fetch(link, command, data, size, note);
    if (result == BQLINK_OK)
        result = bqlink_try_read(link, BQLINK_CHECKSUM, check, sizeof(check),
                                 keys_in(command, size) ? 1 : 0, "read checksum and length");

    *length = (size_t)check[1] - LENGTH_OVERHEAD;
    if (result == BQLINK_OK &&
        (*length < least || *length > size || bqlink_checksum(command, data, *length) != check[0]))
        result = BQLINK_GARBLED;

    /* What the checksum does not cover may be left over from the keys. */
    if (result != BQLINK_OK || *length < size)
        otp_trace_conceal(&link->run->trace, trace_start);
    return result;
}

static bool read_checked(struct bqlink_link *link, uint16_t command, uint8_t *data, size_t size,
                         size_t least, size_t *length, const char *note)
{
    enum bqlink_result result;
    unsigned tries = 0;

    if (!otp_run_require_time(link->run))
        return false;
    do
        result = try_read(link, command, data, size, least, length, note);
    while (bqlink_retry(link, result, ++tries, note));
    return result == BQLINK_OK;
}

bool bq7690x_read(struct bqlink_link *link, uint16_t command, uint8_t *data, size_t length,
                  const char *note)
{
    return read_checked(link, command, data, length, length, &length, note);
}

/* Without CRC, one flipped bit turns the read of a cell into a read of the buffer. */
static bool drop_keys(struct bqlink_link *link)
{
    return bqlink_write_word(link, BQLINK_COMMAND, BQ7690X_MEMORY_START,
                             "take the keys out of view");
}

/* TI does not say how much a read of RAM returns, so each goes on where the last one ended. */
bool bq7690x_read_memory(struct bqlink_link *link, const struct otp_part *part,
                         uint8_t memory[BQ7690X_MEMORY_SIZE])
{
    uint8_t block[BQLINK_BUFFER_SIZE];
    size_t end = 0;
    bool ok = true;

    for (size_t i = 0; ok && i < part->field_count; i++) {
        const struct otp_field *field = &part->fields[i];
        size_t start = field->address - BQ7690X_MEMORY_START;
        size_t length;

        if (start + otp_field_size(field) <= end)
            continue;
        ok = read_checked(link, field->address, block, sizeof(block), otp_field_size(field),
                          &length, "read data memory");
        if (ok) {
            end = start + length < BQ7690X_MEMORY_SIZE ? start + length : BQ7690X_MEMORY_SIZE;
            memcpy(memory + start, block, end - start);
        }
    }
    explicit_bzero(block, sizeof(block));
    return ok && drop_keys(link);
}

bool bq7690x_write(struct bqlink_link *link, uint16_t command, const uint8_t *data, size_t length,
                   const char *note)
{
    if (!otp_run_require_time(link->run) ||
        !bqlink_write_buffer(link, command, data, length, keys_in(command, length), note))
        return false;
    otp_run_sleep(link->run, COMMAND_PAUSE_US);
    return true;
}

void bq7690x_try_keys(struct bqlink_link *link, const uint8_t keys[BQ7690X_KEYS_SIZE])
{
    if (bqlink_try_write(link, BQLINK_COMMAND, keys, 2, BQLINK_ALL_SECRET, "first key") ==
        BQLINK_OK)
        bqlink_try_write(link, BQLINK_COMMAND, keys + 2, 2, BQLINK_ALL_SECRET, "second key");
    otp_run_sleep(link->run, COMMAND_PAUSE_US);
    bqlink_try_command(link, BQ7690X_MEMORY_START, BQLINK_PUBLIC, "take the keys out of view");
}
