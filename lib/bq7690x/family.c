#include "lib/bq7690x/family.h"

const struct otp_family bq7690x_family = {
    .name = "bq7690x",
    .bus = OTP_BUS_I2C,
    .parts = bq7690x_parts,
};
