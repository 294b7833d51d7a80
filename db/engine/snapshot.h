/*
 * One moment of a database, as the bytes of a file that needs no log. It is read page by page, so
 * it needs no disk space, holds up no writer, and works on any schema and past damaged rows.
 * While it is open the log cannot start over, and so grows with each write.
 */
#pragma once

#include "lib/base/buffer.h"
#include "lib/base/error.h"

struct db_snapshot;

/* Any thread may use it, one at a time. */
struct db_snapshot *db_snapshot_open(const char *path, struct otp_error *error);
void db_snapshot_free(struct db_snapshot *snapshot); /* accepts NULL */

uint64_t db_snapshot_size(const struct db_snapshot *snapshot);

/* Appends the next piece, or nothing at the end. */
OTP_MUST_CHECK bool db_snapshot_read(struct db_snapshot *snapshot, struct otp_buffer *bytes,
                                     struct otp_error *error);

/* Told after each piece. */
struct db_snapshot_progress {
    void (*tell)(void *context, unsigned percent);
    void *context;
};

/* Writes all of it to a new file, not yet synced, or leaves no file. `progress` may be NULL. */
OTP_MUST_CHECK bool db_snapshot_save(const char *path, const char *target,
                                     const struct db_snapshot_progress *progress,
                                     struct otp_error *error);
