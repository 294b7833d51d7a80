/* The simulated BQ769x2 and fixture on SPI. Each CRC is computed: none was captured from a chip. */
#include "tests/unit/sim/script.h"

#define WITH(members) "{'part':'bq76952','variant':'bq7695201'," members "}"
#define COMM_TYPE     "'Settings:Configuration:Comm Type':"

/* One field is written, and OTP_WR_CHECK has passed. */
#define READY                                                                                      \
    "spi_boot; frames BE 90 BF 00; ms 20; frames BE 61 BF 92; ms 1; "                              \
    "frames C0 8C E0 80 E1 05 BE A0 BF 00; ms 1; "

TEST(replies_come_one_frame_late)
{
    play_on(SPI_01, "spi_boot; spi E6 82 BA = FF FF 00; spi E7 F0 F6 = E6 82 BA; "
                    "spi 12 FF 8E = E7 F0 F6; spi 12 00 7D = 12 8C D0; spi 13 FF 9B = 12 8C D0; "
                    "spi 67 FF 6D = 13 81 E6; spi 12 FF 8E = 67 F0 40; truth violations = []");
}

TEST(a_subcommand_reads_busy_and_then_its_result)
{
    play_on(SPI_01, "spi_boot; spi BE 01 9E = FF FF 00; spi BF 00 8C = BE 01 9E; "
                    "spi 3E FF DC = BF 00 8C; spi 3F FF C9 = 3E FF DC; spi 3E FF DC = 3F FF C9; "
                    "spi 3F FF C9 = 3E 01 28; spi 61 FF 13 = 3F 00 3A; spi 40 FF A8 = 61 06 F2; "
                    "spi 41 FF BD = 40 95 B9; spi 60 FF 06 = 41 76 0B; spi 12 FF 8E = 60 F3 22");
}

TEST(a_write_takes_effect_with_its_length)
{
    play_on(SPI_01, "spi_boot; frames BE 90 BF 00; ms 20; spi BE 80 10 = BF 00 8C; "
                    "spi BF 91 72 = BE 80 10; spi C0 7A 8C = BF 91 72; spi C1 30 68 = C0 7A 8C; "
                    "spi E0 44 98 = C1 30 68; spi E1 06 44 = E0 44 98; frames BE 80 BF 91; ms 1; "
                    "frames 40 FF; spi 12 FF 8E = 40 7A 3A");
}

TEST(the_keys_unseal_it_and_come_back_in_the_echoes)
{
    play_on(SPI_01, "spi_boot; frames BE 30 BF 00; ms 1; spi BE 14 F5 = BF 00 8C; "
                    "spi BF 04 90 = BE 14 F5; spi BE 72 C0 = BF 04 90; spi BF 36 0E = BE 72 C0; "
                    "spi 13 FF 9B = BF 36 0E; spi 12 FF 8E = 13 82 EF");
}

TEST(a_burn_needs_each_frame_once)
{
    play_on(SPI_01, READY "spi BE A1 F7 = BF 00 8C; spi BF 00 8C = BE A1 F7; ms 100; "
                          "spi 40 FF A8 = BF 00 8C; spi 12 FF 8E = 40 80 D2; truth otp_writes = 1; "
                          "truth burns_sent = 1; truth violations = []; "
                          "truth otp/Settings:Protection:Enabled Protections A = 140");
}

TEST(a_repeated_frame_is_a_second_burn)
{
    play_on(SPI_01, READY
            "frames BE A1 BF 00 BF 00; truth burns_sent = 2; "
            "truth violations = ['second_otp_write','traffic_in_quiet_time','repeated_start']");
    play_on(WITH("'behaviours':['start_needs_low_byte']"),
            READY "frames BE A1 BF 00; ms 100; frames BF 00; truth burns_sent = 2; "
                  "truth burn_commands = 1; truth violations = ['repeated_start']");
}

TEST(a_burn_counts_as_sent_whether_it_arrives_or_not)
{
    play_on(WITH("'inject':[{'at':'burn','fault':'nack'}]"),
            READY "frames BE A1; spi BF 00 8C = FF FF FF; truth burns_sent = 1; "
                  "truth burn_commands = 0; frames BF 00; truth burns_sent = 2");
    play_on(WITH("'inject':[{'at':'burn','fault':'flip_write','bit':3}]"),
            READY "frames BE A1 BF 00; spi 12 FF 8E = FF FF AA; truth burns_sent = 1; "
                  "truth burn_commands = 0");
    play_on(WITH("'faults':['lost_ack']"),
            READY "frames BE A1 BF 00 = timeout; truth burns_sent = 1; truth otp_writes = 1");
    play_on(WITH("'faults':['absent']"), "spi_boot; frames BE A1 BF 00; truth burns_sent = 1");
    play_on("{'inject':[{'at':'burn','fault':'nack'}]}",
            "boot; enter; do 00A0; send 00A1 = nack; truth burns_sent = 1; send 00A1; "
            "truth burns_sent = 2; truth burn_commands = 1");
    play_on("{'crc':true}",
            "write 3E A1 E3 00 00 = nack; truth burns_sent = 1; boot; write 3E A1 E3 00 00; "
            "truth burns_sent = 2; truth burn_commands = 1");
    play_on("{}", "boot; enter; set 92A1 00; get 91A1 1 = 00; truth burns_sent = 0");
}

TEST(a_lost_low_byte_runs_the_old_one)
{
    play_on(SPI_01,
            READY "frames BE A1 BF 00; ms 100; put {'inject':[{'at':0,'fault':'nack'}]}; "
                  "frames BE 01 BF 00; truth otp_writes = 2; truth stray_burn_commands = 1; "
                  "truth burns_sent = 1");
}

TEST(the_burn_has_each_of_its_replies)
{
    play_on(WITH("'behaviours':['slow_otp_write']"),
            READY "frames BE A1 BF 00; ms 100; frames 12 FF; spi 12 FF 8E = 12 FF 8E");
    play_on(WITH("'behaviours':['slow_otp_write','burn_nacks']"),
            READY "frames BE A1 BF 00; ms 100; frames 12 FF; spi 12 FF 8E = FF FF FF");
    play_on(WITH("'behaviours':['slow_otp_write','burn_stretches']"),
            READY "frames BE A1 BF 00; ms 100; frames 12 FF; spi 12 FF 8E = FF FF 00");
}

TEST(the_oscillator_takes_time_to_start)
{
    play_on(SPI_01,
            "switch on; boot; spi 12 FF 8E = FF FF FF; ms 4; spi 12 FF 8E = FF FF FF; us 300; "
            "spi 12 FF 8E = FF FF 00; ms 999; spi 12 FF 8E = 12 8C D0; ms 1000; "
            "spi 12 FF 8E = FF FF FF; spi 12 FF 8E = 12 8C D0; spi FF AA 88 = 12 8C D0; "
            "spi 12 FF 8E = FF FF FF; spi 12 FF 8E = FF AA 88");
    play_on(WITH("'behaviours':['oscillator_stops_early']"),
            "spi_boot; frames BE 90 BF 00; ms 20; frames 12 FF; frames BE 3D BF 92; ms 1; "
            "frames C0 03 E0 2D E1 05 12 FF; ms 2900; spi 12 FF 8E = not FF FF FF; ms 3000; "
            "spi 12 FF 8E = FF FF FF");
}

TEST(a_bad_crc_is_told_in_the_next_frame)
{
    play_on(SPI_01, "spi_boot; frames 12 FF; spi E6 82 BB = 12 8C D0; spi 66 FF 78 = FF FF AA; "
                    "spi 12 FF 8E = 66 00 8B");
}

TEST(frames_need_a_gap)
{
    play_on(SPI_01, "spi_boot; frame 12 FF 8E = FF FF 00; us 50; frame 12 FF 8E = 12 8C D0; "
                    "truth violations = []; us 49; frame 12 FF 8E = FF FF 00; "
                    "truth violations = ['spi_gap_too_short']");
}

TEST(without_crc_a_frame_has_16_bits)
{
    play_on(HOLDING(COMM_TYPE "15"),
            "spi_boot; spi 12 FF = FF FF; spi 13 FF = 12 8C; spi 12 FF 8E = 13 81 FF; "
            "spi 12 FF = FF FF");
}

TEST(each_variant_starts_on_its_own_bus)
{
    play_on("{}", "spi_boot; spi 12 FF 8E = FF FF FF");
    play_on("{'part':'bq76942','variant':'bq7694201'}",
            "boot; status 0300 = nack; spi_boot; frames BE 36 BF 92; ms 1; frames 40 FF; "
            "spi 12 FF 8E = 40 00 5B");
    play_on("{'part':'bq76952','variant':'bq7695203'}",
            "boot; status 0300 = nack; spi_boot; frames BE 36 BF 92; ms 1; frames 40 FF; "
            "spi 12 FF 8E = 40 0F 76");
    play_on("{'part':'bq76972','variant':'bq7697204'}",
            "boot; status 0300 = nack; spi_boot; frames BE 36 BF 92; ms 1; frames 40 FF; "
            "spi 12 FF 8E = 40 0D 78");
    play_on("{'part':'bq76922','variant':'bq7692201'}", "spi_boot; spi 12 FF 8E = FF FF FF");
}

TEST(a_swap_changes_the_bus_until_the_reset)
{
    play_on("{}",
            "boot; enter; set 9239 10; send 29BC; status 0300 = nack; spi_boot; frames 13 FF; "
            "spi 12 FF 8E = 13 01 6F; switch off; cycle; status 0300 = 0100; "
            "truth violations = []");
    play_on(SPI_01, "spi_boot; frames BE E7 BF 29; switch off; ms 1; get 9239 1 = 08; "
                    "truth violations = []; enter; burn = 80; truth violations = ['comm_swap']");
    play_on("{}", "boot; do 7C40; status 0300 = nack; truth violations = ['comm_swap']");
}

TEST(a_burnt_bus_begins_at_the_reset)
{
    play_on("{'behaviours':['link_changes_on_exit']}",
            "boot; enter; set 9239 10; burn = 80; exit; status 0300 = 0100; cycle; "
            "status 0300 = nack; spi_boot; spi 12 FF 8E = FF FF 00");
}

TEST(miso_follows_reg1_only_after_a_swap)
{
    play_on(SPI_04,
            "fixture {'miso_needs_3v3':true}; spi_boot; spi 12 FF 8E = 00 00 00; "
            "frames BE 90 BF 00; ms 20; frames BE 3C BF 92; ms 1; frames C0 60 E0 D1 E1 05; "
            "spi 12 FF 8E = 00 00 00; frames BE BC BF 29 12 FF 13 FF; spi 12 FF 8E = 13 01 6F");
    play_on(HOLDING(COMM_TYPE "16,'Settings:Configuration:SPI Configuration':96"),
            "spi_boot; spi 12 FF 8E = 00 00 00; truth miso_mv = 0");
}

TEST(spi_must_not_drive_a_thermistor_pin)
{
    play_on(HOLDING("'Settings:Configuration:HDQ Pin Config':7"),
            "spi_boot; truth violations = []; switch off; status 0300 = 0100; spi_boot; "
            "truth violations = ['spi_on_analog_pin']");
}

TEST(miso_can_be_stuck_or_shorted)
{
    play_on(WITH("'faults':['miso_stuck_high']"),
            "spi_boot; frames 13 FF; spi 12 FF 8E = FF FF FF");
    play_on(WITH("'faults':['miso_stuck_low']"), "spi_boot; frames 13 FF; spi 12 FF 8E = 00 00 00");
    play_on(WITH("'faults':['mosi_shorted_to_miso']"),
            "spi_boot; frames 13 FF; spi 12 FF 8E = 12 FF 8E");
    play_on(WITH("'faults':['shorted_bus']"), "spi_boot; frames 13 FF; spi 12 FF 8E = 00 00 00");
    play_on(WITH("'faults':['absent']"), "spi_boot; frames 13 FF; spi 12 FF 8E = FF FF FF");
    play_on(WITH("'faults':['miso_stuck_low']"), READY "frames BE A1 BF 00; truth otp_writes = 1");
    play_on(WITH("'faults':['absent']"),
            "fixture {'pull_ups':'switched'}; switch on; spi 12 FF 8E = 00 00 00");
    play_on(WITH("'faults':['adapter_gone']"), "spi 12 FF 8E = fault");
}

TEST(one_frame_can_be_spoilt)
{
    play_on(WITH("'inject':[{'at':2,'fault':'nack'}]"),
            "spi_boot; frames 12 FF; spi 13 FF 9B = FF FF FF; spi 12 FF 8E = 12 8C D0");
    play_on(WITH("'inject':[{'at':2,'fault':'lost_ack'}]"),
            "spi_boot; frames 12 FF; spi 13 FF 9B = timeout; spi 12 FF 8E = 13 81 E6");
    play_on(WITH("'inject':[{'at':2,'fault':'partial','bit':2}]"),
            "spi_boot; frames 12 FF; spi 13 FF 9B = 12 8C FF; spi 12 FF 8E = FF FF AA");
    play_on(WITH("'inject':[{'at':2,'fault':'flip_write','bit':9}]"),
            "spi_boot; frames 12 FF; spi 13 FF 9B = 12 8C D0; spi 12 FF 8E = FF FF AA");
    play_on(WITH("'inject':[{'at':2,'fault':'flip_read','bit':9}]"),
            "spi_boot; frames 12 FF; spi 13 FF 9B = 12 8E D0; spi 12 FF 8E = 13 81 E6");
    play_on(WITH("'inject':[{'at':2,'fault':'timeout'}]"),
            "spi_boot; frames 12 FF; spi 13 FF 9B = timeout; spi 12 FF 8E = 12 8C D0");
    play_on(WITH("'inject':[{'at':2,'fault':'stuck_bus'}]"),
            "spi_boot; frames 12 FF; spi 13 FF 9B = timeout; spi 12 FF 8E = 00 00 00");
    play_on(WITH("'inject':[{'at':2,'fault':'chip_reset'}]"),
            "spi_boot; frames 12 FF; spi 13 FF 9B = 12 8C D0; spi 12 FF 8E = FF FF FF");
}

TEST(the_switch_takes_time)
{
    play_on(SPI_01, "fixture {'spi_switch_ms':5}; spi_boot; frames 12 FF; switch off; "
                    "spi 12 FF 8E = FF FF FF; switch on; ms 4; spi 12 FF 8E = FF FF FF; ms 1; "
                    "spi 12 FF 8E = 12 8C D0");
    play_on("{}",
            "fixture {'spi_switch_ms':5}; boot; switch on; status 0300 = nack; switch off; ms 4; "
            "status 0300 = nack; ms 1; status 0300 = 0100");
    play_on(SPI_01,
            "fixture {'no_spi_switch':true}; boot; frames 12 FF; ms 5; spi 12 FF 8E = FF FF 00");
}

TEST(a_frame_takes_the_time_of_its_bits)
{
    play_on(SPI_01,
            "frame 12 FF 8E = FF FF FF; now = 48; fixture {'spi_khz':2000}; frame 12 FF = FF FF; "
            "now = 56; fixture {'spi_khz':2001} = bad_request");
}

TEST(a_slot_can_lack_a_bus)
{
    struct sim_options options = {.slots = 1, .virtual_clock = true};
    struct host host = {.world = sim_world_open(&options, NULL), .serial = "A"};
    const struct otp_fixture *fixture = sim_world_fixture(host.world, 0);

    assert_true(fixture->i2c && fixture->spi && fixture->spi_switch);
    play(&host, "fixture {'no_spi':true}");
    assert_true(fixture->i2c && !fixture->spi && !fixture->spi_switch);
    play(&host, "fixture {'no_i2c':true}");
    assert_true(!fixture->i2c && fixture->spi && !fixture->spi_switch);

    play(&host, "insert {'part':'bq76952','variant':'bq7695203'}; boot; frames 12 FF; ms 5; "
                "spi 12 FF 8E = FF FF 00");
    sim_world_close(host.world);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(replies_come_one_frame_late),
        cmocka_unit_test(a_subcommand_reads_busy_and_then_its_result),
        cmocka_unit_test(a_write_takes_effect_with_its_length),
        cmocka_unit_test(the_keys_unseal_it_and_come_back_in_the_echoes),
        cmocka_unit_test(a_burn_needs_each_frame_once),
        cmocka_unit_test(a_repeated_frame_is_a_second_burn),
        cmocka_unit_test(a_burn_counts_as_sent_whether_it_arrives_or_not),
        cmocka_unit_test(a_lost_low_byte_runs_the_old_one),
        cmocka_unit_test(the_burn_has_each_of_its_replies),
        cmocka_unit_test(the_oscillator_takes_time_to_start),
        cmocka_unit_test(a_bad_crc_is_told_in_the_next_frame),
        cmocka_unit_test(frames_need_a_gap),
        cmocka_unit_test(without_crc_a_frame_has_16_bits),
        cmocka_unit_test(each_variant_starts_on_its_own_bus),
        cmocka_unit_test(a_swap_changes_the_bus_until_the_reset),
        cmocka_unit_test(a_burnt_bus_begins_at_the_reset),
        cmocka_unit_test(miso_follows_reg1_only_after_a_swap),
        cmocka_unit_test(spi_must_not_drive_a_thermistor_pin),
        cmocka_unit_test(miso_can_be_stuck_or_shorted),
        cmocka_unit_test(one_frame_can_be_spoilt),
        cmocka_unit_test(the_switch_takes_time),
        cmocka_unit_test(a_frame_takes_the_time_of_its_bits),
        cmocka_unit_test(a_slot_can_lack_a_bus),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
