/*
 * The standing order: what a scanned board runs under when no unit is queued for it. It is
 *
 *   {"recipe": {"name", "version", "hash"}, "part", "mode", "work_order", "lot", "operator",
 *    "set_at", "set_by"}
 *
 * and outlasts a restart.
 */
#pragma once

#include "db/plans.h"

/* JSON's null if there is none. */
json_t *db_standing_order_get(struct db *db, struct otp_error *error);

/* Pins the version. Fails as db_job_create() does, and with "bad_request" for a rework. */
json_t *db_standing_order_set(struct db *db, const struct db_order *order, const char *actor,
                              struct otp_error *error);

OTP_MUST_CHECK bool db_standing_order_clear(struct db *db, const char *actor,
                                            struct otp_error *error);
