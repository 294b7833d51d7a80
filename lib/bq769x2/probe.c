/* Looking at an unknown board. It presents no keys, and never enters CONFIG_UPDATE. */
#include <string.h>

#include "lib/bq769x2/causes.h"
#include "lib/bq769x2/chip.h"
#include "lib/bq769x2/family.h"
#include "lib/bq769x2/hazards.h"

struct probe {
    struct otp_run *run;
    struct bq769x2_chip chip;
    struct bq769x2_image image;
    enum otp_supply supply;
    bool is_bq769x2;
};

static bool power_on(void *context)
{
    struct probe *probe = context;

    return bq769x2_power_off(&probe->chip) && bq769x2_power_on(&probe->chip, probe->supply);
}

/* The BQ769x2 parts whose device numbers TI does not publish still begin with 0x769. */
static bool identify(void *context)
{
    struct probe *probe = context;
    uint16_t number;

    if (!bq769x2_read_word(&probe->chip, BQ769X2_DEVICE_NUMBER, &number))
        return false;
    if (number >> 4 != 0x769)
        return otp_run_fail(probe->run, &otp_cause_wrong_part, "The device number is 0x%04X.",
                            number);

    const struct otp_part *part = otp_part_numbered(&bq769x2_family, number);
    probe->is_bq769x2 = true;
    if (part) {
        otp_run_identify_part(probe->run, part);
        bq769x2_image_init(&probe->image, part);
    }
    return bq769x2_note_identity(&probe->chip, number) && bq769x2_check_faults(&probe->chip);
}

/* A replay needs it, as the SPI variants differ in their presets. */
static void note_spi_variant(struct probe *probe)
{
    const struct bq769x2_image *image = &probe->image;

    if (probe->chip.link.bus != OTP_BUS_SPI || probe->chip.security == BQ769X2_SEALED ||
        !bq769x2_has_factory_link(image))
        return;
    for (const struct bq769x2_variant *variant = bq769x2_variants; variant->suffix; variant++) {
        if (variant->bus == OTP_BUS_SPI &&
            variant->reg12 == bq769x2_image_byte(image, BQ769X2_REG12_CONFIG))
            otp_run_identify(probe->run, "presets_of",
                             json_sprintf("%s%s", image->part->name, variant->suffix));
    }
}

/* A sealed chip hides the scale of its stack voltage, so TI's default is assumed. */
static bool measure(void *context)
{
    struct probe *probe = context;

    /* This image decides whether the board may start on the programming supply. */
    if (probe->chip.security != BQ769X2_SEALED &&
        (!bq769x2_read_memory(&probe->chip, &probe->image) ||
         !bq769x2_require_untouched(&probe->chip)))
        return false;
    note_spi_variant(probe);
    otp_run_identify(probe->run, "supply",
                     json_string(probe->supply == OTP_SUPPLY_PACK ? "pack" : "programming"));
    return bq769x2_disable_sleep(&probe->chip) && bq769x2_measure(&probe->chip, &probe->image) &&
           bq769x2_measure_cells(&probe->chip, &probe->image, &probe->image);
}

static bool inspect_at(struct probe *probe, enum otp_supply supply)
{
    static const struct otp_step steps[] = {
        {"power_on", 0, power_on},
        {"identify", 80, identify},
        {"measure", 90, measure},
    };

    probe->supply = supply;
    return otp_run_steps(probe->run, steps, OTP_COUNT(steps), probe);
}

static bool is_fit_for_programming_supply(const struct probe *probe)
{
    struct bq769x2_hazards hazards = bq769x2_image_hazards(&probe->image);

    return probe->chip.security != BQ769X2_SEALED && !hazards.arms && !hazards.shuts_down;
}

bool bq769x2_probe(struct otp_run *run)
{
    struct probe probe = {.run = run};

    if (run->order->history.may_be_armed && !run->fixture->pack)
        return otp_run_fail(run, &bq769x2_cause_may_be_armed,
                            "The board that was last loaded here may be armed, and this slot has "
                            "no pack-voltage relay.");

    bq769x2_chip_init(&probe.chip, run);
    probe.chip.link.is_watched = true;
    bq769x2_image_init(&probe.image, bq769x2_parts[0]);
    bq769x2_chip_hint(&probe.chip, &probe.image, OTP_BUS_I2C);
    bq769x2_chip_hint(&probe.chip, &probe.image, OTP_BUS_SPI);
    probe.chip.boot_bus = run->fixture->i2c ? OTP_BUS_I2C : OTP_BUS_SPI;
    if (!run->fixture->pack ||
        (inspect_at(&probe, OTP_SUPPLY_PACK) && is_fit_for_programming_supply(&probe)))
        inspect_at(&probe, OTP_SUPPLY_PROGRAMMING);

    bool is_bq769x2 = probe.is_bq769x2;
    explicit_bzero(&probe, sizeof(probe));
    return is_bq769x2;
}
