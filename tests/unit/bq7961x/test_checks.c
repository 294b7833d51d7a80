/* What a BQ7961x recipe is told of its hazards. */
#include "lib/recipe/describe.h"
#include "tests/unit/line.h"

#define CHAIN  ", 'options': {'devices': 3}"
#define BRIDGE ", 'options': {'bridge': true}"

/* `settings` follow a sound OV_THRESH, unless they name that. `rest` has further members. */
static void assert_findings(struct line *line, const char *settings, const char *rest,
                            const char *expected)
{
    line_recipe(line, "{'part': 'bq79614', 'settings': {'OV_THRESH': 36%s%s}%s}",
                *settings ? ", " : "", settings, rest);

    otp_autofree char *findings = line_findings(line);
    if (strcmp(findings, expected) != 0)
        fail_msg("%s%s gives \"%s\", not \"%s\"", settings, rest, findings, expected);
}

LINE_TEST(link_settings_need_consent_or_are_barred)
{
    assert_findings(line, "'DEV_CONF': '0x74'", "", "consent multidrop");
    assert_findings(line, "'DEV_CONF': '0x74'", CHAIN, "error multidrop");
    assert_findings(line, "'DEV_CONF': '0x74'", BRIDGE, "error multidrop");
    assert_findings(line, "'DEV_CONF': '0xD4'", "", "error reserved_bits");
    assert_findings(line, "'COMM_TIMEOUT_CONF': 9", "", "error timeout_in_burn");
    assert_findings(line, "'COMM_TIMEOUT_CONF': 1", CHAIN, "error timeout_in_burn");
    assert_findings(line, "'COMM_TIMEOUT_CONF': 2", CHAIN, "");
}

LINE_TEST(addresses_have_to_fit_the_chain)
{
    assert_findings(line, "'DIR0_ADDR_OTP': 61", CHAIN, "");
    assert_findings(line, "'DIR0_ADDR_OTP': 62", CHAIN, "error address_overflow");
    assert_findings(line, "", CHAIN ", 'unit_fields': {'DIR0_ADDR_OTP': {'min': 0, 'max': 62}}",
                    "error address_overflow");
    assert_findings(line, "'DIR0_ADDR_OTP': 0", BRIDGE, "consent address_of_bridge");
    assert_findings(line, "", BRIDGE ", 'unit_fields': {'DIR0_ADDR_OTP': {'min': 0, 'max': 9}}",
                    "consent address_of_bridge");
    assert_findings(line, "", BRIDGE ", 'unit_fields': {'DIR0_ADDR_OTP': {'min': 1, 'max': 9}}",
                    "");
    assert_findings(line, "'DIR1_ADDR_OTP': 2", CHAIN, "warning shared_reverse_address");
}

LINE_TEST(thresholds_have_to_be_codes_that_the_chip_knows)
{
    for (unsigned code = 0; code < 0x3F; code++) {
        otp_autofree char *setting = otp_format("'OV_THRESH': %u", code);
        bool is_defined = (code >= 0x02 && code <= 0x0E) || (code >= 0x12 && code <= 0x1E) ||
                          (code >= 0x22 && code <= 0x2E);

        assert_findings(line, setting, "", is_defined ? "" : "consent undefined_threshold");
    }
    assert_findings(line, "'OV_THRESH': 63, 'UV_THRESH': 1", "", "warning undefined_threshold");
    assert_findings(line, "'UV_THRESH': '0x26'", "", "");
    assert_findings(line, "'UV_THRESH': '0x27'", "", "consent undefined_threshold");
    assert_findings(line, "'OV_THRESH': 2, 'UV_THRESH': 29", "", "");
    assert_findings(line, "'OV_THRESH': 2, 'UV_THRESH': 30", "", "warning thresholds_crossed");
    assert_findings(line, "'OTUT_THRESH': '0xFE', 'GPIO_CONF1': 1", "",
                    "warning undefined_threshold");
    assert_findings(line, "'FAULT_MSK1': 8", "", "warning protection_masked");
}

static void assert_shown(const char *key, int code, const char *expected)
{
    json_auto_t *stored = json_integer(code);
    json_auto_t *shown =
        otp_value_shown(otp_part_field(otp_part_find("bq79616"), key), stored, NULL);

    assert_string_equal(json_string_value(shown), expected);
}

LINE_TEST(codes_are_shown_as_what_they_mean)
{
    (void)line;
    assert_shown("OV_THRESH", 0x0E, "3000 mV");
    assert_shown("OV_THRESH", 0x11, "undefined: 2700 mV");
    assert_shown("OV_THRESH", 0x12, "3500 mV");
    assert_shown("OV_THRESH", 0x2E, "4475 mV");
    assert_shown("UV_THRESH", 0x26, "3100 mV");
    assert_shown("ACTIVE_CELL", 0x0A, "16 cells");
}

LINE_TEST(the_part_limits_the_registers)
{
    assert_findings(line, "'ACTIVE_CELL': 8", "", "");
    assert_findings(line, "'ACTIVE_CELL': 9", "", "error too_many_cells");
    assert_findings(line, "'BBP_LOC': 3", "", "");
    line_recipe(line, "{'part': 'bq79656', 'settings': {'OV_THRESH': 36, 'BBP_LOC': 3,"
                      " 'CS_ADC_CAL1': 5}}");

    otp_autofree char *findings = line_findings(line);
    assert_string_equal(findings, "consent unconfirmed_register");
}

LINE_TEST(a_job_sets_only_what_needs_no_check)
{
    assert_findings(line, "", ", 'unit_fields': {'MAIN_ADC_CAL1': {'min': 0, 'max': 255}}", "");
    assert_findings(line, "", CHAIN ", 'unit_fields': {'MAIN_ADC_CAL1': {'min': 0, 'max': 255}}",
                    "error bad_unit_fields");
    assert_findings(line, "", ", 'unit_fields': {'DEV_CONF': {'min': 0, 'max': 127}}",
                    "error bad_unit_fields");
    assert_findings(line, "'CUST_MISC8': 1", ", 'manu_data': [{'field': 'serial', 'length': 4}]",
                    "error cust_misc_taken");
}

LINE_TEST(options_are_checked)
{
    assert_findings(line, "", ", 'options': {'devices': 63, 'bridge': true}", "");
    assert_findings(line, "", ", 'options': {'devices': 64}", "error bad_option");
    assert_findings(line, "", ", 'options': {'devices': '3'}", "error bad_option");
    assert_findings(line, "", ", 'options': {'bridge': 1}", "error bad_option");
    assert_findings(line, "", ", 'options': {'burn_wait_ms': 199}", "error bad_option");
    assert_findings(line, "", ", 'options': {'device': 3}", "error unknown_option");
    assert_contains(json_string_value(json_at(line->import.findings, "0/message")),
                    "devices, bridge, burn_wait_ms");
    assert_findings(line, "", ", 'variant': 'bq7961401'", "error unknown_variant");
}

LINE_TEST(a_threshold_is_judged_by_its_six_bits)
{
    assert_findings(line, "'OV_THRESH': '0x64', 'UV_THRESH': '0xA0'", "",
                    "warning spare_bits, warning spare_bits");
    assert_contains(json_string_value(json_at(line->import.findings, "0/message")), "0x24");
    assert_findings(line, "'OV_THRESH': '0x42', 'UV_THRESH': 30", "",
                    "warning spare_bits, warning thresholds_crossed");
    assert_findings(line, "'OV_THRESH': '0x50'", "",
                    "consent undefined_threshold, warning spare_bits");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LINE_CASE(link_settings_need_consent_or_are_barred),
        LINE_CASE(addresses_have_to_fit_the_chain),
        LINE_CASE(thresholds_have_to_be_codes_that_the_chip_knows),
        LINE_CASE(codes_are_shown_as_what_they_mean),
        LINE_CASE(the_part_limits_the_registers),
        LINE_CASE(a_job_sets_only_what_needs_no_check),
        LINE_CASE(options_are_checked),
        LINE_CASE(a_threshold_is_judged_by_its_six_bits),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
