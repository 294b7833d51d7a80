/* How values spread, and how well that fits their limits. */
#pragma once

#include "db/engine/sql.h"

/* Start from {0}. */
struct db_spread {
    int64_t count;
    double min, max, mean, squares; /* Welford's running mean, and sum of squared deviations */
    int64_t range_count;
    double range_sum;
};

void db_spread_add(struct db_spread *spread, double value);

/* Adds the difference between two boards that followed each other in one slot. */
void db_spread_add_range(struct db_spread *spread, double first, double second);

/* The standard deviation from one board to the next, or NAN. A slow drift adds little to it. */
double db_spread_within(const struct db_spread *spread);

/* {"count", "min", "max", "mean"} */
json_t *db_spread_json(const struct db_spread *spread);

/* {"name", "unit", "low_limit", "high_limit"} */
json_t *db_series_read(struct sql *sql, int64_t id);

/* The members of both, and "stddev", "stddev_within", "ppk" and "cpk". */
json_t *db_capability_json(const struct db_spread *spread, json_t *series);

/* Null unless it is finite. */
json_t *db_number_json(double value);
