/*
 * A board runs its queued unit. With none, the station may start a run on its own authority: under
 * the standing order, or as a retry. Those two must never change what was ordered for the board.
 */
#include "daemon/station/admission/admission.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "db/orders.h"
#include "lib/base/text.h"

bool admission_burns(enum otp_mode mode)
{
    return mode == OTP_MODE_PROGRAM || mode == OTP_MODE_REWORK;
}

static bool same_recipe(const struct db_plan *a, const struct db_plan *b)
{
    return otp_text_equal(a->order.recipe, b->order.recipe) && a->order.version == b->order.version;
}

bool admission_same_plan(const struct db_plan *a, const struct db_plan *b)
{
    return same_recipe(a, b) && a->order.mode == b->order.mode && a->unit == b->unit &&
           a->origin.retry_of == b->origin.retry_of &&
           (a->unit || a->origin.challenge == b->origin.challenge) &&
           otp_text_equal(a->order.work_order, b->order.work_order) &&
           otp_text_equal(a->order.lot, b->order.lot);
}

bool admission_may_wait(const struct otp_error *error)
{
    return otp_error_is(error, "not_queued") || otp_error_is(error, "wrong_slot");
}

bool admission_check_hold(const char *serial, const char *reason, enum otp_mode mode,
                          struct otp_error *error)
{
    return !reason || mode == OTP_MODE_VERIFY ||
           otp_fail(error, "serial_held",
                    "{serial=%s} is on hold ({reason=%s}). Give the board to quality.", serial,
                    reason);
}

static void set_detail(char **detail, const char *text)
{
    if (!detail)
        return;
    free(*detail);
    *detail = otp_strdup(text);
}

/* The load's own unit, or else the oldest that may run in this slot. */
static bool choose_unit(const struct db_orders *orders, const char *slot, const struct load *load,
                        struct db_plan *plan, char **detail, struct otp_error *error)
{
    const struct db_plan *elsewhere = NULL;

    for (size_t i = 0; i < orders->queued.count; i++) {
        const struct db_plan *unit = &orders->queued.items[i];

        if ((load->unit && unit->unit != load->unit) ||
            !admission_check_hold(load->serial, orders->hold_reason, unit->order.mode, NULL))
            continue;
        if (!unit->slot || otp_text_equal(unit->slot, slot)) {
            *plan = db_plan_copy(unit);
            return true;
        }
        elsewhere = elsewhere ? elsewhere : unit;
    }
    if (elsewhere) {
        set_detail(detail, elsewhere->slot);
        return otp_fail(error, "wrong_slot",
                        "The board {serial=%s} is queued for slot {slot=%s}. Put it there.",
                        load->serial, elsewhere->slot);
    }
    return otp_fail(
        error, "unit_cancelled",
        "The board {serial=%s} is no longer queued: its unit was cancelled, or has run.",
        load->serial);
}

static bool plan_retry(const struct db_orders *orders, const char *serial, struct db_plan *plan,
                       struct otp_error *error)
{
    const struct db_plan *last = &orders->last_run;

    if (!last->serial)
        return otp_fail(error, "nothing_to_retry",
                        "{serial=%s} has not run here. Load it without a retry.", serial);
    if (last->cancelled || orders->cancelled_since)
        return otp_fail(error, "nothing_to_retry",
                        "{case:cancelled}The last order for {serial=%s} was cancelled. The board "
                        "needs a new job.",
                        serial);
    for (size_t i = 0; admission_burns(last->order.mode) && i < orders->queued.count; i++) {
        const struct db_plan *unit = &orders->queued.items[i];

        if (admission_burns(unit->order.mode) || !same_recipe(unit, last))
            return otp_fail(error, "ordered_otherwise",
                            "{case:queued}{serial=%s} is queued in job {job=%" PRId64
                            "}. Load it without a retry.",
                            serial, unit->job);
    }
    *plan = db_plan_copy(last);
    plan->origin.retry_of = last->origin.retry_of ? last->origin.retry_of : last->job;
    plan->job = plan->unit = 0;
    plan->slot = NULL; /* the slot may have been the fault */
    return true;
}

/* A lot can be part of what the chip stores. If either cannot be made, they count as different. */
static bool same_unit_data(struct db *db, const struct db_plan *a, const struct db_plan *b)
{
    struct otp_error ignored;
    int64_t now = otp_time_now();
    const struct db_recipe *recipe = db_plan_recipe(db, a, &ignored);
    struct otp_unit *first = recipe ? db_plan_unit(a, recipe, now, &ignored) : NULL;
    struct otp_unit *second = recipe ? db_plan_unit(b, recipe, now, &ignored) : NULL;
    bool same = first && second && memcmp(first->data, second->data, sizeof(first->data)) == 0;

    otp_unit_free(second);
    otp_unit_free(first);
    db_recipe_release(recipe);
    return same;
}

static bool check_agrees(struct db *db, const struct db_plan *standing,
                         const struct db_plan *posted, struct otp_error *error)
{
    if (posted->cancelled)
        return otp_fail(error, "ordered_otherwise",
                        "{case:cancelled}The order for {serial=%s} in job {job=%" PRId64
                        "} was cancelled, so the standing order does not apply. The board needs a "
                        "new job, or a release.",
                        posted->serial, posted->job);
    if (posted->serial &&
        (!same_recipe(posted, standing) || json_object_size(posted->settings) > 0 || posted->data ||
         (admission_burns(standing->order.mode) && !same_unit_data(db, posted, standing))))
        return otp_fail(
            error, "ordered_otherwise",
            "Job {job=%" PRId64
            "} ordered {serial=%s} with the recipe {recipe=%s}, version {version=%" PRId64
            "}. The standing order would give it something else. The board needs a retry, a new "
            "job or a release.",
            posted->job, posted->serial, posted->order.recipe, posted->order.version);
    return true;
}

/* A later job that only looks at the board does not end the order to burn it. */
static bool plan_standing_order(struct db *db, const struct db_orders *orders, struct db_plan *plan,
                                struct otp_error *error)
{
    const struct db_plan *standing = &orders->standing;

    if (!standing->serial)
        return otp_fail(error, "not_queued",
                        "Waiting for a job that has this serial, or for a standing order.");
    if (orders->other_case)
        return otp_fail(error, "bad_label",
                        "{case:other_case}{serial=%s} differs from the board {other=%s} only in "
                        "upper and lower case. Turn Caps Lock off, and scan the label again.",
                        standing->serial, orders->other_case);
    if (!check_agrees(db, standing, &orders->last_posted, error) ||
        (admission_burns(standing->order.mode) &&
         !check_agrees(db, standing, &orders->last_to_burn, error)))
        return false;
    *plan = db_plan_copy(standing);
    return true;
}

static bool plan_own_run(struct db *db, const struct db_orders *orders, const struct load *load,
                         unsigned retest_limit, struct db_plan *plan, struct otp_error *error)
{
    if (!(load->retry ? plan_retry(orders, load->serial, plan, error)
                      : plan_standing_order(db, orders, plan, error)))
        return false;
    if (plan->order.mode == OTP_MODE_REWORK && !load->may_rework)
        return otp_fail(error, "forbidden",
                        "{case:rework}Only an engineer may repeat the rework of {serial=%s}.",
                        load->serial);
    if (retest_limit > 0 && orders->failures >= retest_limit)
        return otp_fail(error, "retest_limit",
                        "{limit:%u}{serial=%s} has failed {failures=%u} times. Give the board to "
                        "quality, who can release it.",
                        retest_limit, load->serial, orders->failures);

    /* The order's operator may have gone home. The record then names whoever loaded the board. */
    if (!otp_text_equal(plan->ordered_by, load->actor))
        plan->order.operator_name = NULL;
    return true;
}

/* A job may have been stored just after the board was registered. Such a unit never runs. */
static bool plan_challenge(const struct db_orders *orders, const char *slot,
                           const struct load *load, struct db_plan *plan, struct otp_error *error)
{
    db_auto_plan unit = {0};
    bool has_unit = choose_unit(orders, slot, load, &unit, NULL, error) &&
                    admission_check_challenge(&orders->challenge, &unit.order, error);

    if (load->unit && !has_unit)
        return false;
    *plan = db_plan_copy(has_unit ? &unit : &orders->challenge);
    plan->origin.challenge = true;
    return true;
}

bool admission_choose(struct db *db, const char *slot, const struct load *load,
                      unsigned retest_limit, struct db_plan *plan, char **detail,
                      struct otp_error *error)
{
    db_auto_orders orders = {0};
    db_auto_plan chosen = {0};

    if (!db_orders_read(db, load->serial, &orders, error))
        return false;
    if (orders.challenge.serial)
        return plan_challenge(&orders, slot, load, plan, error);

    bool has_unit = load->unit || (orders.queued.count > 0 && !load->retry);
    bool ok = has_unit ? choose_unit(&orders, slot, load, &chosen, detail, error)
                       : plan_own_run(db, &orders, load, retest_limit, &chosen, error);

    /* A hold is what the operator must hear of first. */
    if (!admission_check_hold(load->serial, orders.hold_reason,
                              ok ? chosen.order.mode : OTP_MODE_PROGRAM, error)) {
        set_detail(detail, orders.hold_reason);
        return false;
    }
    if (ok && load->verify_only && chosen.order.mode != OTP_MODE_VERIFY)
        return otp_fail(error, "forbidden",
                        "{case:verify_only}Quality may only verify, and {serial=%s} is ordered in "
                        "the mode {mode=%s}. Post a verify job for it, or let an operator load it.",
                        load->serial, otp_mode_name(chosen.order.mode));
    if (ok)
        *plan = db_plan_copy(&chosen);
    return ok;
}

bool admission_is_worth_retry(enum otp_verdict verdict, const char *code)
{
    /* A poor contact or supply can cause these, so their advice is to run the board again. */
    static const char *const doubtful_failures[] = {
        "write_mismatch",
        "bad_cell_tap",
        "config_update_refused",
        "otp_write_refused",
        "crc_mismatch",
        "unlock_refused",
        "prog_error",
        "calibration_out_of_limits",
        "calibration_check_failed",
    };

    if (verdict == OTP_VERDICT_FAIL)
        return otp_name_index(doubtful_failures, OTP_COUNT(doubtful_failures), code) >= 0;
    return verdict != OTP_VERDICT_PASS;
}

void admission_offer_retry(const struct db_orders *orders, const char *serial, struct db_plan *plan)
{
    if (orders->queued.count == 0 && !orders->challenge.serial && !orders->last_run.released &&
        !orders->hold_reason && admission_is_worth_retry(orders->last_verdict, orders->last_code))
        plan_retry(orders, serial, plan, NULL);
}

bool admission_check_unit(const struct db_plan *plan, const struct db_recipe *recipe,
                          struct otp_error *error)
{
    struct otp_unit *unit = db_plan_unit(plan, recipe, otp_time_now(), error);
    bool suits = unit != NULL;

    otp_unit_free(unit);
    return suits;
}

/* With no label, only a job or an earlier run can vouch for the product. A challenge board may be
 * another product on purpose. */
static bool check_product(const struct load *load, const struct db_plan *plan,
                          const struct otp_recipe *recipe, struct otp_error *error)
{
    if (plan->origin.challenge || (!load->has_label && (plan->unit || plan->origin.retry_of)))
        return true;
    return otp_label_check_product(&load->label, recipe, error);
}

/* This finds a panel that is turned round. */
static bool check_position(const struct load *load, const struct db_plan *plan,
                           struct otp_error *error)
{
    if (!load->panel || !plan->panel ||
        (otp_text_equal(load->panel, plan->panel) && load->position == plan->position))
        return true;
    return otp_fail(error, "wrong_position",
                    "{serial=%s} was ordered at position {position=%u} of the panel {panel=%s}. "
                    "Check the panel, and which way round it lies.",
                    load->serial, plan->position, plan->panel);
}

/* A queued unit was checked against its recipe when its job was posted. */
bool admission_plan(const struct slot *slot, const struct load *load, struct db_plan *plan,
                    char **detail, struct otp_error *error)
{
    const struct station_options *options = &slot->station->options;

    if (!admission_choose(options->db, slot->config->id, load, options->retest_limit, plan, detail,
                          error))
        return false;

    const struct db_recipe *recipe = db_plan_recipe(options->db, plan, error);
    bool ok = recipe && admission_check_bus(slot, recipe->recipe, plan->order.mode, error) &&
              admission_check_bench(slot, recipe->recipe, error) &&
              (plan->origin.challenge || admission_check_proven(slot, error)) &&
              check_product(load, plan, recipe->recipe, error) &&
              check_position(load, plan, error) &&
              (plan->unit || (db_plan_check_recipe(options->db, plan, error) &&
                              admission_check_unit(plan, recipe, error)));
    db_recipe_release(recipe);
    if (!ok)
        db_plan_release(plan);
    return ok;
}

bool admission_would_retry(const struct slot *slot, const char *serial)
{
    auto_load load = {.serial = otp_strdup(serial), .retry = true};
    db_auto_orders orders = {0};
    db_auto_plan offer = {0};
    struct otp_error ignored;

    if (db_orders_read(slot->station->options.db, serial, &orders, &ignored))
        admission_offer_retry(&orders, serial, &offer);
    return offer.serial && admission_plan(slot, &load, &load.plan, NULL, &ignored);
}
