/* What the chip measures on a resistor ladder or a pack, and when (4). */
#include "lib/sim/bq769x2/chip.h"

#define PACK_CELL_MV   3700
#define STACK_ERROR_MV 500 /* VSTACK(ACC) in SLUSE14B */
#define LATE_US        OTP_MS(500)
#define USER_VOLTS_CV  0x04 /* in DA Configuration */
#define CUV            0x04 /* in Enabled Protections A */
#define DASTATUS1      0x0071

static int32_t true_stack_mv(const struct chip *chip)
{
    if (has_fault(chip, NO_STACK_CONTACT))
        return 0;
    if (chip->supply == SIM_SUPPLY_PACK)
        return chip->cells * PACK_CELL_MV;
    if (has_fault(chip, LOW_VOLTAGE))
        return 9000;
    return has_fault(chip, HIGH_VOLTAGE) ? 13500 : chip->programming_mv;
}

static int32_t sensed_stack_mv(const struct chip *chip)
{
    int32_t mv = true_stack_mv(chip);

    if (has_fault(chip, STACK_READS_HIGH))
        return sim_high_stack_mv(mv);
    return has_fault(chip, STACK_READS_LOW) && mv > STACK_ERROR_MV ? mv - STACK_ERROR_MV : mv;
}

static int64_t true_cell_mv(const struct chip *chip, unsigned cell)
{
    return (int64_t)sim_ladder_mv(true_stack_mv(chip), chip->cells, cell, has_fault(chip, OPEN_TAP),
                                  has_fault(chip, BRIDGED_TAP));
}

static int16_t saturate(int64_t value)
{
    return (int16_t)(value > INT16_MAX ? INT16_MAX : value < INT16_MIN ? INT16_MIN : value);
}

/* The factory's trim is right, so a gain that replaces it scales the reading. */
static int64_t apply_gain(const struct chip *chip, unsigned address, int64_t mv)
{
    uint16_t gain = sim_bq769x2_gain(chip, address);

    return mv * (address < PACK_GAIN ? (int16_t)gain : gain) /
           chip->trim[(address - CELL_GAINS) / 2];
}

void sim_bq769x2_measure(const struct chip *chip, struct readings *readings)
{
    int32_t stack_mv = sensed_stack_mv(chip);
    int32_t pack_mv = chip->ram.fets_on ? true_stack_mv(chip) : 0;
    int64_t unit_mv = setting8(chip, DA_CONFIGURATION) & USER_VOLTS_CV ? 10 : 1;
    int64_t offset_mv = (int16_t)setting16(chip, VDIV_OFFSET) * unit_mv;
    int32_t die = has_fault(chip, HOT) ? 600 : chip->die_decicelsius;

    *readings = (struct readings){
        .stack_mv = (int32_t)(apply_gain(chip, TOS_GAIN, stack_mv) - offset_mv),
        .pack = saturate((apply_gain(chip, PACK_GAIN, pack_mv) - offset_mv) / unit_mv),
        .load = saturate((apply_gain(chip, LD_GAIN, pack_mv) - offset_mv) / unit_mv),
        .die_decikelvin =
            saturate(ZERO_CELSIUS + die + (int8_t)setting8(chip, INTERNAL_TEMP_OFFSET)),
        .count = (uint16_t)(chip->ram.readings.count + 1),
    };
    readings->stack = saturate(readings->stack_mv / unit_mv);
    for (unsigned i = 0; i < chip->cells; i++) {
        readings->cells_mv[i] =
            saturate(apply_gain(chip, CELL_GAINS + 2 * i, true_cell_mv(chip, i)) -
                     (int16_t)setting16(chip, VCELL_OFFSET));
    }
}

/* Of the inputs that Vcell Mode says are in use. */
int sim_bq769x2_lowest_cell_mv(const struct chip *chip, const struct readings *readings)
{
    unsigned in_use = setting16(chip, VCELL_MODE);
    int lowest = INT16_MAX;

    for (unsigned i = 0; i < chip->cells; i++) {
        if ((in_use == 0 || in_use >> i & 1) && readings->cells_mv[i] < lowest)
            lowest = readings->cells_mv[i];
    }
    return lowest;
}

/* The raw ADSCAN bit only pulses. The others stay, so they cannot tell of a later scan. */
void sim_bq769x2_raise_alarm(struct chip *chip, uint16_t bits)
{
    struct ram *ram = &chip->ram;
    uint16_t *status = shows(chip, LATE_ALARMS) ? &ram->late_alarms : &ram->alarm_status;

    ram->alarm_raw |= bits & (uint16_t)~ADSCAN;
    *status |= bits & ram->alarm_enable;
}

static void schedule_scan(struct chip *chip, int64_t until_us)
{
    struct ram *ram = &chip->ram;
    unsigned seconds = setting8(chip, VOLTAGE_TIME);
    int64_t period_us = ram->asleep && seconds > 0 ? SECONDS(seconds) : scan_us(chip);
    int64_t periods = (until_us - chip->now_us) / period_us;

    /* Once the protections have seen the readings, scans that nobody looks at are all alike. */
    if (periods < 1 || ram->watched_since_us == SIM_NEVER)
        periods = 1;
    start_timer(chip, TIMER_SCAN, periods * period_us);
    if (!ram->asleep)
        start_timer(chip, TIMER_LOOP, (periods - 1) * period_us + scan_us(chip) / 3);
}

void sim_bq769x2_scan(struct chip *chip, int64_t until_us)
{
    struct ram *ram = &chip->ram;

    sim_bq769x2_raise_alarm(chip, ADSCAN | FULLSCAN);
    ram->settling = false;
    if (!shows(chip, LATE_FIRST_MEASUREMENT) || chip->now_us >= ram->started_us + LATE_US) {
        sim_bq769x2_measure(chip, &ram->readings);
        ram->undervoltage = setting8(chip, ENABLED_PROTECTIONS_A) & CUV &&
                            sim_bq769x2_lowest_cell_mv(chip, &ram->readings) * 10 <
                                setting8(chip, CUV_THRESHOLD) * 506;
        ram->asleep = ram->sleep_allowed;
        sim_bq769x2_watch(chip);
        sim_bq769x2_start_manu_data(chip);
    }
    schedule_scan(chip, until_us);
}

static void fill_summary(const struct chip *chip, uint8_t data[BLOCK_SIZE])
{
    const struct readings *readings = &chip->ram.readings;
    int highest = INT16_MIN;

    for (unsigned i = 0; i < chip->cells; i++)
        highest = readings->cells_mv[i] > highest ? readings->cells_mv[i] : highest;
    sim_put_little_endian(&data[0], 2, 29137); /* REG18 */
    sim_put_little_endian(&data[4], 2, highest);
    sim_put_little_endian(&data[6], 2, sim_bq769x2_lowest_cell_mv(chip, readings));
    sim_put_little_endian(&data[8], 2, readings->stack);
    for (size_t at = 10; at < 20; at += 2)
        sim_put_little_endian(&data[at], 2, readings->die_decikelvin);
}

/* DASTATUS1 to 7. No current flows, and the pins' counts are not modelled. */
void sim_bq769x2_reply_counts(struct chip *chip)
{
    size_t page = chip->ram.command - (size_t)DASTATUS1;
    uint8_t data[BLOCK_SIZE] = {0};

    for (size_t i = page * 4; i < page * 4 + 4 && i < chip->cells; i++) {
        int64_t cell_mv = chip->ram.readings.count ? true_cell_mv(chip, (unsigned)i) : 0;

        sim_put_little_endian(&data[i % 4 * 8], 4, (cell_mv << 24) / chip->trim[i]);
    }
    if (page == 4)
        fill_summary(chip, data);
    sim_bq769x2_reply(chip, data, sizeof(data));
}

/* READ_CAL1, with the two bytes that the manual leaves out. */
void sim_bq769x2_reply_calibration(struct chip *chip)
{
    int64_t stack_cv = chip->ram.readings.count ? sensed_stack_mv(chip) / 10 : 0;
    unsigned in_use = setting16(chip, VCELL_MODE);
    uint8_t data[14] = {0};

    sim_put_little_endian(&data[0], 2, chip->ram.readings.count);
    sim_put_little_endian(&data[8], 2, (stack_cv << 16) / chip->trim[(TOS_GAIN - CELL_GAINS) / 2]);
    sim_put_little_endian(&data[12], 2, in_use ? in_use : (1U << chip->cells) - 1);
    sim_bq769x2_reply(chip, data, sizeof(data));
}
