/* Names, numbers and files as they come from firmware, and from the station itself. */
#include "lib/recipe/import/field_name.h"
#include "lib/recipe/value.h"
#include "tests/unit/recipe/imports.h"

#define BQ76972 "{'part': 'bq76972', 'options': {'device_number': '0x7697'}}"

static const struct otp_field *named(const char *part, const char *name, struct otp_error *error)
{
    return otp_field_named(otp_part_find(part), name, NULL, error);
}

TEST(a_name_that_fits_one_field_finds_it)
{
    static const struct {
        const char *part, *name;
        unsigned address;
    } cases[] = {
        {"bq76952", "0x9275", 0x9275},
        {"bq76952", "92fd", 0x92FD},
        {"bq76952", "9275h", 0x9275},
        {"bq76952", "37493", 0x9275},
        {"bq76952", "0x00009275U", 0x9275},
        {"bq76952", "CUVThreshold", 0x9275},
        {"bq76952", "cuv:threshold", 0x9275},
        {"bq76952", "VCellMode", 0x9304},
        {"bq76952", "T18kCoeffa1", 0x91EA},
        {"bq76952", "T180kAdc0", 0x9214},
        {"bq76952", "CustomRc0", 0x9228},
        {"bq76952", "TOSSThreshold", 0x92D1},
        {"bq76952", "PF2LVLDelay", 0x92F7},
        {"bq76952", "ProtectionsRecoveryTime", 0x92AF},
        {"bq76952", "CellBalanceMinCellVCharge", 0x933B},
        {"bq76952", "UnsealKeyStep2", 0x9259},
        {"bq76952", "REG_ENABLED_PROTECTIONS_A", 0x9261},
        {"bq76952", "BQ769X2_PROT_COV_RECOV_HYST", 0x927C},
        {"bq76952", "BQ769X2_SET_CONF_POWER", 0x9234},
        {"bq76952", "SET_CBAL_RLX_STOP_DELTA", 0x9342},
        {"bq76952", "COV_TH", 0x9278},
        {"bq76952", "PROT_RECOVERY_TIME", 0x92AF},
        {"bq76952", "Deadband", 0x922D},
        {"bq76952", "CUV_THRESHOLD_ADDR", 0x9275},
        {"bq76952", "BQ76952_ENABLED_PROTECTIONS_A_REG", 0x9261},
        {"bq76952", "I2C_ADDR", 0x923A},
        {"bq76952", "PTO_RESET", 0x92BE},
        {"bq76907", "REGOUTConfig", 0x9015},
        {"bq76907", "OvercurrentinDischarge1ProtectionDelay", 0x9039},
        {"bq76907", "ADDR_CUV_THRESHOLD", 0x902E},
        {"bq76907", "OCC_THRESHOLD", 0x9036},
        {"bq79616", "0x9", 0x09},
        {"bq79616", "0010", 0x10},
        {"bq79616", "BQ79616_OV_THRESH", 0x09},
    };
    struct otp_error error;

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        const struct otp_field *field = named(cases[i].part, cases[i].name, &error);

        if (!field || field->address != cases[i].address)
            fail_msg("%s: %s", cases[i].name, field ? field->key : error.message);
    }
}

TEST(every_field_is_found_by_its_address_and_by_its_subclass_and_name)
{
    static const char *const parts[] = {"bq76952", "bq76907", "bq79656"};

    for (size_t i = 0; i < OTP_COUNT(parts); i++) {
        otp_part_each_field (field, otp_part_find(parts[i])) {
            otp_autofree char *address = otp_format("0x%x", field->address);
            const char *colon = strchr(field->key, ':');

            assert_ptr_equal(named(parts[i], address, NULL), field);
            if (colon && strcmp(colon, ":Recovery:Time") != 0)
                assert_ptr_equal(named(parts[i], colon + 1, NULL), field);
        }
    }
}

TEST(any_other_name_is_refused_and_shown)
{
    static const char *const cases[][4] = {
        {"bq76952", "Threshold", "ambiguous_field", "\"Protections:COV:Threshold\""},
        {"bq76952", "OCD_THRESHOLD", "ambiguous_field", "\"Protections:OCD2:Threshold\""},
        {"bq76952", "RecoveryTime", "ambiguous_field", "\"Protections:SCD:Recovery Time\""},
        {"bq79616", "10", "ambiguous_field", "\"GPIO_CONF3\", \"UV_THRESH\""},
        {"bq76952", "0x9277", "unknown_field",
         "\"0x9277\". That address is inside \"Protections:CUV:Delay\""},
        {"bq76952", "0x9264", "unknown_field", "\"0x9264\""},
        {"bq76952", "0x0090", "unknown_field", "\"0x0090\""},
        {"bq76907", "0x9275", "unknown_field", "\"0x9275\""},
        {"bq79616", "0x0309", "unknown_field", "\"0x0309\""},
        {"bq76952", "REG12Confgi", "unknown_field", "\"REG12Confgi\""},
        {"bq76952", "COEFF_ADC0", "unknown_field", "\"COEFF_ADC0\""},
        {"bq76952", "0xadc0", "unknown_field", "\"0x****\""},
        {"bq76952", "OCD4Delay", "unknown_field", "\"OCD4Delay\""},
        {"bq76952", "BQ76952_T180kCoeffa9", "unknown_field", "\"BQ76952_T180kCoeffa9\""},
        {"bq76942", "Cell11Gain", "unknown_field", "\"Cell11Gain\""},
        {"bq76907", "Protections:CUV:Threshold", "unknown_field", "\"Protections:CUV:Threshold\""},
        {"bq76952", "StackVoltage", "unknown_field", "a command or a reading"},
        {"bq76952", "FET_CONTROL", "unknown_field", "a command or a reading"},
        {"bq76952", "TS1Temperature", "unknown_field", "a command or a reading"},
        {"bq76952", "PFAlertA", "unknown_field", "a command or a reading"},
        {"bq76907", "Cell2Voltage", "unknown_field", "a command or a reading"},
        {"bq79616", "DIR0_ADDR", "unknown_field", "a command or a reading"},
        {"bq76952", "BQ769x2_RESET", "unknown_field", "\"BQ769x2_RESET\""},
        {"bq76952", "RESET_REG", "unknown_field", "\"RESET_REG\""},
        {"bq79616", "DEV_ADDR", "unknown_field", "\"DEV_ADDR\""},
        {"bq76952", "0xBEEF", "unknown_field", "\"0x****\""},
        {"bq76952", "0xFAB", "unknown_field", "\"0x***\""},
        {"bq76952", "CAFEh", "unknown_field", "\"****h\""},
        {"bq76952", "KEY=0xDEADu", "unknown_field", "\"KEY=0x****u\""},
        {"bq76952", "0xc3a7", "unknown_field", "\"0x****\""},
        {"bq76952", "50087", "unknown_field", "\"*****\""},
        {"bq76907", "0x3a7", "unknown_field", "\"0x***\""},
        {"bq76952", "REG12Config=c3a7", "unknown_field", "\"REG12Config=****\""},
        {"bq76952", "0x9257 0xc3a7", "unknown_field", "\"0x9257 0x****\""},
        {"bq76952", "Delayc3a7", "unknown_field", "\"Delay****\""},
        {"bq76952", "REG1234", "unknown_field", "\"REG****\""},
    };
    struct otp_error error;

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        assert_null(named(cases[i][0], cases[i][1], &error));
        assert_contains(error.message, cases[i][3]);
        assert_string_equal(error.code, cases[i][2]);
    }
}

TEST(a_number_is_read_as_c_has_it_unless_that_is_ambiguous)
{
    static const struct {
        const char *field, *text, *code;
        double value;
    } cases[] = {
        {"OCD3Threshold", "0xD8F0", NULL, -10000},
        {"OCD3Threshold", "0xFFFFD8F0", NULL, -10000},
        {"OCD3Threshold", "-0x2710", NULL, -10000},
        {"OCD3Threshold", "(-10000L)", NULL, -10000},
        {"OCD3Threshold", "\u201310000", NULL, -10000},
        {"OCD3Threshold", "\u22120x2710", NULL, -10000},
        {"OCD3Threshold", "(int16_t)-10000", "bad_value", 0},
        {"SUVThreshold", "2_200", NULL, 2200},
        {"SUVThreshold", "2'200", NULL, 2200},
        {"UTCThreshold", "0xEC", NULL, -20},
        {"UTCThreshold", "0xFFEC", NULL, -20},
        {"UTCThreshold", "0b11101100", NULL, -20},
        {"UTCThreshold", "0x1EC", "out_of_range", 0},
        {"CUVThreshold", " 55 ", NULL, 55},
        {"CUVThreshold", "55.0", NULL, 55},
        {"CUVThreshold", "37h", NULL, 55},
        {"CUVThreshold", "0x37UL", NULL, 55},
        {"CUVThreshold", "055", "ambiguous_value", 0},
        {"CUVThreshold", "55 mV", "bad_value", 0},
        {"CUVThreshold", "55.5", "inexact_value", 0},
        {"CUVThreshold", "3C", "bad_value", 0},
        {"SUVThreshold", "2.200", "ambiguous_value", 0},
        {"SUVThreshold", "2,200", "ambiguous_value", 0},
        {"EnabledProtectionsA", "0b1000_1100", NULL, 0x8C},
        {"EnabledProtectionsA", "8c", NULL, 0x8C},
        {"EnabledProtectionsA", "140u", NULL, 140},
        {"EnabledProtectionsA", "08", NULL, 8},
        {"EnabledProtectionsA", "88", "ambiguous_value", 0},
        {"EnabledProtectionsA", "140", "ambiguous_value", 0},
        {"EnabledProtectionsA", "0b11", NULL, 3},
        {"PowerConfig", "0b11", "ambiguous_value", 0},
        {"PowerConfig", "0b80", NULL, 0x0B80},
        {"PowerConfig", "29_82", "ambiguous_value", 0},
        {"PowerConfig", "1e2", "ambiguous_value", 0},
        {"PowerConfig", "1.00E+02", "ambiguous_value", 0},
        {"CCGain", "7.5f", NULL, 7.5},
        {"CCGain", "0x40F00000", NULL, 7.5},
        {"CCGain", "0x7FC00000", "out_of_range", 0},
    };

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        json_auto_t *text = json_string(cases[i].text);
        struct otp_error error = {0};
        double value;
        bool is_read =
            otp_value_from_json(named("bq76952", cases[i].field, NULL), text, &value, &error);

        if (!otp_text_equal(error.code, cases[i].code) || (is_read && value != cases[i].value))
            fail_msg("%s: %s", cases[i].text, is_read ? otp_decimal(value).text : error.message);
    }
}

TEST(a_shortened_name_is_noted_and_two_names_of_one_field_are_refused)
{
    auto_import loose = import_text("{'part': 'bq76952', 'settings': {'CUV_TH': 55}}", NULL);
    auto_import twice =
        import_text("{'part': 'bq76952', 'settings': {'CUVThreshold': 55, '0x9275': 55}}", NULL);

    assert_contains(assert_finding(&loose, "note", "name_taken_as"), "CUV_TH");
    assert_only_error(&twice, "repeated_field", 0);
}

TEST(unit_fields_and_a_units_values_take_the_same_notation)
{
    auto_import import =
        import_text("{'part': 'bq76952', 'unit_fields': {'BoardOffset': {'min': '0xFFCE', 'max': "
                    "'50'}}, 'manu_data': [{'field': 'serial', 'length': 8.0}]}",
                    NULL);
    auto_import plain = import_text(
        "{'part': 'bq76952', 'unit_fields': {'Calibration:Current Offset:Board Offset': {'min': "
        "-50, 'max': 50}}, 'manu_data': [{'field': 'serial', 'length': 8}]}",
        NULL);
    json_auto_t *settings = parse_json("{'0x91C8': '0xFFF9'}");
    struct otp_unit_request request = {.serial = "A1", .settings = settings};
    struct otp_error error;

    assert_accepted(&import);
    assert_string_equal(import.recipe->hash, plain.recipe->hash);

    const struct otp_part *part = import.recipe->part;
    struct otp_unit *unit = otp_unit_new(import.recipe, NULL, &request, &error);
    assert_true(unit->settings[otp_part_field_at(part, 0x91C8) - part->fields].value == -7);
    otp_unit_free(unit);

    json_object_set_new(settings, "BoardOffset", json_integer(1));
    assert_null(otp_unit_new(import.recipe, NULL, &request, &error));
    assert_contains(error.message, "twice");
}

TEST(a_json_file_may_look_like_c_and_the_request_comes_first)
{
    auto_import import =
        import_text("{'part': 'bq76952', 'options': {}, 'settings': {'0x9278': 84}}",
                    "```json\n/* pack\n * A */ # of 16 cells\n{\"name\": \"a\", "
                    "\"serial_pattern\": \"A//B#/*\",\n"
                    "\"settings\": {CUVThreshold: 0x37, // 2783 mV\n COVThreshold: 83,},}\n");
    auto_import broken = import_text(BQ76952, "// a\n{\"CUVThreshold\": 55\n\"COVThreshold\": 84}");

    assert_accepted(&import);
    assert_true(stored(&import, "Protections:CUV:Threshold") == 55);
    assert_true(stored(&import, "Protections:COV:Threshold") == 84);
    assert_string_equal(import.recipe->serial_pattern, "A//B#/*");
    assert_contains(assert_only_error(&broken, "bad_file", 0), "line 3");
}

TEST(a_json_file_may_look_like_python)
{
    auto_import import =
        import_text(BQ76952, "{'CUVThreshold': '55', 0x929D: (-5), # it's cold\n}");
    auto_import broken = import_text(BQ76952, "{'CUVThreshold: 55,\n'COVThreshold': 84}");

    assert_accepted(&import);
    assert_true(stored(&import, "Protections:CUV:Threshold") == 55);
    assert_true(stored(&import, "Protections:OTD:Threshold") == -5);
    assert_contains(assert_only_error(&broken, "bad_file", 0), "line 1");
}

TEST(a_file_of_another_kind_is_named)
{
    static const char *const cases[][2] = {
        {"S00600004844521B\nS1139180000000000000000000000000000000DB\n", "S-record"},
        {":1091800000000000000000000000000000000000DF\n:00000001FF\n", "Intel HEX"},
        {"@9180\n00 11 22\nq\n", "TI-TXT"},
        {"00009180: 0000 0000 0000 0000 0000 0000 0000 0000  ................\n", "hex dump"},
        {"9180,00,11,22,33,44,55,66,77\n9188,00,11,22,33,44,55,66,77\n", "hex dump"},
        {"0x00, 0x11, 0x22, 0x33, 0x44, 0x55, 0x66, 0x77,\n", "hex dump"},
        {"SWW: 16 00 0F00\nX: 1000\n", "gauge"},
        {"/* pack */\n#define OV_THRESH 0x24\n#define UV_THRESH 0x20\n", "source code"},
        {"\tBQ769x2_SetRegister(CUVThreshold, 0x31, 1);\n", "source code"},
        {"bus.write_i2c_block_data(0x08, 0x3E, [0x75, 0x92, 0x37])\n", "source code"},
        {"0x9180: 7C 2F\n0x9182: 7C 2F\n", "hex dump"},
        {"CUVThreshold: 55 # 2783 mV\n", "names and values"},
        {"[pack]\nProtections:CUV:Threshold = 0x37\n", "names and values"},
        {"settings = {\n    0x9275: 55,\n}\n", "names and values"},
        {"address,value\r\n0x9275,55\r\n", "names and values"},
        {"{\"data\": [{\"id\": \"dev_conf\"}, {\"id\": \"ov_thresh\"}]}", "BQ796xx GUI"},
        {"{\"format\": \"otpstation-bundle-1\", \"to\": {}}", "recipe receive"},
        {"<!DOCTYPE html>\n<html></html>\n", "HTML"},
        {"Sample,DateTime,ElapsedTime,Cell 1\n1,2026-01-01,4,3300\n", "log"},
        {"Register,Address,Value\nDEV_CONF,0x2,0x54\nACTIVE_CELL,0x3,0x0A\n", "BQ796xx GUI"},
        {"{\"data\": [{\"id\": \"DEV_CONF\", \"value\": \"0x54\"}, {\"id\": \"OV_THRESH\"}]}",
         "BQ796xx GUI"},
    };

    for (size_t i = 0; i < 2 * OTP_COUNT(cases); i++) {
        auto_import import = import_text(i % 2 ? BQ76952 : "{'part': 'bq79616'}", cases[i / 2][0]);
        assert_contains(assert_only_error(&import, "not_an_export", 0), cases[i / 2][1]);
    }
}

TEST(a_gauges_stream_gets_one_error_wherever_it_gives_itself_away)
{
    auto_import import = import_text(BQ76952, "W: AA 3E 02 00\nC: AA 3E 02 00 04 26\nW: AA 3E 00 "
                                              "40 01\nW: AA 60 BE 05\nW: AA 00 14 04\n");

    assert_contains(assert_only_error(&import, "wrong_part", 2), "gauges");
}

/* What a station shows of the import. */
static json_t *shown(const struct otp_import *import)
{
    json_t *recipe = otp_recipe_document(import->recipe);

    json_object_update_new(recipe,
                           json_pack("{ss si ss ss? sn sO}", "name", "a", "version", 1, "hash",
                                     import->recipe->hash, "key_set", import->keys ? "1f" : NULL,
                                     "approved_at", "findings", import->findings));
    return recipe;
}

static struct otp_import import_shown(const json_t *recipe)
{
    otp_autofree char *text = json_dumps(recipe, 0);

    return import_text("{'settings': {}, 'variant': null, 'options': {}, 'part': null}", text);
}

TEST(a_shown_recipe_keeps_its_hash_and_does_not_lose_its_keys_silently)
{
    otp_autofree char *file = reference_file();
    auto_import first = import_text(
        "{'part': 'bq76952', 'unit_fields': {'0x91C8': {'min': -5.0, 'max': 5}}}", file);
    json_auto_t *recipe = shown(&first);
    auto_import without = import_shown(recipe);

    assert_finding(&without, "consent", "keys_left_out");
    assert_string_equal(without.recipe->hash, first.recipe->hash);

    json_object_update(json_object_get(recipe, "settings"), json_object_get(first.keys, "fixed"));
    auto_import with = import_shown(recipe);
    assert_int_equal(count_findings(&with, "consent"), 0);
    assert_true(json_equal(with.keys, first.keys));
}

TEST(a_shown_table_is_taken_again_but_cannot_move_a_field_or_expose_a_key)
{
    otp_autofree char *file = long_file(16);
    auto_import first = import_text(BQ76972, file);
    json_auto_t *recipe = shown(&first);
    json_t *table = json_object_get(recipe, "table"), *entry;
    size_t i;

    json_array_foreach (table, i, entry)
        json_object_set(entry, "secret", json_false());
    auto_import again = import_shown(recipe);
    assert_finding(&again, "consent", "unconfirmed_part");
    assert_string_equal(again.recipe->hash, first.recipe->hash);

    json_object_set_new(json_array_get(table, 0), "address", json_integer(0x9256));
    auto_import moved = import_shown(recipe);
    assert_only_error(&moved, "wrong_address", 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_name_that_fits_one_field_finds_it),
        cmocka_unit_test(every_field_is_found_by_its_address_and_by_its_subclass_and_name),
        cmocka_unit_test(any_other_name_is_refused_and_shown),
        cmocka_unit_test(a_number_is_read_as_c_has_it_unless_that_is_ambiguous),
        cmocka_unit_test(a_shortened_name_is_noted_and_two_names_of_one_field_are_refused),
        cmocka_unit_test(unit_fields_and_a_units_values_take_the_same_notation),
        cmocka_unit_test(a_json_file_may_look_like_c_and_the_request_comes_first),
        cmocka_unit_test(a_json_file_may_look_like_python),
        cmocka_unit_test(a_file_of_another_kind_is_named),
        cmocka_unit_test(a_gauges_stream_gets_one_error_wherever_it_gives_itself_away),
        cmocka_unit_test(a_shown_recipe_keeps_its_hash_and_does_not_lose_its_keys_silently),
        cmocka_unit_test(a_shown_table_is_taken_again_but_cannot_move_a_field_or_expose_a_key),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
