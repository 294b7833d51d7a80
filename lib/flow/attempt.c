#include "lib/flow/attempt.h"

#include <assert.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/param.h>

#include "lib/base/text.h"
#include "lib/flow/family.h"
#include "lib/flow/run.h"

#define START_GAP_US OTP_MS(35) /* about one full read of a chip at 400 kHz */

static const char *const mode_names[] = {"program", "dry_run", "verify", "rework"};

const char *otp_mode_name(enum otp_mode mode)
{
    return mode_names[mode];
}

bool otp_mode_parse(const char *name, enum otp_mode *mode)
{
    int index = otp_name_index(mode_names, OTP_COUNT(mode_names), name);

    if (index >= 0)
        *mode = (enum otp_mode)index;
    return index >= 0;
}

void otp_run_begin(struct otp_run *run, const struct otp_fixture *fixture,
                   const struct otp_order *order)
{
    *run = (struct otp_run){
        .fixture = fixture,
        .order = order,
        .report = json_pack("{s{} s[] s[] s[] s{} s[] sn s[] s[] sn}", "identity", "measurements",
                            "steps", "results", "readback", "mismatches", "manu_data",
                            "second_stage", "devices", "calibration"),
    };
    if (fixture) {
        run->start_us = otp_run_now(run);
        run->off_us = OTP_MS(fixture->power_off_ms);
    }
}

int64_t otp_worst_case_ms(const struct otp_recipe *recipe, const struct otp_fixture *fixture)
{
    const struct otp_family *family = recipe->part->family;

    return family->worst_case_ms + (family->extra_ms ? family->extra_ms(recipe) : 0) +
           (recipe->calibration ? family->calibration_ms(recipe, fixture) : 0) +
           (int64_t)family->power_cycles * (otp_power_on_ms(fixture) + fixture->power_off_ms);
}

void otp_run_finish(struct otp_run *run, const struct otp_part *part, struct otp_result *result)
{
    bool permanent = !part || part->family->permanent;
    json_int_t duration_ms = 0;

    assert(run->cause);
    if (run->fixture) {
        otp_run_release_slot(run);
        duration_ms = (otp_run_now(run) - run->start_us + 500) / 1000;
    }

    const struct otp_cause *cause = run->cause;
    *result = (struct otp_result){
        .cause = cause,
        .report = run->report,
        .trace = run->trace,
        .holds = permanent ? run->holds : OTP_HOLDS_NONE,
        .burns = run->burns,
        .duration_ms = duration_ms,
        .message = otp_format(
            "%s%s", run->message,
            run->relay_stuck ? " A relay did not open, so the board may have power." : ""),
        .relay_stuck = run->relay_stuck,
    };
    json_object_update_new(run->report,
                           json_pack("{ss ss ss ss si ss sb ss? sI si}", "message", result->message,
                                     "verdict", otp_verdict_name(cause->verdict), "code",
                                     cause->code, "advice", cause->advice, "burns", (int)run->burns,
                                     "otp", otp_holds_name(result->holds), "permanent", permanent,
                                     "part", part ? part->name : NULL, "duration_ms", duration_ms,
                                     "retries", (int)run->retries));
}

static bool can_probe(const struct otp_fixture *fixture, const struct otp_family *family)
{
    return family->probe && otp_fixture_buses(fixture) & otp_part_buses(family->parts[0]);
}

/* Slots that start together would all need their bus at once, and then all wait for their chips. */
static void await_turn(const struct otp_fixture *fixture)
{
    int64_t now_us = fixture->clock->now_us(fixture->clock);
    int64_t next_us = atomic_load(fixture->next_start_us);

    while (!atomic_compare_exchange_weak(fixture->next_start_us, &next_us,
                                         MAX(next_us, now_us) + START_GAP_US))
        continue;
    if (next_us > now_us)
        fixture->clock->sleep_us(fixture->clock, next_us - now_us);
}

void otp_attempt(const struct otp_fixture *fixture, const struct otp_order *order,
                 struct otp_result *result)
{
    const struct otp_recipe *recipe = order->unit->recipe;
    const struct otp_part *part = recipe->part;
    enum otp_bus missing;
    struct otp_run run;

    if (fixture->next_start_us && otp_recipe_buses(recipe).blank == OTP_BUS_I2C)
        await_turn(fixture);
    otp_run_begin(&run, fixture, order);
    if (otp_buses_suffice(otp_fixture_buses(fixture), recipe, order->mode, &missing))
        part->family->run(&run);
    else
        otp_run_end(&run, &otp_cause_wrong_bus,
                    "This recipe for a %s needs %s, which this slot lacks.", part->name,
                    otp_bus_noun(missing));
    otp_run_finish(&run, part, result);
}

void otp_attempt_skip(const struct otp_part *part, const struct otp_cause *cause,
                      const char *message, struct otp_result *result)
{
    struct otp_run run;

    otp_run_begin(&run, NULL, NULL);
    otp_run_end(&run, cause, "%s", message);
    otp_run_finish(&run, part, result);
}

const struct otp_family *otp_run_probe(struct otp_run *run)
{
    for (const struct otp_family *const *family = otp_families; *family; family++) {
        if (!can_probe(run->fixture, *family))
            continue;
        if ((*family)->probe(run)) {
            otp_run_end(run, &otp_cause_chip_found, "A %s chip answers.", (*family)->name);
            return *family;
        }
        if (run->cause && run->cause != &otp_cause_no_answer && run->cause != &otp_cause_wrong_part)
            return NULL;
        otp_run_resume(run);
        run->found_part = NULL;
        json_object_clear(json_object_get(run->report, "identity"));
        if (!otp_run_supply(run, OTP_SUPPLY_OFF) || !otp_run_select_bus(run, OTP_BUS_I2C))
            return NULL;
        otp_run_sleep(run, OTP_MS(run->fixture->power_off_ms));
    }
    otp_run_end(run, &otp_cause_no_answer, "No chip of a known family answers.");
    return NULL;
}

void otp_probe(const struct otp_fixture *fixture, const struct otp_history *history,
               struct otp_result *result)
{
    struct otp_order order = {.mode = OTP_MODE_VERIFY};
    struct otp_run run;

    if (history)
        order.history = *history;
    otp_run_begin(&run, fixture, &order);
    otp_run_probe(&run);
    otp_run_finish(&run, run.found_part, result);
}

void otp_result_release(struct otp_result *result)
{
    json_decref(result->report);
    free((char *)result->message);
    otp_buffer_release(&result->trace);
    *result = (struct otp_result){0};
}
