#include "db/attempts.h"

#include <assert.h>
#include <stdlib.h>

#include "db/private/challenges.h"
#include "db/private/record_store.h"
#include "db/private/rows.h"
#include "db/private/standing.h"
#include "lib/base/text.h"

struct attempt {
    struct db_attempt shared;
    json_t *load; /* {"loaded_by", "scan", "panel", "position", "interlock"}, and any "challenge" */
    int64_t finished_at;
    struct otp_history *history;
};

static struct attempt *attempt_of(const struct db_attempt *shared)
{
    return OTP_CONTAINER(shared, struct attempt, shared);
}

static json_t *describe_load(const struct db_load *load, const struct db_plan *plan)
{
    unsigned position = load->panel ? load->position : plan->position;

    return json_pack("{ss? ss? ss? so? so?}", "loaded_by", load->actor, "scan", load->scan, "panel",
                     load->panel ? load->panel : plan->panel, "position",
                     position ? json_integer(position) : NULL, "interlock",
                     json_deep_copy(load->interlock));
}

static const char *loaded_by(const struct attempt *attempt)
{
    return otp_json_text(attempt->load, "loaded_by");
}

/* Makes all but the unit. */
static struct attempt *attempt_new(struct db *db, const struct db_plan *plan,
                                   const struct db_load *load, struct otp_error *error)
{
    struct attempt *attempt = otp_alloc(1, sizeof(*attempt));
    struct db_attempt *shared = &attempt->shared;

    attempt->load = describe_load(load, plan);
    shared->plan = db_plan_copy(plan);
    shared->unit_id = plan->unit;
    shared->job = plan->job;
    shared->slot = otp_strdup(load->slot);
    shared->serial = otp_strdup(plan->serial);
    shared->mode = plan->order.mode;
    shared->recipe = db_plan_recipe(db, plan, error);
    if (shared->recipe)
        attempt->history = db_history_read(db, shared->serial, shared->recipe, error);
    if (!attempt->history) {
        db_attempt_free(shared);
        return NULL;
    }
    shared->history = *attempt->history;
    return attempt;
}

void db_attempt_free(struct db_attempt *attempt)
{
    if (!attempt)
        return;

    struct attempt *whole = attempt_of(attempt);
    if (attempt->unit)
        otp_unit_free(attempt->unit);
    db_history_free(whole->history);
    db_recipe_release(attempt->recipe);
    free(attempt->serial);
    free(attempt->slot);
    db_plan_release(&attempt->plan);
    json_decref(whole->load);
    free(whole);
}

static bool check_idle(struct sql *sql, const struct attempt *attempt, struct otp_error *error)
{
    const struct db_attempt *shared = &attempt->shared;

    if (sql_first(sql, "SELECT 1 FROM attempts WHERE slot = ?", SQL_TEXT(shared->slot)))
        return otp_fail(error, "slot_running", "Slot {slot=%s} is running. Wait for its verdict.",
                        shared->slot);

    /* An attempt that has ended since the history was read makes that history stale. */
    if (sql_first(sql, "SELECT 1 FROM attempts WHERE serial = ?", SQL_TEXT(shared->serial)) ||
        db_standing_read(sql, shared->serial).attempts + 1 != shared->number)
        return otp_fail(error, "serial_running",
                        "{case:twin}The serial {serial=%s} is running in another slot. Two boards "
                        "may have one label.",
                        shared->serial);
    return true;
}

static bool make_job(struct sql *sql, struct attempt *attempt, struct otp_error *error)
{
    struct db_attempt *shared = &attempt->shared;
    const struct db_plan *plan = &shared->plan;
    struct db_unit_request unit = {
        .serial = plan->serial,
        .settings = plan->settings,
        .data = plan->data,
        .panel = otp_json_text(attempt->load, "panel"),
        .position = (unsigned)db_member(attempt->load, "position"),
    };
    const struct db_job_request request = {
        .order = plan->order,
        .units = &unit,
        .unit_count = 1,
        .actor = loaded_by(attempt),
        .origin = plan->origin,
    };
    const struct db_job_ids ids = db_job_insert(sql, &request, error);

    shared->job = ids.job;
    shared->unit_id = ids.first_unit;
    return shared->unit_id != 0;
}

/* The board may have been registered, or removed, since admission looked. */
static bool note_challenge(struct sql *sql, struct attempt *attempt, struct otp_error *error)
{
    const struct db_plan *plan = &attempt->shared.plan;
    json_t *expected = db_challenge_expectation(sql, plan->serial);

    if (expected)
        json_object_set_new(attempt->load, "challenge", expected);
    return (expected != NULL) == plan->origin.challenge ||
           otp_fail(error, "order_changed", "Its order has changed. Scan it again.");
}

static bool start(struct sql *sql, struct attempt *attempt, struct otp_error *error)
{
    struct db_attempt *shared = &attempt->shared;

    if (!check_idle(sql, attempt, error) || !note_challenge(sql, attempt, error) ||
        (shared->unit_id == 0 && !make_job(sql, attempt, error)))
        return false;
    if (sql_run(sql,
                "UPDATE units SET state = 'running', slot = ? WHERE id = ? AND state = 'queued'",
                SQL_TEXT(shared->slot), SQL_INT(shared->unit_id)) == 0)
        return otp_fail(
            error, "not_queued",
            "{case:cancelled}The unit of {serial=%s} was cancelled as it was about to start.",
            shared->serial);

    shared->slot_cycles = db_slot_begin(sql, shared->slot, shared->serial, error);
    if (shared->slot_cycles == 0)
        return false;
    sql_run(sql, "UPDATE jobs SET queued = queued - 1, running = running + 1 WHERE id = ?",
            SQL_INT(shared->job));
    sql_run(sql,
            "INSERT INTO attempts (unit, slot, serial, attempt, started_at, slot_cycles, loaded_by,"
            " load) VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            SQL_INT(shared->unit_id), SQL_TEXT(shared->slot), SQL_TEXT(shared->serial),
            SQL_INT(shared->number), SQL_INT(shared->started_at), SQL_INT(shared->slot_cycles),
            SQL_TEXT(loaded_by(attempt)), SQL_JSON(attempt->load));
    return true;
}

struct db_attempt *db_attempt_begin(struct db *db, const struct db_plan *plan,
                                    const struct db_load *load, struct otp_error *error)
{
    assert(db->options.use != DB_USE_TOOL);
    if (!db_has_room(db, 0, error))
        return NULL;

    struct sql *sql = db_read(db, DB_POOL_SLOTS);
    int64_t number = db_standing_read(sql, plan->serial).attempts + 1;
    struct attempt *attempt = db_read_end(sql, error) ? attempt_new(db, plan, load, error) : NULL;
    if (!attempt)
        return NULL;

    struct db_attempt *shared = &attempt->shared;
    shared->number = number;
    shared->started_at = otp_time_now();
    shared->unit = db_plan_unit(plan, shared->recipe, shared->started_at, error);
    sql = shared->unit ? db_write(db, error) : NULL;
    if (sql && db_write_end(sql, start(sql, attempt, error), error))
        return shared;
    db_attempt_free(shared);
    return NULL;
}

bool db_attempt_intend(struct db *db, const struct db_attempt *attempt,
                       const struct otp_intent *intent, struct otp_error *error)
{
    struct sql *sql = db_write(db, error);

    if (!sql)
        return false;
    sql_run(sql,
            "INSERT INTO intents (serial, attempt, number, arms, unit, started_at, calibration)"
            " VALUES (?, ?, ?, ?, ?, ?, ?)",
            SQL_TEXT(attempt->serial), SQL_INT(attempt->number), SQL_INT(intent->number),
            SQL_INT(intent->arms), SQL_INT(attempt->unit_id), SQL_INT(attempt->started_at),
            SQL_JSON(intent->calibration));
    return db_write_end(sql, true, error);
}

static json_t *compose(const struct db *db, const struct attempt *attempt, json_int_t intents,
                       unsigned failed_burns, json_t *report)
{
    const struct db_attempt *shared = &attempt->shared;
    const struct db_order *order = &shared->plan.order;
    int64_t first_job = shared->plan.origin.retry_of;

    /* clang-format off */
    json_t *content = json_pack(
        "{sI ss ss ss ss? ss? ss? ss sI so so ss s{ss sI ss} ss? sb sI sI si so? ss}",
        "job", (json_int_t)shared->job,
        "serial", shared->serial,
        "slot", shared->slot,
        "mode", otp_mode_name(shared->mode),
        "work_order", order->work_order,
        "lot", order->lot,
        "operator", order->operator_name ? order->operator_name : loaded_by(attempt),
        "station", db->options.station ? db->options.station : "",
        "attempt", (json_int_t)shared->number,
        "started_at", otp_json_time(shared->started_at),
        "finished_at", otp_json_time(attempt->finished_at),
        "software_version", OTP_VERSION,
        "recipe", "name", order->recipe, "version", (json_int_t)order->version,
                  "hash", shared->recipe->recipe->hash,
        "key_set", shared->recipe->key_set,
        "simulated", db->options.use == DB_USE_SIMULATED,
        "slot_cycles", (json_int_t)shared->slot_cycles,
        "intents", intents,
        "failed_burns", (int)failed_burns,
        "retry_of", first_job ? json_integer(first_job) : NULL,
        "public_key", db->signer.public_key);
    /* clang-format on */

    assert(content);
    json_object_update(content, attempt->load);
    json_object_update_missing(content, report);
    return content;
}

static void conclude(struct db *db, struct sql *sql, const struct db_attempt *attempt,
                     const struct db_draft *draft, struct db_outcome *outcome)
{
    const struct otp_cause *cause = draft->ending.result->cause;

    if (sql_run(sql, "DELETE FROM attempts WHERE unit = ?", SQL_INT(attempt->unit_id)) > 0) {
        int64_t record = db_draft_append(db, sql, draft);

        sql_run(sql, "UPDATE units SET state = 'done', record = ? WHERE id = ?", SQL_INT(record),
                SQL_INT(attempt->unit_id));
        sql_run(sql,
                "UPDATE jobs SET running = running - 1, pass = pass + (?2 = 'pass'),"
                " fail = fail + (?2 = 'fail'), error = error + (?2 = 'error'),"
                " aborted = aborted + (?2 = 'aborted'),"
                " finished_at = iif(queued + running = 1, ?3, NULL) WHERE id = ?1",
                SQL_INT(attempt->job), SQL_TEXT(otp_verdict_name(cause->verdict)),
                SQL_INT(draft->finished_at));
        if (draft->ending.is_challenge)
            db_challenge_note(sql, record);
        db_slot_finish(sql, attempt->slot, &draft->ending, db->options.errors_in_a_row, outcome);
    }
    outcome->record =
        sql_int(sql, "SELECT record FROM units WHERE id = ?", SQL_INT(attempt->unit_id));
}

bool db_attempt_finish(struct db *db, struct db_attempt *attempt, const struct otp_result *result,
                       struct db_outcome *outcome, struct otp_error *error)
{
    struct attempt *whole = attempt_of(attempt);
    json_t *challenge = json_object_get(whole->load, "challenge");

    db_challenge_judge(challenge, result->cause);
    *outcome = (struct db_outcome){.challenge = challenge};
    if (whole->finished_at == 0)
        whole->finished_at = otp_time_now();

    struct sql *sql = db_read(db, DB_POOL_SLOTS);
    int64_t intents = sql_int(sql, "SELECT count(*) FROM intents WHERE serial = ? AND attempt = ?",
                              SQL_TEXT(attempt->serial), SQL_INT(attempt->number));
    outcome->failed_burns = db_standing_read(sql, attempt->serial).failed_burns;
    if (!db_read_end(sql, error))
        return false;

    struct db_draft draft = {
        .content = compose(db, whole, intents, outcome->failed_burns, result->report),
        .ending = {attempt->mode, result, attempt->recipe->recipe->hash, intents,
                   challenge != NULL},
        .unit = attempt->unit_id,
        .finished_at = whole->finished_at,
    };
    sql = db_draft_pack(db, &draft, &result->trace, error) ? db_write(db, error) : NULL;
    if (sql)
        conclude(db, sql, attempt, &draft, outcome);

    bool stored = sql && db_write_end(sql, true, error);
    db_draft_release(&draft);
    return stored;
}

static struct db_attempt *resume(struct db *db, const json_t *row, struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_SLOTS);
    db_auto_plan plan = db_plan_read(sql, db_member(row, "unit"));
    const struct db_load load = {.slot = plan.slot, .actor = otp_json_text(row, "loaded_by")};
    struct attempt *attempt = NULL;

    if (db_read_end(sql, error))
        attempt = attempt_new(db, &plan, &load, error);
    if (!attempt)
        return NULL;

    struct db_attempt *shared = &attempt->shared;
    json_object_update(attempt->load, json_object_get(row, "load"));
    shared->number = db_member(row, "attempt");
    shared->started_at = db_member(row, "started_ms");
    shared->slot_cycles = db_member(row, "slot_cycles");
    shared->open_intents = (unsigned)db_member(row, "intents");
    shared->unit = db_plan_unit(&plan, shared->recipe, shared->started_at, NULL);
    return shared;
}

struct db_attempt **db_attempts_interrupted(struct db *db, struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_SLOTS);
    json_auto_t *rows =
        sql_array(sql, "SELECT unit, attempt, started_at AS started_ms, slot_cycles, loaded_by,"
                       " load AS \"load:json\","
                       " (SELECT count(*) FROM intents WHERE serial = attempts.serial"
                       "  AND attempt = attempts.attempt) AS intents FROM attempts");

    if (!db_read_end(sql, error))
        return NULL;

    struct db_attempt **attempts = otp_alloc(json_array_size(rows) + 1, sizeof(void *));
    for (size_t i = 0; i < json_array_size(rows); i++) {
        attempts[i] = resume(db, json_array_get(rows, i), error);
        if (!attempts[i]) {
            while (i > 0)
                db_attempt_free(attempts[--i]);
            free(attempts);
            return NULL;
        }
    }
    return attempts;
}
