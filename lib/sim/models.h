/* The list of simulated chips. */
#pragma once

#include "lib/sim/model.h"

/* Every model, ended by NULL. */
extern const struct sim_model *const sim_models[];

/* NULL if no model has that part. */
const struct sim_model *sim_model_find(const char *part);
