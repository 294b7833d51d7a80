#include "lib/sim/slot.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/*
 * A sleep ends late by the timer's slack, which a real bus does not have. So the slot's clock falls
 * behind by up to this much, and the next transfer makes it up.
 */
#define LAG_LIMIT_US 500

#define BOOT_ID_SIZE 40

struct saved {
    char boot_id[BOOT_ID_SIZE];
    bool virtual_clock;
    _Atomic int64_t virtual_us;
    bool levels[SIM_LINE_COUNT];

    bool occupied;
    struct sim_key key;
    int64_t offset_us; /* the board's time less the slot's */

    bool changing; /* `before` is the board, and the board's own entry may be half changed */
    unsigned char before[SIM_BOARD_LIMIT];
};

static struct saved *saved_of(const struct sim_slot *slot)
{
    return slot->saved.data;
}

static int64_t now_us(struct otp_clock *clock)
{
    struct sim_slot *slot = OTP_CONTAINER(clock, struct sim_slot, clock);

    return slot->virtual_clock ? saved_of(slot)->virtual_us : otp_monotonic_us() - slot->lag_us;
}

void sim_slot_wait(struct sim_slot *slot, int64_t until_us)
{
    if (until_us <= now_us(&slot->clock))
        return;
    if (slot->virtual_clock) {
        saved_of(slot)->virtual_us = until_us;
        return;
    }
    otp_sleep_us(until_us - otp_monotonic_us());

    int64_t late_us = otp_monotonic_us() - until_us;
    slot->lag_us = late_us < LAG_LIMIT_US ? late_us : LAG_LIMIT_US;
}

/* The station's own sleeps end as late as they would on a real fixture. */
static void sleep_us(struct otp_clock *clock, int64_t duration_us)
{
    struct sim_slot *slot = OTP_CONTAINER(clock, struct sim_slot, clock);

    sim_slot_wait(slot, now_us(clock) + duration_us);
    slot->lag_us = 0;
}

/* Stores reach the file in the order of the source, whenever the process is killed. */
static void set_in_order(bool *flag, bool value)
{
    atomic_signal_fence(memory_order_seq_cst);
    *flag = value;
    atomic_signal_fence(memory_order_seq_cst);
}

static void advance(struct sim_board *board, int64_t to_us)
{
    if (to_us > board->now_us)
        board->now_us = to_us;
}

struct sim_board *sim_slot_begin(struct sim_slot *slot, int64_t at_us)
{
    struct saved *saved = saved_of(slot);

    pthread_mutex_lock(&slot->lock);
    struct sim_board *board = slot->board.data;
    if (!board)
        return NULL;

    if (slot->durable) {
        memcpy(saved->before, board, slot->board.size);
        set_in_order(&saved->changing, true);
    }

    int64_t board_us = at_us + saved->offset_us;
    if (board->is_charged && board->discharged_us <= board_us) {
        advance(board, board->discharged_us);
        sim_board_supply(board, slot->model, SIM_SUPPLY_OFF, true);
    }
    advance(board, board_us);
    return board;
}

struct sim_board *sim_slot_begin_from_other_thread(struct sim_slot *slot)
{
    return sim_slot_begin(slot, slot->virtual_clock ? now_us(&slot->clock)
                                                    : otp_monotonic_us() - LAG_LIMIT_US);
}

void sim_slot_end(struct sim_slot *slot)
{
    set_in_order(&saved_of(slot)->changing, false);
    pthread_mutex_unlock(&slot->lock);
}

static bool is_seated(const struct sim_board *board)
{
    return board && !board->pulled && !sim_board_has(board, SIM_ABSENT);
}

static enum sim_supply supply_asked(const struct saved *saved)
{
    if (saved->levels[SIM_LINE_PACK])
        return SIM_SUPPLY_PACK;
    return saved->levels[SIM_LINE_POWER] ? SIM_SUPPLY_PROGRAMMING : SIM_SUPPLY_OFF;
}

static enum sim_supply supply_given(const struct sim_board *board, enum sim_supply asked)
{
    if (!is_seated(board))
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

/* Returns true if the chip, whose supply has gone, keeps its RAM for now. */
static bool keeps_charge(struct sim_board *board)
{
    if (board->supply == SIM_SUPPLY_OFF || !is_seated(board))
        return false;

    if (sim_board_has(board, SIM_BACK_FEED) || sim_board_has(board, SIM_BACK_FEED_ANSWERING))
        board->discharged_us = SIM_NEVER;
    else if (!sim_board_has(board, SIM_SLOW_DISCHARGE))
        return false;
    else if (!board->is_charged || board->discharged_us == SIM_NEVER)
        board->discharged_us = board->now_us + OTP_MS(board->conditions.discharge_ms);
    board->is_charged = true;
    return true;
}

void sim_slot_update_supply(struct sim_slot *slot, bool excused)
{
    struct sim_board *board = slot->board.data;
    enum sim_supply asked = supply_asked(saved_of(slot));
    enum sim_supply given = supply_given(board, asked);
    bool wake = saved_of(slot)->levels[SIM_LINE_WAKE] && is_seated(board);

    if (given != SIM_SUPPLY_OFF || !keeps_charge(board))
        sim_board_supply(board, slot->model, given, excused || given != asked || board->is_charged);
    if (wake != board->wake && slot->model->wake)
        slot->model->wake(board->state, board->now_us, wake);
    board->wake = wake;
}

static void close_relay(struct sim_board *board, const struct saved *saved, enum sim_line_role role)
{
    /* A station that asked and got no answer had no way to know of the cells. */
    bool could_know = (board->answered || !board->asked) && board->spoilt_transfers == 0;

    board->supply_lost = false;
    if (saved->levels[role == SIM_LINE_POWER ? SIM_LINE_PACK : SIM_LINE_POWER])
        board->violations |= sim_bit(SIM_BOTH_RELAYS_CLOSED);
    if (is_seated(board) && sim_board_has(board, SIM_CELLS_ATTACHED) && could_know)
        board->violations |= sim_bit(SIM_RELAY_CLOSED_ON_CELLS);
}

static bool set_line(struct otp_line *base, bool on)
{
    struct sim_line *line = OTP_CONTAINER(base, struct sim_line, line);
    struct saved *saved = saved_of(line->slot);

    if (line->role == SIM_LINE_PRESENCE)
        return false;

    struct sim_board *board = sim_slot_begin(line->slot, now_us(&line->slot->clock));
    bool is_relay = line->role == SIM_LINE_POWER || line->role == SIM_LINE_PACK;
    if (board && is_relay && on && !saved->levels[line->role])
        close_relay(board, saved, line->role);
    saved->levels[line->role] = on;
    if (board)
        sim_slot_update_supply(line->slot, false);
    sim_slot_end(line->slot);
    return true;
}

static bool get_line(struct otp_line *base, bool *on)
{
    struct sim_line *line = OTP_CONTAINER(base, struct sim_line, line);
    struct sim_slot *slot = line->slot;

    pthread_mutex_lock(&slot->lock);
    *on = line->role == SIM_LINE_PRESENCE ? is_seated(slot->board.data)
                                          : saved_of(slot)->levels[line->role];
    pthread_mutex_unlock(&slot->lock);
    return true;
}

static void close_line(struct otp_line *line)
{
    (void)line; /* the world owns it */
}

static struct otp_line *fit_line(struct sim_slot *slot, enum sim_line_role role, bool fitted)
{
    slot->lines[role] = (struct sim_line){
        .line = {.set = set_line, .get = get_line, .close = close_line},
        .slot = slot,
        .role = role,
    };
    saved_of(slot)->levels[role] &= fitted;
    return fitted ? &slot->lines[role].line : NULL;
}

static void fit_hardware(struct sim_slot *slot, const struct sim_options *options)
{
    slot->clock = (struct otp_clock){.now_us = now_us, .sleep_us = sleep_us};
    sim_wire_connect(slot);
    slot->fixture = (struct otp_fixture){
        .clock = &slot->clock,
        .i2c = &slot->i2c,
        .uart = &slot->uart,
        .power = fit_line(slot, SIM_LINE_POWER, true),
        .pack = fit_line(slot, SIM_LINE_PACK, !options->no_pack_relay),
        .wake = fit_line(slot, SIM_LINE_WAKE, !options->no_wake_line),
        .presence = fit_line(slot, SIM_LINE_PRESENCE, options->presence_switch),
        .pass_lamp = fit_line(slot, SIM_LINE_PASS_LAMP, true),
        .fail_lamp = fit_line(slot, SIM_LINE_FAIL_LAMP, true),
        .power_off_ms = OTP_DEFAULT_POWER_OFF_MS,
    };
}

static bool find_saved(struct sim_slot *slot, size_t index, struct sim_store *store,
                       struct otp_error *error)
{
    otp_autofree char *name = otp_format("%zu", index);
    struct sim_key key = sim_store_key('S', name);

    if (!sim_store_find(store, key, &slot->saved, error))
        return false;
    if (slot->saved.size == sizeof(struct saved))
        return true;

    otp_autofree struct saved *empty = otp_alloc(1, sizeof(*empty));
    sim_entry_release(&slot->saved);
    return sim_store_add(store, key, empty, sizeof(*empty), error) &&
           sim_store_find(store, key, &slot->saved, error);
}

static bool find_board(struct sim_slot *slot, struct sim_store *store, struct otp_error *error)
{
    struct saved *saved = saved_of(slot);

    if (saved->occupied && !sim_store_find(store, saved->key, &slot->board, error))
        return false;
    slot->model = sim_board_model(&slot->board);
    if (!slot->model) {
        sim_entry_release(&slot->board);
        saved->occupied = false;
    } else if (saved->changing) {
        memcpy(slot->board.data, saved->before, slot->board.size);
    }
    set_in_order(&saved->changing, false);
    return true;
}

/* Leaves `id` empty where the kernel does not tell. */
static void read_boot_id(char id[BOOT_ID_SIZE])
{
    FILE *file = fopen("/proc/sys/kernel/random/boot_id", "re");

    if (!file)
        return;
    if (!fgets(id, BOOT_ID_SIZE, file))
        id[0] = '\0';
    fclose(file);
}

/* Picks up where the last process left off. Its lines, if they dropped, did so at its last act. */
static void resume(struct sim_slot *slot, const char boot_id[BOOT_ID_SIZE])
{
    struct saved *saved = saved_of(slot);
    struct sim_board *board = slot->board.data;
    bool rebooted = strncmp(saved->boot_id, boot_id, BOOT_ID_SIZE) != 0;

    if (rebooted || slot->drops_lines)
        memset(saved->levels, 0, sizeof(saved->levels));
    if (board) {
        int64_t offset_us = board->now_us - now_us(&slot->clock);

        sim_slot_update_supply(slot, true);
        if (rebooted || saved->virtual_clock != slot->virtual_clock || offset_us > saved->offset_us)
            saved->offset_us = offset_us;
    }
    memcpy(saved->boot_id, boot_id, BOOT_ID_SIZE);
    saved->virtual_clock = slot->virtual_clock;
}

bool sim_slot_open(struct sim_slot *slot, size_t index, struct sim_store *store,
                   const struct sim_options *options, struct otp_error *error)
{
    char boot_id[BOOT_ID_SIZE] = "";

    pthread_mutex_init(&slot->lock, NULL);
    slot->virtual_clock = options->virtual_clock;
    slot->durable = options->directory != NULL;
    slot->drops_lines = options->drop_released_lines;
    if (!find_saved(slot, index, store, error) || !find_board(slot, store, error))
        return false;

    if (slot->durable)
        read_boot_id(boot_id);
    fit_hardware(slot, options);
    resume(slot, boot_id);
    return true;
}

void sim_slot_close(struct sim_slot *slot)
{
    if (slot->board.data) {
        sim_slot_begin_from_other_thread(slot); /* so that lines which drop do so now */
        sim_slot_end(slot);
    }
    free(slot->receiver);
    sim_entry_release(&slot->board);
    sim_entry_release(&slot->saved);
    pthread_mutex_destroy(&slot->lock);
}

struct sim_key sim_slot_key(const struct sim_slot *slot)
{
    return saved_of(slot)->key;
}

bool sim_slot_holds(const struct sim_slot *slot, struct sim_key key)
{
    return slot->board.data && memcmp(&saved_of(slot)->key, &key, sizeof(key)) == 0;
}

void sim_slot_insert(struct sim_slot *slot, struct sim_key key, struct sim_entry entry)
{
    struct saved *saved = saved_of(slot);
    struct sim_board *board = entry.data;

    sim_slot_remove(slot);
    pthread_mutex_lock(&slot->lock);
    slot->board = entry;
    slot->model = sim_board_model(&entry);
    sim_board_disconnect(board, slot->model);
    saved->key = key;
    saved->offset_us = board->now_us - now_us(&slot->clock);
    set_in_order(&saved->occupied, true);
    sim_slot_update_supply(slot, true);
    pthread_mutex_unlock(&slot->lock);
}

void sim_slot_remove(struct sim_slot *slot)
{
    struct sim_board *board = sim_slot_begin_from_other_thread(slot);

    if (board)
        sim_board_disconnect(board, slot->model);
    set_in_order(&saved_of(slot)->occupied, false);
    sim_entry_release(&slot->board);
    sim_slot_end(slot);
}
