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
#define ROOM_CELSIUS 25

struct saved {
    char boot_id[BOOT_ID_SIZE];
    bool virtual_clock;
    _Atomic int64_t virtual_us;
    bool levels[SIM_LINE_HOLD]; /* the rest are in the circuit */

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

bool *sim_slot_level(const struct sim_slot *slot, enum sim_line_role role)
{
    return role < SIM_LINE_HOLD ? &saved_of(slot)->levels[role]
                                : &sim_slot_circuit(slot)->levels[role - SIM_LINE_HOLD];
}

int64_t sim_slot_offset_us(const struct sim_slot *slot)
{
    return saved_of(slot)->offset_us;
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

struct sim_board *sim_slot_begin(struct sim_slot *slot, int64_t at_us)
{
    struct saved *saved = saved_of(slot);

    pthread_mutex_lock(&slot->lock);
    struct sim_board *board = slot->board.data;
    if (board && slot->durable) {
        memcpy(saved->before, board, slot->board.size);
        set_in_order(&saved->changing, true);
    }
    sim_slot_catch_up(slot, at_us, saved->offset_us);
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

void sim_slot_feed(struct sim_slot *slot, const struct sim_feed *feed)
{
    const struct sim_board *board = sim_slot_begin_from_other_thread(slot);

    slot->feed = *feed;
    if (board)
        sim_slot_update_supply(slot, false);
    sim_slot_end(slot);
}

struct sim_pins sim_slot_probe(struct sim_slot *slot)
{
    struct sim_board *board = sim_slot_begin_from_other_thread(slot);
    struct sim_pins pins = {.celsius = ROOM_CELSIUS};

    if (sim_board_is_seated(board) && slot->model->probe)
        slot->model->probe(board->state, board->now_us, &pins);
    sim_slot_end(slot);
    return pins;
}

static bool set_line(struct otp_line *base, bool on)
{
    struct sim_line *line = OTP_CONTAINER(base, struct sim_line, line);
    struct sim_slot *slot = line->slot;
    bool *level = sim_slot_level(slot, line->role), done = true;
    int64_t at_us = now_us(&slot->clock);

    if (line->role == SIM_LINE_PRESENCE)
        return false;

    const struct sim_board *board = sim_slot_begin(slot, at_us);
    enum sim_relay relay = on != *level ? sim_relay_of(line->role) : SIM_RELAY_COUNT;
    if (relay < SIM_RELAY_COUNT)
        done = sim_slot_drive_relay(slot, relay, on, at_us);
    if (on != *level && line->role == SIM_LINE_SPI_SWITCH)
        slot->switched_us = at_us + OTP_MS(slot->setup.spi_switch_ms);
    if (done)
        *level = on;
    sim_slot_catch_up(slot, at_us, saved_of(slot)->offset_us);
    if (board)
        sim_slot_update_supply(slot, false);
    sim_slot_end(slot);
    if (slot->instruments && (relay == SIM_CURRENT_RELAY || relay == SIM_CELLS_RELAY))
        sim_instruments_follow_relays(slot->instruments, slot);
    return done;
}

static bool get_line(struct otp_line *base, bool *on)
{
    struct sim_line *line = OTP_CONTAINER(base, struct sim_line, line);
    struct sim_slot *slot = line->slot;

    pthread_mutex_lock(&slot->lock);
    *on = line->role == SIM_LINE_PRESENCE ? sim_board_is_seated(slot->board.data)
                                          : *sim_slot_level(slot, line->role);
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
    *sim_slot_level(slot, role) &= fitted;
    return fitted ? &slot->lines[role].line : NULL;
}

static void fit_buses(struct sim_slot *slot, const struct sim_setup *setup)
{
    slot->fixture.i2c = setup->no_i2c ? NULL : &slot->i2c;
    slot->fixture.spi = setup->no_spi ? NULL : &slot->spi;
    slot->fixture.spi_switch = fit_line(slot, SIM_LINE_SPI_SWITCH,
                                        !setup->no_i2c && !setup->no_spi && !setup->no_spi_switch);
}

static void fit_hardware(struct sim_slot *slot, const struct sim_options *options)
{
    slot->clock = (struct otp_clock){.now_us = now_us, .sleep_us = sleep_us};
    sim_wire_connect(slot);
    slot->fixture = (struct otp_fixture){
        .clock = &slot->clock,
        .uart = &slot->uart,
        .power = fit_line(slot, SIM_LINE_POWER, true),
        .pack = fit_line(slot, SIM_LINE_PACK, !options->no_pack_relay),
        .wake = fit_line(slot, SIM_LINE_WAKE, !options->no_wake_line),
        .presence = fit_line(slot, SIM_LINE_PRESENCE, options->presence_switch),
        .pass_lamp = fit_line(slot, SIM_LINE_PASS_LAMP, true),
        .fail_lamp = fit_line(slot, SIM_LINE_FAIL_LAMP, true),
        .power_off_ms = OTP_DEFAULT_POWER_OFF_MS,
        .hold = fit_line(slot, SIM_LINE_HOLD, true),
        .busy = fit_line(slot, SIM_LINE_BUSY, true),
        .current_relay = fit_line(slot, SIM_LINE_CURRENT, true),
        .cells_relay = fit_line(slot, SIM_LINE_CELLS, true),
    };
    fit_buses(slot, &slot->setup);
}

/* A running station reads these members with no lock, so they are written only if they change. */
static void tell_station(struct sim_slot *slot, const struct sim_setup *setup)
{
    if (setup->no_hold_line != slot->setup.no_hold_line)
        slot->fixture.hold = fit_line(slot, SIM_LINE_HOLD, !setup->no_hold_line);
    if (setup->no_i2c != slot->setup.no_i2c || setup->no_spi != slot->setup.no_spi ||
        setup->no_spi_switch != slot->setup.no_spi_switch)
        fit_buses(slot, setup);
    if (setup->slots_per_bus != slot->setup.slots_per_bus && !slot->virtual_clock)
        slot->fixture.next_start_us =
            setup->slots_per_bus > 1
                ? &(slot - slot->index % setup->slots_per_bus)->bus.next_start_us
                : NULL;
    if (setup->power_on_ms != slot->setup.power_on_ms)
        slot->fixture.power_on_ms = setup->power_on_ms;
    if (setup->power_off_ms != slot->setup.power_off_ms)
        slot->fixture.power_off_ms =
            setup->power_off_ms ? setup->power_off_ms : OTP_DEFAULT_POWER_OFF_MS;
}

void sim_slot_set_up(struct sim_slot *slot, const struct sim_setup *setup)
{
    const struct sim_board *board = sim_slot_begin_from_other_thread(slot);

    for (enum sim_relay i = 0; i < SIM_RELAY_COUNT; i++) {
        if (sim_slot_relay(slot, i)->stuck && setup->relay_faults[i] == SIM_RELAY_SOUND)
            sim_slot_settle_relays(slot);
    }
    tell_station(slot, setup);
    slot->setup = *setup;
    slot->openings = 0;
    if (board)
        sim_slot_update_supply(slot, true);
    sim_slot_end(slot);
}

/* Finds one of the slot's entries, or makes it. What an older one lacks at its end is zeros. */
static bool find_entry(struct sim_store *store, struct sim_key key, size_t size,
                       struct sim_entry *entry, struct otp_error *error)
{
    return sim_store_find(store, key, entry, error) &&
           (entry->size == size || sim_store_grow(store, key, entry, size, error));
}

static bool find_saved(struct sim_slot *slot, struct sim_store *store, struct otp_error *error)
{
    otp_autofree char *name = otp_format("%zu", slot->index);

    return find_entry(store, sim_store_key('S', name), sizeof(struct saved), &slot->saved, error) &&
           find_entry(store, sim_store_key('C', name), sizeof(struct sim_circuit), &slot->circuit,
                      error);
}

static bool find_board(struct sim_slot *slot, struct sim_store *store, struct otp_error *error)
{
    struct saved *saved = saved_of(slot);

    if (saved->occupied && !sim_store_find(store, saved->key, &slot->board, error))
        return false;
    if (saved->changing && slot->board.data && slot->board.size <= sizeof(saved->before))
        memcpy(slot->board.data, saved->before, slot->board.size);
    set_in_order(&saved->changing, false);
    if (!sim_board_upgrade(store, saved->key, &slot->board, error))
        return false;

    slot->model = sim_board_model(&slot->board);
    if (!slot->model) {
        sim_entry_release(&slot->board);
        saved->occupied = false;
    }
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

    for (enum sim_line_role role = 0; role < SIM_LINE_COUNT; role++)
        *sim_slot_level(slot, role) &= !rebooted && !slot->drops_lines;
    sim_slot_settle_relays(slot);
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
    pthread_mutex_init(&slot->bus.lock, NULL);
    slot->index = index;
    slot->virtual_clock = options->virtual_clock;
    slot->durable = options->directory != NULL;
    slot->drops_lines = options->drop_released_lines;
    if (!find_saved(slot, store, error) || !find_board(slot, store, error))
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
    sim_entry_release(&slot->circuit);
    pthread_mutex_destroy(&slot->bus.lock);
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

void sim_slot_insert(struct sim_slot *slot, struct sim_key key, struct sim_entry entry,
                     const struct sim_microcontroller *mcu)
{
    struct saved *saved = saved_of(slot);
    struct sim_board *board = entry.data;

    sim_slot_remove(slot);
    pthread_mutex_lock(&slot->lock);
    slot->board = entry;
    sim_slot_circuit(slot)->microcontroller = *mcu;
    slot->model = sim_board_model(&entry);
    sim_board_disconnect(board, slot->model);
    slot->pin_missed = sim_board_chances(board, slot->setup.pin_misses_ppm);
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
