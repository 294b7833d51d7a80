/* Claiming and opening slots, on one made-up GPIO chip whose line N is also named LN. */
#include "daemon/backend/hardware.h"

#include <stdlib.h>
#include <unistd.h>

#include "lib/base/buffer.h"
#include "lib/hw/i2c.h"
#include "tests/unit/scratch.h"
#include "tests/unit/unit.h"

/* Two device files that every machine has stand in for adapters. */
#define TWO_SLOTS                                                                                  \
    "[slot 1]\ni2c = /dev/null\npower = chip:0\npresence = L1\n"                                   \
    "[slot 2]\ni2c = /dev/zero\npower = L2\npack = L3\n"

static struct bench {
    struct config *config;
    struct otp_buffer events;
    struct otp_line lines[8];
    const char *consumers[8];
    bool chip_gone;
    bool drives_early;
    bool buses_busy;
    enum otp_bus_status bus_status;
    int open_buses;
} bench;

bool __wrap_otp_gpio_find(const struct otp_gpio_spec *spec, struct otp_gpio_place *place,
                          struct otp_error *error);
struct otp_line *__wrap_otp_gpio_open(const struct otp_gpio_spec *spec,
                                      const struct otp_gpio_place *place, bool output,
                                      struct otp_error *error);
struct otp_i2c *__wrap_otp_i2c_open(const struct otp_i2c_place *place, struct otp_error *error);

bool __wrap_otp_gpio_find(const struct otp_gpio_spec *spec, struct otp_gpio_place *place,
                          struct otp_error *error)
{
    unsigned offset = spec->name[0] ? (unsigned)(spec->name[1] - '0') : spec->offset;

    if (offset >= OTP_COUNT(bench.lines) || bench.chip_gone)
        return otp_fail(error, "no_such_line", "no such line");
    *place = (struct otp_gpio_place){"chip", offset, bench.consumers[offset] != NULL, "",
                                     bench.drives_early};
    if (place->used)
        snprintf(place->consumer, sizeof(place->consumer), "%s", bench.consumers[offset]);
    return true;
}

static bool line_set(struct otp_line *line, bool on)
{
    otp_buffer_printf(&bench.events, "%s %td;", on ? "on" : "off", line - bench.lines);
    return !bench.chip_gone;
}

static void line_close(struct otp_line *line)
{
    otp_buffer_printf(&bench.events, "close %td;", line - bench.lines);
}

struct otp_line *__wrap_otp_gpio_open(const struct otp_gpio_spec *spec,
                                      const struct otp_gpio_place *place, bool output,
                                      struct otp_error *error)
{
    (void)spec;
    if (bench.consumers[place->offset]) {
        otp_error_set(error, "line_busy", "in use");
        return NULL;
    }
    otp_buffer_printf(&bench.events, "%s %u;", output ? "output" : "input", place->offset);
    bench.lines[place->offset] = (struct otp_line){.set = line_set, .close = line_close};
    return &bench.lines[place->offset];
}

static enum otp_bus_status bus_transfer(struct otp_i2c *bus, uint8_t address, const uint8_t *write,
                                        size_t write_length, uint8_t *read, size_t read_length)
{
    (void)bus, (void)address, (void)write, (void)write_length;
    memset(read, 0, read_length);
    return bench.bus_status;
}

static void bus_close(struct otp_i2c *bus)
{
    (void)bus;
    bench.open_buses--;
}

struct otp_i2c *__wrap_otp_i2c_open(const struct otp_i2c_place *place, struct otp_error *error)
{
    static struct otp_i2c bus = {bus_transfer, bus_close};

    if (bench.buses_busy) {
        otp_error_set(error, "bus_busy", "%s is in use", place->path);
        return NULL;
    }
    bench.open_buses++;
    return &bus;
}

static const struct config *configure(const char *text)
{
    config_free(bench.config);
    bench.config = config_parse("x.conf", text, strlen(text), NULL);
    assert_non_null(bench.config);
    return bench.config;
}

static int teardown(void **state)
{
    int open_buses = bench.open_buses;

    (void)state;
    config_free(bench.config);
    otp_buffer_release(&bench.events);
    bench = (struct bench){0};
    return open_buses;
}

static void assert_events(const char *expected)
{
    otp_autofree char *events = otp_buffer_take(&bench.events);

    assert_string_equal(events, expected);
}

static void assert_refused(const char *text, const char *code, const char *part)
{
    struct otp_error error;

    assert_null(hardware_claim(configure(text), &error));
    assert_string_equal(error.code, code);
    assert_contains(error.message, part);
    assert_events("");
}

static char *check(const char *text, bool expected)
{
    char *report = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&report, &size);

    assert_int_equal(hardware_check(configure(text), stream), expected);
    fclose(stream);
    assert_events("");
    return report;
}

TEST(a_slots_lines_are_untouched_until_it_is_opened)
{
    struct hardware *hardware = hardware_claim(configure(TWO_SLOTS), NULL);

    assert_int_equal(bench.open_buses, 2);
    assert_events("");

    const struct otp_fixture *fixture = hardware_open_slot(hardware, 0, NULL);
    assert_ptr_equal(hardware_open_slot(hardware, 0, NULL), fixture);
    assert_events("output 0;input 1;");
    assert_true(fixture->power->set(fixture->power, true));
    assert_events("on 0;");
    assert_non_null(fixture->presence);
    assert_null(fixture->pack);
    assert_int_equal(fixture->power_off_ms, OTP_DEFAULT_POWER_OFF_MS);

    hardware_close(hardware);
    assert_events("off 0;close 0;close 1;");
}

TEST(a_line_taken_meanwhile_fails_the_slot_until_it_is_free)
{
    struct hardware *hardware = hardware_claim(configure(TWO_SLOTS), NULL);
    struct otp_error error;

    bench.consumers[3] = "gpioset";
    assert_null(hardware_open_slot(hardware, 1, &error));
    assert_string_equal(error.message, "x.conf:8: slot 2: pack: in use");

    bench.consumers[3] = NULL;
    assert_non_null(hardware_open_slot(hardware, 1, NULL));
    assert_events("output 2;output 3;");
    hardware_close(hardware);
}

TEST(two_spellings_of_one_device_are_refused)
{
    assert_refused(TWO_SLOTS "wake = L0\n", "bad_config",
                   "x.conf:9: slot 2: wake: line 0 of chip is used twice: it is slot 1's power on "
                   "line 3");
    assert_refused(
        TWO_SLOTS "[slot 3]\ni2c = /dev/../dev//zero\npower = L4\n", "bad_config",
        "x.conf:10: slot 3: i2c: /dev/../dev//zero is used twice: slot 2 has it on line 6");
}

TEST(what_another_program_holds_is_refused)
{
    bench.consumers[2] = "spi0 CS0";
    assert_refused(TWO_SLOTS, "line_busy",
                   "x.conf:7: slot 2: power: line 2 of chip is in use by spi0");
    bench.buses_busy = true;
    assert_refused(TWO_SLOTS, "bus_busy", "x.conf:2: slot 1: i2c:");
}

TEST(a_real_station_needs_a_slot)
{
    otp_autofree char *report = check("[station]\n", false);

    assert_contains(report, "no [slot ID]");
    assert_refused("[station]\n", "bad_config", "no [slot ID]");
}

TEST(a_check_reports_every_device)
{
    otp_autofree char *report = check("[slot 1]\ni2c = /dev/no-such-i2c\nuart = /dev/full\n"
                                      "power = L9\nwake = L1 active-low\nspi = /dev/urandom\n",
                                      false);

    assert_contains(report, "error  x.conf:2: slot 1: i2c: cannot open /dev/no-such-i2c");
    assert_contains(report, "error  x.conf:3: slot 1: uart: /dev/full is not a serial port");
    assert_contains(report, "error  x.conf:4: slot 1: power: no such line");
    assert_contains(report, "error  x.conf:6: slot 1: spi: /dev/urandom is not an SPI device");
    assert_contains(report, "ok     slot 1: wake: line 1 of chip, active low");
}

TEST(a_check_passes_beside_a_running_station)
{
    bench.buses_busy = true;
    bench.consumers[0] = OTP_GPIO_CONSUMER;

    otp_autofree char *report = check(TWO_SLOTS, true);
    assert_contains(report, "held by a running otpstationd");
}

TEST(hold_busy_and_the_time_to_settle_reach_the_fixture)
{
    struct hardware *hardware = hardware_claim(
        configure(
            "[slot 1]\ni2c = /dev/null\npower = L0\nhold = L1\nbusy = L2\npower_on_ms = 30\n"),
        NULL);
    const struct otp_fixture *fixture = hardware_open_slot(hardware, 0, NULL);

    assert_true(fixture->busy->set(fixture->busy, true));
    assert_true(fixture->hold->set(fixture->hold, true));
    assert_events("output 0;output 1;output 2;on 2;on 1;");
    assert_int_equal(fixture->power_on_ms, 30);
    hardware_close(hardware);
}

TEST(a_check_warns_of_an_output_that_can_click)
{
    bench.drives_early = true;

    otp_autofree char *report =
        check("[slot 1]\ni2c = /dev/null\npower = L0\npack = L1 active-low\npresence = L2\n", true);
    assert_contains(report, "warn   slot 1: power: this adapter can turn an active-high output on");
    assert_null(strstr(strstr(report, "warn") + 1, "warn"));
}

static enum otp_bus_status read_byte(const struct otp_fixture *fixture)
{
    uint8_t byte = 0;

    return fixture->i2c->transfer(fixture->i2c, 0x08, &byte, 1, &byte, 1);
}

TEST(an_adapter_is_closed_when_it_goes_and_opened_when_it_is_back)
{
    otp_autofree char *text = otp_format("[slot 1]\ni2c = %s/link\npower = L0\n", (char *)*state);

    scratch_link("link", "/dev/null");
    struct hardware *hardware = hardware_claim(configure(text), NULL);
    const struct otp_fixture *fixture = hardware_open_slot(hardware, 0, NULL);
    assert_false(hardware_reopen(hardware, 0));

    assert_int_equal(unlink("link"), 0);
    assert_false(hardware_reopen(hardware, 0));
    assert_int_equal(bench.open_buses, 0);
    assert_int_equal(read_byte(fixture), OTP_BUS_FAULT);

    scratch_link("link", "/dev/zero");
    assert_int_equal(read_byte(fixture), OTP_BUS_FAULT);
    assert_true(hardware_reopen(hardware, 0));
    assert_int_equal(read_byte(fixture), OTP_BUS_OK);
    assert_events("output 0;");
    hardware_close(hardware);
    assert_int_equal(teardown(state), 0);
}

TEST(only_a_fault_makes_an_adapter_be_opened_again)
{
    struct hardware *hardware = hardware_claim(configure(TWO_SLOTS), NULL);
    const struct otp_fixture *fixture = hardware_open_slot(hardware, 0, NULL);

    for (bench.bus_status = OTP_BUS_OK; bench.bus_status <= OTP_BUS_FAULT; bench.bus_status++) {
        assert_int_equal(read_byte(fixture), bench.bus_status);
        assert_int_equal(hardware_reopen(hardware, 0), bench.bus_status == OTP_BUS_FAULT);
    }
    assert_false(hardware_reopen(hardware, 1));
    assert_events("output 0;input 1;");
    hardware_close(hardware);
}

TEST(a_line_is_requested_again_when_its_chip_is_back)
{
    struct hardware *hardware = hardware_claim(configure(TWO_SLOTS), NULL);
    struct otp_line *power = hardware_open_slot(hardware, 0, NULL)->power;

    bench.chip_gone = true;
    assert_false(power->set(power, true));
    assert_false(hardware_reopen(hardware, 0));
    assert_false(power->set(power, true));
    assert_events("output 0;input 1;on 0;close 0;");

    bench.chip_gone = false;
    assert_true(hardware_reopen(hardware, 0));
    assert_true(power->set(power, true));
    assert_events("output 0;on 0;");
    hardware_close(hardware);
}

#define bench_test(name) cmocka_unit_test_teardown(name, teardown)

int main(void)
{
    const struct CMUnitTest tests[] = {
        bench_test(a_slots_lines_are_untouched_until_it_is_opened),
        bench_test(a_line_taken_meanwhile_fails_the_slot_until_it_is_free),
        bench_test(two_spellings_of_one_device_are_refused),
        bench_test(what_another_program_holds_is_refused),
        bench_test(a_real_station_needs_a_slot),
        bench_test(a_check_reports_every_device),
        bench_test(a_check_passes_beside_a_running_station),
        bench_test(hold_busy_and_the_time_to_settle_reach_the_fixture),
        bench_test(a_check_warns_of_an_output_that_can_click),
        scratch_test(an_adapter_is_closed_when_it_goes_and_opened_when_it_is_back),
        bench_test(only_a_fault_makes_an_adapter_be_opened_again),
        bench_test(a_line_is_requested_again_when_its_chip_is_back),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
