/*
 * A system that gets the station's messages. A back end embeds this table, owns copies of its
 * settings, and knows nothing of the station's database. One thread makes all calls.
 *
 * Each call but connect() ends within the target's time-out, or as soon as `stop` can be read. Any
 * viewer sees an error's message, so it quotes neither the configuration nor a web server's reply.
 */
#pragma once

#include <jansson.h>

#include "lib/base/error.h"

struct target {
    const char *kind;
    char *name;
    unsigned types;      /* a bit for each enum db_message_type that it takes */
    unsigned batch_size; /* the most that send() takes */
    bool wants_history;  /* when new, it gets the records that the station already has */

    int stop;               /* a descriptor, set by the caller */
    int64_t retry_after_us; /* after a failure: the pause that the peer asked for, or 0 */

    /* May be NULL. Makes sure that the peer is there. The other calls never reconnect. */
    bool (*connect)(struct target *target, struct otp_error *error);

    /* May be NULL. Asks whether the peer has this record. */
    bool (*holds)(struct target *target, const json_t *record, bool *held, struct otp_error *error);

    /*
     * Hands over [{"message_id", "event": {"type", "timestamp", "data"}}]. After a failure they may
     * have arrived, or not. The code "gone" means that the peer wants no more.
     */
    bool (*send)(struct target *target, const json_t *batch, struct otp_error *error);

    void (*destroy)(struct target *target);
};
