/*
 * A simulated fixture and all the boards that were ever in it: one more back end of hw/.
 * Any thread may call these functions while the slots run.
 */
#pragma once

#include <jansson.h>

#include "lib/base/error.h"
#include "lib/hw/fixture.h"
#include "lib/sim/stimulus.h"

/* The settings of a recipe that say how its board is built. */
#define SIM_CC_GAIN    "Calibration:Current:CC Gain"
#define SIM_VCELL_MODE "Settings:Configuration:Vcell Mode"

struct sim_options {
    const char *directory; /* where the truth outlives the process; NULL keeps it in memory */
    size_t slots;
    bool virtual_clock;       /* each slot's time passes only when it sleeps or uses its bus */
    bool no_pack_relay;       /* slots have one by default */
    bool no_wake_line;        /* likewise */
    bool presence_switch;     /* slots have none by default */
    bool drop_released_lines; /* relays open when the process dies; by default they stay */
    const char *fixture; /* "ideal" (or NULL), "awkward", or JSON for sim_world_set_fixture() */
};

struct sim_world;

struct sim_world *sim_world_open(const struct sim_options *options, struct otp_error *error);
void sim_world_close(struct sim_world *world);

/* The hardware of a slot, counted from 0, with I2C, SPI and a UART. The world owns it. */
const struct otp_fixture *sim_world_fixture(struct sim_world *world, size_t slot);

/*
 * Describes how a slot is built, in the place of the last description. It holds from now on, even
 * in the middle of a run; but change "no_*", "slots_per_bus" and "power_*_ms" only between
 * runs. Fails with "bad_request". docs/simulator-fixture.md lists the members.
 */
OTP_MUST_CHECK bool sim_world_set_fixture(struct sim_world *world, size_t slot,
                                          const json_t *description, struct otp_error *error);

/* Gives the slot's fixture its `bench`, while the slot does not run. */
void sim_world_set_bench(struct sim_world *world, size_t slot, const struct otp_bench *bench);

/* Sets only the description's "pin_" members, which may change in the middle of a run. */
OTP_MUST_CHECK bool sim_world_set_pins(struct sim_world *world, size_t slot,
                                       const json_t *description, struct otp_error *error);

/*
 * Describes a board: the body of PUT /sim/boards/{serial}. For a board that exists this changes
 * its faults and behaviour, and keeps its OTP. Fails with "bad_request" and the member at fault,
 * or with "storage_failed". docs/simulator.md lists the members.
 */
OTP_MUST_CHECK bool sim_world_put_board(struct sim_world *world, const char *serial,
                                        const json_t *description, struct otp_error *error);

/*
 * Puts a serial's board in a slot, taking it from any other. A board whose part is not known yet
 * becomes a blank one that suits `recipe`, a recipe's document, which may be NULL: only its
 * "part", "variant" and "options" count, and of its "settings" the two above.
 */
OTP_MUST_CHECK bool sim_world_insert(struct sim_world *world, size_t slot, const char *serial,
                                     const json_t *recipe, struct otp_error *error);
void sim_world_remove(struct sim_world *world, size_t slot);

/*
 * The truth about a board, a new reference, or NULL if there is no such board:
 * {"part", "faults", "behaviours", "transfers", "spoilt_transfers", "otp_writes", "burn_commands",
 * "violations", "destroyed", "otp", "manu_data"} and what else its model has to tell.
 * `otp` has the settings that it would boot with; its keys only if `with_keys`.
 */
json_t *sim_world_board(struct sim_world *world, const char *serial, bool with_keys);

/*
 * What a board would report at `point` after booting from its OTP, or from an empty one if `blank`.
 * Returns false if there is no such board, or its model cannot be calibrated.
 */
OTP_MUST_CHECK bool sim_world_predict(struct sim_world *world, const char *serial,
                                      const struct sim_point *point, bool blank,
                                      struct sim_report *report);

/*
 * The names that a description of this part may use, a new reference, or NULL for an unknown part:
 * {"faults", "behaviours", "inject"}.
 */
json_t *sim_world_names(const char *part);
