#include "db/orders.h"

#include <stdlib.h>

#include "db/private/record_store.h"
#include "db/private/rows.h"
#include "lib/base/text.h"

/* So many of the latest work orders and jobs count as being in use. */
#define RECENT 8

static void read_plans(struct sql *sql, sqlite3_stmt *units, struct db_plans *plans)
{
    while (sql_step(sql, units)) {
        plans->items = otp_realloc(plans->items, plans->count + 1, sizeof(*plans->items));
        plans->items[plans->count++] = db_plan_read(sql, sql_int_of(units));
    }
}

/* The unit is found by its own serial, so that a damaged record cannot give another board's. */
static void read_last_run(struct sql *sql, const char *serial, struct db_orders *orders)
{
    int64_t record = sql_int(sql, "SELECT max(id) FROM records WHERE serial = ?", SQL_TEXT(serial));
    json_auto_t *last = db_summary(sql, record);

    if (record == 0)
        return;
    orders->last_run =
        db_plan_read(sql, sql_int(sql, "SELECT id FROM units WHERE serial = ? AND record = ?",
                                  SQL_TEXT(serial), SQL_INT(record)));
    orders->last_code = otp_strdup(otp_json_text(last, "code"));
    if (!otp_verdict_parse(otp_json_text(last, "verdict"), &orders->last_verdict))
        sql_damaged(sql, "a record");
}

static void read_past(struct sql *sql, const char *serial, struct db_orders *orders)
{
    read_last_run(sql, serial, orders);

    sqlite3_stmt *sums = sql_first(
        sql,
        "SELECT max(iif(released OR from_standing_order, NULL, units.id)),"
        " sum(NOT released AND verdict IS 'fail'),"
        " max(units.state = 'cancelled' AND units.id > ?2),"
        " max(iif(released OR from_standing_order OR jobs.mode NOT IN ('program', 'rework'), NULL,"
        " units.id))"
        " FROM units CROSS JOIN jobs ON jobs.id = units.job LEFT JOIN records ON records.id = "
        "record"
        " WHERE units.serial = ?1 AND units.state IN ('done', 'cancelled')",
        SQL_TEXT(serial), SQL_INT(orders->last_run.unit));
    if (!sums)
        return;
    orders->last_posted = db_plan_read(sql, sql_int_of(sums));
    orders->failures = (unsigned)sqlite3_column_int(sums, 1);
    orders->cancelled_since = sqlite3_column_int(sums, 2);
    orders->last_to_burn = db_plan_read(sql, sqlite3_column_int64(sums, 3));
}

static void read_bars(struct sql *sql, const char *serial, struct db_orders *orders)
{
    json_auto_t *hold = db_hold_read(sql, serial);

    orders->hold_reason = otp_strdup(otp_json_text(hold, "reason"));
    orders->challenge = db_plan_of_challenge(sql, serial);
}

static char *read_other_case(struct sql *sql, const char *serial)
{
    sqlite3_stmt *row =
        sql_first(sql,
                  "SELECT other FROM (SELECT upper(?1) AS other UNION ALL SELECT lower(?1))"
                  " WHERE other != ?1 AND NOT EXISTS (SELECT 1 FROM units WHERE serial = ?1)"
                  " AND (EXISTS (SELECT 1 FROM units WHERE serial = other AND state = 'queued')"
                  "  OR EXISTS (SELECT 1 FROM holds WHERE serial = other)"
                  "  OR EXISTS (SELECT 1 FROM challenge_boards WHERE serial = other))",
                  SQL_TEXT(serial));

    return row ? otp_strdup(sql_text(row, 0)) : NULL;
}

bool db_orders_read(struct db *db, const char *serial, struct db_orders *orders,
                    struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_SLOTS);

    read_plans(sql,
               sql_query(sql,
                         "SELECT id FROM units WHERE serial = ? AND +state = 'queued' ORDER BY id",
                         SQL_TEXT(serial)),
               &orders->queued);
    read_past(sql, serial, orders);
    orders->standing = db_plan_of_standing_order(sql, serial);
    if (orders->standing.serial)
        orders->other_case = read_other_case(sql, serial);
    read_bars(sql, serial, orders);
    return db_read_end(sql, error);
}

bool db_orders_bars(struct db *db, const char *serial, struct db_orders *orders,
                    struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_SLOTS);

    read_bars(sql, serial, orders);
    return db_read_end(sql, error);
}

bool db_orders_of_panel(struct db *db, const char *panel, struct db_plans *units,
                        struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_SLOTS);

    read_plans(sql,
               sql_query(sql,
                         "SELECT id FROM units WHERE panel = ? AND +state = 'queued' ORDER BY id",
                         SQL_TEXT(panel)),
               units);
    return db_read_end(sql, error);
}

void db_plans_release(struct db_plans *plans)
{
    for (size_t i = 0; i < plans->count; i++)
        db_plan_release(&plans->items[i]);
    free(plans->items);
}

void db_orders_release(struct db_orders *orders)
{
    db_plans_release(&orders->queued);
    db_plan_release(&orders->standing);
    db_plan_release(&orders->challenge);
    db_plan_release(&orders->last_posted);
    db_plan_release(&orders->last_to_burn);
    db_plan_release(&orders->last_run);
    free(orders->last_code);
    free(orders->hold_reason);
    free(orders->other_case);
}

bool db_is_order_name(struct db *db, const char *text, bool *is_name, struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_SLOTS);

    *is_name = sql_int(sql,
                       "SELECT NOT EXISTS (SELECT 1 FROM units WHERE serial = ?1) AND ("
                       " EXISTS (SELECT 1 FROM standing_order WHERE ?1 IN (work_order, lot))"
                       " OR EXISTS (SELECT 1 FROM units WHERE panel = ?1)"
                       " OR ?1 IN (SELECT name FROM work_orders ORDER BY activity DESC LIMIT ?2)"
                       " OR ?1 IN (SELECT lot FROM jobs ORDER BY id DESC LIMIT ?2))",
                       SQL_TEXT(text), SQL_INT(RECENT));
    return db_read_end(sql, error);
}

bool db_has_order_name(struct db *db, const char *text, bool *stored, struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);

    *stored = sql_int(sql,
                      "SELECT EXISTS (SELECT 1 FROM work_orders WHERE name = ?1)"
                      " OR EXISTS (SELECT 1 FROM records WHERE lot = ?1)",
                      SQL_TEXT(text));
    return db_read_end(sql, error);
}
