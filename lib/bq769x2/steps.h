/* The state and the steps of the flow, private to this folder. flow.c puts them in order. */
#pragma once

#include "lib/bq769x2/calibration/calibration.h"
#include "lib/bq769x2/causes.h"
#include "lib/bq769x2/chip.h"
#include "lib/bq769x2/hazards.h"

/*
 * Preparing a burn and verifying it each add this much to the run's deadline. The longest step is
 * "settle": 50 ms for each field, and then 6 s for a scan.
 */
#define BQ769X2_PHASE_MS           25000
#define BQ769X2_PHASE_POWER_CYCLES 10
#define BQ769X2_STEP_LIMIT_MS      15000

/* A subcommand sooner than this after CONFIG_UPDATE reset one user's chip (TI E2E 1560742). */
#define BQ769X2_SETTLING_PER_FIELD_US OTP_MS(50)

/* How a try ended, and what the chip had shown by then. */
struct bq769x2_failure {
    const struct otp_cause *cause;
    struct bq769x2_chip chip;
    struct bq769x2_image ram;
};

struct bq769x2_flow {
    struct otp_run *run;
    const struct otp_order *order;
    struct bq769x2_chip chip;

    enum otp_supply supply; /* for the next boot */
    bool may_be_armed;      /* then it never boots on the programming supply */
    bool is_safe_to_power;  /* it was seen to be fit for the programming supply */

    struct bq769x2_image wanted; /* the unit's settings on a blank chip */
    struct bq769x2_image found;  /* what the chip booted with, before this stage's burn */
    struct bq769x2_image target; /* what it is to hold in the end */
    struct bq769x2_image stage;  /* what it is to hold after this stage's burn */
    struct bq769x2_image ram;    /* what was last read from it */
    struct bq769x2_image first;  /* the first of two stages, once it is burnt and verified */

    enum otp_holds found_holds;
    bool is_unsettled; /* it has left CONFIG_UPDATE, and not read back right since */
    bool is_rehearsed; /* the link that it will have after the burn */
    bool has_lost_spi; /* as its pins were written, so they wait for a second stage */
    bool is_second_stage;
    bool burn_sent; /* for this stage */
    struct bq769x2_otp_reply burn_reply;
    struct bq769x2_failure earlier; /* of the previous try of this phase */
    unsigned second_masters;        /* how many tries of this phase saw one */

    /* STATIC_CFG_SIG before and with the second stage, for a chip that it seals for good. */
    uint16_t signature_before, signature_staged;

    struct bq769x2_calibration calibration;
};

/* inspect.c: from an unpowered board to knowing what it holds */
bool bq769x2_step_power_off(void *context);
bool bq769x2_step_power_on(void *context);
bool bq769x2_step_identify(void *context);
bool bq769x2_step_unlock(void *context);
bool bq769x2_step_measure(void *context);
bool bq769x2_step_read_chip(void *context);

/* decide.c */
bool bq769x2_step_decide(void *context);

/* rehearse.c. Until the burn, these compare the stage with the link that is in use. */
enum otp_bus bq769x2_stage_bus(const struct bq769x2_flow *flow);
bool bq769x2_changes_link(const struct bq769x2_flow *flow);
bool bq769x2_step_rehearse(void *context);

/* burn.c: TI's steps 3 to 13 */
bool bq769x2_step_write(void *context);
bool bq769x2_step_settle(void *context);
bool bq769x2_step_read_back(void *context);
bool bq769x2_step_reenter(void *context);
bool bq769x2_step_write_held_back(void *context);
bool bq769x2_step_compare(void *context);
bool bq769x2_step_check(void *context);
bool bq769x2_step_burn(void *context);
bool bq769x2_step_seal(void *context);

/* The longest rest that a chip may need after CONFIG_UPDATE, for these changes. */
int64_t bq769x2_settling_us(const struct bq769x2_image *before, const struct bq769x2_image *after);

/* Requires flow->ram, which has just been read, to be as written. */
OTP_MUST_CHECK bool bq769x2_require_ram(struct bq769x2_flow *flow,
                                        const struct bq769x2_image *expected);

/* verify.c */
bool bq769x2_step_verify(void *context);

/* Ends a second stage that cannot boot on this fixture. */
void bq769x2_end_unverified(struct bq769x2_flow *flow);

/*
 * readback.c
 *
 * Reads all that the chip shows into flow->ram, inside CONFIG_UPDATE unless LOCK_CFG bars that, and
 * puts it in the report. What it does not show is taken from `expected`, and is not reported.
 */
OTP_MUST_CHECK bool bq769x2_read_chip(struct bq769x2_flow *flow,
                                      const struct bq769x2_image *expected);

/* Takes from `expected` each field that the chip, as it is now, does not show as stored. */
void bq769x2_fill_hidden(struct bq769x2_flow *flow, const struct bq769x2_image *expected);

/* Lists where flow->ram differs from `expected`, and ends the run with the first of them. */
bool bq769x2_fail_mismatch(struct bq769x2_flow *flow, const struct bq769x2_image *expected,
                           const struct otp_cause *cause, const char *lead);
