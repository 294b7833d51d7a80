/* Control charts and histograms of one measurement, by slot. */
#include "db/stats.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "db/private/boards.h"
#include "db/private/record_store.h"
#include "db/private/search.h"
#include "db/private/spread.h"
#include "lib/base/text.h"

#define BOARD_LIMIT 50000
#define POINT_LIMIT 100 /* of one slot */
#define BIN_LIMIT   30
#define SIGMAS      3
#define FINEST_BIN  1e-9 /* of the values' size: less is rounding */

struct value {
    uint32_t series;
    const char *slot; /* a name in `slots` */
    int64_t record, finished_at;
    double value;
};

struct values {
    struct value *each;
    size_t count;
};

struct walk {
    struct sql *sql;
    const struct db_filter *filter;
    json_t *series; /* the ids that have the measurement's name */
    json_t *slots;  /* {name: name}, so that each is kept once */
    struct values values;
};

/* Bin n holds the values from start + n * width, up to where the next bin starts. */
struct bins {
    double start, width;
    size_t count;
};

static bool is_wanted(const struct walk *walk, uint32_t series)
{
    for (size_t i = 0; i < json_array_size(walk->series); i++) {
        if (json_integer_value(json_object_get(json_array_get(walk->series, i), "id")) == series)
            return true;
    }
    return false;
}

/* NULL for a name that is damaged. */
static const char *keep_slot(struct walk *walk, const char *slot)
{
    if (slot && !json_object_get(walk->slots, slot))
        json_object_set_new(walk->slots, slot, json_string(slot));
    return slot ? otp_json_text(walk->slots, slot) : NULL;
}

static void collect(struct walk *walk, int64_t id)
{
    if (!db_board_role(walk->sql, walk->filter, id).is_measured)
        return;

    sqlite3_stmt *row = sql_first(
        walk->sql, "SELECT measurements, slot, finished_at FROM records WHERE id = ?", SQL_INT(id));
    const char *slot = row ? keep_slot(walk, sql_text(row, 1)) : NULL;
    struct db_sample sample;

    for (size_t i = 0; slot && db_sample_at(row, 0, i, &sample); i++) {
        if (is_wanted(walk, sample.series) && isfinite(sample.value)) {
            walk->values.each[walk->values.count++] =
                (struct value){sample.series, slot, id, sqlite3_column_int64(row, 2), sample.value};
            return;
        }
    }
}

static int compare_values(const void *first, const void *second)
{
    const struct value *a = first, *b = second;

    if (a->series != b->series)
        return a->series < b->series ? -1 : 1;
    if (a->slot != b->slot)
        return strverscmp(a->slot, b->slot);
    return (a->record > b->record) - (a->record < b->record);
}

/* Takes the values of the first series from `*rest`, or only those of its first slot. */
static struct values take_run(struct values *rest, bool one_slot)
{
    struct values run = {rest->each, 0};

    while (run.count < rest->count && run.each[run.count].series == run.each->series &&
           (!one_slot || run.each[run.count].slot == run.each->slot))
        run.count++;
    *rest = (struct values){rest->each + run.count, rest->count - run.count};
    return run;
}

static struct db_spread spread_of(struct values values)
{
    struct db_spread spread = {0};

    for (const struct value *each = values.each; each < values.each + values.count; each++) {
        db_spread_add(&spread, each->value);
        if (each > values.each && each[-1].slot == each->slot)
            db_spread_add_range(&spread, each[-1].value, each->value);
    }
    return spread;
}

static size_t bin_of(const struct bins *bins, double value)
{
    /* 24.3 / 0.1 is a little under 243. */
    return (size_t)fmax(0, floor((value - bins->start) / bins->width + 1e-6));
}

/* The width is 1, 2 or 5 times a power of ten, so that it suits a chip's own steps. */
static struct bins choose_bins(const struct db_spread *spread)
{
    static const double factors[] = {1, 2, 5, 10};
    double span = spread->max - spread->min;
    double wanted = fmin(BIN_LIMIT, ceil(sqrt((double)spread->count)) + 4);
    double least = span > 0 ? fmax(span / wanted, (1 + fabs(spread->mean)) * FINEST_BIN) : 1;
    double power = pow(10, floor(log10(least)));
    size_t factor = 0;

    while (factor + 1 < OTP_COUNT(factors) && factors[factor] * power < least)
        factor++;

    struct bins bins = {.width = factors[factor] * power};
    bins.start = floor(spread->min / bins.width + 1e-6) * bins.width;
    bins.count = bin_of(&bins, spread->max) + 1;
    return bins;
}

static json_t *histogram_json(struct values values, const struct bins *bins)
{
    otp_autofree json_int_t *counts = otp_alloc(bins->count, sizeof(*counts));
    json_t *list = json_array();

    for (size_t i = 0; i < values.count; i++)
        counts[bin_of(bins, values.each[i].value)]++;
    for (size_t i = 0; i < bins->count; i++)
        json_array_append_new(list, json_integer(counts[i]));
    return list;
}

static json_t *point_json(struct values group, const struct db_spread *slot)
{
    const struct value *last = &group.each[group.count - 1];
    double mean = spread_of(group).mean;
    double reach = SIGMAS * db_spread_within(slot) / sqrt((double)group.count);

    return json_pack("{so sI so sb}", "at", otp_json_time(last->finished_at), "record",
                     (json_int_t)last->record, "value", db_number_json(mean), "out",
                     fabs(mean - slot->mean) > reach);
}

/* The groups are counted back from the newest board, so the oldest few may be in none. */
static json_t *control_json(struct values values, const struct db_spread *spread)
{
    size_t size = (values.count + POINT_LIMIT - 1) / POINT_LIMIT;
    double reach = SIGMAS * db_spread_within(spread) / sqrt((double)size);
    json_t *points = json_array();

    for (size_t at = values.count % size; at < values.count; at += size)
        json_array_append_new(points, point_json((struct values){values.each + at, size}, spread));
    return json_pack("{sI so so so}", "boards_a_point", (json_int_t)size, "low_control",
                     db_number_json(spread->mean - reach), "high_control",
                     db_number_json(spread->mean + reach), "points", points);
}

static json_t *slot_json(struct values values, json_t *series, const struct bins *bins)
{
    const struct db_spread spread = spread_of(values);
    json_t *entry = db_capability_json(&spread, series);

    json_object_set_new(entry, "slot", json_string(values.each->slot));
    json_object_set_new(entry, "histogram", histogram_json(values, bins));
    json_object_update_new(entry, control_json(values, &spread));
    return entry;
}

static json_t *chart_json(struct sql *sql, struct values values)
{
    json_auto_t *series = db_series_read(sql, values.each->series);
    const struct db_spread spread = spread_of(values);
    const struct bins bins = choose_bins(&spread);
    json_t *chart = db_capability_json(&spread, series);
    json_t *slots = json_array();

    json_object_update_new(chart, json_pack("{so so so}", "bin_start", db_number_json(bins.start),
                                            "bin_width", db_number_json(bins.width), "histogram",
                                            histogram_json(values, &bins)));
    while (values.count > 0)
        json_array_append_new(slots, slot_json(take_run(&values, true), series, &bins));
    json_object_set_new(chart, "by_slot", slots);
    return chart;
}

static json_t *read_charts(struct walk *walk)
{
    struct db_search *search =
        db_search_new(walk->sql, walk->filter, &(struct db_page){.newest_first = true});
    json_t *charts = json_array();
    int64_t id;

    while ((id = db_search_next(&walk->sql, search)) != 0 && walk->values.count < BOARD_LIMIT) {
        collect(walk, id);
        sql_forgive_damage(walk->sql); /* db_stats() lists such records */
    }
    db_search_free(search);
    qsort(walk->values.each, walk->values.count, sizeof(struct value), compare_values);
    for (struct values rest = walk->values; rest.count > 0;)
        json_array_append_new(charts, chart_json(walk->sql, take_run(&rest, false)));
    return json_pack("{so sb}", "charts", charts, "complete", id == 0);
}

json_t *db_charts(struct db *db, const struct db_filter *filter, const char *measurement,
                  struct otp_error *error)
{
    otp_autofree struct value *room = otp_alloc(BOARD_LIMIT, sizeof(*room));
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    json_auto_t *series =
        sql_array(sql, "SELECT id FROM series WHERE name = ?", SQL_TEXT(measurement));
    json_auto_t *slots = json_object();
    struct walk walk = {sql, filter, series, slots, {room, 0}};

    if (json_array_size(series) == 0) {
        otp_error_set(error, "unknown_measurement",
                      "No record has a measurement \"%s\". GET /stats lists them.", measurement);
        return db_read_result(sql, NULL, error);
    }

    json_t *charts = read_charts(&walk);
    return db_read_result(walk.sql, charts, error);
}
