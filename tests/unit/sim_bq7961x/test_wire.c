/* Pings, frames, addressing and registers. Frames given with their CRC are published ones. */
#include "lib/sim/bq7961x/model.h"
#include "tests/unit/sim_bq7961x/host.h"

static struct host board, *const h = &board;

TEST(answers_the_frames_of_the_data_sheet)
{
    start_board(h, 3, false, "");
    send_raw(h, "80 00 02 0F 0B C0 29");
    assert_answered_by(h, 12, "00");
    send_raw(h, "80 02 05 68 1F 5A 6F");
    assert_answered_by(h, 32, "02");
    send_raw(h, "A0 05 68 1F 5C 2D");
    assert_answered_by(h, 32, "02 01");
    send_raw(h, "C0 05 68 1F 42 2D");
    assert_answered_by(h, 32, "02 01 00");

    const char *const first_blocks[] = {"93 02 03 00 02 B7 78 BC B8 AE",
                                        "B3 03 00 02 B7 78 BC 0B D7", "D3 03 00 02 B7 78 BC 6B D1"};
    for (unsigned i = 0; i < 3; i++) {
        expect(h, first_blocks[i], "");
        command(h, "D3 03 52 7E 12 08 6F");
        for (unsigned device = 0; device < 3; device++)
            assert_int_equal(peek(h, device, PROG_STAT), device + i >= 2 ? 0x80 : 0);
    }

    command(h, "D0 03 43 55");
    expect(h, "B0 03 43 00 E7 D4", "");
    assert_int_equal(peek(h, 0, 0x0343), 0x55);
    assert_int_equal(peek(h, 1, 0x0343), 0x00);
    expect(h, "E0 03 09 80 C0 14", "");
    assert_int_equal(peek(h, 1, CONTROL1), 0x80); /* the base, at its DIR1_ADDR */
}

TEST(follows_the_published_addressing_of_a_chain)
{
    const char *const frames[] = {
        "D0 03 43 00 F9 D4", "D0 03 09 01 0F 74", "D0 03 06 00 CB 44",    "D0 03 06 01 0A 84",
        "D0 03 06 02 4A 85", "D0 03 08 02 4E E5", "90 00 03 08 00 13 DD", "90 02 03 08 03 52 64",
    };

    open_board(h, 3, false, "");
    ping(h, 2250, 34800);
    for (size_t i = 0; i < OTP_COUNT(frames); i++)
        expect(h, frames[i], "");
    send_raw(h, "C0 03 43 00 FD 14");
    assert_answered_by(h, 1, "02 01 00");

    assert_int_equal(peek(h, 0, 0x0530), 0x02);
    assert_int_equal(peek(h, 1, 0x0532), 0x10);
    assert_int_equal(peek(h, 2, 0x0532), 0x00);
    assert_int_equal(peek(h, 0, FAULT_SYS), 0x10);
    expect(h, "91 00 03 31 FF 7F 4D 01", "");
    assert_int_equal(peek(h, 0, 0x052D), 0x20); /* CUSTLDERR stays */
}

TEST(a_lone_chip_answers_broadcasts_once_it_is_the_top)
{
    open_board(h, 1, false, "");
    ping(h, 2250, 10000);
    expect(h, "D0 03 09 01 0F 74", "");
    expect(h, "D0 03 06 00 CB 44", "");
    expect(h, "C0 03 43 00 FD 14", "");
    expect(h, "90 00 03 08 01 D2 1D", "");
    expect(h, "C0 03 43 00 FD 14", "00 00 03 43 00 E5 30");
    bench_configure(&h->bench, "dummy_reads_unanswered");
    expect(h, "C0 03 43 00 FD 14", "");
}

TEST(a_blank_chip_has_address_1_until_addressed)
{
    open_board(h, 1, false, "");
    ping(h, 2250, 10000);
    poke(h, 1, DIR0_ADDR, 5);
    poke(h, 1, 0x0000, 6);
    assert_int_equal(peek(h, 1, DIR0_ADDR), 1);
    bench_configure(&h->bench, "blank_address_0");
    ping(h, 2250, 1000);
    assert_int_equal(peek(h, 0, DIR0_ADDR), 0);
}

TEST(devices_with_one_address_garble_each_other)
{
    open_board(h, 2, false, "");
    ping(h, 2250, 23200);
    assert_int_equal(peek(h, 1, PARTID), SILENT);
    assert_int_equal(h->reply_length, 7);
}

TEST(only_a_ping_of_the_right_width_wakes)
{
    const struct {
        int64_t low_us;
        const char *names;
        int part_id;
    } cases[] = {
        {275, "", SILENT},  {1999, "", SILENT},          {2000, "", 0x21},    {2500, "", 0x21},
        {2750, "", SILENT}, {2750, "loose_pings", 0x21}, {40000, "", SILENT},
    };

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        open_board(h, 1, false, cases[i].names);
        ping(h, cases[i].low_us, 9000);
        assert_int_equal(peek(h, 1, PARTID), SILENT);
        h->bench.now_us += 1000;
        assert_int_equal(peek(h, 1, PARTID), cases[i].part_id);
    }
}

TEST(the_wake_tone_takes_time_to_climb)
{
    open_board(h, 3, false, "");
    ping(h, 2250, 23200);
    auto_address(h);
    assert_int_equal(peek(h, 1, PARTID), 0x21);
    assert_int_equal(peek(h, 2, PARTID), SILENT);
}

TEST(sleep_keeps_registers_and_wake_does_not)
{
    start_board(h, 1, false, "");
    poke(h, 0, OV_THRESH, 0x25);
    poke(h, 0, CONTROL1, 0x04);
    assert_int_equal(peek(h, 0, OV_THRESH), SILENT);
    ping(h, 275, 230);
    assert_int_equal(peek(h, 0, OV_THRESH), 0x25);
    ping(h, 2250, 1000);
    assert_int_equal(peek(h, 1, OV_THRESH), 0x3F);
}

TEST(shutdown_and_hardware_reset_need_their_time_and_a_wake)
{
    const int64_t cases[][2] = {{7500, 20000}, {36000, 75000}};

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        start_board(h, 1, false, "");
        ping(h, cases[i][0], cases[i][1] - 3000);
        ping(h, 2250, 20000);
        assert_int_equal(peek(h, 1, PARTID), SILENT);
        ping(h, 2250, 10000);
        assert_int_equal(peek(h, 1, PARTID), 0x21);
    }
}

TEST(a_broken_frame_needs_comm_clear)
{
    const char *const stubs[] = {"80 00 05", "00"};

    for (size_t i = 0; i < OTP_COUNT(stubs); i++) {
        start_board(h, 1, false, "");
        send_raw(h, stubs[i]);
        assert_int_equal(peek(h, 0, PARTID), SILENT);
        assert_int_equal(peek(h, 0, PARTID), SILENT);
        ping(h, 18, 1);
        assert_int_equal(peek(h, 0, 0x0530) & 0x03, 0x03);
    }
}

TEST(a_frame_may_come_in_pieces)
{
    start_board(h, 1, false, "");
    expect(h, "80 00 05", "");
    expect(h, "1A 00 3E BF", "00 00 05 1A 00 3F 61");
}

TEST(the_bridge_has_its_own_ping_and_no_broadcast_read)
{
    open_board(h, 2, true, "");
    ping(h, 2250, 3500);
    expect(h, "80 00 20 01 00 25 84", "");
    wake_and_address(h);
    expect(h, "80 00 20 01 00 F1 E4", ""); /* a forum's frame, with a wrong CRC */
    send_raw(h, "80 00 20 01 00 25 84");
    assert_hex(h->reply, 5, "00 00 20 01 14");
    send_raw(h, "A0 05 68 1F 5C 2D");
    assert_answered_by(h, 32, "02 01");
    assert_truth(&h->bench, "violations", "[]");

    send_raw(h, "C0 03 43 00 FD 14");
    assert_hex(h->reply, 7, "00 00 00 00 00 00 00");
    assert_truth(&h->bench, "violations", "[\"broadcast_read_through_bridge\"]");
}

TEST(the_bridge_needs_two_wakes_after_a_shutdown_ping)
{
    start_board(h, 1, true, "bridge_other_conf");
    ping(h, 7500, 20000);
    ping(h, 2750, 3500);
    assert_int_equal(peek(h, 0, 0x2001), SILENT);
    ping(h, 2750, 3500);
    assert_int_equal(peek(h, 0, 0x2001), 0x54);
}

TEST(the_bridge_sleeps_and_obeys_broadcasts_unless_told_otherwise)
{
    for (int other = 0; other < 2; other++) {
        start_board(h, 1, true, other ? "bridge_never_sleeps" : "");
        h->bench.now_us += OTP_MS(60000);
        assert_int_equal(peek(h, 1, PARTID), other ? 0x21 : SILENT);

        start_board(h, 1, true, other ? "bridge_ignores_broadcast" : "");
        command(h, "D0 03 09 08");
        assert_int_equal(peek(h, 0, 0x2001), other ? 0x14 : SILENT);
    }
}

TEST(the_longest_chain_answers_whole)
{
    start_board(h, 63, true, "");
    assert_int_equal(command(h, "A0 00 00 7F"), 63 * 134);
    assert_int_equal(h->reply[1], 63);
}

TEST(a_broken_chain_hides_the_top_and_silences_the_stack)
{
    start_board(h, 3, false, "broken_chain");
    assert_int_equal(peek(h, 1, PARTID), 0x21);
    assert_int_equal(peek(h, 2, PARTID), SILENT);
    expect(h, "A0 05 68 1F 5C 2D", "");
}

TEST(a_soft_reset_resets_those_above)
{
    start_board(h, 3, false, "");
    command(h, "D0 00 09 25");
    poke(h, 1, CONTROL1, 0x02);
    h->bench.now_us += 5000;
    auto_address(h);
    for (unsigned device = 0; device < 3; device++)
        assert_int_equal(peek(h, device, OV_THRESH), device ? 0x3F : 0x25);
}

TEST(idle_lines_time_out)
{
    start_board(h, 1, false, "");
    poke(h, 0, COMM_TIMEOUT_CONF, 0x12);
    h->bench.now_us += OTP_MS(1900);
    assert_int_equal(peek(h, 0, FAULT_SYS), 0x14);
    h->bench.now_us += OTP_MS(2000);
    assert_int_equal(peek(h, 0, FAULT_SYS), SILENT);
    ping(h, 275, 230);
    assert_int_equal(peek(h, 0, FAULT_SYS), 0x1C);

    poke(h, 0, COMM_TIMEOUT_CONF, 0x09);
    h->bench.now_us += OTP_MS(100);
    ping(h, 275, 230);
    assert_int_equal(peek(h, 0, FAULT_SYS), SILENT);
}

TEST(multidrop_may_count_as_soon_as_it_is_written)
{
    start_board(h, 2, false, "");
    poke(h, 1, DEV_CONF, 0xF4);
    assert_int_equal(peek(h, 1, DEV_CONF), 0x74);
    bench_configure(&h->bench, "multidrop_at_once");
    poke(h, 1, DEV_CONF, 0x74);
    assert_int_equal(peek(h, 1, DEV_CONF), SILENT);
}

TEST(the_adcs_measure_once_started_and_settled)
{
    const struct {
        const char *names;
        int bat_mv, celsius;
    } cases[] = {{"", 24000, 27}, {"low_voltage hot", 10000, 70}, {"high_voltage", 84000, 27}};

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        start_board(h, 1, false, cases[i].names);
        command(h, "92 00 03 0D 06 00 06");
        assert_int_equal(peek_word(h, 0, 0x05B6), 0x8000);
        h->bench.now_us += 4000;
        assert_int_equal(peek(h, 0, 0x052C), 0x63);
        assert_in_range(peek_word(h, 0, 0x05B6) * 305 / 100, cases[i].bat_mv - 3,
                        cases[i].bat_mv + 3);
        assert_int_equal(peek_word(h, 0, 0x05AE), cases[i].celsius * 40);
        assert_in_range(peek_word(h, 0, 0x0586) * 19073 / 100000, cases[i].bat_mv / 16 - 2,
                        cases[i].bat_mv / 16 + 2);
    }
    poke(h, 0, 0x0003, 0x09);
    assert_int_equal(peek_word(h, 0, 0x0568), 0x8000);
    bench_configure(&h->bench, "no_dev_stat");
    assert_int_equal(peek(h, 0, 0x052C), 0);
}

TEST(each_part_has_its_id_cells_and_reserved_registers)
{
    const struct {
        const char *part;
        int id, cells;
    } cases[] = {{"bq79612", 2, 12}, {"bq79614", 1, 14}, {"bq79616", 0x21, 16},
                 {"bq79652", 6, 12}, {"bq79654", 5, 14}, {"bq79656", 4, 16}};

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        otp_autofree char *description = otp_format("{\"part\":\"%s\"}", cases[i].part);
        bench_open(&h->bench, &sim_bq7961x, description, 1, "active_cell_by_part");
        ping(h, 2250, 10000);
        assert_int_equal(peek(h, 1, PARTID), cases[i].id);
        assert_int_equal(peek(h, 1, 0x0003), cases[i].cells - 6);
        poke(h, 1, 0x001F, 0);
        assert_truth(&h->bench, "violations", i < 3 ? "[\"ti_register_written\"]" : "[]");
    }
}

TEST(each_chip_has_its_own_identity)
{
    start_board(h, 2, false, "");
    assert_int_not_equal(peek_word(h, 0, 0x0502), peek_word(h, 1, 0x0502));
    bench_configure(&h->bench, "shared_die_id a_step top_wrong_part top_test_mode");
    assert_int_equal(peek_word(h, 0, 0x0502), peek_word(h, 1, 0x0502));
    assert_int_equal(peek_word(h, 0, PARTID), 0x2111);
    assert_int_equal(peek_word(h, 1, PARTID), 0x0311);
    assert_int_equal(peek(h, 0, 0x0E00), 0);
    assert_int_equal(peek(h, 1, 0x0E00), 0x21);
}

TEST(bad_options_are_named)
{
    const char *const cases[][2] = {
        {"devices", "0"}, {"devices", "64"}, {"devices", "\"3\""}, {"bridge", "1"}};

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        struct otp_error error;
        json_auto_t *description =
            json_pack("{s:s, s:{s:o}}", "part", "bq79616", "options", cases[i][0],
                      json_loads(cases[i][1], JSON_DECODE_ANY, NULL));
        assert_false(sim_bq7961x.create(h->bench.state, description, 1, &error));
        assert_contains(error.message, cases[i][0]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(answers_the_frames_of_the_data_sheet),
        cmocka_unit_test(follows_the_published_addressing_of_a_chain),
        cmocka_unit_test(a_lone_chip_answers_broadcasts_once_it_is_the_top),
        cmocka_unit_test(a_blank_chip_has_address_1_until_addressed),
        cmocka_unit_test(devices_with_one_address_garble_each_other),
        cmocka_unit_test(only_a_ping_of_the_right_width_wakes),
        cmocka_unit_test(the_wake_tone_takes_time_to_climb),
        cmocka_unit_test(sleep_keeps_registers_and_wake_does_not),
        cmocka_unit_test(shutdown_and_hardware_reset_need_their_time_and_a_wake),
        cmocka_unit_test(a_broken_frame_needs_comm_clear),
        cmocka_unit_test(a_frame_may_come_in_pieces),
        cmocka_unit_test(the_bridge_has_its_own_ping_and_no_broadcast_read),
        cmocka_unit_test(the_bridge_needs_two_wakes_after_a_shutdown_ping),
        cmocka_unit_test(the_bridge_sleeps_and_obeys_broadcasts_unless_told_otherwise),
        cmocka_unit_test(the_longest_chain_answers_whole),
        cmocka_unit_test(a_broken_chain_hides_the_top_and_silences_the_stack),
        cmocka_unit_test(a_soft_reset_resets_those_above),
        cmocka_unit_test(idle_lines_time_out),
        cmocka_unit_test(multidrop_may_count_as_soon_as_it_is_written),
        cmocka_unit_test(the_adcs_measure_once_started_and_settled),
        cmocka_unit_test(each_part_has_its_id_cells_and_reserved_registers),
        cmocka_unit_test(each_chip_has_its_own_identity),
        cmocka_unit_test(bad_options_are_named),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
