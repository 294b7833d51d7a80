/*
 * What a turn does with one instrument. Each call tries three times, on a new connection and more
 * slowly after a failure. Settings are absolute, so they may be repeated.
 */
#pragma once

#include "lib/instrument/client.h"

#define USE_TRIES 3

struct queued_thread {
    TAILQ_ENTRY(queued_thread) link;
};

/* Threads get the instrument in the order in which they ask. `place` lasts until use_end(). */
OTP_MUST_CHECK bool use_take(struct otp_instrument *instrument, struct queued_thread *place,
                             const struct otp_waiter *waiter, struct otp_error *error);

/* Checks who answers, and switches the outputs off. */
OTP_MUST_CHECK bool use_begin(struct otp_instrument *instrument, struct otp_error *error);

/* `limit`, which the profile may lack, is set before `level`. Then the channels go on. */
struct use_setting {
    struct otp_line_values values;
    enum otp_quantity limit, level;
};

OTP_MUST_CHECK bool use_set(struct otp_instrument *instrument, const struct use_setting *setting,
                            struct otp_error *error);

/* For all its outputs, since no other slot uses any now. */
OTP_MUST_CHECK bool use_switch_off(struct otp_instrument *instrument, struct otp_error *error);

/* In mV, mA or degrees Celsius. */
OTP_MUST_CHECK bool use_measure(struct otp_instrument *instrument, enum otp_quantity quantity,
                                unsigned channel, double *value, struct otp_error *error);

void use_end(struct otp_instrument *instrument, struct queued_thread *place);
