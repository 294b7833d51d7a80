/* BQ76952, BQ76942 and their relatives, over I2C. */
#pragma once

#include "lib/flow/family.h"

extern const struct otp_family bq769x2_family;

/* Ended by NULL. */
extern const struct otp_part *const bq769x2_parts[];
