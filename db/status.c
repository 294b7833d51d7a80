/* The figures that come from running totals, and so cost the same at any size. */
#include "db/stats.h"

#include <sys/param.h>

#include "db/private/record_store.h"
#include "db/private/rows.h"
#include "db/private/tally.h"
#include "lib/base/calendar.h"
#include "lib/base/text.h"

#define ALL_TIME        (-1) /* the row of `tallies` */
#define MS_A_MINUTE     60000
#define MINUTES_A_DAY   1440
#define MINUTES_AN_HOUR 60

#define UNITS_SHOWN       20
#define WORK_ORDERS_SHOWN 8
#define RECORDS_SHOWN     20

static json_t *read_tally(struct sql *sql, int64_t first_minute, int64_t last_minute)
{
    json_auto_t *sums = sql_object(
        sql,
        "SELECT sum(pass) AS pass, sum(fail) AS fail, sum(error) AS error, sum(aborted) AS aborted,"
        " sum(units) AS units, sum(first_pass) AS first_pass, sum(final_pass) AS final_pass,"
        " sum(boards) AS boards, sum(boards_first_pass) AS boards_first_pass,"
        " sum(boards_passed) AS boards_passed"
        " FROM tallies WHERE minute BETWEEN ? AND ?",
        SQL_INT(first_minute), SQL_INT(last_minute));

    return db_tally_json(&(struct db_tally){
        .pass = db_member(sums, "pass"),
        .fail = db_member(sums, "fail"),
        .error = db_member(sums, "error"),
        .aborted = db_member(sums, "aborted"),
        .units = db_member(sums, "units"),
        .first_pass = db_member(sums, "first_pass"),
        .final_pass = db_member(sums, "final_pass"),
        .boards = {db_member(sums, "boards"), db_member(sums, "boards_first_pass"),
                   db_member(sums, "boards_passed")},
    });
}

/* A computer with no clock of its own starts in 1970, next to the row for all time. */
static int64_t first_of_latest(int64_t minutes, int64_t now)
{
    return now >= minutes ? now - minutes + 1 : 0;
}

static json_t *read_shift(struct sql *sql, const struct otp_shifts *shifts, int64_t now_ms)
{
    const struct otp_shift *shift = otp_shift_at(shifts, now_ms);
    const struct otp_period period = otp_shift_latest(shift, now_ms);
    json_t *tally =
        read_tally(sql, MAX(period.since / MS_A_MINUTE, 0), period.until / MS_A_MINUTE - 1);

    json_object_update_new(tally, json_pack("{ss so so}", "name", shift->name, "since",
                                            otp_json_time(period.since), "until",
                                            otp_json_time(period.until)));
    return tally;
}

static json_t *read_work_orders(struct sql *sql)
{
    json_t *orders =
        sql_array(sql,
                  "SELECT name AS work_order, units, queued, running, pass, fail, error, aborted,"
                  " cancelled, pass + fail + error + aborted - checks AS records"
                  " FROM work_orders ORDER BY activity DESC LIMIT ?",
                  SQL_INT(WORK_ORDERS_SHOWN));
    json_t *order;
    size_t i;

    json_array_foreach (orders, i, order)
        json_object_set_new(order, "boards",
                            db_boards_of_work_order(sql, otp_json_text(order, "work_order")));
    return orders;
}

static json_t *read_queue(struct sql *sql)
{
    json_t *queue =
        sql_object(sql, "SELECT queued_units AS units, unfinished_jobs AS jobs FROM station");

    json_object_set_new(queue, "next",
                        sql_array(sql,
                                  "SELECT units.id AS unit, job, serial, slot," DB_RECIPE_REFERENCE
                                  ", part, mode FROM" DB_UNIT_TABLES
                                  " WHERE units.state = 'queued' ORDER BY units.id LIMIT ?",
                                  SQL_INT(UNITS_SHOWN)));
    return queue;
}

json_t *db_status(struct db *db, struct otp_error *error)
{
    int64_t now_ms = otp_time_now();
    int64_t now = now_ms / MS_A_MINUTE;
    const struct otp_shifts *shifts = db->options.shifts ? db->options.shifts : &otp_default_shifts;
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    json_t *status = json_object();

    json_object_set_new(status, "totals", read_tally(sql, ALL_TIME, ALL_TIME));
    json_object_set_new(status, "last_day",
                        read_tally(sql, first_of_latest(MINUTES_A_DAY, now), now));
    json_object_set_new(status, "last_hour",
                        read_tally(sql, first_of_latest(MINUTES_AN_HOUR, now), now));
    json_object_set_new(status, "shift", read_shift(sql, shifts, now_ms));
    json_object_set_new(
        status, "units_per_hour",
        json_integer(sql_int(sql, "SELECT sum(made) FROM tallies WHERE minute BETWEEN ? AND ?",
                             SQL_INT(first_of_latest(MINUTES_AN_HOUR, now)), SQL_INT(now))));
    json_object_set_new(status, "queue", read_queue(sql));
    json_object_set_new(status, "work_orders", read_work_orders(sql));
    json_object_set_new(
        status, "latest",
        db_summaries(sql, sql_query(sql, "SELECT id FROM records ORDER BY id DESC LIMIT ?",
                                    SQL_INT(RECORDS_SHOWN))));
    json_object_set_new(status, "standing_order", db_standing_order_read(sql));
    return db_read_result(sql, status, error);
}

json_t *db_counters(struct db *db, struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    json_t *counters = sql_object(sql, "SELECT queued_units FROM station");

    json_object_update_new(counters, read_tally(sql, ALL_TIME, ALL_TIME));
    json_object_set_new(
        counters, "attempts",
        sql_array(sql, "SELECT slot, verdict, code, sum(count) AS count, sum(burns) AS burns,"
                       " sum(duration_ms) AS duration_ms FROM counters"
                       " GROUP BY slot, verdict, code"));
    return db_read_result(sql, counters, error);
}
