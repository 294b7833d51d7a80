/* The arithmetic of a calibration, and what an import makes of a recipe that has one. */
#include <math.h>

#include "lib/bq769x2/calibration/arithmetic.h"
#include "lib/bq769x2/family.h"
#include "tests/unit/bq769x2/pack.h"

#define CURRENT "'current': {'points_ma': [0, -10000]}"
#define CELLS   "'cells': {'points_mv': [2500, 4200]}"

#define PAIR(counts, value) ((struct bq769x2_pair){counts, value})

static void assert_stored(uint16_t address, double value, const char *expected)
{
    const struct otp_field *field = otp_part_field_at(bq769x2_parts[0], address);
    uint8_t bytes[sizeof(float)];

    otp_field_encode(field, value, bytes);
    assert_memory_equal(bytes, expected, otp_field_size(field));
}

static void cell_gains_and_offsets_follow_the_manual(void **state)
{
    const struct bq769x2_pair a[] = {{3446429, 2500}, {3464845, 2500}};
    const struct bq769x2_pair b[] = {{5790001, 4200}, {5819056, 4200}};
    double gains[2];

    (void)state;
    assert_true(bq769x2_cell_gain(a[0], b[0]) == 12170 && bq769x2_cell_gain(a[1], b[1]) == 12115);
    assert_true(bq769x2_fit_cells(&a[0], &b[0], 1, gains) == 0 && gains[0] == 12170);
    assert_true(bq769x2_fit_cells(&a[1], &b[1], 1, gains) == 2 && gains[0] == 12115);

    /* With one offset for both, their slopes would leave each 1 mV wrong at every voltage. */
    assert_true(bq769x2_fit_cells(a, b, 2, gains) == 1);
    for (size_t i = 0; i < 2; i++) {
        assert_true(fabs(bq769x2_cell_mv(gains[i], a[i].counts) - 1 - 2500) < 0.45);
        assert_true(fabs(bq769x2_cell_mv(gains[i], b[i].counts) - 1 - 4200) < 0.45);
    }
    assert_true(isnan(bq769x2_cell_gain(PAIR(7, 2500), PAIR(7, 4200)))); /* a shorted input */
}

static void a_divider_has_its_gain_from_two_points_or_one(void **state)
{
    (void)state;
    assert_true(bq769x2_divider_gain(PAIR(7699, 40000), PAIR(12934, 67200)) == 34051);
    assert_true(bq769x2_divider_gain(PAIR(0, 0), PAIR(12934, 67200)) == 34050);
}

static void the_current_has_the_bytes_of_a_measured_board(void **state)
{
    double gain = bq769x2_cc_gain(PAIR(-211.40 * 256, -303), PAIR(-3685.65 * 256, -5290));

    (void)state;
    assert_true(fabs(gain - 1.43542) < 0.000005);
    assert_stored(BQ769X2_CC_GAIN, 1.43542, "\xD8\xBB\xB7\x3F");
    assert_stored(BQ769X2_CAPACITY_GAIN, bq769x2_capacity_gain(1.43542), "\x56\x0C\xD1\x48");
    assert_stored(BQ769X2_CC_GAIN, BQ769X2_CC_GAIN_MOHM, "\x55\x30\xF2\x40");
    assert_stored(BQ769X2_CAPACITY_GAIN, bq769x2_capacity_gain(7.5684), "\x4D\xC7\x09\x4A");
    assert_stored(BQ769X2_CC_GAIN, BQ769X2_CC_GAIN_MOHM / 8, "\x55\x30\x72\x3F");
    assert_stored(BQ769X2_BOARD_OFFSET, bq769x2_board_offset(-256, 64, 1), "\xC0\xFF");
    assert_true(bq769x2_board_offset(-256, 64, 256) == -16384);
    assert_true(bq769x2_temperature_offset(2994.5, 25) == -13);
}

static void a_mean_leaves_out_a_spoilt_sample_but_not_noise_or_drift(void **state)
{
    const double torn[] = {10, 11, 10, 266, 11, 10, 11, 10, 11, 6};
    const double noisy[] = {10, 30, 10, -9, 11, 10, 25, 10, 11, 10};
    const double drifting[] = {6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    double mean;

    (void)state;
    assert_true(bq769x2_steady_mean(torn, 10, 6, &mean) && mean == 10);
    assert_false(bq769x2_steady_mean(noisy, 10, 6, &mean));
    assert_false(bq769x2_steady_mean(drifting, 10, 6, &mean));
}

static void expect(struct line *line, const char *calibration, const char *more,
                   const char *expected)
{
    bare_recipe(line, "'calibration': {%s}%s%s}", calibration, *more ? ", " : "", more);

    otp_autofree char *found = line_findings(line);
    assert_string_equal(found, expected);
}

LINE_TEST(each_part_is_optional_and_has_default_limits)
{
    expect(line, CURRENT ", " CELLS, "", "");
    expect(line, "'current': {'points_ma': [0]}, 'cells': null", "", "");
    expect(line, "'current': {'points_ma': [-9000, -2000], 'check_ma': -12000}", "", "");
    expect(line, "'stack': {'points_mv': [4200, 3000], 'inputs': ['stack']}", "", "");
    expect(line, CELLS ", 'stack': {}, 'temperature': {'sensors': ['internal', 'ts1']}", "", "");
}

LINE_TEST(a_calibration_of_the_wrong_form_is_refused)
{
    static const char *const cases[][2] = {
        {"", "one or more of current"},
        {"'currents': {}", "one or more of current"},
        {"'current': true", "Each is an object"},
        {"'current': {}", "points_ma must be two currents"},
        {"'current': {'points_ma': [0, 10000]}", "currents are negative"},
        {"'current': {'points_ma': [-1000]}", "points_ma must be"},
        {"'current': {'points_ma': [-1000, -1050]}", "differ by over a tenth"},
        {"'current': {'points_ma': [0, '-1000']}", "points_ma must be"},
        {"'current': {'points_ma': [0, -9000], 'check_ma': -9000}", "would prove nothing"},
        {"'current': {'points_ma': [0, -9000], 'error_percent': 0}", "from 0.05 to 10"},
        {"'current': {'points_ma': [0, -9000], 'command': 'OUTP ON'}", "\"command\" has no use"},
        {"'current': {'points_ma': [0, -190000], 'check_ma': -20000}", "on the sense resistor"},
        {"'cells': {'points_mv': [2.5, 4.2]}", "from 2000 to 5000"},
        {CELLS ", 'stack': {'points_mv': [2500, 4200]}", "leave out points_mv"},
        {"'temperature': {'sensors': ['ts9']}", "internal, cfetoff"},
    };

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        expect(line, cases[i][0], "", "error bad_calibration");
        assert_contains(
            json_string_value(json_at(line->import.findings, "bad_calibration/message")),
            cases[i][1]);
    }
}

LINE_TEST(a_value_has_only_one_source)
{
    expect(line, CURRENT,
           "'unit_fields': {'Calibration:Current Offset:Board Offset': "
           "{'min': -99, 'max': 99}}",
           "error calibration_conflict");
    expect(line, CELLS, "'settings': {'Calibration:Voltage:Cell 2 Gain': 12120}",
           "error calibration_conflict");
    expect(line, CELLS ", 'stack': {}",
           "'settings': {'Calibration:V Divider Offset:Vdiv Offset': 3}",
           "error calibration_conflict");
    expect(line, "'temperature': {'sensors': ['ts3']}", "", "error calibration_conflict");
    expect(line, CURRENT, "'settings': {'Calibration:Current Offset:Board Offset': 18}",
           "warning calibration_replaces");
}

LINE_TEST(stimuli_are_held_against_the_board_and_its_protections)
{
    expect(line, "'current': {'points_ma': [0, -1000]}", "", "warning weak_stimulus");
    expect(line, CELLS, "'settings': {'Protections:COV:Threshold': 73}",
           "warning calibration_conflict");
    expect(line, "'cells': {'points_mv': [2000, 4200]}",
           "'settings': {'Settings:Configuration:Vcell Mode': '0x8003'}", "error bad_calibration");
    expect(line, CURRENT, "'settings': {'" PF_A "': 8, '" PROTECTION "': 18}",
           "warning calibration_checked_once");
    expect(line, CELLS, "'settings': {'Power:Shutdown:Shutdown Stack Voltage': 5200}",
           "warning calibration_checked_once");
}

LINE_TEST(a_pin_that_carries_spi_is_no_sensor_yet)
{
    bare_recipe(line,
                "'variant': 'bq7695201', 'calibration': {'temperature': {'sensors': ['hdq']}}, "
                "'settings': {'" COMM_TYPE "': 18, 'Settings:Configuration:HDQ Pin Config': 7}}");
    assert_contains(
        json_string_value(json_at(line->import.findings, "calibration_conflict/message")),
        "for SPI");
}

LINE_TEST(other_families_refuse_it)
{
    line_recipe(line, "{'part': 'bq79616', 'calibration': {" CELLS "}}");
    assert_non_null(json_at(line->import.findings, "cannot_calibrate"));
    line_recipe(line, "{'part': 'bq76907', 'calibration': {" CELLS "}}");
    assert_non_null(json_at(line->import.findings, "cannot_calibrate"));
}

LINE_TEST(it_is_in_the_hash_only_of_a_recipe_that_has_it)
{
    pack_recipe(line, "'calibration': null}");
    json_auto_t *plain = otp_recipe_document(line->import.recipe);
    otp_autofree char *hash = otp_strdup(line->import.recipe->hash);
    assert_null(json_object_get(plain, "calibration"));

    pack_recipe(line, "'calibration': {" CURRENT "}}");
    assert_string_not_equal(line->import.recipe->hash, hash);

    json_auto_t *document = otp_recipe_document(line->import.recipe);
    struct otp_recipe *loaded = otp_recipe_load(document, NULL);
    assert_string_equal(loaded->hash, line->import.recipe->hash);
    otp_recipe_free(loaded);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(cell_gains_and_offsets_follow_the_manual),
        cmocka_unit_test(a_divider_has_its_gain_from_two_points_or_one),
        cmocka_unit_test(the_current_has_the_bytes_of_a_measured_board),
        cmocka_unit_test(a_mean_leaves_out_a_spoilt_sample_but_not_noise_or_drift),
        LINE_CASE(each_part_is_optional_and_has_default_limits),
        LINE_CASE(a_calibration_of_the_wrong_form_is_refused),
        LINE_CASE(a_value_has_only_one_source),
        LINE_CASE(stimuli_are_held_against_the_board_and_its_protections),
        LINE_CASE(a_pin_that_carries_spi_is_no_sensor_yet),
        LINE_CASE(other_families_refuse_it),
        LINE_CASE(it_is_in_the_hash_only_of_a_recipe_that_has_it),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
