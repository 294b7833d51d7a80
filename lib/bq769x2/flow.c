/*
 * The thirteen steps of TI's SLUAB08, made safe. docs/bq769x2.md gives the reasons.
 *
 * One stage is: inspect, calibrate, fill RAM, check, burn, verify. A recipe that arms or locks has
 * two.
 */
#include <string.h>

#include "lib/bq769x2/family.h"
#include "lib/bq769x2/steps.h"

#define TRY_LIMIT 5

static const struct otp_step inspect[] = {
    {"check_unpowered", 0, bq769x2_step_power_off},
    {"power_on", 8, bq769x2_step_power_on},
    {"identify", 26, bq769x2_step_identify},
    {"unlock", 27, bq769x2_step_unlock},
    {"measure", 28, bq769x2_step_measure},
    {"survey", 29, bq769x2_step_read_chip},
    {"decide", 31, bq769x2_step_decide},
};

static const struct otp_step rehearsal[] = {
    {"rehearse", 31, bq769x2_step_rehearse},
};

/* Only for a blank chip: leaving the mode would put any other's own settings back into force. */
static const struct otp_step test_write[] = {
    {"write", 31, bq769x2_step_write},
    {"settle", 33, bq769x2_step_settle},
    {"read_back", 48, bq769x2_step_read_back},
    {"reenter", 51, bq769x2_step_reenter},
};

static const struct otp_step get_ready[] = {
    {"write_held_back", 52, bq769x2_step_write_held_back},
    {"compare", 53, bq769x2_step_compare},
    {"check", 55, bq769x2_step_check},
};

static const struct otp_step burn[] = {
    {"burn", 56, bq769x2_step_burn},
    {"seal", 64, bq769x2_step_seal},
};

static const struct otp_step verify[] = {
    {"power_cycle", 65, bq769x2_step_power_off}, {"reload", 78, bq769x2_step_power_on},
    {"reidentify", 94, bq769x2_step_identify},   {"prove_keys", 95, bq769x2_step_unlock},
    {"verify", 96, bq769x2_step_verify},
};

#define PERFORM(flow, steps) otp_run_steps((flow)->run, (steps), OTP_COUNT(steps), (flow))

static bool needs_pack(const struct bq769x2_image *image)
{
    struct bq769x2_hazards hazards = bq769x2_image_hazards(image);

    return hazards.arms || hazards.shuts_down;
}

/* A board under the wrong label, or from another station, may hold this recipe already. */
static bool inspect_safely(struct bq769x2_flow *flow)
{
    bool has_pack = flow->run->fixture->pack != NULL;

    if (flow->may_be_armed && !has_pack)
        return otp_run_fail(
            flow->run, &bq769x2_cause_may_be_armed,
            "A burn that arms this board may have reached it. Starting it at 10 "
            "to 12 V would blow its fuse or disable it permanently, and this slot has "
            "no pack-voltage relay.");
    if (has_pack &&
        (flow->may_be_armed || (!flow->is_safe_to_power && needs_pack(&flow->wanted)))) {
        flow->supply = OTP_SUPPLY_PACK;
        if (!PERFORM(flow, inspect))
            return false;
    }
    flow->supply = OTP_SUPPLY_PROGRAMMING;
    return PERFORM(flow, inspect);
}

static bool awaits_readings(const struct bq769x2_flow *flow)
{
    return flow->calibration.plan.parts && !flow->calibration.has_read_right;
}

/* A second stage may bar the check of a calibration, so that check comes first. */
static bool calibrate(struct bq769x2_flow *flow)
{
    if (!bq769x2_has_values(flow))
        return bq769x2_calibrate(flow) &&
               (flow->run->supply == OTP_SUPPLY_OFF ? inspect_safely(flow)
                                                    : bq769x2_step_decide(flow));
    if (!awaits_readings(flow) || flow->found_holds == OTP_HOLDS_BLANK)
        return true;
    if (flow->is_second_stage)
        return bq769x2_check_readings(flow, &flow->found) && inspect_safely(flow);
    return bq769x2_require_proof(flow, &flow->stage);
}

static bool try_new_link(struct bq769x2_flow *flow)
{
    return flow->is_rehearsed || !bq769x2_changes_link(flow) ||
           (PERFORM(flow, rehearsal) && PERFORM(flow, inspect));
}

static bool prepare(struct bq769x2_flow *flow)
{
    return inspect_safely(flow) && try_new_link(flow) && calibrate(flow) &&
           (flow->found_holds != OTP_HOLDS_BLANK || PERFORM(flow, test_write)) &&
           PERFORM(flow, get_ready);
}

static bool read_after_burn(struct bq769x2_flow *flow)
{
    return PERFORM(flow, verify);
}

static bool is_transient(const struct otp_cause *cause)
{
    return cause == &otp_cause_bus_error || cause == &otp_cause_bus_stuck ||
           cause == &otp_cause_chip_reset || cause == &otp_cause_chip_timeout ||
           cause == &otp_cause_no_reload || cause == &otp_cause_second_master ||
           cause == &bq769x2_cause_no_valid_result || cause == &bq769x2_cause_new_link_failed;
}

static bool failed_as_before(const struct bq769x2_flow *flow)
{
    const struct bq769x2_chip *now = &flow->chip, *then = &flow->earlier.chip;

    return flow->run->cause == flow->earlier.cause && now->checked_value == then->checked_value &&
           now->link.bus == then->link.bus && now->link.address == then->link.address &&
           now->link.crc == then->link.crc && now->woke == then->woke &&
           now->security == then->security && bq769x2_same_image(&flow->ram, &flow->earlier.ram);
}

static void allow_a_phase(struct otp_run *run)
{
    unsigned cycle_ms = otp_power_on_ms(run->fixture) + run->fixture->power_off_ms;

    run->deadline_us += OTP_MS(BQ769X2_PHASE_MS) + BQ769X2_PHASE_POWER_CYCLES * OTP_MS(cycle_ms);
}

/* One spoilt transfer can make a good board look bad, or look like another master's. */
static bool deserves_another_try(struct bq769x2_flow *flow)
{
    const struct otp_cause *cause = flow->run->cause;

    if (flow->may_be_armed && !flow->run->fixture->pack)
        return false;
    if (cause == &otp_cause_no_reload)
        return otp_run_lengthen_off(flow->run);
    if (cause == &otp_cause_second_master)
        return ++flow->second_masters < 2;
    if (cause->verdict == OTP_VERDICT_FAIL || cause == &otp_cause_stack_mismatch ||
        (cause == &otp_cause_bus_stuck && flow->chip.woke == BQ769X2_NOT_LOADED))
        return !failed_as_before(flow);
    return is_transient(cause);
}

/*
 * Runs a phase that burns nothing, starting over from a power cycle after a transient fault. A
 * board fails only for what it shows twice in a row.
 */
static bool retry_phase(struct bq769x2_flow *flow, bool (*phase)(struct bq769x2_flow *flow))
{
    struct otp_run *run = flow->run;

    flow->earlier.cause = NULL;
    flow->second_masters = 0;
    for (unsigned tries = 1; !phase(flow); tries++) {
        if (tries == TRY_LIMIT || !deserves_another_try(flow))
            return false;

        flow->earlier = (struct bq769x2_failure){run->cause, flow->chip, flow->ram};
        json_array_clear(json_object_get(run->report, "mismatches"));
        if (run->cause->verdict == OTP_VERDICT_FAIL)
            flow->chip.link.is_patient = flow->chip.link.is_watched = true;
        otp_run_resume(run);
        run->retries++;
    }
    return true;
}

static bool verify_stage(struct bq769x2_flow *flow)
{
    struct otp_run *run = flow->run;
    const struct bqlink_link expected = {.bus = bq769x2_stage_bus(flow),
                                         .address = bq769x2_image_address(&flow->stage)};

    /* In a rework, the link may come partly from the chip, so that no recipe hints at it. */
    flow->chip.boot_bus = flow->chip.hints[0].bus = expected.bus;
    flow->chip.hints[0].address = expected.bus == OTP_BUS_I2C ? expected.address : 0;
    if (needs_pack(&flow->stage)) {
        if (!run->fixture->pack || bq769x2_image_hazards(&flow->stage).shuts_down_on_pack) {
            /* Behind a welded relay, the chip would be one command from starting armed. */
            if (bq769x2_power_off(&flow->chip))
                bq769x2_end_unverified(flow);
            return false;
        }
        flow->supply = OTP_SUPPLY_PACK;
    }
    flow->chip.is_hurried = bq769x2_outruns_scan(&flow->stage);
    if (retry_phase(flow, read_after_burn))
        return true;

    if (run->cause == &otp_cause_no_answer || run->cause == &otp_cause_wrong_part ||
        run->cause == &otp_cause_took_too_long || run->cause == &bq769x2_cause_shutdown_pending ||
        (is_transient(run->cause) && run->cause != &otp_cause_no_reload)) {
        otp_autofree char *lead =
            otp_format("The burn was sent, but the chip, expected %s, cannot be read.",
                       bqlink_where(&expected).text);
        otp_run_restate(run, &otp_cause_burned_not_verified, lead);
    }
    return false;
}

/* Returns true if a second stage is still to come. */
static bool burn_stage(struct bq769x2_flow *flow)
{
    allow_a_phase(flow->run);
    if (!retry_phase(flow, prepare))
        return false;
    allow_a_phase(flow->run);
    return PERFORM(flow, burn) && verify_stage(flow);
}

/* Most messages and advice speak of one burn. Here the board is half done, and can be finished. */
static void burn_second_stage(struct bq769x2_flow *flow)
{
    struct otp_run *run = flow->run;

    burn_stage(flow);
    if (run->burns > 1 || run->cause == &otp_cause_burned_not_verified)
        return;
    otp_run_restate(run, run->cause,
                    run->intent.arms && !run->fixture->pack
                        ? "The first of two stages is burnt. Only a slot with a pack-voltage relay "
                          "can finish this board."
                        : "The first of two stages is burnt, and another run can add the second.");
}

static bool check_readings(struct bq769x2_flow *flow)
{
    flow->run->holds = OTP_HOLDS_PROGRAMMED;
    return bq769x2_check_readings(flow, &flow->target);
}

/* A calibrated chip passes only if it also measures right. */
static void confirm_pass(struct bq769x2_flow *flow)
{
    struct otp_run *run = flow->run;
    const struct otp_cause *pass = run->cause;

    if (!awaits_readings(flow) || pass->verdict != OTP_VERDICT_PASS ||
        run->holds != OTP_HOLDS_PROGRAMMED)
        return;

    otp_autofree char *message = otp_strdup(otp_run_message(run));
    otp_run_resume(run);
    if (retry_phase(flow, check_readings))
        otp_run_end(run, pass, "%s", message);
    else
        otp_run_restate(run, run->cause, "The chip holds this recipe's settings.");
}

/* With open intents, the decision never goes on to a burn. */
static void recover(struct bq769x2_flow *flow)
{
    struct otp_run *run = flow->run;

    flow->chip.was_powered = true;
    allow_a_phase(run);
    if (bq769x2_calibration_begin(flow))
        retry_phase(flow, inspect_safely);
    confirm_pass(flow);
    if (run->cause->verdict != OTP_VERDICT_PASS)
        otp_run_restate(run, &otp_cause_interrupted, "The station stopped during this attempt.");
}

static void carry_out(struct bq769x2_flow *flow)
{
    if (bq769x2_calibration_begin(flow) && burn_stage(flow))
        burn_second_stage(flow);
    confirm_pass(flow);
}

static void add_hints(struct bq769x2_flow *flow)
{
    const struct otp_unit *previous = flow->order->history.previous;
    const struct otp_part *part = flow->wanted.part;
    enum otp_bus factory_bus = bq769x2_factory_bus(flow->order->unit->recipe);

    bq769x2_chip_hint(&flow->chip, &flow->wanted, factory_bus);
    if (previous && previous->recipe->part->family == part->family) {
        bq769x2_image_init(&flow->ram, previous->recipe->part);
        bq769x2_image_apply(&flow->ram, previous->settings);
        bq769x2_chip_hint(&flow->chip, &flow->ram, bq769x2_factory_bus(previous->recipe));
        flow->chip.left_spi = bq769x2_takes_spi_pins(&flow->ram);
    }
    if (flow->order->history.identity) /* its latest proof is of this recipe */
        flow->chip.left_spi = bq769x2_takes_spi_pins(&flow->wanted);
    bq769x2_image_init(&flow->ram, part);
    bq769x2_chip_hint(&flow->chip, &flow->ram, factory_bus);
}

/* The second hint is that of the serial's earlier recipe, or else that of a blank chip. */
static enum otp_bus likeliest_bus(const struct bq769x2_flow *flow)
{
    const struct otp_order *order = flow->order;
    enum otp_bus before = flow->chip.hints[1].bus;
    bool is_burnt = order->mode == OTP_MODE_VERIFY || order->open_intents > 0;

    if (flow->chip.left_spi && flow->run->fixture->i2c)
        return OTP_BUS_I2C;
    return !is_burnt && otp_fixture_buses(flow->run->fixture) & OTP_BUS_BIT(before)
               ? before
               : flow->chip.hints[0].bus;
}

void bq769x2_run(struct otp_run *run)
{
    const struct otp_order *order = run->order;
    struct bq769x2_flow flow = {
        .run = run,
        .order = order,
        .may_be_armed = order->history.may_be_armed,
    };

    bq769x2_chip_init(&flow.chip, run);
    flow.chip.scans_slowly = order->unit->recipe->part->cells == 16;
    bq769x2_image_init(&flow.wanted, order->unit->recipe->part);
    bq769x2_image_apply(&flow.wanted, order->unit->settings);
    add_hints(&flow);
    flow.chip.boot_bus = likeliest_bus(&flow);
    run->deadline_us = run->start_us;

    if (order->open_intents > 0)
        recover(&flow);
    else
        carry_out(&flow);
    explicit_bzero(&flow, sizeof(flow));
}
