/*
 * A board's description, as docs/simulator.md has it. Some members say what the board is made of,
 * and last. The rest are the conditions that it works under, which each description replaces.
 */
#pragma once

#include "lib/sim/bits.h"
#include "lib/sim/models.h"

#define SIM_INJECTION_LIMIT 16

/* The faults that the fixture deals with, for a board of any part. */
enum sim_fault {
    SIM_ABSENT,
    SIM_WELDED_RELAY,
    SIM_DEAD_RELAY,
    SIM_CELLS_ATTACHED,
    SIM_SLOW_DISCHARGE,
    SIM_BACK_FEED,
    SIM_BACK_FEED_ANSWERING,
    SIM_NOISY_BUS,
    SIM_LOST_ACK,
    SIM_SHORTED_BUS,
    SIM_ADAPTER_GONE,
    SIM_CROSSED_WIRING,
    SIM_MISO_STUCK_HIGH,
    SIM_MISO_STUCK_LOW,
    SIM_MOSI_SHORTED_TO_MISO,
    SIM_FAULT_COUNT,
};

#define SIM_SPI_FAULTS                                                                             \
    (sim_bit(SIM_MISO_STUCK_HIGH) | sim_bit(SIM_MISO_STUCK_LOW) | sim_bit(SIM_MOSI_SHORTED_TO_MISO))

/* What can go wrong with one transfer. */
enum sim_transfer_fault {
    SIM_TRANSFER_NACK,
    SIM_TRANSFER_LOST_ACK,
    SIM_TRANSFER_PARTIAL_WRITE,
    SIM_TRANSFER_FLIP_WRITE,
    SIM_TRANSFER_FLIP_READ,
    SIM_TRANSFER_TIMEOUT, /* noise is any of those up to here */
    SIM_TRANSFER_STUCK_BUS,
    SIM_TRANSFER_CHIP_RESET,
    SIM_TRANSFER_BOARD_PULLED,
    SIM_TRANSFER_SUPPLY_LOST,
    SIM_TRANSFER_NONE,
};

extern const char *const sim_fault_names[];
extern const char *const sim_transfer_fault_names[];

enum sim_moment {
    SIM_AT_TRANSFER,
    SIM_AT_BURN,
    SIM_AFTER_BURN,
};

struct sim_injection {
    uint32_t number; /* of the transfer, from 0, or of the burn, from 1 */
    uint8_t moment;
    uint8_t transfer_fault;
    uint16_t bit;
};

struct sim_conditions {
    uint64_t fixture_faults, chip_faults, behaviours;
    uint32_t noise; /* one transfer in so many is spoilt; 0 for none */
    uint32_t discharge_ms;
    uint32_t injection_count;
    struct sim_injection injections[SIM_INJECTION_LIMIT];
};

/* Checks the members' names and types, and the part. Fails with "bad_request". */
OTP_MUST_CHECK bool sim_description_check(const json_t *description, struct otp_error *error);

/* Fails with "bad_request". Until the part is known, the names of any model will do. */
OTP_MUST_CHECK bool sim_description_conditions(const json_t *description,
                                               struct sim_conditions *conditions,
                                               struct otp_error *error);

/* The model's behaviours from the 65th on, for which the stored conditions have no room. */
uint64_t sim_description_more_behaviours(const json_t *description);

/* These return new references. `old` may be NULL. */
json_t *sim_description_update(const json_t *old, const json_t *change);
json_t *sim_description_fit_recipe(const json_t *description, const json_t *recipe);

/*
 * What a model's create() gets, a new reference; equal for descriptions of the same hardware.
 * A board whose part is not known yet stands in as the first model's first part.
 */
json_t *sim_description_hardware(const json_t *description);
