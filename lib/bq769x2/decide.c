/* Given what the chip holds: pass it, refuse it, or plan the next burn. */
#include <string.h>

#include "lib/base/text.h"
#include "lib/bq769x2/steps.h"

/* What the first read of the chip means. */
struct finding {
    enum otp_owner owner;
    struct bq769x2_image blank; /* this very chip, when it was new */
    struct bq769x2_image fresh; /* the same, programmed for this unit */
};

/* Comm Type reads 0 on every variant, and a programmed one hides the variant's CRC mode. */
static bool link_shows_variant(const struct bq769x2_flow *flow)
{
    return bq769x2_has_factory_link(&flow->found);
}

/* A recipe may have changed one preset and left the other, so each is judged by itself. */
static void allow_for_preset(const struct bq769x2_flow *flow, struct bq769x2_image *blank,
                             uint16_t address, uint8_t preset)
{
    if (link_shows_variant(flow) ? flow->chip.link.crc
                                 : bq769x2_image_byte(&flow->found, address) == preset)
        *BQ769X2_AT(blank, address) = preset;
}

/* `variant` may be NULL. It counts only if it starts in SPI, where all have the same link. */
static void make_blank_image(const struct bq769x2_flow *flow, const struct bq769x2_variant *variant,
                             struct bq769x2_image *blank)
{
    bq769x2_image_init(blank, flow->found.part);
    if (variant && variant->bus == OTP_BUS_SPI) {
        bq769x2_variant_preset(variant, blank);
    } else { /* the ...02 variants ship with CRC on, and REG1 on at 3.3 V (SLUSE13B 5) */
        allow_for_preset(flow, blank, BQ769X2_REG12_CONFIG, BQ769X2_REG1_ON_AT_3V3);
        allow_for_preset(flow, blank, BQ769X2_REG0_CONFIG, BQ769X2_REG0_EN);
    }
    if (bq769x2_has_unknown_miso(variant))
        *BQ769X2_AT(blank, BQ769X2_SPI_CONFIGURATION) =
            bq769x2_image_byte(&flow->found, BQ769X2_SPI_CONFIGURATION);
    /* TI says only of the cell gains that they read 0 inside CONFIG_UPDATE. */
    memcpy(BQ769X2_AT(blank, BQ769X2_PACK_GAIN), BQ769X2_AT(&flow->found, BQ769X2_PACK_GAIN),
           BQ769X2_ADC_GAIN + 2 - BQ769X2_PACK_GAIN);
}

/* MANU_DATA bits never clear, so data that is there stays, whatever the unit's date or lot. */
static void program(const struct bq769x2_flow *flow, enum otp_owner owner,
                    struct bq769x2_image *image)
{
    const struct otp_unit *unit = flow->order->unit;
    bool is_written = unit->has_data && owner == OTP_OWNER_NOBODY;

    bq769x2_image_apply(image, unit->settings);
    bq769x2_put_values(flow, flow->calibration.done, image);
    memcpy(image->manu_data, is_written ? unit->data : flow->found.manu_data,
           sizeof(image->manu_data));
}

static bool check_owner(struct bq769x2_flow *flow, enum otp_owner *owner)
{
    char serial[OTP_SERIAL_LIMIT + 1];

    *owner = otp_unit_data_owner(flow->order->unit, flow->found.manu_data, serial);
    if (*owner != OTP_OWNER_OTHER && *owner != OTP_OWNER_DAMAGED)
        return true;

    flow->run->holds = OTP_HOLDS_OTHER;
    if (*owner == OTP_OWNER_OTHER)
        return otp_run_fail(flow->run, &otp_cause_wrong_serial,
                            "The chip's MANU_DATA holds the serial \"%s\".", serial);
    return otp_run_fail(flow->run, &otp_cause_unit_data_damaged,
                        "The chip's MANU_DATA is not blank, and does not fit the recipe's layout.");
}

/* Ends the run for a chip that already holds all that it should. */
static bool accept(struct bq769x2_flow *flow, enum otp_owner owner, const char *evidence)
{
    const struct otp_order *order = flow->order;

    if (order->open_intents == 0)
        return otp_run_pass(flow->run,
                            order->mode == OTP_MODE_VERIFY ? &otp_cause_verified
                                                           : &otp_cause_already_programmed,
                            "The chip holds this recipe: %s.", evidence);
    /* Boards may have been swapped while the station was down. */
    if (owner != OTP_OWNER_THIS)
        return otp_run_fail(flow->run, &otp_cause_interrupted,
                            "The chip in the slot holds this recipe, but no serial that shows it "
                            "to be the same board.");
    return otp_run_pass(flow->run, &otp_cause_programmed,
                        "After a restart, the chip holds its serial and this recipe: %s.",
                        evidence);
}

static bool is_as_recorded(const struct bq769x2_image *image, const struct otp_field *field,
                           const json_t *values)
{
    const json_t *recorded = json_object_get(values, field->key);
    uint8_t bytes[sizeof(float)];

    if (!json_is_number(recorded))
        return false;
    otp_field_encode(field, json_number_value(recorded), bytes);
    return memcmp(bytes, BQ769X2_AT(image, field->address), otp_field_size(field)) == 0;
}

/* The signature shows that the chip is as it was, and not that this job asks for the same values.
 */
static bool check_unit_fields(struct bq769x2_flow *flow)
{
    const struct otp_unit *unit = flow->order->unit;
    const json_t *identity = flow->order->history.identity;

    for (size_t i = 0; i < flow->wanted.part->field_count; i++) {
        const struct otp_field *field = &flow->wanted.part->fields[i];
        json_t *recorded = json_object_get(identity, field->key);
        if (!recorded)
            continue;
        otp_run_identify(flow->run, field->key, json_incref(recorded));
        if (unit->settings[i].set && !is_as_recorded(&flow->wanted, field, identity)) {
            otp_run_mismatch(flow->run, field->key, otp_field_json(field, unit->settings[i].value),
                             json_incref(recorded));
            return otp_run_fail(flow->run, &bq769x2_cause_chip_locked,
                                "The chip was permanently sealed with %s at %.9g, not %.9g.",
                                field->key, json_number_value(recorded), unit->settings[i].value);
        }
    }
    return true;
}

/* A chip that is sealed for good passes again only if it matches its earlier record. */
static bool decide_sealed(struct bq769x2_flow *flow, enum otp_owner owner)
{
    const char *on_record = otp_json_text(flow->order->history.identity, "static_cfg_sig");
    uint16_t signature;

    if (on_record && (owner != OTP_OWNER_NOBODY || !flow->order->unit->has_data)) {
        if (!bq769x2_read_word(&flow->chip, BQ769X2_STATIC_CFG_SIG, &signature))
            return false;
        otp_autofree char *text = otp_format("0x%04X", signature);
        if (otp_text_equal(text, on_record)) {
            otp_run_identify(flow->run, "static_cfg_sig", json_string(text));
            if (!check_unit_fields(flow))
                return false;
            flow->run->holds = OTP_HOLDS_PROGRAMMED;
            bq769x2_assume_values(flow);
            return accept(flow, owner,
                          "it is permanently sealed, so only its configuration signature was "
                          "compared with its earlier record");
        }
    }
    return otp_run_fail(flow->run, &bq769x2_cause_keys_refused,
                        "The chip is sealed, and refuses the keys of the recipe and TI's own.");
}

/* Outside a rework, a field that the unit does not name is blank, or as when the board passed. */
static bool holds_target(const struct bq769x2_flow *flow, const struct finding *finding)
{
    const struct otp_part *part = flow->found.part;

    for (size_t i = 0; i < part->field_count && flow->order->mode != OTP_MODE_REWORK; i++) {
        const struct otp_field *field = &part->fields[i];
        if (!bq769x2_same_field(&flow->found, &finding->fresh, field) &&
            !is_as_recorded(&flow->found, field, flow->order->history.readback))
            return false;
    }
    return bq769x2_same_image(&flow->found, &flow->target);
}

/* A first stage for a chip that has lost SPI. It must be able to measure for the second. */
static struct bq769x2_image without_spi_pins(const struct bq769x2_image *stage,
                                             const struct bq769x2_image *start)
{
    struct bq769x2_image first = bq769x2_keeping_spi(stage, start);

    if (!bq769x2_same_image(&first, stage) && bq769x2_outruns_scan(&first))
        *BQ769X2_AT(&first, BQ769X2_POWER_CONFIG) = bq769x2_image_byte(start, BQ769X2_POWER_CONFIG);
    return first;
}

static bool holds_first_stage(const struct bq769x2_flow *flow, const struct finding *finding)
{
    struct bq769x2_image first = bq769x2_first_stage_of(&finding->fresh, &finding->blank);

    bool holds = bq769x2_same_image(&flow->found, &first);
    if (!holds && bq769x2_factory_bus(flow->order->unit->recipe) == OTP_BUS_SPI) {
        first = without_spi_pins(&first, &finding->blank);
        holds = !bq769x2_same_image(&first, &finding->blank) &&
                bq769x2_same_image(&flow->found, &first);
    }
    explicit_bzero(&first, sizeof(first));
    return holds;
}

static bool switches_off(const struct bq769x2_flow *flow, uint16_t address, uint8_t bit)
{
    return bq769x2_image_byte(&flow->found, address) & ~bq769x2_image_byte(&flow->target, address) &
           bit;
}

/* The SPI variants differ only in their presets, so only a blank chip shows which it is. */
static bool check_spi_variant(struct bq769x2_flow *flow)
{
    const struct otp_recipe *recipe = flow->order->unit->recipe;
    const struct bq769x2_variant *variant;
    struct bq769x2_image blank;

    if (!link_shows_variant(flow) || flow->chip.link.bus != OTP_BUS_SPI)
        return true;
    for (variant = bq769x2_variants; variant->suffix; variant++) {
        if (variant->bus != OTP_BUS_SPI || variant == bq769x2_variant_of(recipe))
            continue;
        make_blank_image(flow, variant, &blank);
        if (bq769x2_same_settings(&flow->found, &blank))
            return otp_run_fail(flow->run, &bq769x2_cause_wrong_variant,
                                "The chip has the presets of a blank %s%s. The recipe is for a %s.",
                                recipe->part->name, variant->suffix, recipe->variant);
    }
    return true;
}

static bool check_factory_bus(struct bq769x2_flow *flow)
{
    enum otp_bus found = flow->chip.link.bus;
    enum otp_bus expected = bq769x2_factory_bus(flow->order->unit->recipe);

    return !link_shows_variant(flow) || found == expected ||
           otp_run_fail(flow->run, &bq769x2_cause_wrong_variant,
                        "The chip is a variant that starts in %s. The recipe is for one that "
                        "starts in %s.",
                        otp_bus_title(found), otp_bus_title(expected));
}

static bool check_i2c_variant(struct bq769x2_flow *flow)
{
    const struct otp_recipe *recipe = flow->order->unit->recipe;
    const char *suffix = flow->chip.link.crc ? "02" : "";

    if (!link_shows_variant(flow) || flow->chip.link.bus != OTP_BUS_I2C)
        return true;
    if (recipe->variant && !otp_text_equal(recipe->variant + strlen(recipe->part->name), suffix))
        return otp_run_fail(flow->run, &bq769x2_cause_wrong_variant,
                            "The chip starts with CRC %s, as a %s%s does. The recipe is for a %s.",
                            *suffix ? "on" : "off", recipe->part->name, suffix, recipe->variant);
    if (!recipe->variant && *suffix &&
        (switches_off(flow, BQ769X2_REG12_CONFIG, BQ769X2_REG1_EN) ||
         switches_off(flow, BQ769X2_REG0_CONFIG, BQ769X2_REG0_EN)))
        return otp_run_fail(
            flow->run, &bq769x2_cause_wrong_variant,
            "The chip is a %s02, which ships with REG1 on, and the recipe would "
            "switch REG1 off permanently. If you want that, name the variant in the recipe.",
            recipe->part->name);
    return true;
}

/* With a table from a file, even a chip that looks blank may hold what the table leaves out. */
static bool check_burnable(struct bq769x2_flow *flow)
{
    const struct bq769x2_chip *chip = &flow->chip;
    uint8_t security = bq769x2_image_byte(&flow->found, BQ769X2_SECURITY_SETTINGS);

    if (!chip->in_config || security & BQ769X2_SECURITY_LOCK_CFG)
        return bq769x2_fail_mismatch(flow, &flow->target, &bq769x2_cause_chip_locked,
                                     "LOCK_CFG bars a rework");
    if (flow->may_be_armed || bq769x2_image_hazards(&flow->found).shuts_down ||
        (!chip->has_scanned && flow->supply != OTP_SUPPLY_PACK))
        return bq769x2_fail_mismatch(flow, &flow->target, &bq769x2_cause_chip_armed,
                                     "The chip cannot be run at 10 to 12 V for a rework");
    return true;
}

/* A verify too: its "blank" would take the other board off the record. */
static bool check_may_be_blank(struct bq769x2_flow *flow)
{
    return !flow->order->history.programmed || flow->order->mode == OTP_MODE_REWORK ||
           otp_run_fail(flow->run, &otp_cause_duplicate_serial,
                        "The chip is blank, but this serial is on record as programmed.");
}

static bool check_blank(struct bq769x2_flow *flow, const struct finding *finding)
{
    const struct otp_order *order = flow->order;

    if (!check_may_be_blank(flow))
        return false;
    if (order->mode == OTP_MODE_VERIFY || order->open_intents > 0)
        return bq769x2_fail_mismatch(flow, &finding->fresh, &otp_cause_not_programmed,
                                     "The chip is blank");
    if (order->mode == OTP_MODE_REWORK)
        return true;
    if (order->unit->has_data && finding->owner == OTP_OWNER_UNNAMED &&
        memcmp(order->unit->data, flow->found.manu_data, BQ769X2_MANU_DATA_SIZE) != 0)
        return otp_run_fail(flow->run, &otp_cause_unit_data_damaged,
                            "The settings are blank, but MANU_DATA already holds other data.");
    return true;
}

static bool restores_default_key(const struct bq769x2_flow *flow, const struct finding *finding,
                                 uint16_t address)
{
    const uint8_t *preset = BQ769X2_AT(&finding->blank, address);

    return memcmp(BQ769X2_AT(&flow->target, address), preset, BQ769X2_KEY_PAIR_SIZE) == 0 &&
           memcmp(BQ769X2_AT(&flow->found, address), preset, BQ769X2_KEY_PAIR_SIZE) != 0;
}

/* Whoever approved the recipe consented to its own hazards, and to no others. */
static bool check_rework(struct bq769x2_flow *flow, const struct finding *finding)
{
    struct bq769x2_hazards approved = bq769x2_image_hazards(&finding->fresh);
    struct bq769x2_hazards actual = bq769x2_image_hazards(&flow->target);
    bool inherits_seal = bq769x2_image_byte(&flow->target, BQ769X2_SECURITY_SETTINGS) &
                         ~bq769x2_image_byte(&finding->fresh, BQ769X2_SECURITY_SETTINGS) &
                         BQ769X2_SECURITY_SEAL;

    if (actual.arms > approved.arms || actual.locks > approved.locks ||
        actual.shuts_down > approved.shuts_down)
        return otp_run_fail(flow->run, &bq769x2_cause_unsafe_rework,
                            "Together with what the chip already holds, this recipe would arm, "
                            "lock or shut down the board.");
    if (inherits_seal && (restores_default_key(flow, finding, BQ769X2_UNSEAL_KEYS) ||
                          restores_default_key(flow, finding, BQ769X2_FULL_ACCESS_KEYS)))
        return otp_run_fail(flow->run, &bq769x2_cause_unsafe_rework,
                            "The chip would stay sealed, but with TI's published keys in place of "
                            "its own. Give the recipe keys.");
    return true;
}

static bool check_other_image(struct bq769x2_flow *flow, const struct finding *finding)
{
    const struct otp_order *order = flow->order;
    bool may_write = order->mode != OTP_MODE_VERIFY && order->open_intents == 0;

    if (holds_first_stage(flow, finding))
        return may_write ? check_burnable(flow)
                         : bq769x2_fail_mismatch(flow, &finding->fresh, &otp_cause_other_image,
                                                 "Only the first of two stages is burnt");
    if (!may_write || order->mode != OTP_MODE_REWORK)
        return bq769x2_fail_mismatch(flow, &finding->fresh, &otp_cause_other_image,
                                     "The chip holds other settings");
    return check_burnable(flow) && check_rework(flow, finding);
}

/* The recipe's own settings were checked at import, but a rework keeps some of the chip's. */
static bool check_reachable(struct bq769x2_flow *flow)
{
    const struct bq769x2_image *target = &flow->target;
    enum otp_bus bus = bq769x2_image_bus(target, bq769x2_factory_bus(flow->order->unit->recipe));

    if (bus == OTP_BUS_SPI && (bq769x2_takes_spi_pins(target) || bq769x2_miso_lacks_supply(target)))
        return otp_run_fail(flow->run, &bq769x2_cause_unsafe_rework,
                            "Together with what the chip already holds, this recipe would leave "
                            "SPI without one of its pins, or MISO without its supply.");
    return true;
}

static void plan(struct bq769x2_flow *flow)
{
    flow->stage = bq769x2_first_stage_of(&flow->target, &flow->found);
    if (flow->has_lost_spi)
        flow->stage = without_spi_pins(&flow->stage, &flow->found);
    flow->is_second_stage = flow->run->burns > 0 || bq769x2_same_image(&flow->stage, &flow->found);
    if (flow->is_second_stage)
        flow->stage = flow->target;

    /* With OTPW_EN a chip burns MANU_DATA by itself, so a dry run leaves it alone. */
    if (flow->order->mode == OTP_MODE_DRY_RUN)
        memcpy(flow->stage.manu_data, flow->found.manu_data, BQ769X2_MANU_DATA_SIZE);
    flow->found_holds = flow->run->holds;
    flow->burn_sent = false;
}

static bool decide(struct bq769x2_flow *flow, struct finding *finding)
{
    struct otp_run *run = flow->run;

    if (!check_owner(flow, &finding->owner))
        return false;
    if (flow->chip.security == BQ769X2_SEALED)
        return decide_sealed(flow, finding->owner);
    if (!check_factory_bus(flow))
        return false;

    make_blank_image(flow, bq769x2_variant_of(flow->order->unit->recipe), &finding->blank);
    bool is_blank = bq769x2_same_settings(&flow->found, &finding->blank);
    if (!bq769x2_choose_values(flow, is_blank))
        return false;
    finding->fresh = finding->blank;
    program(flow, finding->owner, &finding->fresh);
    flow->target = flow->found;
    program(flow, finding->owner, &flow->target);

    if (bq769x2_has_values(flow) && holds_target(flow, finding)) {
        run->holds =
            is_blank && finding->owner == OTP_OWNER_NOBODY ? OTP_HOLDS_BLANK : OTP_HOLDS_PROGRAMMED;
        if (run->holds == OTP_HOLDS_BLANK && flow->order->open_intents == 0)
            return check_may_be_blank(flow) &&
                   otp_run_pass(run, &otp_cause_nothing_to_burn,
                                "The chip is blank, and the recipe asks for nothing else.");
        return accept(flow, finding->owner, "it reloaded from OTP and read back right");
    }
    if (!check_spi_variant(flow))
        return false;
    run->holds = is_blank ? OTP_HOLDS_BLANK : OTP_HOLDS_OTHER;
    return (is_blank ? check_blank(flow, finding) && check_burnable(flow)
                     : check_other_image(flow, finding)) &&
           check_i2c_variant(flow) && check_reachable(flow);
}

/* Before a second burn, the chip must be the one that has just been verified. */
static bool decide_after_first_stage(struct bq769x2_flow *flow)
{
    if (flow->chip.in_config && bq769x2_same_image(&flow->found, &flow->first))
        return true;
    flow->run->holds = OTP_HOLDS_UNKNOWN;
    return otp_run_fail(flow->run, &otp_cause_burned_not_verified,
                        "The first stage was verified, but the chip gave other values when it was "
                        "started again.");
}

bool bq769x2_step_decide(void *context)
{
    struct bq769x2_flow *flow = context;
    struct finding finding;

    bool to_burn = flow->run->burns > 0 ? decide_after_first_stage(flow) : decide(flow, &finding);
    explicit_bzero(&finding, sizeof(finding));
    if (!to_burn)
        return false;

    plan(flow);
    flow->is_safe_to_power = true;
    return flow->supply == OTP_SUPPLY_PACK ||
           (bq769x2_require_cells(&flow->chip) && bq769x2_require_conditions(&flow->chip));
}
