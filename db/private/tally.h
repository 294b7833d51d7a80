/* The tally of db/stats.h, alone and over time. */
#pragma once

#include <jansson.h>

#include "lib/base/base.h"

struct db_tally {
    int64_t pass, fail, error, aborted;
    int64_t units, first_pass, final_pass;
};

void db_tally_add(struct db_tally *sum, const struct db_tally *part);
json_t *db_tally_json(const struct db_tally *tally);

#define DB_TIMELINE_STEPS 400

/* Steps that widen as need be. Start from {0}, or with a `width_s` of at least 1. */
struct db_timeline {
    int64_t width_s;
    bool used;
    int64_t first, last;                      /* steps since 1970 */
    struct db_tally steps[DB_TIMELINE_STEPS]; /* a ring */
};

void db_timeline_add(struct db_timeline *timeline, int64_t unix_ms, const struct db_tally *part);

/* Sets "bucket_s" and "over_time". */
void db_timeline_report(const struct db_timeline *timeline, json_t *report);
