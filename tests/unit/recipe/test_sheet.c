/* The protection sheet, against amounts worked out by hand from TI's formulas. */
#include <math.h>
#include <stdlib.h>

#include "lib/recipe/sheet.h"
#include "tests/unit/recipe/imports.h"

#define GAIN_OF_HALF_MOHM                                                                          \
    "'Calibration:Current:CC Gain': 15.1368, 'Calibration:Current:Capacity Gain': 4514726.5"
#define FET_EN  "'Settings:Manufacturing:Mfg Status Init': 80"
#define ENABLED "'Settings:Protection:Enabled Protections "

static const struct otp_circuit unknown;

static json_t *sheet_of_file(const char *request, const char *file, struct otp_circuit circuit)
{
    auto_import import = import_text(request, file);

    assert_accepted(&import);
    return otp_sheet_make(import.recipe, &circuit);
}

static json_t *sheet_of(const char *part, const char *settings, const char *unit_fields,
                        struct otp_circuit circuit)
{
    otp_autofree char *request = otp_format("{'part': '%s', 'settings': {%s}, 'unit_fields': {%s}}",
                                            part, settings, unit_fields);

    return sheet_of_file(request, NULL, circuit);
}

static json_t *find(const json_t *sheet, const char *list, const char *member, const char *wanted)
{
    json_t *entry;
    size_t i;

    json_array_foreach (json_object_get(sheet, list), i, entry) {
        if (otp_text_equal(otp_json_text(entry, member), wanted))
            return entry;
    }
    return NULL;
}

/* `expected` is "state | threshold | delay | recovery | actions". */
static void assert_row(const json_t *sheet, const char *name, const char *expected)
{
    static const char *const columns[] = {"threshold", "delay", "recovery", "actions"};
    const json_t *row = find(sheet, "protections", "name", name);
    otp_auto_buffer text = {0};
    json_t *term;
    size_t i;

    assert_non_null(row);
    otp_buffer_add_text(&text, otp_json_text(row, "state"));
    for (size_t column = 0; column < OTP_COUNT(columns); column++) {
        otp_buffer_add_text(&text, " |");
        json_array_foreach (json_object_get(row, columns[column]), i, term) {
            const char *parts[] = {json_string_value(term), otp_json_text(term, "word"),
                                   otp_json_text(term, "shown")};
            for (size_t k = 0; k < OTP_COUNT(parts); k++)
                otp_buffer_printf(&text, "%s%s", parts[k] ? " " : "", parts[k] ? parts[k] : "");
        }
    }
    assert_string_equal(text.data, expected);
}

static void assert_state(const json_t *sheet, const char *name, const char *state)
{
    assert_string_equal(otp_json_text(find(sheet, "protections", "name", name), "state"), state);
}

static const char *source_of(const json_t *sheet, const char *component)
{
    return otp_json_text(json_object_get(sheet, component), "source");
}

TEST(a_bq769x2_has_volts_amperes_degrees_and_milliseconds)
{
    json_auto_t *sheet = sheet_of(
        "bq76952",
        GAIN_OF_HALF_MOHM ", " FET_EN ", " ENABLED "A': 252, " ENABLED "B': 144, " ENABLED
                          "C': 128, 'Protections:OCD1:Threshold': 10, 'Protections:SCD:Threshold': "
                          "6, 'Settings:Configuration:DA Configuration': 6",
        "", unknown);

    /* 86 and 84 steps of 50.6 mV; (74 + 2) x 3.3 ms */
    assert_row(sheet, "COV", "on | ≥ 4.3516 V | 250.8 ms | ≤ 4.2504 V for 3000 ms | opens_CHG");
    assert_row(sheet, "CUV", "on | ≤ 2.53 V | 250.8 ms | ≥ 2.6312 V for 3000 ms | opens_DSG");
    assert_row(sheet, "OCD1", "on | ≥ 40 A (20 mV) | 9.9 ms | ≥ 0.2 A for 3000 ms | opens_DSG");
    assert_row(sheet, "SCD", "on | ≥ 250 A (125 mV) | 0.015 ms | after 5000 ms | opens_both");
    /* -4000 userA of 10 mA */
    assert_row(sheet, "OCD3", "on | ≤ -40 A | 2000 ms | ≥ 0.2 A for 3000 ms | opens_DSG");
    assert_row(sheet, "OTC", "on | ≥ 55 °C | 2000 ms | ≤ 50 °C for 3000 ms | opens_CHG");
    assert_row(sheet, "SOV", "off | ≥ 4.5 V | 5000 ms | by_a_full_reset | opens_both");
    assert_row(sheet, "OCDL", "off | trips 0 | | by_the_host_or_load_detect | opens_DSG");
    assert_state(sheet, "OTF", "no_sensor");
    assert_state(sheet, "UTC", "off");
    assert_string_equal(source_of(sheet, "sense"), "recipe");
    assert_int_equal(json_array_size(json_object_get(sheet, "notes")), 0);
}

TEST(a_sense_resistor_is_never_assumed)
{
    json_auto_t *without = sheet_of("bq76952", ENABLED "C': 128", "", unknown);
    json_auto_t *given = sheet_of("bq76952", GAIN_OF_HALF_MOHM ", " FET_EN ", " ENABLED "C': 128",
                                  "", (struct otp_circuit){.sense_mohm = 2});

    assert_row(without, "SCD",
               "on | ≥ 10 mV | 0.015 ms | after 5000 ms | opens_both once_FET_EN_is_set");
    assert_null(source_of(without, "sense"));
    assert_non_null(find(without, "notes", "code", "sense_unknown"));

    /* With four times the resistor, the chip reads four times the current. */
    assert_row(given, "OCD3",
               "on | ≤ -1 A (-4 A) | 2000 ms | ≥ 0.05 A (0.2 A) for 3000 ms | opens_DSG");
    assert_row(given, "SCD", "on | ≥ 5 A (10 mV) | 0.015 ms | after 5000 ms | opens_both");
}

TEST(the_masks_and_the_configuration_decide_the_actions)
{
    json_auto_t *sheet =
        sheet_of("bq76952",
                 FET_EN ", 'Settings:Protection:CHG FET Protections A': 16, "
                        "'Settings:Permanent Failure:Enabled PF A': 2, "
                        "'Settings:Protection:Protection Configuration': 18, "
                        "'Calibration:CUV:CUV Threshold Override': 300, " ENABLED "A': 12",
                 "", unknown);
    json_auto_t *unarmed = sheet_of("bq76952",
                                    "'Settings:Permanent Failure:Enabled PF A': 2, "
                                    "'Settings:Manufacturing:Mfg Status Init': 0",
                                    "", unknown);

    assert_row(sheet, "COV", "on | ≥ 4.3516 V | 250.8 ms | ≤ 4.2504 V for 3000 ms |");
    assert_row(sheet, "SOV", "on | ≥ 4.5 V | 5000 ms | never | opens_both blows_fuse");
    assert_row(sheet, "OTPF", "on | | | by_a_full_reset | opens_both");
    assert_row(sheet, "CUV",
               "on | replaced_by_its_override | 250.8 ms | not_known for 3000 ms | opens_DSG");
    assert_null(find(sheet, "cell_voltages", "name", "CUV"));
    assert_state(unarmed, "SOV", "off");
}

TEST(what_a_job_sets_is_a_range)
{
    json_auto_t *sheet = sheet_of("bq76952", FET_EN,
                                  "'Protections:COV:Threshold': {'min': 20, 'max': 110}, "
                                  "'Calibration:Current:CC Gain': {'min': 7.5684, 'max': 15.1368}",
                                  unknown);
    json_auto_t *codes = sheet_of("bq76907", ENABLED "A': 226",
                                  "'Protections:Current:Latch Limit': {'min': 0, 'max': 2}, "
                                  "'Protections:Cell Voltage:Cell Overvoltage Protection Recovery "
                                  "Hysteresis': {'min': 0, 'max': 3}",
                                  unknown);

    assert_row(sheet, "COV",
               "on | ≥ 1.012 … 5.566 V | 250.8 ms | ≤ 0.9108 … 5.4648 V for 3000 ms | opens_CHG");
    assert_row(sheet, "SCD", "on | ≥ 10 … 20 A (10 mV) | 0.015 ms | after 5000 ms | opens_both");

    assert_string_equal(
        otp_json_text(find(sheet, "unit_fields", "field", "Calibration:Current:CC Gain"), "shown"),
        "0.5 mΩ to 1 mΩ, set by each job");

    /* Code 0 is no amount, and must not get lost in the range. */
    assert_row(
        codes, "COV",
        "on | ≥ 4.2 V | 234 ms | ≤ 4 … 4.15 V or by_the_host | opens_CHG once_FET_EN_is_set");
    assert_state(codes, "CURLATCH", "set_by_job");
}

TEST(a_bq7690x_counts_scans_and_ohms)
{
    json_auto_t *sheet = sheet_of(
        "bq76907",
        "'Settings:Configuration:Vcell Mode': 4, 'Settings:Configuration:FET Options': 28, " ENABLED
        "A': 231, " ENABLED "B': 20, 'Protections:Current:Latch Limit': 3, "
        "'Protections:Cell Voltage:Cell Undervoltage Protection Recovery Hysteresis': 0",
        "", (struct otp_circuit){.sense_mohm = 0.5});
    json_auto_t *slow = sheet_of("bq76905",
                                 "'Settings:Configuration:Power Config': 129, "
                                 "'Settings:Configuration:DA Config': 272, " ENABLED "B': 16",
                                 "", unknown);

    /* A scan is 5 x 2.93 ms, and a temperature is measured in every fifth. */
    assert_row(sheet, "COV", "on | ≥ 4.2 V | 146 ms | ≤ 4.1 V | opens_CHG");
    assert_row(sheet, "CUV", "on | ≤ 2.5 V | 146 ms | by_the_host | opens_DSG");
    assert_row(sheet, "OCC", "on | ≥ 6 A (3 mV) | 18.605 ms | after 5000 ms | opens_CHG");
    assert_row(sheet, "OTC", "on | ≥ 55 °C (3559 Ω) | 1099 ms | ≤ 50 °C (4185 Ω) | opens_CHG");
    assert_row(sheet, "UTC", "on | ≤ 0 °C (27138 Ω) | 1099 ms | ≥ 5 °C (22088 Ω) | opens_CHG");
    assert_row(sheet, "CURLATCH", "on | trips 8 | | by_the_host | stops_the_retries");
    assert_string_equal(source_of(sheet, "thermistor"), "assumed");

    /* 10 scans of 4 x (5 x 1.465 + 2.93) ms */
    assert_row(slow, "COV", "on | ≥ 4.2 V | 410 ms | ≤ 4.1 V | opens_CHG once_FET_EN_is_set");
    assert_state(slow, "OTC", "no_sensor");
}

TEST(a_bq7961x_raises_faults)
{
    const char *settings = "'OTUT_THRESH': 84, 'OV_THRESH': 36, 'UV_THRESH': 32, 'GPIO_CONF1': 8, "
                           "'FAULT_MSK1': 16, 'COMM_TIMEOUT_CONF': 12, 'ACTIVE_CELL': 6";
    json_auto_t *sheet = sheet_of("bq79616", settings, "", unknown);
    json_auto_t *given =
        sheet_of("bq79616", settings, "", (struct otp_circuit){0, 1e5, 4000, 47e3});
    json_auto_t *bare = sheet_of("bq79616", "", "", unknown);

    assert_row(sheet, "OV",
               "on | ≥ 4.225 V | not_adjustable | by_the_host | FAULT_OV pulls_NFAULT");
    assert_row(sheet, "UV", "on | ≤ 2.8 V | not_adjustable | by_the_host | FAULT_UV masked");
    assert_row(sheet, "CTL", "on | | 60 s | by_waking | shuts_down");
    assert_int_equal(json_integer_value(json_object_get(sheet, "cells")), 12);

    /* 30 % and 70 % under 10 kΩ are 4286 Ω and 23333 Ω. */
    assert_row(sheet, "OT",
               "on | ≥ 49 °C (30 %) | not_adjustable | by_the_host | FAULT_OT pulls_NFAULT");
    assert_row(sheet, "UT",
               "on | ≤ 4 °C (70 %) | not_adjustable | by_the_host | FAULT_UT pulls_NFAULT");
    /* 20143 Ω: 1 / (1 / 298.15 + ln(0.20143) / 4000) = 338.6 K */
    assert_row(given, "OT",
               "on | ≥ 65 °C (30 %) | not_adjustable | by_the_host | FAULT_OT pulls_NFAULT");
    assert_string_equal(source_of(sheet, "pullup"), "assumed");
    assert_string_equal(source_of(given, "pullup"), "given");
    assert_state(bare, "OT", "no_sensor");
}

TEST(the_usual_thermistor_follows_its_makers_table)
{
    static const double table[][2] = {
        {-20, 67770}, {0, 27280}, {25, 10000}, {55, 3536}, {80, 1668}};

    for (size_t i = 0; i < OTP_COUNT(table); i++)
        assert_true(fabs(otp_thermistor_celsius(&unknown, table[i][1]) - table[i][0]) < 0.2);
}

TEST(an_unconfirmed_part_has_the_sheet_of_its_table)
{
    const char *request = "{'part': 'bq76972', 'options': {'device_number': '0x7697'}}";
    otp_autofree char *file = long_file(16);
    json_auto_t *confirmed = sheet_of_file(BQ76952, file, unknown);
    json_auto_t *own = sheet_of_file(request, file, unknown);

    assert_true(
        json_equal(json_object_get(own, "protections"), json_object_get(confirmed, "protections")));
    assert_non_null(find(own, "notes", "code", "unconfirmed_part"));

    drop_lines(&file, "Enabled Protections B");
    json_auto_t *lacking = sheet_of_file(request, file, unknown);
    assert_state(lacking, "OTC", "not_known");
}

/* A misspelt key would show as "not_known", and a forgotten protection not at all. */
static void assert_is_whole(const struct otp_part *part)
{
    json_auto_t *sheet = sheet_of(part->name, "", "", unknown);
    otp_autofree char *text = json_dumps(sheet, 0);

    assert_null(strstr(text, "not_known"));
    otp_part_each_field (field, part) {
        otp_autofree char *bits = otp_strdup(strstr(field->key, ":Enabled P") ? field->bits : "");
        char *rest;

        for (char *bit = strtok_r(bits, "|", &rest); bit; bit = strtok_r(NULL, "|", &rest)) {
            if (*bit != '-' && !find(sheet, "protections", "name", bit))
                fail_msg("%s lacks %s", part->name, bit);
        }
    }
}

TEST(every_protection_of_every_part_has_a_row)
{
    for (const struct otp_family *const *family = otp_families; *family; family++) {
        for (const struct otp_part *const *part = (*family)->parts; *part; part++) {
            if ((*part)->fields)
                assert_is_whole(*part);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_bq769x2_has_volts_amperes_degrees_and_milliseconds),
        cmocka_unit_test(a_sense_resistor_is_never_assumed),
        cmocka_unit_test(the_masks_and_the_configuration_decide_the_actions),
        cmocka_unit_test(what_a_job_sets_is_a_range),
        cmocka_unit_test(a_bq7690x_counts_scans_and_ohms),
        cmocka_unit_test(a_bq7961x_raises_faults),
        cmocka_unit_test(the_usual_thermistor_follows_its_makers_table),
        cmocka_unit_test(an_unconfirmed_part_has_the_sheet_of_its_table),
        cmocka_unit_test(every_protection_of_every_part_has_a_row),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
