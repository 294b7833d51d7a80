/* Which values a board gets, and the limits that they and their readings must keep. */
#include <ctype.h>
#include <math.h>
#include <string.h>

#include "lib/bq769x2/calibration/steps.h"

static bool is_of(const struct bq769x2_flow *flow, unsigned parts, const struct otp_field *field)
{
    return bq769x2_has_part(parts, bq769x2_plan_part_of(&flow->calibration.plan, field));
}

#define each_value(field, flow)                                                                    \
    otp_part_each_field (field, (flow)->wanted.part)                                               \
        if (is_of(flow, (flow)->calibration.plan.parts, field))

bool bq769x2_has_values(const struct bq769x2_flow *flow)
{
    return flow->calibration.done == flow->calibration.plan.parts;
}

void bq769x2_put_values(const struct bq769x2_flow *flow, unsigned parts,
                        struct bq769x2_image *image)
{
    otp_part_each_field (field, image->part) {
        if (parts && is_of(flow, parts, field))
            bq769x2_image_copy_field(image, &flow->calibration.values, field);
    }
}

static double meant_value(const struct otp_history *history, const struct otp_field *field)
{
    return otp_calibration_value(history->calibration, field);
}

static double proven_value(const struct otp_history *history, const struct otp_field *field)
{
    const json_t *value = json_object_get(history->readback, field->key);

    return json_is_number(value) ? json_number_value(value) : NAN;
}

/* Takes the values from the serial's history, if that has them all. */
static bool recall(struct bq769x2_flow *flow,
                   double (*value_of)(const struct otp_history *, const struct otp_field *))
{
    const struct otp_history *history = &flow->order->history;

    each_value(field, flow)
    {
        if (isnan(value_of(history, field)))
            return false;
    }
    each_value(field, flow) otp_field_encode(field, value_of(history, field),
                                             BQ769X2_AT(&flow->calibration.values, field->address));
    return true;
}

static bool chip_holds_values(const struct bq769x2_flow *flow)
{
    each_value(field, flow)
    {
        if (!bq769x2_same_field(&flow->found, &flow->calibration.values, field))
            return false;
    }
    return true;
}

/* A rework has another recipe than the one that the values were found with. */
static bool chip_holds_latest(const struct bq769x2_flow *flow)
{
    each_value(field, flow)
    {
        if ((float)otp_calibration_value(flow->order->history.latest_calibration, field) !=
            (float)bq769x2_image_value(&flow->found, field))
            return false;
    }
    return true;
}

void bq769x2_forget_values(struct bq769x2_flow *flow)
{
    flow->calibration.values = flow->wanted;
    flow->calibration.done = 0;
    flow->calibration.is_earlier = false;
    otp_calibration_begin(flow->run, "measured", NULL);
}

/*
 * The values of a burn that did not take serve again, if this board passes the checks with them.
 * Those of a burn that did take are another chip's.
 */
static void choose_for_blank(struct bq769x2_flow *flow)
{
    struct bq769x2_calibration *calibration = &flow->calibration;

    if (calibration->has_begun)
        return;
    if (flow->order->mode == OTP_MODE_VERIFY || flow->order->open_intents > 0) {
        calibration->done = 0;
        return;
    }
    bq769x2_forget_values(flow);
    calibration->has_begun = calibration->is_on_record = true;
    calibration->is_earlier = !flow->order->history.programmed && recall(flow, meant_value);
    if (calibration->is_earlier)
        otp_calibration_begin(flow->run, "earlier_attempt", flow->order->history.calibration);
}

/* An offset of 0 can be a result. A gain that is as the recipe or TI left it cannot. */
static bool looks_measured(const struct bq769x2_flow *flow, const struct otp_field *field)
{
    double value = bq769x2_image_value(&flow->found, field);
    double nominal = bq769x2_image_value(&flow->wanted, field);
    double percent = flow->calibration.plan.rules[BQ769X2_CURRENT].gain_percent;

    if (field->address == BQ769X2_CC_GAIN)
        return value != nominal && value != (float)field->preset &&
               fabs(value / nominal - 1) * 100 <= percent;
    /* No reading shows Capacity Gain. */
    if (field->address == BQ769X2_CAPACITY_GAIN)
        return value ==
               bq769x2_capacity_gain(bq769x2_image_value_at(&flow->found, BQ769X2_CC_GAIN));
    return !(field->flags & OTP_FIELD_TRIM) || value != 0;
}

static bool adopt(struct bq769x2_flow *flow)
{
    each_value(field, flow)
    {
        if (!looks_measured(flow, field)) {
            flow->run->holds = OTP_HOLDS_OTHER;
            return otp_run_fail(flow->run, &bq769x2_cause_not_calibrated,
                                "The chip is not blank, and its %s of %.9g is no result of this "
                                "recipe's calibration.",
                                field->key, bq769x2_image_value(&flow->found, field));
        }
        bq769x2_image_copy_field(&flow->calibration.values, &flow->found, field);
    }
    return true;
}

static void report_stored(struct bq769x2_flow *flow)
{
    const json_t *meant = flow->order->history.calibration;

    if (flow->order->open_intents > 0 && meant) {
        json_object_set_new(flow->run->report, "calibration", json_deep_copy(meant));
        return;
    }
    otp_calibration_begin(flow->run, "chip", NULL);
    each_value(field, flow) otp_calibration_note_value(
        flow->run, field, NAN, bq769x2_image_value(&flow->calibration.values, field), NAN, NAN);
}

/*
 * A chip with other values than those on record then differs from its target, and is refused. But a
 * rework keeps what the chip holds: those on record may be another board's.
 */
static bool choose_for_programmed(struct bq769x2_flow *flow)
{
    struct bq769x2_calibration *calibration = &flow->calibration;
    bool is_rework = flow->order->mode == OTP_MODE_REWORK;
    bool has_record = recall(flow, proven_value);

    if (!has_record || !chip_holds_values(flow))
        has_record |= recall(flow, meant_value);
    calibration->is_on_record = (flow->order->history.calibration && chip_holds_values(flow)) ||
                                (is_rework && chip_holds_latest(flow));
    calibration->has_begun = false;
    if ((!has_record || is_rework) && !adopt(flow))
        return false;
    calibration->done = calibration->plan.parts;
    if (chip_holds_values(flow) && !calibration->has_read_right)
        report_stored(flow);
    return true;
}

bool bq769x2_choose_values(struct bq769x2_flow *flow, bool is_blank)
{
    const struct bq769x2_calibration *calibration = &flow->calibration;

    if (!calibration->plan.parts)
        return true;
    if (is_blank)
        choose_for_blank(flow);
    /* A check that lost its reply may have been the burn. */
    else if (!calibration->has_begun || !bq769x2_has_values(flow))
        return choose_for_programmed(flow);
    return true;
}

void bq769x2_assume_values(struct bq769x2_flow *flow)
{
    if (!flow->calibration.plan.parts)
        return;
    flow->calibration.is_on_record = recall(flow, meant_value);
    if (flow->calibration.is_on_record)
        report_stored(flow);
    else
        otp_calibration_begin(flow->run, "chip", NULL);
}

/* "Calibration:Current:CC Gain" is charted as "cc_gain". */
static void chart(struct otp_run *run, const struct otp_field *field, double value, double min,
                  double max)
{
    otp_autofree char *name = otp_strdup(strrchr(field->key, ':') + 1);
    bool are_own_limits = field->flags & OTP_FIELD_TRIM; /* a chart has one pair for all boards */

    for (char *at = name; *at; at++)
        *at = (char)(*at == ' ' ? '_' : tolower((unsigned char)*at));
    otp_run_measure(run, name, value, "", are_own_limits ? NAN : min, are_own_limits ? NAN : max);
}

bool bq769x2_keep_result(struct bq769x2_flow *flow, struct bq769x2_result result)
{
    const struct otp_field *field = otp_part_field_at(flow->wanted.part, result.address);
    bool is_whole = field->type != OTP_F4;
    double min = fmax(is_whole ? ceil(result.min) : result.min, field->min);
    double max = fmin(is_whole ? floor(result.max) : result.max, field->max);

    otp_calibration_note_value(flow->run, field, result.before, result.after, min, max);
    chart(flow->run, field, result.after, min, max);
    if (!(result.after >= min && result.after <= max)) {
        flow->chip.checked_value = field->address;
        return otp_run_fail(flow->run, &bq769x2_cause_calibration_out_of_limits,
                            "The calibration gives %s = %.6g, and the limits are %.6g to %.6g. "
                            "Nothing was burnt.",
                            field->key, result.after, min, max);
    }
    otp_field_encode(field, result.after, BQ769X2_AT(&flow->calibration.values, field->address));
    return true;
}

double bq769x2_allowed_error(const struct bq769x2_flow *flow, enum otp_point_use use,
                             const struct otp_reference *reference, double step)
{
    /* The setting, unlike the reading, gives all boards the same limit. */
    double value = isnan(reference->expected) ? BQ769X2_ROOM_CELSIUS : fabs(reference->expected);

    if (use == OTP_POINT_RELOAD)
        return reference->limit + step;
    return reference->limit -
           otp_bench_stated_error(flow->run->fixture->bench, reference->meter, value);
}

/* The meter's error may have made the one look larger, and the other smaller. */
bool bq769x2_is_no_better(const struct bq769x2_flow *flow, enum otp_role meter, double value,
                          double error_before, double error_after)
{
    return error_before <=
           error_after + 2 * otp_bench_stated_error(flow->run->fixture->bench, meter, fabs(value));
}

static bool fail_check(struct bq769x2_flow *flow, const struct otp_point *point, const char *rule,
                       double limit)
{
    bool is_burnt = point->use == OTP_POINT_RELOAD;

    flow->chip.checked_value = flow->calibration.is_earlier;
    if (is_burnt)
        flow->run->holds = OTP_HOLDS_OTHER;
    return otp_run_fail(
        flow->run,
        is_burnt ? &bq769x2_cause_stored_calibration_wrong
                 : &bq769x2_cause_calibration_check_failed,
        "With its %s calibration, the chip reads %.1f %s for %s, and the reference %.1f. %s %.3g.",
        is_burnt ? "stored" : "new", point->reading, point->unit, point->input, point->reference,
        rule, limit);
}

bool bq769x2_judge_points(struct bq769x2_flow *flow, enum bq769x2_part part,
                          const struct otp_point *points, size_t count, double step)
{
    const struct otp_point *beyond =
        otp_calibration_note_check(flow->run, bq769x2_part_names[part], points, count);
    double before = 0;

    if (beyond)
        return fail_check(flow, beyond, "The limit of the error is", beyond->limit);
    for (size_t i = 0; i < count; i++)
        before = fmax(before, fabs(points[i].before - points[i].reference));
    /* Within half the limit, noise decides which of the two is the better. */
    for (size_t i = 0; i < count && points[i].use == OTP_POINT_CHECK; i++) {
        if (fabs(points[i].reading - points[i].reference) - step / 2 >
            fmax(before, points[i].limit / 2))
            return fail_check(flow, &points[i], "With no calibration, the error is only", before);
    }
    return true;
}
