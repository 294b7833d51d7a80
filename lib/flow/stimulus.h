/*
 * A run's use of its slot's instruments: a source behind its relay, and the meters that say what
 * the source really gives. Values are in mV, mA and degrees Celsius, and discharge is negative.
 *
 * A function that returns false has ended the run. An instrument's fault is never the board's.
 * After a burn, a request to stop still ends the run, as "burned_not_verified": at once if the
 * board was taken out, and else after a few seconds.
 */
#pragma once

#include "lib/flow/run.h"
#include "lib/instrument/bench.h"

/* All that one attempt waits for instruments that other slots have. */
#define OTP_TURN_WAIT_LIMIT_MS 900000

/* A reference must be so many times better than the limit that it is to prove. */
#define OTP_REFERENCE_RATIO 4

#define OTP_REFERENCE_LIMIT (OTP_ROLE_CHANNELS + 1)

/* Start from {.run, .cells}. The other members are private. */
struct otp_stimulus {
    struct otp_run *run;
    size_t cells; /* how many channels of the cell source the board uses */

    struct otp_waiter waiter;
    struct otp_turn *turn;
    unsigned roles;
    int64_t settled_us;
    int64_t waited_us;
    int64_t stop_us; /* when a check after the burn must end; 0 until a stop is asked for */
};

/* One channel of a meter. */
struct otp_reference {
    enum otp_role meter;
    size_t channel;
    double expected; /* from the source's setting, or NAN */
    double limit;    /* the error that this reading is to prove */
    double value;    /* the result */
};

/* Touches no instrument. Fails as otp_bench_require() does. */
OTP_MUST_CHECK bool otp_stimulus_require(const struct otp_bench *bench, unsigned roles,
                                         size_t cells, struct otp_error *error);

/* Fails with "reference_too_coarse" unless the meter can prove `limit` at `value`. */
OTP_MUST_CHECK bool otp_stimulus_require_meter(const struct otp_bench *bench, enum otp_role meter,
                                               double value, double limit, struct otp_error *error);

/* The time to allow these roles for one point, if each reply is as slow as it may be. */
int64_t otp_stimulus_point_ms(const struct otp_fixture *fixture, unsigned roles, size_t cells);

/* Ends the run with the cause that has the code of such a failure. */
bool otp_stimulus_fail(struct otp_run *run, const struct otp_error *error);

/*
 * Waits for the instruments of `roles`, a bit for each, of which one at most is a source. With the
 * outputs off, it closes that source's relay. Call otp_stimulus_end() whatever it returns.
 */
OTP_MUST_CHECK bool otp_stimulus_begin(struct otp_stimulus *stimulus, unsigned roles);

/* Sets the source and switches it on. Other work can go on while it settles. */
OTP_MUST_CHECK bool otp_stimulus_set(struct otp_stimulus *stimulus, double value);

/* Waits until the source has had its time to settle, and then `extra_us`. */
OTP_MUST_CHECK bool otp_stimulus_settle(struct otp_stimulus *stimulus, int64_t extra_us);

/*
 * Reads the references before and after `sample`, which reads the chip. It starts again, a few
 * times, until both are steady. Then each reference must be near what the source was set to.
 */
OTP_MUST_CHECK bool otp_stimulus_measure(struct otp_stimulus *stimulus,
                                         struct otp_reference *references, size_t count,
                                         bool (*sample)(void *context, bool *is_steady),
                                         void *context);

/* Switches the source off, opens its relay and lets the next slot in. False if the run has ended.
 */
bool otp_stimulus_end(struct otp_stimulus *stimulus);
