#include "lib/bq769x2/calibration/arithmetic.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define CELL_DIVISOR    16777216.0 /* 2^24 */
#define DIVIDER_DIVISOR 6553.6     /* 2^16, for steps of 10 mV */

static double slope(struct bq769x2_pair a, struct bq769x2_pair b)
{
    return a.counts == b.counts ? NAN : (b.value - a.value) / (b.counts - a.counts);
}

struct bq769x2_pair bq769x2_midpoint(struct bq769x2_pair a, struct bq769x2_pair b)
{
    return (struct bq769x2_pair){(a.counts + b.counts) / 2, (a.value + b.value) / 2};
}

double bq769x2_cell_gain(struct bq769x2_pair a, struct bq769x2_pair b)
{
    return round(CELL_DIVISOR * slope(a, b));
}

double bq769x2_cell_mv(double gain, double counts)
{
    return gain * counts / CELL_DIVISOR;
}

double bq769x2_fit_cells(const struct bq769x2_pair *a, const struct bq769x2_pair *b, size_t count,
                         double *gains)
{
    double sum = 0;

    for (size_t i = 0; i < count; i++)
        sum += bq769x2_cell_mv(bq769x2_cell_gain(a[i], b[i]), a[i].counts) - a[i].value;

    double offset = round(sum / (double)count);
    for (size_t i = 0; i < count; i++)
        gains[i] =
            bq769x2_cell_gain((struct bq769x2_pair){0, -offset}, bq769x2_midpoint(a[i], b[i]));
    return offset;
}

double bq769x2_divider_gain(struct bq769x2_pair a, struct bq769x2_pair b)
{
    return round(DIVIDER_DIVISOR * slope(a, b));
}

double bq769x2_divider_mv(double gain, double counts)
{
    return gain * counts / DIVIDER_DIVISOR;
}

double bq769x2_board_offset(double counts, unsigned offset_samples, unsigned scale)
{
    return round(counts / BQ769X2_RAW_PER_COUNT * scale * offset_samples);
}

double bq769x2_cc_gain(struct bq769x2_pair a, struct bq769x2_pair b)
{
    return (float)(BQ769X2_RAW_PER_COUNT * slope(a, b));
}

double bq769x2_capacity_gain(double cc_gain)
{
    return (float)(cc_gain * BQ769X2_CAPACITY_PER_CC_GAIN);
}

double bq769x2_temperature_offset(double decikelvin, double celsius)
{
    return round(celsius * 10 + BQ769X2_ZERO_CELSIUS - decikelvin);
}

static int ascending(const void *a, const void *b)
{
    double x = *(const double *)a, y = *(const double *)b;

    return (x > y) - (x < y);
}

static double median_of(const double *samples, size_t count)
{
    double sorted[BQ769X2_SAMPLE_LIMIT];

    assert(count > 0 && count <= BQ769X2_SAMPLE_LIMIT);
    memcpy(sorted, samples, count * sizeof(*samples));
    qsort(sorted, count, sizeof(*sorted), ascending);
    return sorted[count / 2];
}

bool bq769x2_steady_mean(const double *samples, size_t count, double band, double *mean)
{
    double median = median_of(samples, count), sums[2] = {0}, kept[2] = {0};

    for (size_t i = 0; i < count; i++) {
        if (fabs(samples[i] - median) <= band) {
            sums[i >= count / 2] += samples[i];
            kept[i >= count / 2]++;
        }
    }
    *mean = (sums[0] + sums[1]) / (kept[0] + kept[1]);
    return (kept[0] + kept[1]) * 4 >= (double)count * 3 &&
           fabs(sums[0] / kept[0] - sums[1] / kept[1]) <= band / 2;
}
