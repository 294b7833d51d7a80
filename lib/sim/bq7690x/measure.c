/* The measurement loop (5), and the protections, balancing and sleep that follow from it. */
#include "lib/sim/bq7690x/chip.h"

#include <math.h>
#include <stdlib.h>

#define SLOT_US            2930
#define SCANS_IN_FULL_SCAN 5
#define CC1_US             OTP_MS(250)
#define SCANS_TO_SETTLE    1500 /* more than the longest delay of a protection */
#define CB_NO_CMD          0x01 /* in Balancing Configuration */
#define FAULTY_CELL        1    /* counted from 0; every board has it */

static unsigned cells_in_use(const struct chip *chip)
{
    unsigned count = chip->live.active[VCELL_MODE] & 7;

    return count < 2 || count > chip->cells ? chip->cells : count;
}

/* The fixture has as many cells as the chip is set up for. */
static struct sim_bq7690x_readings true_readings(const struct chip *chip)
{
    struct sim_bq7690x_readings real = {
        .celsius = suffers(chip, FAULT_HOT) ? 95 : 27,
        .current_ma = suffers(chip, FAULT_LEAKAGE) ? -250 : 0,
        .reg18_counts = 19228,
        .vss_counts = 2,
        .ts_counts = 6530, /* a 10 kilohm thermistor at 25 C */
    };
    int nominal_mv = suffers(chip, FAULT_HIGH_VOLTAGE) ? 4600 : 3300;

    if (chip->has_set_readings)
        return chip->set_readings;
    if (suffers(chip, FAULT_LOW_VOLTAGE))
        nominal_mv = 2000;
    for (unsigned cell = 0; cell < cells_in_use(chip); cell++) {
        int mv = nominal_mv - 4 + (int)(sim_mix(chip->seed, 100 + cell) % 9);
        if (cell == FAULTY_CELL && suffers(chip, FAULT_BAD_CELL))
            mv -= 700;
        real.stack_mv += mv;
        real.cell_mv[cell] = cell == FAULTY_CELL && suffers(chip, FAULT_OPEN_CELL) ? 0 : mv;
    }

    bool open = suffers(chip, FAULT_OPEN_TAP), bridged = suffers(chip, FAULT_BRIDGED_TAP);
    for (unsigned cell = 0; cell < cells_in_use(chip) && (open || bridged); cell++)
        real.cell_mv[cell] =
            (int)sim_ladder_mv(real.stack_mv, cells_in_use(chip), cell, open, bridged);
    if (suffers(chip, FAULT_STACK_READS_HIGH))
        real.stack_mv = sim_high_stack_mv(real.stack_mv);
    return real;
}

static int rounded(double value)
{
    return (int)lround(fmax(INT16_MIN, fmin(value, UINT16_MAX)));
}

static double cell_gain(const uint8_t *memory, unsigned cell)
{
    static const uint8_t deltas[] = {
        0,
        CELL_2_DELTA,
        CELL_3_DELTA,
        CELL_4_5_DELTA,
        CELL_4_5_DELTA,
        CELL_6_7_DELTA,
        CELL_6_7_DELTA,
    };

    return word_at(memory, CELL_1_GAIN) + (cell ? (int8_t)memory[deltas[cell]] : 0);
}

/* How the gain in force, or the offset in force, differs from the trim that makes readings true. */
static double gain_ratio(const struct chip *chip, size_t place)
{
    return (double)word_at(chip->live.active, place) / word_at(chip->trim, place);
}

static double offset_error(const struct chip *chip, size_t place)
{
    return (int16_t)word_at(chip->trim, place) - (int16_t)word_at(chip->live.active, place);
}

/* What (counts - offset) * gain / divisor gives for the counts that stand for `real`. */
static int calibrated(const struct chip *chip, int real, size_t gain, size_t offset, double divisor)
{
    return rounded(real * gain_ratio(chip, gain) +
                   offset_error(chip, offset) * word_at(chip->live.active, gain) / divisor);
}

static void convert_cells(struct chip *chip, const struct sim_bq7690x_readings *real)
{
    struct session *live = &chip->live;

    for (unsigned cell = 0; cell < chip->cells; cell++)
        live->shown.cell_mv[cell] = rounded(real->cell_mv[cell] * cell_gain(live->active, cell) /
                                            cell_gain(chip->trim, cell));
    live->shown.current_ma = calibrated(chip, real->current_ma, CURR_GAIN, CURR_OFFSET, 8192);
    live->raw_current =
        real->current_ma * 8192 / word_at(chip->trim, CURR_GAIN) + word_at(chip->trim, CURR_OFFSET);
}

static void convert_shared_slots(struct chip *chip, const struct sim_bq7690x_readings *real)
{
    struct sim_bq7690x_readings *shown = &chip->live.shown;
    bool tsmode = word_at(chip->live.active, DA_CONFIG) & 0x0100;
    bool thermistor = tsmode == behaves(chip, TSMODE_INVERTED);

    shown->stack_mv = rounded(real->stack_mv * gain_ratio(chip, STACK_GAIN));
    shown->celsius = calibrated(chip, real->celsius, INT_TEMP_GAIN, INT_TEMP_OFFSET, 65536);
    shown->ts_counts = rounded((thermistor ? real->ts_counts : 0) + offset_error(chip, TS_OFFSET));
    shown->reg18_counts = real->reg18_counts;
    shown->vss_counts = real->vss_counts;
}

/* An alert stands during the delay, and then a fault until recovery. */
static void protect(struct session *live, enum protection protection, bool breached, bool recovered,
                    unsigned delay)
{
    static const uint16_t enables[] = {[COV] = 0x0080, [CUV] = 0x0040, [OTINT] = 0x0200};
    static const uint16_t statuses[] = {[COV] = 0x0080, [CUV] = 0x0040, [OTINT] = 0x0800};
    uint16_t bit = statuses[protection];

    if (!(word_at(live->active, ENABLED_PROTECTIONS) & enables[protection]))
        return;
    live->breaches[protection] = breached ? live->breaches[protection] + 1 : 0;
    if (live->breaches[protection] > delay)
        live->trips |= bit;
    else if (recovered)
        live->trips &= (uint16_t)~bit;
    live->alerts &= (uint16_t)~bit;
    if (breached)
        live->alerts |= bit & (uint16_t)~live->trips;
}

/* `excess_mv` is how far the worst cell is past the threshold at `place`. */
static void protect_cells(struct session *live, enum protection protection, size_t place,
                          int excess_mv)
{
    unsigned code = live->active[place + 3] & 3; /* never, or after 50, 100 or 200 mV */

    protect(live, protection, excess_mv >= 0, code && -excess_mv > (25 << code),
            live->active[place + 2]);
}

static void judge_readings(struct chip *chip, bool full, int64_t at_us)
{
    struct session *live = &chip->live;
    const uint8_t *active = live->active;
    int lowest = INT16_MAX, highest = 0, celsius = live->shown.celsius;

    for (unsigned cell = 0; cell < cells_in_use(chip); cell++) {
        int mv = live->shown.cell_mv[cell];
        lowest = mv < lowest ? mv : lowest;
        highest = mv > highest ? mv : highest;
    }
    protect_cells(live, COV, COV_THRESHOLD, highest - word_at(active, COV_THRESHOLD));
    protect_cells(live, CUV, CUV_THRESHOLD, word_at(active, CUV_THRESHOLD) - lowest);
    if (full)
        protect(live, OTINT, celsius >= active[OTINT_THRESHOLD],
                celsius <= active[OTINT_THRESHOLD + 2], active[OTINT_THRESHOLD + 1]);

    if (celsius > (int8_t)active[MAX_BALANCING_TEMP])
        live->balancing = 0;
    if (lowest < word_at(active, SHUTDOWN_CELL_VOLTAGE) ||
        live->shown.stack_mv < word_at(active, SHUTDOWN_STACK_VOLTAGE) ||
        (active[SHUTDOWN_TEMPERATURE] && celsius > active[SHUTDOWN_TEMPERATURE]))
        live->shutdown_us = at_us;
}

static int64_t scan_period_us(const struct chip *chip)
{
    int64_t seconds = chip->live.active[VOLTAGE_TIME];
    unsigned loop_slow = chip->live.active[POWER_CONFIG] >> 6;

    if (chip->live.mode == MODE_SLEEP && seconds)
        return OTP_MS(seconds * 1000);
    return (int64_t)(cells_in_use(chip) + 1) * SLOT_US << loop_slow;
}

static void consider_sleep(struct chip *chip, int current_ma, int64_t at_us)
{
    struct session *live = &chip->live;

    if (live->mode != MODE_NORMAL || !live->sleep_enabled || live->alerts ||
        abs(current_ma) > word_at(live->active, SLEEP_CURRENT))
        return;
    live->mode = MODE_SLEEP;
    live->next_scan_us = at_us + scan_period_us(chip);
    sim_bq7690x_raise_alarms(chip, ALARM_SLEEP);
}

static void scan(struct chip *chip, const struct sim_bq7690x_readings *real)
{
    struct session *live = &chip->live;
    int64_t at_us = live->next_scan_us, period_us = scan_period_us(chip);
    bool first = live->scans == 0;
    bool full = live->scans++ % SCANS_IN_FULL_SCAN == 0 || live->mode == MODE_SLEEP;

    if (live->balancing_asked)
        live->balancing = live->balancing_asked;
    live->balancing_asked = 0;
    convert_cells(chip, real);
    if (full)
        convert_shared_slots(chip, real);
    judge_readings(chip, full, at_us);
    sim_bq7690x_raise_alarms(chip, ALARM_ADSCAN | (full ? ALARM_FULLSCAN : 0) |
                                       (first ? ALARM_INITCOMP : 0));

    int64_t needless = (chip->now_us - at_us) / period_us - SCANS_TO_SETTLE;
    live->next_scan_us += period_us * (needless > 1 ? needless : 1);
    if (behaves(chip, SLEEPS_AT_ONCE))
        consider_sleep(chip, live->shown.current_ma, at_us);
}

/* All the conversions that are due, at once, since the current is steady. */
static void count_charge(struct chip *chip, const struct sim_bq7690x_readings *real)
{
    struct session *live = &chip->live;
    int64_t at_us = live->next_cc1_us, ticks = (chip->now_us - at_us) / CC1_US + 1;

    live->cc1_ma = calibrated(chip, real->current_ma, CC1_GAIN, CC1_OFFSET, 256 * 32);
    live->charge_quarters += live->cc1_ma * ticks;
    live->charge_ticks += (uint32_t)ticks;
    live->next_cc1_us += ticks * CC1_US;
    consider_sleep(chip, live->cc1_ma, at_us);
}

void sim_bq7690x_start_measuring(struct chip *chip, int64_t at_us)
{
    chip->live.mode = MODE_NORMAL;
    chip->live.scans = 0;
    chip->live.next_scan_us = at_us + (chip->cells == 5 ? 8600 : 9400);
    chip->live.next_cc1_us = at_us + CC1_US;
}

void sim_bq7690x_measure(struct chip *chip)
{
    struct session *live = &chip->live;

    if (live->mode != MODE_NORMAL && live->mode != MODE_SLEEP)
        return;

    struct sim_bq7690x_readings real = true_readings(chip);
    if (abs(real.current_ma) > word_at(live->active, SLEEP_CURRENT))
        sim_bq7690x_leave_sleep(chip);
    while (live->next_scan_us <= chip->now_us || live->next_cc1_us <= chip->now_us) {
        if (live->next_scan_us <= live->next_cc1_us)
            scan(chip, &real);
        else
            count_charge(chip, &real);
    }
}

void sim_bq7690x_balance(struct chip *chip, uint8_t cells)
{
    struct session *live = &chip->live;

    if (suffers(chip, FAULT_DEAD_BALANCING) || live->mode == MODE_CONFIG_UPDATE ||
        live->mode == MODE_DEEPSLEEP ||
        live->shown.celsius > (int8_t)live->active[MAX_BALANCING_TEMP])
        return;
    if (live->active[BALANCING_CONFIG] & CB_NO_CMD)
        return;

    cells &= (uint8_t)(((1U << cells_in_use(chip)) - 1) << 1);
    live->balancing_asked = behaves(chip, BALANCING_WAITS_FOR_SCAN) ? cells : 0;
    if (!live->balancing_asked)
        live->balancing = cells;
    sim_bq7690x_raise_alarms(chip, 0);
}
