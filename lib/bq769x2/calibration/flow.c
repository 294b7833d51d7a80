/* The steps of a calibration, and of the check of a chip that holds one. */
#include "lib/bq769x2/calibration/steps.h"
#include "lib/bq769x2/family.h"

/* Two in the fit, the check, the check after the reload, and one more for a second try. */
#define POINTS 5

#define PERFORM(flow, step) otp_run_steps((flow)->run, &(step), 1, (flow))

/* What calibrating adds to the run's deadline: its own starts and samples, and the instruments. */
static int64_t allowance_ms(const struct bq769x2_plan *plan, const struct otp_fixture *fixture,
                            unsigned points)
{
    int64_t cycle_ms = (int64_t)otp_power_on_ms(fixture) + fixture->power_off_ms;

    return 3 * (BQ769X2_PHASE_MS + BQ769X2_PHASE_POWER_CYCLES * cycle_ms) +
           points *
               otp_stimulus_point_ms(fixture, bq769x2_plan_roles(plan, plan->parts), plan->cells);
}

/* Switching a source off goes on after the deadline, and is allowed as much as a point. */
int64_t bq769x2_calibration_ms(const struct otp_recipe *recipe, const struct otp_fixture *fixture)
{
    const struct bq769x2_plan plan = bq769x2_plan_of(recipe, NULL);

    return allowance_ms(&plan, fixture, POINTS + 1) + OTP_TURN_WAIT_LIMIT_MS;
}

bool bq769x2_calibration_begin(struct bq769x2_flow *flow)
{
    const struct otp_recipe *recipe = flow->order->unit->recipe;
    struct bq769x2_calibration *calibration = &flow->calibration;
    struct otp_run *run = flow->run;
    struct otp_error error;

    if (!recipe->calibration)
        return true;
    calibration->plan = bq769x2_plan_of(recipe, NULL);
    if (!bq769x2_require_bench(recipe, run->fixture->bench, &error))
        return otp_stimulus_fail(run, &error);
    calibration->stimulus = (struct otp_stimulus){.run = run, .cells = calibration->plan.cells};
    calibration->values = flow->target = flow->wanted; /* a sealed chip gets no other target */
    run->deadline_us += OTP_MS(allowance_ms(&calibration->plan, run->fixture, POINTS));
    return true;
}

/* A chip is never left waiting for another slot inside CONFIG_UPDATE, which may end by itself. */
bool bq769x2_begin_stimulus(struct bq769x2_flow *flow, unsigned parts)
{
    return bq769x2_start_measuring(flow) &&
           otp_stimulus_begin(&flow->calibration.stimulus,
                              bq769x2_plan_roles(&flow->calibration.plan, parts));
}

static bool end_stimulus(struct bq769x2_flow *flow, bool went_well)
{
    return otp_stimulus_end(&flow->calibration.stimulus) && went_well;
}

static bool step_temperature(void *flow)
{
    return end_stimulus(flow, bq769x2_calibrate_temperature(flow));
}

static bool step_current(void *flow)
{
    return end_stimulus(flow, bq769x2_calibrate_current(flow));
}

static bool step_voltages(void *flow)
{
    return end_stimulus(flow, bq769x2_calibrate_voltages(flow));
}

/* Temperatures come before a current warms the board. The voltages need a supply of their own. */
static const struct {
    unsigned parts;
    struct otp_step step;
} steps[] = {
    {1U << BQ769X2_TEMPERATURE, {"calibrate_temperature", 31, step_temperature}},
    {1U << BQ769X2_CURRENT, {"calibrate_current", 36, step_current}},
    {BQ769X2_VOLTAGES, {"calibrate_voltages", 42, step_voltages}},
};

/* A part that is done stays done when the flow starts over. */
bool bq769x2_calibrate(struct bq769x2_flow *flow)
{
    struct bq769x2_calibration *calibration = &flow->calibration;

    calibration->ram = flow->found;
    calibration->written = 0;
    calibration->awaits_scan = false;
    for (size_t i = 0; i < OTP_COUNT(steps); i++) {
        unsigned parts = steps[i].parts & calibration->plan.parts & ~calibration->done;

        if (parts && !PERFORM(flow, steps[i].step)) {
            calibration->is_unsettled |= flow->run->cause == &otp_cause_chip_reset;
            if (calibration->is_earlier &&
                flow->run->cause == &bq769x2_cause_calibration_check_failed)
                bq769x2_forget_values(flow);
            return false;
        }
        calibration->done |= parts;
    }
    return flow->run->supply == OTP_SUPPLY_OFF || bq769x2_restore_ram(flow);
}

static enum otp_supply supply_for(const struct bq769x2_flow *flow)
{
    return flow->may_be_armed || bq769x2_needs_real_cells(flow->calibration.stored)
               ? OTP_SUPPLY_PACK
               : OTP_SUPPLY_PROGRAMMING;
}

static const char *obstacle(const struct bq769x2_flow *flow, enum bq769x2_part part)
{
    const char *reason = bq769x2_obstacle(&flow->calibration.plan, part, flow->calibration.stored);

    if (reason)
        return reason;
    if (bq769x2_has_part(BQ769X2_VOLTAGES, part))
        return flow->may_be_armed ? "The board may be armed." : NULL;
    if (supply_for(flow) == OTP_SUPPLY_PACK && !flow->run->fixture->pack)
        return "The chip does not keep running at 10 to 12 V, and the slot has no pack-voltage "
               "relay.";
    return NULL;
}

/* Values that cannot be tested are trusted only if this station found them for this serial. */
static bool choose_parts(struct bq769x2_flow *flow, unsigned *parts)
{
    *parts = flow->calibration.plan.parts;
    for (enum bq769x2_part part = 0; part < BQ769X2_PARTS; part++) {
        const char *reason = bq769x2_has_part(*parts, part) ? obstacle(flow, part) : NULL;
        if (!reason)
            continue;
        *parts &= ~(1U << part);
        otp_calibration_note_skipped(flow->run, bq769x2_part_names[part], reason);
        if (!flow->calibration.is_on_record) {
            flow->run->holds = OTP_HOLDS_UNKNOWN;
            return otp_run_fail(flow->run, &bq769x2_cause_calibration_unproven,
                                "The station has no record of this chip's calibration, and cannot "
                                "check calibration.%s. %s",
                                bq769x2_part_names[part], reason);
        }
    }
    return true;
}

bool bq769x2_require_proof(struct bq769x2_flow *flow, const struct bq769x2_image *image)
{
    unsigned parts;

    flow->calibration.stored = image;
    return choose_parts(flow, &parts);
}

/* The start that has just shown the chip's OTP serves, if it was on the right supply. */
static bool keep_running(struct bq769x2_flow *flow)
{
    enum otp_supply supply = supply_for(flow);
    bool is_first_try = !flow->earlier.cause;

    flow->calibration.awaits_scan = flow->calibration.has_left_config = false;
    if (is_first_try && flow->chip.has_scanned &&
        (flow->run->supply == supply || flow->run->supply == OTP_SUPPLY_PACK))
        return true;
    return bq769x2_power_off(&flow->chip) && bq769x2_boot(flow, supply);
}

static bool check_parts(struct bq769x2_flow *flow, unsigned parts)
{
    if (parts & ~BQ769X2_VOLTAGES && !keep_running(flow))
        return false;
    return (!bq769x2_has_part(parts, BQ769X2_TEMPERATURE) ||
            end_stimulus(flow, bq769x2_recheck_temperature(flow))) &&
           (!bq769x2_has_part(parts, BQ769X2_CURRENT) ||
            end_stimulus(flow, bq769x2_recheck_current(flow, flow->calibration.stored))) &&
           (!(parts & BQ769X2_VOLTAGES) ||
            end_stimulus(flow, bq769x2_recheck_voltages(flow, parts & BQ769X2_VOLTAGES)));
}

static bool step_check_readings(void *context)
{
    struct bq769x2_flow *flow = context;
    bool was_hurried = flow->chip.is_hurried;
    unsigned parts;

    flow->chip.is_hurried = false; /* on these supplies it does not shut down */
    flow->calibration.written = 0;
    flow->calibration.has_read_right = choose_parts(flow, &parts) && check_parts(flow, parts);
    flow->chip.is_hurried = was_hurried;
    return flow->calibration.has_read_right;
}

bool bq769x2_check_readings(struct bq769x2_flow *flow, const struct bq769x2_image *image)
{
    static const struct otp_step step = {"check_readings", 31, step_check_readings};

    flow->calibration.stored = image;
    return PERFORM(flow, step);
}
