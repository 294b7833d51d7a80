/* What the parts of a calibration share. A function that returns false has ended the run. */
#pragma once

#include "lib/bq769x2/calibration/arithmetic.h"
#include "lib/bq769x2/steps.h"
#include "lib/flow/calibration.h"

/* A loop measures each cell; the dividers and the sensors take turns (SLUUBY2B 4.1.1). */
#define BQ769X2_LOOP_US OTP_MS(63)
#define BQ769X2_SCAN_US (3 * BQ769X2_LOOP_US)

#define BQ769X2_SIGNAL_LIMIT (2 * (OTP_CELL_LIMIT + BQ769X2_DIVIDERS))

/* A signed number that the chip measures again and again. */
struct bq769x2_signal {
    uint16_t subcommand; /* 0 for a direct register */
    uint8_t offset;      /* in the reply; or the register */
    uint8_t size;
    double band; /* see bq769x2_steady_mean() */
    double mean; /* the result */
};

/* All that is read at one point. */
struct bq769x2_reading {
    struct bq769x2_signal signals[BQ769X2_SIGNAL_LIMIT];
    size_t signal_count;
    unsigned samples;
    int64_t period_us; /* in which each signal is measured anew */

    struct otp_reference references[OTP_REFERENCE_LIMIT];
    size_t reference_count;
};

/* flow.c: takes the instruments of these parts, once the chip has left CONFIG_UPDATE. */
OTP_MUST_CHECK bool bq769x2_begin_stimulus(struct bq769x2_flow *flow, unsigned parts);

/* chip.c */

/* Changes the chip's RAM to `image`, reads that back, and leaves CONFIG_UPDATE. */
OTP_MUST_CHECK bool bq769x2_load_ram(struct bq769x2_flow *flow, const struct bq769x2_image *image);

/* Makes it the blank chip in CONFIG_UPDATE that it was. */
OTP_MUST_CHECK bool bq769x2_restore_ram(struct bq769x2_flow *flow);

/* Leaves CONFIG_UPDATE, if the chip is in it. */
OTP_MUST_CHECK bool bq769x2_start_measuring(struct bq769x2_flow *flow);

/* Starts the unpowered board on a supply, and checks that it has the right part. */
OTP_MUST_CHECK bool bq769x2_boot(struct bq769x2_flow *flow, enum otp_supply supply);

/* Waits for the chip and for the source, and fills in the means and the references. */
OTP_MUST_CHECK bool bq769x2_take_reading(struct bq769x2_flow *flow,
                                         struct bq769x2_reading *reading);

/* values.c */

/* A result with its limits. */
struct bq769x2_result {
    uint16_t address;
    double before, after, min, max;
};

/* Keeps a result that is within its limits and its field's. Any result goes in the report. */
OTP_MUST_CHECK bool bq769x2_keep_result(struct bq769x2_flow *flow, struct bq769x2_result result);

/*
 * The error that a check allows. Before the burn it is less by what the meter may be wrong.
 * Afterwards it is more by the `step` in which the recipe makes the chip report.
 */
double bq769x2_allowed_error(const struct bq769x2_flow *flow, enum otp_point_use use,
                             const struct otp_reference *reference, double step);

/*
 * Reports the points of a check, and requires each to be within its limit. Before the burn, none
 * may be worse than the board was, beyond the `step` in which the chip measures.
 */
OTP_MUST_CHECK bool bq769x2_judge_points(struct bq769x2_flow *flow, enum bq769x2_part part,
                                         const struct otp_point *points, size_t count, double step);

/* Whether the meter, wrong as it may be at `value`, fails to show that an error has shrunk. */
bool bq769x2_is_no_better(const struct bq769x2_flow *flow, enum otp_role meter, double value,
                          double error_before, double error_after);

/* Gives up the values of an earlier attempt: they may be another board's. */
void bq769x2_forget_values(struct bq769x2_flow *flow);

/*
 * current.c, voltages.c and temperature.c. The first of each pair fits and checks a blank chip, and
 * the second checks one that runs `image`. The caller ends the stimulus.
 */
OTP_MUST_CHECK bool bq769x2_calibrate_current(struct bq769x2_flow *flow);
OTP_MUST_CHECK bool bq769x2_recheck_current(struct bq769x2_flow *flow,
                                            const struct bq769x2_image *image);

OTP_MUST_CHECK bool bq769x2_calibrate_voltages(struct bq769x2_flow *flow);
OTP_MUST_CHECK bool bq769x2_recheck_voltages(struct bq769x2_flow *flow, unsigned parts);

OTP_MUST_CHECK bool bq769x2_calibrate_temperature(struct bq769x2_flow *flow);
OTP_MUST_CHECK bool bq769x2_recheck_temperature(struct bq769x2_flow *flow);
