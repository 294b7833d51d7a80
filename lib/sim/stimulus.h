/* What bench instruments do to a board, and what they find there. All of it is plain data. */
#pragma once

#include <math.h>

#include "lib/base/base.h"

#define SIM_CELLS 16

/* A quantity that settles from one value to another. All zeros is a steady 0. */
struct sim_signal {
    int64_t since_us;
    float from, to;
    float settle_us; /* the time constant */
    float wobble;    /* the share by which it swings, slowly and for ever */
};

static inline double sim_signal_at(const struct sim_signal *signal, int64_t now_us)
{
    double age_us = fmax(0, (double)(now_us - signal->since_us)), value = signal->to;

    if (signal->settle_us > 0)
        value += (signal->from - signal->to) * exp(-age_us / signal->settle_us);
    return signal->wobble > 0 ? value * (1 + signal->wobble * sin(age_us / 117000)) : value;
}

struct sim_stimulus {
    struct sim_signal current_ma; /* through the sense resistor; discharge is negative */
    struct sim_signal cells_mv[SIM_CELLS];
    bool has_cells; /* the cell source is connected, also to PACK and LD */
};

/* The same on a clock that is `ahead_us` ahead. */
static inline void sim_stimulus_shift(struct sim_stimulus *stimulus, int64_t ahead_us)
{
    stimulus->current_ma.since_us += ahead_us;
    for (size_t i = 0; i < SIM_CELLS; i++)
        stimulus->cells_mv[i].since_us += ahead_us;
}

/* The true values at a board. Here and below, cells are counted as the bench is wired to them. */
struct sim_pins {
    double cells_mv[SIM_CELLS], stack_mv, current_ma, celsius;
};

/* True values at which to ask what a board would report. Each of its cells has `cell_mv`. */
struct sim_point {
    double current_ma, cell_mv, celsius;
};

/* Means over many readings. */
struct sim_report {
    unsigned cells;
    double current_ma, cells_mv[SIM_CELLS], stack_mv, pack_mv, load_mv, die_celsius, ts1_celsius;
};
