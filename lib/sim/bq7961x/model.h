/*
 * A board with BQ7961x or BQ7965x monitors: a lone chip, a daisy chain of `options.devices`, or a
 * chain behind a BQ79600 if `options.bridge` is true. See docs/simulator-bq7961x.md.
 */
#pragma once

#include "lib/sim/model.h"

extern const struct sim_model sim_bq7961x;
