/*
 * What the chip measures on a resistor ladder, a pack or a bench, and when (4). The ladder and the
 * pack have no meter, so their voltages are taken to be what the factory's trim makes of them.
 */
#include "lib/sim/bq769x2/analog.h"

#define PACK_CELL_MV   3700
#define STACK_ERROR_MV 500 /* VSTACK(ACC) in SLUSE14B */
#define LATE_US        OTP_MS(500)
#define CC2_US         OTP_MS(3)
#define SETTLED_MV     10
#define CUV            0x04 /* in Enabled Protections A */
#define DASTATUS1      0x0071

static int32_t supply_mv(const struct chip *chip)
{
    if (has_fault(chip, NO_STACK_CONTACT) || chip->supply == SIM_SUPPLY_OFF)
        return 0;
    if (chip->supply == SIM_SUPPLY_PACK)
        return chip->cells * PACK_CELL_MV;
    if (has_fault(chip, LOW_VOLTAGE))
        return 9000;
    return has_fault(chip, HIGH_VOLTAGE) ? 13500 : chip->programming_mv - chip->supply_drop_mv;
}

static bool has_cell_source(const struct chip *chip)
{
    return chip->bench.stimulus.has_cells;
}

static double source_mv(const struct chip *chip, unsigned input)
{
    int channel = channel_of(chip, input);

    return channel < 0 ? 0 : sim_signal_at(&chip->bench.stimulus.cells_mv[channel], chip->now_us);
}

static double true_stack_mv(const struct chip *chip)
{
    double sum = 0;

    if (!has_cell_source(chip))
        return supply_mv(chip);
    for (unsigned input = 0; input < chip->cells; input++)
        sum += source_mv(chip, input);
    return sum;
}

double sim_bq769x2_sensed_stack_mv(const struct chip *chip, double true_mv)
{
    double mv = has_fault(chip, NO_STACK_CONTACT) ? 0 : true_mv;

    if (has_fault(chip, STACK_READS_HIGH))
        return sim_high_stack_mv((int32_t)mv);
    return has_fault(chip, STACK_READS_LOW) && mv > STACK_ERROR_MV ? mv - STACK_ERROR_MV : mv;
}

static double ladder_mv(const struct chip *chip, unsigned input)
{
    return floor(sim_ladder_mv(supply_mv(chip), chip->cells, input, has_fault(chip, OPEN_TAP),
                               has_fault(chip, BRIDGED_TAP)));
}

static double cell_counts(const struct chip *chip, unsigned input)
{
    bool open = has_fault(chip, OPEN_TAP);

    if (!has_cell_source(chip))
        return ladder_mv(chip, input) * 0x1p24 / chip->trim[input] +
               sim_bq769x2_offset_in_counts(chip);

    double mv = source_mv(chip, input);
    if (input == SIM_FAULTY_TAP && (open || has_fault(chip, BRIDGED_TAP)))
        mv = 0;
    if (input == SIM_FAULTY_TAP + 1 && open)
        mv += source_mv(chip, SIM_FAULTY_TAP);
    return sim_bq769x2_sample_cell(chip, input, mv);
}

static double divider_counts(const struct chip *chip, enum divider divider)
{
    bool reached = has_cell_source(chip) || chip->ram.fets_on;
    double mv = divider == STACK_DIVIDER ? sim_bq769x2_sensed_stack_mv(chip, true_stack_mv(chip))
                : reached                ? true_stack_mv(chip)
                                         : 0;

    return has_cell_source(chip) ? sim_bq769x2_sample_divider(chip, divider, mv)
                                 : mv / 10 * 0x1p16 / chip->trim[MAX_CELLS + divider];
}

static void measure_cells(const struct chip *chip, struct readings *readings,
                          struct samples *samples)
{
    double ma = samples->current * sim_bq769x2_current_unit_ma(chip);

    for (unsigned input = 0; input < chip->cells; input++) {
        double counts = cell_counts(chip, input);

        samples->cells[input] = (int32_t)counts;
        readings->cells_mv[input] =
            sim_bq769x2_round(chip, sim_bq769x2_cell_mv(chip, input, counts, ma));
    }
    samples->loops++;
}

static void measure_all(const struct chip *chip, struct readings *readings, struct samples *samples)
{
    int16_t *const reported[] = {&readings->pack, &readings->stack, &readings->load};
    double celsius = sim_bq769x2_true_celsius(chip);

    measure_cells(chip, readings, samples);
    for (enum divider divider = 0; divider < DIVIDERS; divider++) {
        double counts = divider_counts(chip, divider);
        double mv = sim_bq769x2_divider_mv(chip, divider, counts);

        samples->dividers[divider] = sim_bq769x2_round(chip, counts);
        *reported[divider] = sim_bq769x2_round(chip, mv / sim_bq769x2_volt_unit_mv(chip));
        if (divider == STACK_DIVIDER)
            readings->stack_mv = (int32_t)lround(mv);
    }
    for (unsigned sensor = 0; sensor < SENSORS; sensor++) {
        *(sensor == DIE_SENSOR ? &readings->die_decikelvin
                               : &samples->pins_decikelvin[sensor - 1]) =
            sim_bq769x2_round(chip, sim_bq769x2_decikelvin(chip, sensor, celsius));
    }
    readings->count++;
}

void sim_bq769x2_measure(const struct chip *chip, struct readings *readings)
{
    struct samples samples = chip->ram.samples;

    *readings = chip->ram.readings;
    measure_all(chip, readings, &samples);
}

/* Nothing shows before the first full scan. */
void sim_bq769x2_measure_loop(struct chip *chip)
{
    if (chip->ram.readings.count > 0)
        measure_cells(chip, &chip->ram.readings, &chip->ram.samples);
}

static void sample_current(struct chip *chip, int64_t at_us)
{
    struct samples *samples = &chip->ram.samples;

    samples->cc2 = sim_bq769x2_sample_current(chip, at_us);
    samples->cc2_count = (uint16_t)((at_us - chip->ram.started_us) / CC2_US);

    double counts = floor(samples->cc2 / 256.0 + (shows(chip, CURRENT_DROPS_LOW_BYTE) ? 0 : 0.5));
    samples->current = sim_bq769x2_round(chip, sim_bq769x2_current_ma(chip, counts) /
                                                   sim_bq769x2_current_unit_ma(chip));
}

/* Asleep, it measures the current only with the voltages. */
void sim_bq769x2_measure_current(struct chip *chip, int64_t until_us)
{
    const struct ram *ram = &chip->ram;
    int64_t at_us = until_us - (until_us - ram->started_us) % CC2_US;

    if (at_us > chip->now_us && ram->alarm_raw & INITCOMP && !ram->config_update && !ram->asleep &&
        !ram->deep_sleep)
        sample_current(chip, at_us);
}

void sim_bq769x2_probe(const struct chip *chip, struct sim_pins *pins)
{
    *pins = (struct sim_pins){
        .stack_mv = true_stack_mv(chip),
        .current_ma = has_fault(chip, OPEN_SHUNT)
                          ? 0
                          : sim_signal_at(&chip->bench.stimulus.current_ma, chip->now_us),
        .celsius = sim_bq769x2_true_celsius(chip),
    };
    for (unsigned input = 0; input < chip->cells; input++) {
        if (channel_of(chip, input) >= 0)
            pins->cells_mv[channel_of(chip, input)] =
                has_cell_source(chip) ? source_mv(chip, input) : ladder_mv(chip, input);
    }
}

static bool is_settling(const struct chip *chip)
{
    const struct sim_signal *first = &chip->bench.stimulus.cells_mv[0];

    return first->wobble == 0 && fabs(sim_signal_at(first, chip->now_us) - first->to) > SETTLED_MV;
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
        if (ram->asleep)
            sample_current(chip, chip->now_us);
        measure_all(chip, &ram->readings, &ram->samples);
        ram->undervoltage = setting8(chip, ENABLED_PROTECTIONS_A) & CUV &&
                            sim_bq769x2_lowest_cell_mv(chip, &ram->readings) * 10 <
                                setting8(chip, CUV_THRESHOLD) * 506;
        ram->asleep = ram->sleep_allowed;
        if (!is_settling(chip))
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
    for (size_t at = 20; at < 24; at += 2) /* CC3 and CC1, which are not averaged here */
        sim_put_little_endian(&data[at], 2, chip->ram.samples.current);
    for (size_t at = 24; at < 32; at += 4)
        sim_put_little_endian(&data[at], 4, chip->ram.samples.cc2);
}

/* DASTATUS1 to 7. The pins' counts are not modelled. */
void sim_bq769x2_reply_counts(struct chip *chip)
{
    size_t page = chip->ram.command - (size_t)DASTATUS1;
    uint8_t data[BLOCK_SIZE] = {0};

    for (size_t i = page * 4; i < page * 4 + 4 && i < chip->cells; i++) {
        sim_put_little_endian(&data[i % 4 * 8], 4, chip->ram.samples.cells[i]);
        sim_put_little_endian(&data[i % 4 * 8 + 4], 4, chip->ram.samples.cc2);
    }
    if (page == 4)
        fill_summary(chip, data);
    sim_bq769x2_reply(chip, data, sizeof(data));
}

/* READ_CAL1, with the two bytes that the manual leaves out. */
void sim_bq769x2_reply_calibration(struct chip *chip)
{
    const struct samples *samples = &chip->ram.samples;
    unsigned in_use = setting16(chip, VCELL_MODE);
    uint8_t data[14] = {0};

    sim_put_little_endian(&data[0], 2,
                          shows(chip, CAL1_COUNTS_CC2) ? samples->cc2_count : samples->loops);
    sim_put_little_endian(&data[2], 4, samples->cc2);
    for (size_t i = 0; i < DIVIDERS; i++)
        sim_put_little_endian(&data[6 + 2 * i], 2, samples->dividers[i]);
    sim_put_little_endian(&data[12], 2, in_use ? in_use : (1U << chip->cells) - 1);
    sim_bq769x2_reply(chip, data, sizeof(data));
}
