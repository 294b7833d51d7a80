/*
 * What the modules do for each other inside one transaction. A function that takes a `struct sql`
 * leaves a failure of the database in it, and then finds nothing.
 */
#pragma once

#include "db/attempts.h"
#include "db/engine/store.h"
#include "db/jobs.h"

struct db_ending;

/* clang-format off */

/* The columns of a {"name", "version", "hash"}, from the table `recipes`. */
#define DB_RECIPE_REFERENCE                                                                        \
    " recipes.name AS \"recipe.name\", recipes.version AS \"recipe.version\","                     \
    " recipes.hash AS \"recipe.hash\""

/* A record's summary, up to its WHERE. */
#define DB_SELECT_SUMMARY                                                                          \
    "SELECT id, job, serial, slot, mode, verdict, code, otp, burns, attempt, work_order, lot,"     \
    " recipe AS \"recipe.name\", version AS \"recipe.version\", finished_at, duration_ms,"         \
    " challenge AS \"challenge:json\" FROM records"

/* The id of a new record, job or unit. It is not the last one's plus 1 after a restore. */
#define DB_NEXT_ID(table)                                                                          \
    " max(ifnull((SELECT max(id) FROM " table "), 0) + 1,"                                         \
    " ifnull((SELECT max(next_id) FROM id_jumps), 0))"

/* A job's summary, up to its WHERE. */
#define DB_SELECT_JOB                                                                              \
    "SELECT jobs.id, jobs.state," DB_RECIPE_REFERENCE ", part, mode, work_order, lot, operator,"   \
    " jobs.created_at, jobs.created_by, finished_at, cancelled_by, retry_of,"                      \
    " units AS \"counts.units\","                                                                  \
    " queued AS \"counts.queued\", running AS \"counts.running\", pass AS \"counts.pass\","        \
    " fail AS \"counts.fail\", error AS \"counts.error\", aborted AS \"counts.aborted\","          \
    " cancelled AS \"counts.cancelled\" FROM jobs CROSS JOIN recipes ON recipes.id = jobs.recipe"

#define DB_UNIT_TABLES                                                                             \
    " units CROSS JOIN jobs ON jobs.id = units.job CROSS JOIN recipes ON recipes.id = jobs.recipe"

/* clang-format on */

/* The integer in an object's member, or 0. */
static inline int64_t db_member(const json_t *object, const char *member)
{
    return json_integer_value(json_object_get(object, member));
}

/* Takes the reference to `detail`, which may be NULL. */
void db_audit_write(struct sql *sql, const char *actor, const char *action, const char *subject,
                    json_t *detail);

/* The same with this id, which the next entries follow. */
void db_audit_write_at(struct sql *sql, int64_t id, const char *actor, const char *action,
                       const char *subject, json_t *detail);

/* For an export's seal: the station's public keys, but for the one that signs now. */
json_t *db_former_keys(struct db *db, struct sql *sql);

/* The thread of db/monitor.h. Stopping accepts NULL. */
struct db_monitor *db_monitor_start(struct db *db, struct otp_error *error);
void db_monitor_stop(struct db_monitor *monitor);

/* The id of a version, or 0. Fails as db_recipe_get() does. */
int64_t db_recipe_find(struct sql *sql, const char *name, int64_t version, struct otp_error *error);

/* The id of the order's version, if it may run in that mode; or 0. Fails as db_job_create() does.
 */
int64_t db_recipe_for(struct sql *sql, const struct db_order *order, struct otp_error *error);

/* A version's summary, with its "consents". */
json_t *db_recipe_approval(struct sql *sql, int64_t id);

/* An entry of the audit log about a version. Takes the reference to `detail`. */
void db_recipe_audit(struct sql *sql, int64_t recipe, const char *actor, const char *action,
                     json_t *detail);

struct db_recipe_cache *db_recipe_cache_new(void);
void db_recipe_cache_free(struct db_recipe_cache *cache);

/* Stores a job as db_job_create() does, but for its key and `replace`, and returns its ids or {0}.
 */
struct db_job_ids db_job_insert(struct sql *sql, const struct db_job_request *request,
                                struct otp_error *error);

/* Cancels a job, unless it has ended or was cancelled before. */
void db_job_withdraw(struct sql *sql, int64_t id, const char *actor);

/* Cancels the queued units of a serial, and returns them: [{"job"}]. */
json_t *db_units_withdraw(struct sql *sql, const char *serial, const char *actor);

/* db_standing_order_get(), and db_standing_order_clear() */
json_t *db_standing_order_read(struct sql *sql);
void db_standing_order_end(struct sql *sql, const char *actor);

/* Counts a cycle, and returns the new count; or 0, with "slot_disabled". */
int64_t db_slot_begin(struct sql *sql, const char *slot, const char *serial,
                      struct otp_error *error);

/* Counts the errors in a row, and disables the slot at the limit, or for a stuck relay. */
void db_slot_finish(struct sql *sql, const char *slot, const struct db_ending *ending,
                    unsigned limit, struct db_outcome *outcome);

/* The plan of a unit in any state. There is none for 0. */
struct db_plan db_plan_read(struct sql *sql, int64_t unit);
struct db_plan db_plan_of_standing_order(struct sql *sql, const char *serial);
struct db_plan db_plan_of_challenge(struct sql *sql, const char *serial);

/* The serial's hold, or NULL. */
json_t *db_hold_read(struct sql *sql, const char *serial);
void db_hold_write(struct sql *sql, const char *serial, const char *reason, const char *actor);

enum db_request_kind {
    DB_REQUEST_JOB,
    DB_REQUEST_LOAD,
    DB_REQUEST_RECIPE,
};

/* `*made` becomes the id of what this key made before, or 0. */
OTP_MUST_CHECK bool db_request_find(struct sql *sql, enum db_request_kind kind,
                                    const struct db_request_key *key, int64_t *made,
                                    struct otp_error *error);
void db_request_store(struct sql *sql, enum db_request_kind kind, const struct db_request_key *key,
                      int64_t made);
