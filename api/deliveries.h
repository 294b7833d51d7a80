/*
 * What the API needs from the webhooks and the mirror. The daemon fills in the table, and any HTTP
 * thread may call it. `target` is a name, or KIND:NAME.
 */
#pragma once

#include "db/outbox_admin.h"

struct api_deliveries {
    /* An array with a "Delivery" of openapi.json for each target. */
    json_t *(*list)(struct api_deliveries *deliveries, struct otp_error *error);

    /* These return the target. They fail with "unknown_target", or as in db/outbox_admin.h. */
    json_t *(*set_aside)(struct api_deliveries *deliveries, const char *target,
                         const struct db_message_choice *choice, const char *reason,
                         const char *actor, struct otp_error *error);
    json_t *(*replay)(struct api_deliveries *deliveries, const char *target,
                      const struct db_message_choice *choice, const char *actor,
                      struct otp_error *error);
    json_t *(*enable)(struct api_deliveries *deliveries, const char *target, const char *actor,
                      struct otp_error *error);

    /* Says that there may be a new message. It never waits. */
    void (*wake)(struct api_deliveries *deliveries);
};
