/* The gains of the cells, the stack, PACK and LD, and Vcell Offset (SLUUBY2B 4.10). */
#include <math.h>
#include <stdio.h>

#include "lib/bq769x2/calibration/steps.h"

/* One sample of a cell has a sigma of up to 0.35 mV (SLUSE13B 7.19). TI gives none for a divider.
 */
#define SAMPLES             10
#define CELL_BAND_MV        2
#define CELL_COUNTS_PER_MV  1384
#define DIVIDER_BAND_COUNTS 10
#define DIVIDER_STEP_MV     10

#define INPUT_LIMIT (OTP_CELL_LIMIT + BQ769X2_DIVIDERS)

struct input {
    char name[sizeof("cell_4294967295")];
    uint16_t gain_address;
    struct bq769x2_signal *raw, *reported;
    struct otp_reference *reference;
    double trim; /* the chip's own gain */
    struct bq769x2_pair pairs[2];
};

/* The cells come first, and then the dividers. */
struct inputs {
    struct bq769x2_flow *flow;
    struct input all[INPUT_LIMIT];
    size_t cells, count;
    struct bq769x2_reading reading;
};

static const struct bq769x2_rule *rule_of(const struct inputs *inputs, enum bq769x2_part part)
{
    return &inputs->flow->calibration.plan.rules[part];
}

static const struct bq769x2_rule *points_of(const struct inputs *inputs)
{
    return bq769x2_plan_voltages(&inputs->flow->calibration.plan);
}

static void add_reference(struct inputs *inputs, enum otp_role meter, size_t channel, double limit)
{
    inputs->reading.references[inputs->reading.reference_count++] =
        (struct otp_reference){meter, channel, NAN, limit, 0};
}

/* The reported values come first among the signals, so that a sealed chip can be read too. */
static struct input *add_input(struct inputs *inputs, size_t total, unsigned gain_address)
{
    size_t i = inputs->count++;

    inputs->all[i] = (struct input){
        .gain_address = (uint16_t)gain_address,
        .reported = &inputs->reading.signals[i],
        .raw = &inputs->reading.signals[total + i],
        .reference = &inputs->reading.references[inputs->reading.reference_count - 1],
    };
    return &inputs->all[i];
}

static void add_cell(struct inputs *inputs, size_t total, unsigned n)
{
    add_reference(inputs, OTP_CELL_METER, inputs->cells++, rule_of(inputs, BQ769X2_CELLS)->error);

    struct input *input = add_input(inputs, total, BQ769X2_CELL_1_GAIN + 2 * n);
    snprintf(input->name, sizeof(input->name), "cell_%u", n + 1);
    *input->reported =
        (struct bq769x2_signal){0, (uint8_t)(BQ769X2_CELL_1_VOLTAGE + 2 * n), 2, CELL_BAND_MV, 0};
    *input->raw = (struct bq769x2_signal){(uint16_t)(BQ769X2_DASTATUS1 + n / 4), n % 4 * 8 & 0xFF,
                                          4, CELL_BAND_MV * CELL_COUNTS_PER_MV, 0};
}

static void add_divider(struct inputs *inputs, size_t total, unsigned n)
{
    static const uint8_t registers[] = {BQ769X2_PACK_VOLTAGE, BQ769X2_STACK_VOLTAGE,
                                        BQ769X2_LD_VOLTAGE};
    struct input *input = add_input(inputs, total, BQ769X2_PACK_GAIN + 2 * n);

    snprintf(input->name, sizeof(input->name), "%s", bq769x2_divider_names[n]);
    *input->reported = (struct bq769x2_signal){0, registers[n], 2, DIVIDER_BAND_COUNTS, 0};
    *input->raw = (struct bq769x2_signal){BQ769X2_READ_CAL1, (uint8_t)(BQ769X2_CAL1_PACK + 2 * n),
                                          2, DIVIDER_BAND_COUNTS, 0};
}

static void list_inputs(struct bq769x2_flow *flow, unsigned parts, struct inputs *inputs)
{
    *inputs = (struct inputs){.flow = flow, .reading.samples = SAMPLES};

    unsigned cells =
        bq769x2_has_part(parts, BQ769X2_CELLS) ? rule_of(inputs, BQ769X2_CELLS)->inputs : 0;
    unsigned dividers =
        bq769x2_has_part(parts, BQ769X2_STACK) ? rule_of(inputs, BQ769X2_STACK)->inputs : 0;
    size_t total = (size_t)__builtin_popcount(cells) + (size_t)__builtin_popcount(dividers);

    for (unsigned n = 0; n < OTP_CELL_LIMIT; n++) {
        if (cells >> n & 1)
            add_cell(inputs, total, n);
    }
    if (dividers)
        add_reference(inputs, OTP_STACK_METER, 0, rule_of(inputs, BQ769X2_STACK)->error);
    for (unsigned n = 0; n < BQ769X2_DIVIDERS; n++) {
        if (dividers >> n & 1)
            add_divider(inputs, total, n);
    }
    inputs->reading.period_us = dividers ? BQ769X2_SCAN_US : BQ769X2_LOOP_US;
}

static bool take_reading(struct inputs *inputs, double mv, enum otp_point_use use)
{
    struct bq769x2_reading *reading = &inputs->reading;

    for (size_t i = 0; i < reading->reference_count; i++) {
        bool is_stack = reading->references[i].meter == OTP_STACK_METER;
        reading->references[i].expected =
            is_stack ? mv * (double)inputs->flow->calibration.plan.cells : mv;
    }
    reading->signal_count = use == OTP_POINT_RELOAD ? inputs->count : 2 * inputs->count;
    return bq769x2_take_reading(inputs->flow, reading);
}

/* The gain in force: 0 stands for the chip's own. */
static double gain_in_ram(const struct inputs *inputs, const struct input *input)
{
    double gain = bq769x2_image_value_at(&inputs->flow->calibration.ram, input->gain_address);

    return gain != 0 ? gain : input->trim;
}

/*
 * What the chip takes off every cell besides Vcell Offset, in mV. TI's manual disagrees with itself
 * on whether the raw counts lack the factory's offset trim, and does not say how the chip rounds.
 */
static double hidden_offset(const struct inputs *inputs)
{
    double offset = bq769x2_image_signed(&inputs->flow->calibration.ram, BQ769X2_VCELL_OFFSET);
    double sum = 0;

    for (const struct input *at = inputs->all; at < inputs->all + inputs->cells; at++)
        sum +=
            bq769x2_cell_mv(gain_in_ram(inputs, at), at->raw->mean) - offset - at->reported->mean;
    return inputs->cells ? sum / (double)inputs->cells : 0;
}

static struct otp_point point_of(const struct inputs *inputs, size_t i, enum otp_point_use use)
{
    const struct input *input = &inputs->all[i];
    double step = i < inputs->cells ? 1 : DIVIDER_STEP_MV;
    struct otp_point point = {
        input->name, "mV", use, input->reference->expected, input->reference->value, NAN,
        NAN,         NAN,  NAN};

    if (use != OTP_POINT_RELOAD) {
        point.counts = input->raw->mean;
        point.before = i < inputs->cells
                           ? bq769x2_cell_mv(input->trim, point.counts) - hidden_offset(inputs)
                           : bq769x2_divider_mv(input->trim, point.counts);
    }
    if (use != OTP_POINT_FIT) {
        point.reading = input->reported->mean * step;
        point.limit = bq769x2_allowed_error(inputs->flow, use, input->reference, step);
    }
    return point;
}

static bool keep_gain(struct inputs *inputs, enum bq769x2_part part, const struct input *input,
                      double gain)
{
    double margin = input->trim * rule_of(inputs, part)->gain_percent / 100;

    return bq769x2_keep_result(inputs->flow,
                               (struct bq769x2_result){input->gain_address, input->trim, gain,
                                                       input->trim - margin, input->trim + margin});
}

static double worst_error(const struct input *input, double (*to_mv)(double gain, double counts),
                          double gain, double offset)
{
    const struct bq769x2_pair *pairs = input->pairs;

    return fmax(fabs(to_mv(gain, pairs[0].counts) - offset - pairs[0].value),
                fabs(to_mv(gain, pairs[1].counts) - offset - pairs[1].value));
}

static bool keep_cells(struct inputs *inputs, const double *gains, double offset)
{
    double most = rule_of(inputs, BQ769X2_CELLS)->offset;

    for (size_t i = 0; i < inputs->cells; i++) {
        if (!keep_gain(inputs, BQ769X2_CELLS, &inputs->all[i], gains[i]))
            return false;
    }
    return bq769x2_keep_result(
        inputs->flow, (struct bq769x2_result){BQ769X2_VCELL_OFFSET, 0, offset, -most, most});
}

/* A fit must be within the limits, even if the board then keeps its factory trim. */
static bool fit_cells(struct inputs *inputs, double hidden)
{
    struct bq769x2_pair a[OTP_CELL_LIMIT] = {0}, b[OTP_CELL_LIMIT] = {0};
    double gains[OTP_CELL_LIMIT], trims[OTP_CELL_LIMIT], before = 0, after = 0;

    for (size_t i = 0; i < inputs->cells; i++) {
        inputs->all[i].pairs[0].value += hidden;
        inputs->all[i].pairs[1].value += hidden;
        a[i] = inputs->all[i].pairs[0];
        b[i] = inputs->all[i].pairs[1];
        trims[i] = inputs->all[i].trim;
    }

    double offset = bq769x2_fit_cells(a, b, inputs->cells, gains);
    for (size_t i = 0; i < inputs->cells; i++) {
        before = fmax(before, worst_error(&inputs->all[i], bq769x2_cell_mv, trims[i], 0));
        after = fmax(after, worst_error(&inputs->all[i], bq769x2_cell_mv, gains[i], offset));
    }
    return keep_cells(inputs, gains, offset) &&
           (!bq769x2_is_no_better(inputs->flow, OTP_CELL_METER, b[0].value, before, after) ||
            keep_cells(inputs, trims, 0));
}

/* Vdiv Offset stays 0, so the line goes through zero. */
static bool fit_divider(struct inputs *inputs, const struct input *input)
{
    double gain = bq769x2_divider_gain((struct bq769x2_pair){0, 0},
                                       bq769x2_midpoint(input->pairs[0], input->pairs[1]));
    bool keeps_trim = bq769x2_is_no_better(inputs->flow, OTP_STACK_METER, input->pairs[1].value,
                                           worst_error(input, bq769x2_divider_mv, input->trim, 0),
                                           worst_error(input, bq769x2_divider_mv, gain, 0));

    return keep_gain(inputs, BQ769X2_STACK, input, gain) &&
           (!keeps_trim || keep_gain(inputs, BQ769X2_STACK, input, input->trim));
}

/* The source is at the first point already. */
static bool fit(struct inputs *inputs)
{
    const double *points = points_of(inputs)->points;
    double hidden = 0;

    for (size_t n = 0; n < 2; n++) {
        if ((n > 0 && !otp_stimulus_set(&inputs->flow->calibration.stimulus, points[n])) ||
            !take_reading(inputs, points[n], OTP_POINT_FIT))
            return false;
        hidden += hidden_offset(inputs) / 2;
        for (size_t i = 0; i < inputs->count; i++) {
            const struct otp_point point = point_of(inputs, i, OTP_POINT_FIT);
            otp_calibration_note_point(inputs->flow->run, &point);
            inputs->all[i].pairs[n] = (struct bq769x2_pair){point.counts, point.reference};
        }
    }
    if (inputs->cells > 0 && !fit_cells(inputs, hidden))
        return false;
    for (size_t i = inputs->cells; i < inputs->count; i++) {
        if (!fit_divider(inputs, &inputs->all[i]))
            return false;
    }
    return true;
}

static bool check(struct inputs *inputs, enum otp_point_use use)
{
    struct otp_point points[INPUT_LIMIT];
    size_t dividers = inputs->count - inputs->cells;

    if (!take_reading(inputs, points_of(inputs)->check, use))
        return false;
    for (size_t i = 0; i < inputs->count; i++)
        points[i] = point_of(inputs, i, use);
    return (inputs->cells == 0 ||
            bq769x2_judge_points(inputs->flow, BQ769X2_CELLS, points, inputs->cells, 1)) &&
           (dividers == 0 ||
            bq769x2_judge_points(inputs->flow, BQ769X2_STACK, points + inputs->cells, dividers,
                                 DIVIDER_STEP_MV));
}

/* Only outside CONFIG_UPDATE, and before any write, do the gains read as the factory trim. */
static bool read_trim(struct inputs *inputs)
{
    struct bq769x2_flow *flow = inputs->flow;
    struct bq769x2_image image = flow->found;

    if (!bq769x2_read_block(&flow->chip, &image, BQ769X2_CELL_1_GAIN) ||
        !bq769x2_read_block(&flow->chip, &image, BQ769X2_PACK_GAIN))
        return false;
    for (size_t i = 0; i < inputs->count; i++)
        inputs->all[i].trim = bq769x2_image_value_at(&image, inputs->all[i].gain_address);
    return true;
}

static bool boot_on_cells(struct bq769x2_flow *flow, unsigned parts, double mv)
{
    struct otp_stimulus *stimulus = &flow->calibration.stimulus;

    return bq769x2_power_off(&flow->chip) && bq769x2_begin_stimulus(flow, parts) &&
           otp_stimulus_set(stimulus, mv) && otp_stimulus_settle(stimulus, 0) &&
           bq769x2_boot(flow, OTP_SUPPLY_CELLS);
}

bool bq769x2_calibrate_voltages(struct bq769x2_flow *flow)
{
    struct bq769x2_calibration *calibration = &flow->calibration;
    unsigned parts = calibration->plan.parts & BQ769X2_VOLTAGES;
    struct bq769x2_image image = flow->found;
    struct inputs inputs;

    list_inputs(flow, parts, &inputs);
    calibration->ram = image;

    const struct bq769x2_rule *rule = points_of(&inputs);
    if (!boot_on_cells(flow, parts, calibration->is_earlier ? rule->check : rule->points[0]) ||
        !read_trim(&inputs) ||
        (!calibration->is_earlier &&
         !(fit(&inputs) && otp_stimulus_set(&calibration->stimulus, rule->check))))
        return false;
    bq769x2_put_values(flow, parts, &image);
    return bq769x2_load_ram(flow, &image) && check(&inputs, OTP_POINT_CHECK);
}

bool bq769x2_recheck_voltages(struct bq769x2_flow *flow, unsigned parts)
{
    struct inputs inputs;

    list_inputs(flow, parts, &inputs);
    return boot_on_cells(flow, parts, points_of(&inputs)->check) &&
           check(&inputs, OTP_POINT_RELOAD);
}
