/* Steps 3 to 13 of TI's SLUAB08: from a chip in CONFIG_UPDATE to one that has been burnt. */
#include <string.h>

#include "lib/bq769x2/steps.h"

/* The data sheet allows 45 °C. The chip's own limit is not published, and TI once gave it as 40. */
#define EARLIEST_HOT_CELSIUS 40

/* The stage, less all that must not come into force on the fixture. */
static struct bq769x2_image harmless_part(const struct bq769x2_flow *flow)
{
    const struct otp_part *part = flow->stage.part;
    struct bq769x2_image image = flow->found;

    otp_part_each_field (field, part) {
        if (!bq769x2_is_held_back(field))
            bq769x2_image_copy_field(&image, &flow->stage, field);
    }
    return image;
}

/* Steps 3 and 4. */
bool bq769x2_step_write(void *context)
{
    struct bq769x2_flow *flow = context;
    struct bq769x2_image harmless = harmless_part(flow);

    return bq769x2_write_changes(&flow->chip, &flow->found, &harmless);
}

int64_t bq769x2_settling_us(const struct bq769x2_image *before, const struct bq769x2_image *after)
{
    int64_t duration_us = 0;

    otp_part_each_field (field, after->part) {
        if (!bq769x2_same_field(before, after, field))
            duration_us += BQ769X2_SETTLING_PER_FIELD_US;
    }
    return duration_us;
}

/* Step 5. One scan is enough by the manual; a chip that failed here gets longer the next time. */
bool bq769x2_step_settle(void *context)
{
    struct bq769x2_flow *flow = context;
    const struct bq769x2_image harmless = harmless_part(flow);

    if (!bq769x2_leave_config(&flow->chip))
        return false;
    if (flow->is_unsettled && !bq769x2_pause_outside_config(
                                  &flow->chip.link, bq769x2_settling_us(&flow->found, &harmless)))
        return false;
    flow->is_unsettled = true;
    return bq769x2_await_scan(&flow->chip) && bq769x2_disable_sleep(&flow->chip);
}

bool bq769x2_require_ram(struct bq769x2_flow *flow, const struct bq769x2_image *expected)
{
    return bq769x2_same_image(&flow->ram, expected) ||
           bq769x2_fail_mismatch(flow, expected, &otp_cause_write_mismatch,
                                 "A write was not stored, so the burn was not started");
}

/* Step 6. */
bool bq769x2_step_read_back(void *context)
{
    struct bq769x2_flow *flow = context;
    struct bq769x2_image harmless = harmless_part(flow);

    if (!bq769x2_read_memory(&flow->chip, &flow->ram))
        return false;
    bq769x2_fill_hidden(flow, &harmless);
    flow->is_unsettled = !bq769x2_require_ram(flow, &harmless);
    return !flow->is_unsettled;
}

/* Step 7. The chip judges the conditions as it enters the mode, and not again. */
bool bq769x2_step_reenter(void *context)
{
    struct bq769x2_flow *flow = context;

    return bq769x2_measure(&flow->chip, &flow->ram) && bq769x2_require_conditions(&flow->chip) &&
           bq769x2_enter_config(&flow->chip);
}

static bool sync_intent(struct bq769x2_flow *flow)
{
    return otp_run_sync_intent(flow->run, bq769x2_image_hazards(&flow->stage).arms);
}

static bool write_manu_data(struct bq769x2_flow *flow)
{
    if (bq769x2_same_manu_data(&flow->ram, &flow->stage))
        return true;
    /* A chip that booted with OTPW_EN may burn it as soon as it is written. */
    if (bq769x2_image_byte(&flow->found, BQ769X2_MFG_STATUS_INIT) & BQ769X2_MFG_OTPW_EN &&
        !sync_intent(flow))
        return false;
    return bq769x2_write(&flow->chip.link, BQ769X2_MANU_DATA, flow->stage.manu_data,
                         sizeof(flow->stage.manu_data));
}

static bool read_signature(struct bq769x2_flow *flow, uint16_t *signature)
{
    return !bq769x2_seals_for_good(&flow->stage) ||
           bq769x2_read_word(&flow->chip, BQ769X2_STATIC_CFG_SIG, signature);
}

static bool fail_blocked(struct bq769x2_flow *flow, uint16_t status)
{
    bool is_warm = flow->chip.celsius >= EARLIEST_HOT_CELSIUS;

    return otp_run_fail(flow->run, is_warm ? &otp_cause_too_hot : &bq769x2_cause_otp_blocked,
                        "The chip blocks OTP writes (OTPB in Battery Status 0x%04X) at %d mV and "
                        "%.1f °C. %s",
                        status, flow->chip.stack_mv, flow->chip.celsius,
                        is_warm ? "Let it cool." : "Set the supply to 11 V.");
}

/* TI does not say when a pin's new function acts, so what could end a link on SPI goes last. */
static bool write_over_spi(struct bq769x2_flow *flow)
{
    struct bq769x2_image kept = bq769x2_keeping_spi(&flow->stage, &flow->found);
    uint16_t status;

    bool ok = bq769x2_write_changes(&flow->chip, &flow->ram, &kept);
    if (ok && !bq769x2_same_settings(&kept, &flow->stage)) {
        ok = bq769x2_write_changes(&flow->chip, &kept, &flow->stage) &&
             bq769x2_read_status(&flow->chip.link, &status);
        flow->has_lost_spi = !ok;
    }
    explicit_bzero(&kept, sizeof(kept));
    return ok;
}

/* Step 8. From here until the burn is done, the only way out is to cut the power. */
bool bq769x2_step_write_held_back(void *context)
{
    struct bq769x2_flow *flow = context;
    uint16_t status;

    if (!bq769x2_still_in_config(&flow->chip, &status))
        return false;
    if (status & BQ769X2_STATUS_OTPB)
        return fail_blocked(flow, status);
    return read_signature(flow, &flow->signature_before) && write_manu_data(flow) &&
           (flow->chip.link.bus == OTP_BUS_SPI
                ? write_over_spi(flow)
                : bq769x2_write_changes(&flow->chip, &flow->ram, &flow->stage));
}

/*
 * OTP_WRITE stores whatever is in RAM, so every field is compared, written or not. The keys are
 * compared a second time, as the chip's own SECURITY_KEYS reports them.
 */
bool bq769x2_step_compare(void *context)
{
    struct bq769x2_flow *flow = context;
    struct bqlink_link *link = &flow->chip.link;
    bool was_watched = link->is_watched;

    /* What another master changes in a block that has been read would be burnt. */
    link->is_watched = true;
    if (!bq769x2_read_manu_data(&flow->chip, &flow->ram) ||
        !bq769x2_read_memory(&flow->chip, &flow->ram) || !bq769x2_require_ram(flow, &flow->stage) ||
        !bq769x2_read_keys(link, BQ769X2_AT(&flow->ram, BQ769X2_UNSEAL_KEYS)) ||
        !bq769x2_require_ram(flow, &flow->stage) || !read_signature(flow, &flow->signature_staged))
        return false;
    link->is_watched = was_watched;
    return true;
}

static bool fail_no_flips_left(struct bq769x2_flow *flow, uint16_t address)
{
    const struct otp_field *field = otp_part_field_at(flow->stage.part, address);
    const char *place = field ? field->key : "not the start of a documented field";

    if (address == BQ769X2_UNSEAL_KEYS)
        place = "or later in the keys";
    flow->chip.checked_value = address;
    otp_run_raw_result(flow->run, "otp_wr_check_address", address);
    return otp_run_fail(flow->run, &bq769x2_cause_no_flips_left,
                        "OTP_WR_CHECK reports NODATA at 0x%04X (%s): a bit there has already "
                        "changed twice.",
                        address, place);
}

static bool read_check_result(struct bq769x2_flow *flow, const struct bq769x2_otp_reply *reply)
{
    const struct bq769x2_chip *chip = &flow->chip;
    struct otp_run *run = flow->run;
    uint8_t result = reply->result;

    if (!reply->valid)
        return otp_run_fail(run, &bq769x2_cause_no_valid_result,
                            "OTP_WR_CHECK gave no reply with a right checksum.");
    otp_run_raw_result(run, "otp_wr_check", result);
    if (result == BQ769X2_OTP_OK)
        return true;
    if (result & BQ769X2_OTP_OK || (result & 0x3F) == 0)
        return otp_run_fail(run, &bq769x2_cause_no_valid_result,
                            "OTP_WR_CHECK gave 0x%02X, which is no documented result.", result);
    if (result & BQ769X2_OTP_LOCK)
        return otp_run_fail(run, &bq769x2_cause_otp_locked,
                            "OTP_WR_CHECK reports LOCK: the chip is in the wrong mode, or locked.");
    if (result & BQ769X2_OTP_NOSIG)
        return otp_run_fail(run, &bq769x2_cause_no_signature_slot,
                            "OTP_WR_CHECK reports NOSIG: the chip has been written eight times.");
    if (result & BQ769X2_OTP_NODATA)
        return fail_no_flips_left(flow, reply->address);
    if (result & BQ769X2_OTP_HT)
        return otp_run_fail(run, &otp_cause_too_hot,
                            "OTP_WR_CHECK finds the die too hot at %.1f °C. Let it cool.",
                            chip->celsius);
    bool low = result & BQ769X2_OTP_LV;
    return otp_run_fail(run, low ? &otp_cause_low_voltage : &otp_cause_high_voltage,
                        "OTP_WR_CHECK finds the stack voltage too %s at %d mV. Set the supply to "
                        "11 V.",
                        low ? "low" : "high", chip->stack_mv);
}

/* Step 9. The intent comes first: without CRC, one flipped bit turns the check into the burn. */
bool bq769x2_step_check(void *context)
{
    struct bq769x2_flow *flow = context;
    struct bq769x2_otp_reply reply;
    uint16_t status;

    if (!sync_intent(flow) || !bq769x2_require_alone(&flow->chip.link))
        return false;

    bool was_sent = bq769x2_otp_check(&flow->chip.link, &reply, &flow->burn_sent);
    /* With no reply to go by, the check may have been the burn. */
    if (!reply.valid && !flow->chip.link.crc)
        flow->run->holds = OTP_HOLDS_UNKNOWN;
    if (!reply.valid && flow->run->intent.arms)
        flow->may_be_armed = true;
    if (!was_sent)
        return false;
    if (flow->burn_sent) {
        otp_run_count_burn(flow->run);
        return true;
    }
    /* What another master writes from here until the burn would be burnt, so look for one last. */
    if (!bq769x2_still_in_config(&flow->chip, &status) ||
        !bq769x2_require_alone(&flow->chip.link) || !read_check_result(flow, &reply))
        return false;
    if (flow->order->mode == OTP_MODE_DRY_RUN)
        return otp_run_pass(flow->run, &otp_cause_dry_run_ok,
                            "The chip accepted the settings, and reports that it could burn them.");
    return true;
}

/* Steps 10 and 11. The chip's result is recorded, and proves nothing. */
bool bq769x2_step_burn(void *context)
{
    struct bq769x2_flow *flow = context;

    if (!flow->burn_sent) {
        otp_run_count_burn(flow->run);
        bq769x2_otp_write(&flow->chip.link);
    }
    flow->may_be_armed = flow->run->intent.arms;
    flow->burn_reply = bq769x2_otp_await(&flow->chip.link);
    if (flow->burn_reply.valid)
        otp_run_raw_result(flow->run, "otp_write", flow->burn_reply.result);

    if (flow->order->mode == OTP_MODE_DRY_RUN)
        return otp_run_fail(flow->run, &otp_cause_burned_not_verified,
                            "A flipped bit on this link without CRC turned OTP_WR_CHECK into "
                            "OTP_WRITE: the dry run has burnt the settings.");
    return true;
}

/* A regulator's voltage must not change while it is on (SLUUBY2B 6.3.2). */
static bool changes_live_regulator(const struct bq769x2_flow *flow)
{
    uint8_t before = bq769x2_image_byte(&flow->found, BQ769X2_REG12_CONFIG);

    return before & (BQ769X2_REG1_EN | BQ769X2_REG2_EN) &&
           before != bq769x2_image_byte(&flow->stage, BQ769X2_REG12_CONFIG);
}

/*
 * TI does not say that leaving the mode loads Mfg Status Init, so the old PF_EN may still hold.
 * And a fail that the old settings tripped stays latched, whatever the new ones check for.
 */
static bool arms_until_reset(const struct bq769x2_flow *flow)
{
    static const uint16_t lingering[] = {BQ769X2_MFG_STATUS_INIT, BQ769X2_ENABLED_PF_A,
                                         BQ769X2_ENABLED_PF_B, BQ769X2_ENABLED_PF_D};
    struct bq769x2_image live = flow->stage;

    for (size_t i = 0; i < OTP_COUNT(lingering); i++)
        *BQ769X2_AT(&live, lingering[i]) |= bq769x2_image_byte(&flow->found, lingering[i]);
    bool arms = bq769x2_image_hazards(&live).arms;
    explicit_bzero(&live, sizeof(live));
    return arms;
}

/* If the burn left MANU_DATA out, the chip would now write it, and shut down half way through. */
static bool could_cut_manu_data(const struct bq769x2_flow *flow)
{
    return bq769x2_image_byte(&flow->stage, BQ769X2_MFG_STATUS_INIT) & BQ769X2_MFG_OTPW_EN &&
           !bq769x2_same_manu_data(&flow->found, &flow->stage) &&
           bq769x2_shuts_down_within(&flow->stage, BQ769X2_MANU_DATA_LIMIT_MS);
}

static bool seal_and_leave(struct bq769x2_flow *flow)
{
    struct bqlink_link *link = &flow->chip.link;
    uint16_t status;

    if (bq769x2_image_byte(&flow->stage, BQ769X2_SECURITY_SETTINGS) & BQ769X2_SECURITY_SEAL) {
        if (!bq769x2_command(link, BQ769X2_SEAL, BQ769X2_STATUS_SEC, BQ769X2_SEALED, &status))
            return false;
        otp_run_raw_result(flow->run, "sealed", (status & BQ769X2_STATUS_SEC) == BQ769X2_SEALED);
    }
    return bq769x2_leave_config(&flow->chip) &&
           bq769x2_await_status(link, BQ769X2_STATUS_OTPW, 0, OTP_MS(BQ769X2_MANU_DATA_LIMIT_MS),
                                &status);
}

/* Steps 12 and 13. Whatever goes wrong in them, the next boot shows what the chip holds. */
bool bq769x2_step_seal(void *context)
{
    struct bq769x2_flow *flow = context;

    if (flow->burn_reply.result != BQ769X2_OTP_OK || flow->is_second_stage ||
        bq769x2_stage_bus(flow) != flow->chip.link.bus || changes_live_regulator(flow) ||
        arms_until_reset(flow) || could_cut_manu_data(flow))
        return true; /* the power is cut inside the mode */
    if (seal_and_leave(flow))
        return true;

    /* Unseen, the chip may have left the mode and be burning MANU_DATA by itself. */
    otp_run_resume(flow->run);
    if (bq769x2_image_byte(&flow->stage, BQ769X2_MFG_STATUS_INIT) & BQ769X2_MFG_OTPW_EN)
        otp_run_sleep(flow->run, OTP_MS(BQ769X2_MANU_DATA_LIMIT_MS));
    return true;
}
