/* The BQ7690x model. "The guide" is TI's SLUAAM4. */
#include "lib/sim/bq7690x/model.h"
#include "tests/unit/sim_bench/bench.h"

#define PAUSE_US 2000 /* after each transfer, as in TI's example code */
#define NACK     (-1)

enum {
    SLEEP = 0x8000,
    DEEPSLEEP = 0x4000,
    SEC = 0x0C00,
    CFGUPDATE = 0x20,
    FETS = 0x0C
};

static struct bench board, *const b = &board;
static uint8_t address, reply[80];

static void wait_ms(int64_t ms)
{
    b->now_us += OTP_MS(ms);
}

static void open_part(const char *description, uint64_t seed, const char *names)
{
    address = 0x08;
    bench_open(b, &sim_bq7690x, description, seed, names);
}

static void start(const char *names)
{
    open_part("{\"part\":\"bq76907\"}", 1, names);
    wait_ms(10);
}

static bool transfer(const uint8_t *bytes, size_t length, size_t read_length)
{
    enum otp_bus_status status =
        sim_bq7690x.i2c(b->state, b->now_us, address, bytes, length, reply, read_length);

    b->now_us += PAUSE_US;
    return status == OTP_BUS_OK;
}

static bool try_write(const char *hex)
{
    uint8_t bytes[40];

    return transfer(bytes, parse_hex(hex, bytes, sizeof(bytes)), 0);
}

static void put(const char *hex)
{
    assert_true(try_write(hex));
}

static void expect(uint8_t reg, const char *hex)
{
    size_t length = (strlen(hex) + 1) / 3;

    assert_true(transfer(&reg, 1, length));
    assert_hex(reply, length, hex);
}

static int word(uint8_t reg)
{
    return transfer(&reg, 1, 2) ? reply[0] | reply[1] << 8 : NACK;
}

static int status(void)
{
    return word(0x12);
}

/* Writes an address and data to the buffer, then their checksum and length. */
static void store(const char *hex)
{
    uint8_t bytes[40] = {0x3E}, end[] = {0x60, 0xFF, 2};
    size_t length = parse_hex(hex, bytes + 1, sizeof(bytes) - 1);

    for (size_t i = 1; i <= length; i++, end[2]++)
        end[1] -= bytes[i];
    assert_true(transfer(bytes, length + 1, 0));
    assert_true(transfer(end, sizeof(end), 0));
}

static void configure(const char *hex)
{
    put("3E 90 00");
    store(hex);
    put("3E 92 00");
    wait_ms(10);
}

static void expect_reply(const char *request, const char *hex)
{
    put(request);
    expect(0x40, hex);
}

static void show(struct sim_bq7690x_readings readings)
{
    sim_bq7690x_set_readings(b->state, &readings);
    wait_ms(120);
}

TEST(replays_the_direct_commands_of_the_guide)
{
    start("");
    expect(0x66, "00 C2");
    put("66 60 00");
    expect(0x66, "60 00");
    show((struct sim_bq7690x_readings){.cell_mv = {3084}, .celsius = 29, .current_ma = 557});
    expect(0x14, "0C 0C");
    expect(0x28, "1D 00");
    expect(0x3A, "2D 02");
    show((struct sim_bq7690x_readings){.cell_mv = {2215}, .celsius = 24, .current_ma = 69});
    expect(0x14, "A7 08");
    expect(0x28, "18 00");
    expect(0x3A, "45 00");
}

TEST(replays_the_subcommands_of_the_guide)
{
    start("");
    expect_reply("3E 01 00", "07 76");
    put("3E 22 00");
    assert_int_equal(status(), 0x05CC);
    put("3E 12 00");
    wait_ms(13);
    assert_int_equal(status(), 0x04C0);
    put("3E 83 00 02");
    put("60 7A 05");
    expect_reply("3E 83 00", "02");
    assert_int_equal(word(0x64) & 0x0100, 0x0100);
}

TEST(replays_the_script_of_the_guide)
{
    open_part("{\"part\":\"bq76905\"}", 1, "");
    show((struct sim_bq7690x_readings){{3089, 3082, 3089, 3089, 3089}, 15471, 29, 45, 19153, 3, 0});
    expect(0x14, "11 0C 0A 0C 11 0C 11 0C 11 0C 00 00 00 00 D1 4A 03 00 6F 3C 1D 00");
    assert_int_equal(word(0x3A), 45);
    expect_reply("3E 01 00", "05 76");
    expect_reply("3E 24 90", "A1");
    put("3E 90 00");
    put("3E 24 90"); /* figure 3-6 leaves out the data byte, so its checksum does not fit */
    put("60 6A 05");
    expect_reply("3E 24 90", "A1");
    put("3E 24 90 E1");
    put("60 6A 05");
    put("3E 1B 90 04");
    put("60 50 05");
    assert_int_equal(status(), 0x04E0);
    put("3E 92 00");
    assert_int_equal(status(), 0x0440);

    sim_bq7690x.supply(b->state, b->now_us, SIM_SUPPLY_OFF);
    assert_truth(b, "ram/Settings:Protection:Enabled Protections A", "225");
    assert_truth(b, "ram/Settings:Configuration:Vcell Mode", "4");
    assert_truth(b, "ram/Security:Settings:Full Access Key Step 1", "missing");
    assert_truth(b, "otp/Settings:Protection:Enabled Protections A", "161");
    assert_truth(b, "violations", "[]");
    bench_cycle_power(b);
    wait_ms(3);
    expect_reply("3E 24 90", "A1");
}

TEST(replays_the_published_crcs)
{
    start("");
    configure("17 90 01 34");
    show((struct sim_bq7690x_readings){.cell_mv = {0x0B68}});
    expect(0x14, "68 33 0B 31");
    show((struct sim_bq7690x_readings){.cell_mv = {0x0BC5}, .current_ma = 100});
    wait_ms(10);
    expect(0x14, "C5 79 0B 31");
    put("14");
    assert_true(transfer(NULL, 0, 4));
    assert_hex(reply, 4, "C5 17 0B 31");

    assert_false(try_write("3E 22 64 00 00"));
    expect(0x13, "04");
    put("3E 22 63 00 00");
    expect(0x13, "05");
}

TEST(answers_before_it_has_measured)
{
    open_part("{\"part\":\"bq76907\",\"crc\":true}", 1, "");
    assert_int_equal(status(), NACK);
    wait_ms(1);
    expect(0x15, "00");
    wait_ms(5);
    expect(0x15, "0C");
    assert_false(try_write("3E 01 00"));
}

TEST(reading_the_length_steps_on)
{
    start("");
    put("3E 04 90");
    expect(0x61, "24");
    expect(0x3E, "24 90 A1");
    put("3E 02 00");
    expect(0x61, "0A"); /* steps onto FET_ENABLE */
    assert_int_equal(status(), 0x04C0);
    bench_configure(b, "short_memory_reads");
    put("3E 24 90");
    expect(0x60, "AA 05");
}

TEST(memory_is_written_only_in_config_update)
{
    for (int any_time = 0; any_time < 2; any_time++) {
        start(any_time ? "writes_any_time" : "");
        store("24 90 E1");
        expect_reply("3E 24 90", any_time ? "E1" : "A1");
        assert_truth(b, "violations", "[\"write_outside_config_update\"]");
    }
}

TEST(a_write_that_a_glitch_put_outside_config_update_is_excused)
{
    start("");
    put("3E 90 00");
    assert_true(status() & CFGUPDATE);
    sim_bq7690x.excuse(b->state, true);
    sim_bq7690x.reset(b->state, b->now_us);
    sim_bq7690x.excuse(b->state, false);
    wait_ms(10);
    store("24 90 E1");
    assert_truth(b, "violations", "[]");

    put("3E 90 00");
    put("3E 92 00");
    store("24 90 E1");
    assert_truth(b, "violations", "[\"write_outside_config_update\"]");
}

TEST(writes_and_reads_follow_faults_and_behaviours)
{
    const char *const cases[][4] = {
        {"", "31 90 09", "3E 31 90", "09"},
        {"limits_enforced", "31 90 09", "3E 31 90", "02"},
        {"drops_write", "30 90 0B 03", "3E 30 90", "0A 03"},
        {"regout_default_3v3", "24 90 E1", "3E 15 90", "0E"},
        {"trim_reads_zero", "24 90 E1", "3E 00 90", "00 00"},
        {"", "24 90 E1", "3E 35 00", "14 04 72 36"},
        {"keys_write_only", "24 90 E1", "3E 35 00", "00 00 00 00"},
        {"", "94 00 05 00", "3E 94 00", "05 00"},
        {"prog_timer_read_only", "94 00 05 00", "3E 94 00", "00 00"},
        {"", "59 90 04", "3E 24 90", "00"},
        {"sealed_reads_ff", "59 90 04", "3E 24 90", "FF"},
        {"address_stays", "16 90 0B", "3E 16 90", "0B"},
    };

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        start(cases[i][0]);
        configure(cases[i][1]);
        expect_reply(cases[i][2], cases[i][3]);
    }
}

TEST(the_address_changes_on_exit_or_at_once)
{
    start("");
    configure("16 90 0B");
    assert_int_equal(status(), NACK);
    address = 0x0B;
    assert_int_equal(status(), 0x0440);

    start("address_at_once");
    put("3E 90 00");
    store("16 90 0B");
    assert_int_equal(status(), NACK);
}

TEST(mode_changes_may_be_slow_or_time_out)
{
    start("slow_mode_changes config_update_times_out");
    put("3E 90 00");
    assert_int_equal(status() & CFGUPDATE, 0);
    wait_ms(50);
    assert_int_equal(status() & CFGUPDATE, CFGUPDATE);
    wait_ms(2000);
    assert_int_equal(status() & CFGUPDATE, 0);
    put("3E 12 00");
    wait_ms(200);
    assert_int_equal(status(), NACK);
}

TEST(keys_unseal_only_back_to_back)
{
    start("sealed_reads_stale");
    put("3E 35 00 34 12 78 56");
    put("60 B6 08");
    put("3E 30 00");
    expect_reply("3E 01 00", "07 76");
    expect_reply("3E 24 90", "07 76");
    put("3E 12 00");
    put("3E 90 00");
    put("3E 34 12");
    assert_int_equal(status(), 0x0CC0);
    put("3E 78 56");
    put("3E 34 12");
    wait_ms(5000);
    put("3E 78 56");
    assert_int_equal(status() & SEC, 0x0C00);
    put("3E 34 12");
    put("3E 78 56");
    assert_int_equal(status() & SEC, 0x0400);
}

TEST(security_settings_last_until_the_power_goes)
{
    for (int permanent = 0; permanent < 2; permanent++) {
        start("");
        configure(permanent ? "59 90 05" : "59 90 06");
        put("3E 14 04");
        put("3E 72 36");
        put("3E 90 00");
        assert_int_equal(status(), permanent ? 0x0C40 : 0x0440);
        bench_cycle_power(b);
        wait_ms(10);
        assert_int_equal(status(), 0x04C0);
    }
}

TEST(trim_is_each_chips_own_and_matters)
{
    open_part("{\"part\":\"bq76907\"}", 2, "");
    json_int_t other = bench_number(b, "otp/Calibration:Voltage:Cell 1 Gain");
    start("");
    put("3E 00 90");
    assert_in_range(word(0x40), 12000, 12250);
    assert_int_not_equal(word(0x40), other);
    configure("00 90 00 00");
    assert_int_equal(word(0x14), 0);
    assert_truth(b, "violations", "[\"trim_overwritten\"]");
}

TEST(otp_commands_and_undocumented_writes_are_violations)
{
    start("");
    put("3E A1 00");
    configure("5E 90 01");
    assert_truth(b, "violations", "[\"otp_command\",\"undocumented_write\"]");
    assert_truth(b, "otp_writes", "0");
}

TEST(faults_show_in_the_readings)
{
    const struct {
        const char *names;
        uint8_t reg;
        int value, tolerance;
    } cases[] = {
        {"", 0x20, 3300, 4},
        {"", 0x26, 23100, 28},
        {"", 0x28, 27, 0},
        {"bad_cell", 0x16, 2600, 4},
        {"open_cell", 0x16, 0, 0},
        {"hot", 0x28, 95, 0},
        {"low_voltage", 0x14, 2000, 4},
        {"high_voltage", 0x14, 4600, 4},
        {"leakage", 0x3A, 0xFF06, 0},
        {"", 0x2A, 6530, 0},
        {"tsmode_inverted", 0x2A, 0, 0},
    };

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        start(cases[i].names);
        assert_in_range(word(cases[i].reg), cases[i].value - cases[i].tolerance,
                        cases[i].value + cases[i].tolerance);
    }
}

TEST(dead_drivers_and_balancing_stay_off)
{
    start("dead_fet_driver dead_balancing");
    put("3E 22 00");
    assert_int_equal(status() & FETS, 0x08);
    store("83 00 02");
    expect_reply("3E 83 00", "00");
    bench_configure(b, "dead_chg_driver");
    assert_int_equal(status() & FETS, 0x04);
}

TEST(the_host_drives_the_fets_only_if_allowed)
{
    start("");
    put("68 03");
    assert_int_equal(status() & FETS, 0);
    configure("1E 90 78");
    put("68 03");
    assert_int_equal(status() & FETS, FETS);
    put("3E 90 00");
    assert_int_equal(status() & FETS, 0);
}

TEST(overvoltage_alerts_trips_and_recovers)
{
    start("high_voltage");
    put("3E 22 00");
    expect(0x02, "80 00");
    wait_ms(300);
    expect(0x02, "00 80");
    assert_int_equal(status() & 0x301C, 0x1014);
    bench_configure(b, "");
    wait_ms(5000);
    assert_int_equal(status() & FETS, FETS);
    expect(0x62, "00 80");
    put("62 00 80");
    expect(0x62, "00 00");
}

TEST(a_hot_die_trips_and_stops_balancing)
{
    start("hot");
    configure("25 90 02");
    configure("4C 90 50 00 46");
    expect(0x04, "00 08");
    store("83 00 02");
    expect_reply("3E 83 00", "00");
}

TEST(sleep_slows_the_readings)
{
    start("");
    wait_ms(250);
    assert_int_equal(status() & SLEEP, SLEEP);
    bench_configure(b, "hot");
    wait_ms(1000);
    assert_int_equal(word(0x28), 27);
    put("3E 9A 00");
    wait_ms(120);
    assert_int_equal(word(0x28), 95);
    start("sleeps_at_once");
    assert_int_equal(status() & SLEEP, SLEEP);
}

TEST(charge_is_counted)
{
    start("leakage");
    wait_ms(1000);
    expect_reply("3E 04 00", "06 FF FF FF FF FF FF FF 04 00 00 00");
    bench_configure(b, "leakage passq_in_quarters");
    expect_reply("3E 04 00", "18 FC");
    put("3E 05 00");
    expect_reply("3E 04 00", "00 00");
}

TEST(deepsleep_needs_two_commands_and_keeps_the_settings)
{
    start("");
    configure("24 90 E1");
    put("3E 0F 00");
    assert_int_equal(status() & DEEPSLEEP, 0);
    put("3E 0F 00");
    assert_int_equal(status() & DEEPSLEEP, DEEPSLEEP);
    put("3E 0E 00");
    assert_int_equal(status(), 0x0440);
}

TEST(shutdown_waits_stalls_and_ends_with_the_wake_line)
{
    start("starts_in_shutdown");
    assert_int_equal(status(), NACK);
    sim_bq7690x.wake(b->state, b->now_us, true);
    wait_ms(10);
    configure("24 90 E1");
    for (int i = 0; i < 3; i++)
        put("3E 10 00");
    assert_int_equal(status(), 0x0440);
    sim_bq7690x.wake(b->state, b->now_us, false);
    assert_int_equal(status(), NACK);

    start("");
    put("3E 10 00");
    put("3E 10 00");
    wait_ms(9990);
    assert_int_not_equal(status(), NACK);
    wait_ms(10);
    assert_int_equal(status(), NACK);
}

TEST(a_shutdown_threshold_above_the_cells_ends_the_session)
{
    start("");
    configure("53 90 AC 0D");
    assert_int_equal(status(), NACK);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(replays_the_direct_commands_of_the_guide),
        cmocka_unit_test(replays_the_subcommands_of_the_guide),
        cmocka_unit_test(replays_the_script_of_the_guide),
        cmocka_unit_test(replays_the_published_crcs),
        cmocka_unit_test(answers_before_it_has_measured),
        cmocka_unit_test(reading_the_length_steps_on),
        cmocka_unit_test(memory_is_written_only_in_config_update),
        cmocka_unit_test(a_write_that_a_glitch_put_outside_config_update_is_excused),
        cmocka_unit_test(writes_and_reads_follow_faults_and_behaviours),
        cmocka_unit_test(the_address_changes_on_exit_or_at_once),
        cmocka_unit_test(mode_changes_may_be_slow_or_time_out),
        cmocka_unit_test(keys_unseal_only_back_to_back),
        cmocka_unit_test(security_settings_last_until_the_power_goes),
        cmocka_unit_test(trim_is_each_chips_own_and_matters),
        cmocka_unit_test(otp_commands_and_undocumented_writes_are_violations),
        cmocka_unit_test(faults_show_in_the_readings),
        cmocka_unit_test(dead_drivers_and_balancing_stay_off),
        cmocka_unit_test(the_host_drives_the_fets_only_if_allowed),
        cmocka_unit_test(overvoltage_alerts_trips_and_recovers),
        cmocka_unit_test(a_hot_die_trips_and_stops_balancing),
        cmocka_unit_test(sleep_slows_the_readings),
        cmocka_unit_test(charge_is_counted),
        cmocka_unit_test(deepsleep_needs_two_commands_and_keeps_the_settings),
        cmocka_unit_test(shutdown_waits_stalls_and_ends_with_the_wake_line),
        cmocka_unit_test(a_shutdown_threshold_above_the_cells_ends_the_session),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
