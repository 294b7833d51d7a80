#include "lib/bq7690x/board_test.h"

#include <math.h>
#include <stdlib.h>

#include "lib/bq7690x/causes.h"
#include "lib/bq7690x/family.h"
#include "lib/flow/cells.h"

#define BOTH_DRIVERS  (BQ7690X_STATUS_CHG | BQ7690X_STATUS_DSG)
#define READING_LIMIT 5

/* From the cells' sum. It is for a wrong reading, and far wider than the chip's accuracy. */
#define STACK_TOLERANCE_MV 1000

/* Balancing starts after the scan in progress, which takes up to 188 ms (SLUUCJ0 5.1.1, 10.1). */
#define BALANCING_LIMIT_US OTP_MS(400)
#define BALANCING_POLL_US  OTP_MS(5)

struct readings {
    struct otp_cells cells;
    int stack_mv, celsius, current_ma, reg18, vss, ts;
};

static const struct bq7690x_range any = {NAN, NAN};

unsigned bq7690x_cells(const struct otp_part *part, unsigned vcell_mode)
{
    return vcell_mode < 2 || vcell_mode > part->cells ? part->cells : vcell_mode;
}

struct bq7690x_limits bq7690x_no_limits(unsigned cells)
{
    return (struct bq7690x_limits){cells, any, any, any, any, any};
}

static struct bq7690x_range range(const struct otp_recipe *recipe, enum bq7690x_option min,
                                  enum bq7690x_option max)
{
    return (struct bq7690x_range){bq7690x_option(recipe, min), bq7690x_option(recipe, max)};
}

struct bq7690x_limits bq7690x_limits(const struct otp_recipe *recipe, unsigned cells)
{
    struct bq7690x_limits limits = {
        .cells = cells,
        .cell_mv = range(recipe, BQ7690X_OPTION_CELL_MIN, BQ7690X_OPTION_CELL_MAX),
        .spread_mv = {NAN, bq7690x_option(recipe, BQ7690X_OPTION_SPREAD_MAX)},
        .stack_mv = range(recipe, BQ7690X_OPTION_STACK_MIN, BQ7690X_OPTION_STACK_MAX),
        .celsius = range(recipe, BQ7690X_OPTION_TEMPERATURE_MIN, BQ7690X_OPTION_TEMPERATURE_MAX),
        .current_ma = range(recipe, BQ7690X_OPTION_CURRENT_MIN, BQ7690X_OPTION_CURRENT_MAX),
    };

    if (limits.stack_mv.min == 0)
        limits.stack_mv.min = cells * limits.cell_mv.min;
    if (limits.stack_mv.max == 0)
        limits.stack_mv.max = cells * limits.cell_mv.max;
    return limits;
}

static int compare_ints(const void *a, const void *b)
{
    return *(const int *)a - *(const int *)b;
}

/*
 * Without CRC a flipped bit could pass a bad board, so two readings in a row have to agree. Those
 * of a live ADC may never do, and then their median counts.
 */
static bool get(struct bq7690x_chip *chip, unsigned command, int *value, const char *note)
{
    int seen[READING_LIMIT];

    for (size_t i = 0; i < READING_LIMIT; i++) {
        uint16_t word;

        if (!otp_run_require_time(chip->link.run) ||
            !bqlink_read_word(&chip->link, (uint8_t)command, &word, note))
            return false;
        *value = seen[i] = command == BQ7690X_STACK ? word : (int16_t)word;
        if (chip->link.crc || (i > 0 && seen[i] == seen[i - 1]))
            return true;
    }
    qsort(seen, READING_LIMIT, sizeof(seen[0]), compare_ints);
    *value = seen[READING_LIMIT / 2];
    return true;
}

static bool take_readings(struct bq7690x_chip *chip, unsigned cells, struct readings *readings)
{
    if (!bq7690x_await_scan(chip))
        return false;
    for (unsigned i = 0; i < cells; i++) {
        if (!get(chip, BQ7690X_CELL_1 + 2 * i, &readings->cells.mv[i], "read a cell"))
            return false;
    }
    return get(chip, BQ7690X_STACK, &readings->stack_mv, "read the stack") &&
           get(chip, BQ7690X_DIE_TEMPERATURE, &readings->celsius, "read the die temperature") &&
           get(chip, BQ7690X_CURRENT, &readings->current_ma, "read the current") &&
           get(chip, BQ7690X_REG18, &readings->reg18, "read REG18") &&
           get(chip, BQ7690X_VSS, &readings->vss, "read VSS") &&
           get(chip, BQ7690X_TS, &readings->ts, "read TS");
}

/* Only the first cause of a run counts, so all readings get into the record. */
static void check_reading(struct otp_run *run, const char *name, int value, const char *unit,
                          struct bq7690x_range limits, const struct otp_cause *cause)
{
    if (otp_run_measure(run, name, value, unit, limits.min, limits.max))
        return;

    bool is_low = value < limits.min;
    otp_run_end(run, cause, "%s is %d %s, %s the limit of %.0f %s.", name, value, unit,
                is_low ? "below" : "above", is_low ? limits.min : limits.max, unit);
}

static void check_cells(struct otp_run *run, const struct bq7690x_limits *limits,
                        const int *cell_mv)
{
    unsigned lowest = 0, highest = 0;

    for (unsigned i = 0; i < limits->cells; i++) {
        otp_autofree char *name = otp_format("cell_%u_voltage", i + 1);

        check_reading(run, name, cell_mv[i], "mV", limits->cell_mv, &bq7690x_cause_cell_voltage);
        lowest = cell_mv[i] < cell_mv[lowest] ? i : lowest;
        highest = cell_mv[i] > cell_mv[highest] ? i : highest;
    }

    int spread_mv = cell_mv[highest] - cell_mv[lowest];
    if (!otp_run_measure(run, "cell_spread", spread_mv, "mV", NAN, limits->spread_mv.max))
        otp_run_end(run, &bq7690x_cause_cell_spread,
                    "Cell %u is %d mV above cell %u. The limit is %.0f mV.", highest + 1, spread_mv,
                    lowest + 1, limits->spread_mv.max);
}

/* A stack that is out with all its cells is the fixture's supply, and not the board. */
static const struct otp_cause *supply_cause(const struct bq7690x_limits *limits,
                                            const struct readings *readings)
{
    unsigned low = 0, high = 0;

    for (unsigned i = 0; i < limits->cells; i++) {
        low += readings->cells.mv[i] < limits->cell_mv.min;
        high += readings->cells.mv[i] > limits->cell_mv.max;
    }
    if (low == limits->cells)
        return &otp_cause_low_voltage;
    return high == limits->cells ? &otp_cause_high_voltage : NULL;
}

bool bq7690x_measure(struct bq7690x_chip *chip, const struct bq7690x_limits *limits)
{
    struct otp_run *run = chip->link.run;
    struct readings readings = {.cells.count = limits->cells};

    if (!take_readings(chip, limits->cells, &readings))
        return false;

    const struct otp_cause *supply = supply_cause(limits, &readings);
    if (supply)
        otp_run_end(run, supply, "Every cell is outside %.0f to %.0f mV, with the stack at %d mV.",
                    limits->cell_mv.min, limits->cell_mv.max, readings.stack_mv);
    check_cells(run, limits, readings.cells.mv);
    check_reading(run, "cell_sum", otp_cells_sum_mv(&readings.cells), "mV", any, NULL);
    check_reading(run, "stack_voltage", readings.stack_mv, "mV", limits->stack_mv,
                  &bq7690x_cause_stack_voltage);
    check_reading(run, "die_temperature", readings.celsius, "°C", limits->celsius,
                  readings.celsius < limits->celsius.min ? &otp_cause_too_cold
                                                         : &otp_cause_too_hot);
    check_reading(run, "current", readings.current_ma, "mA", limits->current_ma,
                  &bq7690x_cause_stray_current);
    check_reading(run, "reg18", readings.reg18, "counts", any, NULL);
    check_reading(run, "vss", readings.vss, "counts", any, NULL);
    check_reading(run, "ts", readings.ts, "counts", any, NULL);
    return !run->cause &&
           (isnan(limits->stack_mv.max) ||
            otp_cells_require_sum(run, &readings.cells, readings.stack_mv, STACK_TOLERANCE_MV));
}

static bool switch_fets(struct bq7690x_chip *chip, bool on)
{
    const uint16_t drivers = on ? BOTH_DRIVERS : 0;
    uint8_t faults[BQ7690X_SAFETY_STATUS_B - BQ7690X_SAFETY_STATUS_A + 1];

    if (!bq7690x_enable_fets(chip, on) || !bq7690x_await(chip, BOTH_DRIVERS, drivers))
        return false;
    if ((chip->status & BOTH_DRIVERS) == drivers)
        return true;
    return bqlink_read(&chip->link, BQ7690X_SAFETY_STATUS_A, faults, sizeof(faults),
                       "read Safety Status") &&
           otp_run_fail(chip->link.run, &bq7690x_cause_fet_test_failed,
                        "With the FETs %s, CHG is %s and DSG is %s (Safety Status A 0x%02X, B "
                        "0x%02X).",
                        on ? "enabled" : "disabled",
                        chip->status & BQ7690X_STATUS_CHG ? "on" : "off",
                        chip->status & BQ7690X_STATUS_DSG ? "on" : "off", faults[0],
                        faults[sizeof(faults) - 1]);
}

bool bq7690x_test_fets(struct bq7690x_chip *chip)
{
    return switch_fets(chip, true) && switch_fets(chip, false);
}

/* Polls until `cells` are active, or time is up. The caller sees which. */
static bool await_balancing(struct bqlink_link *link, uint8_t cells, uint8_t *active)
{
    int64_t deadline_us = otp_run_now(link->run) + BALANCING_LIMIT_US;

    while (bq7690x_read(link, BQ7690X_CB_ACTIVE_CELLS, active, 1, "read CB_ACTIVE_CELLS")) {
        if (*active == cells || otp_run_now(link->run) >= deadline_us)
            return true;
        otp_run_sleep(link->run, BALANCING_POLL_US);
    }
    return false;
}

static bool balance(struct bq7690x_chip *chip, uint8_t cells)
{
    struct bqlink_link *link = &chip->link;
    uint8_t active = 0;

    for (int tries = 0; tries < BQLINK_TRIES; tries++) {
        link->run->retries += tries > 0;
        if (!bq7690x_write(link, BQ7690X_CB_ACTIVE_CELLS, &cells, 1, "write CB_ACTIVE_CELLS") ||
            !await_balancing(link, cells, &active))
            return false;
        if (active == cells)
            return true;
    }
    return otp_run_fail(link->run, &bq7690x_cause_balancing_test_failed,
                        "CB_ACTIVE_CELLS reads 0x%02X after writes of 0x%02X.", active, cells);
}

bool bq7690x_test_balancing(struct bq7690x_chip *chip, unsigned cells)
{
    for (unsigned cell = 1; cell <= cells; cell++) {
        if (!balance(chip, (uint8_t)(1U << cell)))
            return false;
    }
    return balance(chip, 0);
}
