/* I2C transfers, with and without a CRC after each data byte (9.1). */
#include "lib/sim/bq7690x/chip.h"

static bool answers(const struct chip *chip)
{
    return chip->live.mode != MODE_SHUTDOWN && chip->now_us >= chip->live.ready_us;
}

/* A byte counts once its CRC has come. `crc` has the bytes before, and then starts afresh. */
static bool take_bytes(struct chip *chip, bool with_crc, uint8_t *crc, const uint8_t *bytes,
                       size_t length)
{
    size_t step = with_crc ? 2 : 1;

    for (size_t i = 0; i + step <= length; i += step) {
        if (!answers(chip) || (with_crc && sim_crc8(*crc, bytes[i]) != bytes[i + 1]))
            return false;
        *crc = 0;
        sim_bq7690x_write(chip, chip->live.pointer++, bytes[i]);
    }
    return true;
}

static void give_bytes(struct chip *chip, bool with_crc, uint8_t crc, uint8_t *bytes, size_t length)
{
    for (size_t i = 0; i < length; i++) {
        if (with_crc && i % 2) {
            bytes[i] = sim_crc8(crc, bytes[i - 1]);
            crc = 0;
        } else {
            bytes[i] = sim_bq7690x_read(chip, chip->live.pointer++);
        }
    }
}

enum otp_bus_status sim_bq7690x_transfer(struct chip *chip, uint8_t address, const uint8_t *write,
                                         size_t write_length, uint8_t *read, size_t read_length)
{
    bool with_crc = chip->live.crc;
    uint8_t crc = 0;

    if (!answers(chip) || address != chip->live.address)
        return OTP_BUS_NACK;
    chip->live.transfers++;

    if (write_length) {
        chip->live.pointer = write[0];
        crc = sim_crc8(sim_crc8(0, (uint8_t)(address << 1)), write[0]);
        if (!take_bytes(chip, with_crc, &crc, write + 1, write_length - 1))
            return OTP_BUS_NACK;
    }
    if (read_length && !answers(chip))
        return OTP_BUS_NACK;
    give_bytes(chip, with_crc, sim_crc8(crc, (uint8_t)(address << 1 | 1)), read, read_length);
    return OTP_BUS_OK;
}
