/* The simulated fixture: time on its buses, its relays, its faults and what it can inject. */
#include "tests/unit/sim/script.h"
#include "tests/unit/sim_bench/bench.h"

#define READY             "boot; enter; set 9261 8C; "
#define INJECT(at, fault) "{'inject':[{'at':" at ",'fault':" fault "}]}"
#define RAM_AFTER(pause)  READY "power off; ms " pause "; boot; get 9261 1 = "

static const struct contrast faults[] = {
    {"absent", "presence = on | off; boot; status 0300 = 0100 | nack; truth boots = 1 | 0"},
    {"welded_relay", "ms 300; status 0300 = nack | 0100; " RAM_AFTER("200") "88 | 8C"},
    {"dead_relay",
     "boot; status 0300 = 0100 | nack; power off; pack on; ms 300; status 0300 = 0100"},
    {"cells_attached", "ms 300; read 34 2 = nack | 20 17; power on; "
                       "truth violations = [] | ['relay_closed_on_cells']"},
    {"slow_discharge",
     RAM_AFTER("200") "88 | 8C; power off; status 0300 = nack; ms 1000; boot; "
                      "get 9261 1 = 88",
     "{'discharge_ms':1000}"},
    {"back_feed", RAM_AFTER("3600000") "88 | 8C; power off; status 0300 = nack"},
    {"back_feed_answering", RAM_AFTER("200") "88 | 8C; power off; status 0300 = nack | 0100"},
    {"lost_ack", READY "do 00A0; send 00A1 = ok | nack; ms 100; read 40 1 = 80"},
    {"shorted_bus", "boot; status 0300 = 0100 | timeout"},
    {"adapter_gone", "boot; status 0300 = 0100 | fault"},
};

TEST(each_fault_has_its_effect)
{
    play_contrasts("faults", faults, OTP_COUNT(faults));
}

TEST(the_bus_runs_at_400_khz)
{
    /* 4 bytes of 9 clocks, START and STOP: 95 us. Then 35 bytes: 793 us. */
    play_on("{}", "boot; now = 300000; send 0070; now = 300095; ms 1; read 40 32 = "
                  "00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 "
                  "00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00; now = 301888; "
                  "truth transfers = 2");
}

TEST(closing_both_relays_is_a_violation)
{
    play_on("{}", "power on; power off; pack on; truth violations = []; power on; "
                  "truth violations = ['both_relays_closed']");
}

TEST(an_injection_strikes_one_transfer)
{
    play_on(INJECT("1", "'nack'"), "boot; send 009A; send 0030 = nack; status 0300 = 0100; "
                                   "truth spoilt_transfers = 1");
    play_on(INJECT("0", "'lost_ack'"), "boot; send 0030 = nack; status 0300 = 0300");
    play_on(INJECT("0", "'partial','bit':2"), "boot; write 66 12 34 = nack; read 66 2 = 12 F8");
    play_on(INJECT("0", "'flip_write','bit':16"), "boot; write 66 12 34; read 66 2 = 12 35");
    play_on(INJECT("0", "'flip_read','bit':9"), "boot; read 12 2 = 8C 83; read 12 2 = 8C 81");
}

TEST(a_timeout_may_or_may_not_deliver)
{
    play_on(INJECT("0", "'timeout','bit':0"),
            "boot; send 0030 = timeout; now = 335095; status 0300 = 0100");
    play_on(INJECT("0", "'timeout','bit':1"), "boot; send 0030 = timeout; status 0300 = 0300");
}

TEST(a_stuck_bus_lasts_until_the_power_goes)
{
    play_on(
        INJECT("0", "'stuck_bus'"),
        "boot; status 0300 = timeout; ms 5000; status 0300 = timeout; cycle; status 0300 = 0100");
}

TEST(a_chip_reset_loses_ram_and_excuses_what_follows)
{
    play_on(INJECT("2", "'chip_reset'"),
            READY "ms 300; get 9261 1 = 88; set 9262 01; truth violations = []");
}

TEST(a_pulled_board_stays_out_until_it_is_inserted)
{
    play_on(INJECT("0", "'board_pulled'"),
            "boot; send 009A; presence = off; cycle; "
            "status 0300 = nack; insert; ms 300; status 0300 = 0100");
}

TEST(a_supply_lost_in_the_burn_is_not_the_stations_fault)
{
    play_on(INJECT("'burn'", "'supply_lost'"), READY
            "burn = nack; cycle; read 0F 1 = 01; truth otp_writes = 1; truth violations = []");
}

TEST(an_injection_can_aim_at_a_burn_or_just_after_it)
{
    play_on(INJECT("'burn'", "'nack'"), READY "do 00A0; send 00A1 = nack; truth burn_commands = 0");
    play_on(INJECT("'after_burn'", "'nack'"), READY "burn = nack; read 40 1 = 80");
    play_on(INJECT("'burn'", "'lost_ack','burn':2"),
            READY "burn = 80; cycle; enter; do 00A0; send 00A1 = nack; truth burn_commands = 2");
}

TEST(one_flipped_bit_turns_the_check_into_a_burn)
{
    play_on(INJECT("3", "'flip_write','bit':8"),
            READY "do 00A0; truth otp_writes = 1; truth stray_burn_commands = 1; "
                  "truth violations = []");
}

static struct host open_host(size_t slots, const char *script)
{
    struct sim_options options = {.slots = slots, .virtual_clock = true};
    struct host host = {.world = sim_world_open(&options, NULL), .serial = "A"};

    play(&host, script);
    return host;
}

/* Returns a digest of which of 20,000 reads went wrong. */
static uint64_t read_noisily(const char *script, unsigned *wrong)
{
    struct host host = open_host(1, script);
    struct otp_i2c *bus = sim_world_fixture(host.world, 0)->i2c;
    uint64_t digest = 0;

    *wrong = 0;
    for (unsigned i = 0; i < 20000; i++) {
        uint8_t word[2];

        if (bus->transfer(bus, 0x08, &(uint8_t){0x12}, 1, word, 2) != OTP_BUS_OK ||
            word[0] != 0x8C || word[1] != 0x81) {
            digest = digest * 31 + i;
            ++*wrong;
        }
    }
    sim_world_close(host.world);
    return digest;
}

TEST(noise_spoils_its_share_and_repeats_with_its_seed)
{
    unsigned wrong;
    uint64_t first = read_noisily("put {'faults':['noisy_bus'],'seed':1}; insert; boot", &wrong);

    assert_in_range(wrong, 70, 130);
    assert_int_equal(read_noisily("put {'noise':200,'seed':1}; insert; boot", &wrong), first);
    assert_int_not_equal(read_noisily("put {'noise':200,'seed':2}; insert; boot", &wrong), first);
    read_noisily("put {'noise':10}; insert; boot", &wrong);
    assert_in_range(wrong, 1800, 2200);
}

TEST(crossed_wiring_reaches_the_neighbours_board)
{
    struct host a = open_host(2, "put {'faults':['crossed_wiring']}; insert");
    struct host b = {.world = a.world, .slot = 1, .serial = "B"};

    play(&b, "insert {'part':'bq76942'}");
    play(&a, "boot; status 0300 = nack; power off");
    play(&b, "boot");
    play(&a, "status 0300 = 0100");
    sim_world_close(a.world);
}

TEST(each_slot_has_its_own_virtual_clock)
{
    struct host a = open_host(2, "ms 7; now = 7000");

    play(&(struct host){.world = a.world, .slot = 1}, "now = 0; status 0300 = nack");
    sim_world_close(a.world);
}

TEST(a_bq7690x_answers_on_i2c_and_tells_its_ram)
{
    play_on("{'part':'bq76907'}", "truth ram = null; boot; get 0001 2 = 07 76; "
                                  "truth ram/Settings:Configuration:I2C Address = 8");
}

TEST(a_bq7961x_answers_on_the_uart_a_byte_at_a_time)
{
    struct host host =
        open_host(1, "put {'behaviours':['blank_address_0']}; insert {'part':'bq79616'}; "
                     "boot; status 0300 = nack; truth devices/0/otp_writes = 0");
    struct otp_uart *uart = sim_world_fixture(host.world, 0)->uart;
    uint8_t frame[8], reply[18];
    size_t length = parse_hex("80 00 02 0F 0B C0 29", frame, sizeof(frame)), received;

    assert_int_equal(uart->send(uart, frame, length), OTP_BUS_OK);
    assert_int_equal(uart->receive(uart, reply, 18, &received, 1000), OTP_BUS_TIMEOUT);
    assert_int_equal(received, 0);

    assert_int_equal(uart->ping(uart, 2250), OTP_BUS_OK);
    play(&host, "ms 30");
    assert_int_equal(uart->send(uart, frame, length), OTP_BUS_OK);
    assert_int_equal(uart->receive(uart, reply, 18, &received, 30), OTP_BUS_TIMEOUT);
    assert_int_equal(received, 3);
    assert_int_equal(uart->receive(uart, &reply[3], 15, &received, 1000), OTP_BUS_OK);
    assert_hex(reply, 4, "0B 00 02 0F");
    sim_world_close(host.world);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_fault_has_its_effect),
        cmocka_unit_test(the_bus_runs_at_400_khz),
        cmocka_unit_test(closing_both_relays_is_a_violation),
        cmocka_unit_test(an_injection_strikes_one_transfer),
        cmocka_unit_test(a_timeout_may_or_may_not_deliver),
        cmocka_unit_test(a_stuck_bus_lasts_until_the_power_goes),
        cmocka_unit_test(a_chip_reset_loses_ram_and_excuses_what_follows),
        cmocka_unit_test(a_pulled_board_stays_out_until_it_is_inserted),
        cmocka_unit_test(a_supply_lost_in_the_burn_is_not_the_stations_fault),
        cmocka_unit_test(an_injection_can_aim_at_a_burn_or_just_after_it),
        cmocka_unit_test(one_flipped_bit_turns_the_check_into_a_burn),
        cmocka_unit_test(noise_spoils_its_share_and_repeats_with_its_seed),
        cmocka_unit_test(crossed_wiring_reaches_the_neighbours_board),
        cmocka_unit_test(each_slot_has_its_own_virtual_clock),
        cmocka_unit_test(a_bq7690x_answers_on_i2c_and_tells_its_ram),
        cmocka_unit_test(a_bq7961x_answers_on_the_uart_a_byte_at_a_time),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
