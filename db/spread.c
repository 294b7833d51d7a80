#include "db/private/spread.h"

#include <math.h>

/* The mean range of two normal values, in standard deviations: the constant d2 of control charts.
 */
#define D2 1.128

void db_spread_add(struct db_spread *spread, double value)
{
    double from_old_mean = value - spread->mean;

    spread->min = spread->count > 0 ? fmin(spread->min, value) : value;
    spread->max = spread->count > 0 ? fmax(spread->max, value) : value;
    spread->count++;
    spread->mean += from_old_mean / (double)spread->count;
    spread->squares += from_old_mean * (value - spread->mean);
}

void db_spread_add_range(struct db_spread *spread, double first, double second)
{
    spread->range_count++;
    spread->range_sum += fabs(first - second);
}

double db_spread_within(const struct db_spread *spread)
{
    return spread->range_count > 0 ? spread->range_sum / (double)spread->range_count / D2 : NAN;
}

json_t *db_number_json(double value)
{
    return isfinite(value) ? json_real(value) : json_null();
}

json_t *db_spread_json(const struct db_spread *spread)
{
    if (spread->count == 0)
        return json_pack("{si sn sn sn}", "count", 0, "min", "max", "mean");
    return json_pack("{sI so so so}", "count", (json_int_t)spread->count, "min",
                     db_number_json(spread->min), "max", db_number_json(spread->max), "mean",
                     db_number_json(spread->mean));
}

json_t *db_series_read(struct sql *sql, int64_t id)
{
    return sql_object(sql, "SELECT name, unit, low_limit, high_limit FROM series WHERE id = ?",
                      SQL_INT(id));
}

static double limit_of(const json_t *series, const char *member)
{
    const json_t *limit = json_object_get(series, member);

    return json_is_number(limit) ? json_number_value(limit) : NAN;
}

json_t *db_capability_json(const struct db_spread *spread, json_t *series)
{
    double overall = spread->count > 1 ? sqrt(spread->squares / (double)(spread->count - 1)) : NAN;
    double within = db_spread_within(spread);
    /* fmin() passes over a NaN, so a single limit is enough. */
    double margin = fmin(limit_of(series, "high_limit") - spread->mean,
                         spread->mean - limit_of(series, "low_limit"));
    json_t *entry = json_copy(series);

    json_object_update_new(entry, db_spread_json(spread));
    json_object_update_new(
        entry, json_pack("{so so so so}", "stddev", db_number_json(overall), "stddev_within",
                         db_number_json(within), "ppk",
                         db_number_json(overall > 0 ? margin / (3 * overall) : NAN), "cpk",
                         db_number_json(within > 0 ? margin / (3 * within) : NAN)));
    return entry;
}
