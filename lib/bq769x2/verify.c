/* The verdict on a burn, from what the chip holds after it has reloaded from OTP. */
#include "lib/bq769x2/steps.h"

/* Lists each field of the second stage. That of the locks may have a proof of its own. */
static void report_second_stage(struct bq769x2_flow *flow, const char *locks, const char *others)
{
    const struct otp_part *part = flow->stage.part;
    json_t *list = json_object_get(flow->run->report, "second_stage");

    otp_part_each_field (field, part) {
        const char *proof = field->address == BQ769X2_SECURITY_SETTINGS ? locks : others;
        if (!bq769x2_same_field(&flow->found, &flow->stage, field))
            json_array_append_new(list, json_pack("{ss ss}", "field", field->key, "proof", proof));
    }
}

void bq769x2_end_unverified(struct bq769x2_flow *flow)
{
    report_second_stage(flow, "unverified", "unverified");
    if (flow->burn_reply.result != BQ769X2_OTP_OK) {
        otp_run_end(flow->run, &otp_cause_burned_not_verified,
                    "The chip did not report success for the second stage, and this slot cannot "
                    "start the chip again to check it. Use a slot with a pack-voltage relay.");
        return;
    }
    flow->run->holds = OTP_HOLDS_PROGRAMMED;
    otp_run_end(flow->run, &bq769x2_cause_programmed_unverified,
                "The first stage is verified. The chip reported success for the second, which "
                "cannot be read back on this slot.");
}

static bool second_stage_is_locks_only(const struct bq769x2_flow *flow)
{
    struct bq769x2_image with_locks = flow->found;

    *BQ769X2_AT(&with_locks, BQ769X2_SECURITY_SETTINGS) =
        bq769x2_image_byte(&flow->stage, BQ769X2_SECURITY_SETTINGS);
    return bq769x2_same_settings(&with_locks, &flow->stage);
}

/* What a later run needs to know of a chip that it cannot read. */
static void identify_sealed(struct bq769x2_flow *flow, uint16_t signature)
{
    const char *key;
    json_t *limits;

    /* Its keys open nothing any more, so it does no harm if the signature depends on them. */
    otp_run_identify(flow->run, "static_cfg_sig", json_sprintf("0x%04X", signature));
    json_object_foreach (flow->order->unit->recipe->unit_fields, key, limits) {
        const struct otp_field *field = otp_part_field(flow->stage.part, key);
        otp_run_identify(flow->run, key,
                         otp_field_json(field, bq769x2_image_value(&flow->stage, field)));
    }
}

/* Keys that worked one boot ago are now refused. The signature covers the other bits. */
static bool verify_sealed_for_good(struct bq769x2_flow *flow)
{
    struct otp_run *run = flow->run;
    bool signature_follows_ram = flow->signature_staged != flow->signature_before;
    uint16_t signature;

    if (!bq769x2_read_word(&flow->chip, BQ769X2_STATIC_CFG_SIG, &signature))
        return false;
    if (!bq769x2_same_manu_data(&flow->ram, &flow->stage) ||
        (signature_follows_ram && signature != flow->signature_staged)) {
        run->holds = OTP_HOLDS_OTHER;
        return otp_run_fail(run, &otp_cause_verify_mismatch,
                            "The chip is permanently sealed, but its configuration signature or "
                            "its MANU_DATA differs from its value just before the burn.");
    }

    identify_sealed(flow, signature);
    /* Only the signature can show LOCK_CFG, which makes no difference to such a chip. */
    bool has_lock =
        bq769x2_image_byte(&flow->stage, BQ769X2_SECURITY_SETTINGS) & BQ769X2_SECURITY_LOCK_CFG;
    report_second_stage(flow, has_lock && !signature_follows_ram ? "unverified" : "behaviour",
                        signature_follows_ram ? "behaviour" : "unverified");
    run->holds = OTP_HOLDS_PROGRAMMED;
    if (signature_follows_ram || second_stage_is_locks_only(flow))
        return otp_run_pass(run, &otp_cause_programmed,
                            "The first stage read back right. The second cannot be read, but the "
                            "chip now refuses its keys%s.",
                            signature_follows_ram ? " and has the expected signature" : "");
    return otp_run_pass(run, &bq769x2_cause_programmed_unverified,
                        "The first stage read back right, and the chip now refuses its keys. The "
                        "other bits of the second stage cannot be read back.");
}

static bool explain_unchanged(struct bq769x2_flow *flow)
{
    const struct bq769x2_otp_reply *reply = &flow->burn_reply;

    flow->run->holds = flow->found_holds;
    if (!reply->valid)
        return bq769x2_fail_mismatch(flow, &flow->stage, &bq769x2_cause_otp_write_lost,
                                     "OTP_WRITE got no reply, and the chip is unchanged");
    if (reply->result == BQ769X2_OTP_OK)
        return bq769x2_fail_mismatch(flow, &flow->stage, &otp_cause_burn_not_stored,
                                     "The chip reported success but stored nothing, as happens "
                                     "when its BAT pin has no power");

    otp_autofree char *lead =
        otp_format("The chip answered OTP_WRITE with 0x%02X, and is unchanged", reply->result);
    return bq769x2_fail_mismatch(flow, &flow->stage, &bq769x2_cause_otp_write_refused, lead);
}

static bool verify_read_back(struct bq769x2_flow *flow)
{
    struct otp_run *run = flow->run;
    uint8_t security = bq769x2_image_byte(&flow->stage, BQ769X2_SECURITY_SETTINGS);

    if (bq769x2_same_image(&flow->ram, &flow->found))
        return explain_unchanged(flow);
    run->holds = OTP_HOLDS_OTHER;
    if (!bq769x2_same_image(&flow->ram, &flow->stage))
        return bq769x2_fail_mismatch(flow, &flow->stage, &otp_cause_verify_mismatch,
                                     "After the burn, the chip holds other settings");
    if (security & BQ769X2_SECURITY_SEAL && flow->chip.woke != BQ769X2_SEALED)
        return otp_run_fail(run, &bq769x2_cause_not_sealed,
                            "The chip holds the SEAL bit, but did not wake sealed.");
    if (bq769x2_seals_for_good(&flow->stage))
        return otp_run_fail(run, &bq769x2_cause_not_sealed,
                            "The chip holds PERM_SEAL, but its keys still open it.");
    if (!bq769x2_same_image(&flow->stage, &flow->target)) {
        flow->first = flow->stage;
        return true; /* on to the second stage */
    }

    if (flow->is_second_stage)
        report_second_stage(flow, "read_back", "read_back");
    run->holds = OTP_HOLDS_PROGRAMMED;
    return otp_run_pass(run, &otp_cause_programmed,
                        "The chip was burnt, reloaded from OTP and read back right.");
}

bool bq769x2_step_verify(void *context)
{
    struct bq769x2_flow *flow = context;

    if (!bq769x2_read_chip(flow, &flow->stage))
        return false;
    if (flow->chip.security != BQ769X2_SEALED)
        return verify_read_back(flow);
    if (bq769x2_seals_for_good(&flow->stage))
        return verify_sealed_for_good(flow);
    return otp_run_fail(flow->run, &bq769x2_cause_keys_refused,
                        "After the burn, the chip is sealed and refuses the recipe's keys.");
}
