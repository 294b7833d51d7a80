/* Each fault and behaviour of the BQ769x2 model, by what it changes on the wire. */
#include "lib/base/text.h"
#include "lib/sim/bq769x2/model.h"
#include "tests/unit/sim/script.h"

#define SPENT "{'part':'bq76952','earlier':{'spent':['Protections:CUV:Threshold']}}"

#define AT_11_V "{'part':'bq76952','options':{'stack_mv':11000}}"

#define ONE_MOHM   "{'shunt_mohm':1}"
#define DISCHARGED "boot; do 009A; " TEN_AMPERES

#define READY     "boot; enter; set 9261 8C 01; " /* from 88 00 */
#define RELOADED  "cycle; get 9261 2 = "
#define BROWN_OUT READY "do 00A0; send 00A1; ms 400; truth boots = 1 | 2; get 9261 2 = 8C 01 | "
#define CUT       READY "do 00A0; send 00A1; cycle; read 0F 1 = 01 | 00; get 9261 2 = 88 00 | "
#define SEALED    "boot; do 0001; do 0030; "

static const struct contrast faults[] = {
    {"false_success", READY "burn = 80; " RELOADED "8C 01 | 88 00"},
    {"silent_success", READY "burn = 80 | 00; " RELOADED "8C 01"},
    {"success_reads_hot", READY "burn = 80 | 04; " RELOADED "8C 01"},
    {"result_never_comes", READY "burn = 80 | FF; " RELOADED "8C 01"},
    {"write_refused", READY "get 00A0 1 = 80; burn = 80 | 02; " RELOADED "8C 01 | 88 00"},
    {"weak_bit", READY "burn = 80; " RELOADED "8C 01 | 8C 00"},
    {"manu_data_lost", READY "set 0070 41; burn = 80; cycle; get 0070 1 = 41 | 00"},
    {"burn_cut_blank", BROWN_OUT "88 00; read 0F 1 = 00"},
    {"burn_cut_complete", BROWN_OUT "8C 01; read 0F 1 = 00"},
    {"burn_cut_partial", BROWN_OUT "8C 00; read 0F 1 = 00"},
    {"burn_cut_otpf", BROWN_OUT "88 00; read 0F 1 = 00 | 01"},
    {"silent_after_burn", READY "burn = 80 | nack; " RELOADED "8C 01 | nack"},
    {"check_reads_zero", READY "get 00A0 1 = 80 | 00"},
    {"check_reads_stale", READY "do 0001; get 00A0 1 = 80 | 95"},
    {"check_never_ends", "boot; get 00A0 1 = 20; enter; do 00A0; ms 9000; read 40 1 = 80 | FF"},
    {"drops_write", READY "set 9261 8C; get 9261 2 = 8C 01 | 88 01"},
    {"low_voltage", READY "get 00A0 1 = 80 | 02"},
    {"high_voltage", READY "get 00A0 1 = 80 | 01"},
    {"no_stack_contact", "boot; read 34 2 = 4C 04 | 00 00",
     "{'part':'bq76952','options':{'stack_mv':11000}}"},
    {"hot", READY "status 0080 = 0000 | 0080; get 00A0 1 = 80 | 04"},
    {"otpf", "boot; read 0F 1 = 00 | 01; get 9275 1 = 3C | 32",
     HOLDING("'Protections:CUV:Threshold':60")},
    {"bad_rom", "boot; read 0F 1 = 00 | 02"},
    {"bad_trim", "boot; wake on; ms 300; status 0300 = 0100 | nack"},
    {"spi_variant", "boot; status 0300 = 0100 | nack"},
    {"config_update_refused", "boot; enter; status 0001 = 0001 | 0000"},
    {"seal_ignored", SEALED "status 0300 = 0300 | 0100"},
    {"reset_keeps_ram", READY "do 0012; ms 300; get 9261 1 = 88 | 8C"},
    {"long_settling", READY "do 0092; ms 90; do 0001; truth watchdog_resets = 0 | 1"},
    {"short_replies", "boot; do 0001; read 61 1 = 06 | 05"},
    {"bad_reply_length", "boot; do 0001; read 61 1 = 06 | 03; do 9261; read 61 1 = 24 | F0"},
    {"open_tap", "boot; read 14 6 = AF 02 AF 02 AF 02 | AF 02 00 00 5F 05", AT_11_V},
    {"bridged_tap", "boot; read 14 6 = AF 02 AF 02 AF 02 | DD 02 00 00 DD 02", AT_11_V},
    {"stack_reads_high", "boot; read 34 2 = 4C 04 | 85 05; read 14 2 = AF 02", AT_11_V},
    {"stack_reads_low", "boot; read 34 2 = 4C 04 | 1A 04", AT_11_V},
    {"floating_rst_shut", "boot; status 7FFF = 018C | 2184"},
    {"dead_reg1", "spi_boot; spi 12 FF 8E = FF FF 00 | 00 00 00",
     "{'part':'bq76952','variant':'bq7695204','behaviours':['factory_miso_reg1']}"},
    {"wrong_shunt", DISCHARGED "mean 3A = ~-9840 120 | ~-19680 240", ONE_MOHM},
    {"open_shunt",
     DISCHARGED
     "mean 3A = ~-9840 120 | -32768.000; ask current_meter MEAS:CURR? 10 = ~10 0.05 | ~0 0.001",
     ONE_MOHM},
    {"open_sense_line", DISCHARGED "mean 3A = ~-9840 120 | ~0 15", ONE_MOHM},
    {"nonlinear_current",
     DISCHARGED
     "mean 3A = ~-9840 120 | ~-10630 130; tell current_source CURR 1; ms 200; mean 3A = ~-984 40",
     ONE_MOHM},
    {"bad_cell_channel", ON_CELLS("4") "mean 18 = ~4000 6 | ~3922 6; mean 16 = ~4000 6"},
    {"nonlinear_cell",
     ON_CELLS("3.35") "mean 18 = ~3350 6; " CELLS_AT("4.2") "mean 18 = ~4200 6 | ~4177 6"},
    {"noisy_converter", ON_CELLS("4") "deviation 14 = ~0 0.5 | ~12 2"},
    {"bad_thermistor", "boot; signed 70 2 = ~2982 55 | ~3132 45"},
};

static const struct contrast behaviours[] = {
    {"first_transfer_nacked", "boot; status 0300 = 0100 | nack; status 0300 = 0100"},
    {"bad_crc_drops_block",
     "boot; write 3E 22 63 00 00 00 01 = nack; truth fets_were_on = true | false", "{'crc':true}"},
    {"bare_read_crc_skips_address", "boot; write 12; bare 2 = 8C EF | 8C AD", "{'crc':true}"},
    {"odd_address_silent", "boot; address 10; status 0300 = 0100 | nack",
     HOLDING("'Settings:Configuration:I2C Address':33")},
    {"link_changes_on_exit", "boot; enter; set 923A 20; exit; status 0300 = 0100 | nack"},
    {"torn_readings", "boot; read 34 2 = 4C 04 | 4C 03; read 34 2 = 4C 04",
     "{'part':'bq76952','options':{'stack_mv':11000}}"},

    {"late_busy", "boot; do 0001; send 0002; read 3E 4 = FF FF FF FF | 01 00 95 76"},
    {"stale_while_busy", "boot; do 0001; send 0002; read 3E 4 = FF FF FF FF | FF FF 95 76"},
    {"slow_subcommands", "boot; send 0001; ms 1; read 3E 2 = 01 00 | FF FF"},
    {"actions_do_not_echo", "boot; do 009A; read 3E 2 = 9A 00 | FF FF"},
    {"no_auto_increment", "boot; do 9261; read 60 2 = ?; ms 1; read 3E 2 = 81 92 | 61 92"},
    {"longer_replies", "boot; do 0002; read 61 1 = 0A | 0F"},
    {"refusal_echoes", SEALED "do 9261; read 3E 4 = FF FF FF FF | 61 92 95 76"},
    {"refusal_changes_nothing", SEALED "do 9261; read 3E 4 = FF FF FF FF | 30 00 95 76"},

    {"writes_need_config_update", "boot; set 9261 8C; get 9261 1 = 8C | 88"},
    {"limits_enforced", READY "set 9275 FF; get 9275 1 = FF | 32"},
    {"other_undocumented_bytes", "boot; get 9246 2 = 62 02 | not 62 02", "{'seed':1}"},
    {"divider_gains_show_trim", "boot; enter; get 919E 2 = 00 00; get 91A0 2 = 00 00 | not 00 00"},
    {"signature_covers_keys", "boot; enter; get 0005 2 = ?; set 9257 34 12; "
                              "get 0005 2 = same | other"},
    {"signature_stale_in_config_update",
     "boot; get 0005 2 = ?; enter; set 9261 8C; get 0005 2 = other | same"},
    {"toggles_spare_memory", "boot; do 0024; get 0057 1 = 00; get 9343 1 = 00 | 40"},

    {"slow_config_update", "boot; do 0090; ms 10; status 0001 = 0001 | 0000"},
    {"config_update_times_out", READY "ms 240000; status 0001 = 0001 | 0000"},
    {"config_update_when_unsealed", SEALED "unseal; enter; status 0301 = 0200 | 0201"},
    {"watchdog_after_exit", READY "do 0092; do 0001; ms 300; status 0018 = 0000 | 0018"},
    {"status_not_loaded_on_exit", READY "set 9343 00 00; exit; get 0057 1 = 00 | 40"},
    {"alarm_mask_survives_exit", READY "write 66 80 00; exit; read 66 2 = 00 F8 | 80 00"},
    {"sleep_disable_lapses", "boot; do 009A; enter; exit; status 8004 = 0000 | 8004"},

    {"keys_hidden_when_unsealed", SEALED "unseal; get 9257 2 = 14 04 | 00 00"},
    {"key_window_5s", SEALED "send 0414; ms 4500; send 3672; status 0300 = 0300 | 0200"},
    {"read_breaks_keys",
     SEALED "send 0414; status 0300 = 0300; send 3672; status 0300 = 0200 | 0300"},
    {"keys_length_0a", READY "write 3E 35 00 12 34 56 78 FF FF FF FF; write 60 BA 0A; "
                             "get 9257 2 = 14 04 | 34 12"},
    {"lock_keeps_full_access", READY "set 9256 02; exit; status 0300 = 0200 | 0100"},

    {"slow_otp_check", READY "get 00A0 1 = 80 | FF; ms 300; read 40 1 = 80"},
    {"slow_otp_write", READY "burn = 80 | FF; ms 600; read 40 1 = 80"},
    {"burn_nacks", READY "send 00A1; read 12 2 = FF FF | nack"},
    {"burn_stretches", READY "send 00A1; read 12 2 = FF FF | timeout"},
    {"check_measures_afresh", "power on; ms 100; enter; get 00A0 1 = 02 | 80"},
    {"hot_from_40c", READY "get 00A0 1 = 80 | 04",
     "{'part':'bq76952','options':{'die_celsius':42}}"},
    {"presets_use_otp", "truth signatures_used = 0 | 1", "{'crc':true}"},
    {"empty_write_is_free", "boot; enter; burn = 80; truth signatures_used = 1 | 0"},
    {"nodata_found_late", READY "set 9275 33; burn = 08; truth bad_signature = false | true",
     SPENT},
    {"fail_address_0800", READY "set 9275 33; get 00A0 3 = 08 75 92 | 08 00 08", SPENT},
    {"undocumented_bytes_stored", READY "set 923B 05; burn = 80; cycle; get 923B 1 = 04 | 05"},
    {"cut_leaves_blank", CUT "88 00"},
    {"cut_leaves_complete", CUT "8C 01"},
    {"cut_leaves_partial", CUT "8C 00"},

    {"manu_data_write_dropped", "boot; set 0070 01; set 0070 02; get 0070 1 = 03 | 01"},
    {"manu_data_needs_32_bytes", "boot; set 0070 01; get 0070 1 = 01 | 00"},
    {"manu_data_uses_signature",
     READY "set 9343 C0 00; set 0070 01; exit; truth signatures_used = 0 | 1"},

    {"needs_wake", "boot; status 0300 = 0100 | nack; wake on; ms 300; status 0300 = 0100"},
    {"late_i2c", "power on; ms 250; status 0300 = 0100 | nack; ms 50; status 0300 = 0100"},
    {"late_security", "power on; ms 250; status 0300 = 0100 | 0000; ms 50; status 0300 = 0100"},
    {"junk_after_wake", "power on; ms 100; get 9234 2 = 82 29 | 35 35; ms 200; get 9234 2 = 82 29"},
    {"slow_start", "power on; ms 250; read 64 1 = 80 | 00; ms 50; read 64 1 = 80"},
    {"cudep_delays_start", "boot; read 64 1 = 80 | 00; ms 1000; read 64 1 = 80",
     HOLDING("'Settings:Permanent Failure:Enabled PF A':128")},
    {"late_first_measurement", "boot; read 35 1 = 04 | 00; ms 300; read 35 1 = 04"},
    {"fixture_trips_every_pf", "boot; ms 6000; read 0B 1 = 00 | 02",
     HOLDING("'Settings:Permanent Failure:Enabled PF A':2")},

    {"wake_needs_edge",
     "wake on; boot; status 0300 = 0100 | nack; wake off; wake on; ms 300; status 0300 = 0100"},
    {"slow_writes",
     "boot; enter; set 9261 8C; us 700; set 9262 01; ms 3; get 9261 2 = 8C 01 | 8C 00"},
    {"slow_manu_data",
     "boot; set 0070 01 02 03 04; ms 550; status 0040 = 0000 | 0040; ms 100; status 0040 = 0000",
     HOLDING("'Settings:Manufacturing:Mfg Status Init':192")},
    {"late_alarms",
     "power on; ms 30; write 66 80 00; ms 200; read 62 1 = 80 | 00; ms 25; read 62 1 = 80"},
    {"lock_allows_config_update", "boot; enter; status 0001 = 0000 | 0001; get 9261 1 = 88",
     HOLDING("'Security:Settings:Security Settings':2")},
    {"oscillator_starts_quickly",
     "spi_boot; ms 1100; frame 12 FF 8E = FF FF FF; us 60; "
     "spi 12 FF 8E = FF FF FF | FF FF 00",
     SPI_01},
    {"oscillator_stops_early", "spi_boot; ms 100; spi 12 FF 8E = FF FF 00 | FF FF FF", SPI_01},
    {"stop_forgets_reply",
     "spi_boot; frames E6 82; ms 1100; frames 12 FF; spi 12 FF 8E = E6 82 BA | FF FF 00", SPI_01},
    {"first_reply_zeros", "spi_boot; spi 12 FF 8E = FF FF 00 | 00 00 00; spi 12 FF 8E = 12 8C D0",
     SPI_01},
    {"first_reply_ones", "spi_boot; spi 12 FF 8E = FF FF 00 | FF FF FF; spi 12 FF 8E = 12 8C D0",
     SPI_01},
    {"wrong_length_ignored",
     "spi_boot; frames 12 FF; spi 13 FF = 12 8C; spi 12 FF 8E = FF FF AA | 12 8C D0", SPI_01},
    {"slow_frames", "spi_boot; frames 12 FF; spi 12 FF 8E = 12 8C D0 | FF FF 00", SPI_01},
    {"busy_in_subcommands", "spi_boot; frames BE 01 BF 00; spi 12 FF 8E = BF 00 8C | FF FF 00",
     SPI_01},
    {"busy_queues_frame", "spi_boot; frames 12 FF 13 FF; ms 1; spi 12 FF 8E = 12 8C D0 | 13 81 E6",
     "{'part':'bq76952','variant':'bq7695201','behaviours':['slow_frames']}"},
    {"busy_replaces_frame",
     "spi_boot; frames E6 82 13 FF; ms 1; spi 66 FF 78 = E6 82 BA | 13 81 E6; ms 1; "
     "spi 12 FF 8E = 66 82 0C | 66 00 8B",
     "{'part':'bq76952','variant':'bq7695201','behaviours':['slow_frames']}"},
    {"lost_echoes",
     "spi_boot; frames BE 01 BF 00; ms 1; spi 40 FF A8 = BF 00 8C | FF FF 00; "
     "spi 12 FF 8E = 40 95 B9",
     SPI_01},
    {"start_needs_low_byte",
     "spi_boot; frames BE 24 BF 00; ms 1; frames BF 00; ms 1; frames BE 57 BF 00; ms 1; "
     "frames 40 FF; spi 12 FF 8E = 40 40 9C | 40 00 5B",
     SPI_01},
    {"lone_low_byte_starts",
     "spi_boot; frames BE 01; ms 25; frames 40 FF; spi 12 FF 8E = 40 00 5B | 40 95 B9", SPI_01},
    {"late_preload",
     "spi_boot; frames BE 90 BF 00; ms 20; frames BE 61 BF 92 C0 8C E0 80 E1 05; "
     "frames BE 61 BF 92; ms 1; frames 40 FF; spi 12 FF 8E = 40 8C F6 | 40 88 EA",
     SPI_01},
    {"length_follows_checksum",
     "spi_boot; frames BE 90 BF 00; ms 20; frames BE 61 BF 92; ms 1; "
     "frames C0 8C E0 80 12 FF E1 05; frames BE 61 BF 92; ms 1; frames 40 FF; "
     "spi 12 FF 8E = 40 8C F6 | 40 88 EA",
     SPI_01},
    {"length_read_steps",
     "spi_boot; frames BE 61 BF 92; ms 1; frames 61 FF 3E FF; spi 61 FF 13 = 3E 61 0F; "
     "ms 1; frames 3E FF; spi 12 FF 8E = 3E 61 0F | 3E 81 A1",
     SPI_01},
    {"factory_miso_reg1",
     "spi_boot; truth miso_mv = 1800 | 3300; frames BE 3C BF 92; ms 1; frames 40 FF; "
     "spi 12 FF 8E = 40 20 BB | 40 60 7C",
     SPI_04},
    {"spi_keeps_its_pins", "spi_boot; spi 12 FF 8E = FF FF FF | FF FF 00",
     HOLDING("'Settings:Configuration:Comm Type':16,"
             "'Settings:Configuration:HDQ Pin Config':2")},
    {"pins_change_at_once",
     "spi_boot; frames BE 90 BF 00; ms 20; frames BE FA BF 92; ms 1; "
     "frames C0 02 E0 71 E1 05; spi 12 FF 8E = E1 05 4D | FF FF FF",
     SPI_01},
    {"comm_type_ff_is_i2c", "boot; status 0300 = nack | 0100",
     "{'part':'bq76952','variant':'bq7695201',"
     "'earlier':{'settings':{'Settings:Configuration:Comm Type':255}}}"},
    {"board_offset_in_raw_counts",
     "boot; do 009A; enter; set 91C8 00 19; exit; mean 3A = ~-748 15 | ~-3 15"},
    {"current_drops_low_byte",
     "truth analog/current_offset = ~1.51 0.01; boot; do 009A; mean 3A = ~11.3 1.2 | ~7.6 1.2",
     "{'part':'bq76952','seed':1}"},
    {"counts_lack_offset_trim",
     "boot; read 14 2 = AF 02; get 9180 2 = 63 2F; do 0071; signed 40 4 = 950123 | not 950123",
     "{'part':'bq76952','seed':1,'options':{'stack_mv':11000}}"},
    {"cal1_counts_cc2", "boot; do 009A; get F081 2 = ?; get F081 2 = same | other"},
    {"readings_round_down", "boot; read 34 2 = 4D 04 | 4C 04",
     "{'part':'bq76952','options':{'stack_mv':11008}}"},
};

static void assert_covered(const char *const *names, const struct contrast *contrasts, size_t count)
{
    for (size_t i = 0; names[i] || i < count; i++) {
        if (i == count || !otp_text_equal(names[i], contrasts[i].name))
            fail_msg("the model's name %zu, \"%s\", has no test in its place", i, names[i]);
    }
}

TEST(each_fault_has_its_effect)
{
    assert_covered(sim_bq769x2.faults, faults, OTP_COUNT(faults));
    play_contrasts("faults", faults, OTP_COUNT(faults));
}

TEST(each_behaviour_has_its_effect)
{
    assert_covered(sim_bq769x2.behaviours, behaviours, OTP_COUNT(behaviours));
    play_contrasts("behaviours", behaviours, OTP_COUNT(behaviours));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_fault_has_its_effect),
        cmocka_unit_test(each_behaviour_has_its_effect),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
