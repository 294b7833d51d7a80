/*
 * Takes each message of the outbox to the webhooks and the mirror of the configuration. Each has a
 * thread of its own, so that none waits for another, and the station waits for none.
 */
#pragma once

#include <jansson.h>

#include "api/deliveries.h"
#include "daemon/config/config.h"

struct delivery_options {
    struct db *db;
    /* As in struct station_options. It is called once delivery has started, with the job 0. */
    void (*on_change)(void *context, int64_t job);
    void *context;
};

struct delivery;

/* A webhook that is new gets the records that are made from here on. It reaches no peer yet. */
struct delivery *delivery_new(const struct config *config, const struct delivery_options *options,
                              struct otp_error *error);

OTP_MUST_CHECK bool delivery_start(struct delivery *delivery, struct otp_error *error);

/* Says that there may be a new message. It never waits. */
void delivery_wake(struct delivery *delivery);

/* The table lasts as long as `delivery`. */
struct api_deliveries *delivery_api(struct delivery *delivery);

/* These append to the arrays of api/station.h. Any thread may call them. */
void delivery_add_status(struct delivery *delivery, json_t *deliveries);
void delivery_add_alarms(struct delivery *delivery, json_t *alarms);

/* Cuts short whatever is being sent; the next start sends it again. Accepts NULL. */
void delivery_free(struct delivery *delivery);
