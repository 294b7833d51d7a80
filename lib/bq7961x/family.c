#include "lib/bq7961x/family.h"

const struct otp_family bq7961x_family = {
    .name = "bq7961x",
    .bus = OTP_BUS_UART,
    .permanent = true,
    .unit_data_size = 8,
    .burn_limit_ms = 1000,
    .parts = bq7961x_parts,
};
