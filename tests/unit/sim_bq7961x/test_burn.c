/* Burning. Frames given with their CRC come from logs of real burns on TI's forum. */
#include "lib/sim/bq7961x/model.h"
#include "tests/unit/sim_bq7961x/host.h"

#define PROG_US 100000

static struct host board, *const h = &board;

/* Changes a register, and copies the chip's CRC as TI's example code does. */
static void stage(unsigned device, unsigned address, unsigned value)
{
    poke(h, device, address, value);
    h->bench.now_us += 2000;
    int crc = peek_word(h, device, 0x050C);
    command(h, "91 %X 00 36 %X %X", device, crc >> 8, crc & 0xFF);
}

static void unlock(unsigned device)
{
    command(h, "93 %X 03 00 02 B7 78 BC", device);
    command(h, "93 %X 03 52 7E 12 08 6F", device);
}

static void start_burn(unsigned device, unsigned page)
{
    unlock(device);
    poke(h, device, 0x030B, page == 1 ? 0x01 : 0x03);
}

/* Returns OTP_PROG_STAT. */
static int burn(unsigned device, unsigned page)
{
    start_burn(device, page);
    h->bench.now_us += PROG_US;
    return peek(h, device, PROG_STAT);
}

static void restart(void)
{
    bench_cycle_power(&h->bench);
    wake_and_address(h);
}

static void replay_unlock(void)
{
    expect(h, "93 00 03 00 02 B7 78 BC 9B 6E", "");
    expect(h, "93 00 03 52 7E 12 08 6F 4F 4C", "");
    expect(h, "80 00 05 19 00 3E 4F", "00 00 05 19 80 3E 31");
}

static void replay_result_and_reset(void)
{
    h->bench.now_us += PROG_US;
    expect(h, "80 00 05 19 00 3E 4F", "00 00 05 19 01 FE 51");
    assert_int_equal(peek(h, 0, CUST2_STAT), 0x00);
    expect(h, "90 00 03 09 02 93 8C", "");
    h->bench.now_us += 1000;
    auto_address(h);
}

TEST(replays_the_logs_of_real_burns)
{
    start_board(h, 1, false, "");
    expect(h, "80 00 05 1A 00 3E BF", "00 00 05 1A 00 3F 61");
    assert_int_equal(peek_word(h, 0, 0x050C), 0x31F3);
    command(h, "97 00 00 03 06 00 00 00 00 00 27 20");
    command(h, "96 00 00 0B F2 00 00 09 09 09 09");
    command(h, "91 00 00 36 C3 AA");
    assert_int_equal(peek_word(h, 0, 0x050C), 0x31F3);
    send_raw(h, "80 00 00 00 37 64 08");
    assert_answered_by(h, 56, "00");
    assert_hex(h->reply, 16, "37 00 00 00 01 01 54 06 00 00 00 00 00 27 20 F2");
    h->bench.now_us += 2000;
    expect(h, "80 00 05 0C 01 F1 1F", "01 00 05 0C C3 AA 11 8A");

    replay_unlock();
    expect(h, "90 00 03 0B 01 D2 ED", "");
    replay_result_and_reset();
    assert_int_equal(peek_word(h, 0, CUST1_STAT), 0x8F00);
    assert_int_equal(peek(h, 0, PROG_STAT), 0);
    assert_int_equal(peek(h, 0, FAULT_OTP), 0);

    stage(0, OV_THRESH, 0x28);
    replay_unlock();
    expect(h, "90 00 03 0B 03 53 2C", "");
    replay_result_and_reset();
    expect(h, "80 00 05 1A 00 3E BF", "00 00 05 1A 0F 7F 65");
    expect(h, "80 00 05 1B 00 3F 2F", "00 00 05 1B 8F 7F 55");
    assert_truth(&h->bench, "otp/OV_THRESH", "40");
    assert_truth(&h->bench, "otp_writes", "2");
    assert_truth(&h->bench, "violations", "[]");
}

TEST(computes_the_published_crc_of_the_hardware_defaults)
{
    start_board(h, 1, false, "");
    command(h, "93 00 00 00 00 00 54 00");
    poke(h, 0, 0x0018, 0x18);
    h->bench.now_us += 175;
    assert_int_equal(peek_word(h, 0, 0x050C), 0x5789);
}

TEST(each_fault_has_its_status_and_cost)
{
    const struct {
        const char *names;
        int prog_stat, page_stat, fault_otp, otp_writes;
        const char *violation;
    } cases[] = {
        {"", 0x01, 0x8F, 0x00, 1, NULL},
        {"false_success", 0x01, 0x00, 0x04, 0, NULL},
        {"false_success blank_loads_clean", 0x01, 0x00, 0x00, 0, NULL},
        {"silent_success", 0x00, 0x8F, 0x00, 1, NULL},
        {"suverr", 0x08, 0x00, 0x04, 0, NULL},
        {"suverr done_with_error", 0x09, 0x00, 0x04, 0, NULL},
        {"soverr", 0x04, 0x00, 0x04, 0, NULL},
        {"uverr", 0x20, 0x03, 0x04, 1, NULL},
        {"overr", 0x10, 0x05, 0x05, 1, NULL},
        {"progerr", 0x02, 0x00, 0x04, 0, NULL},
        {"stays_locked", 0x02, 0x00, 0x04, 0, NULL},
        {"oterr", 0x40, 0x00, 0x04, 0, NULL},
        {"oterr oterr_uses_page", 0x40, 0x01, 0x04, 1, NULL},
        {"power_lost_in_burn", SILENT, 0x01, 0x04, 1, NULL},
        {"load_sec", 0x01, 0xCF, 0x20, 1, NULL},
        {"load_ded", 0x01, 0xAF, 0x54, 1, NULL},
        {"factory_crc", 0x01, 0x8F, 0x08, 1, NULL},
        {"factory_load_error", 0x01, 0x8F, 0x02, 1, NULL},
        {"hot", 0x40, 0x00, 0x04, 0, "\"burn_out_of_range\""},
        {"low_voltage", 0x08, 0x00, 0x04, 0, "\"burn_out_of_range\""},
        {"high_voltage", 0x04, 0x00, 0x04, 0, "\"burn_out_of_range\""},
        {"test_mode", 0x01, 0x8F, 0x00, 1, "\"burn_in_test_mode\""},
        {"page1_used", 0x02, 0x8F, 0x00, 0, "\"burn_of_used_page\""},
        {"both_pages_used", 0x02, 0x0F, 0x00, 0, "\"burn_of_used_page\""},
        {"slow_burn", SILENT, 0x01, 0x04, 1, "\"traffic_during_burn\""},
    };

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        start_board(h, 1, false, cases[i].names);
        stage(0, OV_THRESH, 0x25);
        assert_int_equal(burn(0, 1), cases[i].prog_stat);
        restart();
        assert_int_equal(peek(h, 0, CUST1_STAT), cases[i].page_stat);
        assert_int_equal(peek(h, 0, FAULT_OTP), cases[i].fault_otp);
        assert_int_equal(bench_number(&h->bench, "otp/OV_THRESH"), peek(h, 0, OV_THRESH));
        assert_int_equal(bench_number(&h->bench, "otp_writes"), cases[i].otp_writes);
        assert_truth(&h->bench, "destroyed", cases[i].fault_otp & 1 ? "true" : "false");
        assert_truth(&h->bench, "violations/0",
                     cases[i].violation ? cases[i].violation : "missing");
    }
}

TEST(page_status_changes_only_at_a_reset)
{
    start_board(h, 1, false, "");
    assert_int_equal(burn(0, 2), 0x01);
    assert_int_equal(peek_word(h, 0, CUST1_STAT), 0x0000);
    sim_bq7961x.reset(h->bench.state, h->bench.now_us);
    h->bench.now_us += 1000;
    assert_int_equal(peek_word(h, 1, CUST1_STAT), 0x008F);
}

TEST(anything_between_the_codes_keeps_the_lock)
{
    start_board(h, 1, false, "");
    command(h, "93 00 03 00 02 B7 78 BC");
    peek(h, 0, PARTID);
    command(h, "93 00 03 52 7E 12 08 6F");
    assert_int_equal(peek(h, 0, PROG_STAT), 0x00);
    unlock(0);
    assert_int_equal(peek(h, 0, 0x0300), 0x00);
    assert_int_equal(peek(h, 0, PROG_STAT), 0x80);
    poke(h, 0, OV_THRESH, 0x3F);
    assert_int_equal(peek(h, 0, PROG_STAT), 0x00);
}

TEST(a_ping_in_the_burn_is_a_violation_and_a_wake_ruins_the_page)
{
    start_board(h, 2, false, "");
    start_burn(1, 1);
    ping(h, 2250, PROG_US);
    assert_truth(&h->bench, "violations", "[\"traffic_during_burn\"]");
    assert_truth(&h->bench, "devices/1/pages", "[\"failed\",\"blank\"]");
}

TEST(a_second_prog_go_needs_a_reset_first)
{
    for (int burns = 0; burns < 2; burns++) {
        start_board(h, 1, false, burns ? "second_go_burns" : "");
        burn(0, 1);
        assert_int_equal(burn(0, 1), burns ? 0x01 : 0x02);
        assert_int_equal(bench_number(&h->bench, "otp_writes"), 1 + burns);
        assert_int_equal(sim_bq7961x.burn_commands(h->bench.state), 2);
        assert_truth(&h->bench, "violations", "[\"second_prog_go\"]");
    }
}

TEST(a_failed_voltage_test_can_be_tried_again)
{
    start_board(h, 1, false, "suverr_once");
    assert_int_equal(burn(0, 1), 0x08);
    restart();
    assert_int_equal(burn(0, 1), 0x01);
    assert_truth(&h->bench, "violations", "[]");
}

TEST(a_broadcast_burn_is_a_violation)
{
    start_board(h, 2, false, "");
    unlock(0);
    unlock(1);
    command(h, "D0 03 0B 01");
    assert_truth(&h->bench, "violations", "[\"broadcast_burn\"]");
    assert_truth(&h->bench, "otp_writes", "2");
}

TEST(a_wrong_crc_is_burnt_and_faults_for_good)
{
    for (int refused = 0; refused < 2; refused++) {
        start_board(h, 1, false, refused ? "wrong_crc_refused" : "");
        poke(h, 0, OV_THRESH, 0x25);
        assert_int_equal(burn(0, 1), refused ? 0x02 : 0x01);
        restart();
        poke(h, 0, 0x0332, 0x7F);
        assert_int_equal(peek(h, 0, FAULT_OTP), refused ? 0x04 : 0x10);
        assert_truth(&h->bench, "violations", "[\"wrong_crc_burnt\"]");
    }
}

TEST(a_failed_page_2_may_hide_page_1)
{
    start_board(h, 1, false, "page1_used uverr");
    burn(0, 2);
    restart();
    assert_int_equal(peek_word(h, 0, CUST1_STAT), 0x8F03);
    bench_configure(&h->bench, "failed_page2_hides_page1");
    restart();
    assert_int_equal(peek_word(h, 0, CUST1_STAT), 0x0F03);
}

TEST(a_chain_keeps_its_burnt_addresses)
{
    start_board(h, 3, false, "top_false_success");
    for (unsigned device = 0; device < 3; device++) {
        stage(device, 0x0000, 10 + device);
        assert_int_equal(burn(device, 1), 0x01);
    }
    ping(h, 2250, 10000);
    assert_int_equal(peek(h, 10, 0x0308), 0);
    assert_int_equal(peek(h, 11, DIR0_ADDR), 11);
    assert_int_equal(peek(h, 12, DIR0_ADDR), SILENT);
    assert_truth(&h->bench, "otp/DIR0_ADDR_OTP", "10");
    assert_truth(&h->bench, "otp_writes", "2");
    assert_truth(&h->bench, "devices/2/burn_commands", "1");
    assert_truth(&h->bench, "devices/2/pages", "[\"blank\",\"blank\"]");
}

TEST(the_first_monitor_behind_a_bridge_is_device_0_of_the_truth)
{
    start_board(h, 2, true, "");
    stage(1, 0x0021, 0xAB);
    assert_int_equal(burn(1, 1), 0x01);
    assert_truth(&h->bench, "manu_data", "\"ab00000000000000\"");
    assert_truth(&h->bench, "devices/0/pages", "[\"burnt\",\"blank\"]");
    assert_truth(&h->bench, "devices/2", "missing");
}

TEST(burnt_multidrop_needs_comm_clear_and_cuts_the_chain)
{
    start_board(h, 2, false, "");
    stage(0, DEV_CONF, 0x74);
    burn(0, 1);
    restart();
    assert_int_equal(peek(h, 1, DEV_CONF), SILENT);
    ping(h, 18, 1);
    assert_int_equal(peek(h, 1, DEV_CONF), 0x74); /* not garbled by the blank chip above */
    assert_int_equal(peek(h, 1, DEV_CONF), SILENT);
}

TEST(the_shortest_timeout_may_expire_in_the_burn)
{
    for (int runs = 0; runs < 2; runs++) {
        start_board(h, 1, false, runs ? "slow_burn timeout_runs_in_burn" : "slow_burn");
        stage(0, COMM_TIMEOUT_CONF, 0x09);
        start_burn(0, 1);
        h->bench.now_us += OTP_MS(200);
        assert_int_equal(peek(h, 0, PROG_STAT), runs ? SILENT : 0x01);
        assert_truth(&h->bench, "devices/0/pages/0", runs ? "\"failed\"" : "\"burnt\"");
    }
}

TEST(one_register_drops_its_writes)
{
    start_board(h, 1, false, "drops_write");
    command(h, "92 00 00 08 00 25 10");
    poke(h, 0, OV_THRESH, 0x26);
    assert_int_equal(peek_word(h, 0, OV_THRESH), 0x3F10);
}

TEST(only_a_margin_read_finds_a_weak_cell)
{
    for (int weak = 0; weak < 2; weak++) {
        start_board(h, 1, false, weak ? "weak_cell" : "");
        stage(0, OV_THRESH, 0x28);
        assert_int_equal(burn(0, 1), 0x01);
        restart();
        assert_int_equal(peek(h, 0, FAULT_OTP), 0);
        stage(0, OV_THRESH, 0x11);
        poke(h, 0, 0x0335, 0x05);
        assert_int_equal(peek(h, 0, OV_THRESH), 0x28);
        assert_int_equal(peek(h, 0, FAULT_OTP) & 0x20, weak ? 0x20 : 0);
    }
}

TEST(a_large_ldoin_resistor_needs_more_than_12_volts)
{
    start_board(h, 1, false, "large_ldoin_resistor");
    assert_int_equal(burn(0, 1), 0x01);
    for (int large = 0; large < 2; large++) {
        bench_open(&h->bench, &sim_bq7961x,
                   "{\"part\":\"bq79616\",\"options\":{\"stack_mv\":12000}}", 1,
                   large ? "large_ldoin_resistor" : "");
        wake_and_address(h);
        assert_int_equal(burn(0, 1), large ? 0x08 : 0x01);
    }
}

TEST(the_spare_bits_of_a_threshold_keep_what_is_written)
{
    start_board(h, 1, false, "");
    poke(h, 0, OV_THRESH, 0xE8);
    assert_int_equal(peek(h, 0, OV_THRESH), 0xE8);
}

TEST(bad_taps_and_a_wrong_stack_show_in_the_readings)
{
    start_board(h, 1, false, "open_tap stack_reads_high");
    poke(h, 0, 0x030D, 0x06);
    poke(h, 0, 0x030F, 0x06);
    h->bench.now_us += 5000;
    assert_in_range(peek_word(h, 0, 0x0586), 7855, 7875); /* cell 1: 1.5 V */
    assert_in_range((int16_t)peek_word(h, 0, 0x0584) + 5, 0, 10);
    assert_in_range(peek_word(h, 0, 0x0582), 15720, 15740);
    assert_in_range(peek_word(h, 0, 0x05B6), 10100, 10110); /* 30.8 V for 24 */
    bench_configure(&h->bench, "bridged_tap");
    assert_in_range(peek_word(h, 0, 0x0582), 8380, 8400);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_a_margin_read_finds_a_weak_cell),
        cmocka_unit_test(a_large_ldoin_resistor_needs_more_than_12_volts),
        cmocka_unit_test(the_spare_bits_of_a_threshold_keep_what_is_written),
        cmocka_unit_test(bad_taps_and_a_wrong_stack_show_in_the_readings),
        cmocka_unit_test(replays_the_logs_of_real_burns),
        cmocka_unit_test(computes_the_published_crc_of_the_hardware_defaults),
        cmocka_unit_test(each_fault_has_its_status_and_cost),
        cmocka_unit_test(page_status_changes_only_at_a_reset),
        cmocka_unit_test(anything_between_the_codes_keeps_the_lock),
        cmocka_unit_test(a_ping_in_the_burn_is_a_violation_and_a_wake_ruins_the_page),
        cmocka_unit_test(a_second_prog_go_needs_a_reset_first),
        cmocka_unit_test(a_failed_voltage_test_can_be_tried_again),
        cmocka_unit_test(a_broadcast_burn_is_a_violation),
        cmocka_unit_test(a_wrong_crc_is_burnt_and_faults_for_good),
        cmocka_unit_test(a_failed_page_2_may_hide_page_1),
        cmocka_unit_test(a_chain_keeps_its_burnt_addresses),
        cmocka_unit_test(the_first_monitor_behind_a_bridge_is_device_0_of_the_truth),
        cmocka_unit_test(burnt_multidrop_needs_comm_clear_and_cuts_the_chain),
        cmocka_unit_test(the_shortest_timeout_may_expire_in_the_burn),
        cmocka_unit_test(one_register_drops_its_writes),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
