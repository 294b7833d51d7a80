/* Holds on serials. A hold is {"serial", "reason", "held_at", "held_by"}. Changes are audited. */
#pragma once

#include "db/db.h"

/* The serial need have no record yet. A second hold replaces the first. */
OTP_MUST_CHECK bool db_hold(struct db *db, const char *serial, const char *reason,
                            const char *actor, struct otp_error *error);

/* Holds an array of serials at once. A hold that is there gets this reason beside its own. */
OTP_MUST_CHECK bool db_hold_all(struct db *db, const json_t *serials, const char *reason,
                                const char *actor, struct otp_error *error);

/*
 * Ends the hold, if there is one. The serial's ended units then no longer bind it to their recipe,
 * nor count as failed attempts. Fails with "unknown_serial" if it has neither a hold nor a unit.
 */
OTP_MUST_CHECK bool db_release(struct db *db, const char *serial, const char *reason,
                               const char *actor, struct otp_error *error);

/* {"holds", "next"}: those in force. */
json_t *db_holds_list(struct db *db, const struct db_page *page, struct otp_error *error);
