/* Parts whose table of fields comes from the recipe's file. */
#include <stdlib.h>

#include "tests/unit/recipe/imports.h"

#define BQ76972 "{'part': 'bq76972', 'options': {'device_number': '0x7697'}}"
#define NEW_ROW "Settings,Extra,Limit,mV,U,1,0x0000922c,20,0,100,ddd,x*2,x/2,,,2mV\r\n"

TEST(a_long_export_supplies_the_table_with_consent)
{
    otp_autofree char *file = long_file(16);
    auto_import confirmed = import_text(BQ76952, file);
    auto_import import = import_text(BQ76972, file);

    assert_accepted(&import);
    assert_finding(&import, "consent", "unconfirmed_part");
    assert_int_equal(count_findings(&import, "consent"), 1);
    assert_int_equal(import.recipe->part->device_number, 0x7697);
    assert_true(json_equal(import.settings, confirmed.settings));
    assert_true(json_equal(import.keys, confirmed.keys));
}

TEST(the_table_and_the_device_number_are_both_needed)
{
    otp_autofree char *short_file = reference_file();
    otp_autofree char *file = long_file(16);

    auto_import other_number = import_text(BQ76972, short_file);
    assert_only_error(&other_number, "wrong_part", 4);
    drop_lines(&short_file, "* Device Number");
    auto_import five_columns = import_text(BQ76972, short_file);
    assert_only_error(&five_columns, "table_needed", 0);
    auto_import no_file = import_text(BQ76972, NULL);
    assert_only_error(&no_file, "table_needed", 0);
    auto_import no_number = import_text("{'part': 'bq76972'}", file);
    assert_only_error(&no_number, "device_number_needed", 0);
    auto_import confirmed =
        import_text("{'part': 'bq76952', 'options': {'device_number': 1}}", file);
    assert_only_error(&confirmed, "bad_option", 0);
}

TEST(fields_may_be_dropped_renamed_and_added_and_survive_loading)
{
    otp_autofree char *file = long_file(16);

    drop_lines(&file, "\"Cell 14 Gain");
    drop_lines(&file, "SPI Configuration");
    replace(&file, "Cell 16 Gain", "Cell 14 Gain");
    replace(&file, "REG12 Config", "REG1 Config");
    replace(&file, "REG2V_2|REG2V_1|REG2V_0|REG2_EN", "RSVD_0|RSVD_0|RSVD_0|RSVD_0");
    replace(&file, "Native Units\r\n", "Native Units\r\n" NEW_ROW);
    auto_import import = import_text(BQ76972, file);
    assert_accepted(&import);
    assert_true(stored(&import, "Settings:Extra:Limit") == 10);

    json_auto_t *document = otp_recipe_document(import.recipe);
    otp_autofree char *text = json_dumps(document, 0);
    json_auto_t *reread = json_loads(text, 0, NULL);
    struct otp_recipe *loaded = otp_recipe_load(reread, NULL);
    assert_non_null(loaded);
    assert_string_equal(loaded->hash, import.recipe->hash);

    const struct otp_part *part = loaded->part;
    assert_int_equal(part->device_number, 0x7697);
    assert_int_equal(part->field_count, 272 - 2 + 1);
    assert_string_equal(otp_part_field_at(part, 0x919E)->key, "Calibration:Voltage:Cell 14 Gain");
    assert_int_equal(otp_part_field_at(part, 0x919E)->flags, OTP_FIELD_TRIM);
    assert_int_equal(otp_part_field_at(part, 0x9257)->flags, OTP_FIELD_SECRET);
    assert_contains(otp_part_field_at(part, 0x9236)->bits, "-|-|-|-|REG1V_2");
    /* The file has the pack's Comm Type as its Default Value; a blank chip's is 0. */
    assert_true(otp_part_field_at(part, 0x9239)->preset == 0);
    otp_recipe_free(loaded);

    json_object_set_new(json_array_get(json_object_get(reread, "table"), 0), "address",
                        json_integer(1));
    assert_null(otp_recipe_load(reread, NULL));
}

TEST(a_resaved_file_gives_the_same_hash)
{
    otp_autofree char *file = long_file(16);
    auto_import clean = import_text(BQ76972, file);

    replace(&file, ",", ";");
    replace(&file, ".", ",");
    replace(&file, "\"", "");
    replace(&file, "Ω", "?");
    replace(&file, "Threshold", "THRESHOLD");
    auto_import resaved =
        import_text("{'part': 'bq76972', 'options': {'device_number': 30359}}", file);
    assert_accepted(&resaved);
    assert_string_equal(resaved.recipe->hash, clean.recipe->hash);
}

TEST(a_table_that_would_blind_the_checks_is_refused)
{
    static const char *const cases[][3] = {
        {"\"0x00009256\"", "\"0x0000922c\"", "wrong_address"},
        {"\"0x00009256\"", "\"0x00004000\"", "wrong_address"},
        {"\"1\",\"0x00009256\"", "\"2\",\"0x00009256\"", "bad_table"},
        {"\"1\",\"0x00009256\"", "\"3\",\"0x00009256\"", "bad_table"},
        {"Unseal Key Step 1", "Unseal Word 1", "unknown_field"},
        {"Fuse Blow Timeout", "=1+1+cmd|x", "bad_table"},
        {"(x-1)*15", "sqrt(x)", "bad_table"},
    };

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        otp_autofree char *file = long_file(16);
        replace(&file, cases[i][0], cases[i][1]);
        auto_import import = import_text(BQ76972, file);
        assert_finding(&import, "error", cases[i][2]);
    }
}

TEST(a_file_that_stops_early_still_has_the_keys_and_needs_consent)
{
    otp_autofree char *file = long_file(16);

    drop_lines(&file, "\"Keys\"");
    auto_import import = import_text(BQ76972, file);
    assert_contains(assert_finding(&import, "consent", "missing_fields"), "lacks 4 ");
    assert_non_null(otp_part_field_at(import.recipe->part, 0x9257));
}

TEST(a_table_needs_the_fields_that_tell_a_locked_or_armed_chip)
{
    static const char *const rows[] = {
        "Security Settings",        "Enabled PF A",        "Enabled PF B", "Mfg Status Init",
        "Protection Configuration", "Low V Shutdown Delay"};

    for (size_t i = 0; i < OTP_COUNT(rows); i++) {
        otp_autofree char *file = long_file(16);
        drop_lines(&file, rows[i]);
        auto_import import = import_text(BQ76972, file);
        assert_contains(assert_finding(&import, "error", "bad_table"), rows[i]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_long_export_supplies_the_table_with_consent),
        cmocka_unit_test(the_table_and_the_device_number_are_both_needed),
        cmocka_unit_test(fields_may_be_dropped_renamed_and_added_and_survive_loading),
        cmocka_unit_test(a_resaved_file_gives_the_same_hash),
        cmocka_unit_test(a_table_that_would_blind_the_checks_is_refused),
        cmocka_unit_test(a_file_that_stops_early_still_has_the_keys_and_needs_consent),
        cmocka_unit_test(a_table_needs_the_fields_that_tell_a_locked_or_armed_chip),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
