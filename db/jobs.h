/*
 * Jobs and their units, which are the queue. A job is
 *
 *   {"id", "state", "recipe": {"name", "version", "hash"}, "part", "mode", "work_order", "lot",
 *    "operator", "created_at", "created_by", "finished_at", "cancelled_by", "retry_of",
 *    "counts": {"units", "queued", "running", "pass", "fail", "error", "aborted", "cancelled"},
 *    "units": [{"id", "serial", "slot", "state", "record", "verdict", "code", "panel",
 * "position"}]}
 *
 * Jobs and units are "queued", "running", "done" or "cancelled". A job is running from its first
 * attempt to its last; a cancelled one, until its attempts under way have ended. Units keep the
 * order of the request, and a unit's slot is the one that it ran in, once it has started.
 */
#pragma once

#include "db/plans.h"
#include "db/request_keys.h"

#define DB_JOB_UNIT_LIMIT 10000

struct db_unit_request {
    const char *serial; /* clean */
    const char *slot;   /* this and the next three may be NULL */
    const json_t *settings;
    const char *data;
    const char *panel;
    unsigned position; /* from 1, with a panel */
    bool loaded;       /* it is in that slot now; this is not stored */
};

/* It borrows all that it points to. */
struct db_job_request {
    struct db_order order;
    struct db_unit_request *units;
    size_t unit_count; /* 1 to DB_JOB_UNIT_LIMIT */
    const char *actor;
    struct db_origin origin;
    bool replace; /* cancels the earlier queued units of these serials */
    struct db_request_key key;
};

/* A job's units have the ids from `first_unit` on. */
struct db_job_ids {
    int64_t job, first_unit;
};

/*
 * Sets `*created` only if it stored a new job. A repeated key gives the first job as it is now.
 * The job has two more members:
 *
 *   "replaced": [{"serial", "job"}]: the units that this call cancelled
 *   "warnings": [{"code", "serial", "job", "message"}]: the serials that are held, or have an
 * earlier unit that waits or runs and would give them something else
 *
 * The version must be approved; to verify, it may also be retired. Fails with "unknown_recipe",
 * "recipe_not_approved", "recipe_retired", "idempotency_conflict" or "queue_full".
 */
json_t *db_job_create(struct db *db, const struct db_job_request *request,
                      struct db_job_ids *created, struct otp_error *error);

/*
 * Only looks for the job that the request repeats, which is to be done before any other check.
 * `*job` becomes that job, or NULL. Fails with "idempotency_conflict".
 */
OTP_MUST_CHECK bool db_job_find_repeat(struct db *db, const struct db_job_request *request,
                                       json_t **job, struct otp_error *error);

/* These three fail with "unknown_job". */
json_t *db_job_get(struct db *db, int64_t id, struct otp_error *error);

/* Whether it is done or cancelled. This reads one row. */
OTP_MUST_CHECK bool db_job_ended(struct db *db, int64_t id, bool *ended, struct otp_error *error);

/*
 * Cancels the queued units; stopping those that run is up to the caller. Cancelling twice changes
 * nothing. Fails with "job_finished" if the job is done.
 */
json_t *db_job_cancel(struct db *db, int64_t id, const char *actor, struct otp_error *error);

/*
 * Cancels the job's unit with this serial, and returns the job. Cancelling twice changes nothing.
 * Fails with "unknown_job", "unknown_unit", or "unit_started" if it runs or has run.
 */
json_t *db_job_cancel_unit(struct db *db, int64_t id, const char *serial, const char *actor,
                           struct otp_error *error);

/* {"jobs": [jobs without "units"], "next"}. `state` and `work_order` may be NULL. */
json_t *db_jobs_list(struct db *db, const char *state, const char *work_order,
                     const struct db_page *page, struct otp_error *error);
