/* A board with a BQ76905 or BQ76907. See docs/simulator-bq7690x.md. */
#pragma once

#include "lib/sim/model.h"

/* What the chip measures while it has its factory trim. */
struct sim_bq7690x_readings {
    int cell_mv[7];
    int stack_mv;
    int celsius;
    int current_ma; /* charging is positive */
    int reg18_counts, vss_counts, ts_counts;
};

extern const struct sim_model sim_bq7690x;

/* Puts these in the place of what the fixture and the faults give, from the next scan on. */
void sim_bq7690x_set_readings(void *state, const struct sim_bq7690x_readings *readings);
