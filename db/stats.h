/*
 * Figures. Wherever a tally appears, its members are those of the object that it is in:
 *
 *   "records", "pass", "fail", "error", "aborted"   attempts in any mode, by verdict
 *   "boards": {"total", "passed", "not_passed", "first_pass", "first_pass_yield", "final_yield"}
 *   "units", "first_pass", "final_pass", "first_pass_yield", "final_yield"
 *
 * Boards are counted from the attempts that are output: see the view `output`. A filter's
 * job, work order, lot, recipe, version and mode are its order, and say which of a board's attempts
 * count. The board is counted if the first of those matches the whole filter, and has passed if the
 * last one did, wherever and whenever that ran. So shifts and slots add up to the whole.
 *
 * The checks of challenge boards are in no tally.
 *
 * The third line is the first release's count: serials by their first and last matching attempt,
 * which may be a verify run. A yield is from 0 to 1, or null with nothing to count.
 */
#pragma once

#include "db/records.h"

/*
 * Reads every matching record's summary, in short transactions. `bucket_s` is the width of a step
 * of "over_time"; it is widened, or chosen if it is 0, so as to give at most 400 steps.
 *
 *   {tally, "bucket_s", "over_time", "by_slot", "pareto", "output_cycle_time_ms", "capability",
 *    "cycle_time_ms", "measurements"}
 *
 * "Stats" in api/openapi.json describes these. The capability takes each board once, from its first
 * pass or else its last failure. A summary that cannot be read is not counted, and is listed in
 * "damaged".
 */
json_t *db_stats(struct db *db, const struct db_filter *filter, int64_t bucket_s,
                 struct otp_error *error);

/*
 * {"charts", "complete"}: see "Charts" in api/openapi.json. The values are those of the capability.
 * Fails with "unknown_measurement".
 */
json_t *db_charts(struct db *db, const struct db_filter *filter, const char *measurement,
                  struct otp_error *error);

/*
 * For the status page, from running totals. "Status" in api/openapi.json describes the members:
 *
 *   {"totals", "last_day", "last_hour", "shift", "units_per_hour", "queue", "work_orders",
 * "latest", "standing_order"}
 */
json_t *db_status(struct db *db, struct otp_error *error);

/*
 * For metrics, from running totals since the folder was made:
 *
 *   {tally, "queued_units",
 *    "attempts": [{"slot", "verdict", "code", "count", "burns", "duration_ms"}]}
 */
json_t *db_counters(struct db *db, struct otp_error *error);
