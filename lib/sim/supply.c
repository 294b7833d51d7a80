/* From a slot's lines to its board: relays that take time, the supply, the wake pin, pull-ups. */
#include "lib/sim/slot.h"

#define REGULATOR_US   OTP_MS(20) /* from a wake until REG1 is on */
#define LEAST_STACK_MV 4700
#define MOST_CELL_MV   5500
#define ARCING_MA      100

static const enum sim_line_role relay_lines[] = {
    [SIM_POWER_RELAY] = SIM_LINE_POWER,
    [SIM_PACK_RELAY] = SIM_LINE_PACK,
    [SIM_CURRENT_RELAY] = SIM_LINE_CURRENT,
    [SIM_CELLS_RELAY] = SIM_LINE_CELLS,
};

enum sim_relay sim_relay_of(enum sim_line_role role)
{
    enum sim_relay which = 0;

    while (which < SIM_RELAY_COUNT && relay_lines[which] != role)
        which++;
    return which;
}

static bool is_closed(const struct sim_slot *slot, enum sim_relay which)
{
    return sim_slot_relay(slot, which)->closed;
}

static bool is_fed_by_cells(const struct sim_slot *slot)
{
    double stack_mv = 0;

    for (size_t i = 0; is_closed(slot, SIM_CELLS_RELAY) && i < SIM_CELLS; i++)
        stack_mv += slot->feed.stimulus.cells_mv[i].to;
    return stack_mv >= LEAST_STACK_MV;
}

static enum sim_supply supply_asked(const struct sim_slot *slot)
{
    if (is_closed(slot, SIM_PACK_RELAY) || is_fed_by_cells(slot))
        return SIM_SUPPLY_PACK;
    return is_closed(slot, SIM_POWER_RELAY) ? SIM_SUPPLY_PROGRAMMING : SIM_SUPPLY_OFF;
}

static bool has_stuck_relay(const struct sim_slot *slot)
{
    return sim_slot_relay(slot, SIM_POWER_RELAY)->stuck ||
           sim_slot_relay(slot, SIM_PACK_RELAY)->stuck ||
           sim_slot_relay(slot, SIM_CELLS_RELAY)->stuck;
}

static enum sim_supply supply_given(const struct sim_board *board, enum sim_supply asked)
{
    if (!sim_board_is_seated(board))
        return SIM_SUPPLY_OFF;
    if (sim_board_has(board, SIM_CELLS_ATTACHED))
        return SIM_SUPPLY_PACK;
    if (board->supply_lost)
        return SIM_SUPPLY_OFF;
    if (asked == SIM_SUPPLY_OFF && sim_board_has(board, SIM_WELDED_RELAY))
        return SIM_SUPPLY_PROGRAMMING;
    if (asked == SIM_SUPPLY_PROGRAMMING && sim_board_has(board, SIM_DEAD_RELAY))
        return SIM_SUPPLY_OFF;
    return asked;
}

static bool is_back_fed(const struct sim_board *board)
{
    return sim_board_has(board, SIM_BACK_FEED) || sim_board_has(board, SIM_BACK_FEED_ANSWERING);
}

/* The station cannot know when such a board has lost its charge. */
static bool holds_charge_too_long(const struct sim_board *board)
{
    return is_back_fed(board) || sim_board_has(board, SIM_SLOW_DISCHARGE);
}

/* Returns true if the chip, whose supply has gone, keeps its RAM for now. */
static bool keeps_charge(struct sim_board *board, unsigned fall_ms)
{
    if (board->supply == SIM_SUPPLY_OFF || !sim_board_is_seated(board))
        return false;
    if (!holds_charge_too_long(board) && (fall_ms == 0 || board->supply_lost))
        return false;

    if (sim_board_has(board, SIM_SLOW_DISCHARGE))
        fall_ms = board->conditions.discharge_ms;
    if (is_back_fed(board))
        board->discharged_us = SIM_NEVER;
    else if (!board->is_charged || board->discharged_us == SIM_NEVER)
        board->discharged_us = board->now_us + OTP_MS(fall_ms);
    board->is_charged = true;
    return true;
}

static void update_wake(const struct sim_slot *slot, struct sim_board *board)
{
    const struct sim_model *model = slot->model;
    bool wake = *sim_slot_level(slot, SIM_LINE_WAKE) && sim_board_is_seated(board);

    if (wake && slot->setup.wake_mv && model->wakes_at)
        wake = model->wakes_at(board->state, slot->setup.wake_mv);
    if (wake != board->wake && model->wake)
        model->wake(board->state, board->now_us, wake);
    board->wake = wake;
}

static void update_hold(const struct sim_slot *slot, const struct sim_board *board)
{
    struct sim_microcontroller *mcu = &sim_slot_circuit(slot)->microcontroller;

    if (*sim_slot_level(slot, SIM_LINE_HOLD))
        mcu->released_us = SIM_NEVER;
    else if (mcu->released_us == SIM_NEVER)
        mcu->released_us = board->now_us;
}

static void judge_feed(const struct sim_slot *slot, struct sim_board *board,
                       const struct sim_stimulus *stimulus)
{
    if ((*sim_slot_level(slot, SIM_LINE_CURRENT) && slot->feed.current_relays > 1) ||
        (*sim_slot_level(slot, SIM_LINE_CELLS) && slot->feed.cells_relays > 1))
        board->violations |= sim_bit(SIM_SOURCE_ON_TWO_SLOTS);
    for (size_t i = 0; i < SIM_CELLS; i++) {
        if (stimulus->cells_mv[i].to > MOST_CELL_MV)
            board->violations |= sim_bit(SIM_INPUT_OVERVOLTAGE);
    }
}

static void update_stimulus(const struct sim_slot *slot, struct sim_board *board)
{
    struct sim_stimulus stimulus = {0};

    if (sim_board_is_seated(board) && is_closed(slot, SIM_CELLS_RELAY)) {
        stimulus = slot->feed.stimulus;
        stimulus.has_cells = true;
    }
    stimulus.current_ma = sim_board_is_seated(board) && is_closed(slot, SIM_CURRENT_RELAY)
                              ? slot->feed.stimulus.current_ma
                              : (struct sim_signal){0};
    sim_stimulus_shift(&stimulus, sim_slot_offset_us(slot));
    judge_feed(slot, board, &stimulus);
    if (slot->model->stimulate)
        slot->model->stimulate(board->state, board->now_us, &stimulus);
}

void sim_slot_update_supply(struct sim_slot *slot, bool excused)
{
    struct sim_board *board = slot->board.data;
    enum sim_supply asked = supply_asked(slot), given = supply_given(board, asked);
    bool as_asked = given == asked && !has_stuck_relay(slot);

    update_stimulus(slot, board);
    if (slot->model->drop_supply)
        slot->model->drop_supply(board->state, slot->setup.pin_drop_mv);
    if (given != SIM_SUPPLY_OFF || !keeps_charge(board, slot->setup.fall_ms))
        sim_board_supply(board, slot->model, given, excused || !as_asked || board->is_charged);
    if (given != SIM_SUPPLY_OFF && as_asked && !*sim_slot_level(slot, SIM_LINE_BUSY))
        board->powered_without_busy = true;
    update_wake(slot, board);
    update_hold(slot, board);
}

static void advance(struct sim_slot *slot, struct sim_board *board, int64_t to_us)
{
    sim_microcontroller_run(&sim_slot_circuit(slot)->microcontroller, board, slot->model, to_us);
    if (to_us > board->now_us)
        board->now_us = to_us;
}

static void advance_and_discharge(struct sim_slot *slot, int64_t to_us)
{
    struct sim_board *board = slot->board.data;

    if (!board)
        return;
    if (board->is_charged && board->discharged_us <= to_us) {
        advance(slot, board, board->discharged_us);
        sim_board_supply(board, slot->model, SIM_SUPPLY_OFF, holds_charge_too_long(board));
    }
    advance(slot, board, to_us);
}

/* The relay that moves first, if one does by `at_us`. Of two together, one opens first. */
static struct sim_contact *next_to_move(const struct sim_slot *slot, int64_t at_us)
{
    struct sim_contact *next = NULL;

    for (enum sim_relay which = 0; which < SIM_RELAY_COUNT; which++) {
        struct sim_contact *relay = sim_slot_relay(slot, which);

        if (relay->moving && relay->moves_us <= at_us &&
            (!next || relay->moves_us - relay->closed < next->moves_us - next->closed))
            next = relay;
    }
    return next;
}

static void judge_move(const struct sim_slot *slot, struct sim_board *board,
                       const struct sim_contact *relay)
{
    int supplies = is_closed(slot, SIM_POWER_RELAY) + is_closed(slot, SIM_PACK_RELAY) +
                   is_closed(slot, SIM_CELLS_RELAY);

    if (supplies > 1 && !has_stuck_relay(slot))
        board->violations |= sim_bit(SIM_BOTH_RELAYS_CLOSED);
    if (relay == sim_slot_relay(slot, SIM_CURRENT_RELAY) && !slot->feed.may_be_stuck_on &&
        sim_board_is_seated(board) &&
        fabs(sim_signal_at(&slot->feed.stimulus.current_ma, relay->moves_us)) > ARCING_MA)
        board->violations |= sim_bit(SIM_RELAY_SWITCHED_CURRENT);
}

void sim_slot_catch_up(struct sim_slot *slot, int64_t at_us, int64_t offset_us)
{
    struct sim_board *board = slot->board.data;

    for (struct sim_contact *relay; (relay = next_to_move(slot, at_us));) {
        advance_and_discharge(slot, relay->moves_us + offset_us);
        relay->moving = false;
        relay->closed = !relay->closed;
        if (!board)
            continue;
        judge_move(slot, board, relay);
        sim_slot_update_supply(slot, false);
    }
    advance_and_discharge(slot, at_us + offset_us);
}

static void judge_closing(const struct sim_slot *slot, struct sim_board *board)
{
    /* A station that asked and got no answer had no way to know of the cells. */
    bool could_know = (board->answered || !board->asked) && board->spoilt_transfers == 0;

    board->supply_lost = false;
    if (*sim_slot_level(slot, SIM_LINE_POWER) || *sim_slot_level(slot, SIM_LINE_PACK) ||
        *sim_slot_level(slot, SIM_LINE_CELLS))
        board->violations |= sim_bit(SIM_BOTH_RELAYS_CLOSED);
    if (sim_board_is_seated(board) && sim_board_has(board, SIM_CELLS_ATTACHED) && could_know)
        board->violations |= sim_bit(SIM_RELAY_CLOSED_ON_CELLS);
}

bool sim_slot_drive_relay(struct sim_slot *slot, enum sim_relay which, bool on, int64_t now_us)
{
    struct sim_contact *relay = sim_slot_relay(slot, which);
    const struct sim_setup *setup = &slot->setup;
    unsigned fault = setup->relay_faults[which];

    if (on && slot->board.data && which != SIM_CURRENT_RELAY)
        judge_closing(slot, slot->board.data);
    if (!on && relay->closed && fault != SIM_RELAY_SOUND && !relay->stuck)
        relay->stuck = slot->openings++ >= setup->good_openings;
    if (relay->stuck)
        return on || fault != SIM_RELAY_LINE_FAILS;

    relay->moving = on != relay->closed;
    relay->moves_us =
        now_us + OTP_MS(on ? setup->relay_close_ms + setup->rise_ms : setup->relay_open_ms);
    return true;
}

void sim_slot_settle_relays(struct sim_slot *slot)
{
    for (enum sim_relay which = 0; which < SIM_RELAY_COUNT; which++)
        *sim_slot_relay(slot, which) =
            (struct sim_contact){.closed = *sim_slot_level(slot, relay_lines[which])};
}

bool sim_slot_has_pull_ups(struct sim_slot *slot)
{
    struct sim_board *board = slot->board.data;
    enum sim_supply asked = supply_asked(slot);
    struct sim_link link;

    if (slot->setup.pull_ups == SIM_PULL_UPS_ALWAYS)
        return true;
    if (!sim_board_is_seated(board))
        return slot->setup.pull_ups == SIM_PULL_UPS_SWITCHED && asked != SIM_SUPPLY_OFF;
    if (supply_given(board, asked) == SIM_SUPPLY_OFF)
        return board->is_charged && sim_board_has(board, SIM_BACK_FEED_ANSWERING);
    if (slot->setup.pull_ups == SIM_PULL_UPS_SWITCHED)
        return true;
    return slot->model->link && slot->model->link(board->state, board->now_us, &link) &&
           board->now_us >= link.since_us + REGULATOR_US;
}
