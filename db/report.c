#include "db/report.h"

#include "db/private/record_store.h"
#include "db/private/rows.h"
#include "db/runs.h"
#include "db/stats.h"
#include "lib/base/text.h"

/* In each query, ?1 is the work order. */

/* clang-format off */
#define ITS_RECORDS " records WHERE work_order = ?1 AND challenge IS NULL"
#define ITS_SERIALS " (SELECT serial FROM jobs CROSS JOIN units ON units.id BETWEEN first_unit"    \
                    "  AND first_unit + jobs.units - 1 WHERE work_order = ?1)"

/* Each slot that it ran in, with the first and the last record there. */
#define ITS_SLOTS   " (SELECT slot, min(id) AS first, max(id) AS last FROM" ITS_RECORDS            \
                    "  GROUP BY slot)"
#define ITS_CHECKS  ITS_SLOTS " CROSS JOIN records INDEXED BY records_of_challenges USING (slot)"  \
                    " WHERE challenge IS NOT NULL"
#define EACH_KIND   " AND verdict IN ('pass', 'fail')"                                             \
                    " GROUP BY slot, challenge ->> 'expected_verdict' ORDER BY 1"
/* clang-format on */

struct report {
    struct sql *sql;
    const char *work_order;
};

typedef json_t *entry_maker(struct sql *sql, sqlite3_stmt *row);

static json_t *summary_of(struct sql *sql, sqlite3_stmt *row)
{
    json_t *summary = db_summary(sql, sql_int_of(row));

    return summary ? summary : db_damaged_record(sql, sql_int_of(row));
}

static json_t *list_of(const struct report *report, entry_maker *make, const char *query)
{
    sqlite3_stmt *rows = sql_query(report->sql, query, SQL_TEXT(report->work_order));
    json_t *entries = json_array();
    json_int_t count = 0;

    while (sql_step(report->sql, rows)) {
        if (count++ < DB_REPORT_LIST_LIMIT)
            json_array_append_new(entries, make(report->sql, rows));
    }
    return json_pack("{sI so}", "count", count, "entries", entries);
}

static void add_records(const struct report *report, json_t *lists, const char *name,
                        const char *query)
{
    json_object_set_new(lists, name, list_of(report, summary_of, query));
}

static void add_rows(const struct report *report, json_t *lists, const char *name,
                     const char *query)
{
    json_object_set_new(lists, name, list_of(report, sql_object_of, query));
}

/* The nearest check before and after a slot's run vouches for its first and its last boards. */
static json_t *read_checks(const struct report *report)
{
    json_t *checks = json_object();

    add_records(report, checks, "before",
                "SELECT max(id) FROM" ITS_CHECKS " AND id < first" EACH_KIND);
    add_records(report, checks, "during",
                "SELECT id FROM" ITS_CHECKS " AND id BETWEEN first AND last ORDER BY id");
    add_records(report, checks, "after",
                "SELECT min(id) FROM" ITS_CHECKS " AND id > last" EACH_KIND);
    return checks;
}

static void add_board_exceptions(const struct report *report, json_t *lists)
{
    add_records(report, lists, "not_passed",
                "SELECT id FROM (SELECT max(id) AS id, passed FROM output WHERE work_order = ?1"
                " GROUP BY serial) WHERE NOT passed ORDER BY id");
    add_records(report, lists, "retests",
                "SELECT id FROM (SELECT id, serial, count(*) OVER (PARTITION BY serial) AS attempts"
                " FROM output WHERE work_order = ?1) WHERE attempts > 1 ORDER BY serial, id");
    add_records(report, lists, "rework",
                "SELECT id FROM records WHERE +mode = 'rework'"
                " AND serial IN (SELECT serial FROM output WHERE work_order = ?1) ORDER BY id");
    add_records(report, lists, "failed_verify",
                "SELECT id FROM records WHERE +mode = 'verify' AND +verdict = 'fail'"
                " AND +challenge IS NULL AND serial IN" ITS_SERIALS " ORDER BY id");
    add_records(report, lists, "unverified",
                "SELECT id FROM" ITS_RECORDS " AND +code = 'programmed_unverified' ORDER BY id");
}

#define SELECT_ENTRY                                                                               \
    "SELECT id, logged_at AS at, actor, action, subject, detail ->> 'reason' AS reason,"           \
    " detail -> 'changes' AS \"changes:json\" FROM audit"

/* A bypass from before the first record counts, unless the interlock was back by then. */
static void add_audit_exceptions(const struct report *report, json_t *lists)
{
    add_rows(report, lists, "on_hold",
             "SELECT serial, reason, held_at, held_by FROM holds WHERE serial IN" ITS_SERIALS
             " ORDER BY id");
    add_rows(report, lists, "holds_and_releases",
             SELECT_ENTRY " WHERE action IN ('serial.hold', 'serial.release', 'challenge.register')"
                          " AND subject IN" ITS_SERIALS " ORDER BY id");
    add_rows(report, lists, "bypasses",
             SELECT_ENTRY
             ", (SELECT min(finished_at) AS first, max(finished_at) AS last FROM" ITS_RECORDS ")"
             " WHERE action IN ('interlock.bypass', 'station.configuration') AND logged_at <= last"
             " AND (logged_at >= first OR action = 'interlock.bypass' AND NOT EXISTS ("
             "  SELECT 1 FROM audit AS later WHERE action = 'station.configuration'"
             "  AND later.id > audit.id AND logged_at < first"
             "  AND detail ->> '$.settings.\"" DB_INTERLOCK_SETTING
             "\"' IS NOT NULL)) ORDER BY id");
}

static json_t *read_recipes(const struct report *report)
{
    json_t *recipes = json_array();
    sqlite3_stmt *ids = sql_query(report->sql,
                                  "SELECT recipe FROM jobs WHERE work_order = ? GROUP BY recipe"
                                  " HAVING sum(units - cancelled) > 0 ORDER BY recipe",
                                  SQL_TEXT(report->work_order));

    while (sql_step(report->sql, ids))
        json_array_append_new(recipes, db_recipe_approval(report->sql, sql_int_of(ids)));
    return recipes;
}

static json_t *read_facts(const struct report *report, struct otp_error *error)
{
    json_t *facts = sql_object(
        report->sql,
        "SELECT name AS work_order, units AS \"units.ordered\", queued AS \"units.queued\","
        " running AS \"units.running\", cancelled AS \"units.cancelled\", first_at, last_at,"
        " lots AS \"lots:json\" FROM work_orders, (SELECT min(finished_at) AS first_at,"
        " max(finished_at) AS last_at, json_group_array(DISTINCT lot) FILTER (WHERE lot NOTNULL)"
        " AS lots FROM" ITS_RECORDS ") WHERE name = ?1",
        SQL_TEXT(report->work_order));

    if (!facts) {
        otp_error_set(error, "unknown_work_order", "No job has the work order \"%s\".",
                      report->work_order);
        return NULL;
    }

    json_t *exceptions = json_object();
    add_board_exceptions(report, exceptions);
    add_audit_exceptions(report, exceptions);
    json_object_set_new(facts, "recipes", read_recipes(report));
    json_object_set_new(facts, "challenge_checks", read_checks(report));
    json_object_set_new(facts, "exceptions", exceptions);
    return facts;
}

static bool add_figures(struct db *db, const struct db_filter *filter, json_t *report,
                        struct otp_error *error)
{
    static const char *const members[] = {"boards", "by_slot", "pareto", "capability"};
    static const char *const verdicts[] = {"records", "pass", "fail", "error", "aborted"};
    json_auto_t *stats = db_stats(db, filter, 0, error);
    json_t *attempts = json_object();

    for (size_t i = 0; i < OTP_COUNT(members); i++)
        json_object_set(report, members[i], json_object_get(stats, members[i]));
    for (size_t i = 0; i < OTP_COUNT(verdicts); i++)
        json_object_set(attempts, verdicts[i], json_object_get(stats, verdicts[i]));
    json_object_set_new(report, "attempts", attempts);
    return stats != NULL;
}

/* Makes the export, and keeps only its seal and what it finds damaged. */
static bool add_export(struct db *db, const struct db_filter *filter, json_t *report,
                       struct otp_error *error)
{
    struct db_cursor *cursor = db_cursor_open(db, filter, &(struct db_page){0}, true, error);
    json_t *damaged = json_array();
    json_int_t count = 0;
    bool ok = cursor != NULL;

    json_object_set_new(report, "export", json_null());
    while (ok && !db_cursor_done(cursor)) {
        otp_auto_buffer text = {0};

        ok = db_cursor_text(cursor, &text, error);
        if (!ok || !(db_cursor_gave_stand_in(cursor) || db_cursor_done(cursor)))
            continue;

        json_auto_t *line = json_loadb(text.data, text.length, 0, NULL);
        json_object_set(report, "export", json_object_get(line, "export"));
        json_object_del(line, "export");
        if (db_cursor_gave_stand_in(cursor) && count++ < DB_REPORT_LIST_LIMIT)
            json_array_append(damaged, line);
    }
    json_object_set_new(json_object_get(report, "exceptions"), "damaged",
                        json_pack("{sI so}", "count", count, "entries", damaged));
    db_cursor_free(cursor);
    return ok;
}

json_t *db_report(struct db *db, const char *work_order, struct otp_error *error)
{
    const struct report reading = {db_read(db, DB_POOL_CLIENTS), work_order};
    json_auto_t *report = db_read_result(reading.sql, read_facts(&reading, error), error);

    /* With an end, the export is the same whenever it is fetched. */
    const struct db_filter filter = {
        .work_order = work_order, .has_until = true, .until = otp_time_now() + 1};
    if (!report || !add_figures(db, &filter, report, error) ||
        !add_export(db, &filter, report, error))
        return NULL;
    json_object_update_new(report, json_pack("{ss? sb so}", "station", db->options.station,
                                             "simulated", db->options.use == DB_USE_SIMULATED,
                                             "until", otp_json_time(filter.until)));
    return json_incref(report);
}
