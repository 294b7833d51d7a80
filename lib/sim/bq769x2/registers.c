/* The direct commands (12.1, 12.2). */
#include "lib/sim/bq769x2/chip.h"

enum {
    CONTROL_STATUS = 0x00,
    SAFETY_A = 0x02, /* an alert byte, then a status byte, as are the four for PF */
    PF_A = 0x0A,
    BATTERY_STATUS = 0x12,
    CELL_1 = 0x14,
    STACK = 0x34,
    PACK = 0x36,
    LOAD = 0x38,
    CC2_CURRENT = 0x3A,
    MAILBOX_END = 0x62,
    ALARM_STATUS = 0x62,
    ALARM_RAW_STATUS = 0x64,
    ALARM_ENABLE = 0x66,
    DIE_TEMPERATURE = 0x68,
    PIN_TEMPERATURES = 0x6A,
    FET_STATUS = 0x7E, /* in the high byte */
};

#define TORN_EVERY 7

static unsigned battery_status(const struct chip *chip)
{
    const struct ram *ram = &chip->ram;
    bool shutting_down =
        is_pending(chip, TIMER_SHUTDOWN_COMMAND) || has_fault(chip, FLOATING_RST_SHUT);
    bool blocked =
        ram->config_update ? ram->otp_blocked : !sim_bq769x2_may_burn_in_background(chip);

    return (ram->config_update ? 0x0001U : 0) | (ram->sleep_allowed ? 0x0004U : 0) |
           (ram->por ? 0x0008U : 0) | (ram->watchdog ? 0x0010U : 0) |
           (sim_bq769x2_manu_data_waits(chip) ? 0x0040U : 0) | (blocked ? 0x0080U : 0) |
           (unsigned)ram->security << 8 | (ram->fuse ? 0x0400U : 0) |
           (ram->undervoltage ? 0x0800U : 0) | (ram->pf ? 0x1000U : 0) |
           (shutting_down ? 0x2000U : 0) | (ram->asleep ? 0x8000U : 0);
}

static unsigned read_word(const struct chip *chip, unsigned reg)
{
    const struct ram *ram = &chip->ram;

    if (reg >= PF_A && reg < BATTERY_STATUS)
        return (ram->pf >> (reg - PF_A) * 4 & 0xFF) << 8;
    if (reg >= CELL_1 && reg < STACK)
        return (uint16_t)ram->readings.cells_mv[(reg - CELL_1) / 2];
    if (reg >= PIN_TEMPERATURES && reg < PIN_TEMPERATURES + sizeof(ram->samples.pins_decikelvin))
        return (uint16_t)ram->samples.pins_decikelvin[(reg - PIN_TEMPERATURES) / 2];

    switch (reg) {
    case CONTROL_STATUS:
        return ram->deep_sleep ? 0x0004 : 0;
    case SAFETY_A:
        return ram->undervoltage ? 0x0400 : 0;
    case BATTERY_STATUS:
        return battery_status(chip);
    case STACK:
        return (uint16_t)ram->readings.stack;
    case PACK:
        return (uint16_t)ram->readings.pack;
    case LOAD:
        return (uint16_t)ram->readings.load;
    case CC2_CURRENT:
        return (uint16_t)ram->samples.current;
    case ALARM_STATUS:
        return ram->alarm_status;
    case ALARM_RAW_STATUS:
        return ram->alarm_raw;
    case ALARM_ENABLE:
        return ram->alarm_enable;
    case DIE_TEMPERATURE:
        return (uint16_t)ram->readings.die_decikelvin;
    case FET_STATUS:
        return ram->fets_on ? 0x0500 : 0;
    default:
        return 0;
    }
}

/* A high byte from another sample than its low byte is off by one, up or down. */
static unsigned tear(struct chip *chip, uint8_t reg)
{
    bool is_reading = (reg > CELL_1 && reg <= LOAD + 1) || reg == DIE_TEMPERATURE + 1;

    if (!is_reading || !shows(chip, TORN_READINGS))
        return 0;

    unsigned count = chip->ram.readings_read++;
    if (count % TORN_EVERY != 0)
        return 0;
    return count % 2 ? 1 : 0xFF;
}

uint8_t sim_bq769x2_read_register(struct chip *chip, uint8_t reg)
{
    if (is_pending(chip, TIMER_BURN))
        return 0xFF;
    if (reg >= SUBCOMMAND_LOW && reg < MAILBOX_END)
        return sim_bq769x2_read_mailbox(chip, reg - (size_t)SUBCOMMAND_LOW);

    unsigned word = read_word(chip, reg & ~1U);
    return (uint8_t)(reg & 1 ? (word >> 8) + tear(chip, reg) : word);
}

void sim_bq769x2_write_register(struct chip *chip, uint8_t reg, uint8_t value)
{
    struct ram *ram = &chip->ram;
    unsigned shift = reg & 1 ? 8 : 0;

    if (reg <= CONTROL_STATUS + 1) { /* acts much like 0x3E (12.1) */
        violate_unless_excused(chip, REGISTER_0_WRITE);
        reg += SUBCOMMAND_LOW;
    }
    if (reg == SUBCOMMAND_LOW) {
        ram->low_byte = value;
        return;
    }
    if (reg == SUBCOMMAND_HIGH) {
        sim_bq769x2_address(chip, (uint16_t)(value << 8 | ram->low_byte));
        return;
    }

    ram->may_be_key = false;
    if (reg > SUBCOMMAND_HIGH && reg < MAILBOX_END)
        ((uint8_t *)&ram->mailbox)[reg - SUBCOMMAND_LOW] = value;
    else if ((reg & ~1U) == ALARM_STATUS)
        ram->alarm_status &= (uint16_t) ~(value << shift);
    else if ((reg & ~1U) == ALARM_ENABLE)
        ram->alarm_enable = (uint16_t)((ram->alarm_enable & 0xFF00 >> shift) | value << shift);
}
