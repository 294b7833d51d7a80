/* Settings in real units, their differences, and their export. */
#include <math.h>
#include <stdlib.h>

#include "lib/recipe/describe.h"
#include "tests/unit/recipe/imports.h"

#define CURRENT   "Protections:Current:"
#define OCC_DELAY CURRENT "Overcurrent in Charge Protection Delay"
#define WATCHDOG  "Settings:Protection:Host Watchdog Timeout"

#define SEEDS 40 /* random images for each part */

static void assert_json(json_t *actual, const char *expected)
{
    json_auto_t *wanted = parse_json(expected);
    otp_autofree char *text = json_dumps(actual, 0);
    bool equal = json_equal(actual, wanted);

    json_decref(actual);
    if (!equal)
        fail_msg("got %s", text);
}

static json_t *diff(const char *part_name, const char *from_text, const char *to_text)
{
    const struct otp_part *part = otp_part_find(part_name);
    json_auto_t *from = from_text ? parse_json(from_text) : NULL;
    json_auto_t *to = parse_json(to_text);

    return otp_settings_diff(&(struct otp_values){part, from, NULL},
                             &(struct otp_values){part, to, NULL});
}

TEST(values_are_shown_in_real_units_and_bit_names)
{
    static const struct {
        const char *part, *key;
        double value;
        const char *shown;
    } cases[] = {
        {"bq76952", "Protections:CUV:Threshold", 50, "2530 mV"},
        {"bq76952", "Protections:CUV:Delay", 74, "250.8 ms"},
        {"bq76952", "Protections:SCD:Threshold", 6, "125 mV"},
        {"bq76952", "Protections:SCD:Delay", 2, "15 µs"},
        {"bq76952", "Calibration:Current:CC Gain", 15.1368, "0.5 mΩ"},
        {"bq76952", "Calibration:Temperature:TS1 Temp Offset", -3, "-0.3 °C"},
        {"bq76952", "Settings:Protection:Enabled Protections A", 0xE2,
         "0xE2 (SCD, OCD2, OCD1, reserved bit 1)"},
        {"bq76952", "Settings:Configuration:REG12 Config", 0x0D, "0x0D (REG1V=6, REG1_EN)"},
        {"bq76952", "Security:Keys:Unseal Key Step 1", 0x1234, NULL},
        {"bq76907", "Protections:Current:Overcurrent in Charge Protection Threshold", 5, "9 mV"},
        {"bq76907", CURRENT "Overcurrent in Discharge 1 Protection Threshold", 5, "10 mV"},
        /* The ends of each band in SLUUCJ0 6.6, 6.15 and table 6-10. */
        {"bq76907", OCC_DELAY, 0, "0.46 ms"},
        {"bq76907", OCC_DELAY, 1, "1.22 ms"},
        {"bq76907", OCC_DELAY, 64, "20.435 ms"},
        {"bq76907", OCC_DELAY, 65, "22.875 ms"},
        {"bq76907", OCC_DELAY, 128, "176.595 ms"},
        {"bq76907", OCC_DELAY, 192, "488.915 ms"},
        {"bq76907", OCC_DELAY, 255, "1103.795 ms"},
        {"bq76907", WATCHDOG, 0, "1 s"},
        {"bq76907", WATCHDOG, 15, "16 s"},
        {"bq76907", WATCHDOG, 16, "20 s"},
        {"bq76907", WATCHDOG, 255, "976 s"},
        {"bq76907", CURRENT "Short Circuit in Discharge Protection Delay", 6, "480 µs"},
        {"bq76905", CURRENT "Short Circuit in Discharge Protection Threshold", 10, "250 mV"},
        {"bq76905", "Settings:Configuration:Vcell Mode", 1, "all 5 cells"},
        {"bq76907", "Settings:Configuration:Vcell Mode", 5, "5 cells"},
        /* 20 kΩ x 2970 / (19660.8 - 2970), and 20 kΩ x 11319 / (19660.8 - 11319) */
        {"bq76907", "Protections:Temperature:Overtemperature in Charge Protection Threshold", 55,
         "3559 Ω (55 °C with a 103AT)"},
        {"bq76907", "Protections:Temperature:Undertemperature in Charge Protection Threshold", 147,
         "27138 Ω (0 °C with a 103AT)"},
        {"bq76907", "Settings:Cell Balancing:Min Temp Threshold", 255,
         "never reached: above an open circuit"},
        {"bq79616", "OTUT_THRESH", 0x54, "UT at 70 % and OT at 30 % of TSREF"},
        {"bq79616", "OTUT_THRESH", 0xFF,
         "UT at 80 % and OT at 39 % of TSREF (OT_THR=31 is undefined)"},
        {"bq79616", "OV_THRESH", 0x3F, "undefined: 2700 mV"},
        {"bq79616", "OV_THRESH", 0x64, "4225 mV (0x64)"},
        {"bq79616", "UV_THRESH", 0x27, "undefined: 3100 mV"},
        {"bq79616", "PWR_TRANSIT_CONF", 0x13, "0x13 (TWARN at 105 °C, SLEEP timeout 1 min)"},
        {"bq79616", "COMM_TIMEOUT_CONF", 0x2B,
         "0x2B (short timeout 2 s, timeout to SHUTDOWN 10 s)"},
        {"bq79616", "CUST_MISC1", 0xAB, "0xAB"},
    };

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        json_auto_t *value = json_real(cases[i].value);
        json_auto_t *shown = otp_value_shown(
            otp_part_field(otp_part_find(cases[i].part), cases[i].key), value, NULL);
        if (!otp_text_equal(json_string_value(shown), cases[i].shown))
            fail_msg("%s is shown as %s", cases[i].key, json_string_value(shown));
    }
}

TEST(a_difference_names_the_bits_that_change)
{
    assert_json(
        diff("bq76952", "{'Settings:Configuration:REG12 Config': 13}",
             "{'Settings:Configuration:REG12 Config': 14}"),
        "[{'field': 'Settings:Configuration:REG12 Config', 'unit': 'Hex', 'from': 13, 'to': 14,"
        " 'from_shown': '0x0D (REG1V=6, REG1_EN)', 'to_shown': '0x0E (REG1V=7)', 'bits': ["
        "{'name': 'REG1V', 'from': 6, 'to': 7}, {'name': 'REG1_EN', 'from': 1, 'to': 0}]}]");
}

TEST(a_field_that_one_side_lacks_counts_only_if_it_is_not_blank)
{
    assert_json(
        diff("bq76952", "{'Protections:OCC:Threshold': 2, 'Protections:OCD1:Threshold': 5}",
             "{'Calibration:Current:CC Gain': 7.4768, 'Security:Keys:Unseal Key Step 1': 999}"),
        "[{'field': 'Protections:OCD1:Threshold', 'unit': 'mV', 'from': 5, 'to': null,"
        " 'from_shown': '10 mV', 'to_shown': null, 'bits': []}]");
}

TEST(the_reference_recipe_differs_from_a_blank_chip_in_its_changed_fields)
{
    const struct otp_part *part = otp_part_find("bq76952");
    otp_autofree char *file = reference_file();
    auto_import import = import_text(BQ76952, file);
    json_auto_t *differences = otp_settings_diff(&(struct otp_values){part, NULL, NULL},
                                                 &(struct otp_values){part, import.settings, NULL});

    assert_int_equal(json_array_size(differences), 52 - 4 /* the keys */);
}

TEST(two_parts_can_be_compared)
{
    json_auto_t *from = parse_json("{'Settings:Interconnect Resistances:Cell 16 Interconnect': 3}");
    json_auto_t *none = json_object();
    json_auto_t *differences =
        otp_settings_diff(&(struct otp_values){otp_part_find("bq76952"), from, NULL},
                          &(struct otp_values){otp_part_find("bq76942"), none, NULL});

    assert_int_equal(json_array_size(differences), 1);
    assert_string_equal(otp_json_text(json_array_get(differences, 0), "from_shown"), "3 mΩ");
}

TEST(an_export_has_bqstudios_rows_and_no_key)
{
    json_auto_t *settings = parse_json("{'Calibration:Current:CC Gain': 7.4768, "
                                       "'Settings:Configuration:Comm Type': 18, "
                                       "'Security:Keys:Unseal Key Step 1': 50087}");
    otp_auto_buffer file = {0};

    otp_settings_write_gg(otp_part_find("bq76952"), settings, &file);
    assert_string_equal(strchr(file.data, '"'),
                        "\"Calibration\",\"Current\",\"CC Gain\",\"1.012\",\"mΩ\"\r\n"
                        "\"Settings\",\"Configuration\",\"Comm Type\",\"12\",\"—\"\r\n");
}

/* Limits and presets come up often. Floats are spread over their whole range of magnitudes. */
static double random_value(const struct otp_field *field, unsigned short state[3])
{
    double corners[] = {field->min, field->max, field->preset};
    size_t choice = (size_t)nrand48(state) % 12;

    if (choice < OTP_COUNT(corners))
        return corners[choice];
    if (field->type == OTP_F4)
        return field->min * pow(field->max / field->min, erand48(state));
    return field->min + floor(erand48(state) * (field->max - field->min + 1));
}

static void round_trip(const struct otp_part *part, unsigned short seed)
{
    unsigned short state[3] = {seed, 0x0714, 0x2026};
    otp_autofree char *request = otp_format("{'part': '%s'}", part->name);
    json_auto_t *image = json_object();
    otp_auto_buffer file = {0};

    for (size_t i = 0; i < part->field_count; i++) {
        const struct otp_field *field = &part->fields[i];
        if (!field->flags)
            json_object_set_new(image, field->key,
                                otp_field_json(field, random_value(field, state)));
    }
    otp_settings_write_gg(part, image, &file);

    /* The family's checks refuse most random images, but what was read is still given. */
    auto_import import = import_text(request, file.data);
    if (!json_equal(import.settings, image))
        fail_msg("%s, seed %u: %s", part->name, seed,
                 json_dumps(otp_settings_diff(&(struct otp_values){part, image, NULL},
                                              &(struct otp_values){part, import.settings, NULL}),
                            0));
}

TEST(random_images_of_every_part_survive_export_and_import)
{
    for (const struct otp_family *const *family = otp_families; *family; family++) {
        for (const struct otp_part *const *part = (*family)->parts; *part; part++) {
            for (unsigned short seed = 1; seed <= SEEDS && (*part)->fields; seed++)
                round_trip(*part, seed);
        }
    }
}

TEST(an_exported_recipe_imports_to_the_same_hash_with_no_field_missing)
{
    otp_autofree char *reference = reference_file();
    auto_import first = import_text(BQ76952, reference);
    otp_auto_buffer file = {0};

    otp_settings_write_gg(first.recipe->part, first.settings, &file);
    auto_import second = import_text(BQ76952, file.data);
    otp_autofree char *findings = json_dumps(second.findings, 0);
    assert_string_equal(second.recipe->hash, first.recipe->hash);
    assert_null(strstr(findings, "missing_fields"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(values_are_shown_in_real_units_and_bit_names),
        cmocka_unit_test(a_difference_names_the_bits_that_change),
        cmocka_unit_test(a_field_that_one_side_lacks_counts_only_if_it_is_not_blank),
        cmocka_unit_test(the_reference_recipe_differs_from_a_blank_chip_in_its_changed_fields),
        cmocka_unit_test(two_parts_can_be_compared),
        cmocka_unit_test(an_export_has_bqstudios_rows_and_no_key),
        cmocka_unit_test(random_images_of_every_part_survive_export_and_import),
        cmocka_unit_test(an_exported_recipe_imports_to_the_same_hash_with_no_field_missing),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
