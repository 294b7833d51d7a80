/* How a set's instruments are wired to its slots, and the clock that they share. */
#include "lib/sim/instruments/instrument.h"

#define SETTLE_US      10000.0F
#define SLOW_SETTLE_US 1000000.0F
#define WOBBLE         0.03F

struct sim_instruments *sim_instruments_open(struct sim_world *world, size_t first_slot,
                                             size_t slots)
{
    struct sim_instruments *set = otp_alloc(1, sizeof(*set) + slots * sizeof(set->seen_us[0]));

    pthread_mutex_init(&set->lock, NULL);
    set->slots = sim_world_slots(world, first_slot, slots);
    set->slot_count = slots;
    for (enum sim_role role = 0; role < SIM_ROLE_COUNT; role++)
        sim_instrument_open(&set->instruments[role], set, role);
    for (size_t i = 0; i < slots; i++)
        set->slots[i].instruments = set;
    return set;
}

void sim_instruments_close(struct sim_instruments *set)
{
    if (!set)
        return;
    for (size_t i = 0; i < set->slot_count; i++) {
        set->slots[i].instruments = NULL;
        sim_slot_feed(&set->slots[i], &(struct sim_feed){0});
    }
    pthread_mutex_destroy(&set->lock);
    free(set);
}

static bool is_on(struct otp_line *relay)
{
    bool on = false;

    return relay->get(relay, &on) && on;
}

static int64_t slot_now_us(struct sim_slot *slot)
{
    return slot->clock.now_us(&slot->clock);
}

/* Shared leads go with the relays. With none on, they go to the caller, or to a powered board. */
static int claim(const struct sim_instruments *set, const struct sim_slot *slot)
{
    return is_on(slot->fixture.cells_relay) * 8 + is_on(slot->fixture.current_relay) * 4 +
           (slot == set->caller) * 2 + is_on(slot->fixture.power);
}

/* Virtual clocks have no common time, so the set's goes on by what its users have spent. */
void sim_set_begin(struct sim_instruments *set, struct sim_slot *caller)
{
    pthread_mutex_lock(&set->lock);
    set->caller = caller;
    if (!set->slots->virtual_clock) {
        set->now_us = otp_monotonic_us();
        return;
    }
    for (size_t i = 0; i < set->slot_count; i++) {
        if (caller && claim(set, &set->slots[i]) == 0)
            continue;

        int64_t now_us = slot_now_us(&set->slots[i]);
        set->now_us += now_us - set->seen_us[i];
        set->seen_us[i] = now_us;
    }
}

void sim_set_end(struct sim_instruments *set)
{
    pthread_mutex_unlock(&set->lock);
}

static void feed_slots(struct sim_instruments *set)
{
    const struct instrument *source = &set->instruments[SIM_CURRENT_SOURCE];
    struct sim_feed feed = {.may_be_stuck_on = source->faults & ~sim_bit(LEFT_ON)};

    for (size_t i = 0; i < set->slot_count; i++) {
        feed.current_relays += is_on(set->slots[i].fixture.current_relay);
        feed.cells_relays += is_on(set->slots[i].fixture.cells_relay);
    }

    float share =
        (has_fault(source, REVERSED) ? 1.0F : -1.0F) / fmaxf(1, (float)feed.current_relays);
    feed.stimulus.current_ma = source->channels[0].output;
    feed.stimulus.current_ma.from *= share;
    feed.stimulus.current_ma.to *= share;
    for (size_t i = 0; i < SIM_CELLS; i++)
        feed.stimulus.cells_mv[i] = set->instruments[SIM_CELL_SOURCE].channels[i].output;

    for (size_t i = 0; i < set->slot_count; i++) {
        struct sim_feed own = feed;

        if (set->slots->virtual_clock)
            sim_stimulus_shift(&own.stimulus, slot_now_us(&set->slots[i]) - set->now_us);
        sim_slot_feed(&set->slots[i], &own);
    }
}

void sim_instruments_follow_relays(struct sim_instruments *set, struct sim_slot *caller)
{
    sim_set_begin(set, caller);
    feed_slots(set);
    sim_set_end(set);
}

/* Returns true if the output has a new course. One that is switched off drops at once. */
static bool steer(struct instrument *instrument, unsigned index)
{
    struct sim_signal *output = &instrument->channels[index].output;
    bool on = instrument->channels[index].settings[ON] > 0;
    double factor = has_fault(instrument, FAR_OFF) ? 0.8 : 1;
    float to = on ? (float)(instrument->model->target(instrument, index) * factor) : 0;
    float wobble = has_fault(instrument, UNSTEADY) ? WOBBLE : 0;

    if (to == output->to && wobble == output->wobble && (on || output->from == 0))
        return false;
    *output = (struct sim_signal){
        .since_us = instrument->set->now_us,
        .from = on ? (float)sim_signal_at(output, instrument->set->now_us) : 0,
        .to = to,
        .settle_us = has_fault(instrument, SLOW_SETTLING) ? SLOW_SETTLE_US : SETTLE_US,
        .wobble = wobble,
    };
    return true;
}

static void note_highest(struct instrument *instrument, const double *settings)
{
    double amps = instrument->model->is_ngi ? settings[AMPS] / 1000 : settings[AMPS];

    instrument->highest_volts = fmax(instrument->highest_volts, settings[ON] * settings[VOLTS]);
    instrument->highest_amps = fmax(instrument->highest_amps, settings[ON] * amps);
}

void sim_set_update(struct instrument *instrument)
{
    bool changed = false;

    for (unsigned i = 0; instrument->model->target && i < instrument->model->channels; i++) {
        changed |= steer(instrument, i);
        note_highest(instrument, instrument->channels[i].settings);
    }
    if (changed)
        feed_slots(instrument->set);
}

struct sim_pins sim_set_probe(struct sim_instruments *set)
{
    struct sim_pins found = {0};
    double current_ma = 0;
    int best = -1;

    for (size_t i = 0; i < set->slot_count; i++) {
        struct sim_pins pins = sim_slot_probe(&set->slots[i]);
        int rank = claim(set, &set->slots[i]);

        current_ma += pins.current_ma;
        if (rank > best) {
            best = rank;
            found = pins;
        }
    }
    found.current_ma = current_ma;
    return found;
}
