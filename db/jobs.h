/*
 * Jobs and their units, which are the queue. A job is
 *
 *   {"id", "state", "recipe": {"name", "version", "hash"}, "part", "mode", "work_order", "lot",
 *    "operator", "created_at", "created_by", "finished_at", "cancelled_by",
 *    "counts": {"units", "queued", "running", "pass", "fail", "error", "aborted", "cancelled"},
 *    "units": [{"id", "serial", "slot", "state", "record", "verdict", "code"}]}
 *
 * Jobs and units are "queued", "running", "done" or "cancelled". A job is running from its first
 * attempt to its last; a cancelled one, until its attempts under way have ended. Units keep the
 * order of the request, and a unit's slot is the one that it ran in, once it has started.
 */
#pragma once

#include "db/db.h"

#define DB_JOB_UNIT_LIMIT 10000

/*
 * `request` is the checked body of POST /jobs, with clean serials:
 *
 *   {"recipe", "version"?, "mode"?, "work_order"?, "lot"?, "operator"?,
 *    "units": [{"serial", "slot"?, "settings"?, "data"?}],
 *    "actor"?, "idempotency_key"?, "body"?}
 *
 * Other members, such as "loaded", are ignored. "body" is the JSON that the client sent, and goes
 * with the key; only its hash is kept, in which spacing and the order of members do not count.
 * A repeated key gives the first job as it is now, and sets `*repeated`, which may be NULL.
 *
 * The version must be approved; to verify, it may also be retired. Fails with "unknown_recipe",
 * "recipe_not_approved", "recipe_retired", "idempotency_conflict", "queue_full" or "bad_request".
 */
json_t *db_job_create(struct db *db, const json_t *request, bool *repeated,
                      struct otp_error *error);

/*
 * Only looks for the job that the request repeats, which is to be done before any other check.
 * `*job` becomes that job, or NULL. Fails with "idempotency_conflict".
 */
OTP_MUST_CHECK bool db_job_find_repeat(struct db *db, const json_t *request, json_t **job,
                                       struct otp_error *error);

/* These three fail with "unknown_job". */
json_t *db_job_get(struct db *db, int64_t id, struct otp_error *error);

/* Whether it is done or cancelled. This reads one row. */
OTP_MUST_CHECK bool db_job_ended(struct db *db, int64_t id, bool *ended, struct otp_error *error);

/*
 * Cancels the queued units; stopping those that run is up to the caller. Cancelling twice changes
 * nothing. Fails with "job_finished" if the job is done.
 */
json_t *db_job_cancel(struct db *db, int64_t id, const char *actor, struct otp_error *error);

/* {"jobs": [jobs without "units"], "next"}. `state` and `work_order` may be NULL. */
json_t *db_jobs_list(struct db *db, const char *state, const char *work_order,
                     const struct db_page *page, struct otp_error *error);

/*
 * The oldest queued unit with this serial that may run in this slot, or in any if `slot` is NULL:
 * {"unit", "job", "serial", "slot", "recipe": {"name", "version"}, "part", "mode"}. Fails with
 * "not_queued", or with "wrong_slot" if the serial waits for another slot only.
 */
json_t *db_queue_find(struct db *db, const char *slot, const char *serial, struct otp_error *error);
