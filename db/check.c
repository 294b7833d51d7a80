#include "db/private/check.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "db/private/audit_chain.h"
#include "db/private/id_jumps.h"
#include "db/private/record_store.h"
#include "db/private/rows.h"
#include "lib/base/text.h"

#define CACHE_KIB           1024
#define FINDINGS_LISTED     100
#define PROGRESS_OPERATIONS 10000

struct check {
    struct sql sql;
    const struct db_check_progress *progress;
    int64_t records, checked, faults;
    json_t *findings;

    struct db_stored stored;
    bool knows_previous; /* false after a damaged record */
    uint8_t previous_hash[OTP_HASH_SIZE];
};

/* Takes `message`. `record` may be 0. */
static void add_finding(struct check *check, int64_t record, char *message)
{
    otp_utf8_repair(message);
    if (check->faults++ < FINDINGS_LISTED)
        json_array_append_new(check->findings,
                              json_pack("{so? ss}", "record", record ? json_integer(record) : NULL,
                                        "message", message));
    free(message);
}

static void add_record_finding(struct check *check, int64_t id, const char *fault)
{
    add_finding(check, id, otp_format("Record %" PRId64 " %s.", id, fault));
}

/* Ends the queries of one part, so that checkpoints can pass them. */
static void end_part(struct check *check, const char *part)
{
    if (sql_forgive_damage(&check->sql))
        add_finding(check, 0, otp_format("Not all of %s can be read.", part));
    sql_end_queries(&check->sql);
}

static int should_stop(void *context)
{
    const struct check *check = context;
    int64_t percent = check->checked < check->records ? check->checked * 100 / check->records : 100;

    return !check->progress->go_on(check->progress->context, (unsigned)percent);
}

static void check_structure(struct check *check)
{
    sqlite3_stmt *rows = sql_query(&check->sql, "PRAGMA integrity_check");

    while (sql_step(&check->sql, rows)) {
        if (!otp_text_equal(sql_text(rows, 0), "ok"))
            add_finding(check, 0, otp_format("SQLite reports: %s.", sql_text(rows, 0)));
    }
    rows =
        sql_query(&check->sql, "SELECT DISTINCT \"table\", parent FROM pragma_foreign_key_check");
    while (sql_step(&check->sql, rows))
        add_finding(check, 0,
                    otp_format("The table %s refers to a row that the table %s has lost.",
                               sql_text(rows, 0), sql_text(rows, 1)));
    end_part(check, "the database");
}

static void check_recipes(struct check *check)
{
    sqlite3_stmt *rows = sql_query(&check->sql, "SELECT name || '/' || version FROM recipes"
                                                " WHERE checksum != sha256(document)");

    while (sql_step(&check->sql, rows))
        add_finding(check, 0,
                    otp_format("The recipe %s is damaged. Upload it again.", sql_text(rows, 0)));
    end_part(check, "the recipes");
}

/* A summary's `recipe` is a part of the record's. */
static bool summary_agrees(struct sql *sql, int64_t id, const json_t *record)
{
    json_auto_t *summary = db_summary_row(sql, id);
    const char *name;
    json_t *value;

    if (sql_forgive_damage(sql) || !summary)
        return false;
    json_object_update_missing(json_object_get(summary, "recipe"),
                               json_object_get(record, "recipe"));
    json_object_foreach (summary, name, value) {
        if (!json_equal(value, json_object_get(record, name)))
            return false;
    }
    return true;
}

/* What is wrong with the record, or NULL. */
static const char *fault_of(struct check *check, int64_t id)
{
    struct db_stored *stored = &check->stored;
    bool knew_previous = check->knows_previous;
    otp_auto_buffer text = {0};
    struct otp_link link;

    check->knows_previous = false;
    if (!db_stored_read(&check->sql, id, stored))
        return "cannot be read";
    otp_record_text(&text, &stored->link, stored->content.data, stored->content.length, NULL);

    json_auto_t *record = json_loadb(text.data, text.length, 0, NULL);
    if (!otp_record_check(record, &link, NULL))
        return "does not match its hash or its signature";

    bool follows = memcmp(link.previous_hash, check->previous_hash, OTP_HASH_SIZE) == 0;
    check->knows_previous = true;
    memcpy(check->previous_hash, link.hash, OTP_HASH_SIZE);
    if (knew_previous && !follows)
        return "does not follow the record before it";
    if (!summary_agrees(&check->sql, id, record))
        return "is intact, but the summary that searches use differs from it";
    return NULL;
}

static void check_record(struct check *check, int64_t id)
{
    const char *fault = fault_of(check, id);
    otp_auto_buffer text = {0};

    if (fault)
        add_record_finding(check, id, fault);
    if (db_unpack_row(&check->sql, DB_TRACE, id, &text) == DB_ROW_DAMAGED)
        add_record_finding(check, id, "has a damaged trace");
    if (db_unpack_row(&check->sql, DB_DICTIONARY, id, &text) == DB_ROW_DAMAGED)
        add_record_finding(check, id, "has a damaged second copy");
}

/* Records that come meanwhile are left to the next check, so that this one ends. */
static void check_records(struct check *check)
{
    struct sql *sql = &check->sql;
    int64_t last = sql_int(sql, "SELECT max(id) FROM records");

    check->knows_previous = true;
    for (int64_t id = 0;
         (id = sql_int(sql, "SELECT id FROM records WHERE id > ?1 AND id <= ?2 ORDER BY id",
                       SQL_INT(id), SQL_INT(last))) != 0;
         check->checked++) {
        check_record(check, id);
        sql_end_queries(sql);
        if (check->progress && should_stop(check))
            sql_check(sql, SQLITE_INTERRUPT);
    }
    end_part(check, "the records");
}

/* An entry after the last signed one only waits for its signature. */
static void check_audit_log(struct check *check)
{
    struct sql *sql = &check->sql;
    int64_t last = sql_int(sql, "SELECT max(entry) FROM audit_signatures");
    struct otp_link previous = {0}, link;
    bool knows_previous = true;

    for (int64_t id = 0;
         (id = sql_int(sql, "SELECT id FROM audit WHERE id > ?1 AND id <= ?2 ORDER BY id",
                       SQL_INT(id), SQL_INT(last))) != 0;
         previous = link) {
        json_auto_t *entry = db_audit_entry(sql, id);
        bool is_intact = otp_entry_check(entry, &link, NULL);

        if (!is_intact ||
            (knows_previous && memcmp(link.previous_hash, previous.hash, OTP_HASH_SIZE) != 0))
            add_finding(check, 0,
                        otp_format("Entry %" PRId64 " of the audit log does not %s.", id,
                                   is_intact ? "follow the entry before it"
                                             : "match its hash or its signature"));
        knows_previous = is_intact;
        sql_end_queries(sql);
    }
    end_part(check, "the audit log");
}

json_t *db_check_run(const char *path, const struct db_check_progress *progress,
                     struct otp_error *error)
{
    json_auto_t *findings = json_array();
    struct check check = {.progress = progress, .findings = findings};

    sql_open(&check.sql, path, CACHE_KIB);
    check.records = db_records_count(&check.sql);
    end_part(&check, "the records");
    if (progress && check.sql.sqlite)
        sqlite3_progress_handler(check.sql.sqlite, PROGRESS_OPERATIONS, should_stop, &check);
    check_records(&check);
    check_recipes(&check);
    check_audit_log(&check);
    check_structure(&check);

    bool finished = sql_settle(&check.sql, error);
    db_stored_release(&check.stored);
    sql_close(&check.sql);
    if (!finished)
        return NULL;
    return json_pack("{so sI sI si sO}", "finished_at", otp_json_time(otp_time_now()), "records",
                     (json_int_t)check.checked, "faults", (json_int_t)check.faults, "accepted", 0,
                     "findings", findings);
}

json_t *db_check_load(struct sql *sql)
{
    sqlite3_stmt *row = sql_first(sql, "SELECT last_check FROM station");

    return row && sql_text(row, 0) ? json_loads(sql_text(row, 0), 0, NULL) : NULL;
}

void db_check_store(struct sql *sql, const json_t *report)
{
    sql_run(sql, "UPDATE station SET last_check = ?", SQL_JSON(report));
}
