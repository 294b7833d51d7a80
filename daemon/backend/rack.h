/*
 * The hardware of all slots, real or simulated, as one table of operations. A back end embeds it.
 * Slots are counted from 0. Only a slot's own worker calls the operations for that slot.
 */
#pragma once

#include "daemon/config/config.h"
#include "lib/flow/family.h"

struct hardware;
struct sim_world;

struct rack_slot {
    char *id;
    unsigned buses; /* of OTP_BUS_BIT() */
    bool has_presence;
    struct otp_clock *clock;       /* that of its fixture, for use before that is open */
    const struct otp_bench *bench; /* likewise; NULL if the slot has no instruments */
};

struct rack {
    struct rack_slot slots[CONFIG_MAX_SLOTS];
    size_t slot_count;
    bool simulated;

    /* Takes hold of the slot's lines, which turns them off. The rack owns the result. */
    const struct otp_fixture *(*open)(struct rack *rack, size_t slot, struct otp_error *error);

    /*
     * Between attempts, opens again what was unplugged and is back, and returns whether there was
     * any. Only a real rack has it. It may block.
     */
    bool (*reopen)(struct rack *rack, size_t slot);

    /*
     * These do what an operator does at a real fixture, so only a simulated rack may have them. The
     * first puts this serial's board in the slot; `recipe`, which may be NULL, says what kind a new
     * board is. Any thread may call the second.
     */
    bool (*seat)(struct rack *rack, size_t slot, const char *serial,
                 const struct otp_recipe *recipe, struct otp_error *error);
    void (*take_out)(struct rack *rack, size_t slot);
};

/* Both borrow their arguments. With `by_hand`, no load moves a simulated board. */
struct rack *rack_real(const struct config *config, struct hardware *hardware);
struct rack *rack_simulated(struct sim_world *world, size_t slot_count, bool by_hand);

void rack_free(struct rack *rack);
