/* Board Offset, CC Gain and Capacity Gain (SLUAA32A 2.6). */
#include <math.h>

#include "lib/bq769x2/calibration/steps.h"

/* CC2 is new every 3 ms. One sample has a sigma of up to 1.3 counts (SLUSE13B 7.17). */
#define SAMPLES      100
#define PERIOD_US    OTP_MS(3)
#define BAND_COUNTS  6
#define BAND_PERCENT 1 /* for a source's ripple */

/*
 * TI's documents disagree on the scale of Board Offset. With 64 samples, this value lowers the
 * reported current by 100 counts on one scale, and by 0.4 on the other.
 */
#define PROBE_OFFSET    6400
#define PROBE_COUNTS    100
#define PROBE_TOLERANCE 5

/* With no current, the chip's rounding alone can give a count. */
#define ZERO_LIMIT_COUNTS 1.5

#define MOST_STEPS 30000 /* of the reported current, with room for an error */

enum {
    REPORTED,
    RAW,
};

static const struct bq769x2_rule *rule_of(const struct bq769x2_flow *flow)
{
    return &flow->calibration.plan.rules[BQ769X2_CURRENT];
}

static double gain_of(const struct bq769x2_image *image)
{
    return bq769x2_image_value_at(image, BQ769X2_CC_GAIN);
}

/* Nobody can tell whether the source's leads or the board's sense lines are the wrong way round. */
static bool require_discharge(struct bq769x2_flow *flow, double source_ma, double chip_ma)
{
    return source_ma == 0 || chip_ma < -source_ma / 2 ||
           otp_run_fail(flow->run, &otp_cause_instrument_failed,
                        "The source should discharge, but the chip sees a charge of %.0f mA. The "
                        "source's leads or the board's sense lines are swapped.",
                        chip_ma);
}

/* Reads a chip that runs `image` while the source gives `ma`. The raw counts ignore the image. */
static bool take_reading(struct bq769x2_flow *flow, const struct bq769x2_image *image, double ma,
                         enum otp_point_use use, struct bq769x2_reading *reading)
{
    double band = fmax(BAND_COUNTS, -ma / gain_of(&flow->wanted) * BAND_PERCENT / 100);

    *reading = (struct bq769x2_reading){
        .signals = {[REPORTED] = {0, BQ769X2_CC2_CURRENT, 2,
                                  band * gain_of(image) / bq769x2_user_ma(image) + 2, 0},
                    [RAW] = {BQ769X2_DASTATUS5, BQ769X2_DASTATUS5_CC2, 4,
                             band * BQ769X2_RAW_PER_COUNT, 0}},
        .signal_count = use == OTP_POINT_RELOAD ? 1 : 2,
        .samples = SAMPLES,
        .period_us = PERIOD_US,
        .references = {{OTP_CURRENT_METER, 0, ma, -ma * rule_of(flow)->error / 100, 0}},
        .reference_count = ma != 0,
    };
    return bq769x2_take_reading(flow, reading) &&
           require_discharge(flow, ma,
                             use == OTP_POINT_RELOAD
                                 ? reading->signals[REPORTED].mean * bq769x2_user_ma(image)
                                 : reading->signals[RAW].mean / BQ769X2_RAW_PER_COUNT *
                                       gain_of(&flow->wanted));
}

static struct otp_point point_of(const struct bq769x2_flow *flow, enum otp_point_use use,
                                 const struct bq769x2_reading *reading)
{
    const struct bq769x2_image *nominal = &flow->wanted;
    double counts = use == OTP_POINT_RELOAD ? NAN : reading->signals[RAW].mean;
    double offset = bq769x2_image_value_at(nominal, BQ769X2_BOARD_OFFSET) /
                    fmax(1, bq769x2_image_value_at(nominal, BQ769X2_OFFSET_SAMPLES));

    return (struct otp_point){
        .input = "current",
        .unit = "mA",
        .use = use,
        .set = reading->references[0].expected,
        .reference = reading->references[0].value,
        .counts = counts,
        .before = (counts / BQ769X2_RAW_PER_COUNT - offset) * gain_of(nominal),
        .reading = NAN,
        .limit = NAN,
    };
}

static struct bq769x2_pair note_fit(struct bq769x2_flow *flow,
                                    const struct bq769x2_reading *reading)
{
    const struct otp_point point = point_of(flow, OTP_POINT_FIT, reading);

    otp_calibration_note_point(flow->run, &point);
    return (struct bq769x2_pair){point.counts, point.reference};
}

/* The probe does not move the raw counts, so one reading gives both the offset and its scale. */
static bool fit_offset(struct bq769x2_flow *flow, struct bq769x2_pair *zero)
{
    struct bq769x2_image probe = flow->calibration.ram;
    struct bq769x2_reading reading;

    bq769x2_image_put(&probe, BQ769X2_BOARD_OFFSET, PROBE_OFFSET);
    if (!bq769x2_load_ram(flow, &probe) || !take_reading(flow, &probe, 0, OTP_POINT_FIT, &reading))
        return false;
    *zero = note_fit(flow, &reading);

    double drop = zero->counts / BQ769X2_RAW_PER_COUNT -
                  reading.signals[REPORTED].mean * bq769x2_user_ma(&probe) / gain_of(&probe);
    unsigned scale = drop > PROBE_COUNTS / 2.0 ? 1 : BQ769X2_RAW_PER_COUNT;
    if (fabs(drop - (double)PROBE_COUNTS / scale) > PROBE_TOLERANCE)
        return otp_run_fail(flow->run, &bq769x2_cause_calibration_check_failed,
                            "A Board Offset of %d lowers the reported current by %.1f counts. TI's "
                            "documents allow only 100 or 0.4.",
                            PROBE_OFFSET, drop);
    otp_calibration_note_scale(flow->run, scale);

    unsigned samples = (unsigned)bq769x2_image_value_at(&flow->wanted, BQ769X2_OFFSET_SAMPLES);
    double most = rule_of(flow)->offset * scale * samples;
    return bq769x2_keep_result(
        flow, (struct bq769x2_result){
                  BQ769X2_BOARD_OFFSET, bq769x2_image_value_at(&flow->wanted, BQ769X2_BOARD_OFFSET),
                  bq769x2_board_offset(zero->counts, samples, scale), -most, most});
}

static bool keep_gain(struct bq769x2_flow *flow, uint16_t address, double nominal, double gain)
{
    double margin = nominal * rule_of(flow)->gain_percent / 100;

    return bq769x2_keep_result(
        flow, (struct bq769x2_result){address, bq769x2_image_value_at(&flow->wanted, address), gain,
                                      nominal - margin, nominal + margin});
}

/* `pairs[0]` is already there if the first point is zero. */
static bool fit_gain(struct bq769x2_flow *flow, struct bq769x2_pair pairs[2])
{
    double nominal = gain_of(&flow->wanted);
    struct bq769x2_reading reading;

    for (size_t i = 0; i < 2; i++) {
        double ma = rule_of(flow)->points[i];
        if (ma == 0)
            continue;
        if (!otp_stimulus_set(&flow->calibration.stimulus, ma) ||
            !take_reading(flow, &flow->calibration.ram, ma, OTP_POINT_FIT, &reading))
            return false;
        pairs[i] = note_fit(flow, &reading);
    }

    double gain = bq769x2_cc_gain(pairs[0], pairs[1]);
    /* By this, a later run knows a calibrated chip from one that got the recipe's own value. */
    if (gain == nominal)
        gain = nextafterf((float)gain, 0);
    return keep_gain(flow, BQ769X2_CC_GAIN, nominal, gain) &&
           keep_gain(flow, BQ769X2_CAPACITY_GAIN, bq769x2_capacity_gain(nominal),
                     bq769x2_capacity_gain(gain));
}

static bool check(struct bq769x2_flow *flow, const struct bq769x2_image *image, double ma,
                  enum otp_point_use use)
{
    double step = bq769x2_user_ma(image);
    struct bq769x2_reading reading;

    if (!take_reading(flow, image, ma, use, &reading))
        return false;

    struct otp_point point = point_of(flow, use, &reading);
    point.reading = reading.signals[REPORTED].mean * step;
    point.limit = ma == 0 ? ZERO_LIMIT_COUNTS * gain_of(&flow->wanted) + step
                          : bq769x2_allowed_error(flow, use, &reading.references[0], step);
    return bq769x2_judge_points(flow, BQ769X2_CURRENT, &point, 1, gain_of(image));
}

/* All that the reported current depends on, with the finest userA that can show the check. */
static struct bq769x2_image image_to_check(const struct bq769x2_flow *flow)
{
    static const uint16_t addresses[] = {BQ769X2_CC_GAIN, BQ769X2_CAPACITY_GAIN,
                                         BQ769X2_OFFSET_SAMPLES, BQ769X2_BOARD_OFFSET};
    struct bq769x2_image image = flow->calibration.ram;
    uint8_t *configuration = BQ769X2_AT(&image, BQ769X2_DA_CONFIGURATION);

    for (size_t i = 0; i < OTP_COUNT(addresses); i++)
        bq769x2_image_copy_field(&image, &flow->calibration.values,
                                 otp_part_field_at(image.part, addresses[i]));
    *configuration &= (uint8_t)~BQ769X2_DA_USER_AMPS;
    while (-rule_of(flow)->check > MOST_STEPS * bq769x2_user_ma(&image))
        ++*configuration;
    return image;
}

static bool begin_stimulus(struct bq769x2_flow *flow)
{
    return bq769x2_begin_stimulus(flow, 1U << BQ769X2_CURRENT);
}

/* Earlier values may be another board's, and at one current a gain can hide a wrong offset. */
static bool check_earlier_offset(struct bq769x2_flow *flow)
{
    const struct bq769x2_image image = image_to_check(flow);

    return !bq769x2_plan_has_gain(&flow->calibration.plan) ||
           (bq769x2_load_ram(flow, &image) && check(flow, &image, 0, OTP_POINT_CHECK));
}

/* Zero is taken with the relay open, so it needs no instrument and holds up no other slot. */
bool bq769x2_calibrate_current(struct bq769x2_flow *flow)
{
    struct bq769x2_calibration *calibration = &flow->calibration;
    bool fits = !calibration->is_earlier;
    struct bq769x2_pair pairs[2] = {0};

    if (bq769x2_plan_has_offset(&calibration->plan) &&
        !(fits ? fit_offset(flow, &pairs[0]) : check_earlier_offset(flow)))
        return false;
    if (!begin_stimulus(flow) ||
        (fits && bq769x2_plan_has_gain(&calibration->plan) && !fit_gain(flow, pairs)))
        return false;

    const struct bq769x2_image image = image_to_check(flow);
    return otp_stimulus_set(&calibration->stimulus, rule_of(flow)->check) &&
           bq769x2_load_ram(flow, &image) &&
           check(flow, &image, rule_of(flow)->check, OTP_POINT_CHECK);
}

bool bq769x2_recheck_current(struct bq769x2_flow *flow, const struct bq769x2_image *image)
{
    return begin_stimulus(flow) &&
           otp_stimulus_set(&flow->calibration.stimulus, rule_of(flow)->check) &&
           check(flow, image, rule_of(flow)->check, OTP_POINT_RELOAD);
}
