#include "lib/bq7961x/family.h"

#include "lib/bq7961x/causes.h"
#include "lib/bq7961x/registers.h"
#include "lib/flow/cells.h"

const struct otp_option bq7961x_options[] = {
    [BQ7961X_OPTION_DEVICES] = {"devices", 1, 1, BQ7961X_DEVICE_LIMIT, false},
    [BQ7961X_OPTION_BRIDGE] = {"bridge", .is_boolean = true},
    [BQ7961X_OPTION_BURN_WAIT_MS] = {"burn_wait_ms", 200, 200, BQ7961X_BURN_LIMIT_MS, false},
    [BQ7961X_OPTION_STACK_MIN] = {"stack_min_mv", BQ7961X_BURN_MIN_MV, BQ7961X_BURN_MIN_MV,
                                  BQ7961X_BURN_MAX_MV, false},
    [BQ7961X_OPTION_MARGIN_READ] = {"margin_read", .is_boolean = true},
    [BQ7961X_OPTION_CELL_MIN] = OTP_OPTION_CELL_MIN_MV,
    [BQ7961X_OPTION_CELL_MAX] = OTP_OPTION_CELL_MAX_MV,
};

int bq7961x_option(const struct otp_recipe *recipe, enum bq7961x_option option)
{
    return otp_option_value(recipe, &bq7961x_options[option]);
}

static unsigned chain_ms(const struct otp_recipe *recipe)
{
    return 2 * BQ7961X_LIMIT_DEVICE_MS * (unsigned)bq7961x_option(recipe, BQ7961X_OPTION_DEVICES);
}

const struct otp_family bq7961x_family = {
    .name = "bq7961x",
    .bus = OTP_BUS_UART,
    .permanent = true,
    .unit_data_size = BQ7961X_CUST_MISC_SIZE,
    .burn_limit_ms = BQ7961X_BURN_LIMIT_MS,
    .parts = bq7961x_parts,
    .causes = bq7961x_causes,
    .options = bq7961x_options,
    .option_count = OTP_COUNT(bq7961x_options),
    .check = bq7961x_check,
    .checker = &bq7961x_checker,
    .list_protections = bq7961x_list_protections,
    .unnamed = bq7961x_unnamed,
    .run = bq7961x_run,
    .probe = bq7961x_probe,
    .worst_case_ms = 2 * (BQ7961X_LIMIT_MS + BQ7961X_OVERRUN_MS),
    .power_cycles = 2 * (BQ7961X_LIMIT_CYCLES + BQ7961X_OVERRUN_CYCLES),
    .extra_ms = chain_ms,
};
