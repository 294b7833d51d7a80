/* BQ7961x and BQ7965x, alone, in a daisy chain or behind a BQ79600, over a UART. */
#pragma once

#include "lib/flow/family.h"

extern const struct otp_family bq7961x_family;

/* Ended by NULL. */
extern const struct otp_part *const bq7961x_parts[];
