/*
 * Records on their way to other systems. Each record is committed with an outbox row, and each
 * target has a cursor over those rows, so delivery is in order and at least once.
 */
#pragma once

#include "db/db.h"

/*
 * Makes a target known, such as "webhook:mes". A new one starts at the first record if
 * `from_start`, else at the next. A known one goes on where it was.
 */
OTP_MUST_CHECK bool db_outbox_register(struct db *db, const char *target, bool from_start,
                                       struct otp_error *error);

/*
 * An array of up to `limit` {"record": id, "message_id"} that follow the target's cursor and the
 * record `after`, which may be 0. A message id is random, and never changes. This and the rest
 * fail with "unknown_target".
 */
json_t *db_outbox_peek(struct db *db, const char *target, int64_t after, unsigned limit,
                       struct otp_error *error);

/* Sets the cursor: all up to `record` have arrived. Setting it back sends them again. */
OTP_MUST_CHECK bool db_outbox_delivered(struct db *db, const char *target, int64_t record,
                                        struct otp_error *error);

/* {"delivered": the cursor, "backlog", "oldest_at": when the first that waits was finished} */
json_t *db_outbox_backlog(struct db *db, const char *target, struct otp_error *error);
