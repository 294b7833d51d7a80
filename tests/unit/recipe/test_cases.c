/* The files in cases/, each of which the first release got wrong. */
#include "tests/unit/recipe/imports.h"

static struct otp_import import_case(const char *name)
{
    otp_autofree char *path = otp_format("tests/unit/recipe/cases/%s", name);
    otp_autofree char *file = source_file(path);
    otp_autofree char *request =
        otp_format("{'part': '%.7s'}", otp_starts_with(name, "bq") ? name : "bq76952");

    return import_text(request, file);
}

TEST(each_file_gets_its_findings_and_no_others)
{
    static const struct {
        const char *name, *findings, *message;
    } cases[] = {
        {"all-defaults.json", "warning nothing_to_burn", "as in a blank chip"},
        {"wide-unit-limits.json",
         "warning threshold_protects_nothing, warning threshold_protects_nothing", "5566 mV"},
        {"slow-fet-turnoff.json", "warning slow_fet_turnoff, warning slow_fet_turnoff",
         "A short circuit may stay switched on for 250 ms, or for up to 1 s"},
        {"no-temperature-source.json", "warning no_temperature_source", "no sensor"},
        {"top-cell-unwatched.json", "warning cells_unprotected", "Input 16 gets no protection"},
        {"bq79616-unwatched.json",
         "error bad_bus_bars, warning undefined_threshold, warning cells_unprotected",
         "at all: 1, 2, 3, 13, 14, 15, 16. Other cells with no undervoltage protection: 4, 5, 6, "
         "7, 8, 9, 10, 11, 12."},
        {"bq76907-no-balancing.json", "error balancing_barred", "CB_NO_CMD"},
        {"gauge-old-style.gm.fs", "error wrong_part", "gauges"},
        {"gauge-no-header.gm.fs", "consent missing_fields, warning other_address", "address AA"},
    };

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        auto_import import = import_case(cases[i].name);
        otp_autofree char *all = json_dumps(import.findings, 0);

        assert_findings(&import, cases[i].findings);
        assert_contains(all, cases[i].message);
    }
}

TEST(each_spelling_gives_the_recipe_of_plain_numbers)
{
    static const char *const cases[][2] = {
        {"signed-hex.json",
         "{'part': 'bq76952', 'settings': {'Protections:OCD3:Threshold': -10000}}"},
        {"by-address.json", "{'part': 'bq76952', 'settings': {'Protections:CUV:Threshold': 55, "
                            "'Settings:Configuration:REG12 Config': 13}}"},
        {"number-spellings.json",
         "{'part': 'bq76952', 'settings': {'Protections:CUV:Threshold': 55, "
         "'Protections:COV:Threshold': 84, 'Settings:Protection:Enabled Protections A': 140}}"},
        {"commented.json", "{'part': 'bq76952', 'settings': {'Protections:CUV:Threshold': 55}}"},
        {"bq76907-whole-float.json",
         "{'part': 'bq76907', 'settings': {'Settings:Configuration:Vcell Mode': 6}, 'options': "
         "{'cell_min_mv': 3000}}"},
    };

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        auto_import import = import_case(cases[i][0]);
        auto_import plain = import_text(cases[i][1], NULL);

        assert_findings(&import, "");
        assert_string_equal(import.recipe->hash, plain.recipe->hash);
    }
}

TEST(the_slow_pattern_is_accepted_and_matches_no_serial)
{
    auto_import import = import_case("slow-pattern.json");

    assert_findings(&import, "");
    assert_false(otp_serial_match("A1", import.recipe->serial_pattern, NULL));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_file_gets_its_findings_and_no_others),
        cmocka_unit_test(each_spelling_gives_the_recipe_of_plain_numbers),
        cmocka_unit_test(the_slow_pattern_is_accepted_and_matches_no_serial),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
