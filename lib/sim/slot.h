/*
 * One slot of the simulated fixture: its clock, its lines and the board in it. wire.c adds the
 * buses. A slot has a lock of its own, which nobody holds while time passes.
 */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "lib/sim/board.h"
#include "lib/sim/world.h"

enum sim_line_role {
    SIM_LINE_POWER,
    SIM_LINE_PACK,
    SIM_LINE_WAKE,
    SIM_LINE_PASS_LAMP,
    SIM_LINE_FAIL_LAMP,
    SIM_LINE_PRESENCE,
    SIM_LINE_COUNT,
};

struct sim_line {
    struct otp_line line;
    struct sim_slot *slot;
    enum sim_line_role role;
};

/* What the UART has received, or is about to. */
struct sim_receiver {
    uint8_t bytes[16384]; /* 128 registers of each of 64 devices, with their framing */
    size_t length;
    int64_t last_us; /* when the last of them is in */
};

struct sim_slot {
    struct otp_fixture fixture;
    struct otp_clock clock;
    struct otp_i2c i2c;
    struct otp_uart uart;
    struct sim_line lines[SIM_LINE_COUNT];
    struct sim_receiver *receiver; /* NULL until the UART is used */
    struct sim_slot *neighbour;    /* where crossed wiring leads, or NULL */
    bool virtual_clock, drops_lines, durable;
    _Atomic int64_t lag_us; /* how far the slot's clock is behind the real one */

    pthread_mutex_t lock;
    struct sim_entry saved; /* what outlives the process */
    struct sim_entry board; /* with no data while the slot is empty */
    const struct sim_model *model;
};

/* Sets up a zeroed slot, with the board and the levels that it was left with. */
OTP_MUST_CHECK bool sim_slot_open(struct sim_slot *slot, size_t index, struct sim_store *store,
                                  const struct sim_options *options, struct otp_error *error);
void sim_slot_close(struct sim_slot *slot);

/* One thread at a time may call these four. The slot takes over `entry`. */
struct sim_key sim_slot_key(const struct sim_slot *slot);
bool sim_slot_holds(const struct sim_slot *slot, struct sim_key key);
void sim_slot_insert(struct sim_slot *slot, struct sim_key key, struct sim_entry entry);
void sim_slot_remove(struct sim_slot *slot);

/*
 * Locks the slot, and returns its board or NULL, brought up to `at_us` on the slot's clock. If the
 * process dies before sim_slot_end(), the board is put back as it was. A thread other than the one
 * that drives the slot uses the second form, which never takes the board past that thread's time.
 */
struct sim_board *sim_slot_begin(struct sim_slot *slot, int64_t at_us);
struct sim_board *sim_slot_begin_from_other_thread(struct sim_slot *slot);
void sim_slot_end(struct sim_slot *slot);

/* Between a beginning and its end: gives the board the supply and wake level that lines and faults
 * call for. */
void sim_slot_update_supply(struct sim_slot *slot, bool excused);

/* Lets the slot's time pass until a transfer ends. */
void sim_slot_wait(struct sim_slot *slot, int64_t until_us);

/* In wire.c: fills in the slot's `i2c` and `uart`. */
void sim_wire_connect(struct sim_slot *slot);
