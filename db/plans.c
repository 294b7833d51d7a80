#include "db/plans.h"

#include "db/private/rows.h"
#include "lib/base/text.h"

/* Takes the reference to `row`, which may be NULL. It leaves the mode unset. */
static struct db_plan borrow_from(json_t *row)
{
    const json_t *settings = json_object_get(row, "settings");

    return (struct db_plan){
        .serial = otp_json_text(row, "serial"),
        .order = {.recipe = otp_json_text(row, "name"),
                  .version = db_member(row, "version"),
                  .work_order = otp_json_text(row, "work_order"),
                  .lot = otp_json_text(row, "lot"),
                  .operator_name = otp_json_text(row, "operator")},
        .ordered_by = otp_json_text(row, "ordered_by"),
        .job = db_member(row, "job"),
        .unit = db_member(row, "unit"),
        .origin = {.standing_order = db_member(row, "from_standing_order"),
                   .retry_of = db_member(row, "retry_of"),
                   .challenge = db_member(row, "for_challenge")},
        .cancelled = db_member(row, "cancelled"),
        .released = db_member(row, "released"),
        .slot = otp_json_text(row, "slot"),
        .settings = json_is_object(settings) ? settings : NULL,
        .data = otp_json_text(row, "data"),
        .panel = otp_json_text(row, "panel"),
        .position = (unsigned)db_member(row, "position"),
        .row = row,
    };
}

static struct db_plan plan_of(struct sql *sql, json_t *row)
{
    struct db_plan plan = borrow_from(row);

    if (row && !otp_mode_parse(otp_json_text(row, "mode"), &plan.order.mode))
        sql_damaged(sql, "a job");
    return plan;
}

struct db_plan db_plan_read(struct sql *sql, int64_t unit)
{
    json_t *row = sql_object(
        sql,
        "SELECT units.id AS unit, job, serial, slot, settings AS \"settings:json\", data, panel,"
        " position, released, name, version, mode, work_order, lot, operator, from_standing_order,"
        " retry_of, jobs.created_by AS ordered_by, units.state = 'cancelled' OR"
        " (EXISTS (SELECT 1 FROM records WHERE id = record AND verdict != 'pass') AND"
        "  EXISTS (SELECT 1 FROM jobs AS own WHERE id IN (jobs.id, jobs.retry_of)"
        "          AND cancelled_at IS NOT NULL)) AS cancelled"
        " FROM" DB_UNIT_TABLES " WHERE units.id = ?",
        SQL_INT(unit));

    return plan_of(sql, row);
}

struct db_plan db_plan_of_standing_order(struct sql *sql, const char *serial)
{
    json_t *row = sql_object(
        sql,
        "SELECT ? AS serial, name, version, mode, work_order, lot, operator, set_by AS ordered_by,"
        " 1 AS from_standing_order FROM standing_order JOIN recipes ON recipes.id = recipe",
        SQL_TEXT(serial));

    return plan_of(sql, row);
}

struct db_plan db_plan_of_challenge(struct sql *sql, const char *serial)
{
    json_t *row = sql_object(
        sql,
        "SELECT serial, name, version, 'verify' AS mode, lot, settings AS \"settings:json\", data,"
        " 1 AS for_challenge FROM challenge_boards CROSS JOIN recipes ON recipes.id = recipe"
        " WHERE serial = ?",
        SQL_TEXT(serial));

    return plan_of(sql, row);
}

struct db_plan db_plan_of_order(const char *serial, const struct db_order *order, int64_t job,
                                int64_t unit)
{
    struct db_plan plan = borrow_from(
        json_pack("{ss ss sI ss? ss? sI sI}", "serial", serial, "name", order->recipe, "version",
                  (json_int_t)order->version, "work_order", order->work_order, "lot", order->lot,
                  "job", (json_int_t)job, "unit", (json_int_t)unit));

    plan.order.mode = order->mode;
    return plan;
}

struct db_plan db_plan_copy(const struct db_plan *plan)
{
    json_incref(plan->row);
    return *plan;
}

void db_plan_release(struct db_plan *plan)
{
    json_decref(plan->row);
    *plan = (struct db_plan){0};
}

const struct db_recipe *db_plan_recipe(struct db *db, const struct db_plan *plan,
                                       struct otp_error *error)
{
    return db_recipe_acquire(db, plan->order.recipe, plan->order.version, error);
}

bool db_plan_check_recipe(struct db *db, const struct db_plan *plan, struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_SLOTS);
    bool may_run = db_recipe_for(sql, &plan->order, error) != 0;

    return db_read_end(sql, error) && may_run;
}

struct otp_unit *db_plan_unit(const struct db_plan *plan, const struct db_recipe *recipe,
                              int64_t started_at, struct otp_error *error)
{
    const struct otp_unit_request request = {
        .serial = plan->serial,
        .lot = plan->order.lot,
        .unix_ms = started_at,
        .settings = plan->settings,
        .data = plan->data,
    };

    return db_recipe_unit(recipe, &request, error);
}
