/*
 * The way from a true value to a reading. Counts of the cells are the manual's 32-bit ones, and
 * those of the dividers and the current its 16-bit ones.
 */
#pragma once

#include "lib/sim/bq769x2/chip.h"

/* converter.c: the chip's own errors. `index` counts the gains from Cell 1 Gain. */
double sim_bq769x2_true_gain(const struct chip *chip, unsigned index);
double sim_bq769x2_cell_offset_mv(const struct chip *chip, unsigned input);
double sim_bq769x2_offset_in_counts(const struct chip *chip); /* that the firmware takes off */
double sim_bq769x2_shunt_mohm(const struct chip *chip);
double sim_bq769x2_counts_per_volt(const struct chip *chip);
double sim_bq769x2_sensor_error(const struct chip *chip, unsigned sensor); /* in K */
double sim_bq769x2_true_celsius(const struct chip *chip);

/* The mean of many samples. */
double sim_bq769x2_cell_counts(const struct chip *chip, unsigned input, double mv);
double sim_bq769x2_divider_counts(const struct chip *chip, enum divider divider, double mv);
double sim_bq769x2_current_counts(const struct chip *chip, double ma, double celsius);

/* One sample, with its noise. That of the current has 32 bits. */
double sim_bq769x2_sample_cell(const struct chip *chip, unsigned input, double mv);
double sim_bq769x2_sample_divider(const struct chip *chip, enum divider divider, double mv);
int32_t sim_bq769x2_sample_current(const struct chip *chip, int64_t at_us);

/* firmware.c: what the calibration in RAM makes of them, before any rounding (4.10 to 4.13). */
double sim_bq769x2_cell_mv(const struct chip *chip, unsigned input, double counts, double ma);
double sim_bq769x2_divider_mv(const struct chip *chip, enum divider divider, double counts);
double sim_bq769x2_current_ma(const struct chip *chip, double counts);
double sim_bq769x2_decikelvin(const struct chip *chip, unsigned sensor, double celsius);
double sim_bq769x2_volt_unit_mv(const struct chip *chip);
double sim_bq769x2_current_unit_ma(const struct chip *chip);
int16_t sim_bq769x2_round(const struct chip *chip, double value);

/* The channel of the bench that an input is wired to, or -1 if it is shorted. */
static inline int channel_of(const struct chip *chip, unsigned input)
{
    unsigned wired = chip->bench.cell_inputs ? (unsigned)chip->bench.cell_inputs : UINT16_MAX;

    return wired >> input & 1 ? __builtin_popcount(wired & ((1U << input) - 1)) : -1;
}

/* What reaches the stack's divider, with the board's faults. */
double sim_bq769x2_sensed_stack_mv(const struct chip *chip, double true_mv);
