#include "db/jobs.h"

#include <inttypes.h>
#include <string.h>

#include "db/private/rows.h"
#include "lib/base/text.h"

/* clang-format off */
/* The units of the job ?1, found with no index. */
#define OF_JOB                                                                                     \
    " units.id BETWEEN (SELECT first_unit FROM jobs WHERE id = ?1)"                                \
    " AND (SELECT first_unit + units - 1 FROM jobs WHERE id = ?1)"
/* clang-format on */

struct idempotency {
    const char *key; /* or NULL */
    uint8_t key_hash[OTP_HASH_SIZE];
    uint8_t body_hash[OTP_HASH_SIZE];
};

static bool fail_as_unknown(int64_t id, struct otp_error *error)
{
    return otp_fail(error, "unknown_job", "There is no job %" PRId64 ".", id);
}

static json_t *read_job(struct sql *sql, int64_t id, struct otp_error *error)
{
    json_t *job = sql_object(sql, DB_SELECT_JOB " WHERE jobs.id = ?", SQL_INT(id));

    if (!job)
        fail_as_unknown(id, error);
    else
        json_object_set_new(
            job, "units",
            sql_array(sql,
                      "SELECT units.id, units.serial, units.slot, state, record, verdict, code"
                      " FROM units LEFT JOIN records ON records.id = record"
                      " WHERE" OF_JOB " ORDER BY units.id",
                      SQL_INT(id)));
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
                "INSERT INTO units (id, job, serial, slot, settings, data)"
                " VALUES (" DB_NEXT_ID("units") ", ?, ?, ?, ?, ?)",
                SQL_INT(job), SQL_TEXT(unit->serial), SQL_TEXT(unit->slot),
                SQL_JSON(unit->settings), SQL_TEXT(unit->data));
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
            " first_unit, units, queued) VALUES (" DB_NEXT_ID(
                "jobs") ","
                        " ?1, ?2, ?3, ?4, ?5, ?6, ?7," DB_NEXT_ID("units") ", ?8, ?8)",
            SQL_INT(recipe), SQL_TEXT(otp_mode_name(order->mode)), SQL_TEXT(order->work_order),
            SQL_TEXT(order->lot), SQL_TEXT(order->operator_name), SQL_INT(otp_time_now()),
            SQL_TEXT(request->actor), SQL_INT(request->unit_count));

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

static struct idempotency idempotency_of(const struct db_job_request *request)
{
    struct idempotency claim = {.key = request->idempotency_key};

    if (claim.key) {
        crypto_hash_sha256(claim.key_hash, (const uint8_t *)claim.key, strlen(claim.key));
        otp_json_hash(request->body, claim.body_hash);
    }
    return claim;
}

/* `*id` becomes the job that has this key, or 0. */
static bool find_repeat(struct sql *sql, const struct idempotency *claim, int64_t *id,
                        struct otp_error *error)
{
    sqlite3_stmt *row = NULL;

    if (claim->key)
        row = sql_first(sql, "SELECT job, body_hash = ? FROM idempotency_keys WHERE key_hash = ?",
                        SQL_BLOB(claim->body_hash, OTP_HASH_SIZE),
                        SQL_BLOB(claim->key_hash, OTP_HASH_SIZE));
    *id = sql_int_of(row);
    return !row || sqlite3_column_int(row, 1) ||
           otp_fail(error, "idempotency_conflict",
                    "This Idempotency-Key made job %" PRId64 " from another body. Give a new job "
                    "a new key.",
                    *id);
}

static bool check_queue(struct sql *sql, size_t more, unsigned limit, struct otp_error *error)
{
    int64_t queued = sql_int(sql, "SELECT queued_units FROM station");

    return limit == 0 || queued + (int64_t)more <= limit ||
           otp_fail(error, "queue_full",
                    "The queue holds %" PRId64 " units, and %zu more would pass its limit of %u. "
                    "Wait, or cancel a job.",
                    queued, more, limit);
}

json_t *db_job_create(struct db *db, const struct db_job_request *request,
                      struct db_job_ids *created, struct otp_error *error)
{
    struct idempotency claim = idempotency_of(request);
    struct sql *sql = db_write(db, error);
    struct db_job_ids ids = {0};
    int64_t repeated;

    if (!sql)
        return NULL;
    if (!find_repeat(sql, &claim, &repeated, error))
        return db_write_result(sql, NULL, error);
    if (repeated)
        return db_write_result(sql, read_job(sql, repeated, error), error);

    if (check_queue(sql, request->unit_count, db->options.queued_units, error))
        ids = db_job_insert(sql, request, error);
    if (ids.job && claim.key)
        sql_run(sql, "INSERT INTO idempotency_keys (key_hash, body_hash, job) VALUES (?, ?, ?)",
                SQL_BLOB(claim.key_hash, OTP_HASH_SIZE), SQL_BLOB(claim.body_hash, OTP_HASH_SIZE),
                SQL_INT(ids.job));

    json_t *job = db_write_result(sql, ids.job ? read_job(sql, ids.job, error) : NULL, error);
    if (job)
        *created = ids;
    return job;
}

bool db_job_find_repeat(struct db *db, const struct db_job_request *request, json_t **job,
                        struct otp_error *error)
{
    struct idempotency claim = idempotency_of(request);
    int64_t id;

    *job = NULL;
    if (!claim.key)
        return true;

    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    bool agrees = find_repeat(sql, &claim, &id, error);
    if (!agrees || id == 0)
        return db_read_end(sql, error) && agrees;
    *job = db_read_result(sql, read_job(sql, id, error), error);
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
                "UPDATE jobs SET cancelled_at = ?2, cancelled_by = ?3, cancelled = queued,"
                " queued = 0, finished_at = iif(running = 0, ?2, NULL)"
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
