/*
 * A simulated board: a model's state, and what the fixture knows about it. It is plain data in the
 * store. Each board has a clock of its own, which never runs backwards wherever the board goes.
 */
#pragma once

#include <stdalign.h>

#include "lib/sim/description.h"
#include "lib/sim/store.h"

/* The rules of the fixture, which hold for any chip. */
enum sim_violation {
    SIM_BOTH_RELAYS_CLOSED,
    SIM_RELAY_CLOSED_ON_CELLS,
    SIM_RELAY_SWITCHED_CURRENT,
    SIM_SOURCE_ON_TWO_SLOTS,
    SIM_INPUT_OVERVOLTAGE,
    SIM_VIOLATION_COUNT,
};

struct sim_board {
    char part[16];
    int64_t now_us;
    uint64_t violations;

    /* Since it was last described. */
    struct sim_conditions conditions;
    uint64_t random;
    uint32_t transfers, spoilt_transfers, earlier_burns;
    uint32_t injected; /* a bit for each injection that has happened */

    /* Since it was put in its slot. */
    enum sim_supply supply; /* as the model knows it */
    int64_t discharged_us;  /* while `is_charged` */
    bool is_charged;        /* the relays are open, but the chip has kept its RAM */
    bool wake, pulled, supply_lost, bus_stuck, asked, answered;

    /* Since it was last described. These fill what was padding in the boards of release 1. */
    bool powered_without_busy;
    uint32_t microcontroller_transfers;

    alignas(16) unsigned char state[];
};

#define SIM_BOARD_LIMIT (sizeof(struct sim_board) + SIM_STATE_LIMIT)

static inline bool sim_board_has(const struct sim_board *board, enum sim_fault fault)
{
    return board->conditions.fixture_faults & sim_bit(fault);
}

static inline bool sim_board_is_seated(const struct sim_board *board)
{
    return board && !board->pulled && !sim_board_has(board, SIM_ABSENT);
}

/* Whether something happens that does so many times in a million. 0 draws no number. */
bool sim_board_chances(struct sim_board *board, unsigned ppm);

/* A blank board of sim_description_hardware(), in memory for the caller to free; or NULL. */
struct sim_board *sim_board_new(const json_t *hardware, uint64_t seed, size_t *size,
                                struct otp_error *error);

/* NULL if the entry is not a board that this build can run. */
const struct sim_model *sim_board_model(const struct sim_entry *entry);

/* If the entry is a board of release 1, gives it the room that its model needs now. */
OTP_MUST_CHECK bool sim_board_upgrade(struct sim_store *store, struct sim_key key,
                                      struct sim_entry *entry, struct otp_error *error);

void sim_board_configure(struct sim_board *board, const struct sim_model *model,
                         const struct sim_conditions *conditions, uint64_t more_behaviours,
                         uint64_t seed);
unsigned sim_board_burns(const struct sim_board *board, const struct sim_model *model);
void sim_board_excuse(struct sim_board *board, const struct sim_model *model, bool on);

/* Gives the chip a supply from now on. `excused` if that is not the station's doing. */
void sim_board_supply(struct sim_board *board, const struct sim_model *model,
                      enum sim_supply supply, bool excused);

/* Takes the board off whatever it was connected to, and lets it discharge. */
void sim_board_disconnect(struct sim_board *board, const struct sim_model *model);

/* A new reference. */
json_t *sim_board_truth(struct sim_board *board, const struct sim_model *model, bool with_keys);
