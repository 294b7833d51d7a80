/* A thread that takes the outbox to one target: in order, at least once, and backing off. */
#pragma once

#include "daemon/delivery/delivery.h"
#include "daemon/delivery/target.h"

struct courier;

/* Takes the target, even if it fails, and copies the options. */
struct courier *courier_new(struct target *target, const struct delivery_options *options,
                            struct otp_error *error);

OTP_MUST_CHECK bool courier_start(struct courier *courier, struct otp_error *error);

/* Any thread may call these. Neither waits. */
void courier_wake(struct courier *courier);
void courier_begin_stop(struct courier *courier);

/* {"kind", "name", "backlog", "last_error"}. It reads the database. */
json_t *courier_status(struct courier *courier);

/* An alarm, or NULL while all is well. It touches no file. */
json_t *courier_alarm(struct courier *courier);

/* Ends the thread, within about a second whatever the peer does. */
void courier_free(struct courier *courier);
