/*
 * Figures over any filter, in one pass from the newest record back. Going back, a board's last
 * attempt comes first and leaves its verdict with the one before, so no table of serials is needed.
 */
#include "db/stats.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "db/private/id_jumps.h"
#include "db/private/record_store.h"
#include "db/private/rows.h"
#include "db/private/search.h"
#include "db/private/tally.h"
#include "lib/base/text.h"

/* Percentiles are exact up to this; a longer attempt counts as this long in them. */
#define CYCLE_LIMIT_MS 120000

#define BUCKET_LIMIT_S ((int64_t)100 * 366 * 86400)

/* How a board's last matching attempt ended. */
enum cause_count {
    NOT_KNOWN,
    PASSED,
    DID_NOT_PASS,
};

/* Welford's running mean and sum of squared deviations. */
struct spread {
    int64_t count;
    double min, max, mean, squares;
};

struct slot_tally {
    char *slot;
    struct db_tally tally;
};

struct totals {
    struct sql *sql;
    struct db_search *search;
    uint8_t *endings; /* an enum cause_count for each record, by its rank */
    bool ids_jump;

    struct db_tally total;
    struct db_timeline timeline;
    struct slot_tally *slots;
    size_t slot_count;
    json_t *stats;  /* the reply, which db_stats() hands on */
    json_t *causes; /* {code: its entry of the Pareto} */
    struct spread cycle;
    uint32_t *cycles_by_ms;
    struct spread *series; /* by id */
    size_t series_count;
};

static void spread_add(struct spread *spread, double value)
{
    double from_old_mean = value - spread->mean;

    spread->min = spread->count > 0 ? fmin(spread->min, value) : value;
    spread->max = spread->count > 0 ? fmax(spread->max, value) : value;
    spread->count++;
    spread->mean += from_old_mean / (double)spread->count;
    spread->squares += from_old_mean * (value - spread->mean);
}

static json_t *number(double value)
{
    return isfinite(value) ? json_real(value) : json_null();
}

static json_t *spread_json(const struct spread *spread)
{
    if (spread->count == 0)
        return json_pack("{si sn sn sn}", "count", 0, "min", "max", "mean");
    return json_pack("{sI so so so}", "count", (json_int_t)spread->count, "min",
                     number(spread->min), "max", number(spread->max), "mean", number(spread->mean));
}

static struct db_tally *tally_of_slot(struct totals *totals, const char *slot)
{
    for (size_t i = 0; i < totals->slot_count; i++) {
        if (strcmp(totals->slots[i].slot, slot) == 0)
            return &totals->slots[i].tally;
    }
    totals->slots = otp_realloc(totals->slots, totals->slot_count + 1, sizeof(*totals->slots));
    totals->slots[totals->slot_count] = (struct slot_tally){.slot = otp_strdup(slot)};
    return &totals->slots[totals->slot_count++].tally;
}

static void count_cause(struct totals *totals, const char *code, const char *verdict)
{
    if (!json_object_get(totals->causes, code))
        json_object_set_new(totals->causes, code,
                            json_pack("{ss ss si}", "code", code, "verdict", verdict, "count", 0));

    json_t *count = json_object_get(json_object_get(totals->causes, code), "count");
    json_integer_set(count, json_integer_value(count) + 1);
}

static void count_cycle(struct totals *totals, int64_t duration_ms)
{
    spread_add(&totals->cycle, (double)duration_ms);
    totals->cycles_by_ms[MAX(0, MIN(duration_ms, CYCLE_LIMIT_MS))]++;
}

static void count_samples(struct totals *totals, sqlite3_stmt *row, int column)
{
    const uint8_t *bytes = sqlite3_column_blob(row, column);
    size_t size = (size_t)sqlite3_column_bytes(row, column);

    for (size_t at = 0; at + DB_SAMPLE_SIZE <= size; at += DB_SAMPLE_SIZE) {
        struct db_sample sample = db_sample_decode(bytes + at);
        if (sample.series < totals->series_count)
            spread_add(&totals->series[sample.series], sample.value);
    }
}

static uint8_t *ending_of(const struct totals *totals, int64_t id)
{
    int64_t rank = totals->ids_jump ? db_records_rank(totals->sql, id) : id;

    return &totals->endings[totals->sql->failure.code ? 0 : rank];
}

/* Counts the board if this is its first matching attempt; else tells the one before how it ended.
 */
static void count_board(struct totals *totals, int64_t id, int64_t earlier, struct db_tally *part)
{
    uint8_t cause_count = *ending_of(totals, id);

    if (cause_count == NOT_KNOWN)
        cause_count = part->pass ? PASSED : DID_NOT_PASS;
    while (earlier != 0 && !db_search_matches(totals->sql, totals->search, earlier))
        earlier =
            sql_int(totals->sql, "SELECT retry_of FROM records WHERE id = ?1 AND retry_of < ?1",
                    SQL_INT(earlier));
    if (earlier != 0) {
        *ending_of(totals, earlier) = cause_count;
        return;
    }
    part->units = 1;
    part->first_pass = part->pass;
    part->final_pass = cause_count == PASSED;
}

static bool is_text(const char *text)
{
    return text && otp_utf8_valid(text, strlen(text));
}

static void count_record(struct totals *totals, int64_t id)
{
    enum {
        VERDICT,
        CODE,
        SLOT,
        FINISHED_AT,
        DURATION_MS,
        RETRY_OF,
        MEASUREMENTS
    };
    sqlite3_stmt *row = sql_first(totals->sql,
                                  "SELECT verdict, code, slot, finished_at, duration_ms, retry_of,"
                                  " measurements FROM records WHERE id = ?",
                                  SQL_INT(id));

    const char *verdict = row ? sql_text(row, VERDICT) : NULL;
    enum otp_verdict parsed;

    if (!otp_verdict_parse(verdict, &parsed) || !is_text(sql_text(row, CODE)) ||
        !is_text(sql_text(row, SLOT))) {
        sql_damaged(totals->sql, "a record");
        if (sql_forgive_damage(totals->sql))
            db_list_damaged(totals->sql, totals->stats, id);
        return;
    }

    bool counts = sqlite3_column_type(row, RETRY_OF) != SQLITE_NULL;
    struct db_tally part = {
        .pass = parsed == OTP_VERDICT_PASS,
        .fail = parsed == OTP_VERDICT_FAIL,
        .error = parsed == OTP_VERDICT_ERROR,
        .aborted = parsed == OTP_VERDICT_ABORTED,
    };

    if (counts)
        count_board(totals, id, sqlite3_column_int64(row, RETRY_OF), &part);
    if (counts && part.pass)
        count_cycle(totals, sqlite3_column_int64(row, DURATION_MS));
    if (part.fail || part.error)
        count_cause(totals, sql_text(row, CODE), verdict);
    count_samples(totals, row, MEASUREMENTS);
    db_tally_add(&totals->total, &part);
    db_tally_add(tally_of_slot(totals, sql_text(row, SLOT)), &part);
    db_timeline_add(&totals->timeline, sqlite3_column_int64(row, FINISHED_AT), &part);
}

static int compare_slots(const void *first, const void *second)
{
    return strverscmp(((const struct slot_tally *)first)->slot,
                      ((const struct slot_tally *)second)->slot);
}

static json_t *report_slots(struct totals *totals)
{
    json_t *slots = json_array();

    if (totals->slot_count > 0)
        qsort(totals->slots, totals->slot_count, sizeof(*totals->slots), compare_slots);
    for (size_t i = 0; i < totals->slot_count; i++) {
        json_t *entry = db_tally_json(&totals->slots[i].tally);
        json_object_set_new(entry, "slot", json_string(totals->slots[i].slot));
        json_array_append_new(slots, entry);
    }
    return slots;
}

static bool ranks_before(const json_t *first, const json_t *second)
{
    int64_t lead = db_member(first, "count") - db_member(second, "count");

    return lead > 0 ||
           (lead == 0 && strcmp(otp_json_text(first, "code"), otp_json_text(second, "code")) < 0);
}

static json_t *report_pareto(const struct totals *totals)
{
    double failures = (double)(totals->total.fail + totals->total.error);
    json_t *pareto = json_array();
    const char *code;
    json_t *entry;

    json_object_foreach (totals->causes, code, entry) {
        size_t place = 0;
        while (place < json_array_size(pareto) &&
               ranks_before(json_array_get(pareto, place), entry))
            place++;
        json_object_set_new(entry, "share", number((double)db_member(entry, "count") / failures));
        json_array_insert(pareto, place, entry);
    }
    return pareto;
}

/* By nearest rank. */
static json_t *percentile(const struct totals *totals, int64_t percent)
{
    int64_t rank = (totals->cycle.count * percent + 99) / 100;

    for (json_int_t ms = 0; rank > 0 && ms <= CYCLE_LIMIT_MS; ms++) {
        rank -= totals->cycles_by_ms[ms];
        if (rank <= 0)
            return json_integer(ms);
    }
    return json_null();
}

static json_t *report_cycles(const struct totals *totals)
{
    json_t *cycles = spread_json(&totals->cycle);

    json_object_update_new(cycles, json_pack("{so so so so}", "p50", percentile(totals, 50), "p90",
                                             percentile(totals, 90), "p95", percentile(totals, 95),
                                             "p99", percentile(totals, 99)));
    return cycles;
}

static double limit_of(const json_t *series, const char *member)
{
    const json_t *limit = json_object_get(series, member);

    return json_is_number(limit) ? json_number_value(limit) : NAN;
}

static json_t *report_measurements(const struct totals *totals)
{
    json_t *measurements = json_array();

    for (size_t id = 0; id < totals->series_count; id++) {
        const struct spread *spread = &totals->series[id];
        if (spread->count == 0)
            continue;

        json_t *entry = sql_object(
            totals->sql, "SELECT name, unit, low_limit, high_limit FROM series WHERE id = ?",
            SQL_INT(id));
        double stddev =
            spread->count > 1 ? sqrt(spread->squares / (double)(spread->count - 1)) : NAN;
        /* fmin() passes over a NaN, so a single limit is enough. */
        double margin = fmin(limit_of(entry, "high_limit") - spread->mean,
                             spread->mean - limit_of(entry, "low_limit"));

        json_object_update_new(entry, spread_json(spread));
        json_object_set_new(entry, "stddev", number(stddev));
        json_object_set_new(entry, "cpk", number(stddev > 0 ? margin / (3 * stddev) : NAN));
        json_array_append_new(measurements, entry);
    }
    return measurements;
}

static struct totals *totals_new(struct db *db, const struct db_filter *filter, int64_t bucket_s)
{
    struct totals *totals = otp_alloc(1, sizeof(*totals));
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    int64_t records = db_records_count(sql);

    totals->sql = sql;
    totals->search = db_search_new(sql, filter, &(struct db_page){.newest_first = true});
    totals->endings = otp_alloc((size_t)records + 1, 1);
    totals->ids_jump = records != sql_int(sql, "SELECT max(id) FROM records");
    totals->timeline.width_s = MAX(0, MIN(bucket_s, BUCKET_LIMIT_S));
    totals->stats = json_object();
    totals->causes = json_object();
    totals->cycles_by_ms = otp_alloc(CYCLE_LIMIT_MS + 1, sizeof(*totals->cycles_by_ms));
    totals->series_count = (size_t)sql_int(sql, "SELECT count(*) FROM series") + 1;
    totals->series = otp_alloc(totals->series_count, sizeof(*totals->series));
    return totals;
}

static void totals_free(struct totals *totals)
{
    for (size_t i = 0; i < totals->slot_count; i++)
        free(totals->slots[i].slot);
    free(totals->slots);
    free(totals->series);
    free(totals->cycles_by_ms);
    json_decref(totals->causes);
    free(totals->endings);
    db_search_free(totals->search);
    free(totals);
}

json_t *db_stats(struct db *db, const struct db_filter *filter, int64_t bucket_s,
                 struct otp_error *error)
{
    struct totals *totals = totals_new(db, filter, bucket_s);

    for (int64_t id; (id = db_search_next(&totals->sql, totals->search)) != 0;)
        count_record(totals, id);

    json_t *stats = totals->stats;
    json_object_update_new(stats, db_tally_json(&totals->total));
    db_timeline_report(&totals->timeline, stats);
    json_object_set_new(stats, "by_slot", report_slots(totals));
    json_object_set_new(stats, "pareto", report_pareto(totals));
    json_object_set_new(stats, "cycle_time_ms", report_cycles(totals));
    json_object_set_new(stats, "measurements", report_measurements(totals));
    stats = db_read_result(totals->sql, stats, error);
    totals_free(totals);
    return stats;
}
