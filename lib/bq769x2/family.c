#include "lib/bq769x2/family.h"

const struct otp_family bq769x2_family = {
    .name = "bq769x2",
    .bus = OTP_BUS_I2C,
    .permanent = true,
    .unit_data_size = 32,
    .burn_limit_ms = 2200,
    .parts = bq769x2_parts,
};
