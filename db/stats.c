/*
 * Figures over any filter, in one pass from the newest record back. Going back, a unit's last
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
#include "db/private/spread.h"
#include "db/private/tally.h"
#include "lib/base/text.h"

/* Percentiles are exact up to this; a longer attempt counts as this long in them. */
#define CYCLE_LIMIT_MS 120000

#define BUCKET_LIMIT_S ((int64_t)100 * 366 * 86400)

/* How a unit's last matching attempt ended. */
enum cause_count {
    NOT_KNOWN,
    PASSED,
    DID_NOT_PASS,
};

struct cycles {
    struct db_spread spread;
    uint32_t *by_ms;
};

struct series_tally {
    struct db_spread attempts, boards;
};

struct slot_tally {
    char *slot;
    struct db_tally tally;
    double *last_values; /* of its boards, by series; NAN for none yet */
};

struct totals {
    struct sql *sql;
    const struct db_filter *filter;
    struct db_search *search;
    uint8_t *endings; /* an enum cause_count for each record, by its rank */
    bool ids_jump;

    struct db_tally total;
    struct db_timeline timeline;
    struct slot_tally *slots;
    size_t slot_count;
    json_t *stats;  /* the reply, which db_stats() hands on */
    json_t *causes; /* {code: its entry of the Pareto} */
    struct cycles cycles, output_cycles;
    struct series_tally *series; /* by id */
    size_t series_count;
};

enum column {
    VERDICT,
    CODE,
    SLOT,
    FINISHED_AT,
    DURATION_MS,
    RETRY_OF,
    MEASUREMENTS,
    IS_CHALLENGE,
};

static struct slot_tally *tally_of_slot(struct totals *totals, const char *slot)
{
    for (size_t i = 0; i < totals->slot_count; i++) {
        if (strcmp(totals->slots[i].slot, slot) == 0)
            return &totals->slots[i];
    }

    double *values = otp_alloc(totals->series_count, sizeof(*values));
    for (size_t i = 0; i < totals->series_count; i++)
        values[i] = NAN;
    totals->slots = otp_realloc(totals->slots, totals->slot_count + 1, sizeof(*totals->slots));
    totals->slots[totals->slot_count] =
        (struct slot_tally){.slot = otp_strdup(slot), .last_values = values};
    return &totals->slots[totals->slot_count++];
}

static void count_cause(struct totals *totals, const char *code, const char *verdict)
{
    if (!json_object_get(totals->causes, code))
        json_object_set_new(totals->causes, code,
                            json_pack("{ss ss si}", "code", code, "verdict", verdict, "count", 0));

    json_t *count = json_object_get(json_object_get(totals->causes, code), "count");
    json_integer_set(count, json_integer_value(count) + 1);
}

static void count_cycle(struct cycles *cycles, int64_t duration_ms)
{
    db_spread_add(&cycles->spread, (double)duration_ms);
    cycles->by_ms[MAX(0, MIN(duration_ms, CYCLE_LIMIT_MS))]++;
}

static void count_samples(struct totals *totals, sqlite3_stmt *row, struct slot_tally *slot,
                          bool is_of_board)
{
    struct db_sample sample;

    for (size_t i = 0; db_sample_at(row, MEASUREMENTS, i, &sample); i++) {
        if (sample.series >= totals->series_count)
            continue;

        struct series_tally *series = &totals->series[sample.series];
        db_spread_add(&series->attempts, sample.value);
        if (!is_of_board)
            continue;
        db_spread_add(&series->boards, sample.value);
        if (!isnan(slot->last_values[sample.series]))
            db_spread_add_range(&series->boards, slot->last_values[sample.series], sample.value);
        slot->last_values[sample.series] = sample.value;
    }
}

static uint8_t *ending_of(const struct totals *totals, int64_t id)
{
    int64_t rank = totals->ids_jump ? db_records_rank(totals->sql, id) : id;

    return &totals->endings[totals->sql->failure.code ? 0 : rank];
}

/* The search would look through all older records to say that one from before its period is out. */
static bool matches(const struct totals *totals, int64_t id)
{
    const struct db_filter *filter = totals->filter;

    if (filter->has_since &&
        sql_int(totals->sql, "SELECT finished_at < ? FROM records WHERE id = ?",
                SQL_INT(filter->since), SQL_INT(id)))
        return false;
    return db_search_matches(totals->sql, totals->search, id);
}

/* Counts the unit if this is its first matching attempt; else tells the one before how it ended. */
static void count_unit(struct totals *totals, int64_t id, int64_t earlier, struct db_tally *part)
{
    uint8_t cause_count = *ending_of(totals, id);

    if (cause_count == NOT_KNOWN)
        cause_count = part->pass ? PASSED : DID_NOT_PASS;
    while (earlier != 0 && !matches(totals, earlier))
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

static void count_row(struct totals *totals, int64_t id, sqlite3_stmt *row,
                      enum otp_verdict verdict)
{
    const struct db_board_role role = db_board_role(totals->sql, totals->filter, id);
    struct slot_tally *slot = tally_of_slot(totals, sql_text(row, SLOT));
    bool counts = sqlite3_column_type(row, RETRY_OF) != SQLITE_NULL;
    struct db_tally part = {
        .pass = verdict == OTP_VERDICT_PASS,
        .fail = verdict == OTP_VERDICT_FAIL,
        .error = verdict == OTP_VERDICT_ERROR,
        .aborted = verdict == OTP_VERDICT_ABORTED,
        .boards = role.counted,
    };

    sql_forgive_damage(totals->sql); /* of the board's other records, which their own turn lists */
    if (counts)
        count_unit(totals, id, sqlite3_column_int64(row, RETRY_OF), &part);
    if (counts && part.pass)
        count_cycle(&totals->cycles, sqlite3_column_int64(row, DURATION_MS));
    if (role.is_output && part.pass)
        count_cycle(&totals->output_cycles, sqlite3_column_int64(row, DURATION_MS));
    if (part.fail || part.error)
        count_cause(totals, sql_text(row, CODE), sql_text(row, VERDICT));
    if (part.pass || part.fail)
        count_samples(totals, row, slot, role.is_measured);
    db_tally_add(&totals->total, &part);
    db_tally_add(&slot->tally, &part);
    db_timeline_add(&totals->timeline, sqlite3_column_int64(row, FINISHED_AT), &part);
}

static void count_record(struct totals *totals, int64_t id)
{
    sqlite3_stmt *row = sql_first(totals->sql,
                                  "SELECT verdict, code, slot, finished_at, duration_ms, retry_of,"
                                  " measurements, challenge IS NOT NULL FROM records WHERE id = ?",
                                  SQL_INT(id));
    enum otp_verdict verdict;

    if (row && sqlite3_column_int(row, IS_CHALLENGE))
        return;
    if (row && otp_verdict_parse(sql_text(row, VERDICT), &verdict) &&
        is_text(sql_text(row, CODE)) && is_text(sql_text(row, SLOT))) {
        count_row(totals, id, row, verdict);
        return;
    }
    sql_damaged(totals->sql, "a record");
    if (sql_forgive_damage(totals->sql))
        db_list_damaged(totals->sql, totals->stats, id);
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
        json_object_set_new(entry, "share",
                            db_number_json((double)db_member(entry, "count") / failures));
        json_array_insert(pareto, place, entry);
    }
    return pareto;
}

/* By nearest rank. */
static json_t *percentile(const struct cycles *cycles, int64_t percent)
{
    int64_t rank = (cycles->spread.count * percent + 99) / 100;

    for (json_int_t ms = 0; rank > 0 && ms <= CYCLE_LIMIT_MS; ms++) {
        rank -= cycles->by_ms[ms];
        if (rank <= 0)
            return json_integer(ms);
    }
    return json_null();
}

static json_t *report_cycles(const struct cycles *cycles)
{
    json_t *report = db_spread_json(&cycles->spread);

    json_object_update_new(report, json_pack("{so so so so}", "p50", percentile(cycles, 50), "p90",
                                             percentile(cycles, 90), "p95", percentile(cycles, 95),
                                             "p99", percentile(cycles, 99)));
    return report;
}

/* The first release called its Ppk "cpk". */
static json_t *measurement_json(const struct db_spread *attempts, json_t *series)
{
    json_t *entry = db_capability_json(attempts, series);

    json_object_set(entry, "cpk", json_object_get(entry, "ppk"));
    json_object_del(entry, "stddev_within");
    return entry;
}

static json_t *report_series(const struct totals *totals)
{
    json_t *measurements = json_array();
    json_t *capability = json_array();

    for (size_t id = 0; id < totals->series_count; id++) {
        const struct series_tally *tally = &totals->series[id];
        if (tally->attempts.count == 0)
            continue;

        json_auto_t *series = db_series_read(totals->sql, (int64_t)id);
        json_array_append_new(measurements, measurement_json(&tally->attempts, series));
        if (tally->boards.count > 0)
            json_array_append_new(capability, db_capability_json(&tally->boards, series));
    }
    return json_pack("{so so}", "measurements", measurements, "capability", capability);
}

static struct totals *totals_new(struct db *db, const struct db_filter *filter, int64_t bucket_s)
{
    struct totals *totals = otp_alloc(1, sizeof(*totals));
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    int64_t records = db_records_count(sql);

    totals->sql = sql;
    totals->filter = filter;
    totals->search = db_search_new(sql, filter, &(struct db_page){.newest_first = true});
    totals->endings = otp_alloc((size_t)records + 1, 1);
    totals->ids_jump = records != sql_int(sql, "SELECT max(id) FROM records");
    db_timeline_start(&totals->timeline, MIN(bucket_s, BUCKET_LIMIT_S));
    totals->stats = json_object();
    totals->causes = json_object();
    totals->cycles.by_ms = otp_alloc(CYCLE_LIMIT_MS + 1, sizeof(uint32_t));
    totals->output_cycles.by_ms = otp_alloc(CYCLE_LIMIT_MS + 1, sizeof(uint32_t));
    totals->series_count = (size_t)sql_int(sql, "SELECT count(*) FROM series") + 1;
    totals->series = otp_alloc(totals->series_count, sizeof(*totals->series));
    return totals;
}

static void totals_free(struct totals *totals)
{
    for (size_t i = 0; i < totals->slot_count; i++) {
        free(totals->slots[i].last_values);
        free(totals->slots[i].slot);
    }
    free(totals->slots);
    free(totals->series);
    free(totals->output_cycles.by_ms);
    free(totals->cycles.by_ms);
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
    json_object_set_new(stats, "cycle_time_ms", report_cycles(&totals->cycles));
    json_object_set_new(stats, "output_cycle_time_ms", report_cycles(&totals->output_cycles));
    json_object_update_new(stats, report_series(totals));
    stats = db_read_result(totals->sql, stats, error);
    totals_free(totals);
    return stats;
}
