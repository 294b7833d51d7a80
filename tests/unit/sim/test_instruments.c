/* The simulated instruments, through streams on the virtual clock. */
#include "lib/sim/bits.h"
#include "tests/unit/sim/script.h"

#define LOAD    "current_source "
#define METER   "current_meter "
#define CELLS   "cell_source "
#define SCANNER "cell_meter "

#define SUPPLY   "instrument " LOAD "{'model':'dp832'}; "
#define TWO_A    "current on; tell " LOAD "CURR 2; tell " LOAD "INP ON; ms 100; "
#define AMPS     "ask " METER "MEAS:CURR?"
#define NO_ERROR "+0,\"No error\""

TEST(each_tells_what_it_is)
{
    play_on("{}", "ask " LOAD "*IDN? = RIGOL TECHNOLOGIES,DL3021,SIM0010,00.01.05.00.01; "
                  "ask " METER "*idn? = Keysight Technologies,34465A,SIM0011,A.03.03; "
                  "ask " CELLS "*IDN? = NGI,N83624,0,V1.00; instrument " LOAD
                  "{'model':'dp832','serial':'X7'}; ask " LOAD
                  "*IDN? = RIGOL TECHNOLOGIES,DP832,X7,00.01.14");
}

TEST(headers_are_long_or_short_in_any_case)
{
    play_on("{}", SUPPLY
            "tell " LOAD ":SOURce:VOLTage:LEVel:IMMediate 1.5; ask " LOAD "volt? = 1.500; "
            "tell " LOAD ":SOUR2:VOLT 2;CURR 0.5; tell " LOAD ":INST:NSEL 2; "
            "ask " LOAD ":SOUR:VOLT?;CURR?;*OPC?;:OUTP? = 2.000;0.500;1;OFF; "
            "tell " LOAD ":OUTP CH1,ON; ask " LOAD ":OUTP? CH1 = ON; ask " LOAD ":OUTP? = OFF; "
            "ask " LOAD "SYST:ERR? = " NO_ERROR "; ask " LOAD "VOLTA? = timeout");
}

TEST(a_refusal_shows_only_in_the_error_queue)
{
    static const char *const cases[][2] = {
        {"FOO?", "-113,\"Undefined header\""},
        {"CURR", "-109,\"Missing parameter\""},
        {"CURR 1,5", "-108,\"Parameter not allowed\""},
        {"CURR nan", "-104,\"Data type error\""},
        {"CURR 10", "-222,\"Data out of range\""},
        {"CURR -1", "-222,\"Data out of range\""},
        {"CURR 1,(@1", "-222,\"Data out of range\""},
        {"INP MAYBE", "-224,\"Illegal parameter value\""},
    };

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        otp_autofree char *script =
            otp_format("ask " LOAD "%s = timeout; ask " LOAD "SYST:ERR? = %s; ask " LOAD
                       "SYST:ERR? = " NO_ERROR "; ask " LOAD "CURR? = 0.000000",
                       cases[i][0], cases[i][1]);

        play_on("{}", script);
    }
}

TEST(the_queue_and_a_line_have_limits)
{
    otp_auto_buffer script = {0};

    otp_buffer_printf(&script, "tell " LOAD "%0600d; ", 0);
    for (int i = 0; i < 25; i++)
        otp_buffer_add_text(&script, "tell " LOAD "FOO; ");
    otp_buffer_add_text(&script, "ask " LOAD "SYST:ERR? = -363,\"Input buffer overrun\"; ");
    for (int i = 0; i < 18; i++)
        otp_buffer_add_text(&script, "ask " LOAD "SYST:ERR? = -113,\"Undefined header\"; ");
    otp_buffer_add_text(&script, "ask " LOAD "SYST:ERR? = -350,\"Queue overflow\"");
    play_on("{}", script.data);
}

TEST(ten_amperes_need_the_high_range_and_the_high_terminals)
{
    play_on("{}",
            "current on; tell " LOAD ":SOUR:CURR:RANG 40; tell " LOAD ":SOUR:CURR:LEV:IMM 10; "
            "tell " LOAD ":SOUR:INP:STAT ON; ms 100; tell " METER "SENS:FUNC \"CURR\"; "
            "ask " METER "READ? = +9.90000000E+37; tell " METER "SENS:CURR:DC:TERM 10; "
            "ask " METER "READ? = ~10 0.05; fact " LOAD "highest_amps = 10.0");
}

TEST(a_current_settles_and_needs_its_relay)
{
    play_on("{}", "tell " LOAD "CURR 2; current on; tell " LOAD "INP ON; ms 10; " AMPS
                  " = ~1.264 0.02; " AMPS " = ~2 0.025; tell " LOAD "INP OFF; current off; "
                  "tell " LOAD "INP ON; ms 100; " AMPS " = ~0 0.001; truth violations = []");
}

TEST(a_supply_limits_its_current_only_with_voltage_to_spare)
{
    play_on("{}",
            SUPPLY "current on; tell " LOAD "VOLT 0.1;CURR 2;:OUTP ON; ms 100; " AMPS
                   " = ~1 0.001; ask " LOAD ":OUTP:MODE? = CV; tell " LOAD "VOLT 5; ms 100; " AMPS
                   " = ~2 0.025; ask " LOAD ":OUTP:MODE? = CC; tell " LOAD "CURR 10; "
                   "ask " LOAD "CURR? = 2.000");
}

TEST(an_output_stays_on_without_its_client)
{
    play_on("{}", TWO_A "connect " LOAD "; fact " LOAD "output_on = true; " AMPS " = ~2 0.025; "
                        "tell " LOAD "*RST; fact " LOAD "output_on = false");
}

TEST(the_cell_source_powers_the_board)
{
    play_on("{}",
            "cells on; truth powered = false; " CELLS_AT(
                "3.7") "truth powered = true; "
                       "ask " SCANNER "MEAS:VOLT:DC? (@116) = ~3.7 0.003; "
                       "ask " SCANNER "MEAS:VOLT:DC? 100,(@117) = ~59.2 0.03; "
                       "ask " SCANNER "MEAS:VOLT:DC? 10,(@117) = +9.90000000E+37; "
                       "ask " CELLS "MEAS3:VOLT? = ~3.7 0.004; ask " CELLS
                       "SOUR:VOLT?(@1,17) = 3.70000,0.00000; "
                       "mean 36 = ~5920 30; mean 38 = ~5920 30; cells off; truth powered = false; "
                       "truth violations = []");
}

TEST(the_cell_source_has_no_error_query_and_loses_its_address_at_a_reset)
{
    play_on("{}", "ask " CELLS "SYST:ERR? = timeout; tell " CELLS "*RST; ask " CELLS
                  "*IDN? = fault; connect " CELLS "= refused");
}

TEST(a_reading_takes_its_cycles_of_the_mains)
{
    play_on("{}", "ask " METER "READ? = ~0 0.001; now = 201000; tell " METER
                  "VOLT:DC:NPLC 1; ask " METER "READ? = ~0 0.001; now = 222000");
}

TEST(the_truth_names_each_misuse)
{
    play_on("{}", TWO_A "current off; truth violations = ['relay_switched_current']");
    play_on("{}", "tell " LOAD "CURR 2;INP ON; ms 100; current on; "
                  "truth violations = ['relay_switched_current']");
    play_on("{}",
            "fixture {'like':'awkward'}; " TWO_A "truth violations = ['relay_switched_current']");
    play_on("{}", "instrument " LOAD "{'faults':['stays_on']}; " TWO_A
                  "current off; truth violations = []");
    play_on("{}", "power on; cells on; truth violations = ['both_relays_closed']");
    play_on("{}", "cells on; pack on; truth violations = ['both_relays_closed']");
    play_on("{}", CELLS_AT("5.8") "truth violations = []; cells on; "
                                  "truth violations = ['input_overvoltage']");
}

TEST(slots_share_a_set_through_their_relays)
{
    struct sim_world *world =
        sim_world_open(&(struct sim_options){.slots = 2, .virtual_clock = true}, NULL);
    struct sim_instruments *set = sim_instruments_open(world, 0, 2);
    struct host a = {.world = world, .serial = "A", .instruments = set};
    struct host b = {.world = world, .slot = 1, .serial = "B", .instruments = set};

    play(&a, "put {'shunt_mohm':1}; insert; boot; do 009A; ms 90000");
    play(&b, "put {'shunt_mohm':1}; insert; boot; do 009A; " TWO_A "mean 3A = ~-1970 50");
    play(&a, "ask " LOAD "MEAS:CURR? = ~2 0.03; tell " LOAD "CURR 1");
    play(&b, "ms 200");
    play(&a, "tell " LOAD "CURR 2; " AMPS " = ~1 0.025");
    play(&b, "ms 200");
    play(&a, "mean 3A = ~0 15; truth violations = []; current on; mean 3A = ~-985 30; " AMPS
             " = ~2 0.025");
    play(&b, "mean 3A = ~-985 30; truth violations = ['source_on_two_slots']");
    close_streams(&a);
    close_streams(&b);
    sim_instruments_close(set);
    sim_world_close(world);
}

#define OPC   "ask " LOAD "*OPC?"
#define PAUSE "; ms 100; "

/* Each is a fault of the current source. */
static const struct contrast faults[] = {
    {"hangs_after_reset", "tell " LOAD "*RST; connect " LOAD "; " OPC " = 1 | timeout"},
    {"needs_pause_before_read", OPC " = 1 | timeout; tell " LOAD "*OPC?; ms 10; hear " LOAD "= 1"},
    {"crashes_when_hurried",
     OPC " = 1" PAUSE OPC " = 1; " OPC " = 1 | timeout" PAUSE OPC " = 1 | timeout"},
    {"odd_error_replies",
     "ask " LOAD "SYST:ERR? = " NO_ERROR " | 0 No error; ask " LOAD "SYST:ERR? = " NO_ERROR
     " | 0, No error; ask " LOAD "SYST:ERR? = " NO_ERROR " | <0A>"},
    {"no_command_lists", OPC ";*OPC? = 1;1 | 1"},
    {"drops_early_commands", OPC " = 1; ms 70; " OPC " = 1 | timeout; " OPC " = 1"},
    {"stray_byte", OPC " = 1 | 1<0A>K"},
    {"one_connection", "tell " LOAD "FOO; connect " LOAD "= ok | refused; ms 60000; connect " LOAD},
    {"opc_gives_zero", OPC " = 1 | 0"},
    {"measurements_fail", OPC " = 1; ask " LOAD "MEAS:VOLT? = 5.000000 | timeout"},
    {"swallows_query", OPC " = 1 | timeout"},
    {"blank_line", OPC " = 1 | 1<0A>"},
    {"opc_never_answers", OPC " = 1 | timeout; ask " LOAD "INP? = 0"},
    {"split_replies", "ask " LOAD "CURR? = 0.000000 | 0.0; hear " LOAD "= timeout | 000"},
    {"crlf", OPC " = 1 | 1<0D>"},
    {"garbage", OPC " = 1 | <FF><01>#?"},
    {"slow", "ask " LOAD "MEAS:VOLT? = 5.000000 | timeout; ms 12500; hear " LOAD
             "= timeout; hear " LOAD "= timeout | 5.000000"},
    {"loses_connection", OPC " = 1 | fault; connect " LOAD},
    {"refuses_connection", "connect " LOAD "= ok | refused"},
    {"wrong_identity", "ask " LOAD "*IDN? = RIGOL TECHNOLOGIES,DL3021,SIM0010,00.01.05.00.01 | "
                       "RIGOL TECHNOLOGIES,DS1054Z,SIM0000,00.04.04"},
    {"drops_setting", "tell " LOAD "CURR 2; ask " LOAD "CURR? = 2.000000 | 0.000000; ask " LOAD
                      "SYST:ERR? = " NO_ERROR},
    {"overload", "ask " LOAD "MEAS:VOLT? = 5.000000 | +9.90000000E+37"},
    {"compliance", TWO_A AMPS " = ~2 0.025 | ~0.5 0.001"},
    {"slow_settling", TWO_A AMPS " = ~2 0.025 | ~0.19 0.01; ms 9000; " AMPS " = ~2 0.025"},
    {"unsteady",
     TWO_A "ms 84; " AMPS " = ~2 0.025 | ~2.06 0.025; ms 166; " AMPS " = ~2 0.025 | ~1.94 0.025"},
    {"far_off", TWO_A AMPS " = ~2 0.025 | ~1.6 0.025; ask " LOAD "CURR? = 2.000000"},
    {"reversed", TWO_A AMPS " = ~2 0.025 | ~-2 0.025"},
    {"left_on", "ask " LOAD "INP? = 0 | 1"},
    {"stays_on", TWO_A "tell " LOAD "INP OFF; fact " LOAD "output_on = false | true"},
};

TEST(each_fault_has_its_effect)
{
    assert_null(sim_instrument_faults[OTP_COUNT(faults)]);
    for (size_t i = 0; i < OTP_COUNT(faults); i++) {
        otp_autofree char *script = otp_format("instrument " LOAD "{'faults':['%s']}; %s",
                                               faults[i].name, faults[i].script);
        json_auto_t *board = json_object();

        assert_string_equal(faults[i].name, sim_instrument_faults[i]);
        play_alone(board, faults[i].script, false);
        play_alone(board, script, true);
    }
}

TEST(a_fault_can_begin_late_and_end)
{
    play_on("{}",
            "instrument " LOAD "{'faults':['swallows_query'],'after':1,'times':2}; " OPC
            " = 1; " OPC " = timeout; " OPC " = timeout; " OPC " = 1; fact " LOAD "strikes = 2");
}

/* Pieces of real commands in any order, so that the sanitizers see the parser's corners. */
TEST(nonsense_does_no_harm)
{
    static const char *const pieces[] = {
        "SOUR", "VOLT", "CURR", "MEAS", "OUTP", "CONF", "READ", "INST", "NSEL", "CAPR",
        "CH",   ":",    ":",    ":",    "?",    " ",    ",",    ";",    "(@",   ")",
        "0",    "1",    "3",    "101",  "-",    "9e99", "\"",   "\n",   "\n"};
    struct host host = {
        .world = sim_world_open(&(struct sim_options){.slots = 1, .virtual_clock = true}, NULL)};
    uint64_t random = 1;

    play(&host, SUPPLY "connect " LOAD "; connect " METER "; connect " CELLS "; connect " SCANNER);
    for (size_t i = 0; i < 100000; i++) {
        struct otp_stream *stream = host.streams[i % SIM_THERMOMETER];
        const char *piece = pieces[sim_random(&random) % OTP_COUNT(pieces)];

        assert_int_equal(stream->send(stream, piece, strlen(piece), 0), OTP_BUS_OK);
    }
    play(&host, "connect " CELLS "; ask " CELLS "*IDN? = NGI,N83624,0,V1.00");
    close_host(&host);
}

TEST(a_bad_description_is_refused)
{
    play_on("{}",
            "instrument " LOAD "{'faults':['no']} = bad_request; instrument " LOAD
            "{'fault':[]} = bad_request; instrument " METER "{'model':'dp832'} = bad_request; "
            "instrument " LOAD "{'after':-1} = bad_request; instrument " LOAD "[] = bad_request");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_tells_what_it_is),
        cmocka_unit_test(headers_are_long_or_short_in_any_case),
        cmocka_unit_test(a_refusal_shows_only_in_the_error_queue),
        cmocka_unit_test(the_queue_and_a_line_have_limits),
        cmocka_unit_test(ten_amperes_need_the_high_range_and_the_high_terminals),
        cmocka_unit_test(a_current_settles_and_needs_its_relay),
        cmocka_unit_test(a_supply_limits_its_current_only_with_voltage_to_spare),
        cmocka_unit_test(an_output_stays_on_without_its_client),
        cmocka_unit_test(the_cell_source_powers_the_board),
        cmocka_unit_test(the_cell_source_has_no_error_query_and_loses_its_address_at_a_reset),
        cmocka_unit_test(a_reading_takes_its_cycles_of_the_mains),
        cmocka_unit_test(the_truth_names_each_misuse),
        cmocka_unit_test(slots_share_a_set_through_their_relays),
        cmocka_unit_test(each_fault_has_its_effect),
        cmocka_unit_test(a_fault_can_begin_late_and_end),
        cmocka_unit_test(nonsense_does_no_harm),
        cmocka_unit_test(a_bad_description_is_refused),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
