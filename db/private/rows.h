/*
 * What the modules do for each other inside one transaction. A function that takes a `struct sql`
 * leaves a failure of the database in it, and then finds nothing.
 */
#pragma once

#include "db/attempts.h"
#include "db/engine/store.h"

/* clang-format off */

/* The columns of a {"name", "version", "hash"}, from the table `recipes`. */
#define DB_RECIPE_REFERENCE                                                                        \
    " recipes.name AS \"recipe.name\", recipes.version AS \"recipe.version\","                     \
    " recipes.hash AS \"recipe.hash\""

/* A record's summary, up to its WHERE. */
#define DB_SELECT_SUMMARY                                                                          \
    "SELECT id, job, serial, slot, mode, verdict, code, otp, burns, attempt, work_order, lot,"     \
    " recipe AS \"recipe.name\", version AS \"recipe.version\", finished_at, duration_ms"          \
    " FROM records"

#define DB_UNIT_TABLES                                                                             \
    " units CROSS JOIN jobs ON jobs.id = units.job CROSS JOIN recipes ON recipes.id = jobs.recipe"

/* The units that wait, as db_queue_find() gives them. More conditions may follow. */
#define DB_SELECT_QUEUED                                                                           \
    "SELECT units.id AS unit, job, serial, slot," DB_RECIPE_REFERENCE ", part, mode"               \
    " FROM" DB_UNIT_TABLES " WHERE units.state = 'queued'"

/* The columns of a plan, from DB_UNIT_TABLES: all that is needed to run a unit. */
#define DB_PLAN                                                                                    \
    " units.id AS unit, units.job, units.serial, settings AS \"settings:json\", data, mode,"       \
    " work_order, lot, operator," DB_RECIPE_REFERENCE

/* clang-format on */

/* The integer in an object's member, or 0. */
static inline int64_t db_member(const json_t *object, const char *member)
{
    return json_integer_value(json_object_get(object, member));
}

/* Takes the reference to `detail`, which may be NULL. */
void db_audit_write(struct sql *sql, const char *actor, const char *action, const char *subject,
                    json_t *detail);

/* The id of a version, or 0. Fails as db_recipe_get() does. */
int64_t db_recipe_find(struct sql *sql, const char *name, int64_t version, struct otp_error *error);

/*
 * The id of the version that a request's "recipe" and "version" name, if it may run in the
 * request's "mode"; or 0. Fails as db_job_create() does.
 */
int64_t db_recipe_for(struct sql *sql, const json_t *request, struct otp_error *error);

/* An entry of the audit log about a version. Takes the reference to `detail`. */
void db_recipe_audit(struct sql *sql, int64_t recipe, const char *actor, const char *action,
                     json_t *detail);

struct db_recipe_cache *db_recipe_cache_new(void);
void db_recipe_cache_free(struct db_recipe_cache *cache);

/* A request's "mode", or the default. */
const char *db_request_mode(const json_t *request);

/* Stores a job as db_job_create() does, but for its key, and returns its id or 0. */
int64_t db_job_insert(struct sql *sql, const json_t *request, struct otp_error *error);

/* Cancels a job, unless it has ended or was cancelled before. */
void db_job_withdraw(struct sql *sql, int64_t id, const char *actor);

/* db_queue_find() */
json_t *db_queue_first(struct sql *sql, const char *slot, const char *serial,
                       struct otp_error *error);

/* db_standing_order_get(), and db_standing_order_clear() */
json_t *db_standing_order_read(struct sql *sql);
void db_standing_order_end(struct sql *sql, const char *actor);

/* Counts a cycle, and returns the new count; or 0, with "slot_disabled". */
int64_t db_slot_begin(struct sql *sql, const char *slot, const char *serial,
                      struct otp_error *error);

/* Counts the errors in a row, and disables the slot at the limit. */
void db_slot_finish(struct sql *sql, const char *slot, const struct otp_cause *cause,
                    unsigned limit, struct db_outcome *outcome);

/* Takes a plan's recipe from the cache. */
const struct db_recipe *db_plan_recipe(struct db *db, const json_t *plan, struct otp_error *error);

/* The unit that a plan gave, or gives, to an attempt that starts at this time. */
struct otp_unit *db_plan_unit(const struct db_recipe *recipe, const json_t *plan,
                              int64_t started_at, struct otp_error *error);

/* db_history_get(), for an attempt with the recipe `running`, unless that is NULL. */
struct otp_history *db_history_read(struct db *db, const char *serial,
                                    const struct db_recipe *running, struct otp_error *error);

/* Sets the members of the same names in struct otp_history, and no others. */
void db_history_flags(struct sql *sql, const char *serial, struct otp_history *history);
