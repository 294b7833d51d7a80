/* The BQ769x2's measurements on the bench, against TI's equations and its data sheet. */
#include "lib/base/text.h"
#include "tests/unit/sim/script.h"
#include "tests/unit/sim_bench/bench.h"

#define ONE_MOHM "{'shunt_mohm':1}"

TEST(raw_counts_ignore_the_gains_and_readings_follow_them)
{
    play_on(ONE_MOHM, ON_CELLS("4.2") TEN_AMPERES
            "mean 14 = ~4200 6; mean 34 = ~6720 30; mean 3A = ~-9840 120; "
            "do 0071; signed 40 4 = ~5812000 25000; do F081; signed 42 4 = ~-336900 4000; "
            "enter; set 9180 AE 17; set 91A2 80 42; set 91A8 F2 41 6F 40; exit; "
            "mean 14 = ~2100 8; mean 34 = ~3360 20; mean 3A = ~-4920 60; "
            "do 0071; signed 40 4 = ~5812000 25000; do F081; signed 42 4 = ~-336900 4000; "
            "do 0075; signed 58 4 = ~-336900 4000");
}

TEST(offsets_are_taken_off_or_added_as_the_manual_says)
{
    play_on(
        "{'options':{'die_celsius':25},'part':'bq76952'}",
        ON_CELLS(
            "3.7") "enter; set 91B0 64 00; set 91B2 E8 03; set 91CA 7F; set 91CE 9C; set 92FE 07; "
                   "exit; "
                   "mean 14 = ~3600 6; mean 34 = ~4920 30; signed 68 2 = 3109; signed 70 2 = ~2882 "
                   "40; "
                   "signed 72 2 = ~2982 40; signed 74 2 = 0; ask thermometer MEAS:TEMP? = ~25 3.1");
}

TEST(noise_is_that_of_the_data_sheet)
{
    /* 5 uV are 4.9 mA, to which the step of 7.5 mA adds. */
    play_on(ONE_MOHM, "boot; do 009A; deviation 3A = ~5.4 1");
}

TEST(a_sample_is_new_only_once_a_loop)
{
    play_on("{}", ON_CELLS("3.7") "do 0071; signed 40 4 = ?; do 0071; signed 40 4 = same; ms 63; "
                                  "do 0071; signed 40 4 = other; enter; get 0071 8 = ?; ms 500; "
                                  "get 0071 8 = same");
}

TEST(a_board_is_built_for_its_recipe)
{
    struct host host = {
        .world = sim_world_open(&(struct sim_options){.slots = 1, .virtual_clock = true}, NULL),
        .serial = "A"};

    play(&host,
         "insert {'part':'bq76952','settings':{'" SIM_CC_GAIN "':1.51368,'" SIM_VCELL_MODE
         "':32771}}; truth analog/shunt_mohm = ~5 0.15; " ON_CELLS(
             "3.7") "tell cell_source SOUR3:VOLT 3; mean 32 = ~3000 20; mean 18 = ~0 2; "
                    "ask cell_meter MEAS:VOLT? (@103) = ~3 0.003; ask cell_meter MEAS:VOLT? (@117) "
                    "= ~10.4 0.01; "
                    "put {'shunt_mohm':0} = bad_request; put {'shunt_mohm':'1'} = bad_request; "
                    "put {'shunt_mohm':2}; truth analog/shunt_mohm = 2.0");
    close_host(&host);
}

static double number_at(struct host *host, const char *path)
{
    json_auto_t *truth = sim_world_board(host->world, host->serial, false);

    return json_number_value(json_at(truth, path));
}

static void assert_mean(struct host *host, const char *reg, double expected, double tolerance)
{
    otp_autofree char *script = otp_format("mean %s = ~%f %f", reg, expected, tolerance);

    play(host, script);
}

static double measured(struct host *host, const char *query)
{
    otp_autofree char *script = otp_format("ask %s = ?", query);

    play(host, script);
    return strtod(host->kept, NULL);
}

/* The meters' errors and the noise that is left make the tolerances. */
TEST(the_prediction_is_what_the_burnt_chip_reports)
{
    static const char *const behaviours[] = {
        "", "'current_drops_low_byte','board_offset_in_raw_counts'",
        "'readings_round_down','counts_lack_offset_trim'"};

    for (size_t i = 0; i < OTP_COUNT(behaviours); i++) {
        struct host host = {
            .world = sim_world_open(&(struct sim_options){.slots = 1, .virtual_clock = true}, NULL),
            .serial = "A"};
        otp_autofree char *script = otp_format(
            "put {'seed':%zu,'behaviours':[%s]}; insert; boot; enter; set 91A8 00 00 00 41; "
            "set 91C8 80 02; set 9180 00 30; set 91B0 07 00; set 91CA 14; burn = 80; power off; "
            "ms 200; " ON_CELLS("3.3") "current on; tell current_source CURR 1;INP ON; ms 200",
            i, behaviours[i]);
        struct sim_report burnt, blank;

        play(&host, script);
        struct sim_point point = {-1000 * measured(&host, "current_meter MEAS:CURR?"),
                                  1000 * measured(&host, "cell_meter MEAS:VOLT? (@101)"),
                                  number_at(&host, "analog/celsius")};
        assert_true(sim_world_predict(host.world, "A", &point, false, &burnt));
        assert_true(sim_world_predict(host.world, "A", &point, true, &blank));
        assert_mean(&host, "3A", burnt.current_ma, 1.7);
        assert_mean(&host, "14", burnt.cells_mv[0], 0.6);
        assert_mean(&host, "68", burnt.die_celsius * 10 + 2732, 0.01);
        assert_true(fabs(burnt.die_celsius - blank.die_celsius - 2) < 0.01);
        assert_true(fabs(blank.cells_mv[0] - point.cell_mv) < 3);

        point.cell_mv = 1000 * measured(&host, "cell_meter MEAS:VOLT? (@117)") / 16;
        assert_true(sim_world_predict(host.world, "A", &point, false, &burnt));
        assert_mean(&host, "34", burnt.stack_mv / 10, 0.3);
        assert_false(sim_world_predict(host.world, "B", &point, false, &burnt));
        close_host(&host);
    }
}

TEST(chips_differ_within_the_data_sheet)
{
    struct host host = {
        .world = sim_world_open(&(struct sim_options){.slots = 1, .virtual_clock = true}, NULL)};
    double least = 8, most = 7;

    for (int i = 0; i < 30; i++) {
        otp_autofree char *serial = otp_format("%d", i);

        host.serial = serial;
        play(&host,
             "insert; truth analog/shunt_mohm = ~1 0.03; "
             "truth analog/errors/worst_cell_mv = ~2.5 2.5; truth analog/errors/stack_mv = ~0 500");

        double constant =
            number_at(&host, "analog/cc_gain") * number_at(&host, "analog/shunt_mohm");
        least = fmin(least, constant);
        most = fmax(most, constant);
    }
    assert_true(least > 7.556 && least < 7.58 && most > 7.62 && most < 7.644);
    close_host(&host);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(raw_counts_ignore_the_gains_and_readings_follow_them),
        cmocka_unit_test(offsets_are_taken_off_or_added_as_the_manual_says),
        cmocka_unit_test(noise_is_that_of_the_data_sheet),
        cmocka_unit_test(a_sample_is_new_only_once_a_loop),
        cmocka_unit_test(a_board_is_built_for_its_recipe),
        cmocka_unit_test(the_prediction_is_what_the_burnt_chip_reports),
        cmocka_unit_test(chips_differ_within_the_data_sheet),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
