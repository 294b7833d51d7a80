/* BQ76905 and BQ76907, over I2C. They have no OTP that a customer can burn. */
#pragma once

#include "lib/flow/family.h"

extern const struct otp_family bq7690x_family;

/* Ended by NULL. */
extern const struct otp_part *const bq7690x_parts[];
