/*
 * Figures. Wherever a tally appears, its members are those of the object that it is in:
 *
 *   "records", "pass", "fail", "error", "aborted"   attempts, by verdict
 *   "units"                                         boards, by serial
 *   "first_pass", "final_pass"                      boards whose first, or last, attempt passed
 *   "first_pass_yield", "final_yield"               0 to 1, or null with no units
 *
 * Dry runs and aborted attempts count as records, but not towards units and yields.
 */
#pragma once

#include "db/records.h"

/*
 * Reads every matching record's summary, in short transactions. `bucket_s` is the width of a step
 * of "over_time"; it is widened, or chosen if it is 0, so as to give at most 400 steps.
 *
 *   {tally, "bucket_s",
 *    "over_time": [{"start", tally}], "by_slot": [{"slot", tally}],
 *    "pareto": [{"code", "verdict", "count", "share"}],
 *    "cycle_time_ms": {"count", "min", "mean", "p50", "p90", "p95", "p99", "max"},
 *    "measurements": [{"name", "unit", "low_limit", "high_limit", "count", "min", "max", "mean",
 *                      "stddev", "cpk"}]}
 *
 * A board counts in the step and the slot of its first matching attempt. Cycle times are those of
 * passes, less dry runs. A summary that cannot be read is not counted, and is listed in "damaged".
 */
json_t *db_stats(struct db *db, const struct db_filter *filter, int64_t bucket_s,
                 struct otp_error *error);

/*
 * For the status page, from running totals:
 *
 *   {"totals": {tally}, "last_day": {tally}, "units_per_hour": passes in the last 60 minutes,
 *    "queue": {"units": how many wait, "jobs": how many are unfinished,
 *              "next": [the 20 oldest: {"unit", "job", "serial", "slot", "recipe", "part",
 * "mode"}]}, "work_orders": [the 8 last active: {"work_order", "units", "queued", "running",
 * "pass", "fail", "error", "aborted", "cancelled"}], "latest": [20 summaries of records, newest
 * first], "standing_order"}
 */
json_t *db_status(struct db *db, struct otp_error *error);

/*
 * For metrics, from running totals since the folder was made:
 *
 *   {"queued_units", "attempts": [{"slot", "verdict", "code", "count", "burns", "duration_ms"}]}
 */
json_t *db_counters(struct db *db, struct otp_error *error);
