/* Data memory: its defaults, each chip's trim, and the rules for reading and writing it (3, 12). */
#include "lib/sim/bq7690x/chip.h"

#include <string.h>

#include "lib/flow/family.h"

const struct otp_part *sim_bq7690x_part(const struct chip *chip)
{
    return otp_part_find(chip->cells == 5 ? "bq76905" : "bq76907");
}

static bool is_trim(size_t place)
{
    return place < POWER_CONFIG || place >= CELL_4_5_DELTA;
}

/* TI publishes no trims. These have about the size that the formulas of 5.5 call for. */
void sim_bq7690x_make_trim(struct chip *chip)
{
    static const struct {
        uint8_t place, size;
        uint16_t least, spread;
    } trims[] = {
        {CELL_1_GAIN, 2, 12000, 250},  {STACK_GAIN, 2, 19000, 400},     {CELL_2_DELTA, 1, 1, 20},
        {CELL_3_DELTA, 1, 1, 20},      {CURR_GAIN, 2, 232, 16},         {CURR_OFFSET, 2, 1, 60},
        {CC1_GAIN, 2, 232, 16},        {CC1_OFFSET, 2, 1, 60},          {TS_OFFSET, 2, 1, 20},
        {INT_TEMP_GAIN, 2, 9000, 300}, {INT_TEMP_OFFSET, 2, 1800, 100}, {CELL_4_5_DELTA, 1, 1, 20},
        {CELL_6_7_DELTA, 1, 1, 20},
    };

    for (size_t i = 0; i < OTP_COUNT(trims); i++)
        sim_put_little_endian(&chip->trim[trims[i].place], trims[i].size,
                              (int64_t)(trims[i].least + sim_mix(chip->seed, i) % trims[i].spread));
}

void sim_bq7690x_defaults(const struct chip *chip, uint8_t *memory)
{
    const struct otp_part *part = sim_bq7690x_part(chip);

    memcpy(memory, chip->trim, MEMORY_SIZE);
    otp_part_each_field (field, part) {
        size_t place = (size_t)field->address - MEMORY_START;
        if (!is_trim(place))
            otp_field_encode(field, field->preset, &memory[place]);
    }
    if (behaves(chip, REGOUT_DEFAULT_3V3))
        memory[REGOUT_CONFIG] = 0x0E;
    if (chip->crc_by_default)
        memory[I2C_CONFIG] |= 1;
}

size_t sim_bq7690x_read_memory(const struct chip *chip, uint16_t address, uint8_t *buffer)
{
    const struct otp_field *field = otp_part_field_at(sim_bq7690x_part(chip), address);
    size_t length =
        field && behaves(chip, SHORT_MEMORY_READS) ? otp_field_size(field) : BUFFER_SIZE;
    size_t start = (size_t)address - MEMORY_START;

    if (chip->live.sealed) {
        memset(buffer, behaves(chip, SEALED_READS_FF) ? 0xFF : 0x00, length);
        return length;
    }
    for (size_t place = start; place < start + length && place < MEMORY_SIZE; place++) {
        bool hidden = behaves(chip, TRIM_READS_ZERO) && is_trim(place) &&
                      chip->memory[place] == chip->trim[place];
        buffer[place - start] = hidden ? 0 : chip->memory[place];
    }
    return length;
}

/* The dead byte is the first that anyone tries to change. */
static bool drops(struct chip *chip, size_t place, uint8_t value)
{
    if (!suffers(chip, FAULT_DROPS_WRITE))
        return false;
    if (!chip->has_dead_byte && value != chip->memory[place]) {
        chip->has_dead_byte = true;
        chip->dead_byte = (uint8_t)place;
    }
    return chip->has_dead_byte && chip->dead_byte == place;
}

static bool within_limits(const struct chip *chip, const uint8_t *memory)
{
    const struct otp_part *part = sim_bq7690x_part(chip);

    otp_part_each_field (field, part) {
        double value = otp_field_decode(field, &memory[field->address - MEMORY_START]);
        if (value < field->min || value > field->max)
            return false;
    }
    return true;
}

void sim_bq7690x_write_memory(struct chip *chip, uint16_t address, const uint8_t *data,
                              size_t length)
{
    size_t start = (size_t)address - MEMORY_START;
    uint8_t changed[MEMORY_SIZE];

    if (chip->live.mode != MODE_CONFIG_UPDATE) {
        violate(chip, WRITE_OUTSIDE_CONFIG_UPDATE);
        if (!behaves(chip, WRITES_ANY_TIME))
            return;
    }

    memcpy(changed, chip->memory, MEMORY_SIZE);
    for (size_t place = start; place < start + length; place++) {
        uint8_t value = data[place - start];
        if (place >= MEMORY_SIZE || (place >= UNDOCUMENTED && place < CELL_4_5_DELTA)) {
            violate(chip, UNDOCUMENTED_WRITE);
            continue;
        }
        if (is_trim(place) && value != chip->trim[place])
            violate(chip, TRIM_OVERWRITTEN);
        if (!drops(chip, place, value))
            changed[place] = value;
    }
    if (behaves(chip, LIMITS_ENFORCED) && !within_limits(chip, changed))
        return;

    memcpy(chip->memory, changed, MEMORY_SIZE);
    if (behaves(chip, ADDRESS_AT_ONCE))
        sim_bq7690x_use_address(chip);
}
