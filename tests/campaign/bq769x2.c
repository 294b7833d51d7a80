/* Random BQ769x2 recipes, rich in what is hard: locks, arming, shutdowns and changes of link. */
#include <string.h>

#include "lib/base/text.h"
#include "lib/flow/family.h"
#include "tests/campaign/family.h"

#define CONFIGURATION "Settings:Configuration:"
#define SECURITY      "Security:Settings:Security Settings"

static void set(json_t *settings, const char *key, unsigned value)
{
    json_object_set_new(settings, key, json_integer(value));
}

/* A value at random in one of these would mostly be refused, or stop the board from measuring. */
static bool needs_care(const struct otp_field *field)
{
    return field->type == OTP_F4 || field->flags || strstr(field->key, "Security:") ||
           strstr(field->key, "Comm Type") || strstr(field->key, "I2C Address") ||
           strstr(field->key, ":Shutdown:") || strstr(field->key, "Vdiv Offset") ||
           strstr(field->key, "Internal Temp") || strstr(field->key, "Vcell Offset") ||
           strstr(field->key, "Interconnect");
}

static void scatter(struct dice *dice, const struct otp_part *part, json_t *settings)
{
    static const unsigned counts[] = {1, 3, 20, 60, 250};

    for (unsigned left = dice_pick(dice, counts); left > 0; left--) {
        const struct otp_field *field = &part->fields[dice_roll(dice, part->field_count)];
        if (!needs_care(field))
            json_object_set_new(settings, field->key, dice_value(dice, field));
    }
}

static void add_hazards(struct dice *dice, json_t *settings)
{
    static const unsigned links[] = {0x08, 0x09, 0x12, 0x12};
    static const unsigned on_fail[] = {0x12, 0x22, 0x32};

    if (dice_percent(dice, 40))
        set(settings, CONFIGURATION "Comm Type", dice_pick(dice, links));
    if (dice_percent(dice, 20))
        set(settings, CONFIGURATION "I2C Address", 0x10 + 2 * dice_roll(dice, 0x70));
    if (dice_percent(dice, 60))
        set(settings, SECURITY, dice_percent(dice, 50) ? 1 : dice_roll(dice, 8));
    if (dice_percent(dice, 20)) {
        set(settings, "Settings:Permanent Failure:Enabled PF A", 0x01);
        set(settings, "Settings:Protection:Protection Configuration", dice_pick(dice, on_fail));
        set(settings, "Settings:Manufacturing:Mfg Status Init", 0x40 | dice_roll(dice, 2) << 7);
    }
    if (dice_percent(dice, 20)) {
        set(settings, "Power:Shutdown:Shutdown Cell Voltage", 2000 * dice_roll(dice, 2));
        set(settings, "Power:Shutdown:Shutdown Stack Voltage", 600 + dice_roll(dice, 2400));
        set(settings, "Power:Shutdown:Low V Shutdown Delay", dice_roll(dice, 3));
    }
    if (dice_percent(dice, 20)) /* LOOP_SLOW */
        set(settings, CONFIGURATION "Power Config", 0x2982 | dice_roll(dice, 4) << 2);
    if (dice_percent(dice, 10))
        set(settings, "Calibration:Voltage:Cell 2 Gain", 12000 + dice_roll(dice, 200));
}

static void add_keys(struct dice *dice, const struct otp_part *part, json_t *recipe)
{
    unsigned kind = dice_roll(dice, 3);

    if (kind == 1)
        json_object_set_new(
            recipe, "keys",
            json_pack("{so}", "secret", json_sprintf("%032u", dice_roll(dice, 999))));
    for (size_t i = 0; kind == 2 && i < part->field_count; i++) {
        if (part->fields[i].flags & OTP_FIELD_SECRET)
            json_object_set_new(json_object_get(recipe, "settings"), part->fields[i].key,
                                dice_value(dice, &part->fields[i]));
    }
}

static json_t *recipe(struct dice *dice, const json_t *earlier)
{
    json_t *made = earlier ? json_deep_copy(earlier) : json_object();

    if (!earlier) {
        const char *name = dice_percent(dice, 70) ? "bq76952" : "bq76942";
        json_object_set_new(made, "part", json_string(name));
        json_object_set_new(made, "variant",
                            json_sprintf("%s%s", name, dice_percent(dice, 35) ? "02" : ""));
        if (dice_percent(dice, 30))
            json_object_set_new(made, "options",
                                json_pack("{si si}", "cell_min_mv", 500, "cell_max_mv", 1200));
        if (dice_percent(dice, 70))
            json_object_set_new(
                made, "manu_data",
                json_pack("[{ss si} {ss}]", "field", "serial", "length", 16, "field", "crc16"));
    }

    const struct otp_part *part = otp_part_find(otp_json_text(made, "part"));
    json_t *settings = json_object();
    json_object_set_new(made, "settings", settings);
    json_object_del(made, "keys");
    scatter(dice, part, settings);
    add_hazards(dice, settings);
    add_keys(dice, part, made);
    return made;
}

/* Mostly a chip that stays on SPI, else a change of bus in either direction. */
static json_t *spi_recipe(struct dice *dice, const json_t *earlier)
{
    static const char *const suffixes[] = {"01", "01", "03", "04", "", "02"};
    static const unsigned for_spi[] = {0x00, 0x00, 0x10, 0x0F, 0x12, 0x08};
    static const unsigned for_i2c[] = {0x10, 0x10, 0x10, 0x0F};
    json_t *made = recipe(dice, earlier), *settings = json_object_get(made, "settings");
    const char *part = otp_json_text(made, "part");

    if (!earlier)
        json_object_set_new(made, "variant", json_sprintf("%s%s", part, dice_pick(dice, suffixes)));

    const char *suffix = otp_json_text(made, "variant") + strlen(part);
    bool starts_in_i2c = !*suffix || strcmp(suffix, "02") == 0;
    unsigned type = starts_in_i2c && !earlier ? dice_pick(dice, for_i2c) : dice_pick(dice, for_spi);
    bool ends_in_i2c = type == 0x12 || type == 0x08 || (type == 0 && starts_in_i2c);
    set(settings, CONFIGURATION "Comm Type", type);
    set(settings, CONFIGURATION "HDQ Pin Config", ends_in_i2c && dice_percent(dice, 50) ? 0x07 : 0);
    if (!ends_in_i2c)
        json_object_del(settings, CONFIGURATION "CFETOFF Pin Config");
    if (dice_percent(dice, 30))
        set(settings, CONFIGURATION "SPI Configuration", dice_percent(dice, 50) ? 0x60 : 0x20);
    return made;
}

/* Its firmware writes one of the recipe's settings, or only reads. */
static json_t *microcontroller(struct dice *dice, const json_t *recipe)
{
    static const int periods_ms[] = {0, 0, 7, 50};
    const char *key = "Protections:CUV:Threshold";
    json_t *value = json_object_get(json_object_get(recipe, "settings"), key);
    json_t *made = json_pack("{si si}", "start_ms", dice_roll(dice, 300), "period_ms",
                             dice_pick(dice, periods_ms));

    if (dice_percent(dice, 70))
        json_object_set_new(made, "settings",
                            json_pack("{so}", key, value ? json_incref(value) : json_integer(61)));
    return made;
}

static bool is_ruined(const json_t *board, const json_t *device)
{
    (void)board;
    return json_is_true(json_object_get(device, "bad_signature"));
}

static bool may_wait(const struct otp_field *field)
{
    static const char *const names[] = {
        "Security Settings", "Protection Configuration", "Mfg Status Init", "Enabled PF",
        "Power:Shutdown:",   "SOCC:Threshold",           "SOCD:Threshold",  "Power Config",
    };

    for (size_t i = 0; i < OTP_COUNT(names); i++) {
        if (strstr(field->key, names[i]))
            return true;
    }
    return false;
}

/* A chip that loses SPI when they are written gets these in a second stage. */
static bool may_wait_on_spi(const struct otp_field *field)
{
    return may_wait(field) || strstr(field->key, "HDQ Pin Config") ||
           strstr(field->key, "CFETOFF Pin Config") || strstr(field->key, "REG12 Config") ||
           strstr(field->key, "REG0 Config");
}

/* LOCK_CFG (2) bars full access for good. With it or SEAL (1), PERM_SEAL (4) bars unsealing. */
static bool is_moot(const json_t *settings, const struct otp_field *field)
{
    json_int_t security = json_integer_value(json_object_get(settings, SECURITY));

    return field->flags & OTP_FIELD_SECRET &&
           (security > 4 || (security & 2 && strstr(field->key, "Full Access")));
}

static const char *const spoilers[] = {"weak_bit", "manu_data_lost", "burn_cut_partial",
                                       "burn_cut_otpf", NULL};

const struct campaign_family campaign_bq769x2 = {
    .name = "bq769x2",
    .transfers = 900,
    .recipe = recipe,
    .microcontroller = microcontroller,
    .settings = "otp",
    .spoilers = spoilers,
    .is_ruined = is_ruined,
    .is_moot = is_moot,
    .may_wait = may_wait,
};

const struct campaign_family campaign_bq769x2_spi = {
    .name = "bq769x2_spi",
    .transfers = 5000,
    .recipe = spi_recipe,
    .microcontroller = microcontroller,
    .settings = "otp",
    .spoilers = spoilers,
    .is_ruined = is_ruined,
    .is_moot = is_moot,
    .may_wait = may_wait_on_spi,
};
