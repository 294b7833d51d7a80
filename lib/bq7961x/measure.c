#include "lib/bq7961x/measure.h"

#include <math.h>
#include <stdlib.h>
#include <sys/param.h>

#include "lib/bq7961x/causes.h"
#include "lib/bq7961x/family.h"
#include "lib/flow/cells.h"

/* The ADCs need 4 ms after a wake, then 192 us a round. */
#define ADC_START_US OTP_MS(5)

#define BAT_MV_PER_COUNT  3.05
#define CELL_MV_PER_COUNT 0.19073
#define CELSIUS_PER_COUNT 0.025
#define CELL_RANGE_MV     6250 /* the highest reading */

/* The conditions of a burn (SLUSF21 5.5). The lowest temperature is that of any operation. */
#define BURN_MIN_CELSIUS (-40)
#define BURN_MAX_CELSIUS 55

/* An input on a ladder. The chip needs 9 V to answer, which is 562 mV for each of 16 inputs. */
#define SHORTED_MV     100
#define LEAST_SHARE_MV 500

/* BAT has a path of its own on the board, which may hold a diode. */
#define STACK_TOLERANCE_MV      1000
#define STACK_TOLERANCE_PERCENT 2

struct readings {
    int bat_mv;
    double celsius;
    struct otp_cells cells;
};

/* Reads `count` results in a row. If one is missing, it starts the ADC and reads again. */
static bool convert(struct bq7961x_monitor *monitor, uint16_t control, uint16_t first,
                    int16_t *results, size_t count, const char *note)
{
    struct bq7961x_link *link = monitor->link;
    uint8_t bytes[2 * OTP_CELL_LIMIT];

    for (unsigned starts = 0;; starts++) {
        bool is_whole = true;

        if (!bq7961x_read(link, monitor->address, first, bytes, 2 * count, note))
            return false;
        for (size_t i = 0; i < count; i++) {
            results[i] = (int16_t)(bytes[2 * i] << 8 | bytes[2 * i + 1]);
            is_whole &= results[i] != BQ7961X_NOT_MEASURED;
        }
        if (is_whole)
            return true;
        if (starts > 0 && !bq7961x_may_retry(link, starts))
            return otp_run_fail(link->run, &otp_cause_chip_timeout,
                                "The ADC of device %u gives no result (%s).", monitor->address,
                                note);
        if (!bq7961x_write_byte(link, monitor->address, control, BQ7961X_ADC_RUN, "start an ADC"))
            return false;
        otp_run_sleep(link->run, (int64_t)ADC_START_US << starts);
    }
}

static unsigned active_cells(const struct bq7961x_monitor *monitor, const uint8_t *image)
{
    unsigned cells = BQ7961X_FEWEST_CELLS + (image[BQ7961X_ACTIVE_CELL] & BQ7961X_NUM_CELL);

    return MIN(cells, bq7961x_part_of(monitor)->cells);
}

static bool take_readings(struct bq7961x_monitor *monitor, size_t inputs, struct readings *readings)
{
    int16_t cells[OTP_CELL_LIMIT], die, bat;

    if (!convert(monitor, BQ7961X_ADC_CTRL1, (uint16_t)(BQ7961X_VCELL_END - 2 * inputs), cells,
                 inputs, "read the cells") ||
        !convert(monitor, BQ7961X_ADC_CTRL1, BQ7961X_DIETEMP1, &die, 1, "read DIETEMP1") ||
        !convert(monitor, BQ7961X_ADC_CTRL3, BQ7961X_AUX_BAT, &bat, 1, "read AUX_BAT"))
        return false;
    readings->bat_mv = (int)lround(bat * BAT_MV_PER_COUNT);
    readings->celsius = round(die * CELSIUS_PER_COUNT * 10) / 10;
    readings->cells.count = inputs;
    for (size_t i = 0; i < inputs; i++)
        readings->cells.mv[i] = (int)lround(cells[inputs - 1 - i] * CELL_MV_PER_COUNT);
    return true;
}

/* The chip measures only its active cells. Before a burn, all inputs are needed for the sum. */
static bool take_all_readings(struct bq7961x_monitor *monitor, struct readings *readings)
{
    const uint8_t *image = monitor->otp.image;
    unsigned inputs = bq7961x_part_of(monitor)->cells;

    if (active_cells(monitor, image) == inputs)
        return take_readings(monitor, inputs, readings);
    return bq7961x_set(monitor, BQ7961X_ACTIVE_CELL, (uint8_t)(inputs - BQ7961X_FEWEST_CELLS)) &&
           take_readings(monitor, inputs, readings) &&
           bq7961x_set(monitor, BQ7961X_ACTIVE_CELL, image[BQ7961X_ACTIVE_CELL]);
}

/* The inputs above the image's cells, and those that it marks as bus bars. */
static unsigned unused_inputs(const struct bq7961x_monitor *monitor, const uint8_t *image)
{
    return ~0U << active_cells(monitor, image) | (unsigned)image[BQ7961X_BBVC_POSN1] << 8 |
           image[BQ7961X_BBVC_POSN2];
}

static bool record(struct bq7961x_monitor *monitor, const char *name, double value,
                   const char *unit, double min, double max)
{
    otp_autofree char *label = bq7961x_label(monitor, name);

    return otp_run_measure(monitor->link->run, label, value, unit, min, max);
}

static bool check_conditions(struct bq7961x_monitor *monitor, const struct readings *readings,
                             bool to_burn)
{
    struct otp_run *run = monitor->link->run;
    double mv = readings->bat_mv, celsius = readings->celsius;
    double min_mv =
        to_burn ? (double)bq7961x_option(run->order->unit->recipe, BQ7961X_OPTION_STACK_MIN) : NAN;
    bool supply_ok =
        record(monitor, "stack_voltage", mv, "mV", min_mv, to_burn ? BQ7961X_BURN_MAX_MV : NAN);
    bool die_ok = record(monitor, "die_temperature", celsius, "°C",
                         to_burn ? BURN_MIN_CELSIUS : NAN, to_burn ? BURN_MAX_CELSIUS : NAN);

    if (!supply_ok)
        return otp_run_fail(run, mv < min_mv ? &otp_cause_low_voltage : &otp_cause_high_voltage,
                            "Device %u has %.2f V on BAT. A burn needs %g to %d V.",
                            monitor->address, mv / 1000, min_mv / 1000, BQ7961X_BURN_MAX_MV / 1000);
    if (!die_ok)
        return otp_run_fail(run, celsius > 0 ? &otp_cause_too_hot : &otp_cause_too_cold,
                            "The die of device %u is at %.1f °C. A burn needs %d to %d °C.",
                            monitor->address, celsius, BURN_MIN_CELSIUS, BURN_MAX_CELSIUS);
    return true;
}

/*
 * A fixture may feed only BAT, and then the inputs can read anything. On a ladder, each is either
 * shorted or has about the same share.
 */
static bool is_on_ladder(const struct otp_cells *cells)
{
    int lowest = CELL_RANGE_MV, highest = 0;
    unsigned shares = 0;

    for (size_t i = 0; i < cells->count; i++) {
        if (abs(cells->mv[i]) <= SHORTED_MV)
            continue;
        lowest = MIN(lowest, cells->mv[i]);
        highest = MAX(highest, cells->mv[i]);
        shares++;
    }
    return shares >= BQ7961X_FEWEST_CELLS && lowest >= LEAST_SHARE_MV && highest <= 2 * lowest &&
           highest < CELL_RANGE_MV;
}

static bool check_sum(struct otp_run *run, const struct readings *readings)
{
    int tolerance_mv = STACK_TOLERANCE_MV + readings->bat_mv * STACK_TOLERANCE_PERCENT / 100;

    return !is_on_ladder(&readings->cells) ||
           otp_cells_require_sum(run, &readings->cells, readings->bat_mv, tolerance_mv);
}

static bool check_regulators(struct bq7961x_monitor *monitor)
{
    uint8_t faults[3];

    if (!bq7961x_read(monitor->link, monitor->address, BQ7961X_FAULT_PWR1, faults, sizeof(faults),
                      "read FAULT_PWR1 to 3"))
        return false;
    if (faults[0] | faults[1] | faults[2])
        return otp_run_fail(monitor->link->run, &bq7961x_cause_power_fault,
                            "Device %u has a supply fault that does not clear (FAULT_PWR1 to 3 are "
                            "0x%02X, 0x%02X and 0x%02X).",
                            monitor->address, faults[0], faults[1], faults[2]);
    return true;
}

bool bq7961x_measure(struct bq7961x_monitor *monitor, const uint8_t *target)
{
    struct otp_run *run = monitor->link->run;
    otp_autofree char *prefix = bq7961x_label(monitor, "");
    struct readings readings = {
        .cells = {.prefix = prefix, .unused = target ? unused_inputs(monitor, target) : ~0U}};

    if (!(target ? take_all_readings(monitor, &readings)
                 : take_readings(monitor, active_cells(monitor, monitor->otp.image), &readings)))
        return false;

    bool is_fit = check_conditions(monitor, &readings, target != NULL);
    otp_cells_record(run, &readings.cells);
    return is_fit && (!target || (otp_cells_require_limits(run, &readings.cells) &&
                                  check_sum(run, &readings) && check_regulators(monitor)));
}
