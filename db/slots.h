/*
 * What is remembered of a slot across restarts: {"id", "cycles", "errors_in_a_row",
 * "disabled_reason", "last_serial", "disabled_errors", "last_error"}. Attempts keep these. A new id
 * has counted nothing.
 */
#pragma once

#include "db/db.h"

/* Why a slot is out of service after a result with `relay_stuck`. */
#define DB_RELAY_STUCK                                                                             \
    "A relay did not open. Switch off the supply before you take the board out. Repair the slot, " \
    "then enable it."

json_t *db_slot_get(struct db *db, const char *slot, struct otp_error *error);

/* These are audited, and return the slot. Enabling also clears the errors in a row. */
json_t *db_slot_disable(struct db *db, const char *slot, const char *reason, const char *actor,
                        struct otp_error *error);
json_t *db_slot_enable(struct db *db, const char *slot, const char *actor, struct otp_error *error);
json_t *db_slot_reset_cycles(struct db *db, const char *slot, const char *actor,
                             struct otp_error *error);
