/* The driver against the byte sequences in SLUAB08 and SLUUBY2B, and in logs of a real chip. */
#include "lib/base/text.h"
#include "lib/bq769x2/image.h"
#include "lib/bq769x2/protocol.h"
#include "lib/flow/family.h"
#include "tests/unit/i2c_script.h"
#include "tests/unit/unit.h"

TEST(subcommand_with_crc)
{
    SCRIPT(true, SEND("3E 22 63 00 00"));
    assert_int_equal(bqlink_try_command(link, 0x0022, BQLINK_PUBLIC, ""), BQLINK_OK);
    i2c_script_finish(&script);
}

TEST(direct_reads_with_crc)
{
    uint16_t word;

    SCRIPT(true, ASK("14", "68 33 0B 31"), ASK("12", "8C FC 81 8E"));
    assert_true(bqlink_read_word(link, 0x14, &word, ""));
    assert_int_equal(word, 0x0B68);
    assert_true(bq769x2_read_status(link, &word));
    assert_int_equal(word, 0x818C);
    i2c_script_finish(&script);
}

TEST(a_wrong_crc_is_read_again_from_the_register)
{
    uint16_t word;

    SCRIPT(true, ASK("14", "68 33 0A 31"), ASK("14", "68 33 0B 31"));
    assert_true(bqlink_read_word(link, 0x14, &word, ""));
    assert_int_equal(word, 0x0B68);
    assert_int_equal(script.run.retries, 1);
    i2c_script_finish(&script);
}

TEST(crc_mode_is_sensed_by_reading)
{
    uint16_t word;
    bool crc;

    SCRIPT(false, ASK("12", "8C FC 81 8E"), ASK("12", "8C 81 68 0B"));
    assert_int_equal(bqlink_try_sense(link, 0x12, &word, &crc, ""), BQLINK_OK);
    assert_true(crc && word == 0x818C);
    assert_int_equal(bqlink_try_sense(link, 0x12, &word, &crc, ""), BQLINK_OK);
    assert_true(!crc && word == 0x818C);
    i2c_script_finish(&script);
}

TEST(flags_without_crc_must_read_the_same_twice)
{
    uint16_t status;

    SCRIPT(false, ASK("12", "8D 81"), ASK("12", "8C 81"), ASK("12", "8C 81"));
    assert_true(bq769x2_read_status(link, &status));
    assert_int_equal(status, 0x818C);
    assert_int_equal(script.run.retries, 0);
    i2c_script_finish(&script);
}

TEST(memory_write_with_crc)
{
    SCRIPT(true, SEND("3E 61 AD 92 F7 8C AD"), SEND("60 80 DE 05 1B"), ASK("3E", "61 C8 92 F7"));
    assert_true(bq769x2_write(link, 0x9261, (const uint8_t[]){0x8C}, 1));
    i2c_script_finish(&script);
}

/* As one transfer it has 69 bytes, and a CP2112 takes 61. */
TEST(a_full_buffer_with_crc_is_written_in_halves)
{
    const uint8_t data[BQLINK_BUFFER_SIZE] = {[31] = 1};

    SCRIPT(true,
           SEND("3E 70 DA 00 00 00 00 00 00 00 00 00 00 00 00 00 00 "
                "00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00"),
           SEND("4F 00 3A 00 00 00 00 00 00 00 00 00 00 00 00 00 00 "
                "00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 01 07"),
           SEND("60 8E F4 24 FC"));
    assert_true(bqlink_write_buffer(link, 0x0070, data, sizeof(data), BQLINK_PUBLIC, ""));
    i2c_script_finish(&script);
}

TEST(a_refused_write_starts_again_from_the_address)
{
    SCRIPT(false, SEND("3E 80 91 7A 30"), REFUSED("60 44 06"), SEND("3E 80 91 7A 30"),
           SEND("60 44 06"), ASK("3E", "FF FF"), ASK("3E", "80 91"));
    assert_true(bq769x2_write(link, 0x9180, (const uint8_t[]){0x7A, 0x30}, 2));
    i2c_script_finish(&script);
}

TEST(device_number_after_a_busy_reply)
{
    uint8_t data[2];

    SCRIPT(false, SEND("3E 01 00"), ASK("3E", "FF FF"), ASK("3E", "01 00"), ASK("61", "06"),
           ASK("40", "95 76"), ASK("60", "F3"));
    assert_true(bq769x2_read(link, BQ769X2_DEVICE_NUMBER, data, sizeof(data)));
    assert_memory_equal(data, "\x95\x76", 2);
    i2c_script_finish(&script);
}

TEST(report_30_a_longer_reply_is_taken_and_an_impossible_length_is_not)
{
    uint8_t data[6];

    SCRIPT(false, SEND("3E 02 00"), ASK("3E", "02 00"), ASK("61", "25"), /* above 36 */
           SEND("3E 02 00"), ASK("3E", "02 00"), ASK("61", "03"),        /* below 4 */
           SEND("3E 02 00"), ASK("3E", "02 00"), ASK("61", "09"),        /* too short */
           SEND("3E 02 00"), ASK("3E", "02 00"), ASK("61", "0F"),
           ASK("40", "76 95 00 36 00 39 00 00 00 00 01"), ASK("60", "82"));
    assert_true(bq769x2_read(link, BQ769X2_FW_VERSION, data, sizeof(data)));
    assert_memory_equal(data, "\x76\x95\x00\x36\x00\x39", 6);
    i2c_script_finish(&script);
}

TEST(a_reply_that_fails_its_checksum_is_hidden_and_read_again)
{
    uint8_t data[2];

    SCRIPT(false, SEND("3E 01 00"), ASK("3E", "01 00"), ASK("61", "06"), ASK("40", "AB CD"),
           ASK("60", "F3"), SEND("3E 01 00"), ASK("3E", "01 00"), ASK("61", "06"),
           ASK("40", "95 76"), ASK("60", "F3"));
    assert_true(bq769x2_read(link, BQ769X2_DEVICE_NUMBER, data, sizeof(data)));
    assert_null(strstr(script.run.trace.data, "abcd"));
    assert_contains(script.run.trace.data, "9576");
    i2c_script_finish(&script);
}

TEST(report_21_key_words_go_back_to_back_and_low_byte_first)
{
    enum bq769x2_security security = BQ769X2_SEALED;
    struct bq769x2_image blank;

    bq769x2_image_init(&blank, otp_part_find("bq76952"));
    assert_memory_equal(BQ769X2_AT(&blank, 0x9257), "\x14\x04\x72\x36\xFF\xFF\xFF\xFF", 8);

    SCRIPT(false, SEND("3E 14 04"), SEND("3E 72 36"), ASK("12", "00 02"), ASK("12", "00 02"),
           SEND("3E FF FF"), SEND("3E FF FF"), ASK("12", "00 01"), ASK("12", "00 01"));
    assert_true(bq769x2_present_keys(link, BQ769X2_AT(&blank, 0x9257), &security));
    assert_int_equal(security, BQ769X2_UNSEALED);
    assert_true(bq769x2_present_keys(link, BQ769X2_AT(&blank, 0x925B), &security));
    assert_int_equal(security, BQ769X2_FULLACCESS);
    i2c_script_finish(&script);
}

TEST(security_keys_are_big_endian_and_hidden_with_their_checksum)
{
    uint8_t keys[BQ769X2_KEYS_SIZE];

    SCRIPT(false, SEND("3E 35 00"), ASK("3E", "35 00"), ASK("61", "0C"),
           ASK("40", "04 14 36 72 FF FF FF FF"), ASK("60", "0E"));
    assert_true(bq769x2_read_keys(link, keys));
    assert_memory_equal(keys, "\x14\x04\x72\x36\xFF\xFF\xFF\xFF", 8);
    assert_contains(script.run.trace.data, "\t40\txxxxxxxxxxxxxxxx\t");
    assert_contains(script.run.trace.data, "\t60\txx\t");
    i2c_script_finish(&script);
}

TEST(a_key_write_hides_each_crc_and_the_checksum)
{
    SCRIPT(true, SEND("3E 56 28 92 F7 01 07 34 8C 12 7E"), SEND("60 D0 69 07 15"),
           ASK("3E", "56 4D 92 F7"));
    assert_true(bq769x2_write(link, 0x9256, (const uint8_t[]){0x01, 0x34, 0x12}, 3));

    json_auto_t *trace = otp_trace_json(script.run.trace.data, script.run.trace.length);
    assert_string_equal(otp_json_text(json_array_get(trace, 0), "write"), "3e562892f70107xxxxxxxx");
    assert_string_equal(otp_json_text(json_array_get(trace, 1), "write"), "60xxxx0715");
    i2c_script_finish(&script);
}

TEST(floats_are_little_endian_ieee_754)
{
    const struct otp_part *part = otp_part_find("bq76952");
    struct bq769x2_image blank;
    uint8_t bytes[4];

    bq769x2_image_init(&blank, part);
    assert_memory_equal(BQ769X2_AT(&blank, 0x91A8), "\xF2\x41\xEF\x40\x6A\x1C\x08\x4A", 8);
    otp_field_encode(otp_part_field_at(part, 0x91A8), 0.94605, bytes);
    assert_memory_equal(bytes, "\x55\x30\x72\x3F", 4);
}

TEST(a_check_that_turned_into_the_burn_is_not_sent_again)
{
    struct bq769x2_otp_reply reply;
    bool burnt;

    SCRIPT(false, REFUSED("3E A0 00"), REFUSED("3E"), ASK("3E", "FF FF"), ASK("3E", "A1 00"),
           ASK("3E", "A1 00"));
    assert_true(bq769x2_otp_check(link, &reply, &burnt));
    assert_true(burnt);
    i2c_script_finish(&script);
}

TEST(report_41_a_burn_whose_transfer_fails_is_sent_once_and_then_awaited)
{
    SCRIPT(false, REFUSED("3E A1 00"), ASK("3E", "A1 00"), ASK("3E", "A1 00"), ASK("61", "07"),
           ASK("40", "80 00 00"), ASK("60", "DE"));
    bq769x2_otp_write(link);
    struct bq769x2_otp_reply reply = bq769x2_otp_await(link);
    assert_true(reply.valid && reply.result == BQ769X2_OTP_OK);
    assert_contains(script.run.trace.data, "\n100000\t"); /* the first poll, after the quiet time */
    i2c_script_finish(&script);
}

TEST(report_40_an_adapter_fault_is_not_retried_and_is_not_the_boards)
{
    uint16_t status;

    SCRIPT(false, {"12", NULL, OTP_BUS_FAULT});
    assert_false(bq769x2_read_status(link, &status));
    assert_ptr_equal(script.run.cause, &otp_cause_adapter_fault);
    assert_int_equal(script.run.cause->verdict, OTP_VERDICT_ERROR);
    i2c_script_finish(&script);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(subcommand_with_crc),
        cmocka_unit_test(direct_reads_with_crc),
        cmocka_unit_test(a_wrong_crc_is_read_again_from_the_register),
        cmocka_unit_test(crc_mode_is_sensed_by_reading),
        cmocka_unit_test(flags_without_crc_must_read_the_same_twice),
        cmocka_unit_test(memory_write_with_crc),
        cmocka_unit_test(a_full_buffer_with_crc_is_written_in_halves),
        cmocka_unit_test(a_refused_write_starts_again_from_the_address),
        cmocka_unit_test(device_number_after_a_busy_reply),
        cmocka_unit_test(report_30_a_longer_reply_is_taken_and_an_impossible_length_is_not),
        cmocka_unit_test(a_reply_that_fails_its_checksum_is_hidden_and_read_again),
        cmocka_unit_test(report_21_key_words_go_back_to_back_and_low_byte_first),
        cmocka_unit_test(security_keys_are_big_endian_and_hidden_with_their_checksum),
        cmocka_unit_test(a_key_write_hides_each_crc_and_the_checksum),
        cmocka_unit_test(floats_are_little_endian_ieee_754),
        cmocka_unit_test(a_check_that_turned_into_the_burn_is_not_sent_again),
        cmocka_unit_test(report_41_a_burn_whose_transfer_fails_is_sent_once_and_then_awaited),
        cmocka_unit_test(report_40_an_adapter_fault_is_not_retried_and_is_not_the_boards),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
