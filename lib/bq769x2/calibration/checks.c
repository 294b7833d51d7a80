/* Whether a recipe's calibration suits its settings, and a slot's instruments. */
#include <math.h>
#include <string.h>

#include "lib/bq769x2/calibration/arithmetic.h"
#include "lib/bq769x2/calibration/plan.h"
#include "lib/bq769x2/family.h"
#include "lib/bq769x2/hazards.h"
#include "lib/flow/stimulus.h"

#define SENSE_RANGE_MV   200  /* SLUSE13B 7.15 */
#define LEAST_STACK_MV   6500 /* a blank chip shuts down at 6 V, and measures that to 0.5 V */
#define SHUTDOWN_MARGIN  1.05
#define COV_STEP_MV      50.6
#define THERMISTOR_PIN   0x03
#define THERMISTOR_ROLES 0x0C
#define SPI_SENSORS      (1U << 1 | 1U << 7) /* CFETOFF and HDQ */

/* Permanent fails that a current can trip, with the FETs off or the leads swapped. */
#define CURRENT_PF_A 0x0C /* SOCD, SOCC */
#define CURRENT_PF_B 0x83 /* SCDL, DFETF, CFETF */

static bool has(const struct bq769x2_image *image, uint16_t address, unsigned bits)
{
    return (bq769x2_image_byte(image, address) & bits) != 0;
}

/* Whether a permanent fail would do more than open the FETs until the next reset. */
static bool permanent_fail_matters(const struct bq769x2_image *image)
{
    return has(image, BQ769X2_MFG_STATUS_INIT, BQ769X2_MFG_PF_EN) &&
           has(image, BQ769X2_PROTECTION_CONFIGURATION,
               BQ769X2_PROTECTION_PF_REGS | BQ769X2_PROTECTION_PF_DPSLP |
                   BQ769X2_PROTECTION_PF_FUSE | BQ769X2_PROTECTION_PF_OTP);
}

static bool fixture_could_fail_it(const struct bq769x2_image *image)
{
    return permanent_fail_matters(image) && bq769x2_fixture_trips_permanent_fail(image);
}

bool bq769x2_needs_real_cells(const struct bq769x2_image *image)
{
    return bq769x2_fixture_is_too_low(image) || fixture_could_fail_it(image);
}

double bq769x2_user_ma(const struct bq769x2_image *image)
{
    return 0.1 *
           pow(10, bq769x2_image_byte(image, BQ769X2_DA_CONFIGURATION) & BQ769X2_DA_USER_AMPS);
}

static const char *current_obstacle(const struct bq769x2_plan *plan,
                                    const struct bq769x2_image *image)
{
    if (bq769x2_plan_has_gain(plan) && permanent_fail_matters(image) &&
        (has(image, BQ769X2_ENABLED_PF_A, CURRENT_PF_A) ||
         has(image, BQ769X2_ENABLED_PF_B, CURRENT_PF_B)))
        return "The current could trip a permanent fail.";
    if (-plan->rules[BQ769X2_CURRENT].check > 30000 * bq769x2_user_ma(image))
        return "The chip cannot report so large a current in the recipe's userA.";
    return NULL;
}

/* A cell source starts and stops channel by channel, and can lose one. */
static const char *voltage_obstacle(const struct bq769x2_plan *plan, enum bq769x2_part part,
                                    const struct bq769x2_image *image)
{
    double mv = bq769x2_plan_voltages(plan)->check / SHUTDOWN_MARGIN;

    if (fixture_could_fail_it(image))
        return "The cell source could trip a permanent fail.";
    if (mv <= bq769x2_image_signed(image, BQ769X2_SHUTDOWN_CELL_VOLTAGE) ||
        mv * (double)plan->cells <=
            bq769x2_image_signed(image, BQ769X2_SHUTDOWN_STACK_VOLTAGE) * 10)
        return "The chip would shut down at the voltage of the check.";
    if (part == BQ769X2_STACK && !has(image, BQ769X2_DA_CONFIGURATION, BQ769X2_DA_USER_VOLTS_CV))
        return "TI does not say how the chip scales the stack when userV is 1 mV.";
    return NULL;
}

const char *bq769x2_obstacle(const struct bq769x2_plan *plan, enum bq769x2_part part,
                             const struct bq769x2_image *image)
{
    if (bq769x2_fixture_is_too_warm(image))
        return "The chip would shut down at room temperature.";
    if (part == BQ769X2_TEMPERATURE)
        return NULL;
    return part == BQ769X2_CURRENT ? current_obstacle(plan, image)
                                   : voltage_obstacle(plan, part, image);
}

struct review {
    const struct otp_draft *draft;
    const struct bq769x2_image *image;
    struct bq769x2_plan plan;
};

#define report(review, severity, code, address, ...)                                               \
    otp_draft_report((review)->draft, severity, code,                                              \
                     otp_part_field_at((review)->image->part, address), __VA_ARGS__)

/* CC Gain is the nominal value that the limits are centred on, so a recipe should set it. */
static void check_field(const struct review *review, const struct otp_field *field)
{
    bool is_fixed = field->type != OTP_F4 && bq769x2_image_value(review->image, field) != 0;

    if (json_object_get(review->draft->recipe->unit_fields, field->key))
        report(review, OTP_ERROR, "calibration_conflict", field->address,
               "The calibration finds this value, so a job cannot set it. Take it out of "
               "unit_fields.");
    else if (is_fixed && field->flags & OTP_FIELD_TRIM)
        report(review, OTP_ERROR, "calibration_conflict", field->address,
               "The calibration finds this gain for each chip. Leave it out of the settings.");
    else if (is_fixed)
        report(review, OTP_WARNING, "calibration_replaces", field->address,
               "The calibration finds this offset for each board, so the recipe's value is not "
               "burnt.");
}

/* These fields decide what a calibrated value means. */
static void require_setting(const struct review *review, uint16_t address, bool is_right,
                            const char *rule)
{
    const struct otp_field *field = otp_part_field_at(review->image->part, address);

    if (!is_right || json_object_get(review->draft->recipe->unit_fields, field->key))
        report(review, OTP_ERROR, "calibration_conflict", address,
               "For the calibration, this field must be %s, and the same for all units.", rule);
}

static void check_current(const struct review *review)
{
    const struct bq769x2_rule *rule = &review->plan.rules[BQ769X2_CURRENT];
    double gain = bq769x2_image_value_at(review->image, BQ769X2_CC_GAIN);
    double mohm = BQ769X2_CC_GAIN_MOHM / gain;
    double most_mv = -fmin(rule->points[1], rule->check) * mohm / 1000;

    if (bq769x2_plan_has_offset(&review->plan))
        require_setting(review, BQ769X2_OFFSET_SAMPLES,
                        bq769x2_image_value_at(review->image, BQ769X2_OFFSET_SAMPLES) >= 1,
                        "above 0");
    if (most_mv * (1 + rule->gain_percent / 100) > SENSE_RANGE_MV)
        otp_draft_report(review->draft, OTP_ERROR, "bad_calibration", NULL,
                         "The calibration puts %.0f mV on the sense resistor of %.3g mΩ, and the "
                         "chip measures up to %d. Use less current, or correct CC Gain.",
                         most_mv, mohm, SENSE_RANGE_MV);
    else if (rule->check != 0 && -rule->check * rule->error / 100 < gain)
        otp_draft_report(review->draft, OTP_WARNING, "weak_stimulus", NULL,
                         "At %.0f mA through %.3g mΩ, the limit of %g %% is less than one count, "
                         "so good boards may fail. Check at %.0f mA or more, or raise "
                         "error_percent.",
                         rule->check, mohm, rule->error, -ceil(gain * 100 / rule->error));
}

/* The chip's own protections are out of its RAM then, but the board may have a second protector. */
static void check_highest_point(const struct review *review, const struct bq769x2_rule *rule)
{
    const struct otp_field *cov = otp_part_field(review->image->part, "Protections:COV:Threshold");
    double cov_mv = bq769x2_image_value(review->image, cov) * COV_STEP_MV;
    double most_mv = fmax(rule->points[1], rule->check);

    if (most_mv > cov_mv)
        report(review, OTP_WARNING, "calibration_conflict", cov->address,
               "The calibration puts %.0f mV on each cell, and this pack's limit is %.0f. A second "
               "protector on the board could then blow the fuse. Lower that point.",
               most_mv, cov_mv);
}

static void check_voltages(const struct review *review)
{
    const struct bq769x2_rule *rule = bq769x2_plan_voltages(&review->plan);
    double least_mv = fmin(rule->points[0], rule->check) * (double)review->plan.cells;

    if (least_mv < LEAST_STACK_MV)
        otp_draft_report(review->draft, OTP_ERROR, "bad_calibration", NULL,
                         "At the lowest point, the board's %zu cells give %.0f mV. A blank chip "
                         "may shut down below %d. Raise that point.",
                         review->plan.cells, least_mv, LEAST_STACK_MV);
    check_highest_point(review, rule);
    if (bq769x2_has_part(review->plan.parts, BQ769X2_STACK))
        require_setting(review, BQ769X2_VDIV_OFFSET,
                        bq769x2_image_signed(review->image, BQ769X2_VDIV_OFFSET) == 0, "0");
}

static void check_sensors(const struct review *review)
{
    if (review->plan.rules[BQ769X2_TEMPERATURE].inputs & SPI_SENSORS &&
        otp_recipe_buses(review->draft->recipe).blank == OTP_BUS_SPI)
        otp_draft_report(review->draft, OTP_ERROR, "calibration_conflict", NULL,
                         "The blank chip uses CFETOFF and HDQ for SPI, so their sensors cannot be "
                         "calibrated. Take them out of \"sensors\".");
    for (unsigned i = 1; i < BQ769X2_SENSORS; i++) {
        uint16_t address = (uint16_t)(BQ769X2_CFETOFF_PIN_CONFIG + i - 1);
        unsigned config = bq769x2_image_byte(review->image, address);

        if (review->plan.rules[BQ769X2_TEMPERATURE].inputs >> i & 1)
            require_setting(review, address,
                            (config & THERMISTOR_PIN) == THERMISTOR_PIN &&
                                config & THERMISTOR_ROLES,
                            "that of a thermistor");
    }
}

/* The check comes between the two stages, where there are two. */
static void check_reload(const struct review *review)
{
    struct bq769x2_image blank;

    bq769x2_image_init(&blank, review->image->part);
    struct bq769x2_image first = bq769x2_first_stage_of(review->image, &blank);
    for (enum bq769x2_part part = 0; part < BQ769X2_PARTS; part++) {
        const char *reason = bq769x2_obstacle(&review->plan, part, &first);
        if (reason && bq769x2_has_part(review->plan.parts, part))
            otp_draft_report(review->draft, OTP_WARNING, "calibration_checked_once", NULL,
                             "calibration.%s is checked before the burn, but not after it. %s",
                             bq769x2_part_names[part], reason);
    }
    if (review->plan.parts & ~BQ769X2_VOLTAGES && bq769x2_needs_real_cells(&first))
        otp_draft_report(review->draft, OTP_NOTE, "calibration_checked_once", NULL,
                         "The burnt chip does not keep running at 10 to 12 V. Only a slot with a "
                         "pack-voltage relay checks its current and temperatures after the burn.");
    explicit_bzero(&first, sizeof(first));
}

void bq769x2_check_calibration(const struct otp_draft *draft, const struct bq769x2_image *image)
{
    if (draft->recipe->calibration && draft->recipe->own_part) {
        otp_draft_report(draft, OTP_ERROR, "cannot_calibrate", NULL,
                         "The station does not know where a %s keeps its raw readings. Remove "
                         "\"calibration\".",
                         image->part->name);
        return;
    }

    const struct review review = {draft, image, bq769x2_plan_of(draft->recipe, draft->findings)};
    if (!review.plan.parts)
        return;
    otp_part_each_field (field, image->part) {
        if (bq769x2_plan_part_of(&review.plan, field) != BQ769X2_PARTS)
            check_field(&review, field);
    }
    if (bq769x2_has_part(review.plan.parts, BQ769X2_CURRENT))
        check_current(&review);
    if (review.plan.parts & BQ769X2_VOLTAGES)
        check_voltages(&review);
    check_sensors(&review);
    check_reload(&review);
}

static bool require_point(const struct bq769x2_plan *plan, const struct otp_bench *bench,
                          enum bq769x2_part part, double value, struct otp_error *error)
{
    double limit = plan->rules[part].error;

    if (part == BQ769X2_TEMPERATURE)
        return otp_stimulus_require_meter(bench, OTP_THERMOMETER, BQ769X2_ROOM_CELSIUS, limit,
                                          error);
    if (part == BQ769X2_CURRENT)
        return value == 0 || (otp_bench_allows(bench, OTP_CURRENT_SOURCE, -value, error) &&
                              otp_stimulus_require_meter(bench, OTP_CURRENT_METER, value,
                                                         -value * limit / 100, error));
    return otp_bench_allows(bench, OTP_CELL_SOURCE, value, error) &&
           (part == BQ769X2_CELLS
                ? otp_stimulus_require_meter(bench, OTP_CELL_METER, value, limit, error)
                : otp_stimulus_require_meter(bench, OTP_STACK_METER, value * (double)plan->cells,
                                             limit, error));
}

bool bq769x2_require_bench(const struct otp_recipe *recipe, const struct otp_bench *bench,
                           struct otp_error *error)
{
    const struct bq769x2_plan plan = bq769x2_plan_of(recipe, NULL);

    if (!plan.parts)
        return otp_fail(error, "no_instrument",
                        "{case:version}This version cannot carry out the recipe's calibration.");
    if (!otp_stimulus_require(bench, bq769x2_plan_roles(&plan, plan.parts), plan.cells, error))
        return false;
    for (enum bq769x2_part part = 0; part < BQ769X2_PARTS; part++) {
        const struct bq769x2_rule *rule =
            part == BQ769X2_STACK ? bq769x2_plan_voltages(&plan) : &plan.rules[part];

        if (bq769x2_has_part(plan.parts, part) &&
            !(require_point(&plan, bench, part, rule->points[0], error) &&
              require_point(&plan, bench, part, rule->points[1], error) &&
              require_point(&plan, bench, part, rule->check, error)))
            return false;
    }
    return true;
}
