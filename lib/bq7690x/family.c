#include "lib/bq7690x/family.h"

#include "lib/bq7690x/causes.h"

const struct otp_option bq7690x_options[] = {
    [BQ7690X_OPTION_CELL_MIN] = {"cell_min_mv", 2500, 0, 5500, false},
    [BQ7690X_OPTION_CELL_MAX] = {"cell_max_mv", 4250, 0, 5500, false},
    [BQ7690X_OPTION_SPREAD_MAX] = {"cell_spread_max_mv", 200, 0, 5500, false},
    [BQ7690X_OPTION_STACK_MIN] = {"stack_min_mv", 0, 0, 38500, false},
    [BQ7690X_OPTION_STACK_MAX] = {"stack_max_mv", 0, 0, 38500, false},
    [BQ7690X_OPTION_TEMPERATURE_MIN] = {"temperature_min_c", 0, -40, 110, false},
    [BQ7690X_OPTION_TEMPERATURE_MAX] = {"temperature_max_c", 60, -40, 110, false},
    [BQ7690X_OPTION_CURRENT_MIN] = {"current_min_ma", -100, INT16_MIN, INT16_MAX, false},
    [BQ7690X_OPTION_CURRENT_MAX] = {"current_max_ma", 100, INT16_MIN, INT16_MAX, false},
    [BQ7690X_OPTION_TEST_FETS] = {"test_fets", .is_boolean = true},
    [BQ7690X_OPTION_TEST_BALANCING] = {"test_balancing", .is_boolean = true},
};

int bq7690x_option(const struct otp_recipe *recipe, enum bq7690x_option option)
{
    return otp_option_value(recipe, &bq7690x_options[option]);
}

const struct otp_family bq7690x_family = {
    .name = "bq7690x",
    .bus = OTP_BUS_I2C,
    .parts = bq7690x_parts,
    .causes = bq7690x_causes,
    .options = bq7690x_options,
    .option_count = OTP_COUNT(bq7690x_options),
    .check = bq7690x_check,
    .is_usable_key = bq7690x_is_usable_key,
    .checker = &bq7690x_checker,
    .list_protections = bq7690x_list_protections,
    .unnamed = bq7690x_unnamed,
    .run = bq7690x_run,
    .probe = bq7690x_probe,
    .play = bq7690x_play,
    .export_c = bq7690x_export_c,
    .worst_case_ms = BQ7690X_LIMIT_MS + BQ7690X_OVERRUN_MS,
    .power_cycles = BQ7690X_LIMIT_CYCLES + BQ7690X_OVERRUN_CYCLES,
};
