/* What in a recipe could shut down, unpower or destroy a board on the fixture. */
#include <string.h>

#include "lib/bq769x2/hazards.h"
#include "lib/bq769x2/review.h"

static void check_second_stage(const struct bq769x2_review *review)
{
    struct bq769x2_hazards hazards = bq769x2_image_hazards(&review->image);
    uint16_t delay = hazards.shuts_down_on_pack ? BQ769X2_SHUTDOWN_TEMPERATURE_DELAY
                                                : BQ769X2_LOW_V_SHUTDOWN_DELAY;

    if (hazards.arms)
        report(review, OTP_CONSENT, "arms_permanent_fail", BQ769X2_PROTECTION_CONFIGURATION,
               "A permanent fail that a fixture can trip would fire the fuse or be burnt into "
               "OTP, so a finished board is destroyed if it starts on 10 to 12 V. These bits are "
               "burnt in a second stage, and the board is never given that supply again.");
    if (hazards.shuts_down)
        report(review, OTP_CONSENT, "immediate_shutdown", delay,
               "With no delay, a shutdown threshold trips on the fixture before the chip can be "
               "read back, so the delay is burnt in a second stage. A delay of 1 s avoids that.");
    if (hazards.arms || hazards.shuts_down)
        report(review, OTP_CONSENT, "unverified_stage",
               hazards.arms ? BQ769X2_PROTECTION_CONFIGURATION : delay,
               "%s The board then passes on the chip's word, and its record lists those fields as "
               "unverified.",
               hazards.shuts_down_on_pack ? "No slot can read the second stage back."
               : bq769x2_seals_for_good(&review->image)
                   ? "The second stage cannot be read back. At best, a slot with a pack-voltage "
                     "relay sees it in the chip's signature."
                   : "A slot with no pack-voltage relay cannot read the second stage back.");
    else if (bq769x2_seals_for_good(&review->image) && bq769x2_outruns_scan(&review->image))
        report(review, OTP_CONSENT, "unverified_stage", BQ769X2_POWER_CONFIG,
               "With LOOP_SLOW, the chip shuts down on the fixture before its first scan. So that "
               "bit is burnt with PERM_SEAL, and cannot be read back. If the chip's signature "
               "does not show it, the record lists it as unverified. A shutdown delay of 2 s "
               "avoids that.");
}

static void check_power(const struct bq769x2_review *review)
{
    unsigned celsius = byte_at(review, BQ769X2_SHUTDOWN_TEMPERATURE);
    unsigned status = byte_at(review, BQ769X2_MFG_STATUS_INIT);

    if (celsius > 0 && celsius <= BQ769X2_BURN_MAX_CELSIUS)
        report(review, OTP_CONSENT, "shutdown_when_warm", BQ769X2_SHUTDOWN_TEMPERATURE,
               "The chip would shut down at %u °C, which it reaches in a warm room. TI's value is "
               "85, and 0 switches this off.",
               celsius);
    if (bq769x2_fixture_is_too_low(&review->image))
        report(review, OTP_NOTE, "shutdown_on_fixture",
               bq769x2_image_signed(&review->image, BQ769X2_SHUTDOWN_CELL_VOLTAGE) > 0
                   ? BQ769X2_SHUTDOWN_CELL_VOLTAGE
                   : BQ769X2_SHUTDOWN_STACK_VOLTAGE,
               "This shuts the chip down on 10 to 12 V. The station keeps it out of force until "
               "the burn; a later station must use a pack-like supply.");
    if (strcmp(review->part->name, "bq76972") == 0 &&
        byte_at(review, BQ769X2_AUTO_SHUTDOWN_TIME) == 1)
        report(review, OTP_ERROR, "bad_shutdown_time", BQ769X2_AUTO_SHUTDOWN_TIME,
               "TI forbids 1 on the BQ76972 (SLUUCW9). Use 0, or 2 and more.");
    if (status & BQ769X2_MFG_FET_EN)
        report(review, OTP_NOTE, "fets_switch_on", BQ769X2_MFG_STATUS_INIT,
               "With FET_EN, a burnt chip may switch its FETs on while it is read back. The "
               "fixture must leave the pack terminals unloaded.");
    else
        report(review, OTP_NOTE, "fets_stay_off", BQ769X2_MFG_STATUS_INIT,
               "FET_EN is clear, so the FETs stay off until a host sends FET_ENABLE. A pack with "
               "no host needs that bit.");
    if (status & BQ769X2_MFG_OTPW_EN)
        report(review, OTP_WARNING, "otp_writes_enabled", BQ769X2_MFG_STATUS_INIT,
               "With OTPW_EN, the chip burns by itself whatever is later written to MANU_DATA. "
               "Clear it unless the pack's firmware needs that.");
    if (byte_at(review, BQ769X2_ENABLED_PROTECTIONS_C) & BQ769X2_PROTECTION_HWDF &&
        byte_at(review, BQ769X2_HWD_REGULATOR_OPTIONS) & BQ769X2_HWD_TOGGLE_OPTION)
        report(review, OTP_WARNING, "watchdog_cuts_regulator", BQ769X2_HWD_REGULATOR_OPTIONS,
               "The host watchdog switches REG1 off. The fixture's I2C pull-ups must not depend "
               "on REG1.");
    if (bq769x2_fixture_trips_permanent_fail(&review->image) &&
        byte_at(review, BQ769X2_PROTECTION_CONFIGURATION) &
            (BQ769X2_PROTECTION_PF_REGS | BQ769X2_PROTECTION_PF_DPSLP))
        report(review, OTP_WARNING, "permanent_fail_cuts_power", BQ769X2_PROTECTION_CONFIGURATION,
               "A permanent fail that a fixture can trip switches the regulators off or enters "
               "DEEPSLEEP, until the next reset. Later stations should use a pack-like supply.");
}

void bq769x2_check_fixture(const struct bq769x2_review *review)
{
    check_second_stage(review);
    check_power(review);
}
