/* The fixture as it can be built: slow relays, pull-ups, adapters, and a second master. */
#include "lib/sim/board.h"
#include "tests/unit/sim/script.h"

#define READY    "boot; enter; set 9261 8C; "
#define CUV_60   "'settings':{'Protections:CUV:Threshold':60}"
#define ZEROS_10 " 00 00 00 00 00 00 00 00 00 00"
#define WRITE_61 "write 40" ZEROS_10 ZEROS_10 ZEROS_10 ZEROS_10 ZEROS_10 ZEROS_10

TEST(a_relay_takes_time_to_close_and_to_open)
{
    play_on("{}", "fixture {'relay_close_ms':10,'rise_ms':2,'relay_open_ms':5}; power on; ms 11; "
                  "truth powered = false; ms 1; truth powered = true; ms 22; status 0001 = nack; "
                  "ms 1; status 0001 = 0000; power off; ms 4; status 0001 = 0000; ms 1; "
                  "status 0001 = nack");
    play_on("{}",
            "fixture {'relay_close_ms':10}; power on; ms 9; power off; ms 9; truth boots = 0");
}

TEST(a_relay_that_opens_slowly_can_meet_the_other)
{
    play_on("{}", "fixture {'relay_close_ms':2,'relay_open_ms':5}; boot; power off; pack on; ms 9; "
                  "truth violations = ['both_relays_closed']");
}

TEST(a_wake_pulse_before_the_supply_is_lost)
{
    play_on("{'behaviours':['needs_wake']}",
            "fixture {'like':'awkward'}; power on; wake on; ms 5; wake off; ms 300; "
            "status 0300 = nack; wake on; ms 300; status 0300 = 0100");
}

TEST(ram_is_kept_until_the_supply_has_fallen)
{
    play_on("{}", "fixture {'fall_ms':50}; " READY "power off; ms 49; boot; get 9261 1 = 8C; "
                  "power off; ms 50; boot; get 9261 1 = 88");
}

TEST(scl_is_low_while_its_pull_up_has_no_supply)
{
    play_on("{}",
            "fixture {'pull_ups':'switched'}; status 0001 = timeout; power on; status 0001 = nack");
    play_on("{'behaviours':['needs_wake']}",
            "fixture {'pull_ups':'reg1'}; boot; status 0001 = timeout; wake on; ms 19; "
            "status 0001 = timeout; status 0001 = 0000");
}

TEST(a_relay_can_fail_to_open_at_any_moment)
{
    play_on("{}",
            "fixture {'power_relay':'welds','good_openings':1}; boot; cycle; truth boots = 2; "
            "cycle; truth boots = 2; power off; truth powered = true; fixture {}; truth powered = "
            "false");
    play_on("{}",
            "pack on; fixture {'pack_relay':'line_fails'}; pack off = fault; pack off = fault; "
            "truth powered = true; fixture {}; pack off; truth powered = false");
}

TEST(each_adapter_fails_in_its_own_way_and_time)
{
    play_on("{}", "fixture {'adapter':'cp2112'}; status 0001 = nack; now = 3050; boot; " WRITE_61
                  "; " WRITE_61 " 00 = fault");
    play_on("{}",
            "fixture {'adapter':'i2c-gpio','bus_khz':100,'pull_ups':'switched'}; "
            "status 0001 = timeout; now = 200200; power on; status 0001 = nack; now = 200400");
    play_on("{}", "fixture {'adapter':'ch341','pull_ups':'switched'}; read 12 2 = 00 00; power on; "
                  "read 12 2 = nack");
    play_on("{}", "fixture {'adapter':'cp2112','pull_ups':'reg1'}; status 0001 = timeout");
    play_on("{}", "fixture {'adapter':'mcp2221','pull_ups':'switched'}; status 0001 = timeout; "
                  "power on; status 0001 = nack");
    play_on("{}", "fixture {'adapter':'ft260','pull_ups':'switched'}; status 0001 = timeout; power "
                  "on; status 0001 = nack");
    play_on("{}", "fixture {'like':'awkward'}; status 0001 = timeout; now = 100050");
    play_on(
        "{}",
        "boot; fixture {'unplugged':true}; status 0001 = fault; fixture {}; status 0001 = 0000");
}

TEST(a_multiplexer_takes_time_to_switch)
{
    play_on("{}", "fixture {'slots_per_bus':8}; boot; send 0070; now = 300145; "
                  "fixture {'slots_per_bus':8,'mux_disconnects':true}; send 0070; now = 300340");
}

TEST(a_bad_fixture_is_refused)
{
    struct otp_error error;

    play_on("{}", "fixture {'relay':1} = bad_request; fixture {'adapter':'x'} = bad_request; "
                  "fixture {'rise_ms':-1} = bad_request; fixture {'unplugged':1} = bad_request; "
                  "fixture [] = bad_request; put {'microcontroller':{}} = bad_request; "
                  "put {'microcontroller':{'start_ms':1,'settings':{'x':1}}} = bad_request");
    assert_null(sim_world_open(&(struct sim_options){.slots = 1, .fixture = "odd"}, &error));
    assert_contains(error.message, "awkward");
}

TEST(a_microcontroller_configures_ram_at_each_start_unless_it_is_held)
{
    play_on("{'microcontroller':{'start_ms':250," CUV_60 "}}",
            "power on; ms 240; status 0008 = 0008; get 9275 1 = 32; ms 50; status 0008 = 0000; "
            "get 9275 1 = 3C; hold on; cycle; get 9275 1 = 32; hold off; ms 240; get 9275 1 = 32; "
            "ms 50; get 9275 1 = 3C; truth violations = []; truth microcontroller_transfers = 8");
    play_on("{'crc':true,'microcontroller':{'start_ms':250," CUV_60 "}}",
            "boot; status 0008 = 0000");
}

TEST(a_microcontroller_that_polls_replaces_our_reply)
{
    play_on("{'microcontroller':{'start_ms':302,'period_ms':98}}",
            "boot; get 9261 2 = 95 76; get 9261 2 = 88 00; ms 90; get 9261 2 = 95 76");
}

TEST(the_truth_shows_power_without_busy)
{
    play_on("{}", "fixture {'like':'awkward'}; busy on; boot; power off; ms 5; busy off; "
                  "truth powered_without_busy = false; busy on; boot; power off; busy off; "
                  "truth powered_without_busy = true");
}

TEST(a_bq7690x_needs_the_right_wake_level)
{
    play_on("{'part':'bq76907','behaviours':['starts_in_shutdown']}",
            "fixture {'wake_mv':600}; boot; wake on; ms 9; status 0000 = nack; wake off; "
            "fixture {'wake_mv':1300}; wake on; ms 9; status 0000 = 0000; truth violations = []; "
            "fixture {'wake_mv':3300}; truth violations = ['wake_too_high']");
}

#define BQ76907   "{'part':'bq76907'}"
#define AWAKE     "boot; do 009A; "
#define WITH(set) "boot; enter; set " set "; do 0092; "

TEST(a_bq7690x_has_taps_slow_scans_and_late_balancing)
{
    static const struct contrast faults[] = {
        {"open_tap", "boot; read 16 2 = not 00 00 | 00 00", BQ76907},
        {"bridged_tap", "boot; read 16 2 = not 00 00 | 00 00", BQ76907},
        {"stack_reads_high", "boot; read 27 1 = 5A | 73", BQ76907},
    };
    static const struct contrast behaviours[] = {
        {"balancing_waits_for_scan",
         AWAKE "set 0083 02; get 0083 1 = 02 | 00; ms 24; get 0083 1 = 02", BQ76907},
    };

    play_contrasts("faults", faults, OTP_COUNT(faults));
    play_contrasts("behaviours", behaviours, OTP_COUNT(behaviours));
    play_on(BQ76907, WITH("9020 03") "ms 50; set 0083 02; get 0083 1 = 00");
    play_on("{'part':'bq76907','behaviours':['balancing_waits_for_scan']}",
            WITH("9014 C0") "ms 20; set 0083 02; ms 50; get 0083 1 = 00; ms 140; get 0083 1 = 02");
}

TEST(a_stalled_uart_sends_its_bytes_later)
{
    struct sim_options options = {
        .slots = 1, .virtual_clock = true, .fixture = "{\"uart_stalled\": true}"};
    struct host host = {.world = sim_world_open(&options, NULL), .serial = "A"};
    struct otp_uart *uart = sim_world_fixture(host.world, 0)->uart;

    play(&host, "insert {'part':'bq79616'}; power on");
    assert_int_equal(uart->send(uart, (uint8_t[10]){0}, 10), OTP_BUS_FAULT);
    uart->discard(uart);
    play(&host, "truth transfers = 0; fixture {'uart_latency_us':1000}");
    assert_int_equal(uart->ping(uart, 2200), OTP_BUS_OK);
    play(&host, "truth transfers = 1; now = 3300");
    sim_world_close(host.world);
}

/* A stored board opens only if its model knows the size that it had in release 1. */
TEST(boards_keep_their_stored_size)
{
    assert_int_equal(sizeof(struct sim_board), 256);
    assert_int_equal(sim_model_find("bq76952")->first_state_size, 2000);
    assert_int_equal(sim_model_find("bq76907")->state_size, 704);
    assert_int_equal(sim_model_find("bq79616")->state_size, 20048);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_relay_takes_time_to_close_and_to_open),
        cmocka_unit_test(a_relay_that_opens_slowly_can_meet_the_other),
        cmocka_unit_test(a_wake_pulse_before_the_supply_is_lost),
        cmocka_unit_test(ram_is_kept_until_the_supply_has_fallen),
        cmocka_unit_test(scl_is_low_while_its_pull_up_has_no_supply),
        cmocka_unit_test(a_relay_can_fail_to_open_at_any_moment),
        cmocka_unit_test(each_adapter_fails_in_its_own_way_and_time),
        cmocka_unit_test(a_multiplexer_takes_time_to_switch),
        cmocka_unit_test(a_bad_fixture_is_refused),
        cmocka_unit_test(a_microcontroller_configures_ram_at_each_start_unless_it_is_held),
        cmocka_unit_test(a_microcontroller_that_polls_replaces_our_reply),
        cmocka_unit_test(the_truth_shows_power_without_busy),
        cmocka_unit_test(a_bq7690x_needs_the_right_wake_level),
        cmocka_unit_test(a_bq7690x_has_taps_slow_scans_and_late_balancing),
        cmocka_unit_test(a_stalled_uart_sends_its_bytes_later),
        cmocka_unit_test(boards_keep_their_stored_size),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
