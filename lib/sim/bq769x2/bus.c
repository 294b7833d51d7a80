/* Which bus the chip is on (9.1). On I2C, who it answers, and the CRC after each byte (9.2). */
#include "lib/sim/bq769x2/chip.h"

#define DEFAULT_ADDRESS 0x08

/* The values of Comm Type (13.3.2.5). */
enum {
    I2C_SLOW = 0x07,
    I2C_FAST = 0x08,
    I2C_FAST_TIMEOUTS = 0x09,
    SPI_PLAIN = 0x0F,
    SPI_CRC = 0x10,
    I2C_SLOW_CRC = 0x11,
    I2C_FAST_CRC = 0x12,
    I2C_SLOW_TIMEOUTS = 0x1E,
};

static uint8_t comm_type(const struct chip *chip)
{
    uint8_t type = setting8(chip, COMM_TYPE);

    if (type != 0x00 && type != 0xFF)
        return type;
    if ((chip->variant != 0 && chip->variant != 2) || has_fault(chip, SPI_VARIANT))
        return type == 0xFF && shows(chip, COMM_TYPE_FF_IS_I2C) ? I2C_FAST : SPI_CRC;
    return chip->variant ? I2C_FAST_CRC : I2C_FAST;
}

bool sim_bq769x2_names_spi(const struct chip *chip)
{
    bool is_bq76922 = chip->cells == 5; /* which has no SPI */

    return !is_bq76922 && (comm_type(chip) == SPI_PLAIN || comm_type(chip) == SPI_CRC);
}

void sim_bq769x2_apply_link(struct chip *chip)
{
    struct ram *ram = &chip->ram;
    uint8_t address = setting8(chip, I2C_ADDRESS), type = comm_type(chip);
    bool is_i2c = (type >= I2C_SLOW && type <= I2C_FAST_TIMEOUTS) || type == I2C_SLOW_CRC ||
                  type == I2C_FAST_CRC || type == I2C_SLOW_TIMEOUTS;

    ram->address = address ? address >> 1 : DEFAULT_ADDRESS;
    ram->other_bus = !is_i2c || (address & 1 && shows(chip, ODD_ADDRESS_SILENT));
    ram->crc = type >= SPI_CRC && type <= I2C_FAST_CRC;
    sim_bq769x2_restart_spi(chip, sim_bq769x2_names_spi(chip));
}

/* How many data bytes come before the first wrong or missing CRC. */
static size_t count_valid(const struct chip *chip, const uint8_t *write, size_t length)
{
    uint8_t crc = sim_crc8(sim_crc8(0, (uint8_t)(chip->ram.address << 1)), write[0]);
    size_t count = 0;

    for (size_t at = 1; at + 1 < length && sim_crc8(crc, write[at]) == write[at + 1]; at += 2) {
        crc = 0;
        count++;
    }
    return count;
}

/* Returns false if a byte was not acknowledged. */
static bool take_write(struct chip *chip, const uint8_t *write, size_t length)
{
    size_t step = chip->ram.crc ? 2 : 1;
    size_t whole = (length - 1) / step;
    size_t count = chip->ram.crc ? count_valid(chip, write, length) : whole;
    unsigned boots = chip->boots;

    chip->ram.pointer = write[0];
    if (count < whole && shows(chip, BAD_CRC_DROPS_BLOCK))
        return false;

    for (size_t i = 0; i < count && chip->boots == boots; i++) {
        uint8_t reg = chip->ram.pointer++;

        sim_bq769x2_write_register(chip, reg, write[1 + i * step]);
        if (reg == LENGTH && i > 0) /* only together with the checksum (3.1) */
            sim_bq769x2_commit(chip);
    }
    return count == whole;
}

static void give_read(struct chip *chip, uint8_t crc, uint8_t *read, size_t length)
{
    uint8_t first = chip->ram.pointer;

    for (size_t at = 0; at < length; at++) {
        read[at] = sim_bq769x2_read_register(chip, chip->ram.pointer++);
        if (chip->ram.crc && at + 1 < length) {
            read[at + 1] = sim_crc8(crc, read[at]);
            crc = 0;
            at++;
        }
    }
    if (shows(chip, READ_BREAKS_KEYS))
        chip->ram.may_be_key = false;
    if (first <= CHECKSUM && chip->ram.pointer > LENGTH)
        sim_bq769x2_next_block(chip);
}

/* What the first CRC of a read covers besides its data byte. */
static uint8_t read_preamble(const struct chip *chip, const uint8_t *write, size_t write_length)
{
    uint8_t address = (uint8_t)(chip->ram.address << 1);

    if (write_length > 0)
        return sim_crc8(sim_crc8(sim_crc8(0, address), write[0]), address | 1);
    return shows(chip, BARE_READ_CRC_SKIPS_ADDRESS) ? 0 : sim_crc8(0, address | 1);
}

bool sim_bq769x2_is_listening(const struct chip *chip)
{
    if (has_fault(chip, SILENT_AFTER_BURN) && chip->otp_writes > 0)
        return false;
    return chip->ram.running && chip->now_us >= chip->ram.listens_us;
}

enum otp_bus_status sim_bq769x2_transfer(struct chip *chip, uint8_t address, const uint8_t *write,
                                         size_t write_length, uint8_t *read, size_t read_length)
{
    if (chip->now_us < chip->quiet_until_us)
        violate_unless_excused(chip, TRAFFIC_IN_QUIET_TIME);
    if (!sim_bq769x2_is_listening(chip) || chip->ram.other_bus || address != chip->ram.address)
        return OTP_BUS_NACK;

    bool first = !chip->ram.spoken_to;
    chip->ram.spoken_to = true;
    chip->ram.station_knows_i2c |= !chip->excused;
    if (first && shows(chip, FIRST_TRANSFER_NACKED))
        return OTP_BUS_NACK;
    if (is_pending(chip, TIMER_BURN) && shows(chip, BURN_NACKS))
        return OTP_BUS_NACK;
    if (is_pending(chip, TIMER_BURN) && shows(chip, BURN_STRETCHES))
        return OTP_BUS_TIMEOUT;

    sim_bq769x2_note_activity(chip);
    if (write_length > 0 && !take_write(chip, write, write_length))
        return OTP_BUS_NACK;
    if (read_length > 0)
        give_read(chip, read_preamble(chip, write, write_length), read, read_length);
    return OTP_BUS_OK;
}
