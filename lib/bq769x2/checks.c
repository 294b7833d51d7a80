/* What in a recipe could spoil a chip or a board. Chapters are those of SLUUBY2B. */
#include <math.h>
#include <string.h>

#include "lib/base/text.h"
#include "lib/bq769x2/calibration/arithmetic.h"
#include "lib/bq769x2/calibration/plan.h"
#include "lib/bq769x2/family.h"
#include "lib/bq769x2/hazards.h"
#include "lib/bq769x2/variant.h"
#include "lib/flow/cells.h"
#include "lib/recipe/rule.h"

#define GAIN_TOLERANCE 0.005

struct review {
    const struct otp_draft *draft;
    const struct otp_part *part;
    struct bq769x2_image image;
};

#define report(review, severity, code, address, ...)                                               \
    otp_draft_report((review)->draft, severity, code, otp_part_field_at((review)->part, address),  \
                     __VA_ARGS__)

static unsigned byte_at(const struct review *review, uint16_t address)
{
    return bq769x2_image_byte(&review->image, address);
}

static bool is_set(const struct review *review, uint16_t address)
{
    const struct otp_field *field = otp_part_field_at(review->part, address);

    return field && review->draft->settings[field - review->part->fields].set;
}

/* The import itself checks the option "device_number". */
static void check_options(const struct review *review)
{
    json_auto_t *options = json_copy(review->draft->recipe->options);
    struct otp_recipe recipe = *review->draft->recipe;
    struct otp_draft draft = *review->draft;

    json_object_del(options, "device_number");
    recipe.options = options;
    draft.recipe = &recipe;
    otp_options_check(&draft, bq769x2_family.options, bq769x2_family.option_count);
    otp_cells_check(&draft);
}

static void check_table(const struct review *review)
{
    uint16_t missing = bq769x2_missing_hazard_field(review->part);

    if (missing)
        otp_draft_report(review->draft, OTP_ERROR, "bad_table", NULL,
                         "The file's table lacks \"%s\" at 0x%04X. Without it, the station cannot "
                         "tell whether a chip is armed, is locked or shuts down. Export the whole "
                         "table again.",
                         otp_part_field_at(bq769x2_parts[0], missing)->key, missing);
}

/* A reserved bit is judged against the blank chip: TI's RSVD_0 and RSVD_1 are not always right. */
static void check_reserved_bits(const struct review *review, const struct otp_field *field)
{
    unsigned value = (unsigned)bq769x2_image_value(&review->image, field);
    unsigned changed = (value ^ (unsigned)field->preset) & otp_field_reserved_bits(field);
    int digits = 2 * (int)otp_field_size(field);

    if (changed)
        otp_draft_report(review->draft, OTP_CONSENT, "reserved_bits", field,
                         "0x%0*X changes the reserved bits 0x%0*X, whose effect TI does not "
                         "document. 0x%0*X leaves them as in a blank chip.",
                         digits, value, digits, changed, digits, value ^ changed);
}

static void check_calibration(const struct review *review, const struct otp_field *field)
{
    if (field->flags & OTP_FIELD_TRIM || strstr(field->key, "Threshold Override"))
        otp_draft_report(review->draft, OTP_CONSENT, "one_chips_calibration", field,
                         "This replaces each chip's own factory trim with one value for all. "
                         "Leave it out, or list it in unit_fields and set it for each unit.");
    else if (otp_starts_with(field->key, "Calibration:") && strstr(field->key, "Offset") &&
             field->preset == 0)
        otp_draft_report(review->draft, OTP_WARNING, "one_boards_offset", field,
                         "An offset is usually measured on one board. If it differs from board "
                         "to board, list it in unit_fields and set it for each unit.");
}

static void check_fields(const struct review *review)
{
    const struct bq769x2_plan plan = bq769x2_plan_of(review->draft->recipe, NULL);

    otp_part_each_field (field, review->part) {
        if (bq769x2_image_value(&review->image, field) == field->preset)
            continue;
        if (field->bits && field->type != OTP_F4)
            check_reserved_bits(review, field);
        if (bq769x2_plan_part_of(&plan, field) == BQ769X2_PARTS)
            check_calibration(review, field);
    }
}

/* The value that Capacity Gain should have, or 0 if it has it. */
static double right_capacity_gain(const struct bq769x2_image *image)
{
    const struct otp_field *cc = otp_part_field_at(image->part, BQ769X2_CC_GAIN);
    const struct otp_field *capacity = otp_part_field_at(image->part, BQ769X2_CAPACITY_GAIN);

    if (!cc || !capacity)
        return 0;
    double right = bq769x2_image_value(image, cc) * BQ769X2_CAPACITY_PER_CC_GAIN;
    return fabs(bq769x2_image_value(image, capacity) / right - 1) > GAIN_TOLERANCE ? right : 0;
}

static void check_current_gains(const struct review *review)
{
    double right = right_capacity_gain(&review->image);
    const struct otp_field *cc = otp_part_field_at(review->part, BQ769X2_CC_GAIN);
    bool cc_was_refused =
        cc && review->draft->lines[cc - review->part->fields] && !is_set(review, BQ769X2_CC_GAIN);

    if (right != 0 && !cc_was_refused)
        report(review, OTP_CONSENT, "gains_disagree", BQ769X2_CAPACITY_GAIN,
               "CC Gain and Capacity Gain stand for different sense resistors, so current and "
               "charge would disagree. In a file, give both the same mOhm; as stored, Capacity "
               "Gain should be %.0f.",
               right);
}

/* A key is written like a subcommand, so one that is also a subcommand would be carried out. */
bool bq769x2_is_usable_key(uint16_t word)
{
    static const struct {
        uint16_t first, last;
    } taken[] = {
        {0x0000, 0x00FF}, {0x2800, 0x2818}, {0x2857, 0x2857}, {0x29A3, 0x29A3},
        {0x29BC, 0x29BC}, {0x29E7, 0x29E7}, {0x7C35, 0x7C35}, {0x7C40, 0x7C40},
        {0x9180, 0x93FF}, {0xF081, 0xF081}, {0xF090, 0xF091},
    };

    for (size_t i = 0; i < OTP_COUNT(taken); i++) {
        if (word >= taken[i].first && word <= taken[i].last)
            return false;
    }
    return true;
}

static uint16_t key_at(const struct review *review, unsigned address)
{
    return (uint16_t)bq769x2_image_signed(&review->image, (uint16_t)address);
}

/* Returns whether the pair is TI's. */
static bool check_key_pair(const struct review *review, uint16_t address)
{
    bool is_tis = true;

    for (uint16_t at = address; at < address + BQ769X2_KEY_PAIR_SIZE; at += 2) {
        const struct otp_field *field = otp_part_field_at(review->part, at);
        is_tis = is_tis && (!field || key_at(review, at) == field->preset);
        if (field && !bq769x2_is_usable_key(key_at(review, at)))
            report(review, OTP_ERROR, "unusable_key", at,
                   "The chip may take this word for a subcommand or an address, and stay sealed "
                   "permanently. Choose another; docs/keys.md lists the words to avoid.");
    }
    if (!is_tis && key_at(review, address) == key_at(review, address + 2U))
        report(review, OTP_ERROR, "unusable_key", address,
               "The two words of a key must differ. Choose others.");
    return is_tis;
}

/* TI does not say whether the signature covers the keys (SLUUBY2B 12.4, 13.5.1.1). */
static void check_public_signature(const struct review *review)
{
    const struct otp_field *field = otp_part_field_at(review->part, BQ769X2_CONFIG_RAM_SIGNATURE);

    if (field && (otp_draft_value(review->draft, field) != 0 ||
                  json_object_get(review->draft->recipe->unit_fields, field->key)))
        report(
            review, OTP_WARNING, "signature_is_public", BQ769X2_CONFIG_RAM_SIGNATURE,
            "Every viewer can read this signature in the recipe and its records. It may depend "
            "on the keys, and would then help to guess them. Set it to 0 unless a host uses it.");
}

static void check_security(const struct review *review)
{
    unsigned security = byte_at(review, BQ769X2_SECURITY_SETTINGS);
    bool unseal_is_tis = check_key_pair(review, BQ769X2_UNSEAL_KEYS);
    bool full_is_tis = check_key_pair(review, BQ769X2_FULL_ACCESS_KEYS);
    bool has_own_keys = review->draft->derived_keys || !unseal_is_tis || !full_is_tis;
    bool for_good = bq769x2_seals_for_good(&review->image);

    if (!(unseal_is_tis && full_is_tis) &&
        key_at(review, BQ769X2_UNSEAL_KEYS) == key_at(review, BQ769X2_FULL_ACCESS_KEYS))
        report(review, OTP_ERROR, "unusable_key", BQ769X2_FULL_ACCESS_KEYS,
               "The two keys must start with different words. Choose others.");
    if (security & BQ769X2_SECURITY_SEAL && !for_good && !review->draft->derived_keys &&
        (unseal_is_tis || full_is_tis))
        report(review, OTP_CONSENT, "default_keys", BQ769X2_SECURITY_SETTINGS,
               "The chip is sealed, but %s TI's published one, which anyone can use. Set keys of "
               "your own.",
               !full_is_tis     ? "its unseal key is"
               : !unseal_is_tis ? "its full-access key is"
                                : "each of its keys is");
    if (has_own_keys && !for_good)
        check_public_signature(review);
    if (has_own_keys && !(security & BQ769X2_SECURITY_SEAL))
        report(review, OTP_WARNING, "keys_without_seal", BQ769X2_SECURITY_SETTINGS,
               "The recipe has keys of its own, but the chip will start unsealed. Set the SEAL "
               "bit: the SEAL subcommand does not outlast a reset.");
    if (security & BQ769X2_SECURITY_LOCK_CFG)
        report(review, OTP_CONSENT, "lock_cfg", BQ769X2_SECURITY_SETTINGS,
               "LOCK_CFG bars every later change, so a board can never be reworked. It is burnt "
               "in a second stage, once all else has been read back.");
    if (security & BQ769X2_SECURITY_PERM_SEAL)
        report(review, OTP_CONSENT, "perm_seal", BQ769X2_SECURITY_SETTINGS, "%s",
               for_good ? "With SEAL and PERM_SEAL, a board can never be read back or reworked. "
                          "PERM_SEAL is burnt in a second stage, once all else has been read back."
                        : "With PERM_SEAL, a chip that is once sealed stays so until it resets.");
}

static void check_second_stage(const struct review *review)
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

static void check_power(const struct review *review)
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

/* What is checked and consented to here must not be something that a job can change. */
static void check_unit_fields(const struct review *review)
{
    static const char *const allowed[] = {
        "Calibration:", "Protections:", "System Data:", "Settings:Interconnect Resistances:", NULL};
    const char *key;
    json_t *limits;

    json_object_foreach (review->draft->recipe->unit_fields, key, limits) {
        const struct otp_field *field = otp_part_field(review->part, key);
        if (field && !(field->flags & OTP_FIELD_SECRET) && !otp_prefix_length(key, allowed))
            otp_draft_report(review->draft, OTP_ERROR, "bad_unit_fields", field,
                             "A job may set calibration values, interconnect resistances, "
                             "protection thresholds and the signature, but not this field.");
    }
}

static void check_blank(const struct review *review)
{
    const struct bq769x2_variant *variant = bq769x2_variant_of(review->draft->recipe);
    struct bq769x2_image blank;

    bq769x2_image_init(&blank, review->part);
    if (variant)
        bq769x2_variant_preset(variant, &blank);

    struct bq769x2_image burnt = blank;
    bq769x2_image_apply(&burnt, review->draft->settings);
    if (bq769x2_same_settings(&burnt, &blank))
        otp_report_blank_settings(review->draft);
    explicit_bzero(&burnt, sizeof(burnt));
}

void bq769x2_check(const struct otp_draft *draft)
{
    struct review review = {.draft = draft, .part = draft->recipe->part};

    bq769x2_image_init(&review.image, review.part);
    bq769x2_image_apply(&review.image, draft->settings);
    check_options(&review);
    check_table(&review);
    if (!draft->is_unit) { /* a unit's own calibration is right, and check_unit() compares gains */
        check_fields(&review);
        check_current_gains(&review);
    }
    bq769x2_check_link(draft);
    check_security(&review);
    check_second_stage(&review);
    check_power(&review);
    check_unit_fields(&review);
    check_blank(&review);
    bq769x2_check_protections(draft);
    bq769x2_check_pins(draft);
    bq769x2_check_rules(draft);
    bq769x2_check_calibration(draft, &review.image);
    explicit_bzero(&review.image, sizeof(review.image));
}

bool bq769x2_check_unit(const struct otp_unit *unit, struct otp_error *error)
{
    const json_t *own = unit->recipe->unit_fields;
    struct bq769x2_image image;

    if (!json_object_get(own, "Calibration:Current:CC Gain") &&
        !json_object_get(own, "Calibration:Current:Capacity Gain"))
        return true;
    bq769x2_image_init(&image, unit->recipe->part);
    bq769x2_image_apply(&image, unit->settings);
    double right = right_capacity_gain(&image);
    explicit_bzero(&image, sizeof(image));
    return right == 0 ||
           otp_fail(error, "bad_request",
                    "settings: with this CC Gain, Capacity Gain should be %.0f. The recipe must "
                    "list both in unit_fields, and the unit set both.",
                    right);
}
