/*
 * From raw counts and true values to what the chip stores (SLUUBY2B 4.10 to 4.13). A result for a
 * whole-number field is rounded, but may not fit it: counts that do not differ give no number.
 */
#pragma once

#include "lib/base/base.h"
#include "lib/bq769x2/registers.h"

#define BQ769X2_CAPACITY_PER_CC_GAIN 298261.6178
#define BQ769X2_CC_GAIN_MOHM         7.5684 /* the nominal CC Gain times the sense resistor */
#define BQ769X2_RAW_PER_COUNT        256    /* CC Gain is for 16 bits of the 24 in a raw count */

#define BQ769X2_SAMPLE_LIMIT 100

/* The chip's mean raw count, and the reference's mV or mA. */
struct bq769x2_pair {
    double counts, value;
};

double bq769x2_cell_gain(struct bq769x2_pair a, struct bq769x2_pair b);
double bq769x2_cell_mv(double gain, double counts);

/*
 * Fills in a gain for each cell, and returns the one Vcell Offset for all. That offset is a whole
 * number of mV and suits no cell exactly, so each gain is then chosen to be right between the
 * points.
 */
double bq769x2_fit_cells(const struct bq769x2_pair *a, const struct bq769x2_pair *b, size_t count,
                         double *gains);

/* For the stack, PACK and LD. With one point, the other is {0, 0}. */
double bq769x2_divider_gain(struct bq769x2_pair a, struct bq769x2_pair b);
double bq769x2_divider_mv(double gain, double counts);

struct bq769x2_pair bq769x2_midpoint(struct bq769x2_pair a, struct bq769x2_pair b);

/* `scale` is 1 if the chip takes Board Offset in 16-bit counts, and 256 if in raw counts. */
double bq769x2_board_offset(double counts, unsigned offset_samples, unsigned scale);

/* These two are rounded to a float. */
double bq769x2_cc_gain(struct bq769x2_pair a, struct bq769x2_pair b);
double bq769x2_capacity_gain(double cc_gain);

/* In 0.1 K, for a sensor that reports `decikelvin` with an offset of 0. */
double bq769x2_temperature_offset(double decikelvin, double celsius);

/*
 * The mean of the samples within `band` of their median: one may be torn or spoilt. Returns false
 * if over a quarter are outside, or if the two halves are more than half the band apart.
 */
bool bq769x2_steady_mean(const double *samples, size_t count, double band, double *mean);
