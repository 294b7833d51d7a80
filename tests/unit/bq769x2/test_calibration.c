/* Calibration on a simulated bench, judged by the simulator's truth. */
#include <math.h>

#include "lib/base/text.h"
#include "lib/instrument/client.h"
#include "tests/unit/bq769x2/pack.h"
#include "tests/unit/wired.h"

#define CURRENT     "'current': {'points_ma': [0, -10000]}"
#define CELLS       "'cells': {'points_mv': [2500, 4200]}"
#define TEMPERATURE "'temperature': {'sensors': ['internal', 'ts1']}"
#define EVERYTHING  CURRENT ", " CELLS ", 'stack': {}, " TEMPERATURE

#define CC_GAIN      "Calibration:Current:CC Gain"
#define BOARD_OFFSET "Calibration:Current Offset:Board Offset"

static struct wired wired;

static int teardown(void **state)
{
    wired_close(&wired);
    return line_teardown(state);
}

#define BENCH_CASE(name) cmocka_unit_test_setup_teardown(name, line_setup, teardown)

static void seat_with(struct line *line, const char *board, void (*adjust)(struct config *))
{
    wired_close(&wired);
    line_board(line, "{%s}", board);
    wired = wired_open(line->world, 1, adjust);
    line->fixture = *sim_world_fixture(line->world, 0);
}

static void prepare(struct line *line, const char *calibration, const char *settings,
                    const char *board)
{
    pack_recipe(line, WITH_SERIAL ", 'calibration': {%s}, 'settings': {%s}}", calibration,
                settings);
    seat_with(line, board, NULL);
}

static void break_instrument(enum sim_role role, const char *members)
{
    json_auto_t *description = json_parse("{%s}", members);

    assert_true(sim_instruments_describe(wired.demo->sets[0], role, description, NULL));
}

static void assert_relays_open(const struct line *line)
{
    bool on = true;

    assert_true(line->fixture.current_relay->get(line->fixture.current_relay, &on) && !on);
    assert_true(line->fixture.cells_relay->get(line->fixture.cells_relay, &on) && !on);
}

#define assert_ends(line, mode, code, burns)                                                       \
    do {                                                                                           \
        assert_run(line, mode, code);                                                              \
        assert_report(line, "burns", #burns);                                                      \
        assert_board(line, "destroyed", "false");                                                  \
        assert_relays_open(line);                                                                  \
        assert_false(wired_is_on(&wired, SIM_CURRENT_SOURCE));                                     \
        assert_false(wired_is_on(&wired, SIM_CELL_SOURCE));                                        \
    } while (0)

static double true_error(const struct line *line, const char *name)
{
    return fabs(number_at(json_at(line->truth, "analog/errors"), name));
}

static size_t count_points(const struct line *line, const char *use)
{
    const json_t *point;
    size_t i, count = 0;

    json_array_foreach (json_at(line->result.report, "calibration/points"), i, point)
        count += otp_text_equal(otp_json_text(point, "use"), use);
    return count;
}

static double stored(const struct line *line, const char *field)
{
    return number_at(json_at(line->truth, "otp"), field);
}

LINE_TEST(every_part_goes_into_the_one_burn)
{
    prepare(line, EVERYTHING, "", "'shunt_mohm': 0.523");
    assert_ends(line, PROGRAM, "programmed", 1);
    assert_true(true_error(line, "current_percent") < 0.3);
    assert_true(true_error(line, "worst_cell_mv") < 1);
    assert_true(true_error(line, "worst_cell_mv") <
                fabs(number_at(line->truth, "analog/errors_when_blank/worst_cell_mv")));
    assert_true(true_error(line, "stack_mv") < 30);
    assert_true(true_error(line, "die_kelvin") < 0.6);

    const json_t *value;
    size_t i;
    json_array_foreach (json_at(line->result.report, "calibration/values"), i, value) {
        const char *field = otp_json_text(value, "field");
        assert_true(number_at(value, "after") == stored(line, field));
        assert_true(number_at(json_at(line->result.report, "readback"), field) ==
                    stored(line, field));
    }
    assert_int_equal(i, 3 + 17 + 3 + 2);
    assert_int_equal(count_points(line, "check"), 1 + 16 + 3 + 2);
    assert_int_equal(count_points(line, "reload"), 1 + 16 + 3 + 2);
    assert_int_equal(json_array_size(json_at(line->result.report, "calibration/instruments")), 5);
    assert_report(line, "measurements/cc_gain/ok", "true");
    assert_true(line->result.duration_ms < otp_worst_case_ms(line->import.recipe, &line->fixture));
}

LINE_TEST(a_plain_recipe_has_none_and_leaves_the_instruments_alone)
{
    pack_recipe(line, WITH_SERIAL "}");
    seat_with(line, "", NULL);
    assert_ends(line, PROGRAM, "programmed", 1);
    assert_report(line, "calibration", "null");

    json_auto_t *truth = sim_instruments_truth(wired.demo->sets[0], SIM_CURRENT_SOURCE);
    assert_json(truth, "lines", "0");
}

LINE_TEST(it_works_whichever_way_ti_is_right)
{
    static const char *const behaviours[] = {"board_offset_in_raw_counts", "current_drops_low_byte",
                                             "counts_lack_offset_trim", "readings_round_down"};

    for (size_t i = 0; i < OTP_COUNT(behaviours); i++) {
        otp_autofree char *board = otp_format("'behaviours': ['%s']", behaviours[i]);
        prepare(line, CURRENT ", " CELLS, "", board);
        assert_ends(line, PROGRAM, "programmed", 1);
        assert_report(line, "calibration/offset_scale", i == 0 ? "256" : "1");
        assert_true(fabs(stored(line, BOARD_OFFSET) / 64 / (i == 0 ? 256 : 1) -
                         number_at(line->truth, "analog/current_offset")) < 0.3);
        assert_true(true_error(line, "worst_cell_mv") < 1);
    }
}

LINE_TEST(the_offset_alone_needs_no_instrument_and_no_other_setting)
{
    bare_recipe(line, "'calibration': {'current': {'points_ma': [0]}}}");
    line_board(line, "{}");
    assert_run(line, PROGRAM, "programmed");
    assert_true(stored(line, BOARD_OFFSET) != 0);
    assert_run(line, VERIFY, "verified");
}

LINE_TEST(inputs_with_no_cell_keep_a_gain_of_zero)
{
    prepare(line, CELLS ", 'stack': {}", "'Settings:Configuration:Vcell Mode': '0x800F'", "");
    assert_ends(line, PROGRAM, "programmed", 1);
    assert_true(stored(line, "Calibration:Voltage:Cell 5 Gain") == 0);
    assert_true(stored(line, "Calibration:Voltage:Cell 16 Gain") > 12000);
    assert_true(true_error(line, "worst_cell_mv") < 1);
}

static struct otp_instrument_spec *spec_of(struct config *config, enum sim_role role)
{
    return &config->instruments[role].spec;
}

static void blunt_cell_meter(struct config *config)
{
    spec_of(config, SIM_CELL_METER)->errors[OTP_VOLTAGE] = (struct otp_stated_error){0, 1.2};
}

LINE_TEST(the_factory_trim_stays_unless_the_meter_can_beat_it)
{
    pack_recipe(line, "'calibration': {'cells': {'points_mv': [2500, 4200], 'error_mv': 5}}}");
    seat_with(line, "", blunt_cell_meter);
    assert_ends(line, PROGRAM, "programmed", 1);
    assert_true(true_error(line, "worst_cell_mv") ==
                fabs(number_at(line->truth, "analog/errors_when_blank/worst_cell_mv")));
}

static void lower_limit(struct config *config)
{
    spec_of(config, SIM_CURRENT_SOURCE)->max_ma = 8000;
}

static void make_overdue(struct config *config)
{
    char *due = (char *)spec_of(config, SIM_CURRENT_METER)->due;

    due[1] = due[2] = '0'; /* from 2999 to 2009 */
}

LINE_TEST(a_slot_that_cannot_do_it_is_refused_unpowered)
{
    static const struct {
        void (*adjust)(struct config *);
        const char *code;
    } cases[] = {{blunt_cell_meter, "reference_too_coarse"},
                 {lower_limit, "instrument_limit"},
                 {make_overdue, "instrument_overdue"},
                 {NULL, "no_instrument"}};

    pack_recipe(line, "'calibration': {" CURRENT ", " CELLS "}}");
    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        seat_with(line, "", cases[i].adjust);
        if (!cases[i].adjust)
            line->fixture.bench = NULL;
        assert_ends(line, PROGRAM, cases[i].code, 0);
        assert_report(line, "verdict", "'error'");
        assert_board(line, "transfers", "0");
    }
}

LINE_TEST(a_bad_board_is_not_burnt)
{
    static const char *const cases[][3] = {
        {"wrong_shunt", CURRENT, "calibration_out_of_limits"},
        {"open_sense_line", CURRENT, "calibration_out_of_limits"},
        {"nonlinear_current", CURRENT, "calibration_check_failed"},
        {"bad_cell_channel", CELLS, "calibration_out_of_limits"},
        {"nonlinear_cell", CELLS, "calibration_check_failed"},
        {"bad_thermistor", TEMPERATURE, "calibration_out_of_limits"},
        {"noisy_converter", CURRENT, "unsteady_reading"},
    };

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        otp_autofree char *board = otp_format("'faults': ['%s']", cases[i][0]);
        prepare(line, cases[i][1], "", board);
        assert_ends(line, PROGRAM, cases[i][2], 0);
        assert_report(line, "otp", "'blank'");
    }
}

LINE_TEST(a_bad_instrument_is_an_error_and_not_the_boards_fail)
{
    static const struct {
        enum sim_role role;
        const char *fault, *code;
    } cases[] = {
        {SIM_CURRENT_SOURCE, "compliance", "instrument_failed"},
        {SIM_CURRENT_SOURCE, "unsteady", "unsteady_reading"},
        {SIM_CURRENT_SOURCE, "refuses_connection", "instrument_failed"},
        {SIM_CURRENT_SOURCE, "reversed", "instrument_failed"},
        {SIM_CURRENT_METER, "far_off", "instrument_failed"},
        {SIM_CURRENT_METER, "overload", "instrument_failed"},
        {SIM_CURRENT_METER, "unsteady", "unsteady_reading"},
        {SIM_CELL_SOURCE, "compliance", "instrument_failed"},
        {SIM_CELL_METER, "reversed", "instrument_failed"},
        {SIM_CELL_METER, "measurements_fail", "instrument_failed"},
        {SIM_THERMOMETER, "reversed", "instrument_failed"},
    };
    static const char *const parts[SIM_ROLE_COUNT] = {CURRENT, CURRENT, CELLS, CELLS, TEMPERATURE};

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        otp_autofree char *fault = otp_format("'faults': ['%s']", cases[i].fault);
        prepare(line, parts[cases[i].role], "", "");
        break_instrument(cases[i].role, fault);
        assert_ends(line, PROGRAM, cases[i].code, 0);
        assert_report(line, "verdict", "'error'");
    }
}

LINE_TEST(a_cell_meter_that_is_one_per_cent_off_does_not_fail_the_board)
{
    prepare(line, CELLS, "", "");

    const struct otp_profile *profile =
        line->fixture.bench->channels[OTP_CELL_METER][0].instrument->profile;
    ((struct otp_profile *)profile)->operations[OTP_MEASURE_VOLTAGE].reply.scale = 1.01;
    assert_ends(line, PROGRAM, "instrument_failed", 0);
}

LINE_TEST(a_source_that_settles_slowly_is_waited_for)
{
    prepare(line, CURRENT, "", "");
    break_instrument(SIM_CURRENT_SOURCE, "'faults': ['slow_settling']");
    assert_ends(line, PROGRAM, "programmed", 1);
    assert_true(true_error(line, "current_percent") < 0.3);
}

LINE_TEST(the_relay_opens_even_if_the_source_stays_on)
{
    prepare(line, CURRENT, "", "");
    break_instrument(SIM_CURRENT_SOURCE, "'faults': ['stays_on']");
    assert_run(line, PROGRAM, "instrument_failed");
    assert_relays_open(line);
    assert_board(line, "otp_writes", "0");
}

LINE_TEST(it_can_be_cancelled_inside_a_step)
{
    prepare(line, CELLS, "", "");
    line->cancel_after = "calibrate_voltages";
    assert_ends(line, PROGRAM, "cancelled", 0);
    assert_report(line, "steps/calibrate_voltages/ok", "false");
}

/* The request to stop and the faults of the meter both begin with the burn. */
static struct {
    const struct otp_cause *cause;
    const char *meter_faults;
    bool is_due;
} stop;

static void stop_at_burn(void *context, const char *step, unsigned percent)
{
    (void)context;
    (void)percent;
    if (!otp_text_equal(step, "burn"))
        return;
    stop.is_due = true;
    break_instrument(SIM_CELL_METER, stop.meter_faults);
}

static const struct otp_cause *stop_if_due(void *context)
{
    (void)context;
    return stop.is_due ? stop.cause : NULL;
}

static void be_patient(struct config *config)
{
    spec_of(config, SIM_CELL_METER)->timeout_ms = 20000;
}

static void prepare_stop(struct line *line, const struct otp_cause *cause, const char *meter_faults)
{
    seat_with(line, "", be_patient);
    stop = (typeof(stop)){cause, meter_faults, false};
    line->order.on_step = stop_at_burn;
    line->order.should_stop = stop_if_due;
}

LINE_TEST(the_check_after_the_burn_holds_up_a_stop_only_briefly)
{
    prepare(line, CELLS, "", "");
    prepare_stop(line, &otp_cause_station_stopping, "");
    assert_ends(line, PROGRAM, "programmed", 1);

    prepare_stop(line, &otp_cause_station_stopping, "'faults': ['slow']");
    assert_ends(line, PROGRAM, "burned_not_verified", 1);
    assert_int_equal(count_points(line, "reload"), 0);

    stop.is_due = false;
    break_instrument(SIM_CELL_METER, "");
    assert_ends(line, PROGRAM, "already_programmed", 0);
}

LINE_TEST(no_source_goes_on_once_the_burnt_board_has_been_taken_out)
{
    prepare(line, CELLS, "", "");
    prepare_stop(line, &otp_cause_board_removed, "");
    assert_ends(line, PROGRAM, "burned_not_verified", 1);

    json_auto_t *truth = sim_instruments_truth(wired.demo->sets[0], SIM_CELL_METER);
    assert_json(truth, "lines", "0");
}

LINE_TEST(a_dry_run_calibrates_and_keeps_nothing)
{
    prepare(line, CURRENT, "", "");
    assert_ends(line, VERIFY, "not_programmed", 0);
    assert_report(line, "calibration", "null");
    assert_ends(line, DRY_RUN, "dry_run_ok", 0);
    assert_int_equal(count_points(line, "check"), 1);
    assert_null(line->order.history.calibration);
}

LINE_TEST(a_retry_of_the_burn_does_not_calibrate_again)
{
    prepare(line, EVERYTHING, "", "'faults': ['false_success']");
    assert_ends(line, PROGRAM, "burn_not_stored", 1);

    json_auto_t *values = json_deep_copy(json_at(line->result.report, "calibration/values"));
    line_change_board(line, "{}");
    assert_ends(line, PROGRAM, "programmed", 1);
    assert_report(line, "calibration/source", "'earlier_attempt'");
    assert_true(json_equal(values, json_at(line->result.report, "calibration/values")));
    assert_true(stored(line, CC_GAIN) == number_at(values, CC_GAIN "/after"));
}

LINE_TEST(another_board_under_that_label_gets_values_of_its_own)
{
    prepare(line, CURRENT, "", "'shunt_mohm': 0.48, 'faults': ['false_success']");
    assert_ends(line, PROGRAM, "burn_not_stored", 1);

    json_auto_t *earlier = json_incref(line->calibration);
    seat_with(line, "'shunt_mohm': 0.52", NULL);
    line->order.history.calibration = earlier;
    assert_ends(line, PROGRAM, "programmed", 1);
    assert_report(line, "calibration/source", "'measured'");
    assert_true(true_error(line, "current_percent") < 0.3);
}

static void change_value(json_t *calibration, const char *field, double factor, double addend)
{
    json_t *value = (json_t *)json_at(json_at(calibration, "values"), field);

    json_object_set_new(value, "after", json_real(number_at(value, "after") * factor + addend));
}

LINE_TEST(another_boards_offset_does_not_hide_behind_its_gain)
{
    prepare(line, CURRENT, "", "'faults': ['false_success']");
    assert_ends(line, PROGRAM, "burn_not_stored", 1);

    /* The check has about 330 counts, and reads as before with these. */
    change_value(line->calibration, BOARD_OFFSET, 1, 3 * 64);
    change_value(line->calibration, CC_GAIN, 330.0 / 333, 0);
    line_change_board(line, "{}");
    assert_ends(line, PROGRAM, "programmed", 1);
    assert_report(line, "calibration/source", "'measured'");
}

LINE_TEST(a_chip_that_replaces_a_programmed_one_gets_values_of_its_own)
{
    prepare(line, CURRENT, "", "");
    assert_ends(line, PROGRAM, "programmed", 1);

    json_auto_t *earlier = json_incref(line->calibration);
    seat_with(line, "", NULL);
    line->order.history = (struct otp_history){.programmed = true, .calibration = earlier};
    assert_ends(line, REWORK, "programmed", 1);
    assert_report(line, "calibration/source", "'measured'");
}

LINE_TEST(a_retest_judges_the_stored_values_by_their_readings)
{
    prepare(line, CURRENT ", " CELLS, "", "");
    assert_ends(line, PROGRAM, "programmed", 1);
    assert_ends(line, PROGRAM, "already_programmed", 0);
    assert_report(line, "calibration/source", "'chip'");
    assert_int_equal(count_points(line, "reload"), 17);
    assert_int_equal(count_points(line, "fit"), 0);

    line->order.history = (struct otp_history){0}; /* at another station */
    assert_ends(line, VERIFY, "verified", 0);
    break_instrument(SIM_CURRENT_SOURCE, "'faults': ['reversed']");
    assert_ends(line, VERIFY, "instrument_failed", 0);
    break_instrument(SIM_CURRENT_SOURCE, "");
    line_change_board(line, "{'faults': ['nonlinear_current']}");
    assert_ends(line, VERIFY, "stored_calibration_wrong", 0);
    assert_report(line, "otp", "'other'");
}

LINE_TEST(a_rework_keeps_the_values_and_cannot_add_them)
{
    prepare(line, CURRENT, "", "");
    assert_ends(line, PROGRAM, "programmed", 1);

    double gain = stored(line, CC_GAIN);
    pack_recipe(line, WITH_SERIAL ", 'calibration': {" CURRENT "}, 'settings': {'" CUV "': 55}}");
    assert_ends(line, PROGRAM, "other_image", 0);
    assert_ends(line, REWORK, "programmed", 1);
    assert_true(stored(line, CC_GAIN) == gain && stored(line, CUV) == 55);
    assert_int_equal(count_points(line, "reload"), 1);

    pack_recipe(line, WITH_SERIAL ", 'calibration': {" CURRENT ", " CELLS "}}");
    assert_ends(line, REWORK, "not_calibrated", 0);
}

LINE_TEST(a_rework_that_cannot_be_checked_needs_the_values_on_record)
{
    prepare(line, CURRENT, "", "");
    assert_ends(line, PROGRAM, "programmed", 1);

    const struct otp_history history = line->order.history;
    pack_recipe(line, WITH_SERIAL ", 'calibration': {" CURRENT "}, 'settings': "
                                  "{'Power:Shutdown:Shutdown Stack Voltage': 3600}}");
    line->fixture.pack = NULL;
    line->order.history = (struct otp_history){0}; /* at another station */
    assert_ends(line, REWORK, "calibration_unproven", 0);

    line->order.history.latest_calibration = history.latest_calibration;
    assert_ends(line, REWORK, "programmed", 1);
    assert_report(line, "calibration/skipped/0/part", "'current'");
}

LINE_TEST(other_sense_resistors_units_and_loop_speeds_calibrate_too)
{
    static const struct {
        double mohm;
        unsigned da_configuration, power_config;
    } cases[] = {{0.25, 0x07, 0x2982}, {2, 0x01, 0x29B2}, {10, 0x05, 0x29C2}};

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        otp_autofree char *board = otp_format("'shunt_mohm': %g", cases[i].mohm * 1.04);

        bare_recipe(line,
                    "'calibration': {" EVERYTHING "}, 'settings': {'" CC_GAIN "': %.6f, "
                    "'Settings:Configuration:DA Configuration': %u, "
                    "'Settings:Configuration:Power Config': %u}}",
                    7.5684 / cases[i].mohm, cases[i].da_configuration, cases[i].power_config);
        seat_with(line, board, NULL);
        assert_ends(line, PROGRAM, "programmed", 1);
        assert_true(true_error(line, "current_percent") < 0.5);
    }
}

LINE_TEST(a_board_is_checked_before_it_is_armed_and_never_gets_the_cell_source_again)
{
    prepare(line, CURRENT ", " CELLS, ARMED, "");
    assert_ends(line, PROGRAM, "programmed", 2);
    assert_int_equal(count_points(line, "reload"), 17);

    assert_ends(line, VERIFY, "verified", 0);
    assert_int_equal(count_points(line, "reload"), 1);
    assert_report(line, "calibration/skipped/0/part", "'cells'");

    line->order.history = (struct otp_history){0};
    assert_ends(line, VERIFY, "calibration_unproven", 0);
}

LINE_TEST(a_chip_that_is_sealed_for_good_still_shows_its_readings)
{
    prepare(line, CURRENT ", " CELLS, "'" SECURITY "': 5", "");
    assert_ends(line, PROGRAM, "programmed", 2);
    assert_ends(line, VERIFY, "verified", 0);
    assert_int_equal(count_points(line, "reload"), 17);
    line_change_board(line, "{'faults': ['nonlinear_current']}");
    assert_ends(line, VERIFY, "stored_calibration_wrong", 0);
}

LINE_TEST(a_chip_that_shuts_down_on_the_fixture_is_checked_on_the_pack_supply)
{
    static const char settings[] = "'Power:Shutdown:Shutdown Stack Voltage': 3600";

    prepare(line, CURRENT, settings, "");
    assert_ends(line, PROGRAM, "programmed", 1);
    assert_int_equal(count_points(line, "reload"), 1);

    prepare(line, CURRENT, settings, "");
    line->fixture.pack = NULL;
    assert_ends(line, PROGRAM, "programmed", 1);
    assert_report(line, "calibration/skipped/0/part", "'current'");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        BENCH_CASE(every_part_goes_into_the_one_burn),
        BENCH_CASE(a_plain_recipe_has_none_and_leaves_the_instruments_alone),
        BENCH_CASE(it_works_whichever_way_ti_is_right),
        BENCH_CASE(the_offset_alone_needs_no_instrument_and_no_other_setting),
        BENCH_CASE(inputs_with_no_cell_keep_a_gain_of_zero),
        BENCH_CASE(the_factory_trim_stays_unless_the_meter_can_beat_it),
        BENCH_CASE(a_slot_that_cannot_do_it_is_refused_unpowered),
        BENCH_CASE(a_bad_board_is_not_burnt),
        BENCH_CASE(a_bad_instrument_is_an_error_and_not_the_boards_fail),
        BENCH_CASE(a_cell_meter_that_is_one_per_cent_off_does_not_fail_the_board),
        BENCH_CASE(a_source_that_settles_slowly_is_waited_for),
        BENCH_CASE(the_relay_opens_even_if_the_source_stays_on),
        BENCH_CASE(it_can_be_cancelled_inside_a_step),
        BENCH_CASE(the_check_after_the_burn_holds_up_a_stop_only_briefly),
        BENCH_CASE(no_source_goes_on_once_the_burnt_board_has_been_taken_out),
        BENCH_CASE(a_dry_run_calibrates_and_keeps_nothing),
        BENCH_CASE(a_retry_of_the_burn_does_not_calibrate_again),
        BENCH_CASE(another_board_under_that_label_gets_values_of_its_own),
        BENCH_CASE(another_boards_offset_does_not_hide_behind_its_gain),
        BENCH_CASE(a_chip_that_replaces_a_programmed_one_gets_values_of_its_own),
        BENCH_CASE(a_retest_judges_the_stored_values_by_their_readings),
        BENCH_CASE(a_rework_keeps_the_values_and_cannot_add_them),
        BENCH_CASE(a_rework_that_cannot_be_checked_needs_the_values_on_record),
        BENCH_CASE(other_sense_resistors_units_and_loop_speeds_calibrate_too),
        BENCH_CASE(a_board_is_checked_before_it_is_armed_and_never_gets_the_cell_source_again),
        BENCH_CASE(a_chip_that_is_sealed_for_good_still_shows_its_readings),
        BENCH_CASE(a_chip_that_shuts_down_on_the_fixture_is_checked_on_the_pack_supply),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
