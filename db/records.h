/*
 * Reading records; attempts.h writes them. Ids count from 1 in the order of commit, and jump
 * ahead after a restore.
 *
 * A record is the flow's report (lib/flow/attempt.h) and
 *
 *   id, job, serial, slot, mode, work_order, lot, operator, station, attempt, started_at,
 *   finished_at, software_version, recipe {name, version, hash}, key_set, simulated, slot_cycles,
 *   intents, failed_burns, retry_of, loaded_by, scan, panel, position, interlock,
 *   public_key, previous_hash, hash, signature
 *
 * Every member is signed, so a record must be passed on with none added or left out. A summary,
 * which is far cheaper to read, is
 *
 *   {"id", "job", "serial", "slot", "mode", "verdict", "code", "otp", "burns", "attempt",
 *    "work_order", "lot", "recipe": {"name", "version"}, "finished_at", "duration_ms"}
 *
 * Both have "challenge" if the board was a challenge board (db/challenges.h).
 *
 * A summary that cannot be read is taken from the signed record.
 *
 * What stands in for a damaged record is its summary, or if that is damaged too its "id", with
 * "damaged": true and a "message". A list has these apart in "damaged", if there are any.
 */
#pragma once

#include "db/db.h"
#include "lib/base/buffer.h"

/* A record must match each member that is not NULL or 0. Text matches exactly. */
struct db_filter {
    const char *serial, *serial_prefix, *work_order, *lot, *recipe, *slot, *verdict, *code, *mode;
    const char *operator_name;
    int64_t version, job;
    bool has_since, has_until;
    int64_t since, until; /* since <= finished_at < until, in milliseconds since 1970 */
};

/* Fails with "unknown_record" or "record_damaged". */
json_t *db_record_get(struct db *db, int64_t id, struct otp_error *error);

/* {"transfers": as otp_trace_json() gives them}. Fails as above, or with "trace_gone". */
json_t *db_record_trace(struct db *db, int64_t id, struct otp_error *error);

/* {"records": [summaries], "next"}. For whole records, which are large, use a cursor. */
json_t *db_records_summaries(struct db *db, const struct db_filter *filter,
                             const struct db_page *page, struct otp_error *error);

/*
 * A walk over the records that matched when it was opened. It holds no transaction between calls,
 * which may come from any thread, one at a time, and copies the filter.
 */
struct db_cursor;

/* `sealed` is for an NDJSON export: the last record also has "export" (lib/record/verify.h). */
struct db_cursor *db_cursor_open(struct db *db, const struct db_filter *filter,
                                 const struct db_page *page, bool sealed, struct otp_error *error);

bool db_cursor_done(const struct db_cursor *cursor);

/* Appends the next record as JSON, on one line with no line end. It is quick: nothing is parsed. */
OTP_MUST_CHECK bool db_cursor_text(struct db_cursor *cursor, struct otp_buffer *text,
                                   struct otp_error *error);

/* The next record as a value. */
json_t *db_cursor_record(struct db_cursor *cursor, struct otp_error *error);

/* Whether the latest of those was a stand-in for a damaged record. */
bool db_cursor_gave_stand_in(const struct db_cursor *cursor);

/* Once it is done: the `after` of the next page, or 0 if this was the last. */
int64_t db_cursor_next_page(const struct db_cursor *cursor);

/* Accepts NULL. */
void db_cursor_free(struct db_cursor *cursor);

/*
 * For the columns of a CSV export: an array with a {"name", "version"} for each recipe version
 * that a matching record has.
 */
json_t *db_records_recipes(struct db *db, const struct db_filter *filter, struct otp_error *error);

/* Likewise, a {"name", "unit"} for each measurement. */
json_t *db_records_measurements(struct db *db, const struct db_filter *filter,
                                struct otp_error *error);
