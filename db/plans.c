#include "db/plans.h"

#include <stdlib.h>

#include "db/private/rows.h"
#include "lib/base/text.h"

/* Takes the reference to `row`, which may be NULL. */
static struct db_plan plan_of(struct sql *sql, json_t *row)
{
    const json_t *settings = json_object_get(row, "settings");
    struct db_plan plan = {
        .serial = otp_json_text(row, "serial"),
        .order = {.recipe = otp_json_text(row, "name"),
                  .version = db_member(row, "version"),
                  .work_order = otp_json_text(row, "work_order"),
                  .lot = otp_json_text(row, "lot"),
                  .operator_name = otp_json_text(row, "operator")},
        .job = db_member(row, "job"),
        .unit = db_member(row, "unit"),
        .slot = otp_json_text(row, "slot"),
        .settings = json_is_object(settings) ? settings : NULL,
        .data = otp_json_text(row, "data"),
        .row = row,
    };

    if (row && !otp_mode_parse(otp_json_text(row, "mode"), &plan.order.mode))
        sql_damaged(sql, "a job");
    return plan;
}

struct db_plan db_plan_read(struct sql *sql, int64_t unit)
{
    return plan_of(sql,
                   sql_object(sql,
                              "SELECT units.id AS unit, job, serial, slot, data, name, version,"
                              " settings AS \"settings:json\", mode, work_order, lot, operator"
                              " FROM" DB_UNIT_TABLES " WHERE units.id = ?",
                              SQL_INT(unit)));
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

bool db_orders_read(struct db *db, const char *serial, struct db_orders *orders,
                    struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_SLOTS);
    sqlite3_stmt *queued =
        sql_query(sql, "SELECT id FROM units WHERE serial = ? AND state = 'queued' ORDER BY id",
                  SQL_TEXT(serial));

    while (sql_step(sql, queued)) {
        orders->queued =
            otp_realloc(orders->queued, orders->queued_count + 1, sizeof(*orders->queued));
        orders->queued[orders->queued_count++] = db_plan_read(sql, sql_int_of(queued));
    }
    orders->standing =
        plan_of(sql, sql_object(sql,
                                "SELECT ? AS serial, name, version, mode, work_order, lot, operator"
                                " FROM standing_order JOIN recipes ON recipes.id = recipe",
                                SQL_TEXT(serial)));
    return db_read_end(sql, error);
}

void db_orders_release(struct db_orders *orders)
{
    for (size_t i = 0; i < orders->queued_count; i++)
        db_plan_release(&orders->queued[i]);
    free(orders->queued);
    db_plan_release(&orders->standing);
}
