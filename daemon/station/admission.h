/*
 * Admission: may this board run, and as what? Every such rule is here, once. The other files only
 * ask, and carry out the answer: a run, a wait or a refusal.
 */
#pragma once

#include "daemon/station/slot.h"

/* These are called unlocked, since they read the database. */

/* Checks a job's units, and pins its version. `member` is as in api/station.h. */
OTP_MUST_CHECK bool admission_check_job(struct station *station, struct db_job_request *job,
                                        char **member, struct otp_error *error);

/*
 * Chooses among all that is ordered for the load's serial: its own unit if it has one, else the
 * oldest queued unit that may run in this slot, else the standing order.
 */
OTP_MUST_CHECK bool admission_choose(struct db *db, const char *slot, const struct load *load,
                                     struct db_plan *plan, struct otp_error *error);

/* Gives a load that plan, and binds it to the unit, if the plan suits the slot and the board. */
bool admission_plan(const struct slot *slot, struct load *load, struct otp_error *error);

/* What a load that got this error waits for, or NULL if the error is a refusal. */
const char *admission_wait_reason(const struct otp_error *error);

/* These are called locked. */

/* Whether the slot can take this board now. */
OTP_MUST_CHECK bool admission_check_slot(const struct slot *slot, const char *serial,
                                         struct otp_error *error);

/* Whether the slot can run a task. `serial` is the board that is said to be in it, or NULL. */
OTP_MUST_CHECK bool admission_check_task(const struct slot *slot, const char *serial,
                                         struct otp_error *error);

/* What keeps a load that has a plan from starting, or NULL. */
const char *admission_obstacle(const struct slot *slot);
