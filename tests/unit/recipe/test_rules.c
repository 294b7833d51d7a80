/* TI's rules: a recipe that breaks each, and good designs that break none. */
#include "lib/recipe/review.h"
#include "tests/unit/recipe/imports.h"

struct broken {
    const char *settings, *findings;
};

/* `base` makes the recipe differ from a blank chip, with no finding. */
static void assert_rules(const char *part, const char *base, const struct broken *cases,
                         size_t count)
{
    for (size_t i = 0; i < count; i++) {
        otp_autofree char *request =
            otp_format("{'part': '%s', 'settings': {%s, %s}}", part, base, cases[i].settings);
        auto_import import = import_text(request, NULL);

        assert_findings(&import, cases[i].findings);
    }
}

TEST(each_rule_of_a_bq769x2_is_reported)
{
    static const struct broken cases[] = {
        {"'CHGFETProtectionsA': '0x88'", "warning slow_fet_turnoff"},
        {"'DSGFETProtectionsA': '0xA4'", "warning slow_fet_turnoff"},
        {"'CHGFETProtectionsA': '0x18', 'DSGFETProtectionsA': '0x80'", ""},
        {"'DSGFETProtectionsA': '0x80', 'EnabledProtectionsA': '0x8C'", "warning opens_no_fet"},
        {"'CHGFETProtectionsB': '0xC5', 'EnabledProtectionsB': '0x10'", "warning opens_no_fet"},
        {"'FETOptions': '0x05'", "warning charge_pump"},
        {"'ChgPumpControl': 0", "warning charge_pump"},
        {"'ChgPumpControl': 0, 'DDSGPinConfig': '0x2A'", ""},
        {"'ChgPumpControl': 0, 'FETOptions': '0x05'", ""},
        {"'PrechargeStartVoltage': 2500", "warning precharge"},
        {"'FETOptions': '0x1D', 'PredischargeTimeout': 0, 'PredischargeStopDelta': 0",
         "warning precharge"},
        {"'EnabledProtectionsC': '0x70'", ""},
        {"'EnabledProtectionsC': '0x10', 'COVLCounterDecDelay': 3", "warning latch_timing"},
        {"'EnabledProtectionsC': '0x10', 'COVLRecoveryTime': 10", "warning latch_timing"},
        {"'EnabledProtectionsC': '0x20', 'OCDLCounterDecDelay': 3", "warning latch_timing"},
        {"'EnabledProtectionsC': '0x40', 'SCDLCounterDecDelay': 5", "warning latch_timing"},
        {"'ProtectionConfiguration': '0x0202', 'FETOptions': '0x0C'", "warning cannot_recover"},
        {"'LoadDetectActiveTime': 5", "warning cannot_recover"},
        {"'LoadDetectActiveTime': 6, 'EnabledPFB': '0x80'", "warning fails_despite_recovery"},
        {"'ProtectionConfiguration': '0x0402', 'EnabledPFB': '0x80'",
         "warning fails_despite_recovery"},
        {"'MfgStatusInit': 0, 'EnabledPFA': 1, 'EnabledPFB': 1, 'EnabledPFD': 1",
         "warning no_effect, warning no_effect, warning no_effect"},
        {"'EnabledPFA': '0x0C', 'SOCCThreshold': -100, 'SOCDThreshold': 100",
         "warning wrong_sign, warning wrong_sign"},
        {"'BalancingConfiguration': '0x08'", "warning balancing"},
        {"'BalancingConfiguration': 1, 'CellBalanceStopDeltaCharge': 41", "warning balancing"},
        {"'BalancingConfiguration': 2, 'CellBalanceStopDeltaRelax': 41", "warning balancing"},
        {"'BalancingConfiguration': 3, 'CellBalanceMaxCells': 0", "warning balancing"},
        {"'MinCellTemp': 61", "warning balancing"},
        {"'FETOffDelay': 4, 'ShutdownCommandDelay': 4", "warning shutdown_before_fets"},
        {"'PowerConfig': '0x2900'", "warning not_recommended"},
        {"'IntMaximumAD': 100, 'CoulombCounterDeadband': 0",
         "warning not_recommended, warning not_recommended"},
        {"'PowerConfig': '0x2983'", "warning wake_speed"},
        {"'PowerConfig': '0x2983', 'WakeComparatorCurrent': 1100", ""},
        {"'HWDRegulatorOptions': '0x30'", "warning reserved_code"},
        {"'DAConfiguration': '0x15'", "warning no_effect"},
        {"'DAConfiguration': 1", "warning stack_reading_saturates"},
        {"'DAConfiguration': 1, 'VCellMode': '0x803F'", ""},
        {"'VCellMode': '0xFFFC'", "warning cells_unprotected, warning cells_unprotected"},
        {"'EnabledProtectionsB': '0x80'", "warning no_temperature_source"},
        {"'EnabledProtectionsB': '0x80', 'DAConfiguration': '0x1D'", ""},
        {"'EnabledProtectionsB': '0x33', 'DAConfiguration': '0x0D', 'TS1Config': 0", ""},
        {"'EnabledPFA': '0x50', 'TS1Config': 0",
         "warning no_temperature_source, warning no_temperature_source"},
        {"'TS1Config': '0x47'", "warning thermistor_setup"},
        {"'TS1Config': '0x57', 'TS3Config': '0xB3'", ""},
        {"'TS1Config': '0x27'", "warning thermistor_setup"},
        {"'TS1Config': '0x37'", "warning thermistor_setup"},
        {"'TS3Config': '0xF3'", "warning thermistor_setup"},
        {"'TS2Config': 7", "warning ts2_blocks_shutdown"},
        {"'TS2Config': 7, 'PowerConfig': '0x3980'", ""},
        {"'TS3Config': 1", "warning pin_options"},
        {"'ALERTPinConfig': '0x3A'", "warning pin_options"},
        {"'ALERTPinConfig': '0x22'", "warning pin_options"},
    };

    assert_rules("bq76952", "'CUVThreshold': 55", cases, OTP_COUNT(cases));
}

TEST(each_rule_of_a_bq7690x_is_reported)
{
    static const struct broken cases[] = {
        {"'EnabledProtectionsA': '0xFD', 'EnabledProtectionsB': '0x3F', 'OCD1_DELAY': 9", ""},
        {"'EnabledProtectionsB': '0x10', 'DAConfig': '0x0100'", "warning no_temperature_source"},
        {"'EnabledProtectionsB': '0x10', 'OTC_RECOVERY': 50", "warning thresholds_out_of_order"},
        {"'EnabledProtectionsB': '0x10', 'OTC_RECOVERY': 0", ""},
        {"'EnabledProtectionsB': '0x20', 'OTD_RECOVERY': 48", "warning thresholds_out_of_order"},
        {"'EnabledProtectionsB': '0x04', 'UTC_RECOVERY': 150", "warning thresholds_out_of_order"},
        {"'EnabledProtectionsB': '0x08', 'UTD_RECOVERY': 150", "warning thresholds_out_of_order"},
        {"'EnabledProtectionsB': '0x02', 'OTINT_RECOVERY': 110", "warning thresholds_out_of_order"},
        {"'EnabledProtectionsB': '0x14', 'OTC_THRESHOLD': 220, 'OTC_RECOVERY': 230",
         "warning thresholds_crossed"},
        {"'EnabledProtectionsA': '0xE1', 'ShutdownCellVoltage': 2500",
         "warning thresholds_out_of_order"},
        {"'EnabledProtectionsA': '0xB1', 'OCD1_THRESHOLD': 5", "warning thresholds_out_of_order"},
        {"'EnabledProtectionsA': '0xE1', 'CUV_THRESHOLD': 55",
         "warning threshold_protects_nothing"},
        {"'CHGFETProtectionsA': '0x6F'", "warning opens_no_fet"},
        {"'MinTempThreshold': 10, 'MaxTempThreshold': 20", "warning balancing"},
        {"'CellOpenWireNORMALCheckTime': 5, 'CellOpenWireSLEEPCheckTime': '0x18'",
         "warning no_effect, warning no_effect"},
        {"'I2CConfig': '0x3002'", "warning no_effect"},
        {"'SecuritySettings': 4, 'COV_HYSTERESIS': 0",
         "warning default_keys, warning cannot_recover"},
        {"'DAConfig': '0x0200', 'BalancingConfiguration': '0x12', '0x902C': '0x90', "
         "'SCD_THRESHOLD': 100",
         "warning reserved_code, warning reserved_code, warning reserved_code, warning "
         "reserved_code"},
    };

    assert_rules("bq76907", "'VcellMode': 6", cases, OTP_COUNT(cases));
}

TEST(each_rule_of_a_bq7961x_is_reported)
{
    static const struct broken cases[] = {
        {"'BBVC_POSN2': '0x0A', 'UV_DISABLE2': '0x0A'", ""},
        {"'BBVC_POSN2': 1", "error bad_bus_bars, warning cells_unprotected"},
        {"'BBVC_POSN2': '0x80', 'BBVC_POSN1': 1", "error bad_bus_bars, warning cells_unprotected"},
        {"'BBVC_POSN2': '0x2A'", "error bad_bus_bars, warning cells_unprotected"},
        {"'BBVC_POSN1': '0x80', 'ACTIVE_CELL': 6", "warning no_effect"},
        {"'UV_DISABLE1': '0x08', 'ACTIVE_CELL': 6", "warning cells_unprotected"},
        {"'UV_DISABLE1': '0xF0', 'ACTIVE_CELL': 6", ""},
        {"'UV_DISABLE2': '0x30', 'ACTIVE_CELL': 0", ""},
        {"'OTUT_THRESH': '0x54'", "warning no_temperature_source"},
        {"'GPIO_CONF1': '0x41', 'GPIO_CONF2': '0x08'", "warning no_temperature_source"},
        {"'GPIO_CONF1': '0x80', 'GPIO_CONF4': '0x08'", "warning no_temperature_source"},
        {"'GPIO_CONF1': '0x80', 'DEV_CONF': '0x50'", "warning no_effect"},
        {"'COMM_TIMEOUT_CONF': '0x33'", "warning no_effect"},
        {"'COMM_TIMEOUT_CONF': '0x23', 'ADC_CONF2': 40, 'BBP_LOC': 16", ""},
        {"'ADC_CONF1': '0xC0', 'ADC_CONF2': 41, 'GPIO_CONF2': '0x40', 'BBP_LOC': 17",
         "warning reserved_code, warning reserved_code, warning reserved_code, warning "
         "reserved_code"},
    };

    assert_rules("bq79616", "'OV_THRESH': '0x24'", cases, OTP_COUNT(cases));
}

TEST(good_designs_get_no_warning)
{
    static const struct broken designs[] = {
        /* The values of TI's sample program for the STM32 (SLUC701). */
        {"'PowerConfig': '0x2D80', 'REG0Config': 1, 'REG12Config': '0x0D', 'DFETOFFPinConfig': "
         "'0x42', 'ALERTPinConfig': '0x2A', 'TS3Config': '0x0F', 'EnabledProtectionsA': '0xBC', "
         "'EnabledProtectionsB': '0xF7', 'DefaultAlarmMask': '0xF882', 'BalancingConfiguration': "
         "3, 'CUVThreshold': '0x31', 'COVThreshold': '0x55', 'OCCThreshold': 5, 'OCD1Threshold': "
         "10, 'SCDThreshold': 5, 'SCDDelay': 3, 'SCDLLatchLimit': 1",
         ""},
        /* Values of the kind that Libre Solar's firmware writes. */
        {"'SET_CONF_POWER': '0x2882', 'SET_CONF_DA': 6, 'SET_FET_OPTIONS': '0x1D', "
         "'SET_FET_PDSG_TIMEOUT': 0, 'SET_CBAL_CONF': 3, 'SET_CBAL_CHG_MIN_DELTA': 10, "
         "'SET_CBAL_CHG_STOP_DELTA': 10, 'SET_CONF_TS3': 7, 'SET_CONF_DCHG': '0x0F', "
         "'SET_PROT_ENABLED_B': '0x33', 'SET_CONF_VCELL_MODE': '0xFFFF', 'SET_CONF_REG0': 1",
         ""},
    };
    otp_autofree char *file = reference_file();
    auto_import reference = import_text(BQ76952, file);

    assert_rules("bq76952", "'TS1Config': 7", designs, OTP_COUNT(designs));
    assert_findings(&reference, "warning one_boards_offset");
}

TEST(a_recipe_that_equals_a_blank_chip_is_told_so)
{
    static const struct broken cases[] = {
        {"'part': 'bq76952', 'settings': {'CCGain': 7.4768}", "warning nothing_to_burn"},
        {"'part': 'bq76952', 'variant': 'bq7695202', 'settings': {'REG12Config': 13}",
         "warning nothing_to_burn"},
        {"'part': 'bq76952', 'settings': {'REG12Config': 13}", ""},
        {"'part': 'bq76952', 'settings': {'COVThreshold': 86}, 'manu_data': [{'field': 'serial', "
         "'length': 8}]",
         ""},
        {"'part': 'bq76952', 'settings': {'UnsealKeyStep1': '0x1234'}",
         "warning keys_without_seal"},
        {"'part': 'bq76952', 'settings': {'COVThreshold': 4200}", "error out_of_range"},
        {"'part': 'bq76907', 'settings': {'VcellMode': 0}, 'options': {'test_fets': true}", ""},
        {"'part': 'bq76907', 'settings': {'VcellMode': 0}", "warning nothing_to_burn"},
        {"'part': 'bq79616', 'settings': {'ACTIVE_CELL': 10}",
         "warning undefined_threshold, warning nothing_to_burn"},
        {"'part': 'bq79616', 'settings': {'ACTIVE_CELL': 10}, 'options': {'devices': 2}",
         "warning undefined_threshold"},
    };

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        otp_autofree char *request = otp_format("{%s}", cases[i].settings);
        auto_import import = import_text(request, NULL);

        assert_findings(&import, cases[i].findings);
    }
}

TEST(the_limits_of_unit_fields_get_the_findings_of_their_values)
{
    static const char *const cases[][4] = {
        {"bq76952", "'EnabledProtectionsA': '0x8C'",
         "'COVThreshold': {'min': 80, 'max': 86}, 'CUVThreshold': {'min': 50, 'max': 60}", ""},
        /* Only the highest of one and the lowest of the other are out of order. */
        {"bq76952", "'EnabledProtectionsA': '0x8C'",
         "'COVThreshold': {'min': 70, 'max': 86}, 'CUVThreshold': {'min': 50, 'max': 72}",
         "warning thresholds_out_of_order"},
        {"bq76952", "'EnabledProtectionsB': '0x10', 'OTCRecovery': 50",
         "'OTCThreshold': {'min': 45, 'max': 60}, 'OTCRecovery': {'min': 30, 'max': 40, "
         "'optional': true}",
         "warning thresholds_out_of_order"},
        {"bq76952", "'CUVThreshold': 55",
         "'Cell1Gain': {'min': 12000, 'max': 12300}, 'BoardOffset': {'min': -50, 'max': 50}, "
         "'CCGain': {'min': 7, 'max': 8}, 'CapacityGain': {'min': 2e6, 'max': 2.4e6}",
         ""},
        /* 0 is "no recovery", and 1 is far too hot. */
        {"bq76907", "'EnabledProtectionsB': '0x10'", "'OTC_RECOVERY': {'min': 0, 'max': 70}",
         "warning thresholds_out_of_order"},
        {"bq76907", "'VcellMode': 6", "'SCD_THRESHOLD': {'min': 15, 'max': 16}",
         "warning reserved_code"},
        {"bq79616", "'OV_THRESH': '0x24'}, 'options': {'devices': 3",
         "'DIR0_ADDR_OTP': {'min': 1, 'max': '0x3F'}", "error address_overflow"},
    };

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        otp_autofree char *request =
            otp_format("{'part': '%s', 'settings': {%s}, 'unit_fields': {%s}}", cases[i][0],
                       cases[i][1], cases[i][2]);
        auto_import import = import_text(request, NULL);

        assert_findings(&import, cases[i][3]);
    }
}

TEST(a_review_of_a_new_recipe_changes_nothing)
{
    otp_autofree char *file = reference_file();
    auto_import import = import_text(
        "{'part': 'bq76952', 'unit_fields': {'COVThreshold': {'min': 20, 'max': 110}}}", file);
    json_auto_t *with_keys = otp_recipe_review(import.recipe, true, import.keys, import.findings);
    json_auto_t *keys_lost = otp_recipe_review(import.recipe, true, NULL, import.findings);

    assert_true(json_equal(with_keys, import.findings));
    assert_true(json_equal(keys_lost, import.findings));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_rule_of_a_bq769x2_is_reported),
        cmocka_unit_test(each_rule_of_a_bq7690x_is_reported),
        cmocka_unit_test(each_rule_of_a_bq7961x_is_reported),
        cmocka_unit_test(good_designs_get_no_warning),
        cmocka_unit_test(a_recipe_that_equals_a_blank_chip_is_told_so),
        cmocka_unit_test(the_limits_of_unit_fields_get_the_findings_of_their_values),
        cmocka_unit_test(a_review_of_a_new_recipe_changes_nothing),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
