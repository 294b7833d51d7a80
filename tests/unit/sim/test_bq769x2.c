/* The BQ769x2 model against TI's published bytes, a real chip's logs and its manual, SLUUBY2B. */
#include "tests/unit/sim/script.h"

#define PLAIN    "{}"
#define WITH_CRC "{'crc':true}"

#define SUV_BLOWS_FUSE                                                                             \
    "'Settings:Permanent Failure:Enabled PF A':1,'Settings:Protection:Protection "                 \
    "Configuration':18"
#define SUV_IS_SAVED                                                                               \
    "'Settings:Permanent Failure:Enabled PF A':1,'Settings:Protection:Protection "                 \
    "Configuration':34,"                                                                           \
    "'Settings:Manufacturing:Mfg Status Init':192"

/* SLUAB08 3.1. It is FET_ENABLE. */
TEST(takes_the_published_subcommand)
{
    play_on(WITH_CRC, "boot; write 3E 22 63 00 00; truth fets_were_on = true");
}

/* SLUAB08 3.1: 2920 mV. */
TEST(gives_the_published_cell_voltage)
{
    play_on("{'part':'bq76952','crc':true,'options':{'stack_mv':46720}}",
            "boot; read 14 4 = 68 33 0B 31");
}

/* SLUAB08 3.2. */
TEST(takes_the_published_write_with_crc)
{
    play_on(WITH_CRC, "boot; write 3E 61 AD 92 F7; ms 1; read 40 1 = 88; "
                      "write 3E 61 AD 92 F7 8C AD; write 60 80 DE 05 1B; "
                      "write 3E 61 AD 92 F7; ms 1; read 40 1 = 8C");
}

/* SLUUBY2B 13.1. */
TEST(takes_the_published_write_without_crc)
{
    play_on(PLAIN, "boot; enter; write 3E 80 91 7A 30; write 60 44 06; get 9180 2 = 7A 30");
}

TEST(idles_as_a_real_chip_did)
{
    play_on(WITH_CRC, "boot; read 12 4 = 8C FC 81 8E");
    play_on(PLAIN, "boot; read 12 2 = 8C 81");
}

/* What one user took for the reply 0x00E8 to every subcommand. */
TEST(gives_a_crc_that_a_host_can_take_for_data)
{
    play_on(WITH_CRC, "boot; read 3E 2 = 00 E8");
}

TEST(tells_its_identity_as_a_real_chip_did)
{
    play_on(PLAIN, "boot; get 0001 2 = 95 76; read 3E 2 = 01 00; read 60 1 = F3; read 61 1 = 06; "
                   "get 0002 6 = 76 95 00 36 00 39");
    play_on("{'part':'bq76942'}", "boot; get 0001 2 = 94 76");
    play_on("{'part':'bq76972','options':{'device_number':'0x7697'}}", "boot; get 0001 2 = 97 76");
}

TEST(starts_with_the_memory_of_a_real_chip)
{
    play_on(PLAIN, "boot; get 91A8 8 = F2 41 EF 40 6A 1C 08 4A; read 61 1 = 24; "
                   "get 91D4 12 = FF FF FF FF FF FF FF FF FF FF FF FF; get 922E 3 = 04 00 01; "
                   "get 923B 1 = 04; get 923E 1 = 01; get 9246 2 = 62 02; get 92B8 2 = 90 01; "
                   "get 9343 4 = 40 00 00 00; get 0057 2 = 40 00");
}

TEST(stores_the_published_float_low_byte_first)
{
    play_on(PLAIN, "boot; enter; set 91A8 55 30 72 3F; burn = 80; "
                   "truth otp/Calibration:Current:CC Gain = 0.94604998826980591");
}

TEST(shows_its_keys_in_both_byte_orders)
{
    play_on(PLAIN,
            "boot; get 9257 8 = 14 04 72 36 FF FF FF FF; get 0035 8 = 04 14 36 72 FF FF FF FF");
}

TEST(refuses_a_wrong_crc_and_a_plain_write)
{
    play_on(WITH_CRC, "boot; write 3E 22 64 00 00 = nack; write 3E 22 00 = nack; "
                      "truth fets_were_on = false");
}

TEST(takes_a_crc_for_data_when_it_expects_none)
{
    play_on(PLAIN, "boot; write 3E 22 63 00 00; truth fets_were_on = false; get 0007 2 = 22 63");
}

TEST(commits_only_on_a_right_checksum_sent_with_its_length)
{
    play_on(PLAIN, "boot; enter; write 3E 80 91 7A 30; write 60 45 06; get 9180 2 = 00 00; "
                   "write 3E 80 91 7A 30; write 60 44; write 61 06; get 9180 2 = 00 00; "
                   "write 3E 80 91; write 40 7A 30; write 60 44 06; get 9180 2 = 7A 30");
}

TEST(is_busy_for_the_listed_time)
{
    play_on(PLAIN, "boot; send 0001; us 300; read 3E 2 = FF FF; read 3E 2 = 01 00; "
                   "send 0004; ms 8; read 3E 2 = nack; ms 1; read 3E 2 = 04 00");
}

TEST(starts_up_in_the_data_sheets_stages)
{
    play_on(PLAIN, "power on; ms 22; read 64 2 = nack; ms 1; read 64 2 = 00 04; "
                   "status 0300 = 0000; ms 65; read 64 2 = 00 06; status 0300 = 0100; "
                   "ms 132; read 34 2 = 00 00; ms 1; read 64 2 = 80 06");
    play_on("{'part':'bq76942'}", "power on; ms 163; read 64 2 = 00 06; ms 1; read 64 2 = 80 06");
}

TEST(scans_189_ms_after_leaving_config_update)
{
    play_on(PLAIN, "boot; enter; send 0092; ms 2; write 66 80 00; ms 187; read 64 2 = 80 06; "
                   "read 62 2 = 00 00; ms 1; read 62 2 = 80 00; status 0009 = 0000");
}

TEST(has_variants_with_their_own_bus_and_regulator)
{
    play_on("{'part':'bq76952','variant':'bq7695202'}",
            "boot; read 12 2 = 8C FC; truth otp/Settings:Configuration:REG12 Config = 13; "
            "truth otp/Settings:Configuration:REG0 Config = 1; "
            "truth otp/Settings:Configuration:Comm Type = 0");
    play_on("{'part':'bq76942','variant':'bq7694203'}",
            "boot; read 12 2 = nack; truth otp/Settings:Configuration:REG12 Config = 15");
}

TEST(shows_its_own_trim_outside_config_update)
{
    play_on(PLAIN, "boot; get 9181 1 = 2F; get 9180 20 = ?; enter; get 9180 2 = 00 00; "
                   "cycle; get 9180 20 = same; put {'part':'bq76942','seed':2}; ms 300; "
                   "get 9181 1 = 2F; get 9180 20 = other");
}

TEST(changes_its_link_only_at_a_reset_or_a_swap)
{
    play_on(PLAIN, "boot; enter; set 9239 12 20; burn = 80; exit; read 12 2 = 84 81; cycle; "
                   "read 12 2 = nack; address 10; read 12 4 = 8C AC 81 8E");
    play_on(PLAIN, "boot; enter; set 923A 20; exit; do 29BC; read 12 2 = nack; "
                   "truth violations = []; cycle; read 12 2 = 8C 81");
}

TEST(keeps_the_side_effects_of_subcommands_in_memory)
{
    play_on(PLAIN, "boot; do 29E7; get 9239 1 = 08; do 0022; get 9343 2 = 50 00");
}

TEST(opens_a_level_at_a_time)
{
    play_on(PLAIN, "boot; do 0030; status 0300 = 0300; get 9261 1 = FF; get 0001 2 = 95 76; "
                   "send FFFF; send FFFF; status 0300 = 0300; "
                   "write 3E 14 04; write 3E 72 36; status 0300 = 0200; get 9261 1 = 88; "
                   "write 3E FF FF; write 3E FF FF; status 0300 = 0100");
}

TEST(wants_nothing_written_between_two_key_words)
{
    play_on(PLAIN, "boot; do 0030; send 0414; write 62 00 00; send 3672; status 0300 = 0300");
}

TEST(forgets_the_seal_subcommand_and_refuses_reset_while_sealed)
{
    play_on(PLAIN, "boot; do 0030; do 0012; truth boots = 1; cycle; status 0300 = 0100");
}

TEST(seals_and_locks_on_leaving_config_update)
{
    play_on(PLAIN, "boot; enter; set 9256 01; status 0300 = 0100; exit; status 0300 = 0300");
    play_on(PLAIN, "boot; enter; set 9256 02; exit; enter; status 0001 = 0000; "
                   "send FFFF; send FFFF; status 0300 = 0200");
    play_on(PLAIN, "boot; enter; set 9256 05; exit; unseal; status 0300 = 0300; "
                   "cycle; status 0300 = 0100");
}

TEST(boots_with_what_was_burnt_and_nothing_else)
{
    play_on(PLAIN, "boot; enter; set 9261 8C; set 0070 53 4E; burn = 80; set 9262 01; cycle; "
                   "status 0008 = 0008; get 9261 2 = 8C 00; get 0070 3 = 53 4E 00; "
                   "truth otp_writes = 1; truth violations = []");
}

TEST(answers_lock_outside_config_update)
{
    play_on(PLAIN, "boot; status 0080 = 0080; get 00A0 1 = 20; get 00A1 1 = 20; "
                   "truth otp_writes = 0; truth burn_commands = 1");
}

TEST(judges_the_supply_by_a_frozen_measurement)
{
    play_on(PLAIN, "pack on; ms 300; enter; power on; pack off; ms 6000; status 0080 = 0080; "
                   "get 00A0 1 = 01; exit; enter; status 0080 = 0000; get 00A0 1 = 80");
    play_on(PLAIN, "power on; ms 100; enter; get 00A0 1 = 02");
}

TEST(flips_a_bit_twice_and_no_more)
{
    play_on(PLAIN, "boot; enter; set 9261 8C; burn = 80; cycle; enter; set 9261 88; burn = 80; "
                   "cycle; enter; set 9261 8C; get 00A0 3 = 08 61 92; set 9261 89; burn = 80");
}

TEST(has_eight_signatures)
{
    play_on("{'part':'bq76952','earlier':{'writes':7}}",
            "boot; enter; burn = 80; cycle; enter; burn = 10; truth signatures_used = 8");
}

TEST(never_clears_a_burnt_bit_of_manu_data)
{
    play_on("{'part':'bq76952','earlier':{'manu_data':'0f'}}",
            "boot; enter; set 0070 F0 01; get 0070 2 = FF 01; set 0070 00 00; get 0070 2 = 0F 00");
}

TEST(burns_manu_data_by_itself_under_otpw_en)
{
    play_on(PLAIN, "boot; enter; set 9343 C0 00; set 0070 01 02 03; do 0092; status 0040 = 0040; "
                   "ms 260; cycle; get 0070 3 = 01 02 00; truth violations = ['background_burn']");
}

TEST(shuts_down_below_its_threshold_and_wakes_on_an_edge)
{
    play_on(PLAIN, "boot; enter; set 9241 D0 07; ms 5000; exit; ms 900; status 0300 = 0100; "
                   "ms 100; status 0300 = nack; wake on; wake off; ms 300; get 9241 2 = 58 02");
}

TEST(is_destroyed_by_running_armed_on_the_programming_supply)
{
    play_on(HOLDING(SUV_BLOWS_FUSE),
            "boot; truth violations = ['armed_on_programming_supply']; truth destroyed = false; "
            "ms 5000; status 1400 = 1400; truth destroyed = true");
    play_on(HOLDING(SUV_IS_SAVED), "boot; ms 5000; truth destroyed = true; power off; pack on; "
                                   "ms 300; read 0B 1 = 01; get 0053 1 = 01");
}

TEST(runs_armed_on_a_pack_and_inside_config_update_unharmed)
{
    play_on(HOLDING(SUV_BLOWS_FUSE),
            "pack on; ms 60000; truth violations = []; truth destroyed = false");
    play_on(PLAIN, "boot; enter; set 92C0 01; set 925F 12 00; burn = 80; ms 60000; power off; "
                   "truth violations = []; truth destroyed = false");
}

TEST(names_each_rule_that_the_station_breaks)
{
    play_on(PLAIN, "boot; enter; burn = 80; burn = 80; truth violations = ['second_otp_write']");
    /* SHUTDOWN loses RAM (SLUUBY2B 3.2), so the next burn is no repeat. */
    play_on(
        PLAIN,
        "boot; enter; burn = 80; exit; send 0010; ms 2000; wake on; ms 5; wake off; ms 400; enter; "
        "burn = 80; truth violations = []");
    play_on(PLAIN, "boot; enter; do 00A0; set 9261 8C; send 00A1; "
                   "truth violations = ['burn_without_check']");
    play_on(PLAIN, "boot; enter; do 00A0; send 00A1; ms 99; read 40 1 = 80; "
                   "truth violations = ['traffic_in_quiet_time']");
    play_on(PLAIN,
            "boot; enter; do 00A0; send 00A1; power off; truth violations = ['power_cut_in_burn']");
    play_on(PLAIN, "boot; enter; set 923A 00 04; truth violations = ['undocumented_write']");
    play_on("{'part':'bq76942'}",
            "boot; enter; set 9194 00 00; truth violations = ['undocumented_write']");
    play_on(PLAIN, "boot; set 9261 8C; truth violations = ['write_outside_config_update']");
    play_on(PLAIN, "boot; write 00 01 00; truth violations = ['register_0_write']");
    play_on(PLAIN, "boot; enter; set 9343 50 00; exit; truth violations = ['fets_on']");
    play_on(PLAIN, "boot; do 001D; truth violations = ['fuse_toggle']; truth destroyed = true");
    play_on(PLAIN, "boot; do 2857; do 29A3; truth violations = ['forced_pf']");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(takes_the_published_subcommand),
        cmocka_unit_test(gives_the_published_cell_voltage),
        cmocka_unit_test(takes_the_published_write_with_crc),
        cmocka_unit_test(takes_the_published_write_without_crc),
        cmocka_unit_test(idles_as_a_real_chip_did),
        cmocka_unit_test(gives_a_crc_that_a_host_can_take_for_data),
        cmocka_unit_test(tells_its_identity_as_a_real_chip_did),
        cmocka_unit_test(starts_with_the_memory_of_a_real_chip),
        cmocka_unit_test(stores_the_published_float_low_byte_first),
        cmocka_unit_test(shows_its_keys_in_both_byte_orders),
        cmocka_unit_test(refuses_a_wrong_crc_and_a_plain_write),
        cmocka_unit_test(takes_a_crc_for_data_when_it_expects_none),
        cmocka_unit_test(commits_only_on_a_right_checksum_sent_with_its_length),
        cmocka_unit_test(is_busy_for_the_listed_time),
        cmocka_unit_test(starts_up_in_the_data_sheets_stages),
        cmocka_unit_test(scans_189_ms_after_leaving_config_update),
        cmocka_unit_test(has_variants_with_their_own_bus_and_regulator),
        cmocka_unit_test(shows_its_own_trim_outside_config_update),
        cmocka_unit_test(changes_its_link_only_at_a_reset_or_a_swap),
        cmocka_unit_test(keeps_the_side_effects_of_subcommands_in_memory),
        cmocka_unit_test(opens_a_level_at_a_time),
        cmocka_unit_test(wants_nothing_written_between_two_key_words),
        cmocka_unit_test(forgets_the_seal_subcommand_and_refuses_reset_while_sealed),
        cmocka_unit_test(seals_and_locks_on_leaving_config_update),
        cmocka_unit_test(boots_with_what_was_burnt_and_nothing_else),
        cmocka_unit_test(answers_lock_outside_config_update),
        cmocka_unit_test(judges_the_supply_by_a_frozen_measurement),
        cmocka_unit_test(flips_a_bit_twice_and_no_more),
        cmocka_unit_test(has_eight_signatures),
        cmocka_unit_test(never_clears_a_burnt_bit_of_manu_data),
        cmocka_unit_test(burns_manu_data_by_itself_under_otpw_en),
        cmocka_unit_test(shuts_down_below_its_threshold_and_wakes_on_an_edge),
        cmocka_unit_test(is_destroyed_by_running_armed_on_the_programming_supply),
        cmocka_unit_test(runs_armed_on_a_pack_and_inside_config_update_unharmed),
        cmocka_unit_test(names_each_rule_that_the_station_breaks),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
