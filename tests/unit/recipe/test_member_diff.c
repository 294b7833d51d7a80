/* What differs between recipes, apart from the values of their settings. */
#include "lib/recipe/describe.h"
#include "lib/recipe/member_diff.h"
#include "tests/unit/recipe/imports.h"

static json_t *document_of(const char *request, const char *file)
{
    auto_import import = import_text(request, file);

    assert_accepted(&import);
    return otp_recipe_document(import.recipe);
}

static void assert_rules(const json_t *from, const json_t *to, const char *expected)
{
    const struct otp_members before = {from, OTP_KEYS_DEFAULT}, after = {to, OTP_KEYS_DEFAULT};
    json_auto_t *diff = otp_members_diff(from ? &before : NULL, &after, OTP_KEYS_NOT_COMPARED);
    otp_auto_buffer text = {0};
    json_t *rule, *item;
    size_t i, k;

    otp_buffer_add_text(&text, "");
    json_array_foreach (json_object_get(diff, "rules"), i, rule) {
        json_array_foreach (json_object_get(rule, "items"), k, item) {
            const char *name = otp_json_text(item, "item"), *was = otp_json_text(item, "before");
            const char *is = otp_json_text(item, "after");

            otp_buffer_printf(&text, "%s/%s: %s > %s\n", otp_json_text(rule, "member"),
                              name ? name : "", was ? was : "-", is ? is : "-");
        }
    }
    assert_string_equal(text.data, expected);
}

TEST(a_member_that_nothing_knows_is_listed)
{
    json_auto_t *old = document_of(BQ76952, NULL), *new = json_deep_copy(old);

    assert_rules(NULL, old, "");
    assert_rules(old, new, "");
    json_object_set_new(new, "future", parse_json("{'a': {'b': [1, 2]}, 'c': false}"));
    assert_rules(NULL, new, "future/a.b: - > [1, 2]\nfuture/c: - > false\n");
    assert_rules(new, old, "future/a.b: [1, 2] > -\nfuture/c: false > -\n");
}

TEST(only_the_parts_of_a_member_that_differ_are_listed)
{
    json_auto_t *old =
        document_of("{'part': 'bq76952', 'options': {'cell_min_mv': 300, 'cell_max_mv': 4000},"
                    " 'unit_fields': {'Protections:CUV:Threshold': {'min': 50, 'max': 55}}}",
                    NULL);
    json_auto_t *new = document_of(
        "{'part': 'bq76942', 'options': {'cell_min_mv': 400, 'cell_max_mv': 4000},"
        " 'serial_pattern': 'A.*',"
        " 'unit_fields': {'Protections:CUV:Threshold': {'min': 40, 'max': 55, 'optional': true}}}",
        NULL);

    assert_rules(old, new,
                 "part/: bq76952 > bq76942\n"
                 "options/cell_min_mv: 300 > 400\n"
                 "unit_fields/Protections:CUV:Threshold: 2530 mV to 2783 mV, set by each job > "
                 "2024 mV to 2783 mV if a job sets it, else as found\n"
                 "serial_pattern/: - > A.*\n");
}

TEST(a_table_that_moves_a_field_differs)
{
    otp_autofree char *file = long_file(16);
    json_auto_t *old = document_of("{'part': 'bq76972', 'options': {'device_number': 7}}", file);
    json_auto_t *new = json_deep_copy(old);

    json_object_set_new(json_array_get(json_object_get(new, "table"), 0), "address",
                        json_integer(0x9182));
    assert_rules(old, new, "table/Calibration:Voltage:Cell 1 Gain.address: 37248 > 37250\n");
}

static size_t count_differences(const char *request, const char *key, bool from_blank)
{
    auto_import import = import_text(request, NULL);
    const struct otp_field *field = otp_part_field(import.recipe->part, key);
    json_auto_t *named = json_pack("{so}", key, otp_field_json(field, field->preset));
    const struct otp_recipe *recipe = import.recipe;
    json_auto_t *differences = otp_settings_diff(
        &(struct otp_values){recipe->part, from_blank ? NULL : import.settings, NULL},
        &(struct otp_values){recipe->part, named, recipe});

    return json_array_size(differences);
}

TEST(a_blank_value_differs_from_none_where_a_board_could_have_another)
{
    static const struct {
        const char *request, *key;
        size_t from_recipe, from_blank;
    } cases[] = {
        {"{'part': 'bq76952'}", "Protections:COV:Threshold", 1, 0},
        {"{'part': 'bq76952'}", "Settings:Configuration:REG12 Config", 1, 0},
        {"{'part': 'bq76952', 'variant': 'bq7695202'}", "Settings:Configuration:REG12 Config", 1,
         1},
        {"{'part': 'bq76907'}", "Protections:Current:Recovery Time", 0, 0},
        {"{'part': 'bq76907'}", "Calibration:Voltage:Stack Gain", 1, 1},
        {"{'part': 'bq79616'}", "UV_THRESH", 0, 0},
        {"{'part': 'bq79616'}", "CUST_MISC1", 1, 0},
    };

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        if (count_differences(cases[i].request, cases[i].key, false) != cases[i].from_recipe ||
            count_differences(cases[i].request, cases[i].key, true) != cases[i].from_blank)
            fail_msg("%s", cases[i].key);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_member_that_nothing_knows_is_listed),
        cmocka_unit_test(only_the_parts_of_a_member_that_differ_are_listed),
        cmocka_unit_test(a_table_that_moves_a_field_differs),
        cmocka_unit_test(a_blank_value_differs_from_none_where_a_board_could_have_another),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
