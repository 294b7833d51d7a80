#include "db/jobs.h"

#include <inttypes.h>
#include <string.h>

#include "db/private/rows.h"
#include "lib/base/text.h"

/* clang-format off */
#define SELECT_JOB                                                                                 \
    "SELECT jobs.id, jobs.state," DB_RECIPE_REFERENCE ", part, mode, work_order, lot, operator,"   \
    " jobs.created_at, jobs.created_by, finished_at, cancelled_by, units AS \"counts.units\","     \
    " queued AS \"counts.queued\", running AS \"counts.running\", pass AS \"counts.pass\","        \
    " fail AS \"counts.fail\", error AS \"counts.error\", aborted AS \"counts.aborted\","          \
    " cancelled AS \"counts.cancelled\" FROM jobs CROSS JOIN recipes ON recipes.id = jobs.recipe"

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

static json_t *read_summary(struct sql *sql, int64_t id, struct otp_error *error)
{
    json_t *job = sql_object(sql, SELECT_JOB " WHERE jobs.id = ?", SQL_INT(id));

    if (!job)
        fail_as_unknown(id, error);
    return job;
}

static json_t *read_job(struct sql *sql, int64_t id, struct otp_error *error)
{
    json_t *job = read_summary(sql, id, error);

    if (job)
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

static void insert_units(struct sql *sql, int64_t job, const json_t *units)
{
    for (size_t i = 0; i < json_array_size(units); i++) {
        const json_t *unit = json_array_get(units, i);

        sql_run(sql, "INSERT INTO units (job, serial, slot, settings, data) VALUES (?, ?, ?, ?, ?)",
                SQL_INT(job), SQL_TEXT(otp_json_text(unit, "serial")),
                SQL_TEXT(otp_json_text(unit, "slot")), SQL_JSON(json_object_get(unit, "settings")),
                SQL_TEXT(otp_json_text(unit, "data")));
    }
}

int64_t db_job_insert(struct sql *sql, const json_t *request, struct otp_error *error)
{
    const json_t *units = json_object_get(request, "units");
    const char *actor = otp_json_text(request, "actor");
    const char *mode = db_request_mode(request);
    int64_t recipe = db_recipe_for(sql, request, error);

    if (recipe == 0)
        return 0;
    sql_run(sql,
            "INSERT INTO jobs (recipe, mode, work_order, lot, operator, created_at, created_by,"
            " first_unit, units, queued) VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7,"
            " (SELECT ifnull(max(id), 0) + 1 FROM units), ?8, ?8)",
            SQL_INT(recipe), SQL_TEXT(mode), SQL_TEXT(otp_json_text(request, "work_order")),
            SQL_TEXT(otp_json_text(request, "lot")), SQL_TEXT(otp_json_text(request, "operator")),
            SQL_INT(otp_time_now()), SQL_TEXT(actor), SQL_INT(json_array_size(units)));

    int64_t id = sqlite3_last_insert_rowid(sql->sqlite);
    insert_units(sql, id, units);
    if (otp_text_equal(mode, otp_mode_name(OTP_MODE_REWORK)))
        audit(sql, id, actor, "job.rework",
              sql_object(sql,
                         "SELECT json_group_array(serial) AS \"serials:json\" FROM units"
                         " WHERE" OF_JOB,
                         SQL_INT(id)));
    return id;
}

static struct idempotency idempotency_of(const json_t *request)
{
    struct idempotency claim = {.key = otp_json_text(request, "idempotency_key")};

    if (claim.key) {
        crypto_hash_sha256(claim.key_hash, (const uint8_t *)claim.key, strlen(claim.key));
        otp_json_hash(json_object_get(request, "body"), claim.body_hash);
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

static bool check_units(const json_t *units, struct otp_error *error)
{
    if (json_array_size(units) == 0 || json_array_size(units) > DB_JOB_UNIT_LIMIT)
        return otp_fail(error, "bad_request", "\"units\" must have 1 to %d units.",
                        DB_JOB_UNIT_LIMIT);
    for (size_t i = 0; i < json_array_size(units); i++) {
        if (!otp_json_text(json_array_get(units, i), "serial"))
            return otp_fail(error, "bad_request", "\"units[%zu].serial\" must be text.", i);
    }
    return true;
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

static int64_t create(struct db *db, struct sql *sql, const json_t *request,
                      const struct idempotency *claim, struct otp_error *error)
{
    const json_t *units = json_object_get(request, "units");

    if (!check_units(units, error) ||
        !check_queue(sql, json_array_size(units), db->options.queued_units, error))
        return 0;

    int64_t id = db_job_insert(sql, request, error);
    if (id != 0 && claim->key)
        sql_run(sql, "INSERT INTO idempotency_keys VALUES (?, ?, ?)",
                SQL_BLOB(claim->key_hash, OTP_HASH_SIZE), SQL_BLOB(claim->body_hash, OTP_HASH_SIZE),
                SQL_INT(id));
    return id;
}

json_t *db_job_create(struct db *db, const json_t *request, bool *repeated, struct otp_error *error)
{
    struct idempotency claim = idempotency_of(request);
    struct sql *sql = db_write(db, error);
    int64_t id;

    if (!sql)
        return NULL;
    if (!find_repeat(sql, &claim, &id, error))
        return db_write_result(sql, NULL, error);
    if (repeated)
        *repeated = id != 0;
    if (id == 0)
        id = create(db, sql, request, &claim, error);
    return db_write_result(sql, id ? read_job(sql, id, error) : NULL, error);
}

bool db_job_find_repeat(struct db *db, const json_t *request, json_t **job, struct otp_error *error)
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
    static const struct sql_list all = SQL_LIST(SELECT_JOB " WHERE TRUE", "jobs.id");
    static const struct sql_list by_state =
        SQL_LIST(SELECT_JOB " WHERE jobs.state = ?2", "jobs.id");
    static const struct sql_list by_work_order = SQL_LIST(
        SELECT_JOB " WHERE (?2 IS NULL OR jobs.state = ?2) AND work_order = ?3", "jobs.id");
    const struct sql_list *list = state ? &by_state : &all;
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);

    if (work_order)
        list = &by_work_order;
    return db_read_result(sql, sql_page(sql, "jobs", list, page, state, work_order), error);
}

json_t *db_queue_first(struct sql *sql, const char *slot, const char *serial,
                       struct otp_error *error)
{
    json_t *unit = sql_object(sql,
                              DB_SELECT_QUEUED " AND serial = ?1"
                                               " AND (?2 IS NULL OR slot IS NULL OR slot = ?2)"
                                               " ORDER BY units.id",
                              SQL_TEXT(serial), SQL_TEXT(slot));

    if (unit)
        return unit;

    sqlite3_stmt *elsewhere = sql_first(
        sql, "SELECT slot FROM units WHERE state = 'queued' AND serial = ?", SQL_TEXT(serial));
    if (elsewhere)
        otp_error_set(error, "wrong_slot", "The board %s is queued for slot %s. Put it there.",
                      serial, sql_text(elsewhere, 0));
    else
        otp_error_set(error, "not_queued",
                      "No job waits for the board %s. Post one, or set a standing order.", serial);
    return NULL;
}

json_t *db_queue_find(struct db *db, const char *slot, const char *serial, struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_SLOTS);

    return db_read_result(sql, db_queue_first(sql, slot, serial, error), error);
}
