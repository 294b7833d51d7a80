/* Looking at an unknown board. It presents no keys, and never enters CONFIG_UPDATE. */
#include "lib/bq7690x/board_test.h"
#include "lib/bq7690x/family.h"

static bool power_on(void *chip)
{
    return bq7690x_power_off(chip) && bq7690x_power_on(chip);
}

static bool identify(void *chip)
{
    return bq7690x_identify(chip);
}

static bool measure(void *context)
{
    struct bq7690x_chip *chip = context;
    struct bq7690x_limits limits = bq7690x_no_limits(chip->part->cells);

    return bq7690x_measure(chip, &limits);
}

bool bq7690x_probe(struct otp_run *run)
{
    static const struct otp_step steps[] = {
        {"power_on", 0, power_on},
        {"identify", 60, identify},
        {"measure", 70, measure},
    };
    struct bq7690x_chip chip;

    bq7690x_chip_init(&chip, run);
    /* Such a board is another family's, and power may destroy it. */
    return !run->order->history.may_be_armed && otp_run_steps(run, steps, OTP_COUNT(steps), &chip);
}
