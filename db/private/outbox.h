/* What outbox.c and outbox_admin.c share. */
#pragma once

#include "db/outbox.h"
#include "db/private/rows.h"

#define DB_MESSAGE_ID "'msg_' || lower(hex(message_id))"

/* For db_message_of(). A WHERE or a JOIN may follow. */
#define DB_SELECT_MESSAGE "SELECT number, type, subject, " DB_MESSAGE_ID " FROM outbox"

/* All zero if `row` is NULL. */
struct db_message db_message_of(sqlite3_stmt *row);

/* db_outbox_next() */
void db_outbox_read_next(struct sql *sql, const struct db_target *target, int64_t delivered,
                         unsigned limit, struct db_batch *batch);

/* Counts the messages of the target's types after one number, up to another. Backwards, negative.
 */
int64_t db_outbox_span(struct sql *sql, const struct db_target *target, int64_t after,
                       int64_t last);
