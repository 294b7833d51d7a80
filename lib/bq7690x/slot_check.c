/* A BQ7690x in the check of a slot. The mark in its RAM is CONFIG_UPDATE, which it never leaves. */
#include <assert.h>

#include "lib/bq7690x/chip.h"
#include "lib/bq7690x/family.h"
#include "lib/bqlink/slot_check.h"

static_assert(offsetof(struct bq7690x_chip, link) == 0, "see bqlink/slot_check.h");

static bool attach(void *chip, struct otp_run *run)
{
    bq7690x_chip_init(chip, run);
    return bq7690x_find(chip);
}

static bool power_off(void *chip)
{
    return bq7690x_power_off(chip);
}

static bool power_on(void *context, bool *kept_ram)
{
    struct bq7690x_chip *chip = context;

    if (!bq7690x_power_on(chip) || !bq7690x_await(chip, BQ7690X_FULLACCESS, BQ7690X_FULLACCESS))
        return false;
    *kept_ram = !bq7690x_is_fresh(chip);
    return true;
}

static bool mark_ram(void *chip)
{
    return bq7690x_enter_config(chip);
}

static enum otp_bus_status transfer(void *chip, size_t length)
{
    return bqlink_check_transfer(chip, BQ7690X_MEMORY_START, length);
}

static const struct otp_check_range varying[] = {{BQ7690X_CELL_1, BQ7690X_CURRENT + 1}, {0}};

const struct otp_checker bq7690x_checker = {
    .chip_size = sizeof(struct bq7690x_chip),
    .start_ms = 5, /* TI gives only a maximum, of 10 (SLUUCJ0 7.6) */
    .longest = BQLINK_BUFFER_SIZE,
    .min_mv = 3000, /* nothing is burnt, so this is the range of operation */
    .max_mv = 38500,
    .margin_mv = 500,
    .varying = varying,
    .attach = attach,
    .power_off = power_off,
    .power_on = power_on,
    .mark_ram = mark_ram,
    .ask = bqlink_check_ask,
    .read_constant = bqlink_check_read_constant,
    .transfer = transfer,
    .watch = bqlink_check_watch,
};
