#include "lib/bq769x2/family.h"

#include "lib/bq769x2/causes.h"

const struct otp_family bq769x2_family = {
    .name = "bq769x2",
    .bus = OTP_BUS_I2C,
    .permanent = true,
    .unit_data_size = 32,
    .burn_limit_ms = 2200,
    .parts = bq769x2_parts,
    .causes = bq769x2_causes,
    .check = bq769x2_check,
    .check_unit = bq769x2_check_unit,
    .is_usable_key = bq769x2_is_usable_key,
    .run = bq769x2_run,
    .probe = bq769x2_probe,
    .play = bq769x2_play,
    .bqz_device_number = 0x7692,
    .oldest_bqz_version = 0.36,
};
