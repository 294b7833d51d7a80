/* Random BQ7690x recipes that a sound board passes, rich in seals, keys and changes of link. */
#include <string.h>

#include "lib/base/text.h"
#include "lib/flow/family.h"
#include "tests/campaign/family.h"

#define CONFIGURATION "Settings:Configuration:"

/* A value at random in one of these would mostly be refused, or fail a sound board. */
static bool needs_care(const struct otp_field *field)
{
    static const char *const names[] = {"voltage Protection Threshold", "Internal", "Balancing",
                                        "Shutdown", "I2C"};

    for (size_t i = 0; i < OTP_COUNT(names); i++) {
        if (strstr(field->key, names[i]))
            return true;
    }
    return field->flags & OTP_FIELD_TRIM || (field->bits && strchr(field->bits, '-'));
}

static void set_sometimes(struct dice *dice, json_t *settings, const char *key, unsigned least,
                          unsigned count)
{
    if (dice_percent(dice, 40))
        json_object_set_new(settings, key, json_integer(least + dice_roll(dice, count)));
}

static json_t *recipe(struct dice *dice, const json_t *earlier)
{
    static const unsigned counts[] = {1, 3, 20, 60};
    const char *name = dice_percent(dice, 50) ? "bq76905" : "bq76907";
    const struct otp_part *part = otp_part_find(earlier ? otp_json_text(earlier, "part") : name);
    bool test_fets = dice_percent(dice, 50);
    json_t *settings = json_object();

    for (unsigned left = dice_pick(dice, counts); left > 0; left--) {
        const struct otp_field *field = &part->fields[dice_roll(dice, part->field_count)];
        if (!needs_care(field))
            json_object_set_new(settings, field->key, dice_value(dice, field));
    }
    set_sometimes(dice, settings, CONFIGURATION "Vcell Mode", 0, part->cells + 1);
    set_sometimes(dice, settings, CONFIGURATION "I2C Address", 0x08, 0x70);
    set_sometimes(dice, settings, CONFIGURATION "I2C Config", 0x3400, 2);
    set_sometimes(dice, settings, "Security:Settings:Security Settings", 0, 8);
    set_sometimes(dice, settings, "Security:Settings:Full Access Key Step 1", 0x100, 0xFF00);
    return json_pack("{ss so s{sb sb}}", "part", part->name, "settings", settings, "options",
                     "test_fets", test_fets, "test_balancing", dice_percent(dice, 50));
}

static void board(struct dice *dice, const json_t *made, json_t *description)
{
    (void)made;
    json_object_set_new(description, "crc", json_boolean(dice_percent(dice, 20)));
}

static struct otp_setting wanted(const struct otp_unit *unit, enum otp_mode mode, size_t device,
                                 size_t field)
{
    bool is_loaded =
        mode != OTP_MODE_VERIFY || strstr(unit->recipe->part->fields[field].key, "Vcell Mode");

    (void)device;
    return is_loaded ? unit->settings[field] : (struct otp_setting){0};
}

const struct campaign_family campaign_bq7690x = {
    .name = "bq7690x",
    .transfers = 220,
    .recipe = recipe,
    .board = board,
    .settings = "ram",
    .spoilers = (const char *const[]){NULL},
    .defects =
        (const char *const[]){"bad_cell", "open_cell", "leakage", "hot", "low_voltage",
                              "high_voltage", "open_tap", "bridged_tap", "stack_reads_high", NULL},
    .wanted = wanted,
};
