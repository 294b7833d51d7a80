#include "db/jobs.h"

#include <inttypes.h>

#include "db/private/boards.h"
#include "db/private/record_store.h"
#include "db/private/rows.h"
#include "lib/base/text.h"

/* clang-format off */
#define NEXT_JOB  DB_NEXT_ID("jobs")
#define NEXT_UNIT DB_NEXT_ID("units")

/* The units of the job ?1, found with no index. */
#define OF_JOB                                                                                     \
    " units.id BETWEEN (SELECT first_unit FROM jobs WHERE id = ?1)"                                \
    " AND (SELECT first_unit + units - 1 FROM jobs WHERE id = ?1)"
/* clang-format on */

static bool fail_as_unknown(int64_t id, struct otp_error *error)
{
    return otp_fail(error, "unknown_job", "There is no job %" PRId64 ".", id);
}

/* A join would fail for one damaged record. */
static void add_verdict(struct sql *sql, json_t *unit)
{
    json_auto_t *summary = db_summary(sql, db_member(unit, "record"));

    if (!summary)
        return;
    json_object_set(unit, "verdict", json_object_get(summary, "verdict"));
    json_object_set(unit, "code", json_object_get(summary, "code"));
}

static json_t *read_units(struct sql *sql, int64_t job)
{
    json_t *units =
        sql_array(sql,
                  "SELECT id, serial, slot, state, record, NULL AS verdict,"
                  " NULL AS code, panel, position FROM units WHERE" OF_JOB " ORDER BY id",
                  SQL_INT(job));

    for (size_t i = 0; i < json_array_size(units); i++)
        add_verdict(sql, json_array_get(units, i));
    return units;
}

static json_t *read_job(struct sql *sql, int64_t id, struct otp_error *error)
{
    json_t *job = sql_object(sql, DB_SELECT_JOB " WHERE jobs.id = ?", SQL_INT(id));

    if (!job) {
        fail_as_unknown(id, error);
        return NULL;
    }
    json_object_set_new(job, "boards", db_boards_of_job(sql, id));
    json_object_set_new(job, "units", read_units(sql, id));
    return job;
}

static void audit(struct sql *sql, int64_t id, const char *actor, const char *action,
                  json_t *detail)
{
    otp_autofree char *subject = otp_format("%" PRId64, id);

    db_audit_write(sql, actor, action, subject, detail);
}

static void insert_units(struct sql *sql, int64_t job, const struct db_job_request *request)
{
    for (size_t i = 0; i < request->unit_count; i++) {
        const struct db_unit_request *unit = &request->units[i];

        sql_run(sql,
                "INSERT INTO units (id, job, serial, slot, settings, data, panel, position)"
                " VALUES (" NEXT_UNIT ", ?, ?, ?, ?, ?, ?, nullif(?, 0))",
                SQL_INT(job), SQL_TEXT(unit->serial), SQL_TEXT(unit->slot),
                SQL_JSON(unit->settings), SQL_TEXT(unit->data), SQL_TEXT(unit->panel),
                SQL_INT(unit->position));
    }
}

struct db_job_ids db_job_insert(struct sql *sql, const struct db_job_request *request,
                                struct otp_error *error)
{
    const struct db_order *order = &request->order;
    int64_t recipe = db_recipe_for(sql, order, error);

    if (recipe == 0)
        return (struct db_job_ids){0};
    sql_run(sql,
            "INSERT INTO jobs (id, recipe, mode, work_order, lot, operator, created_at, created_by,"
            " first_unit, units, queued, from_standing_order, retry_of, for_challenge)"
            " VALUES (" NEXT_JOB ", ?1, ?2, ?3, ?4, ?5, ?6, ?7," NEXT_UNIT ", ?8, ?8,"
            " ?9, nullif(?10, 0), ?11)",
            SQL_INT(recipe), SQL_TEXT(otp_mode_name(order->mode)), SQL_TEXT(order->work_order),
            SQL_TEXT(order->lot), SQL_TEXT(order->operator_name), SQL_INT(otp_time_now()),
            SQL_TEXT(request->actor), SQL_INT(request->unit_count),
            SQL_INT(request->origin.standing_order), SQL_INT(request->origin.retry_of),
            SQL_INT(request->origin.challenge));

    int64_t id = sqlite3_last_insert_rowid(sql->sqlite);
    insert_units(sql, id, request);
    if (order->mode == OTP_MODE_REWORK)
        audit(sql, id, request->actor, "job.rework",
              sql_object(sql,
                         "SELECT json_group_array(serial) AS \"serials:json\" FROM units"
                         " WHERE" OF_JOB,
                         SQL_INT(id)));
    return (struct db_job_ids){
        id, sql_int(sql, "SELECT first_unit FROM jobs WHERE id = ?", SQL_INT(id))};
}

/* The queue already has the `added` units. */
static bool check_queue(struct sql *sql, size_t added, unsigned limit, struct otp_error *error)
{
    int64_t queued = sql_int(sql, "SELECT queued_units FROM station");

    return limit == 0 || queued <= limit ||
           otp_fail(error, "queue_full",
                    "The queue holds %" PRId64 " units, and %zu more would pass its limit of %u. "
                    "Wait, or cancel a job.",
                    queued - (int64_t)added, added, limit);
}

static void cancel_unit(struct sql *sql, int64_t job, const char *serial, const char *actor,
                        int64_t replaced_by)
{
    sql_run(sql, "UPDATE units SET state = 'cancelled' WHERE serial = ? AND job = ?",
            SQL_TEXT(serial), SQL_INT(job));
    sql_run(sql,
            "UPDATE jobs SET queued = queued - 1, cancelled = cancelled + 1,"
            " finished_at = iif(queued + running = 1, ?2, NULL),"
            " cancelled_at = iif(cancelled + 1 = units, ?2, NULL),"
            " cancelled_by = iif(cancelled + 1 = units, ?3, NULL) WHERE id = ?1",
            SQL_INT(job), SQL_INT(otp_time_now()), SQL_TEXT(actor));
    audit(sql, job, actor, "unit.cancel",
          json_pack("{ss so?}", "serial", serial, "replaced_by",
                    replaced_by ? json_integer(replaced_by) : NULL));
}

json_t *db_units_withdraw(struct sql *sql, const char *serial, const char *actor)
{
    json_t *units =
        sql_array(sql, "SELECT job FROM units WHERE serial = ? AND +state = 'queued' ORDER BY id",
                  SQL_TEXT(serial));

    for (size_t i = 0; i < json_array_size(units); i++)
        cancel_unit(sql, db_member(json_array_get(units, i), "job"), serial, actor, 0);
    return units;
}

static json_t *replace_earlier_units(struct sql *sql, int64_t id, const char *actor)
{
    json_t *replaced =
        sql_array(sql,
                  "SELECT earlier.serial, earlier.job FROM units CROSS JOIN units AS earlier"
                  " WHERE" OF_JOB " AND earlier.serial = units.serial AND earlier.id < units.id"
                  " AND +earlier.state = 'queued' ORDER BY units.id, earlier.id",
                  SQL_INT(id));

    for (size_t i = 0; i < json_array_size(replaced); i++) {
        const json_t *unit = json_array_get(replaced, i);

        cancel_unit(sql, db_member(unit, "job"), otp_json_text(unit, "serial"), actor, id);
    }
    return replaced;
}

/* A dry run and then a burn of the same thing are no cause for a warning. */
static json_t *read_warnings(struct sql *sql, int64_t id)
{
    return sql_array(
        sql,
        "SELECT earlier.state || '_otherwise' AS code, units.serial, earlier.job,"
        " printf('%s is %s in job %d (%s, recipe %s version %d), which differs from this job. %s',"
        "        units.serial, earlier.state, other.id, other.mode, name, version,"
        "        iif(earlier.state = 'queued', 'A scan runs that unit first. Cancel it, or post "
        "with'"
        "            || ' \"replace\".', 'Check its record.')) AS message"
        " FROM jobs CROSS JOIN units CROSS JOIN units AS earlier CROSS JOIN jobs AS other"
        " CROSS JOIN recipes WHERE jobs.id = ?1 AND" OF_JOB " AND earlier.serial = units.serial"
        " AND earlier.id < units.id AND +earlier.state IN ('queued', 'running')"
        " AND other.id = earlier.job AND recipes.id = other.recipe"
        " AND ((other.recipe, earlier.settings, earlier.data) IS NOT (jobs.recipe, units.settings, "
        "units.data)"
        "      OR other.mode = jobs.mode"
        "      AND (other.work_order, other.lot) IS NOT (jobs.work_order, jobs.lot))"
        " UNION ALL SELECT 'serial_held', serial, NULL,"
        " printf('%s is on hold (%s). It waits for a release.', serial, reason)"
        " FROM jobs CROSS JOIN units CROSS JOIN holds USING (serial)"
        " WHERE jobs.id = ?1 AND mode != 'verify' AND" OF_JOB " AND units.state = 'queued'",
        SQL_INT(id));
}

/* Takes `replaced`, which may be NULL. */
static json_t *read_posted_job(struct sql *sql, int64_t id, json_t *replaced,
                               struct otp_error *error)
{
    json_t *job = read_job(sql, id, error);

    json_object_set_new(job, "replaced", replaced ? replaced : json_array());
    json_object_set_new(job, "warnings", read_warnings(sql, id));
    return job;
}

static json_t *create(struct db *db, struct sql *sql, const struct db_job_request *request,
                      struct db_job_ids *ids, struct otp_error *error)
{
    *ids = db_job_insert(sql, request, error);
    if (!ids->job)
        return NULL;

    json_auto_t *replaced =
        request->replace ? replace_earlier_units(sql, ids->job, request->actor) : NULL;
    if (!check_queue(sql, request->unit_count, db->options.queued_units, error))
        return NULL;
    db_request_store(sql, DB_REQUEST_JOB, &request->key, ids->job);
    return read_posted_job(sql, ids->job, json_incref(replaced), error);
}

json_t *db_job_create(struct db *db, const struct db_job_request *request,
                      struct db_job_ids *created, struct otp_error *error)
{
    struct sql *sql = db_write(db, error);
    struct db_job_ids ids = {0};
    int64_t repeated;

    if (!sql)
        return NULL;
    if (!db_request_find(sql, DB_REQUEST_JOB, &request->key, &repeated, error))
        return db_write_result(sql, NULL, error);
    if (repeated)
        return db_write_result(sql, read_posted_job(sql, repeated, NULL, error), error);

    json_t *job = db_write_result(sql, create(db, sql, request, &ids, error), error);
    if (job)
        *created = ids;
    return job;
}

bool db_job_find_repeat(struct db *db, const struct db_job_request *request, json_t **job,
                        struct otp_error *error)
{
    int64_t id;

    *job = NULL;
    if (!request->key.key)
        return true;

    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    bool agrees = db_request_find(sql, DB_REQUEST_JOB, &request->key, &id, error);
    if (!agrees || id == 0)
        return db_read_end(sql, error) && agrees;
    *job = db_read_result(sql, read_posted_job(sql, id, NULL, error), error);
    return *job != NULL;
}

json_t *db_job_get(struct db *db, int64_t id, struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);

    return db_read_result(sql, read_job(sql, id, error), error);
}

bool db_job_ended(struct db *db, int64_t id, bool *ended, struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_SLOTS);
    sqlite3_stmt *row =
        sql_first(sql, "SELECT finished_at IS NOT NULL FROM jobs WHERE id = ?", SQL_INT(id));

    *ended = sql_int_of(row) != 0;
    return db_read_end(sql, error) && (row || fail_as_unknown(id, error));
}

void db_job_withdraw(struct sql *sql, int64_t id, const char *actor)
{
    if (sql_run(sql,
                "UPDATE jobs SET cancelled_at = ?2, cancelled_by = ?3,"
                " cancelled = cancelled + queued, queued = 0,"
                " finished_at = iif(running = 0, ?2, NULL)"
                " WHERE id = ?1 AND cancelled_at IS NULL AND finished_at IS NULL",
                SQL_INT(id), SQL_INT(otp_time_now()), SQL_TEXT(actor)) == 0)
        return;

    json_int_t units =
        sql_run(sql, "UPDATE units SET state = 'cancelled' WHERE" OF_JOB " AND state = 'queued'",
                SQL_INT(id));
    audit(sql, id, actor, "job.cancel", json_pack("{sI}", "units", units));
}

json_t *db_job_cancel(struct db *db, int64_t id, const char *actor, struct otp_error *error)
{
    struct sql *sql = db_write(db, error);

    if (!sql)
        return NULL;
    if (sql_int(sql, "SELECT state = 'done' FROM jobs WHERE id = ?", SQL_INT(id))) {
        otp_error_set(error, "job_finished",
                      "Job %" PRId64 " is done, so there is nothing to cancel.", id);
        return db_write_result(sql, NULL, error);
    }
    db_job_withdraw(sql, id, actor);
    return db_write_result(sql, read_job(sql, id, error), error);
}

static bool withdraw_unit(struct sql *sql, int64_t id, const char *serial, const char *actor,
                          struct otp_error *error)
{
    sqlite3_stmt *unit = sql_first(
        sql, "SELECT state = 'queued', state = 'cancelled' FROM units WHERE serial = ? AND job = ?",
        SQL_TEXT(serial), SQL_INT(id));

    if (!sql_first(sql, "SELECT 1 FROM jobs WHERE id = ?", SQL_INT(id)))
        return fail_as_unknown(id, error);
    if (!unit)
        return otp_fail(error, "unknown_unit",
                        "Job %" PRId64 " has no unit with the serial \"%s\".", id, serial);
    if (sql_int_of(unit)) {
        cancel_unit(sql, id, serial, actor, 0);
        return true;
    }
    return sqlite3_column_int(unit, 1) ||
           otp_fail(
               error, "unit_started",
               "The unit of %s runs, or has run. To keep the board from running, put it on hold.",
               serial);
}

json_t *db_job_cancel_unit(struct db *db, int64_t id, const char *serial, const char *actor,
                           struct otp_error *error)
{
    struct sql *sql = db_write(db, error);

    if (!sql)
        return NULL;
    return db_write_result(
        sql, withdraw_unit(sql, id, serial, actor, error) ? read_job(sql, id, error) : NULL, error);
}

json_t *db_jobs_list(struct db *db, const char *state, const char *work_order,
                     const struct db_page *page, struct otp_error *error)
{
    static const struct sql_list all = SQL_LIST(DB_SELECT_JOB " WHERE TRUE", "jobs.id");
    static const struct sql_list by_state =
        SQL_LIST(DB_SELECT_JOB " WHERE jobs.state = ?2", "jobs.id");
    static const struct sql_list by_work_order = SQL_LIST(
        DB_SELECT_JOB " WHERE (?2 IS NULL OR jobs.state = ?2) AND work_order = ?3", "jobs.id");
    const struct sql_list *list = state ? &by_state : &all;
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);

    if (work_order)
        list = &by_work_order;
    return db_read_result(sql, sql_page(sql, "jobs", list, page, state, work_order), error);
}
