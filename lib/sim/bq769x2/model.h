/* A board with a BQ76952, a BQ76942 or one of their kin. See docs/simulator-bq769x2.md. */
#pragma once

#include "lib/sim/model.h"

extern const struct sim_model sim_bq769x2;
