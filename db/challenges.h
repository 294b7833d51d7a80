/*
 * Challenge boards: known good and known bad boards, which show that a slot tells them apart.
 * daemon/station/admission/challenge.c has the rules. A registration is
 *
 *   {"serial", "recipe": {"name", "version", "hash"}, "verdict", "code", "note", "registered_at",
 *    "registered_by"}
 *
 * and the record of a check has "challenge": {"expected_verdict", "expected_code", "outcome"}. The
 * outcome is "as_expected" or "wrong"; or "inconclusive" after an error or an abort.
 */
#pragma once

#include "db/plans.h"

/* It borrows all that it points to. */
struct db_challenge_request {
    const char *serial; /* clean */
    const char *recipe;
    int64_t version;                  /* may be DB_LATEST_APPROVED */
    const struct otp_cause *expected; /* a pass or a failure */
    const char *note;                 /* may be NULL */

    /* Each that is NULL is taken from the board's last burn with this recipe that passed. */
    const char *lot, *data;
    const json_t *settings;
};

/*
 * Registers a board, or replaces its registration, and cancels its queued units. The reply also has
 * "cancelled_units": [{"job"}]. Fails with "serial_running", as db_job_create() does for the
 * recipe, or as db_recipe_unit() does.
 */
json_t *db_challenge_register(struct db *db, const struct db_challenge_request *request,
                              const char *actor, struct otp_error *error);

/* Ends a registration, and holds the board. Fails with "unknown_serial" or "serial_running". */
OTP_MUST_CHECK bool db_challenge_remove(struct db *db, const char *serial, const char *reason,
                                        const char *actor, struct otp_error *error);

/* An array of the registrations, oldest first. */
json_t *db_challenges_list(struct db *db, struct otp_error *error);

/* What one slot has shown with one registered board. */
struct db_check {
    const char *serial;
    const struct db_recipe *recipe;
    bool is_good;       /* it must pass */
    bool is_wrong;      /* its latest conclusive check in the slot was */
    int64_t record;     /* of that check, or 0 */
    int64_t checked_at; /* 0 unless that was right, and no board of its kind went wrong since */
};

struct db_checks {
    struct db_check *items; /* one for each registered board */
    size_t count;
    json_t *rows; /* owns what they point to */
};

#define db_auto_checks __attribute__((cleanup(db_checks_release))) struct db_checks

/* Start from {0}. A read that is only for show must not take a connection of the slots. */
OTP_MUST_CHECK bool db_checks_read(struct db *db, const char *slot, bool for_show,
                                   struct db_checks *checks, struct otp_error *error);
void db_checks_release(struct db_checks *checks);
