#include "lib/bq769x2/family.h"

#include "lib/bq769x2/steps.h"

static const struct otp_option options[] = {OTP_OPTION_CELL_MIN_MV, OTP_OPTION_CELL_MAX_MV};

const struct otp_family bq769x2_family = {
    .name = "bq769x2",
    .bus = OTP_BUS_I2C,
    .part_buses = bq769x2_part_buses,
    .recipe_buses = bq769x2_recipe_buses,
    .permanent = true,
    .unit_data_size = 32,
    .burn_limit_ms = BQ769X2_MANU_DATA_LIMIT_MS, /* OTP_WRITE itself takes less */
    .parts = bq769x2_parts,
    .causes = bq769x2_causes,
    .options = options,
    .option_count = OTP_COUNT(options),
    .check = bq769x2_check,
    .check_unit = bq769x2_check_unit,
    .is_usable_key = bq769x2_is_usable_key,
    .checker = &bq769x2_checker,
    .list_protections = bq769x2_list_protections,
    .unnamed = bq769x2_unnamed,
    .require_bench = bq769x2_require_bench,
    .calibration_ms = bq769x2_calibration_ms,
    .run = bq769x2_run,
    .probe = bq769x2_probe,
    .play = bq769x2_play,
    .bqz_device_number = 0x7692,
    .oldest_bqz_version = 0.36,
    /* Two stages of two phases each, and the step that is under way when the time is up. */
    .worst_case_ms = 4 * BQ769X2_PHASE_MS + BQ769X2_STEP_LIMIT_MS,
    .power_cycles = 5 * BQ769X2_PHASE_POWER_CYCLES,
};
