/* Random BQ7961x recipes: every part and wiring, with settings that change the link. */
#include <string.h>

#include "lib/base/text.h"
#include "lib/flow/family.h"
#include "tests/campaign/family.h"

#define CUST_MISC 0x21

static bool is_label(const struct otp_field *field)
{
    return strstr(field->key, "CUST_MISC") != NULL;
}

static json_t *draw_board(struct dice *dice)
{
    static const char *const parts[] = {"bq79612", "bq79614", "bq79616",
                                        "bq79652", "bq79654", "bq79656"};
    static const int lengths[] = {1, 1, 1, 2, 3, 5};
    const char *part = dice_pick(dice, parts);
    int devices = dice_pick(dice, lengths);
    bool bridge = dice_percent(dice, 30);
    json_t *made =
        json_pack("{ss s{si sb sb si}}", "part", part, "options", "devices", devices, "bridge",
                  bridge, "margin_read", dice_percent(dice, 50), "cell_min_mv", 1000);

    if (dice_percent(dice, 70))
        json_object_set_new(made, "manu_data",
                            json_pack("[{ss si}]", "field", "serial", "length", 8));
    return made;
}

static json_t *recipe(struct dice *dice, const json_t *earlier)
{
    static const unsigned counts[] = {1, 3, 10, 40};
    json_t *made = earlier ? json_deep_copy(earlier) : draw_board(dice);
    const struct otp_part *part = otp_part_find(otp_json_text(made, "part"));
    json_t *settings = json_object();

    for (unsigned left = dice_pick(dice, counts); left > 0; left--) {
        const struct otp_field *field = &part->fields[dice_roll(dice, part->field_count)];
        if (!field->flags && !is_label(field))
            json_object_set_new(settings, field->key, dice_value(dice, field));
    }
    json_object_set_new(settings, "ACTIVE_CELL", json_integer(dice_roll(dice, part->cells - 5)));
    if (dice_percent(dice, 30))
        json_object_set_new(settings, "DEV_CONF", json_integer(dice_roll(dice, 0x80)));
    if (dice_percent(dice, 30))
        json_object_set_new(settings, "COMM_TIMEOUT_CONF", json_integer(dice_roll(dice, 0x80)));
    json_object_set_new(made, "settings", settings);
    return made;
}

static struct otp_setting wanted(const struct otp_unit *unit, enum otp_mode mode, size_t device,
                                 size_t index)
{
    const struct otp_field *field = &unit->recipe->part->fields[index];
    bool bridge = json_is_true(json_object_get(unit->recipe->options, "bridge"));
    bool is_chain =
        bridge || json_integer_value(json_object_get(unit->recipe->options, "devices")) > 1;
    struct otp_setting setting = unit->settings[index];

    (void)mode;
    if (strcmp(field->key, "DIR0_ADDR_OTP") == 0 && (setting.set || is_chain))
        return (struct otp_setting){true, (setting.set ? setting.value : bridge) + (double)device};
    if (is_label(field) && unit->has_data)
        return (struct otp_setting){true, unit->data[field->address - CUST_MISC]};
    if (setting.set || field->flags || is_label(field) || strstr(field->key, "ADC_CAL"))
        return setting;
    return (struct otp_setting){true, field->preset};
}

static bool has_text(const json_t *list, const char *text)
{
    const json_t *entry;
    size_t i;

    json_array_foreach (list, i, entry) {
        if (otp_text_equal(json_string_value(entry), text))
            return true;
    }
    return false;
}

static bool is_ruined(const json_t *board, const json_t *device)
{
    return has_text(json_object_get(device, "pages"), "failed") ||
           has_text(json_object_get(board, "faults"), "load_ded");
}

const struct campaign_family campaign_bq7961x = {
    .name = "bq7961x",
    .transfers = 320,
    .recipe = recipe,
    .settings = "otp",
    .spoilers = (const char *const[]){"uverr", "top_uverr", "overr", "oterr", "load_ded",
                                      "power_lost_in_burn", NULL},
    .is_ruined = is_ruined,
    .defects = (const char *const[]){"test_mode", "top_test_mode", "load_sec", "load_ded",
                                     "factory_crc", "factory_load_error", "top_wrong_part", NULL},
    .wanted = wanted,
};
