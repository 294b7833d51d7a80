/*
 * Figures over any filter, in one pass from the newest record back. Going back, a board's last
 * attempt comes first and leaves its verdict with the one before, so no table of serials is needed.
 */
#include "db/stats.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "db/private/record_store.h"
#include "db/private/rows.h"
#include "db/private/search.h"
#include "db/private/tally.h"
#include "lib/base/text.h"

/* Percentiles are exact up to this; a longer attempt counts as this long in them. */
#define CYCLE_LIMIT_MS 120000

#define BUCKET_LIMIT_S ((int64_t)100 * 366 * 86400)

/* How a board's last matching attempt ended. */
enum ending {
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

struct survey {
    struct sql *sql;
    struct db_search *search;
    uint8_t *endings; /* an enum ending for each record's id */

    struct db_tally total;
    struct db_timeline timeline;
    struct slot_tally *slots;
    size_t slot_count;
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

static struct db_tally *tally_of_slot(struct survey *survey, const char *slot)
{
    for (size_t i = 0; i < survey->slot_count; i++) {
        if (strcmp(survey->slots[i].slot, slot) == 0)
            return &survey->slots[i].tally;
    }
    survey->slots = otp_realloc(survey->slots, survey->slot_count + 1, sizeof(*survey->slots));
    survey->slots[survey->slot_count] = (struct slot_tally){.slot = otp_strdup(slot)};
    return &survey->slots[survey->slot_count++].tally;
}

static void count_cause(struct survey *survey, const char *code, const char *verdict)
{
    if (!json_object_get(survey->causes, code))
        json_object_set_new(survey->causes, code,
                            json_pack("{ss ss si}", "code", code, "verdict", verdict, "count", 0));

    json_t *count = json_object_get(json_object_get(survey->causes, code), "count");
    json_integer_set(count, json_integer_value(count) + 1);
}

static void count_cycle(struct survey *survey, int64_t duration_ms)
{
    spread_add(&survey->cycle, (double)duration_ms);
    survey->cycles_by_ms[MAX(0, MIN(duration_ms, CYCLE_LIMIT_MS))]++;
}

static void count_samples(struct survey *survey, sqlite3_stmt *row, int column)
{
    const uint8_t *bytes = sqlite3_column_blob(row, column);
    size_t size = (size_t)sqlite3_column_bytes(row, column);

    for (size_t at = 0; at + DB_SAMPLE_SIZE <= size; at += DB_SAMPLE_SIZE) {
        struct db_sample sample = db_sample_decode(bytes + at);
        if (sample.series < survey->series_count)
            spread_add(&survey->series[sample.series], sample.value);
    }
}

/* Counts the board if this is its first matching attempt; else tells the one before how it ended.
 */
static void count_board(struct survey *survey, int64_t id, int64_t earlier, struct db_tally *part)
{
    uint8_t ending = survey->endings[id];

    if (ending == NOT_KNOWN)
        ending = part->pass ? PASSED : DID_NOT_PASS;
    while (earlier != 0 && !db_search_matches(survey->sql, survey->search, earlier))
        earlier =
            sql_int(survey->sql, "SELECT retry_of FROM records WHERE id = ?1 AND retry_of < ?1",
                    SQL_INT(earlier));
    if (earlier != 0) {
        survey->endings[earlier] = ending;
        return;
    }
    part->units = 1;
    part->first_pass = part->pass;
    part->final_pass = ending == PASSED;
}

static void count_record(struct survey *survey, int64_t id)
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
    sqlite3_stmt *row = sql_first(survey->sql,
                                  "SELECT verdict, code, slot, finished_at, duration_ms, retry_of,"
                                  " measurements FROM records WHERE id = ?",
                                  SQL_INT(id));

    if (!row)
        return;

    const char *verdict = sql_text(row, VERDICT);
    bool counts = sqlite3_column_type(row, RETRY_OF) != SQLITE_NULL;
    struct db_tally part = {
        .pass = strcmp(verdict, "pass") == 0,
        .fail = strcmp(verdict, "fail") == 0,
        .error = strcmp(verdict, "error") == 0,
        .aborted = strcmp(verdict, "aborted") == 0,
    };

    if (counts)
        count_board(survey, id, sqlite3_column_int64(row, RETRY_OF), &part);
    if (counts && part.pass)
        count_cycle(survey, sqlite3_column_int64(row, DURATION_MS));
    if (part.fail || part.error)
        count_cause(survey, sql_text(row, CODE), verdict);
    count_samples(survey, row, MEASUREMENTS);
    db_tally_add(&survey->total, &part);
    db_tally_add(tally_of_slot(survey, sql_text(row, SLOT)), &part);
    db_timeline_add(&survey->timeline, sqlite3_column_int64(row, FINISHED_AT), &part);
}

static int compare_slots(const void *first, const void *second)
{
    return strverscmp(((const struct slot_tally *)first)->slot,
                      ((const struct slot_tally *)second)->slot);
}

static json_t *report_slots(struct survey *survey)
{
    json_t *slots = json_array();

    if (survey->slot_count > 0)
        qsort(survey->slots, survey->slot_count, sizeof(*survey->slots), compare_slots);
    for (size_t i = 0; i < survey->slot_count; i++) {
        json_t *entry = db_tally_json(&survey->slots[i].tally);
        json_object_set_new(entry, "slot", json_string(survey->slots[i].slot));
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

static json_t *report_pareto(const struct survey *survey)
{
    double failures = (double)(survey->total.fail + survey->total.error);
    json_t *pareto = json_array();
    const char *code;
    json_t *entry;

    json_object_foreach (survey->causes, code, entry) {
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
static json_t *percentile(const struct survey *survey, int64_t percent)
{
    int64_t rank = (survey->cycle.count * percent + 99) / 100;

    for (json_int_t ms = 0; rank > 0 && ms <= CYCLE_LIMIT_MS; ms++) {
        rank -= survey->cycles_by_ms[ms];
        if (rank <= 0)
            return json_integer(ms);
    }
    return json_null();
}

static json_t *report_cycles(const struct survey *survey)
{
    json_t *cycles = spread_json(&survey->cycle);

    json_object_update_new(cycles, json_pack("{so so so so}", "p50", percentile(survey, 50), "p90",
                                             percentile(survey, 90), "p95", percentile(survey, 95),
                                             "p99", percentile(survey, 99)));
    return cycles;
}

static double limit_of(const json_t *series, const char *member)
{
    const json_t *limit = json_object_get(series, member);

    return json_is_number(limit) ? json_number_value(limit) : NAN;
}

static json_t *report_measurements(const struct survey *survey)
{
    json_t *measurements = json_array();

    for (size_t id = 0; id < survey->series_count; id++) {
        const struct spread *spread = &survey->series[id];
        if (spread->count == 0)
            continue;

        json_t *entry = sql_object(
            survey->sql, "SELECT name, unit, low_limit, high_limit FROM series WHERE id = ?",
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

static struct survey *survey_new(struct db *db, const struct db_filter *filter, int64_t bucket_s)
{
    struct survey *survey = otp_alloc(1, sizeof(*survey));
    struct sql *sql = db_read(db, DB_LANE_CLIENTS);

    survey->sql = sql;
    survey->search = db_search_new(sql, filter, &(struct db_page){.newest_first = true});
    survey->endings = otp_alloc((size_t)sql_int(sql, "SELECT max(id) FROM records") + 1, 1);
    survey->timeline.width_s = MAX(0, MIN(bucket_s, BUCKET_LIMIT_S));
    survey->causes = json_object();
    survey->cycles_by_ms = otp_alloc(CYCLE_LIMIT_MS + 1, sizeof(*survey->cycles_by_ms));
    survey->series_count = (size_t)sql_int(sql, "SELECT max(id) FROM series") + 1;
    survey->series = otp_alloc(survey->series_count, sizeof(*survey->series));
    return survey;
}

static void survey_free(struct survey *survey)
{
    for (size_t i = 0; i < survey->slot_count; i++)
        free(survey->slots[i].slot);
    free(survey->slots);
    free(survey->series);
    free(survey->cycles_by_ms);
    json_decref(survey->causes);
    free(survey->endings);
    db_search_free(survey->search);
    free(survey);
}

json_t *db_stats(struct db *db, const struct db_filter *filter, int64_t bucket_s,
                 struct otp_error *error)
{
    struct survey *survey = survey_new(db, filter, bucket_s);

    for (int64_t id; (id = db_search_next(&survey->sql, survey->search)) != 0;)
        count_record(survey, id);

    json_t *stats = db_tally_json(&survey->total);
    db_timeline_report(&survey->timeline, stats);
    json_object_set_new(stats, "by_slot", report_slots(survey));
    json_object_set_new(stats, "pareto", report_pareto(survey));
    json_object_set_new(stats, "cycle_time_ms", report_cycles(survey));
    json_object_set_new(stats, "measurements", report_measurements(survey));
    stats = db_read_result(survey->sql, stats, error);
    survey_free(survey);
    return stats;
}
