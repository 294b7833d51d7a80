#include "lib/sim/board.h"

#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "lib/base/text.h"

#define HANDLING_US OTP_MS(1000) /* from one slot to the next */

static const char *const violation_names[] = {
    [SIM_BOTH_RELAYS_CLOSED] = "both_relays_closed",
    [SIM_RELAY_CLOSED_ON_CELLS] = "relay_closed_on_cells",
    [SIM_RELAY_SWITCHED_CURRENT] = "relay_switched_current",
    [SIM_SOURCE_ON_TWO_SLOTS] = "source_on_two_slots",
    [SIM_INPUT_OVERVOLTAGE] = "input_overvoltage",
    [SIM_VIOLATION_COUNT] = NULL,
};

struct sim_board *sim_board_new(const json_t *hardware, uint64_t seed, size_t *size,
                                struct otp_error *error)
{
    const char *part = otp_json_text(hardware, "part");
    const struct sim_model *model = sim_model_find(part);

    assert(model->state_size <= SIM_STATE_LIMIT);
    *size = sizeof(struct sim_board) + model->state_size;

    struct sim_board *board = otp_alloc(1, *size);
    snprintf(board->part, sizeof(board->part), "%s", part);
    if (model->create(board->state, hardware, seed, error))
        return board;
    free(board);
    return NULL;
}

static const struct sim_model *model_named_in(const struct sim_entry *entry)
{
    const struct sim_board *board = entry->data;

    if (entry->size <= sizeof(*board) || !memchr(board->part, '\0', sizeof(board->part)))
        return NULL;
    return sim_model_find(board->part);
}

const struct sim_model *sim_board_model(const struct sim_entry *entry)
{
    const struct sim_model *model = model_named_in(entry);

    return model && entry->size == sizeof(struct sim_board) + model->state_size ? model : NULL;
}

bool sim_board_upgrade(struct sim_store *store, struct sim_key key, struct sim_entry *entry,
                       struct otp_error *error)
{
    const struct sim_model *model = model_named_in(entry);

    return !model || entry->size != sizeof(struct sim_board) + model->first_state_size ||
           sim_store_grow(store, key, entry, sizeof(struct sim_board) + model->state_size, error);
}

void sim_board_configure(struct sim_board *board, const struct sim_model *model,
                         const struct sim_conditions *conditions, uint64_t more_behaviours,
                         uint64_t seed)
{
    board->conditions = *conditions;
    board->random = seed;
    board->transfers = board->spoilt_transfers = board->injected = 0;
    board->microcontroller_transfers = 0;
    board->powered_without_busy = false;
    board->asked = board->answered = false; /* that was before it had these faults */
    board->earlier_burns = sim_board_burns(board, model);
    model->configure(board->state, conditions->chip_faults, conditions->behaviours);
    if (model->configure_more)
        model->configure_more(board->state, more_behaviours);
}

bool sim_board_chances(struct sim_board *board, unsigned ppm)
{
    return ppm > 0 && sim_random(&board->random) % 1000000 < ppm;
}

unsigned sim_board_burns(const struct sim_board *board, const struct sim_model *model)
{
    return model->burn_commands ? model->burn_commands(board->state) : 0;
}

void sim_board_excuse(struct sim_board *board, const struct sim_model *model, bool on)
{
    if (model->excuse)
        model->excuse(board->state, on);
}

void sim_board_supply(struct sim_board *board, const struct sim_model *model,
                      enum sim_supply supply, bool excused)
{
    board->is_charged = false;
    if (supply == SIM_SUPPLY_OFF)
        board->bus_stuck = false;
    if (supply == board->supply)
        return;

    board->supply = supply;
    sim_board_excuse(board, model, excused);
    model->supply(board->state, board->now_us, supply);
    sim_board_excuse(board, model, false);
}

void sim_board_disconnect(struct sim_board *board, const struct sim_model *model)
{
    sim_board_supply(board, model, SIM_SUPPLY_OFF, true);
    if (board->wake && model->wake)
        model->wake(board->state, board->now_us, false);
    board->wake = board->pulled = board->supply_lost = board->asked = board->answered = false;
    board->now_us += HANDLING_US;
}

json_t *sim_board_truth(struct sim_board *board, const struct sim_model *model, bool with_keys)
{
    json_t *truth = model->truth(board->state, board->now_us, with_keys);
    json_auto_t *violations = sim_mask_names(violation_names, board->violations);
    json_auto_t *common = json_pack(
        "{s:I, s:I, s:I, s:b, s:b, s:I}", "burn_commands",
        (json_int_t)sim_board_burns(board, model), "transfers", (json_int_t)board->transfers,
        "spoilt_transfers", (json_int_t)board->spoilt_transfers, "powered",
        board->supply != SIM_SUPPLY_OFF, "powered_without_busy", board->powered_without_busy,
        "microcontroller_transfers", (json_int_t)board->microcontroller_transfers);

    json_array_extend(json_object_get(truth, "violations"), violations);
    json_object_update_missing(truth, common);
    return truth;
}
