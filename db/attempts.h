/*
 * Attempts under way: begin, an intent for each burn, finish. A unit has one attempt, and the
 * attempt leaves one record. An attempt belongs to one thread at a time.
 */
#pragma once

#include "db/plans.h"

/* What the record will say of the load. All but `slot` may be NULL or 0. */
struct db_load {
    const char *slot;
    const char *actor; /* also the record's operator, if the plan names none */
    const char *scan;
    const char *panel; /* with `position`, in place of the plan's */
    unsigned position;
    const json_t *interlock; /* the MES's answer */
};

/* The attempt owns all that it points to. */
struct db_attempt {
    struct db_plan plan;
    int64_t number; /* among the serial's attempts, from 1 */
    int64_t unit_id;
    int64_t job;
    char *slot;
    char *serial;
    int64_t started_at;  /* milliseconds since 1970 */
    int64_t slot_cycles; /* with this one */
    const struct db_recipe *recipe;

    /* For struct otp_order. `unit` is NULL only after a crash, if the keys have gone missing. */
    struct otp_unit *unit;
    enum otp_mode mode;
    struct otp_history history;
    unsigned open_intents; /* 0 unless it comes from db_attempts_interrupted() */
};

/*
 * Marks the plan's unit as running, and counts a cycle of the slot. A plan with no unit first
 * becomes a job of one.
 *
 * Fails with "not_queued" if the unit was cancelled meanwhile, "slot_running", "serial_running",
 * "slot_disabled", "order_changed", "keys_missing", as otp_unit_new() does, or with "storage_full"
 * while free space is below the reserve.
 */
struct db_attempt *db_attempt_begin(struct db *db, const struct db_plan *plan,
                                    const struct db_load *load, struct otp_error *error);

/* For struct otp_order's sync_intent. Intents are kept for good. */
OTP_MUST_CHECK bool db_attempt_intend(struct db *db, const struct db_attempt *attempt,
                                      const struct otp_intent *intent, struct otp_error *error);

struct db_outcome {
    int64_t record;
    unsigned failed_burns;     /* of the serial, before this attempt */
    const json_t *challenge;   /* as in the record, or NULL; the attempt owns it */
    char disabled_reason[256]; /* empty, unless this attempt took its slot out of service */
    int64_t disabled_errors;   /* how many errors in a row did that, or 0 */
};

/*
 * Stores the record, and with it the trace, the states of unit and job, the slot's counters, the
 * totals and the outbox row. After a failure call it again until it succeeds: there will be one
 * record, with the time of the first call.
 */
OTP_MUST_CHECK bool db_attempt_finish(struct db *db, struct db_attempt *attempt,
                                      const struct otp_result *result, struct db_outcome *outcome,
                                      struct otp_error *error);

/* Accepts NULL. An attempt that was not finished counts as interrupted at the next start. */
void db_attempt_free(struct db_attempt *attempt);

/*
 * The attempts that were under way when the last daemon ended, at most one a slot, in an array
 * ended by NULL. The caller finishes and frees each, also if its slot is gone, and frees the
 * array. Their history includes their own intents.
 */
struct db_attempt **db_attempts_interrupted(struct db *db, struct otp_error *error);

/* For a run with the recipe `running`, or a probe with NULL. It owns all that it points to. */
struct otp_history *db_history_read(struct db *db, const char *serial,
                                    const struct db_recipe *running, struct otp_error *error);
void db_history_free(struct otp_history *history);
