#include "lib/flow/run.h"

#include <assert.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/text.h"

const char *otp_holds_name(enum otp_holds holds)
{
    static const char *const names[] = {"unknown", "blank", "programmed", "other", "none"};

    return names[holds];
}

void otp_run_end(struct otp_run *run, const struct otp_cause *cause, const char *format, ...)
{
    char message[OTP_RUN_MESSAGE_SIZE]; /* an argument may be the message so far */
    va_list args;

    if (run->cause)
        return;
    va_start(args, format);
    vsnprintf(message, sizeof(message), format, args);
    va_end(args);
    otp_utf8_repair(message);

    /* No flow closes a relay unless the board was silent, so this one has not opened again. */
    if (cause == &otp_cause_powered_when_off && run->has_closed_relay)
        run->relay_stuck = true;
    run->cause = cause;
    memcpy(run->message, message, strlen(message) + 1);
}

void otp_run_resume(struct otp_run *run)
{
    run->cause = NULL;
}

void otp_run_restate(struct otp_run *run, const struct otp_cause *cause, const char *lead)
{
    otp_run_resume(run);
    otp_run_end(run, cause, "%s %s", lead, run->message);
}

const char *otp_run_message(const struct otp_run *run)
{
    return run->message;
}

static void append(struct otp_run *run, const char *list, json_t *entry)
{
    json_array_append_new(json_object_get(run->report, list), entry);
}

static bool may_go_on(struct otp_run *run, const char *when, const char *step)
{
    const struct otp_order *order = run->order;

    if (otp_run_is_late(run))
        return otp_run_fail(run, &otp_cause_took_too_long,
                            "The attempt reached its time limit %s the step %s.", when, step);
    if (run->burns > 0 || order->open_intents > 0 || !order->should_stop)
        return true;

    const struct otp_cause *cause = order->should_stop(order->context);
    if (cause)
        return otp_run_fail(run, cause, "Stopped %s the step %s. Nothing was burnt.", when, step);
    return true;
}

bool otp_run_may_go_on(struct otp_run *run)
{
    return may_go_on(run, "in", run->step);
}

/* Whole tenths of a millisecond keep a record short. */
static double to_ms(int64_t us)
{
    return round((double)us / 100) / 10;
}

static bool perform(struct otp_run *run, const struct otp_step *step, void *flow)
{
    int64_t start_us = otp_run_now(run);

    run->step = step->name;
    if (step->percent > run->percent)
        run->percent = step->percent;
    if (run->order->on_step)
        run->order->on_step(run->order->context, step->name, run->percent);

    bool go_on = step->perform(flow);
    assert(go_on || run->cause);

    bool ok = go_on || run->cause->verdict == OTP_VERDICT_PASS;
    append(run, "steps",
           json_pack("{ss sf sf sb}", "name", step->name, "start_ms",
                     to_ms(start_us - run->start_us), "duration_ms",
                     to_ms(otp_run_now(run) - start_us), "ok", ok));
    return go_on;
}

bool otp_run_steps(struct otp_run *run, const struct otp_step *steps, size_t count, void *flow)
{
    for (size_t i = 0; i < count; i++) {
        if (!may_go_on(run, "before", steps[i].name) || !perform(run, &steps[i], flow))
            return false;
    }
    return true;
}

int64_t otp_run_now(const struct otp_run *run)
{
    return run->fixture->clock->now_us(run->fixture->clock);
}

void otp_run_sleep(const struct otp_run *run, int64_t duration_us)
{
    if (duration_us > 0)
        run->fixture->clock->sleep_us(run->fixture->clock, duration_us);
}

void otp_run_limit(struct otp_run *run, unsigned ms, unsigned cycles)
{
    int64_t cycle_ms = (int64_t)otp_power_on_ms(run->fixture) + run->fixture->power_off_ms;

    run->deadline_us = otp_run_now(run) + OTP_MS(ms + cycles * cycle_ms);
}

bool otp_run_is_late(const struct otp_run *run)
{
    return run->deadline_us != 0 && otp_run_now(run) >= run->deadline_us;
}

bool otp_run_require_time(struct otp_run *run)
{
    return !otp_run_is_late(run) ||
           otp_run_fail(run, &otp_cause_took_too_long,
                        "The attempt reached its time limit in the step %s.", run->step);
}

void otp_run_excuse_wait(struct otp_run *run, int64_t since_us)
{
    if (run->deadline_us != 0)
        run->deadline_us += otp_run_now(run) - since_us;
}

bool otp_run_sync_intent(struct otp_run *run, bool arms)
{
    const json_t *calibration = json_object_get(run->report, "calibration");
    bool has_values = json_is_object(calibration) && run->order->mode != OTP_MODE_DRY_RUN;
    const struct otp_intent intent = {run->burns + 1, arms, has_values ? calibration : NULL};
    int64_t asked_us = otp_run_now(run);
    struct otp_error error = {0};

    /* A flow that starts over still has the intent that it did not use. */
    if (run->intent.number == intent.number && run->intent.arms == arms)
        return true;
    if (!run->order->sync_intent(run->order->context, &intent, &error))
        return otp_run_fail(run, &otp_cause_storage_failed,
                            "The intent to burn could not be stored, so no burn was started: %s",
                            error.message);
    otp_run_excuse_wait(run, asked_us);
    run->intent = intent;
    return true;
}

void otp_run_count_burn(struct otp_run *run)
{
    assert(run->intent.number == run->burns + 1);
    run->burns++;
    run->holds = OTP_HOLDS_UNKNOWN;
}

void otp_run_trace(struct otp_run *run, const struct otp_transfer *transfer)
{
    otp_trace_add(&run->trace, otp_run_now(run) - run->start_us, run->step ? run->step : "",
                  transfer);
}

void otp_run_identify(struct otp_run *run, const char *name, json_t *value)
{
    json_object_set_new(json_object_get(run->report, "identity"), name, value);
}

void otp_run_identify_part(struct otp_run *run, const struct otp_part *part)
{
    run->found_part = part;
    otp_run_identify(run, "part", json_string(part->name));
}

void otp_run_raw_result(struct otp_run *run, const char *name, int64_t value)
{
    append(run, "results", json_pack("{ss sI}", "name", name, "value", (json_int_t)value));
}

void otp_run_mismatch(struct otp_run *run, const char *field, json_t *expected, json_t *found)
{
    append(run, "mismatches",
           json_pack("{ss so? so?}", "field", field, "expected", expected, "found", found));
}

bool otp_run_measure(struct otp_run *run, const char *name, double value, const char *unit,
                     double min, double max)
{
    bool ok = !isnan(value) && !(value < min) && !(value > max);
    json_t *measurements = json_object_get(run->report, "measurements");
    json_t *earlier;
    size_t index;

    json_array_foreach (measurements, index, earlier) {
        if (otp_text_equal(otp_json_text(earlier, "name"), name)) {
            json_array_remove(measurements, index);
            break;
        }
    }
    /* json_real() gives NULL for a NaN, which "o?" turns into null. */
    json_array_append_new(measurements, json_pack("{ss so? ss so? so? sb}", "name", name, "value",
                                                  json_real(value), "unit", unit, "min",
                                                  json_real(min), "max", json_real(max), "ok", ok));
    return ok;
}
