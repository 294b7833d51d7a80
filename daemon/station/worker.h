/* What a slot's thread does. Only that thread calls these, and with the station unlocked. */
#pragma once

#include "daemon/station/slot.h"

/* A slot's fixture, with a clock that takes each use as a sign of the worker's life. */
struct worker {
    struct slot *slot;
    struct otp_fixture fixture;
    struct otp_clock clock;
    struct otp_wiring_slot guarded;
    bool pass_lamp, fail_lamp;
};

/* The worker is about to use a device; or to wait for something else, which is no hang. */
void watchdog_kick(const struct worker *worker);
void watchdog_pause(const struct worker *worker);

/* Fills in the fixture if that is not done yet. After a failure the slot is out of service. */
OTP_MUST_CHECK bool worker_open(struct worker *worker, struct otp_error *error);

/* Has a simulated rack put the board in. */
OTP_MUST_CHECK bool worker_seat(const struct worker *worker, const char *serial,
                                const struct otp_recipe *recipe, struct otp_error *error);

/* These two take a slot from running to its stored result. */
void attempt_run(struct worker *worker);
void attempt_recover(struct worker *worker, struct db_attempt *attempt);
