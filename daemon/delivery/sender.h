/* A thread that takes the outbox to one target: in order, at least once, and backing off. */
#pragma once

#include "daemon/delivery/delivery.h"
#include "daemon/delivery/target.h"

struct sender;

/* Takes the target, even if it fails, and copies the options. */
struct sender *sender_new(struct target *target, const struct delivery_options *options,
                          struct otp_error *error);

OTP_MUST_CHECK bool sender_start(struct sender *sender, struct otp_error *error);

/* Any thread may call these. None waits. Only a retry ends the pause after a failure. */
void sender_wake(struct sender *sender);
void sender_retry(struct sender *sender);
void sender_begin_stop(struct sender *sender);

/* For calls to the outbox. The cursor is -1 while the target could not be registered. */
const struct db_target *sender_target(const struct sender *sender);
int64_t sender_cursor(const struct sender *sender);

/* {"kind", "name", "backlog", "last_error"}. It reads the database. */
json_t *sender_status(struct sender *sender);

/* Appends its alarm, if it has one. It touches no file. */
void sender_add_alarm(struct sender *sender, json_t *alarms);

/* Ends the thread, within about a second whatever the peer does. */
void sender_free(struct sender *sender);
