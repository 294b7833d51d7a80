/* What the station sends, read at its own end of either bus: before any fault of wire or chip. */
#include "lib/sim/bq769x2/chip.h"

static bool note_write(struct chip *chip, unsigned reg, uint8_t value)
{
    if (reg == SUBCOMMAND_LOW) {
        chip->sent.low_byte = value;
        chip->sent.low_bytes++;
    }

    bool burns =
        reg == SUBCOMMAND_HIGH && (value << 8 | chip->sent.low_byte) == SUBCOMMAND_OTP_WRITE;
    chip->burns_sent += burns;
    return burns;
}

/* The chip's mode settles it, for a data byte can look like a CRC. A silent chip has no mode. */
static bool has_crc(const struct chip *chip, uint8_t address, const uint8_t *write, size_t length)
{
    uint8_t crc = sim_crc8(sim_crc8(0, (uint8_t)(address << 1)), write[0]);
    bool known = chip->ram.running && !chip->ram.other_bus && address == chip->ram.address;

    return length > 2 && write[2] == sim_crc8(crc, write[1]) && (chip->ram.crc || !known);
}

bool sim_bq769x2_overhear(void *state, enum sim_wire wire, uint8_t address, const uint8_t *write,
                          size_t length)
{
    struct chip *chip = state;
    bool burns = false;

    if (length < 2 || wire == SIM_WIRE_UART)
        return false;
    if (wire == SIM_WIRE_SPI)
        return write[0] & 0x80 && note_write(chip, write[0] & 0x7FU, write[1]);

    size_t step = has_crc(chip, address, write, length) ? 2 : 1;
    unsigned reg = write[0];
    for (size_t at = 1; at < length; at += step)
        burns |= note_write(chip, reg++, write[at]);
    return burns;
}
