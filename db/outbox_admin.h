/*
 * What an admin sees of a target's messages, and does about them. Each change is in the audit log,
 * with the target as its subject. `delivered` is the target's cursor.
 */
#pragma once

#include "db/outbox.h"

/* One message by its id; or, if that is NULL, the records from one id to another. */
struct db_message_choice {
    const char *message_id;
    int64_t first_record, last_record;
};

/*
 * {"disabled_at", "next": the message that is sent next or null, "set_aside": [messages]}. A
 * message is {"message_id", "type", "record"}, and one that is set aside also has "reason", "at"
 * and "by".
 */
json_t *db_outbox_describe(struct db *db, const struct db_target *target, int64_t delivered,
                           struct otp_error *error);

/* The target goes on without this one message. Fails with "unknown_message" or "not_waiting". */
OTP_MUST_CHECK bool db_outbox_set_aside(struct db *db, const struct db_target *target,
                                        int64_t delivered, const struct db_message_choice *choice,
                                        const char *reason, const char *actor,
                                        struct otp_error *error);

/*
 * Sends the messages again, also those that were set aside. A range of records includes the other
 * messages that followed each of them. Fails with "unknown_message".
 */
OTP_MUST_CHECK bool db_outbox_replay(struct db *db, const struct db_target *target,
                                     int64_t delivered, const struct db_message_choice *choice,
                                     const char *actor, struct otp_error *error);

/* A target that is disabled keeps its place. */
OTP_MUST_CHECK bool db_outbox_set_enabled(struct db *db, const struct db_target *target,
                                          bool enabled, const char *actor, struct otp_error *error);
