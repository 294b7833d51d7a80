/* The hazards of a BQ7961x recipe (SLUSF21 6.5.4). */
#include "lib/bq7961x/family.h"
#include "lib/bq7961x/registers.h"
#include "lib/flow/cells.h"
#include "lib/recipe/describe.h"
#include "lib/recipe/rule.h"

#define LONG_TIMEOUT_MASK   0x07
#define LONG_TIMEOUT_100_MS 1
#define PROTECTION_MASKS    0x78 /* FAULT_MSK1: UT, OT, UV and OV */

#define LAST_OT_CODE 0x1D

static const struct otp_field *field_at(const struct otp_draft *draft, unsigned reg)
{
    return &draft->recipe->part->fields[reg];
}

static unsigned value_at(const struct otp_draft *draft, unsigned reg)
{
    return (unsigned)otp_draft_value(draft, field_at(draft, reg));
}

static const json_t *unit_limits(const struct otp_draft *draft, unsigned reg)
{
    return json_object_get(draft->recipe->unit_fields, field_at(draft, reg)->key);
}

static unsigned devices(const struct otp_draft *draft)
{
    return (unsigned)bq7961x_option(draft->recipe, BQ7961X_OPTION_DEVICES);
}

static bool is_chain(const struct otp_draft *draft)
{
    return devices(draft) > 1 || bq7961x_option(draft->recipe, BQ7961X_OPTION_BRIDGE);
}

static void check_link(const struct otp_draft *draft)
{
    const struct otp_field *conf = field_at(draft, BQ7961X_DEV_CONF);
    unsigned value = value_at(draft, BQ7961X_DEV_CONF);

    if (value & BQ7961X_DEV_CONF_RESERVED)
        otp_draft_report(draft, OTP_ERROR, "reserved_bits", conf,
                         "Bit 7 is reserved and always reads 0. Use 0x%02X.",
                         value & ~(unsigned)BQ7961X_DEV_CONF_RESERVED);
    if (value & BQ7961X_MULTIDROP_EN)
        otp_draft_report(draft, is_chain(draft) ? OTP_ERROR : OTP_CONSENT, "multidrop", conf,
                         "MULTIDROP_EN turns the daisy chain off permanently, and each frame then "
                         "needs a COMM CLEAR. Clear bit 5 unless the chip is alone on its UART.");
    /* No flow can help: the value is in force while it is burnt, and no frame may be sent. */
    if ((value_at(draft, BQ7961X_COMM_TIMEOUT_CONF) & LONG_TIMEOUT_MASK) == LONG_TIMEOUT_100_MS)
        otp_draft_report(draft, OTP_ERROR, "timeout_in_burn",
                         field_at(draft, BQ7961X_COMM_TIMEOUT_CONF),
                         "A long timeout of 100 ms can stop the chip in the middle of its burn, "
                         "which spoils the page. Set bits 2:0 to 0 (off) or to 2 (2 s) or more. "
                         "The pack's firmware can shorten it after each start.");
}

static void check_addresses(const struct otp_draft *draft)
{
    unsigned highest = BQ7961X_LAST_ADDRESS + 1 - devices(draft);
    unsigned first = value_at(draft, BQ7961X_DIR0_ADDR_OTP);

    if (first > highest)
        otp_draft_report(draft, OTP_ERROR, "address_overflow",
                         field_at(draft, BQ7961X_DIR0_ADDR_OTP),
                         "The addresses of %u devices count up from this one, and end at 63. Use "
                         "%u or less.",
                         devices(draft), highest);
    if (first == 0 && bq7961x_option(draft->recipe, BQ7961X_OPTION_BRIDGE))
        otp_draft_report(draft, OTP_CONSENT, "address_of_bridge",
                         field_at(draft, BQ7961X_DIR0_ADDR_OTP),
                         "The bridge has address 0, so the first monitor would clash with it after "
                         "each reset. Use 1, or leave the register out.");
    if (devices(draft) > 1 && draft->settings[BQ7961X_DIR1_ADDR_OTP].set)
        otp_draft_report(draft, OTP_WARNING, "shared_reverse_address",
                         field_at(draft, BQ7961X_DIR1_ADDR_OTP),
                         "Every device gets this same address for the reverse direction. A ring "
                         "has to be auto-addressed once it is turned round.");
}

static void check_cells(const struct otp_draft *draft)
{
    const struct otp_part *part = draft->recipe->part;
    unsigned cells =
        BQ7961X_FEWEST_CELLS + (value_at(draft, BQ7961X_ACTIVE_CELL) & BQ7961X_NUM_CELL);

    if (draft->settings[BQ7961X_ACTIVE_CELL].set && cells > part->cells)
        otp_draft_report(draft, OTP_ERROR, "too_many_cells", field_at(draft, BQ7961X_ACTIVE_CELL),
                         "This means %u cells, and a %s has %u. The register holds the number of "
                         "cells less 6, so use 0x%02X or less.",
                         cells, part->name, part->cells, part->cells - BQ7961X_FEWEST_CELLS);
}

static unsigned threshold_code(const struct otp_draft *draft, unsigned reg)
{
    unsigned code = value_at(draft, reg) & BQ7961X_THRESHOLD_CODE;

    if (code != value_at(draft, reg))
        otp_draft_report(draft, OTP_WARNING, "spare_bits", field_at(draft, reg),
                         "The threshold has six bits, so the chip takes 0x%02X as 0x%02X. Check "
                         "the value, and clear bits 7:6.",
                         value_at(draft, reg), code);
    return code;
}

static void check_thresholds(const struct otp_draft *draft)
{
    const struct otp_field *over = field_at(draft, BQ7961X_OV_THRESH);
    const struct otp_field *under = field_at(draft, BQ7961X_UV_THRESH);
    unsigned ov_code = threshold_code(draft, BQ7961X_OV_THRESH);
    unsigned uv_code = threshold_code(draft, BQ7961X_UV_THRESH);
    struct otp_amount ov = otp_value_amount(&(struct otp_value){over, ov_code, NULL});
    struct otp_amount uv = otp_value_amount(&(struct otp_value){under, uv_code, NULL});

    if (ov.is_undefined)
        otp_draft_report(
            draft, ov_code == over->preset ? OTP_WARNING : OTP_CONSENT, "undefined_threshold", over,
            "The chip takes 0x%02X as %.0f mV. In steps of 25 mV, use 0x02 to 0x0E from "
            "2700 mV, 0x12 to 0x1E from 3500 mV, or 0x22 to 0x2E from 4175 mV.",
            ov_code, ov.number);
    if (uv.is_undefined)
        otp_draft_report(
            draft, OTP_CONSENT, "undefined_threshold", under,
            "The chip takes 0x%02X as %.0f mV. In steps of 50 mV, use 0x00 to 0x26 from "
            "1200 mV.",
            uv_code, uv.number);
    if (uv.number >= ov.number)
        otp_draft_report(
            draft, OTP_WARNING, "thresholds_crossed", under,
            "Undervoltage at %.0f mV is not below overvoltage at %.0f mV, so every cell "
            "is at fault. Correct one of the two.",
            uv.number, ov.number);
    if ((value_at(draft, BQ7961X_OTUT_THRESH) & 0x1F) > LAST_OT_CODE)
        otp_draft_report(draft, OTP_WARNING, "undefined_threshold",
                         field_at(draft, BQ7961X_OTUT_THRESH),
                         "Bits 4:0 are past the last overtemperature step. Use 0x00 (10 %%) to "
                         "0x1D (39 %%).");
    if (value_at(draft, BQ7961X_FAULT_MSK1) & PROTECTION_MASKS)
        otp_draft_report(draft, OTP_WARNING, "protection_masked",
                         field_at(draft, BQ7961X_FAULT_MSK1),
                         "A voltage or temperature fault is masked, so it does not reach NFAULT. "
                         "Clear bits 6:3 unless the host unmasks it.");
}

static void check_bus_bar(const struct otp_draft *draft)
{
    static const unsigned regs[] = {BQ7961X_BBVC_POSN1, BQ7961X_BBVC_POSN2, BQ7961X_BBP_LOC};

    if (!otp_part_field(draft->recipe->part, "CS_ADC_CAL1"))
        return;
    for (size_t i = 0; i < OTP_COUNT(regs); i++) {
        if (value_at(draft, regs[i]) != 0)
            otp_draft_report(draft, OTP_CONSENT, "unconfirmed_register", field_at(draft, regs[i]),
                             "This bus bar register is only confirmed for the BQ7961x. Leave it at "
                             "0 unless the data sheet of the %s lists it.",
                             draft->recipe->part->name);
    }
}

/* Every device of a chain gets the same values from a job. */
static void check_unit_fields(const struct otp_draft *draft)
{
    for (unsigned reg = BQ7961X_DEV_CONF; reg < BQ7961X_IMAGE_SIZE; reg++) {
        bool is_calibration = reg >= BQ7961X_MAIN_ADC_CAL1 && reg < BQ7961X_CUST_MISC;
        bool is_label =
            reg >= BQ7961X_CUST_MISC && reg < BQ7961X_CUST_MISC + BQ7961X_CUST_MISC_SIZE;

        if (unit_limits(draft, reg) && !is_label && !(is_calibration && devices(draft) == 1))
            otp_draft_report(draft, OTP_ERROR, "bad_unit_fields", field_at(draft, reg),
                             "A job may set the addresses, CUST_MISC and a single device's ADC "
                             "calibration, but not this register.");
    }
}

static void check_cust_misc(const struct otp_draft *draft)
{
    for (unsigned i = 0; draft->recipe->manu_data && i < BQ7961X_CUST_MISC_SIZE; i++) {
        unsigned reg = BQ7961X_CUST_MISC + i;

        if (value_at(draft, reg) != 0 || unit_limits(draft, reg))
            otp_draft_report(draft, OTP_ERROR, "cust_misc_taken", field_at(draft, reg),
                             "manu_data fills all of CUST_MISC. Leave this register out, and put "
                             "its value in manu_data.");
    }
}

void bq7961x_check(const struct otp_draft *draft)
{
    if (draft->recipe->variant)
        otp_draft_report(draft, OTP_ERROR, "unknown_variant", NULL,
                         "A %s has no variants that the station can tell apart. Leave it out.",
                         draft->recipe->part->name);
    otp_options_check(draft, bq7961x_options, BQ7961X_OPTION_COUNT);
    otp_cells_check(draft);
    check_link(draft);
    check_addresses(draft);
    check_cells(draft);
    check_thresholds(draft);
    check_bus_bar(draft);
    check_unit_fields(draft);
    check_cust_misc(draft);
    bq7961x_check_rules(draft);
    if (devices(draft) == 1 && otp_draft_has_presets(draft)) /* a chain gets its addresses */
        otp_report_blank_settings(draft);
}
