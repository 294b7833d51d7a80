/* The conditions for a burn: stack voltage, die temperature and cell inputs. */
#include <math.h>
#include <stdlib.h>
#include <sys/param.h>

#include "lib/bq769x2/chip.h"

/* A reading may be torn between two samples, which puts it 256 counts off. */
#define AGREEMENT     20 /* counts */
#define SAMPLE_GAP_US 500
#define SAMPLE_LIMIT  12

/* The first measurement can come late, and a supply can rise slowly. Stay under a 1 s shutdown. */
#define SETTLE_LIMIT_US OTP_MS(600)
#define SETTLE_POLL_US  OTP_MS(20)

/* The stack is measured to 0.5 V, and each cell to some millivolts (SLUSE14B). */
#define SUM_ERROR_MV   200
#define STACK_ERROR_MV 500

/* Reads until three samples in a row agree. */
static bool read_steady(struct bqlink_link *link, uint8_t reg, const char *note, int *value)
{
    unsigned agreeing = 0;

    for (unsigned samples = 0; samples < SAMPLE_LIMIT; samples++) {
        uint16_t word;
        if (!bqlink_read_word(link, reg, &word, note))
            return false;
        agreeing = samples > 0 && abs((int16_t)word - *value) <= AGREEMENT ? agreeing + 1 : 1;
        *value = (int16_t)word;
        if (agreeing == 3)
            return true;
        otp_run_sleep(link->run, SAMPLE_GAP_US);
    }
    return otp_run_fail(link->run, &otp_cause_bus_error,
                        "No three of %d readings in a row agree (%s).", SAMPLE_LIMIT, note);
}

bool bq769x2_measure(struct bq769x2_chip *chip, const struct bq769x2_image *ram)
{
    struct otp_run *run = chip->link.run;
    bool centivolts = bq769x2_image_byte(ram, BQ769X2_DA_CONFIGURATION) & BQ769X2_DA_USER_VOLTS_CV;
    int64_t end_us = otp_run_now(run) + SETTLE_LIMIT_US;
    int counts = 0, decikelvin = 0;

    for (;;) {
        if (!read_steady(&chip->link, BQ769X2_STACK_VOLTAGE, "read stack voltage", &counts))
            return false;
        chip->stack_mv = centivolts ? counts * 10 : counts;
        if (chip->stack_mv >= BQ769X2_BURN_MIN_MV || otp_run_now(run) >= end_us)
            break;
        otp_run_sleep(run, SETTLE_POLL_US);
    }
    if (!read_steady(&chip->link, BQ769X2_DIE_TEMPERATURE, "read die temperature", &decikelvin))
        return false;
    chip->celsius = ceil(decikelvin - BQ769X2_ZERO_CELSIUS) / 10;

    otp_run_measure(run, "stack_voltage", chip->stack_mv, "mV", BQ769X2_BURN_MIN_MV,
                    BQ769X2_BURN_MAX_MV);
    otp_run_measure(run, "die_temperature", chip->celsius, "°C", BQ769X2_BURN_MIN_CELSIUS,
                    BQ769X2_BURN_MAX_CELSIUS);
    return true;
}

static int median(int a, int b, int c)
{
    return MAX(MIN(a, b), MIN(MAX(a, b), c));
}

/* A BQ769142 has its last two cells somewhere among the last four inputs of a BQ76952. */
static void choose_inputs(struct otp_cells *cells, const struct bq769x2_image *wanted)
{
    unsigned in_use = (uint16_t)bq769x2_image_signed(wanted, BQ769X2_VCELL_MODE);
    bool has_gaps = wanted->part->cells == 14;

    cells->count = has_gaps ? OTP_CELL_LIMIT : wanted->part->cells;
    cells->unused = (in_use ? ~in_use : 0) | (has_gaps ? 0xF000 : 0);
}

bool bq769x2_measure_cells(struct bq769x2_chip *chip, const struct bq769x2_image *ram,
                           const struct bq769x2_image *wanted)
{
    struct otp_cells *cells = &chip->cells;
    uint8_t bytes[2 * OTP_CELL_LIMIT];
    int samples[3][OTP_CELL_LIMIT] = {0};

    choose_inputs(cells, wanted);
    /* One sample may be torn or spoilt. */
    for (size_t n = 0; n < OTP_COUNT(samples); n++) {
        if (!bqlink_read(&chip->link, BQ769X2_CELL_1_VOLTAGE, bytes, 2 * cells->count,
                         "read cell voltages"))
            return false;
        for (size_t i = 0; i < cells->count; i++)
            samples[n][i] = (int16_t)(bytes[2 * i] | bytes[2 * i + 1] << 8);
    }
    for (size_t i = 0; i < cells->count; i++)
        cells->mv[i] = median(samples[0][i], samples[1][i], samples[2][i]) +
                       bq769x2_image_signed(ram, BQ769X2_VCELL_OFFSET);
    otp_cells_record(chip->link.run, cells);
    return true;
}

static bool is_fit_for_a_burn(int mv, int error_mv)
{
    return mv >= BQ769X2_BURN_MIN_MV - error_mv && mv <= BQ769X2_BURN_MAX_MV + error_mv;
}

bool bq769x2_require_cells(struct bq769x2_chip *chip)
{
    struct otp_run *run = chip->link.run;
    int sum_mv = otp_cells_sum_mv(&chip->cells);
    bool sum_is_fit = is_fit_for_a_burn(sum_mv, SUM_ERROR_MV);

    if (!sum_is_fit && !is_fit_for_a_burn(chip->stack_mv, 0))
        return bq769x2_require_conditions(chip);
    if (!otp_cells_require_sum(run, &chip->cells, chip->stack_mv, STACK_ERROR_MV + SUM_ERROR_MV))
        return false;
    if (!sum_is_fit)
        return otp_run_fail(
            run, sum_mv < BQ769X2_BURN_MIN_MV ? &otp_cause_low_voltage : &otp_cause_high_voltage,
            "The cell inputs add up to %d mV, and a burn needs %d to %d. Set the supply to 11 V.",
            sum_mv, BQ769X2_BURN_MIN_MV, BQ769X2_BURN_MAX_MV);
    return otp_cells_require_limits(run, &chip->cells);
}

bool bq769x2_require_conditions(struct bq769x2_chip *chip)
{
    struct otp_run *run = chip->link.run;

    if (chip->stack_mv < BQ769X2_BURN_MIN_MV)
        return otp_run_fail(run, &otp_cause_low_voltage,
                            "The stack voltage is %d mV, and a burn needs at least %d. Check the "
                            "supply, the top cell contact and the resistor ladder.",
                            chip->stack_mv, BQ769X2_BURN_MIN_MV);
    if (chip->stack_mv > BQ769X2_BURN_MAX_MV)
        return otp_run_fail(run, &otp_cause_high_voltage,
                            "The stack voltage is %d mV, and a burn allows at most %d. Check the "
                            "supply, and that no cells are attached.",
                            chip->stack_mv, BQ769X2_BURN_MAX_MV);
    if (chip->celsius > BQ769X2_BURN_MAX_CELSIUS)
        return otp_run_fail(run, &otp_cause_too_hot,
                            "The die is at %.1f °C, and a burn allows at most %d. Let it cool.",
                            chip->celsius, BQ769X2_BURN_MAX_CELSIUS);
    if (chip->celsius < BQ769X2_BURN_MIN_CELSIUS)
        return otp_run_fail(run, &otp_cause_too_cold,
                            "The die is at %.1f °C, and a burn needs at least %d.", chip->celsius,
                            BQ769X2_BURN_MIN_CELSIUS);
    return true;
}
