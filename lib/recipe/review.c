#include "lib/recipe/review.h"

#include <ctype.h>
#include <math.h>
#include <string.h>

#include "lib/base/buffer.h"
#include "lib/base/text.h"
#include "lib/flow/family.h"
#include "lib/recipe/keys.h"
#include "lib/recipe/product.h"

#define STEP_LIMIT 256 /* a field with no more values than this gets each of them */

/* The values at which a comparison of two fields can change. For many fields, 0 means "off". */
enum corner {
    AT_MIN,
    ABOVE_MIN,
    AT_MAX,
    LEFT_OUT,
    CORNER_COUNT,
};

struct varied {
    size_t index; /* among the part's fields */
    struct otp_limits limits;
};

/* The family's checks, run on the units that a job could make of a draft. */
struct trials {
    const struct otp_draft *draft;
    struct otp_setting *settings;
    struct varied *fields;
    size_t count;
    json_t *seen; /* a set of texts: see note_finding() */
};

/* Notes the finding, with or without the numbers in its message. Returns whether it is new. */
static bool note_finding(json_t *seen, const json_t *finding, bool with_numbers)
{
    const char *field = otp_json_text(finding, "field");
    otp_auto_buffer text = {0};
    bool in_number = false;

    otp_buffer_printf(&text, "%d %s ", with_numbers, field ? field : "");
    for (const char *at = otp_json_text(finding, "message"); *at; at++) {
        in_number = isdigit((uint8_t)*at) || *at == '-' ||
                    (in_number && (isalnum((uint8_t)*at) || *at == '.'));
        otp_buffer_add(&text, at, with_numbers || !in_number);
    }
    return !json_object_get(seen, text.data) && json_object_set(seen, text.data, json_true()) == 0;
}

/* A finding that differs from an earlier one only in its numbers is added only at a limit. */
static void try_settings(struct trials *trials, bool is_at_limits)
{
    json_auto_t *findings = json_array();
    struct otp_draft unit = *trials->draft;
    json_t *finding;
    size_t i;

    unit.settings = trials->settings;
    unit.findings = findings;
    unit.is_unit = true;
    unit.recipe->part->family->check(&unit);
    json_array_foreach (findings, i, finding) {
        bool is_new_kind = note_finding(trials->seen, finding, false);

        if (!note_finding(trials->seen, finding, true) || !(is_new_kind || is_at_limits))
            continue;
        json_object_set_new(finding, "message",
                            json_sprintf("unit_fields lets a job cause this. %s",
                                         otp_json_text(finding, "message")));
        json_array_append(trials->draft->findings, finding);
    }
}

static void set_step(struct trials *trials, const struct varied *field, double step)
{
    trials->settings[field->index] =
        (struct otp_setting){true, fmin(field->limits.min + step, field->limits.max)};
}

static void set_corner(struct trials *trials, const struct varied *field, enum corner corner)
{
    if (corner == LEFT_OUT && field->limits.is_optional)
        trials->settings[field->index] = trials->draft->settings[field->index];
    else
        set_step(trials, field, corner == AT_MAX ? INFINITY : (double)(corner == ABOVE_MIN));
}

/* The fields whose position has `bit` get the corner `second`, and the others get `first`. */
static void try_corners(struct trials *trials, size_t bit, enum corner first, enum corner second)
{
    for (size_t i = 0; i < trials->count; i++)
        set_corner(trials, &trials->fields[i], i & bit ? second : first);
    try_settings(trials, bit == 0 && (first == AT_MIN || first == AT_MAX));
}

/* Any two positions differ in some bit, so a few trials give each pair of fields all corners. */
static void try_pairs(struct trials *trials)
{
    for (enum corner first = 0; first < CORNER_COUNT; first++)
        try_corners(trials, 0, first, first);
    for (size_t bit = 1; bit < trials->count; bit *= 2) {
        for (unsigned pair = 0; pair < CORNER_COUNT * CORNER_COUNT; pair++) {
            if (pair / CORNER_COUNT != pair % CORNER_COUNT)
                try_corners(trials, bit, pair / CORNER_COUNT, pair % CORNER_COUNT);
        }
    }
}

/* In a field of codes or bits, a value between two good limits may be a bad one. */
static void try_steps(struct trials *trials)
{
    const struct otp_field *fields = trials->draft->recipe->part->fields;
    double widest = 0;

    for (const struct varied *field = trials->fields; field < trials->fields + trials->count;
         field++) {
        if (fields[field->index].display == OTP_SHOW_HEX || fields[field->index].choices)
            widest = fmax(widest, field->limits.max - field->limits.min);
    }
    for (unsigned step = 2; step < widest && step < STEP_LIMIT; step++) {
        for (size_t i = 0; i < trials->count; i++)
            set_step(trials, &trials->fields[i], step);
        try_settings(trials, false);
    }
}

static void check_limits(const struct otp_draft *draft)
{
    const struct otp_part *part = draft->recipe->part;
    size_t size = part->field_count * sizeof(struct otp_setting), i;
    otp_autofree struct otp_setting *settings = memcpy(otp_alloc(size, 1), draft->settings, size);
    otp_autofree struct varied *fields = otp_alloc(part->field_count, sizeof(*fields));
    json_auto_t *seen = json_object();
    struct trials trials = {draft, settings, fields, 0, seen};
    const json_t *finding;

    for (i = 0; i < part->field_count; i++) {
        fields[trials.count].index = i;
        trials.count +=
            otp_unit_limits(draft->recipe, &part->fields[i], &fields[trials.count].limits);
    }
    json_array_foreach (draft->findings, i, finding) {
        note_finding(seen, finding, false);
        note_finding(seen, finding, true);
    }
    try_pairs(&trials);
    try_steps(&trials);
    explicit_bzero(settings, size);
}

static bool has_code(const json_t *findings, const char *code)
{
    const json_t *finding;
    size_t i;

    json_array_foreach (findings, i, finding) {
        if (otp_text_equal(otp_json_text(finding, "code"), code))
            return true;
    }
    return false;
}

void otp_draft_review(const struct otp_draft *draft)
{
    const struct otp_recipe *recipe = draft->recipe;
    const struct otp_family *family = recipe->part->family;

    if (family->check)
        family->check(draft);
    if (recipe->calibration && !family->require_bench)
        otp_draft_report(draft, OTP_ERROR, "cannot_calibrate", NULL,
                         "The station cannot calibrate a %s. Remove \"calibration\".",
                         recipe->part->name);
    otp_unit_rules_check(recipe, draft->findings);
    otp_product_check(recipe, draft->findings);
    if (family->check && json_object_size(recipe->unit_fields) > 0 &&
        !has_code(draft->findings, "bad_unit_fields"))
        check_limits(draft);
}

/* What only the import could find stays, and tells the lines of the file. */
json_t *otp_recipe_review(const struct otp_recipe *recipe, bool has_keys, const json_t *keys,
                          const json_t *earlier)
{
    const struct otp_part *part = recipe->part;
    size_t size = part->field_count * sizeof(struct otp_setting), i;
    otp_autofree struct otp_setting *settings = memcpy(otp_alloc(size, 1), recipe->settings, size);
    otp_autofree unsigned *lines = otp_alloc(part->field_count, sizeof(*lines));
    bool are_fixed =
        json_object_get(keys, "fixed") && otp_keys_apply(part, keys, "", settings, NULL);
    json_auto_t *today = json_array();
    json_t *findings = json_array(), *finding;

    json_array_foreach (earlier, i, finding) {
        const char *key = otp_json_text(finding, "field");
        const struct otp_field *field = key ? otp_part_field(part, key) : NULL;
        json_int_t line = json_integer_value(json_object_get(finding, "line"));

        if (field && line > 0)
            lines[field - part->fields] = (unsigned)line;
    }
    otp_draft_review(
        &(struct otp_draft){recipe, settings, lines, has_keys && !are_fixed, today, false});
    explicit_bzero(settings, size);

    json_array_foreach (earlier, i, finding) {
        if (!has_code(today, otp_json_text(finding, "code")))
            json_array_append(findings, finding);
    }
    json_array_extend(findings, today);
    otp_findings_tidy(findings);
    return findings;
}
