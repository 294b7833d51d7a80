/* The hazards that an import finds in a BQ769x2 recipe. */
#include "tests/unit/bq769x2/pack.h"

#define CONFIG(name) "'Settings:Configuration:" name "'"
#define KEY(name)    "'Security:Keys:" name "'"
#define ENABLE_CUV   "'Settings:Protection:Enabled Protections A': '0x8C'"
#define SIGNATURE    "'System Data:Integrity:Config RAM Signature'"
#define OWN_KEYS                                                                                   \
    KEY("Unseal Key Step 1")                                                                       \
    ": 4660, " KEY("Unseal Key Step 2") ": 22136, " KEY("Full Access Key Step 1") ": 43981, " KEY( \
        "Full Access Key Step 2") ": 52719"

static void expect_with(struct line *line, const char *members, const char *settings,
                        const char *expected)
{
    bare_recipe(line, "%s 'settings': {%s}}", members, settings);

    otp_autofree char *found = line_findings(line);
    assert_string_equal(found, expected);
    assert_int_equal(line->import.recipe == NULL, strstr(expected, "error ") != NULL);
}

static void expect(struct line *line, const char *settings, const char *expected)
{
    expect_with(line, "", settings, expected);
}

LINE_TEST(the_example_needs_no_consent)
{
    pack_recipe(line, WITH_SERIAL "}");
    assert_non_null(line->import.recipe);
    assert_false(otp_findings_have(line->import.findings, OTP_CONSENT));
}

LINE_TEST(a_reserved_bit_is_judged_against_the_blank_chip)
{
    expect(line, CONFIG("Power Config") ": '0xA180'", "consent reserved_bits");
    expect(line, CONFIG("Power Config") ": '0x2180'", "");
    expect(line, "'Settings:Alarm:SF Alert Mask C': '0x04'", "");
    expect(line, "'Settings:Alarm:SF Alert Mask C': '0xF6'", "consent reserved_bits");
}

LINE_TEST(report_27_a_link_that_the_station_cannot_follow_is_refused)
{
    expect(line, CONFIG("Comm Type") ": '0x10'", "consent changes_bus");
    expect(line, CONFIG("Comm Type") ": '0x03'", "error not_i2c");
    expect(line, CONFIG("Comm Type") ": 12", "error reserved_comm_type");
    expect(line, CONFIG("Comm Type") ": '0x11'", "warning slow_i2c");
    expect(line, CONFIG("Comm Type") ": '0x12'", "");
    expect_with(line, "'variant': 'bq7695205',", "'" CUV "': 55", "error unknown_variant");
    expect_with(line, "'variant': 'bq7694202',", "'" CUV "': 55", "error unknown_variant");
}

LINE_TEST(report_26_odd_and_reserved_addresses_are_refused)
{
    expect(line, CONFIG("I2C Address") ": '0x11'", "error odd_address");
    expect(line, CONFIG("I2C Address") ": '0x08'", "error reserved_address");
    expect(line, CONFIG("I2C Address") ": '0xF0'", "error reserved_address");
    expect(line, CONFIG("I2C Address") ": '0xEE'", "");
}

LINE_TEST(report_23_unusable_keys_are_refused)
{
    const char *sealed = "'" SECURITY "': 1, " OWN_KEYS;
    static const char *const changes[] = {
        KEY("Unseal Key Step 1") ": '0x29BC'",
        KEY("Unseal Key Step 2") ": '0x9257'",
        KEY("Unseal Key Step 2") ": 4660",
        KEY("Full Access Key Step 1") ": 4660",
    };

    expect(line, sealed, "");
    for (size_t i = 0; i < OTP_COUNT(changes); i++) {
        otp_autofree char *settings = otp_format("%s, %s", sealed, changes[i]);
        expect(line, settings, "error unusable_key");
    }
}

LINE_TEST(sealing_with_a_key_of_tis_needs_consent)
{
    expect(line, "'" SECURITY "': 1", "consent default_keys");
    expect(line, "'" SECURITY "': 1, " KEY("Unseal Key Step 1") ": 4660", "consent default_keys");
    expect_with(line, "'keys': {'secret': '000102030405060708090a0b0c0d0e0f'},",
                "'" SECURITY "': 1", "");
    expect(line, OWN_KEYS, "warning keys_without_seal");
}

LINE_TEST(a_signature_that_may_cover_secret_keys_gets_a_warning)
{
    expect(line, SIGNATURE ": 4711", "");
    expect(line, SIGNATURE ": 0, '" SECURITY "': 1, " OWN_KEYS, "");
    expect(line, SIGNATURE ": 4711, '" SECURITY "': 1, " OWN_KEYS, "warning signature_is_public");
    expect_with(line,
                "'keys': {'secret': '000102030405060708090a0b0c0d0e0f'},"
                " 'unit_fields': {" SIGNATURE ": {'min': 0, 'max': 32767}},",
                "'" SECURITY "': 1", "warning signature_is_public");
}

LINE_TEST(report_24_locks_need_consent)
{
    expect(line, "'" SECURITY "': 2", "consent lock_cfg");
    expect(line, "'" SECURITY "': 4", "consent perm_seal");
    expect(line, "'" SECURITY "': 7", "consent lock_cfg, consent perm_seal");
}

LINE_TEST(only_a_fail_that_trips_and_lasts_is_arming)
{
    const char *armed = "consent arms_permanent_fail, consent unverified_stage";

    expect(line, ARMED, armed);
    expect(line, "'" PF_A "': 1", "");
    expect(line, "'" PROTECTION "': 18", "");
    expect(line, ARMED ", '" MFG_STATUS "': 0", "warning no_effect");
    expect(line, "'" PF_A "': 1, '" PROTECTION "': 34", "");
    expect(line, "'" PF_A "': 1, '" PROTECTION "': 34, '" MFG_STATUS "': '0xC0'",
           "consent arms_permanent_fail, consent unverified_stage, warning otp_writes_enabled");
    expect(line, "'" PF_A "': 4, '" PROTECTION "': 18", "");
    expect(line, "'" PF_A "': 4, '" PROTECTION "': 18, 'Permanent Fail:SOCC:Threshold': -5",
           "consent arms_permanent_fail, consent unverified_stage, warning wrong_sign");
    expect(line, "'" PF_A "': 1, '" PROTECTION "': 6", "warning permanent_fail_cuts_power");
}

LINE_TEST(a_shutdown_needs_consent_only_if_it_bars_the_read_back)
{
    expect(line, "'Power:Shutdown:Shutdown Cell Voltage': 2400", "");
    expect(line,
           "'Power:Shutdown:Shutdown Cell Voltage': 2400, 'Power:Shutdown:Low V Shutdown Delay': 0",
           "consent immediate_shutdown, consent unverified_stage");
    expect(line,
           "'Power:Shutdown:Shutdown Cell Voltage': 2400, '" SECURITY "': 5,"
           " 'Settings:Configuration:Power Config': 10638",
           "consent perm_seal, consent unverified_stage");
    expect(line, "'Power:Shutdown:Shutdown Temperature': 20", "consent shutdown_when_warm");
    expect(line, "'Power:Shutdown:Shutdown Stack Voltage': 360",
           "warning unlikely_shutdown_voltage");
}

LINE_TEST(one_chips_calibration_needs_consent)
{
    expect(line, "'Calibration:Voltage:Cell 1 Gain': 12120", "consent one_chips_calibration");
    expect(line, "'Calibration:COV:COV Threshold Override': 1234", "consent one_chips_calibration");
    expect(line, "'Calibration:Current Offset:Board Offset': -9", "warning one_boards_offset");
}

LINE_TEST(the_two_current_gains_must_agree)
{
    expect(line, "'Calibration:Current:CC Gain': 0.94605", "consent gains_disagree");
    expect(line,
           "'Calibration:Current:CC Gain': 0.94605, 'Calibration:Current:Capacity Gain': 282170",
           "");
}

LINE_TEST(a_regulator_that_the_variant_ships_with_is_not_lost_unawares)
{
    const char *variant = "'variant': 'bq7695202',";

    expect_with(line, variant, CONFIG("REG12 Config") ": 0", "consent regulator_off");
    expect_with(line, variant, CONFIG("REG0 Config") ": 0", "consent regulator_off");
    expect_with(line, variant, CONFIG("REG12 Config") ": '0x0F'", "consent regulator_voltage");
    expect_with(line, variant, CONFIG("REG12 Config") ": '0xDD'", "");
    expect_with(line, variant, "'" CUV "': 55", "");
}

LINE_TEST(nonsense_is_warned_of_only_in_protections_that_are_enabled)
{
    expect(line, "'" CUV "': 80, 'Protections:COV:Threshold': 70", "");
    expect(line, "'" CUV "': 80, 'Protections:COV:Threshold': 70, " ENABLE_CUV,
           "warning thresholds_out_of_order");
    expect(line, "'Protections:COV:Threshold': 110", "warning threshold_protects_nothing");
    expect(line, "'Protections:OTC:Recovery': 60, 'Settings:Protection:Enabled Protections B': 16",
           "warning thresholds_out_of_order");
    expect(line, CONFIG("Vcell Mode") ": 16", "warning too_few_cells");
}

LINE_TEST(a_job_cannot_set_what_needs_consent)
{
    expect_with(line, "'unit_fields': {'" SECURITY "': {'min': 0, 'max': 7}},", "'" CUV "': 55",
                "error bad_unit_fields");
    expect_with(line, "'unit_fields': {'" CUV "': {'min': 50, 'max': 55}},", "'" CUV "': 55", "");
    expect_with(line, "'options': {'devices': 2},", "'" CUV "': 55", "error unknown_option");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LINE_CASE(the_example_needs_no_consent),
        LINE_CASE(a_reserved_bit_is_judged_against_the_blank_chip),
        LINE_CASE(report_27_a_link_that_the_station_cannot_follow_is_refused),
        LINE_CASE(report_26_odd_and_reserved_addresses_are_refused),
        LINE_CASE(report_23_unusable_keys_are_refused),
        LINE_CASE(sealing_with_a_key_of_tis_needs_consent),
        LINE_CASE(a_signature_that_may_cover_secret_keys_gets_a_warning),
        LINE_CASE(report_24_locks_need_consent),
        LINE_CASE(only_a_fail_that_trips_and_lasts_is_arming),
        LINE_CASE(a_shutdown_needs_consent_only_if_it_bars_the_read_back),
        LINE_CASE(one_chips_calibration_needs_consent),
        LINE_CASE(the_two_current_gains_must_agree),
        LINE_CASE(a_regulator_that_the_variant_ships_with_is_not_lost_unawares),
        LINE_CASE(nonsense_is_warned_of_only_in_protections_that_are_enabled),
        LINE_CASE(a_job_cannot_set_what_needs_consent),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
