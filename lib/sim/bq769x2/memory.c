/* Data memory and MANU_DATA in RAM: what they start as, read as and accept (4.10, 6.2, 13). */
#include "lib/sim/bq769x2/chip.h"

#include <string.h>

#include "lib/flow/family.h"

#define JUNK 0x35 /* what one user read soon after a wake */

const struct otp_part *sim_bq769x2_map(const struct chip *chip)
{
    return otp_part_find(chip->map);
}

/* The bytes between the fields that were not zero on a real chip. */
static void fill_undocumented(const struct chip *chip, uint8_t memory[MEMORY_SIZE])
{
    static const struct {
        uint16_t address;
        uint8_t count, value;
    } runs[] = {
        {0x91D8, 8, 0xFF}, {0x922E, 1, 0x04}, {0x9230, 1, 0x01},
        {0x923B, 1, 0x04}, {0x923E, 1, 0x01}, {0x9246, 1, 0x62},
        {0x9247, 1, 0x02}, {0x92B8, 1, 0x90}, {0x92B9, 1, 0x01},
    };
    uint64_t random = chip->seed;

    memset(memory, 0, MEMORY_SIZE);
    for (size_t i = 0; i < OTP_COUNT(runs); i++)
        memset(&memory[runs[i].address - MEMORY_START], runs[i].value, runs[i].count);
    for (size_t i = 0; shows(chip, OTHER_UNDOCUMENTED_BYTES) && i < MEMORY_SIZE; i++)
        memory[i] = (uint8_t)sim_random(&random);
}

static void fill_defaults(const struct chip *chip, uint8_t memory[MEMORY_SIZE])
{
    const struct otp_part *part = sim_bq769x2_map(chip);

    fill_undocumented(chip, memory);
    otp_part_each_field (field, part)
        otp_field_encode(field, field->preset, &memory[field->address - MEMORY_START]);
}

void sim_bq769x2_presets(const struct chip *chip, uint8_t memory[MEMORY_SIZE])
{
    static const uint8_t reg12[] = {0x00, 0x00, 0x0D, 0x0F, 0x0D}; /* off, 3.3 V or 5 V */

    fill_defaults(chip, memory);
    memory[REG12_CONFIG - MEMORY_START] = reg12[chip->variant];
    memory[REG0_CONFIG - MEMORY_START] = reg12[chip->variant] != 0;
    if (chip->variant >= 3 && shows(chip, FACTORY_MISO_REG1))
        memory[SPI_CONFIGURATION - MEMORY_START] |= MISO_REG1;
}

void sim_bq769x2_boot_image(const struct chip *chip, uint8_t memory[MEMORY_SIZE])
{
    bool bad = sim_bq769x2_signature_is_bad(chip);

    if (bad && shows(chip, PRESETS_USE_OTP))
        fill_defaults(chip, memory);
    else
        sim_bq769x2_presets(chip, memory);
    for (size_t i = 0; !bad && i < MEMORY_SIZE; i++)
        memory[i] ^= chip->otp.images[0][i] ^ chip->otp.images[1][i];
}

uint16_t sim_bq769x2_gain(const struct chip *chip, unsigned address)
{
    uint16_t stored = setting16(chip, address);

    return stored ? stored : chip->trim[(address - CELL_GAINS) / 2];
}

static bool is_key(unsigned address)
{
    return address >= UNSEAL_KEYS && address < UNSEAL_KEYS + KEYS_SIZE;
}

static bool shows_gain_in_use(const struct chip *chip, unsigned address)
{
    if (address >= CELL_GAINS + 2 * GAINS || !is_documented(chip, address - MEMORY_START))
        return false;
    return !chip->ram.config_update ||
           (address >= PACK_GAIN && shows(chip, DIVIDER_GAINS_SHOW_TRIM));
}

static uint8_t read_byte(const struct chip *chip, unsigned address)
{
    const struct ram *ram = &chip->ram;

    if (shows(chip, JUNK_AFTER_WAKE) && !(ram->alarm_raw & FULLSCAN) && !ram->config_update)
        return JUNK;
    if (address >= MEMORY_START + MEMORY_SIZE)
        return 0;
    if (is_key(address) && ram->security == UNSEALED && shows(chip, KEYS_HIDDEN_WHEN_UNSEALED))
        return 0;
    if (shows_gain_in_use(chip, address))
        return (uint8_t)(sim_bq769x2_gain(chip, address & ~1U) >> (address & 1) * 8);
    return setting8(chip, address);
}

void sim_bq769x2_read_memory(const struct chip *chip, unsigned address, uint8_t data[BLOCK_SIZE])
{
    for (unsigned i = 0; i < BLOCK_SIZE; i++)
        data[i] = read_byte(chip, address + i);
}

/* The field that never takes is the first that the station tries to change after a reset. */
static bool is_dropped(struct chip *chip, uint16_t address)
{
    if (!has_fault(chip, DROPS_WRITE))
        return false;
    if (!chip->ram.dead_field)
        chip->ram.dead_field = address;
    return chip->ram.dead_field == address;
}

static bool is_within_limits(const struct otp_field *field, const uint8_t *bytes)
{
    double value = otp_field_decode(field, bytes);

    if (field->type == OTP_F4)
        return value >= (float)field->min && value <= (float)field->max;
    return value >= field->min && value <= field->max;
}

/* Goes over the fields that a write has changed, and undoes those that do not take. */
static void review_fields(struct chip *chip, const uint8_t before[MEMORY_SIZE], unsigned start,
                          size_t length)
{
    const struct otp_part *part = sim_bq769x2_map(chip);

    otp_part_each_field (field, part) {
        if (field->address >= start + length || field->address + sizeof(float) <= start)
            continue;

        const uint8_t *old = &before[field->address - MEMORY_START];
        uint8_t *bytes = setting_at(chip, field->address);
        size_t size = otp_field_size(field);
        if (memcmp(bytes, old, size) == 0)
            continue;

        chip->ram.fields_written++;
        if (is_dropped(chip, field->address) ||
            (shows(chip, LIMITS_ENFORCED) && !is_within_limits(field, bytes)))
            memcpy(bytes, old, size);
    }
}

void sim_bq769x2_write_memory(struct chip *chip, unsigned address, const uint8_t *data, size_t size)
{
    struct ram *ram = &chip->ram;
    uint8_t before[MEMORY_SIZE];

    /* A reset or a stray command may have ended the mode behind the station's back. */
    if (!ram->config_update && !ram->is_fixture_driven)
        violate_unless_excused(chip, WRITE_OUTSIDE_CONFIG_UPDATE);
    if (ram->config_update ? ram->locked && shows(chip, LOCK_ALLOWS_CONFIG_UPDATE)
                           : shows(chip, WRITES_NEED_CONFIG_UPDATE))
        return;

    memcpy(before, ram->memory, sizeof(before));
    for (size_t i = 0, offset = address - MEMORY_START; i < size; i++, offset++) {
        if (!is_documented(chip, offset))
            violate_unless_excused(chip, UNDOCUMENTED_WRITE);
        if (offset < MEMORY_SIZE)
            ram->memory[offset] = data[i];
    }
    review_fields(chip, before, address, size);
    ram->check_passed = false;
    ram->watched_since_us = SIM_NEVER;
    sim_bq769x2_check_armed(chip);
}

void sim_bq769x2_write_manu_data(struct chip *chip, const uint8_t *data, size_t size)
{
    struct ram *ram = &chip->ram;
    const uint8_t *stays_set = ram->config_update ? chip->otp.manu_data : ram->manu_data;
    bool clears = false;

    for (size_t i = 0; i < size; i++)
        clears |= (stays_set[i] & ~data[i]) != 0;
    if ((clears && shows(chip, MANU_DATA_WRITE_DROPPED)) ||
        (size < BLOCK_SIZE && shows(chip, MANU_DATA_NEEDS_32_BYTES)) ||
        (memcmp(ram->manu_data, data, size) != 0 && is_dropped(chip, SUBCOMMAND_MANU_DATA)))
        return;

    for (size_t i = 0; i < size; i++)
        ram->manu_data[i] = stays_set[i] | data[i];
    sim_bq769x2_start_manu_data(chip);
}

/* TI's algorithm is not published. This is FNV-1a, folded to 15 bits. */
uint16_t sim_bq769x2_signature(const struct chip *chip)
{
    uint32_t hash = 2166136261U;

    for (unsigned address = MIN_BLOW_FUSE_VOLTAGE; address < MEMORY_START + MEMORY_SIZE;
         address++) {
        if (is_documented(chip, address - MEMORY_START) &&
            (!is_key(address) || shows(chip, SIGNATURE_COVERS_KEYS)))
            hash = (hash ^ setting8(chip, address)) * 16777619U;
    }
    return (hash ^ hash >> 15) & 0x7FFF;
}
