/* The driver against the examples of TI's guide SLUAAM4 and manual SLUUCJ0, byte for byte. */
#include "lib/bq7690x/protocol.h"
#include "tests/unit/i2c_script.h"
#include "tests/unit/unit.h"

static uint16_t word_at(struct bqlink_link *link, uint8_t command)
{
    uint16_t word;

    assert_true(bqlink_read_word(link, command, &word, ""));
    return word;
}

static void write_byte(struct bqlink_link *link, uint16_t command, uint8_t value)
{
    assert_true(bq7690x_write(link, command, &value, 1, ""));
}

static unsigned fetch(struct bqlink_link *link, uint16_t command, size_t length)
{
    uint8_t bytes[2] = {0};

    assert_int_equal(bq7690x_try_fetch(link, command, bytes, length, ""), BQLINK_OK);
    return bytes[0] | (unsigned)bytes[1] << 8;
}

TEST(direct_commands_of_figures_1_1_to_1_4)
{
    SCRIPT(false, SEND("66 60 00"), ASK("14", "0C 0C"), ASK("28", "1D 00"), ASK("3A", "2D 02"));
    assert_true(bqlink_write_word(link, BQ7690X_ALARM_ENABLE, 0x0060, ""));
    assert_int_equal(word_at(link, BQ7690X_CELL_1), 3084);
    assert_int_equal(word_at(link, BQ7690X_DIE_TEMPERATURE), 29);
    assert_int_equal(word_at(link, BQ7690X_CURRENT), 557);
    i2c_script_finish(&script);
}

TEST(the_log_of_figure_1_5)
{
    SCRIPT(false, SEND("66 60 00"), ASK("14", "A7 08"), ASK("28", "18 00"), ASK("3A", "45 00"));
    assert_true(bqlink_write_word(link, BQ7690X_ALARM_ENABLE, 0x0060, ""));
    assert_int_equal(word_at(link, BQ7690X_CELL_1), 2215);
    assert_int_equal(word_at(link, BQ7690X_DIE_TEMPERATURE), 24);
    assert_int_equal(word_at(link, BQ7690X_CURRENT), 69);
    i2c_script_finish(&script);
}

TEST(the_log_of_figure_2_5)
{
    SCRIPT(false, SEND("3E 01 00"), ASK("40", "07 76"), SEND("3E 22 00"), SEND("3E 12 00"),
           SEND("3E 83 00 02"), SEND("60 7A 05"));
    assert_int_equal(fetch(link, BQ7690X_DEVICE_NUMBER, 2), 0x7607);
    assert_int_equal(bqlink_try_command(link, BQ7690X_FET_ENABLE, BQLINK_PUBLIC, ""), BQLINK_OK);
    assert_int_equal(bqlink_try_command(link, BQ7690X_RESET, BQLINK_PUBLIC, ""), BQLINK_OK);
    write_byte(link, BQ7690X_CB_ACTIVE_CELLS, 0x02);
    i2c_script_finish(&script);
}

TEST(reads_of_figures_2_1_and_3_1_and_of_the_script)
{
    SCRIPT(false, SEND("3E 01 00"), ASK("40", "05 76"), SEND("3E 24 90"), ASK("40", "A1"),
           SEND("3E 83 00"), ASK("40", "02"), ASK("26", "6F 3C"), ASK("22", "D1 4A"),
           ASK("24", "03 00"));
    assert_int_equal(fetch(link, BQ7690X_DEVICE_NUMBER, 2), 0x7605);
    assert_int_equal(fetch(link, BQ7690X_ENABLED_PROTECTIONS_A, 1), 0xA1);
    assert_int_equal(fetch(link, BQ7690X_CB_ACTIVE_CELLS, 1), 0x02);
    assert_int_equal(word_at(link, BQ7690X_STACK), 15471);
    assert_int_equal(word_at(link, BQ7690X_REG18), 19153);
    assert_int_equal(word_at(link, BQ7690X_VSS), 3);
    i2c_script_finish(&script);
}

/* The figure lacks the byte E1, which its own checksum 6A counts. */
TEST(the_log_of_figure_3_6)
{
    SCRIPT(false, SEND("3E 90 00"), SEND("3E 24 90 E1"), SEND("60 6A 05"), SEND("3E 1B 90 04"),
           SEND("60 50 05"), SEND("3E 92 00"));
    assert_int_equal(bqlink_try_command(link, BQ7690X_SET_CFGUPDATE, BQLINK_PUBLIC, ""), BQLINK_OK);
    write_byte(link, BQ7690X_ENABLED_PROTECTIONS_A, 0xE1);
    write_byte(link, BQ7690X_VCELL_MODE, 0x04);
    assert_int_equal(bqlink_try_command(link, BQ7690X_EXIT_CFGUPDATE, BQLINK_PUBLIC, ""),
                     BQLINK_OK);
    i2c_script_finish(&script);
}

TEST(crcs_of_figures_4_1_and_4_2_and_of_the_script)
{
    SCRIPT(true, SEND("3E 22 63 00 00"), ASK("14", "C5 79 0B 31"), ASK("14", "68 33 0B 31"));
    assert_int_equal(bqlink_try_command(link, BQ7690X_FET_ENABLE, BQLINK_PUBLIC, ""), BQLINK_OK);
    assert_int_equal(word_at(link, BQ7690X_CELL_1), 0x0BC5);
    assert_int_equal(word_at(link, BQ7690X_CELL_1), 0x0B68);
    i2c_script_finish(&script);
}

TEST(security_keys_of_the_manual)
{
    SCRIPT(false, SEND("3E 35 00 34 12 78 56"), SEND("60 B6 08"));
    assert_true(bq7690x_write(link, BQ7690X_SECURITY_KEYS, (const uint8_t *)"\x34\x12\x78\x56",
                              BQ7690X_KEYS_SIZE, ""));
    assert_contains(script.run.trace.data, "3e3500xxxxxxxx");
    assert_contains(script.run.trace.data, "60xx08");
    i2c_script_finish(&script);
}

TEST(unsealing_sends_the_keys_with_no_checksum)
{
    SCRIPT(false, SEND("3E 14 04"), SEND("3E 72 36"), SEND("3E 00 90"));
    bq7690x_try_keys(link, (const uint8_t *)"\x14\x04\x72\x36");
    assert_null(strstr(script.run.trace.data, "3e1404"));
    assert_null(strstr(script.run.trace.data, "3e7236"));
    i2c_script_finish(&script);
}

TEST(a_reply_with_a_wrong_checksum_is_asked_for_again)
{
    uint8_t number[2];

    SCRIPT(false, SEND("3E 01 00"), ASK("40", "05 76"), ASK("60", "81 06"), SEND("3E 01 00"),
           ASK("40", "07 76"), ASK("60", "81 06"));
    assert_true(bq7690x_read(link, BQ7690X_DEVICE_NUMBER, number, sizeof(number), ""));
    assert_memory_equal(number, "\x07\x76", 2);
    i2c_script_finish(&script);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(direct_commands_of_figures_1_1_to_1_4),
        cmocka_unit_test(the_log_of_figure_1_5),
        cmocka_unit_test(the_log_of_figure_2_5),
        cmocka_unit_test(reads_of_figures_2_1_and_3_1_and_of_the_script),
        cmocka_unit_test(the_log_of_figure_3_6),
        cmocka_unit_test(crcs_of_figures_4_1_and_4_2_and_of_the_script),
        cmocka_unit_test(security_keys_of_the_manual),
        cmocka_unit_test(unsealing_sends_the_keys_with_no_checksum),
        cmocka_unit_test(a_reply_with_a_wrong_checksum_is_asked_for_again),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
