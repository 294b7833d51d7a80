/* What a BQ7690x recipe is told of its hazards. */
#include "tests/unit/line.h"

#define CONFIGURATION "'Settings:Configuration:"
#define SHUTDOWN      "'Power:Shutdown:Shutdown "
#define KEY           "'Security:Settings:Full Access Key Step "
#define SEAL          "'Security:Settings:Security Settings': 4"
#define BALANCING     "'Settings:Cell Balancing:"
#define TESTED        ", 'options': {'test_balancing': true}"
#define FOUR_CELLS    CONFIGURATION "Vcell Mode': 4"

static void assert_findings(struct line *line, const char *settings, const char *rest,
                            const char *expected)
{
    line_recipe(line, "{'part': 'bq76905', 'settings': {%s}%s}", settings, rest);

    otp_autofree char *findings = line_findings(line);
    if (strcmp(findings, expected) != 0)
        fail_msg("%s%s gives \"%s\", not \"%s\"", settings, rest, findings, expected);
}

LINE_TEST(every_recipe_says_that_its_settings_go_with_the_power)
{
    assert_findings(line, FOUR_CELLS, "", "");
    assert_json(line->import.findings, "0/code", "'not_permanent'");
}

LINE_TEST(factory_trim_and_reserved_bits_cannot_be_set)
{
    assert_findings(line, "'Calibration:Voltage:Cell 1 Gain': 6000", "", "error factory_trim");
    assert_findings(line, "'Settings:Protection:Enabled Protections B': '0x3F'", "", "");
    assert_findings(line, "'Settings:Protection:Enabled Protections B': '0x40'", "",
                    "error reserved_bits");
}

LINE_TEST(settings_that_cut_the_link_or_the_supply_are_named)
{
    assert_findings(line, CONFIGURATION "I2C Address': '0x77'", "", "");
    assert_findings(line, CONFIGURATION "I2C Address': '0x78'", "", "error bad_address");
    assert_findings(line, CONFIGURATION "I2C Address': 7", "", "error bad_address");
    assert_findings(line, CONFIGURATION "REGOUT Config': '0x0E'", "", "");
    assert_findings(line, CONFIGURATION "REGOUT Config': '0x0F'", "", "consent regulator_voltage");
    assert_findings(line, CONFIGURATION "REGOUT Config': 6", "", "consent regulator_off");
}

LINE_TEST(a_shutdown_within_the_test_limits_is_named)
{
    assert_findings(line, SHUTDOWN "Cell Voltage': 2400", "", "");
    assert_findings(line, SHUTDOWN "Cell Voltage': 2600", "", "warning shuts_down_in_test");
    assert_findings(line, SHUTDOWN "Cell Voltage': 4300", "", "error shuts_down_in_test");
    assert_findings(line, SHUTDOWN "Stack Voltage': 11000", "", "");
    assert_findings(line, SHUTDOWN "Stack Voltage': 11000, " FOUR_CELLS, "",
                    "warning shuts_down_in_test");
    assert_findings(line, SHUTDOWN "Temperature': 85", "", "");
    assert_findings(line, SHUTDOWN "Temperature': 50", "", "warning shuts_down_in_test");
}

LINE_TEST(crossed_thresholds_count_once_both_are_enabled)
{
#define CROSSED "'Protections:Cell Voltage:Cell Undervoltage Protection Threshold': 4200"
    assert_findings(line, CROSSED, "", "");
    assert_findings(line, CROSSED ", 'Settings:Protection:Enabled Protections A': '0xE1'", "",
                    "warning thresholds_crossed");
}

LINE_TEST(keys_have_to_be_usable)
{
    assert_findings(line, SEAL, "", "warning default_keys");
    assert_findings(line, SEAL ", " KEY "1': 4660", "", "");
    assert_findings(line, SEAL, ", 'keys': {'secret': '000102030405060708090a0b0c0d0e0f'}", "");
    assert_findings(line, KEY "1': 4660, " KEY "2': 4660", "", "error unusable_keys");
    assert_findings(line, KEY "2': 18", "", "error unusable_keys");
}

LINE_TEST(options_and_unit_fields_are_checked)
{
    assert_findings(line, FOUR_CELLS, ", 'options': {'cell_min_mv': 4300}", "error bad_option");
    assert_findings(line, FOUR_CELLS, ", 'options': {'stack_max_mv': 9000}", "error bad_option");
    assert_findings(line, FOUR_CELLS, ", 'options': {'devices': 2}", "error unknown_option");
    assert_findings(line, FOUR_CELLS, ", 'variant': 'bq7690501'", "error unknown_variant");
    assert_findings(line, FOUR_CELLS,
                    ", 'unit_fields': {'Protections:Current:Latch Limit': {'min': 0, 'max': 3}}",
                    "");
    assert_findings(line, FOUR_CELLS,
                    ", 'unit_fields': {" CONFIGURATION "I2C Address': {'min': 8, 'max': 9}}",
                    "error bad_unit_fields");
}

LINE_TEST(settings_that_bar_the_balancing_test_are_named)
{
    assert_findings(line, BALANCING "Balancing Configuration': 3", "", "");
    assert_findings(line, BALANCING "Balancing Configuration': 2", TESTED, "");
    assert_findings(line, BALANCING "Balancing Configuration': 3", TESTED,
                    "error balancing_barred");
    assert_findings(line, BALANCING "Max Internal Temp': 60", TESTED, "");
    assert_findings(line, BALANCING "Max Internal Temp': 59", TESTED, "warning balancing_barred");
    assert_findings(line, BALANCING "Max Internal Temp': -1", TESTED, "error balancing_barred");
}

LINE_TEST(a_bq76907_recipe_that_would_fail_every_board_is_refused)
{
    line_recipe(line, "{'part': 'bq76907', 'settings': {" BALANCING
                      "Balancing Configuration': 3}" TESTED "}");

    otp_autofree char *findings = line_findings(line);
    assert_null(line->import.recipe);
    assert_contains(findings, "error balancing_barred");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LINE_CASE(every_recipe_says_that_its_settings_go_with_the_power),
        LINE_CASE(factory_trim_and_reserved_bits_cannot_be_set),
        LINE_CASE(settings_that_cut_the_link_or_the_supply_are_named),
        LINE_CASE(a_shutdown_within_the_test_limits_is_named),
        LINE_CASE(crossed_thresholds_count_once_both_are_enabled),
        LINE_CASE(keys_have_to_be_usable),
        LINE_CASE(options_and_unit_fields_are_checked),
        LINE_CASE(settings_that_bar_the_balancing_test_are_named),
        LINE_CASE(a_bq76907_recipe_that_would_fail_every_board_is_refused),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
