/*
 * Messages on their way to other systems. A trigger commits each with the change that it tells of,
 * and numbers it. Each target has a cursor over those numbers, so delivery is in order and at least
 * once. The caller keeps the cursor, `delivered`, and stores it now and then.
 *
 * A target is registered before any other call about it.
 */
#pragma once

#include "db/db.h"

/* The database stores these numbers. */
enum db_message_type {
    DB_RECORD_CREATED = 0,
    DB_JOB_FINISHED = 1,
    DB_JOB_CANCELLED = 2,
    DB_RECIPE_RETIRED = 3,
    DB_CHALLENGE_CHECKED = 4, /* in place of DB_RECORD_CREATED, which an MES takes for a result */
    DB_MESSAGE_TYPES,
};

/* Such as "record.created". */
extern const char *const db_message_type_names[DB_MESSAGE_TYPES];

/* Whether the subject of such a message is a record. */
bool db_message_has_record(enum db_message_type type);

struct db_target {
    const char *name; /* such as "webhook:mes" */
    unsigned types;   /* a bit for each type that it takes */
};

struct db_message {
    int64_t number;
    enum db_message_type type;
    int64_t subject;              /* the id of the record, job or recipe */
    char id[sizeof("msg_") + 32]; /* random, and never changes */
};

/* A record is about 50 KiB while it is held as a JSON value. */
#define DB_BATCH_LIMIT 16

struct db_batch {
    struct db_message messages[DB_BATCH_LIMIT];
    size_t count;
    int64_t replay; /* the replay that they belong to, or 0 if they follow the cursor */
    int64_t end;    /* once they have arrived, nothing up to this number is left to send */
    bool disabled;  /* the target is, so it gets nothing */
};

/* A new target starts at the first message if `from_start`, else at the next. Gives its cursor. */
OTP_MUST_CHECK bool db_outbox_register(struct db *db, const struct db_target *target,
                                       bool from_start, int64_t *delivered,
                                       struct otp_error *error);

/* The next `limit` messages or fewer. Replays come first, and what is set aside is left out. */
OTP_MUST_CHECK bool db_outbox_next(struct db *db, const struct db_target *target, int64_t delivered,
                                   unsigned limit, struct db_batch *batch, struct otp_error *error);

/* The target's last message up to the number `last`. Its number is 0 if there is none. */
OTP_MUST_CHECK bool db_outbox_latest(struct db *db, const struct db_target *target, int64_t last,
                                     struct db_message *message, struct otp_error *error);

/* {"type", "timestamp", "data"}, the same each time. Fails as db_record_get() does. */
json_t *db_outbox_event(struct db *db, const struct db_message *message, struct otp_error *error);

/* These store how far the cursor is, and that a batch of a replay has arrived. */
OTP_MUST_CHECK bool db_outbox_delivered(struct db *db, const struct db_target *target,
                                        int64_t delivered, struct otp_error *error);
OTP_MUST_CHECK bool db_outbox_replayed(struct db *db, const struct db_batch *batch,
                                       struct otp_error *error);

/* Start from {0}, and keep it: only what has changed since the last call is counted. */
struct db_backlog {
    int64_t messages;          /* that the target has yet to get, with those of replays */
    int64_t after, last, span; /* `span` messages of its types lie between these numbers */
};

/* After a failure, `backlog` is as it was. */
void db_outbox_count(struct db *db, const struct db_target *target, int64_t delivered,
                     struct db_backlog *backlog);
