/*
 * The instruments of one slot, as a flow uses them: by their roles, and never by their commands.
 * Values are in mV, mA and degrees Celsius. Currents have no sign: they always discharge.
 *
 * The failures are all the station's, and never the board's:
 *
 *   no_instrument         the slot lacks a role, or has too few channels for it
 *   instrument_overdue    an instrument is past its calibration date
 *   instrument_limit      a stimulus is beyond the limits in the configuration
 *   instrument_failed     no answer, a wrong answer or a setting that did not take, in three tries
 *   instrument_stopped    `keep_waiting` returned false
 */
#pragma once

#include <jansson.h>

#include "lib/instrument/instrument.h"

#define OTP_ROLE_CHANNELS 16

enum otp_role {
    OTP_CURRENT_SOURCE,
    OTP_CURRENT_METER,
    OTP_CELL_SOURCE, /* a channel for each cell, from the lowest; so has the next */
    OTP_CELL_METER,
    OTP_STACK_METER,
    OTP_THERMOMETER,
    OTP_ROLES,
};

/* The keys of the configuration. */
extern const char *const otp_role_names[OTP_ROLES];

struct otp_channel {
    struct otp_instrument *instrument; /* borrowed; other roles and slots may have it too */
    unsigned number;
};

struct otp_bench {
    struct otp_channel channels[OTP_ROLES][OTP_ROLE_CHANNELS];
    size_t counts[OTP_ROLES];
};

/*
 * Gives a role its next channel. Fails with "bad_config" if the profile lacks that channel or the
 * role's commands, if a source has no limits, or if a meter has no stated error or no due date.
 */
OTP_MUST_CHECK bool otp_bench_add(struct otp_bench *bench, enum otp_role role,
                                  struct otp_instrument *instrument, unsigned number,
                                  struct otp_error *error);

/* The next five touch no instrument. The first takes a NULL bench; the others need its "yes". */

/* Whether the role has so many channels, and none of them is overdue. */
OTP_MUST_CHECK bool otp_bench_require(const struct otp_bench *bench, enum otp_role role,
                                      size_t channels, struct otp_error *error);

/* Whether a source may give this: the current, or the voltage of one cell. */
OTP_MUST_CHECK bool otp_bench_allows(const struct otp_bench *bench, enum otp_role source,
                                     double value, struct otp_error *error);

/* The most by which a meter's reading of `value` may be wrong, as the configuration states it. */
double otp_bench_stated_error(const struct otp_bench *bench, enum otp_role meter, double value);

/* How long a source's profile gives it to settle. Only readings that agree prove that it has. */
unsigned otp_bench_settle_ms(const struct otp_bench *bench, enum otp_role source);

/* The longest that one reply in this role may take, with all tries. */
int64_t otp_bench_reply_limit_ms(const struct otp_bench *bench, enum otp_role role);

/* A slot's sole use of some of its instruments. */
struct otp_turn;

/*
 * Waits until no other slot has the instruments of `roles`, a bit for each. It then connects,
 * checks who answers, and switches their outputs off. Only now may the slot close its relay, and
 * it must open that again before its turn ends.
 */
struct otp_turn *otp_turn_begin(const struct otp_bench *bench, unsigned roles,
                                const struct otp_waiter *waiter, struct otp_error *error);

/* Both set the source, read the setting back, and switch on. Neither waits for it to settle. */
OTP_MUST_CHECK bool otp_turn_set_current(struct otp_turn *turn, double ma, struct otp_error *error);
OTP_MUST_CHECK bool otp_turn_set_cells(struct otp_turn *turn, size_t cells, double mv,
                                       struct otp_error *error);

/* Switches a source off and reads that back. It goes on when `keep_waiting` says stop. */
OTP_MUST_CHECK bool otp_turn_switch_off(struct otp_turn *turn, enum otp_role source,
                                        struct otp_error *error);

/* One new reading of a meter's channel, counted from 0. A current has the meter's own sign. */
OTP_MUST_CHECK bool otp_turn_measure(struct otp_turn *turn, enum otp_role meter, size_t channel,
                                     double *value, struct otp_error *error);

/* A new array, for the record: [{name, roles, identity, profile, profile_tested, due}]. */
json_t *otp_turn_instruments(const struct otp_turn *turn);

/* Switches off each output that may still be on, and lets the next slot in. Takes NULL. */
void otp_turn_end(struct otp_turn *turn);
