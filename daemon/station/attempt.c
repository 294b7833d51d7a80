/*
 * One attempt, from its stored start to its stored record. Nothing touches a board before the
 * first, and nobody sees a verdict before the second.
 */
#include <inttypes.h>
#include <stdlib.h>

#include "daemon/station/admission/admission.h"
#include "daemon/station/worker.h"
#include "lib/base/log.h"
#include "lib/base/text.h"

#define STORE_RETRY_US OTP_MS(500)

struct work {
    struct worker *worker;
    struct slot *slot;
    struct db_attempt *attempt;
    struct otp_log_about about;
};

static struct work work_on(struct worker *worker, struct db_attempt *attempt)
{
    return (struct work){
        worker, worker->slot, attempt, {attempt->job, attempt->slot, attempt->serial}};
}

static bool sync_intent(void *context, const struct otp_intent *intent, struct otp_error *error)
{
    const struct work *work = context;

    watchdog_pause(work->worker);
    bool stored = db_attempt_intend(work->slot->station->options.db, work->attempt, intent, error);
    watchdog_kick(work->worker);
    return stored;
}

static void on_step(void *context, const char *step, unsigned percent)
{
    struct slot *slot = ((const struct work *)context)->slot;

    station_lock(slot->station);
    slot->step = step;
    slot->percent = percent;
    station_unlock(slot->station);
    station_announce(slot->station, 0);
}

static const struct otp_cause *should_stop(void *context)
{
    struct slot *slot = ((const struct work *)context)->slot;

    station_lock(slot->station);
    const struct otp_cause *cause = slot->stop;
    station_unlock(slot->station);
    return cause;
}

static void perform(struct work *work, struct otp_result *result)
{
    const struct otp_order order = {
        .unit = work->attempt->unit,
        .mode = work->attempt->mode,
        .history = work->attempt->history,
        .open_intents = work->attempt->open_intents,
        .context = work,
        .sync_intent = sync_intent,
        .on_step = on_step,
        .should_stop = should_stop,
    };

    watchdog_kick(work->worker);
    otp_attempt(&work->worker->fixture, &order, result);
}

/* Returns false if the station ended first. The next start then finds the attempt interrupted. */
static bool store(const struct work *work, const struct otp_result *result,
                  struct db_outcome *outcome)
{
    struct slot *slot = work->slot;
    struct station *station = slot->station;
    struct otp_error error;
    bool ending = false;

    watchdog_pause(work->worker);
    station_lock(station);
    slot->step = "store";
    slot->percent = 100;
    slot_enter(slot, SLOT_STORING);
    station_unlock(station);

    for (bool first = true; !ending; first = false) {
        if (db_attempt_finish(station->options.db, work->attempt, result, outcome, &error))
            return true;
        if (first)
            otp_log(LOG_ERR, &work->about, "its result waits to be stored: %s", error.message);

        int64_t retry_us = otp_monotonic_us() + STORE_RETRY_US;
        station_lock(station);
        otp_error_set(&slot->note, "result_not_stored",
                      "Leave the board in: its result is shown once it is stored. {detail=%s}",
                      error.message);
        slot_changed(slot);
        while (!station->ending && station_wait_until(station, &slot->work, retry_us))
            continue;
        ending = station->ending;
        station_unlock(station);
    }
    return false;
}

/* The cause's own advice would have a known bad board scrapped, or a known good one shipped. */
static const char *advice_for(const struct otp_cause *cause, const json_t *challenge)
{
    if (!challenge)
        return cause->advice;
    if (cause->verdict != OTP_VERDICT_PASS && cause->verdict != OTP_VERDICT_FAIL)
        return "This check does not count. Seat the challenge board again, and scan it again.";
    return otp_text_equal(cause->code, otp_json_text(challenge, "expected_code"))
               ? "The slot judged this challenge board rightly. Put the board back in its place."
               : "The slot judged this challenge board wrongly. Do not use the slot. Call quality.";
}

static void publish(struct slot *slot, const struct otp_result *result,
                    const struct db_outcome *outcome, bool retry_offered)
{
    station_lock(slot->station);
    slot->last_record = outcome->record;
    if (outcome->disabled_reason[0] && !slot->disabled_reason) {
        slot->disabled_reason = otp_strdup(outcome->disabled_reason);
        slot->disabling =
            (struct disabling){.cause = outcome->disabled_errors ? result->cause : NULL,
                               .errors = outcome->disabled_errors};
    }

    /* By now another board may be in the slot, and the verdict is not that one's. */
    if (slot->pulled) {
        struct otp_error note;

        otp_error_set(&note, "board_removed",
                      "{serial=%s} was taken out before its verdict. See record {record=%" PRId64
                      "}.",
                      slot->load.serial, outcome->record);
        loads_void(slot);
        slot->note = note;
    } else {
        slot->verdict = result->cause->verdict;
        slot->retry_offered = retry_offered;
        slot->result =
            json_pack("{sI ss ss ss ss si so*}", "record", (json_int_t)outcome->record, "verdict",
                      otp_verdict_name(slot->verdict), "code", result->cause->code, "message",
                      result->message, "advice", advice_for(result->cause, outcome->challenge),
                      "failed_burns", (int)outcome->failed_burns, "challenge",
                      json_deep_copy(outcome->challenge));
        slot->note.code = NULL;
        slot_enter(slot, SLOT_DONE);
    }
    station_unlock(slot->station);
}

static void log_result(const struct work *work, const struct otp_result *result,
                       const struct db_outcome *outcome)
{
    const struct otp_cause *cause = result->cause;

    otp_log(cause->verdict == OTP_VERDICT_PASS ? LOG_INFO : LOG_WARNING, &work->about,
            "%s (%s), job %" PRId64 ", record %" PRId64 ": %s", otp_verdict_name(cause->verdict),
            cause->code, work->attempt->job, outcome->record, result->message);
    if (outcome->disabled_reason[0])
        otp_log(LOG_ERR, &(struct otp_log_about){.slot = work->attempt->slot}, "out of service: %s",
                outcome->disabled_reason);
}

static void finish(struct work *work, struct otp_result *result)
{
    struct db_outcome outcome = {0};

    if (store(work, result, &outcome)) {
        bool retry_offered = result->cause->verdict != OTP_VERDICT_PASS &&
                             admission_would_retry(work->slot, work->attempt->serial);

        publish(work->slot, result, &outcome, retry_offered);
        station_announce(work->slot->station, work->attempt->job);
        log_result(work, result, &outcome);
    }
    otp_result_release(result);
    db_attempt_free(work->attempt);
}

/*
 * The board is untouched. After a fault of the disk its load is still good. With no `error`, its
 * orders have changed, and it consults them again. It may unlock.
 */
static void undo_start(struct slot *slot, const struct otp_error *error)
{
    if (slot->stop) {
        loads_void(slot);
    } else if (error && !db_is_storage_error(error)) {
        loads_refuse(slot, error, NULL);
    } else {
        slot->load.deferred = error != NULL;
        slot_enter(slot, SLOT_LOADED);
        if (!error)
            loads_look_again(slot->station);
    }
}

static void note_start(struct slot *slot, const struct db_attempt *attempt)
{
    slot->load.job = attempt->job;
    slot->load.attempt = attempt->number;
    slot->cycles = attempt->slot_cycles;
    if (slot->config->has_presence && !slot->pulled) {
        free(slot->occupant);
        slot->occupant = otp_strdup(attempt->serial);
    }
    slot_enter(slot, SLOT_ATTEMPTING);
}

/* The orders may have changed while the load waited, so admission chooses once more. */
static struct db_attempt *begin(struct slot *slot)
{
    struct station *station = slot->station;

    station_lock(station);
    auto_load load = load_copy(&slot->load);
    station_unlock(station);

    const struct db_load said = {slot->config->id, load.actor,    load.scan,
                                 load.panel,       load.position, load.permit};
    db_auto_plan plan = {0};
    struct otp_error error;
    bool is_current =
        admission_plan(slot, &load, &plan, NULL, &error) && admission_same_plan(&plan, &load.plan);
    struct db_attempt *attempt =
        is_current ? db_attempt_begin(station->options.db, &plan, &said, &error) : NULL;

    if (is_current && !attempt)
        otp_log(LOG_WARNING, &(struct otp_log_about){0, said.slot, load.serial},
                "did not start: %s", error.message);
    station_lock(station);
    if (attempt)
        note_start(slot, attempt);
    else
        undo_start(slot, is_current ? &error : NULL);
    station_unlock(station);
    return attempt;
}

void attempt_run(struct worker *worker)
{
    struct db_attempt *attempt = begin(worker->slot);

    if (!attempt)
        return;

    const struct otp_part *part = attempt->recipe->recipe->part;
    struct work work = work_on(worker, attempt);
    struct otp_result result;
    struct otp_error error;

    station_announce(work.slot->station, attempt->job);
    if (!worker_open(worker, &error))
        otp_attempt_skip(part, &otp_cause_line_fault, error.message, &result);
    else if (!worker_seat(worker, attempt->serial, attempt->recipe->recipe, &error))
        otp_attempt_skip(part, &otp_cause_no_answer, error.message, &result);
    else
        perform(&work, &result);
    finish(&work, &result);
}

void attempt_recover(struct worker *worker, struct db_attempt *attempt)
{
    const struct otp_part *part = attempt->recipe->recipe->part;
    struct work work = work_on(worker, attempt);
    struct otp_result result;
    struct otp_error error;

    /* The relay may have stayed closed, and the chip be burning. Opening the slot would cut it. */
    if (attempt->open_intents > 0) {
        otp_log(LOG_NOTICE, &work.about, "a burn may be under way: waiting %u ms for it",
                part->family->burn_limit_ms);
        worker->clock.sleep_us(&worker->clock, OTP_MS(part->family->burn_limit_ms));
    }

    bool opened = worker_open(worker, &error);
    if (attempt->open_intents == 0) {
        otp_attempt_skip(part, &otp_cause_interrupted,
                         "The station stopped during this attempt, before any burn.", &result);
    } else if (opened && attempt->unit) {
        perform(&work, &result);
    } else {
        otp_autofree char *message =
            otp_format("The station stopped during this attempt, and cannot examine the chip. %s",
                       opened ? "The recipe's keys are missing." : error.message);
        otp_attempt_skip(part, &otp_cause_interrupted, message, &result);
    }
    finish(&work, &result);
}
