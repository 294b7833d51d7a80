/* What an import refuses, and what it says. */
#include <stdlib.h>

#include "tests/unit/recipe/imports.h"

#define OCC_ROW  "\"Protections\",\"OCC\",\"Threshold\","
#define KEY_NAME "Security:Keys:Unseal Key Step 1"

static unsigned line_of(const char *file, const char *part)
{
    const char *found = strstr(file, part);
    unsigned line = 1;

    assert_non_null(found);
    for (; file < found; file++)
        line += *file == '\n';
    return line;
}

/* The reference file, with the row that has `name` replaced by `row` at its end, line 285. */
static struct otp_import import_with_row(const char *name, const char *row)
{
    otp_autofree char *file = reference_file();

    drop_lines(&file, name);
    otp_autofree char *edited = otp_format("%s%s\r\n", file, row);
    return import_text(BQ76952, edited);
}

TEST(a_bad_cell_is_refused_with_its_line_and_the_fix)
{
    static const struct {
        const char *name, *cells, *code, *fix;
    } cases[] = {
        {OCC_ROW, "33,mV", "inexact_value", "32 or 34 mV"},
        {OCC_ROW, "126,mV", "out_of_range", "4 to 124 mV"},
        {OCC_ROW, "-4,mV", "out_of_range", "4 to 124 mV"},
        {OCC_ROW, ",mV", "bad_value", "empty"},
        {OCC_ROW, "8 mV,mV", "bad_value", "no unit"},
        {OCC_ROW, "nan,mV", "bad_value", "decimal"},
        {OCC_ROW, "1e999,mV", "bad_value", "decimal"},
        {OCC_ROW, "8,V", "wrong_unit", "unit is mV"},
        {OCC_ROW, "8,—", "wrong_unit", "unit is mV"},
        {OCC_ROW, "8,5,mV", "wrong_unit", "unit is mV"},
        {"\"Protections\",\"SCD\",\"Delay\",", "2,µs", "inexact_value", "0 or 15 µs"},
        {"\"Protections\",\"SCD\",\"Delay\",", "15,ms", "wrong_unit", "unit is µs"},
        {"\"Protections\",\"SCD\",\"Recovery Time\",", "5,µs", "wrong_unit", "unit is s"},
        {"\"Power\",\"Shutdown\",\"Shutdown Cell Voltage\",", "\"3,000\",mV", "ambiguous_value",
         "thousands"},
        {"\"Power\",\"Shutdown\",\"Shutdown Cell Voltage\",", "3.000,mV", "ambiguous_value",
         "thousands"},
        {"\"Settings\",\"Alarm\",\"Default Alarm Mask\",", "1.00E+05,Hex", "ambiguous_value",
         "spreadsheet"},
        {"\"Settings\",\"Alarm\",\"Default Alarm Mask\",", "\"1,00E+05\",Hex", "ambiguous_value",
         "spreadsheet"},
        {"\"Settings\",\"Alarm\",\"Default Alarm Mask\",", "10000,Hex", "out_of_range",
         "0x0000 to 0xffff"},
        {"\"Calibration\",\"Current\",\"CC Gain\",", "0,mΩ", "out_of_range",
         "0.0075684 to 756.84 mΩ"},
        {"\"Calibration\",\"Current\",\"Capacity Gain\",", "2230042,mΩ", "out_of_range",
         "display units"},
    };

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        otp_autofree char *row = otp_format("%s%s", cases[i].name, cases[i].cells);
        auto_import import = import_with_row(cases[i].name, row);
        assert_contains(assert_only_error(&import, cases[i].code, 285), cases[i].fix);
        assert_int_equal(count_findings(&import, "consent"), 0);
    }
}

TEST(hex_that_only_looks_like_an_exponent_is_hex)
{
    auto_import import =
        import_with_row("Default Alarm Mask", "Settings,Alarm,Default Alarm Mask,1E05,Hex");

    assert_true(stored(&import, "Settings:Alarm:Default Alarm Mask") == 0x1E05);
}

TEST(the_rounded_default_gain_is_the_default)
{
    auto_import import = import_with_row("\"CC Gain", "Calibration,Current,CC Gain,1.012,mΩ");

    assert_true(stored(&import, "Calibration:Current:CC Gain") == 7.4768F);
}

TEST(report_34_milliohms_are_never_stored_as_a_gain_unnoticed)
{
    auto_import in_file = import_with_row("\"CC Gain", "Calibration,Current,CC Gain,2,mΩ");
    auto_import one =
        import_text("{'part': 'bq76952', 'settings': {'Calibration:Current:CC Gain': 2}}", NULL);
    auto_import other = import_text(
        "{'part': 'bq76952', 'settings': {'Calibration:Current:Capacity Gain': 2}}", NULL);

    assert_true(stored(&in_file, "Calibration:Current:CC Gain") == 3.7842F);
    assert_finding(&one, "consent", "gains_disagree");
    assert_contains(assert_only_error(&other, "out_of_range", 0), "the chip stores");
}

TEST(one_chips_gains_are_left_out)
{
    auto_import import = import_with_row("Pack Gain", "Calibration,Voltage,Pack Gain,33986,—");

    assert_contains(assert_finding(&import, "note", "gains_left_out"), "1 factory gain");
    assert_null(json_object_get(import.settings, "Calibration:Voltage:Pack Gain"));
}

TEST(an_unknown_field_gets_a_suggestion)
{
    auto_import import = import_with_row(OCC_ROW, "Protections,OCC,Treshold,8,mV");

    assert_contains(assert_only_error(&import, "unknown_field", 285),
                    "\"Protections:OCC:Threshold\"?");
}

TEST(a_misspelt_name_is_quoted_although_it_ends_like_hex)
{
    auto_import import = import_with_row(OCC_ROW, "Protections,OCD1,Treshold,8,mV");

    assert_contains(assert_only_error(&import, "unknown_field", 285),
                    "no field \"Protections:OCD1:Treshold\"");
}

TEST(a_setting_out_of_range_is_told_its_unit)
{
    auto_import import =
        import_text("{'part': 'bq76952', 'settings': {'Protections:COV:Threshold': 4200}}", NULL);

    assert_contains(assert_only_error(&import, "out_of_range", 0), "20 to 110 steps of 50.6mV");
}

TEST(an_orderable_part_is_sent_to_the_variant)
{
    auto_import import = import_text("{'part': 'BQ7695202PFBR'}", NULL);

    assert_contains(assert_only_error(&import, "unknown_part", 0), "Did you mean bq76952?");
}

TEST(a_file_that_lost_its_line_ends_says_so)
{
    otp_autofree char *file = reference_file();

    for (char *end = file; (end = strpbrk(end, "\r\n"));)
        *end = ' ';

    auto_import import = import_text(BQ76952, file);
    assert_contains(assert_only_error(&import, "bad_layout", 1), "--data-binary");
}

TEST(a_repeated_field_names_both_lines)
{
    otp_autofree char *file = reference_file();
    otp_autofree char *longer = otp_format("%s" OCC_ROW "8,mV\n", file);
    otp_autofree char *first = otp_format("Line %u ", line_of(file, OCC_ROW));
    auto_import import = import_text(BQ76952, longer);

    assert_contains(assert_only_error(&import, "repeated_field", 286), first);
}

TEST(a_long_row_must_agree_with_the_table)
{
    static const char *const cases[][3] = {
        {"\"0x00009280\"", "\"0x00009281\"", "wrong_address"},
        {"\"1\",\"0x00009280\"", "\"2\",\"0x00009280\"", "wrong_size"},
        {"\"0x000091a8\",\"0.500\"", "\"0x000091a8\",1,500", "bad_row"},
    };

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        otp_autofree char *file = long_file(16);
        unsigned line = line_of(file, cases[i][0]);
        replace(&file, cases[i][0], cases[i][1]);
        auto_import import = import_text(BQ76952, file);
        assert_only_error(&import, cases[i][2], line);
    }
}

TEST(all_errors_come_at_once_with_what_could_be_read)
{
    otp_autofree char *file = reference_file();

    replace(&file, "\"0.0\"", "\"0.05\"");
    auto_import import = import_text(BQ76952, file);
    assert_int_equal(count_findings(&import, "error"), 9);
    assert_int_equal(json_object_size(import.settings), 248 - 9);
    assert_null(import.keys);
}

TEST(a_setting_replaces_a_row_and_its_error)
{
    otp_autofree char *file = reference_file();

    replace(&file, OCC_ROW, OCC_ROW "wrong,");
    auto_import import =
        import_text("{'part': 'bq76952', 'settings': {'Protections:OCC:Threshold': '0x10'}}", file);
    assert_accepted(&import);
    assert_true(stored(&import, "Protections:OCC:Threshold") == 16);
}

TEST(a_bad_setting_is_refused)
{
    static const char *const cases[][2] = {
        {"63", "out_of_range"},
        {"2.5", "inexact_value"},
        {"'16 mV'", "bad_value"},
        {"null", "bad_value"},
        {"1e300", "out_of_range"},
        {"'0x'", "bad_value"},
        {"2, 'protections:occ:threshold': 2", "repeated_field"},
    };

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        otp_autofree char *request = otp_format(
            "{'part': 'bq76952', 'settings': {'Protections:OCC:Threshold': %s}}", cases[i][0]);
        auto_import import = import_text(request, NULL);
        assert_only_error(&import, cases[i][1], 0);
    }
}

TEST(a_computed_register_cannot_be_set)
{
    auto_import import = import_text("{'part': 'bq79616', 'settings': {'CUST_CRC_HI': 1}}", NULL);

    assert_finding(&import, "error", "computed_field");
}

TEST(a_file_that_stops_early_needs_consent_and_never_gives_half_a_value)
{
    otp_autofree char *file = reference_file();

    for (int quoted = 1; quoted >= 0; quoted--) {
        const char *row = strstr(file, "Shutdown Stack Voltage") - strlen("Power,Shutdown,");
        auto_import whole = import_text(BQ76952, file);

        for (const char *end = row; *end != '\r'; end++) {
            auto_import import = import_bytes(BQ76952, file, (size_t)(end - file));
            const char *key;
            json_t *value;

            assert_finding(&import, "consent", "missing_fields");
            json_object_foreach (import.settings, key, value)
                assert_true(json_equal(value, json_object_get(whole.settings, key)));
        }
        if (quoted)
            replace(&file, "\"", "");
    }
}

TEST(the_missing_fields_are_counted)
{
    otp_autofree char *file = reference_file();

    drop_lines(&file, "\"Security\"");
    auto_import import = import_text(BQ76952, file);
    assert_accepted(&import);
    assert_contains(assert_finding(&import, "consent", "missing_fields"), "lacks 5 ");
}

TEST(another_parts_file_is_refused)
{
    otp_autofree char *file = reference_file();
    auto_import by_header = import_text("{'part': 'bq76942'}", file);
    assert_contains(assert_only_error(&by_header, "wrong_part", 4), "bq76952");

    drop_lines(&file, "* ");
    auto_import by_rows = import_text("{'part': 'bq76942'}", file);
    assert_contains(assert_only_error(&by_rows, "wrong_part", 0), "bq76952");
    auto_import other_family = import_text("{'part': 'bq76907'}", file);
    assert_only_error(&other_family, "wrong_part", 0);

    for (int cell = 11; cell <= 16; cell++) {
        otp_autofree char *name = otp_format("\"Cell %d ", cell);
        drop_lines(&file, name);
    }
    auto_import smaller = import_text(BQ76952, file);
    assert_contains(assert_only_error(&smaller, "wrong_part", 0), "bq76942");
}

TEST(report_35_an_obsolete_definition_is_refused)
{
    otp_autofree char *file = reference_file();

    replace(&file, "bqz Firmware Version 0.36", "bqz Firmware Version 0.28,,,");
    auto_import import = import_text(BQ76952, file);
    assert_contains(assert_only_error(&import, "obsolete_definition", 10), "0.28");
}

TEST(what_is_no_export_is_refused_by_name)
{
    static const struct {
        const char *file, *code;
        unsigned line;
    } cases[] = {
        {"", "empty_file", 0},
        {"* Texas Instruments Data Flash File\n", "empty_file", 0},
        {"PK\3\4 a workbook", "not_text", 0},
        {"0,Calibration,Voltage,Cell 1 Gain,0,—\n", "not_an_export", 1},
        {"Class name,Subclass name,Parameter name,Display Units\n", "bad_layout", 1},
    };

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        auto_import import = import_text(BQ76952, cases[i].file);
        assert_only_error(&import, cases[i].code, cases[i].line);
    }
    auto_import binary = import_bytes(BQ76952, "abc\0def", 7);
    assert_only_error(&binary, "not_text", 0);
    auto_import unknown = import_text("{'part': 'bq40z50'}", NULL);
    assert_contains(assert_only_error(&unknown, "unknown_part", 0), "bq76952");
}

TEST(a_request_of_the_wrong_shape_names_its_member)
{
    static const char *const cases[][2] = {
        {"{'variant': 'bq76952'}", "\"part\" is missing"},
        {"{'part': 7}", "\"part\" must be a string"},
        {"{'part': 'bq76952', 'settings': []}", "\"settings\" must be an object"},
        {"{'part': 'bq76952', 'setings': {}}", "\"setings\""},
    };
    struct otp_import import;
    struct otp_error error;

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        json_auto_t *request = parse_json(cases[i][0]);
        assert_false(otp_recipe_import(request, NULL, 0, &import, &error));
        assert_string_equal(error.code, "bad_request");
        assert_contains(error.message, cases[i][1]);
    }
}

TEST(a_file_may_have_one_mebibyte_and_no_more)
{
    otp_autofree char *reference = reference_file();
    otp_autofree char *file = otp_format("%-*s", (int)OTP_RECIPE_FILE_LIMIT + 1, reference);
    json_auto_t *request = json_pack("{ss ss}", "part", "bq76952", "gg_csv", file);
    struct otp_import import;
    struct otp_error error;

    assert_is_reference(file, OTP_RECIPE_FILE_LIMIT);
    assert_false(otp_recipe_import(request, NULL, 0, &import, &error));
    assert_string_equal(error.code, "too_large");
}

static void assert_no_key(const struct otp_import *import)
{
    static const char *const spellings[] = {"c3a7", "50087", "c3 a7", "beef"};
    json_auto_t *all = json_pack("[O, O, o?]", import->findings, import->settings,
                                 import->recipe ? otp_recipe_document(import->recipe) : NULL);
    otp_autofree char *text = json_dumps(all, 0);

    for (size_t i = 0; i < OTP_COUNT(spellings); i++) {
        if (strcasestr(text, spellings[i]))
            fail_msg("a key is in %.600s", text);
    }
}

TEST(no_mistake_gives_a_key_away)
{
    static const char *const rows[] = {
        "Security,Keys,Unseal Key Step 1,c3a7 ?,Hex", "Security,Keys,Unseal Key Step 1,1c3a7,Hex",
        "Security,Keys,Unseal Key Step 1,Hex,c3a7",   "Security,Keys,Unseal Key Step 1 c3a7,Hex",
        "Security,Keys,Unseal Key Step 1c3a7,Hex",    "Security,Keys,Unseal Key Step 1 c3 a7,Hex",
        "Security,Keys,Unseal Key Stepbeef,Hex",      "Security,Keys,Unsael Kye 1,c3a7,Hex",
        "Security,Unseal Key Step 1,beef,Hex",        "c3a7,Hex,50087,beef",
        "Security Keys Unseal Key Step 1 c3a7 Hex",
    };
    static const char *const members[] = {
        "'settings': {'" KEY_NAME "': '0xc3a7 ?'}",
        "'settings': {'" KEY_NAME "': 50087.5}",
        "'settings': {'" KEY_NAME "': -50087}",
        "'settings': {'" KEY_NAME "x': '0xc3a7'}",
        "'settings': {'" KEY_NAME "=0xc3a7': 0}",
        "'options': {'" KEY_NAME "': '0xc3a7'}",
        "'options': {'" KEY_NAME "=0xc3a7': 0}",
        "'unit_fields': {'" KEY_NAME "=0xc3a7': {}}",
        "'keys': {'" KEY_NAME "': '0xc3a7'}",
        "'unit_fields': {'" KEY_NAME "': '0xc3a7'}",
        "'settings': {'Security:Settings:Security Settings': '0xc3a7'}",
    };

    for (size_t i = 0; i < OTP_COUNT(rows); i++) {
        auto_import import = import_with_row("Unseal Key Step 1", rows[i]);
        assert_null(import.recipe);
        assert_no_key(&import);
    }
    for (size_t i = 0; i < OTP_COUNT(members); i++) {
        otp_autofree char *request = otp_format("{'part': 'bq76952', %s}", members[i]);
        auto_import import = import_text(request, NULL);
        assert_null(import.recipe);
        assert_no_key(&import);
    }
}

TEST(keys_change_neither_the_document_nor_the_hash)
{
    otp_autofree char *file = reference_file();
    auto_import first = import_text(BQ76952, file);
    auto_import second =
        import_with_row("Unseal Key Step 1", "Security,Keys,Unseal Key Step 1,c3a7,Hex");

    assert_accepted(&second);
    assert_no_key(&second);
    assert_string_equal(first.recipe->hash, second.recipe->hash);
    assert_false(json_equal(first.keys, second.keys));
}

TEST(a_document_loads_to_the_same_recipe)
{
    otp_autofree char *file = reference_file();
    auto_import plain = import_text(BQ76952, file);
    auto_import import =
        import_text("{'part': 'bq76952', 'serial_pattern': 'P[0-9]+', 'manu_data': "
                    "[{'field': 'serial', 'length': 24}, {'field': 'crc16'}]}",
                    file);
    json_auto_t *document = otp_recipe_document(import.recipe);
    otp_autofree char *text = json_dumps(document, 0);
    json_auto_t *reread = json_loads(text, 0, NULL);
    struct otp_error error;

    struct otp_recipe *loaded = otp_recipe_load(reread, &error);
    assert_non_null(loaded);
    assert_string_equal(loaded->hash, import.recipe->hash);
    assert_string_not_equal(loaded->hash, plain.recipe->hash);
    otp_recipe_free(loaded);

    json_object_set_new(json_object_get(reread, "settings"), "No:Such:Field", json_integer(1));
    assert_null(otp_recipe_load(reread, &error));
    assert_string_equal(error.code, "bad_recipe");
}

/* Records quote hashes, so the way that they are made can never change. */
TEST(the_hash_is_the_sha256_of_the_sorted_compact_document)
{
    auto_import import =
        import_text("{'part': 'bq76952', 'settings': {'Protections:OCC:Threshold': 16}}", NULL);

    assert_string_equal(import.recipe->hash,
                        "b3c717df1f25f8a2d3d43695b2f4f159d0cda2e395861f1bc091fc5b8c352096");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_bad_cell_is_refused_with_its_line_and_the_fix),
        cmocka_unit_test(hex_that_only_looks_like_an_exponent_is_hex),
        cmocka_unit_test(the_rounded_default_gain_is_the_default),
        cmocka_unit_test(report_34_milliohms_are_never_stored_as_a_gain_unnoticed),
        cmocka_unit_test(one_chips_gains_are_left_out),
        cmocka_unit_test(an_unknown_field_gets_a_suggestion),
        cmocka_unit_test(a_misspelt_name_is_quoted_although_it_ends_like_hex),
        cmocka_unit_test(a_setting_out_of_range_is_told_its_unit),
        cmocka_unit_test(an_orderable_part_is_sent_to_the_variant),
        cmocka_unit_test(a_file_that_lost_its_line_ends_says_so),
        cmocka_unit_test(a_repeated_field_names_both_lines),
        cmocka_unit_test(a_long_row_must_agree_with_the_table),
        cmocka_unit_test(all_errors_come_at_once_with_what_could_be_read),
        cmocka_unit_test(a_setting_replaces_a_row_and_its_error),
        cmocka_unit_test(a_bad_setting_is_refused),
        cmocka_unit_test(a_computed_register_cannot_be_set),
        cmocka_unit_test(a_file_that_stops_early_needs_consent_and_never_gives_half_a_value),
        cmocka_unit_test(the_missing_fields_are_counted),
        cmocka_unit_test(another_parts_file_is_refused),
        cmocka_unit_test(report_35_an_obsolete_definition_is_refused),
        cmocka_unit_test(what_is_no_export_is_refused_by_name),
        cmocka_unit_test(a_request_of_the_wrong_shape_names_its_member),
        cmocka_unit_test(a_file_may_have_one_mebibyte_and_no_more),
        cmocka_unit_test(no_mistake_gives_a_key_away),
        cmocka_unit_test(keys_change_neither_the_document_nor_the_hash),
        cmocka_unit_test(a_document_loads_to_the_same_recipe),
        cmocka_unit_test(the_hash_is_the_sha256_of_the_sorted_compact_document),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
