/* The checks of a recipe in their order, and those of its table, options and calibration values. */
#include <math.h>
#include <string.h>

#include "lib/base/text.h"
#include "lib/bq769x2/calibration/arithmetic.h"
#include "lib/bq769x2/calibration/plan.h"
#include "lib/bq769x2/family.h"
#include "lib/bq769x2/hazards.h"
#include "lib/bq769x2/review.h"
#include "lib/flow/cells.h"
#include "lib/recipe/rule.h"

#define GAIN_TOLERANCE 0.005

/* The import itself checks the option "device_number". */
static void check_options(const struct bq769x2_review *review)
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

static void check_table(const struct bq769x2_review *review)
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
static void check_reserved_bits(const struct bq769x2_review *review, const struct otp_field *field)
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

static void check_calibration(const struct bq769x2_review *review, const struct otp_field *field)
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

static void check_fields(const struct bq769x2_review *review)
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

static void check_current_gains(const struct bq769x2_review *review)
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

/* What is checked and consented to here must not be something that a job can change. */
static void check_unit_fields(const struct bq769x2_review *review)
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

/* Fills in the image, and returns whether the recipe leaves it as in a blank chip. */
static bool make_image(struct bq769x2_review *review)
{
    struct bq769x2_image blank;

    bq769x2_image_init(&blank, review->part);
    if (review->variant)
        bq769x2_variant_preset(review->variant, &blank);
    review->image = blank;
    bq769x2_image_apply(&review->image, review->draft->settings);
    return bq769x2_same_settings(&review->image, &blank);
}

void bq769x2_check(const struct otp_draft *draft)
{
    struct bq769x2_review review = {
        .draft = draft, .part = draft->recipe->part, .variant = bq769x2_variant_of(draft->recipe)};
    bool is_blank = make_image(&review);

    check_options(&review);
    check_table(&review);
    if (!draft->is_unit) { /* a unit's own calibration is right, and check_unit() compares gains */
        check_fields(&review);
        check_current_gains(&review);
    }
    bq769x2_check_link(&review);
    bq769x2_check_security(&review);
    bq769x2_check_fixture(&review);
    check_unit_fields(&review);
    if (is_blank)
        otp_report_blank_settings(draft);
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
