#include "daemon/backend/instruments.h"

#include <stdlib.h>

#include "tests/unit/scratch.h"
#include "tests/unit/unit.h"

#define SLOT  "[slot 1]\ni2c = /dev/i2c-1\npower = c:0\ncurrent_relay = c:1\ncells_relay = c:2\n"
#define LOAD  "[instrument load]\nprofile = rigol-dl3021\naddress = 127.0.0.1\n"
#define METER "[instrument dmm]\nprofile = keysight-3446x\naddress = [::1]:5025\n"
#define ABS(name, port)                                                                            \
    "[instrument " name "]\nprofile = bloomy-abs\naddress = 127.0.0.1:" port                       \
    "\nmax_mv = 4500\nmax_ma = 50\n"

struct station {
    struct config *config;
    struct instruments *instruments;
    struct otp_error error;
};

/* Nothing here connects to an instrument. */
static struct station open_station(const char *text)
{
    struct station station = {0};

    station.config = config_parse("./x.conf", text, strlen(text), &station.error);
    if (station.config)
        station.instruments = instruments_new(station.config, NULL, &station.error);
    return station;
}

static void close_station(struct station *station)
{
    instruments_free(station->instruments);
    config_free(station->config);
}

static const struct otp_bench *bench_of(const struct station *station)
{
    if (!station->instruments)
        fail_msg("%s", station->error.message);
    return instruments_bench(station->instruments, 0);
}

static void assert_refused(const char *text, const char *part)
{
    struct station station = open_station(text);

    assert_null(station.instruments);
    assert_string_equal(station.error.code, "bad_config");
    assert_contains(station.error.message, part);
    close_station(&station);
}

TEST(cells_may_span_instruments)
{
    struct station station = open_station(
        SLOT "cell_source = left:1-8, Right : 2 - 3\n" ABS("left", "1") ABS("right", "2"));
    const struct otp_bench *bench = bench_of(&station);
    const struct otp_channel *channels = bench->channels[OTP_CELL_SOURCE];

    assert_int_equal(bench->counts[OTP_CELL_SOURCE], 10);
    assert_int_equal(channels[7].number, 8);
    assert_int_equal(channels[8].number, 2);
    assert_ptr_not_equal(channels[7].instrument, channels[8].instrument);
    assert_true(otp_bench_allows(bench, OTP_CELL_SOURCE, 4500, NULL));
    assert_false(otp_bench_allows(bench, OTP_CELL_SOURCE, 4501, &station.error));
    assert_string_equal(station.error.code, "instrument_limit");
    assert_false(otp_bench_require(bench, OTP_CELL_SOURCE, 16, &station.error));
    assert_contains(station.error.message, "16 channels");
    close_station(&station);
}

TEST(a_stated_error_is_read_as_people_write_it)
{
    const char *const texts[] = {"0.1 % + 1 mA", "0,1%+0.001A", "1000 µA + 0.1 %", "6 mA"};

    for (size_t i = 0; i < OTP_COUNT(texts); i++) {
        otp_autofree char *text = otp_format(
            SLOT "current_meter = dmm\n" METER "due = 2999-01-01\ncurrent_error = %s\n", texts[i]);
        struct station station = open_station(text);

        assert_float_equal(otp_bench_stated_error(bench_of(&station), OTP_CURRENT_METER, -5000), 6,
                           1e-6);
        close_station(&station);
    }
    assert_refused(METER "current_error = 0.1\n", ":4: current_error: expected");
    assert_refused(METER "current_error = 1 mV\n", "0.2 mA");
    assert_refused(METER "voltage_error = 0 %\n", "expected");
}

TEST(an_overdue_instrument_is_refused_and_raises_an_alarm)
{
    struct station station = open_station(SLOT "thermometer = dmm\n" METER
                                               "due = 2020-02-29\ntemperature_error = 0.2 K\n");
    json_auto_t *alarms = json_array();

    assert_false(otp_bench_require(bench_of(&station), OTP_THERMOMETER, 1, &station.error));
    assert_string_equal(station.error.code, "instrument_overdue");
    instruments_add_alarms(station.instruments, alarms);
    assert_string_equal(json_string_value(json_object_get(json_array_get(alarms, 0), "message")),
                        station.error.message);
    close_station(&station);
}

TEST(what_a_role_lacks_is_named)
{
    assert_refused(SLOT "current_source = lode\n" LOAD, ":6: slot 1: current_source: there is no");
    assert_refused(SLOT "current_source = load\n" LOAD, "needs max_ma");
    assert_refused(SLOT "current_source = load:2\n" LOAD, "channels 1 to 1, and not 2");
    assert_refused(SLOT "cell_source = load\n" LOAD, "has no \"set_voltage\"");
    assert_refused(SLOT "current_meter = dmm\n" METER, "needs due and current_error");
    assert_refused(SLOT "cell_source = a:1-2, a:2\n" ABS("a", "1"), "there twice");
    assert_refused(SLOT "cell_source = a:8-1\n", "such as dmm");
    assert_refused("[slot 1]\ni2c = /dev/i2c-1\npower = c:0\ncurrent_source = load\n" LOAD,
                   "needs current_relay");
    assert_refused(ABS("a", "1") ABS("b", "1"), "instrument a has this address too");
    assert_refused(LOAD ABS("b", "5555"), "instrument load has this address too");
    assert_refused("[instrument a]\nprofile = dp832\n", "rigol-dp832");
    assert_refused("[instrument a]\naddress = dmm.example\n", "numeric address");
    assert_refused(METER "due = 30.06.2027\n", "such as 2027-06-30");
    assert_refused(METER "due = 2027-02-30\n", "such as 2027-06-30");
}

TEST(a_user_can_add_a_profile)
{
    const char *text = SLOT "thermometer = t\n[instrument t]\nprofile = own/m.json\n"
                            "address = /dev/ttyS9\ndue = 2999-01-01\ntemperature_error = 0.2 °C\n";

    assert_refused(text, ":7: instrument t: cannot read ./own/m.json");
    scratch_write("own/m.json",
                  "{\"model\": \"M\", \"identity\": \"*\", \"operations\": {"
                  "\"measure_temperature\": {\"query\": \"T?\", \"range\": [0, 50]}}}");

    struct station station = open_station(text);
    assert_true(otp_bench_require(bench_of(&station), OTP_THERMOMETER, 1, NULL));
    close_station(&station);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(cells_may_span_instruments),
        cmocka_unit_test(a_stated_error_is_read_as_people_write_it),
        cmocka_unit_test(an_overdue_instrument_is_refused_and_raises_an_alarm),
        cmocka_unit_test(what_a_role_lacks_is_named),
        scratch_test(a_user_can_add_a_profile),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
