/*
 * Calibration, as the flow of a burn sees it. docs/calibration.md gives the reasons.
 *
 * Only a blank chip is calibrated. Its values stay on the host, and join the unit's settings. Any
 * other chip keeps the values that it holds, and must read right with them.
 */
#pragma once

#include "lib/bq769x2/calibration/plan.h"
#include "lib/flow/stimulus.h"

struct bq769x2_flow;

/* All zeros for a recipe that does not calibrate. */
struct bq769x2_calibration {
    struct bq769x2_plan plan;
    struct otp_stimulus stimulus;

    struct bq769x2_image values; /* the unit's settings, with the results so far */
    bool has_begun;              /* on a blank chip */
    unsigned done;               /* the parts whose values are final */
    bool is_earlier;             /* the others are from an earlier attempt, and await their check */
    bool is_on_record;           /* this station found them for this serial */
    bool has_read_right;         /* with the values from OTP, as far as the slot can tell */

    const struct bq769x2_image *stored; /* what the chip boots with, while that is checked */
    struct bq769x2_image ram;           /* what a blank chip holds meanwhile */
    bool awaits_scan;                   /* it has left CONFIG_UPDATE since its last full scan */
    bool has_left_config;               /* since it started; so POR would show a reset */
    bool is_unsettled; /* it once reset while it measured, perhaps for lack of a pause */
    unsigned written;  /* how many fields its latest exit put into force */
};

/* flow.c */

/* Refuses a slot that lacks the instruments, and lengthens the run's deadline. */
OTP_MUST_CHECK bool bq769x2_calibration_begin(struct bq769x2_flow *flow);

/*
 * Finds the values of a blank chip that is in CONFIG_UPDATE. It leaves the chip as it was, or with
 * its power off.
 */
OTP_MUST_CHECK bool bq769x2_calibrate(struct bq769x2_flow *flow);

/* Refuses values that are not on record, if a chip that boots with `image` cannot show them. */
OTP_MUST_CHECK bool bq769x2_require_proof(struct bq769x2_flow *flow,
                                          const struct bq769x2_image *image);

/* Checks the readings of a chip that boots with `image`, in whatever state it is now. */
OTP_MUST_CHECK bool bq769x2_check_readings(struct bq769x2_flow *flow,
                                           const struct bq769x2_image *image);

/* values.c */

/* Chooses the values for the chip in flow->found. Refuses one that can have none. */
OTP_MUST_CHECK bool bq769x2_choose_values(struct bq769x2_flow *flow, bool is_blank);

/* For a chip that cannot be read. */
void bq769x2_assume_values(struct bq769x2_flow *flow);

/* Whether no value is still to be found. */
bool bq769x2_has_values(const struct bq769x2_flow *flow);

/* Puts the values of these parts in an image. */
void bq769x2_put_values(const struct bq769x2_flow *flow, unsigned parts,
                        struct bq769x2_image *image);
