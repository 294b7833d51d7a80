/* A BQ769x2 in the check of a slot. The mark in its RAM is CONFIG_UPDATE, which it never leaves. */
#include <assert.h>
#include <string.h>

#include "lib/bq769x2/chip.h"
#include "lib/bq769x2/family.h"
#include "lib/bq769x2/hazards.h"
#include "lib/bqlink/slot_check.h"

static_assert(offsetof(struct bq769x2_chip, link) == 0, "see bqlink/slot_check.h");

static bool require_spare(struct bq769x2_chip *chip, struct bq769x2_image *image)
{
    if (chip->security == BQ769X2_FULLACCESS && !bq769x2_read_memory(chip, image))
        return false;

    struct bq769x2_hazards hazards = bq769x2_image_hazards(image);
    if (chip->security != BQ769X2_FULLACCESS || hazards.arms || hazards.locks || hazards.shuts_down)
        return otp_run_fail(chip->link.run, &otp_cause_not_spare,
                            "The chip is sealed, locked or armed, or shuts down on this supply.");
    return true;
}

/* With no pack relay, the probe has had to start the board on this supply. It is not done again. */
static bool attach(void *context, struct otp_run *run)
{
    struct bq769x2_chip *chip = context;
    struct bq769x2_image image;

    bq769x2_chip_init(chip, run);
    bq769x2_image_init(&image, run->found_part ? run->found_part : bq769x2_parts[0]);
    bq769x2_chip_hint(chip, &image, run->bus);

    bool ok = bq769x2_power_on(chip, OTP_SUPPLY_PROGRAMMING) && require_spare(chip, &image);
    explicit_bzero(&image, sizeof(image));
    if (run->cause == &otp_cause_no_reload) { /* the probe saw POR after this same start */
        otp_run_resume(run);
        otp_run_end(run, &otp_cause_second_master, "Something else has used CONFIG_UPDATE.");
    }
    return ok;
}

static bool power_off(void *chip)
{
    return bq769x2_power_off(chip);
}

static bool power_on(void *context, bool *kept_ram)
{
    struct bq769x2_chip *chip = context;
    struct otp_run *run = chip->link.run;

    *kept_ram =
        !bq769x2_power_on(chip, OTP_SUPPLY_PROGRAMMING) && run->cause == &otp_cause_no_reload;
    if (*kept_ram)
        otp_run_resume(run);
    return !run->cause;
}

static bool mark_ram(void *chip)
{
    return bq769x2_enter_config(chip);
}

static enum otp_bus_status transfer(void *chip, size_t length)
{
    return bqlink_check_transfer(chip, BQ769X2_MEMORY_START, length);
}

static const struct otp_check_range varying[] = {
    {0x14, 0x3B}, /* voltages and current */
    {BQ769X2_DIE_TEMPERATURE, 0x7B},
    {OTP_CHECK_COMMAND(BQ769X2_MEMORY_START), OTP_CHECK_COMMAND(BQ769X2_PACK_GAIN)}, /* trim */
    {0},
};

const struct otp_checker bq769x2_checker = {
    .chip_size = sizeof(struct bq769x2_chip),
    .start_ms = 23,
    .longest = BQLINK_BUFFER_SIZE,
    .min_mv = BQ769X2_BURN_MIN_MV,
    .max_mv = BQ769X2_BURN_MAX_MV,
    .margin_mv = 500, /* the accuracy of the stack's reading (SLUSE14B) */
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
