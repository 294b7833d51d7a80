/*
 * One slot of the simulated fixture: its clock, its lines and the board in it. supply.c adds the
 * relays, and wire.c the buses. A slot has a lock of its own, which nobody holds while time passes.
 */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "lib/sim/microcontroller.h"
#include "lib/sim/setup.h"
#include "lib/sim/world.h"

enum sim_line_role {
    SIM_LINE_POWER,
    SIM_LINE_PACK,
    SIM_LINE_WAKE,
    SIM_LINE_PASS_LAMP,
    SIM_LINE_FAIL_LAMP,
    SIM_LINE_PRESENCE,
    SIM_LINE_HOLD,
    SIM_LINE_BUSY,
    SIM_LINE_SPI_SWITCH,
    SIM_LINE_CURRENT,
    SIM_LINE_CELLS,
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

    uint8_t unsent[4096]; /* what a stalled adapter has taken from the host */
    size_t unsent_length;
};

struct sim_contact {
    bool closed; /* and the supply has risen */
    bool moving, stuck;
    int64_t moves_us;
};

/* What outlives the process beside the slot's first entry, whose layout is that of release 1. */
struct sim_circuit {
    bool levels[SIM_LINE_COUNT - SIM_LINE_HOLD];
    struct sim_contact relays[SIM_CURRENT_RELAY];
    struct sim_microcontroller microcontroller; /* of the board that is in the slot */
    struct sim_contact bench_relays[SIM_RELAY_COUNT - SIM_CURRENT_RELAY];
};

/* What the instruments offer at a slot's relays. */
struct sim_feed {
    struct sim_stimulus stimulus;          /* on the slot's clock */
    unsigned current_relays, cells_relays; /* how many are on, of the slots that share them */
    bool may_be_stuck_on; /* the current source is faulty, so a relay may have to cut its current */
};

/* A bus that slots share through a multiplexer. Its lock is taken before a slot's. */
struct sim_bus {
    pthread_mutex_t lock;
    int64_t free_us;
    _Atomic int64_t next_start_us; /* the station's: see struct otp_fixture */
    const struct sim_slot *connected;
};

struct sim_slot {
    struct otp_fixture fixture;
    struct otp_clock clock;
    struct otp_i2c i2c;
    struct otp_uart uart;
    struct otp_spi spi;
    int64_t switched_us; /* when the bus switch has changed over */
    struct sim_line lines[SIM_LINE_COUNT];
    struct sim_receiver *receiver; /* NULL until the UART is used */
    struct sim_slot *neighbour;    /* where crossed wiring leads, or NULL */
    size_t index;                  /* in the world's array of slots */
    struct sim_bus bus;            /* that of the first slot behind a multiplexer serves them all */
    bool virtual_clock, drops_lines, durable;
    _Atomic int64_t lag_us; /* how far the slot's clock is behind the real one */

    pthread_mutex_t lock;
    struct sim_entry saved; /* what outlives the process */
    struct sim_entry circuit;
    struct sim_setup setup;
    unsigned openings;      /* of faulty relays, since the setup was given */
    bool pin_missed;        /* a bus pin has not reached the board since it was put in */
    struct sim_entry board; /* with no data while the slot is empty */
    const struct sim_model *model;
    struct sim_feed feed;
    struct sim_instruments *instruments; /* or NULL; it needs no lock */
};

/* Sets up a zeroed slot, with the board and the levels that it was left with. */
OTP_MUST_CHECK bool sim_slot_open(struct sim_slot *slot, size_t index, struct sim_store *store,
                                  const struct sim_options *options, struct otp_error *error);
void sim_slot_close(struct sim_slot *slot);
void sim_slot_set_up(struct sim_slot *slot, const struct sim_setup *setup);

static inline struct sim_circuit *sim_slot_circuit(const struct sim_slot *slot)
{
    return slot->circuit.data;
}

static inline struct sim_contact *sim_slot_relay(const struct sim_slot *slot, enum sim_relay which)
{
    struct sim_circuit *circuit = sim_slot_circuit(slot);

    return which < SIM_CURRENT_RELAY ? &circuit->relays[which]
                                     : &circuit->bench_relays[which - SIM_CURRENT_RELAY];
}

/* The board's time less the slot's. */
int64_t sim_slot_offset_us(const struct sim_slot *slot);

bool *sim_slot_level(const struct sim_slot *slot, enum sim_line_role role);

/* One thread at a time may call these four. The slot takes over `entry`. */
struct sim_key sim_slot_key(const struct sim_slot *slot);
bool sim_slot_holds(const struct sim_slot *slot, struct sim_key key);
void sim_slot_insert(struct sim_slot *slot, struct sim_key key, struct sim_entry entry,
                     const struct sim_microcontroller *mcu);
void sim_slot_remove(struct sim_slot *slot);

/*
 * Locks the slot, and returns its board or NULL, brought up to `at_us` on the slot's clock. If the
 * process dies before sim_slot_end(), the board is put back as it was. A thread other than the one
 * that drives the slot uses the second form, which never takes the board past that thread's time.
 */
struct sim_board *sim_slot_begin(struct sim_slot *slot, int64_t at_us);
struct sim_board *sim_slot_begin_from_other_thread(struct sim_slot *slot);
void sim_slot_end(struct sim_slot *slot);

/* For the instruments, which hold their own lock. These two take the slot's. */
void sim_slot_feed(struct sim_slot *slot, const struct sim_feed *feed);
struct sim_pins sim_slot_probe(struct sim_slot *slot);

/* In instruments/set.c: to be called with no lock, after `caller` has set a relay of the bench. */
void sim_instruments_follow_relays(struct sim_instruments *set, struct sim_slot *caller);

/* In world.c. */
struct sim_slot *sim_world_slots(struct sim_world *world, size_t first, size_t count);

/*
 * In supply.c, for use between a beginning and its end.
 */

/* Gives the board the supply and the levels that relays, lines and faults call for. */
void sim_slot_update_supply(struct sim_slot *slot, bool excused);

/* Lets relays and the board go on until `at_us`. The board's clock is `offset_us` ahead. */
void sim_slot_catch_up(struct sim_slot *slot, int64_t at_us, int64_t offset_us);

/* The relay that a line drives, or SIM_RELAY_COUNT. */
enum sim_relay sim_relay_of(enum sim_line_role role);

/* Changes a relay's line. Returns false if it cannot be set. */
bool sim_slot_drive_relay(struct sim_slot *slot, enum sim_relay which, bool on, int64_t now_us);

/* Makes the relays follow their lines at once, even those that were stuck. */
void sim_slot_settle_relays(struct sim_slot *slot);

/* False while SCL is low because nothing feeds its pull-up. */
bool sim_slot_has_pull_ups(struct sim_slot *slot);

/* Lets the slot's time pass until a transfer ends. */
void sim_slot_wait(struct sim_slot *slot, int64_t until_us);

/* In wire.c: fills in the slot's `i2c`, `spi` and `uart`. */
void sim_wire_connect(struct sim_slot *slot);
