/* The direct commands (11.1), with the FET drivers and the alarms that they show. */
#include "lib/sim/bq7690x/chip.h"

enum {
    CONTROL_STATUS = 0x00,
    SAFETY_A = 0x02,
    SAFETY_B = 0x04,
    BATTERY_STATUS = 0x12,
    CELL_1 = 0x14,
    REG18 = 0x22,
    VSS = 0x24,
    STACK = 0x26,
    INTERNAL_TEMPERATURE = 0x28,
    TS = 0x2A,
    RAW_CURRENT = 0x36,
    CURRENT = 0x3A,
    CC1_CURRENT = 0x3C,
    COMMAND = 0x3E,
    BUFFER = 0x40,
    CHECKSUM = 0x60,
    LENGTH = 0x61,
    ALARM_STATUS = 0x62,
    ALARM_RAW_STATUS = 0x64,
    ALARM_ENABLE = 0x66,
    FET_CONTROL = 0x68,
    REGOUT_CONTROL = 0x69,
    PWM_CONTROL = 0x6A,
};

enum {
    HOST_FETOFF_EN = 0x40,
    HOST_FETON_EN = 0x20,
    SLEEPCHG = 0x10
}; /* FET Options */
enum {
    CHG_OFF = 0x08,
    DSG_OFF = 0x04,
    CHG_ON = 0x02,
    DSG_ON = 0x01
}; /* FET Control */

/* The tripped protections, as bits of DSG and CHG FET Protections A: CUV or COV, and OTINT. */
static bool is_blocked(const struct session *live, bool charge)
{
    unsigned tripped = (live->trips & (charge ? 0x80 : 0x40) ? 0x80 : 0) | !!(live->trips >> 8);

    return tripped & live->active[charge ? CHG_FET_PROTECTIONS : DSG_FET_PROTECTIONS];
}

static bool driver_is_on(const struct chip *chip, bool charge)
{
    const struct session *live = &chip->live;

    if (suffers(chip, charge ? FAULT_DEAD_CHG_DRIVER : FAULT_DEAD_FET_DRIVER) ||
        live->mode == MODE_CONFIG_UPDATE || live->mode == MODE_DEEPSLEEP ||
        (live->fet_control & (charge ? CHG_OFF : DSG_OFF)))
        return false;
    if (live->fet_control & (charge ? CHG_ON : DSG_ON))
        return true;
    if (charge && live->mode == MODE_SLEEP && !(live->active[FET_OPTIONS] & SLEEPCHG))
        return false;
    return live->fet_enabled && live->scans && !is_blocked(live, charge);
}

static uint16_t raw_alarms(const struct chip *chip)
{
    const struct session *live = &chip->live;

    return (live->trips & 0xFF ? ALARM_SSA : 0) | (live->trips >> 8 ? ALARM_SSB : 0) |
           (live->alerts & 0xFF ? ALARM_SAA : 0) | (live->alerts >> 8 ? ALARM_SAB : 0) |
           (driver_is_on(chip, true) ? 0 : ALARM_XCHG) |
           (driver_is_on(chip, false) ? 0 : ALARM_XDSG) | (live->balancing ? ALARM_CB : 0) |
           (live->mode == MODE_SLEEP ? ALARM_SLEEP : 0) | (live->scans ? ALARM_INITCOMP : 0) |
           (live->por ? ALARM_POR : 0);
}

void sim_bq7690x_raise_alarms(struct chip *chip, uint16_t events)
{
    uint16_t standing = raw_alarms(chip) & (uint16_t) ~(ALARM_INITCOMP | ALARM_SLEEP);

    chip->live.alarm_status |= (standing | events) & chip->live.alarm_enable;
}

static int battery_status(const struct chip *chip)
{
    const struct session *live = &chip->live;

    return (live->mode == MODE_SLEEP) << 15 | (live->mode == MODE_DEEPSLEEP) << 14 |
           (live->alerts != 0) << 13 | (live->trips != 0) << 12 | (live->sealed ? 3 : 1) << 10 |
           live->fet_enabled << 8 | live->por << 7 | live->sleep_enabled << 6 |
           (live->mode == MODE_CONFIG_UPDATE) << 5 | (live->alarm_status != 0) << 4 |
           driver_is_on(chip, true) << 3 | driver_is_on(chip, false) << 2;
}

static int read_measurement(const struct session *live, unsigned reg)
{
    switch (reg) {
    case REG18:
        return live->shown.reg18_counts;
    case VSS:
        return live->shown.vss_counts;
    case STACK:
        return live->shown.stack_mv;
    case INTERNAL_TEMPERATURE:
        return live->shown.celsius;
    case TS:
        return live->shown.ts_counts;
    case RAW_CURRENT:
        return live->raw_current;
    case RAW_CURRENT + 2:
        return (int)((unsigned)live->raw_current >> 16);
    case CURRENT:
        return live->shown.current_ma;
    case CC1_CURRENT:
        return live->cc1_ma;
    default:
        return reg >= CELL_1 && reg < REG18 ? live->shown.cell_mv[(reg - CELL_1) / 2] : 0;
    }
}

/* The two bytes at the even register `reg`. */
static int read_word(const struct chip *chip, unsigned reg)
{
    const struct session *live = &chip->live;

    if (reg - BUFFER < BUFFER_SIZE)
        return word_at(live->buffer, reg - BUFFER);
    if (reg - PWM_CONTROL < sizeof(live->pwm))
        return word_at(live->pwm, reg - PWM_CONTROL);

    switch (reg) {
    case CONTROL_STATUS:
        return live->control_written ? 0xFFA5 : 0;
    case SAFETY_A:
        return (live->alerts & 0xFF) | (live->trips & 0xFF) << 8;
    case SAFETY_B:
        return live->alerts >> 8 | (live->trips & 0xFF00);
    case BATTERY_STATUS:
        return battery_status(chip);
    case COMMAND:
        return live->command;
    case CHECKSUM:
        return live->checksum | live->length << 8;
    case ALARM_STATUS:
        return live->alarm_status;
    case ALARM_RAW_STATUS:
        return raw_alarms(chip);
    case ALARM_ENABLE:
        return live->alarm_enable;
    case FET_CONTROL:
        return live->fet_control | live->regout_control << 8;
    default:
        return read_measurement(live, reg);
    }
}

uint8_t sim_bq7690x_read(struct chip *chip, uint8_t reg)
{
    uint8_t value = (uint8_t)((unsigned)read_word(chip, reg & ~1U) >> (reg & 1) * 8);

    if (reg == CONTROL_STATUS + 1)
        chip->live.control_written = false;
    if (reg == LENGTH) {
        chip->live.command += BUFFER_SIZE;
        sim_bq7690x_fill_buffer(chip);
    }
    return value;
}

static void set_half(uint16_t *word, unsigned reg, uint8_t value)
{
    *word = (uint16_t)(reg & 1 ? (*word & 0x00FF) | value << 8 : (*word & 0xFF00) | value);
}

static uint8_t allowed_fet_control(uint8_t options)
{
    return (options & HOST_FETOFF_EN ? CHG_OFF | DSG_OFF : 0) |
           (options & HOST_FETON_EN ? CHG_ON | DSG_ON : 0);
}

void sim_bq7690x_write(struct chip *chip, uint8_t reg, uint8_t value)
{
    struct session *live = &chip->live;
    unsigned even = reg & ~1U;

    if (even == COMMAND || even == CONTROL_STATUS) {
        live->control_written = even == CONTROL_STATUS;
        set_half(&live->command, reg, value);
        if (reg & 1)
            sim_bq7690x_run_command(chip);
    } else if (even - BUFFER < BUFFER_SIZE) {
        live->buffer[reg - BUFFER] = value;
    } else if (reg == CHECKSUM) {
        live->checksum = value;
    } else if (reg == LENGTH) {
        live->length = value;
        sim_bq7690x_commit_buffer(chip);
    } else if (even == ALARM_STATUS) {
        live->alarm_status &= (uint16_t) ~(value << (reg & 1) * 8);
    } else if (even == ALARM_ENABLE) {
        set_half(&live->alarm_enable, reg, value);
    } else if (reg == FET_CONTROL) {
        live->fet_control = value & allowed_fet_control(live->active[FET_OPTIONS]);
    } else if (reg == REGOUT_CONTROL) {
        live->regout_control = value & 0x1F;
    } else if (even - PWM_CONTROL < sizeof(live->pwm)) {
        live->pwm[reg - PWM_CONTROL] = value;
    }
}
