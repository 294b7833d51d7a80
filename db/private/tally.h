/* The tally of db/stats.h, alone and over time. */
#pragma once

#include "db/private/boards.h"

struct db_tally {
    int64_t pass, fail, error, aborted;
    int64_t units, first_pass, final_pass;
    struct db_boards boards;
};

void db_tally_add(struct db_tally *sum, const struct db_tally *part);
json_t *db_tally_json(const struct db_tally *tally);

/* Null if there are none. */
json_t *db_yield_json(int64_t passed, int64_t all);

#define DB_TIMELINE_STEPS 400

/* Steps that widen as need be. Start from {0}, and call db_timeline_start(). */
struct db_timeline {
    int64_t width_s;
    bool is_local, used;
    int64_t offset_s;                         /* of the zone, from whole hours */
    int64_t first, last;                      /* steps since 1970 */
    struct db_tally steps[DB_TIMELINE_STEPS]; /* a ring */
};

/* `width_s` is 0 to have one chosen. The usual widths, such as a day, follow the station's clock.
 */
void db_timeline_start(struct db_timeline *timeline, int64_t width_s);
void db_timeline_add(struct db_timeline *timeline, int64_t unix_ms, const struct db_tally *part);

/* Sets "bucket_s" and "over_time". */
void db_timeline_report(const struct db_timeline *timeline, json_t *report);
