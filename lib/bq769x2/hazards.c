#include "lib/bq769x2/hazards.h"

#include <string.h>

#include "lib/base/text.h"

/* Permanent fails that low or uneven cells, no thermistors or a second protector can trip. */
#define FIXTURE_PF_A 0xD3 /* CUDEP, SOTF, SOT, SOV, SUV */
#define FIXTURE_PF_B 0x1C /* VIMA, VIMR, 2LVL */
#define FIXTURE_PF_D 0x01 /* TOSF */
#define PF_A_SOCC    0x04
#define PF_A_SOCD    0x08

/* Currents on a fixture are near zero, which trips only a threshold this small or reversed. */
#define IDLE_CURRENT 10

static bool has(const struct bq769x2_image *image, uint16_t address, unsigned bits)
{
    return (bq769x2_image_byte(image, address) & bits) != 0;
}

bool bq769x2_fixture_trips_permanent_fail(const struct bq769x2_image *image)
{
    bool socc = has(image, BQ769X2_ENABLED_PF_A, PF_A_SOCC) &&
                bq769x2_image_signed(image, BQ769X2_SOCC_THRESHOLD) < IDLE_CURRENT;
    bool socd = has(image, BQ769X2_ENABLED_PF_A, PF_A_SOCD) &&
                bq769x2_image_signed(image, BQ769X2_SOCD_THRESHOLD) > -IDLE_CURRENT;

    return has(image, BQ769X2_MFG_STATUS_INIT, BQ769X2_MFG_PF_EN) &&
           (has(image, BQ769X2_ENABLED_PF_A, FIXTURE_PF_A) ||
            has(image, BQ769X2_ENABLED_PF_B, FIXTURE_PF_B) ||
            has(image, BQ769X2_ENABLED_PF_D, FIXTURE_PF_D) || socc || socd);
}

static bool arms(const struct bq769x2_image *image)
{
    bool fires_fuse = has(image, BQ769X2_PROTECTION_CONFIGURATION, BQ769X2_PROTECTION_PF_FUSE);
    bool is_burnt = has(image, BQ769X2_PROTECTION_CONFIGURATION, BQ769X2_PROTECTION_PF_OTP) &&
                    has(image, BQ769X2_MFG_STATUS_INIT, BQ769X2_MFG_OTPW_EN);

    return (fires_fuse || is_burnt) && bq769x2_fixture_trips_permanent_fail(image);
}

bool bq769x2_seals_for_good(const struct bq769x2_image *image)
{
    return has(image, BQ769X2_SECURITY_SETTINGS, BQ769X2_SECURITY_SEAL) &&
           has(image, BQ769X2_SECURITY_SETTINGS, BQ769X2_SECURITY_PERM_SEAL);
}

static bool locks(const struct bq769x2_image *image)
{
    return has(image, BQ769X2_SECURITY_SETTINGS, BQ769X2_SECURITY_LOCK_CFG) ||
           bq769x2_seals_for_good(image);
}

bool bq769x2_fixture_is_too_low(const struct bq769x2_image *image)
{
    return bq769x2_image_signed(image, BQ769X2_SHUTDOWN_CELL_VOLTAGE) > 0 ||
           bq769x2_image_signed(image, BQ769X2_SHUTDOWN_STACK_VOLTAGE) * 10 >= BQ769X2_BURN_MIN_MV;
}

/* The delays are in whole seconds, and one is enough to boot and enter CONFIG_UPDATE. */
static bool low_voltage_shuts_down(const struct bq769x2_image *image)
{
    return bq769x2_fixture_is_too_low(image) &&
           bq769x2_image_byte(image, BQ769X2_LOW_V_SHUTDOWN_DELAY) == 0;
}

bool bq769x2_fixture_is_too_warm(const struct bq769x2_image *image)
{
    uint8_t celsius = bq769x2_image_byte(image, BQ769X2_SHUTDOWN_TEMPERATURE);

    return celsius > 0 && celsius <= BQ769X2_BURN_MAX_CELSIUS;
}

static bool warmth_shuts_down(const struct bq769x2_image *image)
{
    return bq769x2_fixture_is_too_warm(image) &&
           bq769x2_image_byte(image, BQ769X2_SHUTDOWN_TEMPERATURE_DELAY) == 0;
}

/* A delay runs from the first of a scan's three loops, and each takes up to 504 ms (table 4-2). */
bool bq769x2_outruns_scan(const struct bq769x2_image *image)
{
    return has(image, BQ769X2_POWER_CONFIG, BQ769X2_LOOP_SLOW_1) &&
           ((bq769x2_fixture_is_too_low(image) &&
             bq769x2_image_byte(image, BQ769X2_LOW_V_SHUTDOWN_DELAY) == 1) ||
            (bq769x2_fixture_is_too_warm(image) &&
             bq769x2_image_byte(image, BQ769X2_SHUTDOWN_TEMPERATURE_DELAY) == 1));
}

bool bq769x2_shuts_down_within(const struct bq769x2_image *image, unsigned ms)
{
    return (bq769x2_fixture_is_too_low(image) &&
            bq769x2_image_byte(image, BQ769X2_LOW_V_SHUTDOWN_DELAY) * 1000U <= ms) ||
           (bq769x2_fixture_is_too_warm(image) &&
            bq769x2_image_byte(image, BQ769X2_SHUTDOWN_TEMPERATURE_DELAY) * 1000U <= ms);
}

struct bq769x2_hazards bq769x2_image_hazards(const struct bq769x2_image *image)
{
    return (struct bq769x2_hazards){
        .arms = arms(image),
        .locks = locks(image),
        .shuts_down = low_voltage_shuts_down(image) || warmth_shuts_down(image),
        .shuts_down_on_pack = warmth_shuts_down(image),
    };
}

struct bq769x2_hazards bq769x2_hazards(const struct otp_part *part,
                                       const struct otp_setting *settings)
{
    struct bq769x2_image image;

    bq769x2_image_init(&image, part);
    bq769x2_image_apply(&image, settings);
    struct bq769x2_hazards hazards = bq769x2_image_hazards(&image);
    explicit_bzero(&image, sizeof(image));
    return hazards;
}

/*
 * What to put off for each hazard, in order, until it is gone. For a blank chip the first row of
 * each is enough; the others are for rework. Going back to `start` costs no bit a flip.
 */
static const struct {
    bool (*hazard)(const struct bq769x2_image *image);
    uint16_t address;
    uint16_t bits;
} deferrals[] = {
    {arms, BQ769X2_PROTECTION_CONFIGURATION,
     BQ769X2_PROTECTION_PF_FUSE | BQ769X2_PROTECTION_PF_OTP},
    {arms, BQ769X2_MFG_STATUS_INIT, BQ769X2_MFG_PF_EN | BQ769X2_MFG_OTPW_EN},
    {arms, BQ769X2_ENABLED_PF_A, 0xFFFF}, /* and B */
    {arms, BQ769X2_ENABLED_PF_D, 0xFF},
    {arms, BQ769X2_SOCC_THRESHOLD, 0xFFFF},
    {arms, BQ769X2_SOCD_THRESHOLD, 0xFFFF},
    {locks, BQ769X2_SECURITY_SETTINGS, BQ769X2_SECURITY_LOCK_CFG | BQ769X2_SECURITY_PERM_SEAL},
    {locks, BQ769X2_SECURITY_SETTINGS, BQ769X2_SECURITY_SEAL},
    {low_voltage_shuts_down, BQ769X2_LOW_V_SHUTDOWN_DELAY, 0xFF},
    {low_voltage_shuts_down, BQ769X2_SHUTDOWN_CELL_VOLTAGE, 0xFFFF},
    {low_voltage_shuts_down, BQ769X2_SHUTDOWN_STACK_VOLTAGE, 0xFFFF},
    {warmth_shuts_down, BQ769X2_SHUTDOWN_TEMPERATURE_DELAY, 0xFF},
    {warmth_shuts_down, BQ769X2_SHUTDOWN_TEMPERATURE, 0xFF},
    /* Such a chip can be read back, but does not measure its stack for a second burn. */
    {bq769x2_outruns_scan, BQ769X2_POWER_CONFIG, BQ769X2_LOOP_SLOW_1},
    {bq769x2_outruns_scan, BQ769X2_SHUTDOWN_CELL_VOLTAGE, 0xFFFF},
    {bq769x2_outruns_scan, BQ769X2_SHUTDOWN_STACK_VOLTAGE, 0xFFFF},
    {bq769x2_outruns_scan, BQ769X2_LOW_V_SHUTDOWN_DELAY, 0xFF},
};

uint16_t bq769x2_missing_hazard_field(const struct otp_part *part)
{
    for (size_t i = 0; i < OTP_COUNT(deferrals); i++) {
        uint16_t address = deferrals[i].address;
        if (!otp_part_field_at(part, address))
            return address;
    }
    return otp_part_field_at(part, BQ769X2_ENABLED_PF_B) ? 0 : BQ769X2_ENABLED_PF_B;
}

struct bq769x2_image bq769x2_first_stage_of(const struct bq769x2_image *target,
                                            const struct bq769x2_image *start)
{
    struct bq769x2_image first = *target;

    for (size_t i = 0; i < OTP_COUNT(deferrals); i++) {
        bool is_needless =
            deferrals[i].hazard == bq769x2_outruns_scan && bq769x2_same_image(&first, target);
        if (is_needless || !deferrals[i].hazard(&first))
            continue;
        uint8_t *to = BQ769X2_AT(&first, deferrals[i].address);
        const uint8_t *from = BQ769X2_AT(start, deferrals[i].address);
        for (unsigned bits = deferrals[i].bits; bits; bits >>= 8, to++, from++)
            *to = (uint8_t)((*to & ~bits) | (*from & bits));
    }
    return first;
}

bool bq769x2_is_held_back(const struct otp_field *field)
{
    /* A list of the harmless, so that a field that only another part has is held back. */
    static const char *const harmless[] = {
        "Protections:",
        "Permanent Fail:", /* the thresholds; what enables them is under Settings */
        "Settings:Alarm:",
        "Settings:Current Thresholds:",
        "Settings:Cell Balancing Config:Cell Balance ",
        "Settings:Cell Balancing Config:Min ",
        "Settings:Cell Balancing Config:Max ",
        "Settings:Protection:Enabled Protections ",
        "Settings:Protection:CHG FET Protections ",
        "Settings:Protection:DSG FET Protections ",
        NULL,
    };

    return otp_prefix_length(field->key, harmless) == 0;
}
