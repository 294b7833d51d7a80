/* Lists of serials, as people and spreadsheets save them. */
#include "tests/unit/unit.h"

#include "lib/base/base.h"
#include "tools/otpctl/serial_list.h"

#define TWO "[{\"serial\":\"A-1\"},{\"serial\":\"007\"}]"

static void assert_bytes_read(const char *bytes, size_t size, const char *column,
                              const char *expected)
{
    json_auto_t *units = json_array();
    struct otp_error error;

    if (!ctl_serial_list_read(bytes, size, column, units, &error))
        fail_msg("%s: %s", bytes, error.message);

    otp_autofree char *found = json_dumps(units, JSON_COMPACT);
    assert_string_equal(found, expected);
}

static void assert_read(const char *text, const char *expected)
{
    assert_bytes_read(text, strlen(text), NULL, expected);
}

static void assert_refused(const char *text, const char *column, const char *reason)
{
    json_auto_t *units = json_array();
    struct otp_error error;

    assert_false(ctl_serial_list_read(text, strlen(text), column, units, &error));
    assert_string_equal(error.code, "bad_file");
    assert_contains(error.message, reason);
}

TEST(a_plain_list_may_have_any_line_ends_and_blanks)
{
    assert_read("A-1\n007\n", TWO);
    assert_read("\uFEFF A-1 \r\n\r\n007\u00A0", TWO);
    assert_read("A-1\r007\r", TWO);
    assert_read("\"A-1\",,\r\n,,\r\n\"007\",,\r\n", TWO);
}

TEST(a_table_may_have_any_separator_and_a_title)
{
    assert_read("Serial Number\nA-1\n007\n", TWO);
    assert_read("note,S/N\n\"a, \"\"b\"\"\nc\",A-1\n,007\n", TWO);
    assert_read("Order 7, line 2;;\n;;\nmass;serial_no;note\n1,5;A-1;x\n2,5;007;y\n", TWO);
    assert_read("sep=;\nSERIAL;note\nA-1;x\n007;y\n", TWO);
    assert_read("\t序列号\tnote\n\tA-1\tx\n\t007\n", TWO);
    assert_read("serial\nA-1\nserial\n007\n", TWO);
}

TEST(utf16_is_read)
{
    static const char file[] = "\xFF\xFEs\0n\0\r\0\n\0\x8F\x5E\x31\0\r\0\n\0";

    assert_bytes_read(file, sizeof(file) - 1, NULL, "[{\"serial\":\"序1\"}]");
}

TEST(a_slot_column_ties_units_to_slots)
{
    assert_read("slot,serial\n2.0,A-1\n,A-2\n",
                "[{\"serial\":\"A-1\",\"slot\":\"2\"},{\"serial\":\"A-2\"}]");
}

TEST(a_named_column_goes_before_the_usual_one)
{
    static const char file[] = "serial,Board ID\nx,A-1\ny,007\n";

    assert_bytes_read(file, strlen(file), "board id", TWO);
    assert_refused(file, "pack", "no column is headed \"pack\"");
}

TEST(guards_against_a_spreadsheet_come_off)
{
    assert_read("serial\nA-1\n=\"007\"\n", TWO);
    assert_read("serial\nA-1\n'007\n", TWO);
    assert_read("serial\n\"'=1+1\"\n'A1\n", "[{\"serial\":\"=1+1\"},{\"serial\":\"'A1\"}]");
}

TEST(a_damaged_serial_is_refused_with_its_line)
{
    assert_refused("serial\r\n1\r\n1.23457E+11\r\n", NULL, "line 3: a spreadsheet has turned");
    assert_refused("serial;a\n1,23457E+11;b\n", NULL, "line 2: a spreadsheet has turned");
    assert_refused("serial\n1001.0\n", NULL, "into the number 1001.0");
    assert_refused("serial\nA\xE9\n", NULL, "line 2: the serial is in a code page");
    assert_refused("serial,note\n,x\n", NULL, "line 2: the serial is missing");
    assert_refused("A1\nA2\nA1\n", NULL, "line 3: \"A1\" is also in line 1");
    assert_refused("serial\n\"A1\nA2\n", NULL, "quote in line 2");
    assert_read("12E5\n", "[{\"serial\":\"12E5\"}]");
}

TEST(a_layout_that_needs_a_guess_is_refused)
{
    assert_refused("A1;2\nA2;3\n", NULL, "several columns");
    assert_refused("Board\nA1\n", NULL, "looks like a heading");
    assert_refused("serial\nA1\nTotal: 1\n", NULL, "line 3 looks like a total");
    assert_refused("```\nserial\nA1\n```\n", NULL, "line 4 looks like a total or a note");
    assert_refused("serial,sn\nA1,B1\n", NULL, "two columns");
    assert_refused("serial\nA1,B1\n", NULL, "more columns than the header");
    assert_refused("serial\n", NULL, "no serials");
    assert_refused("", NULL, "no serials");
    assert_refused("PK\3\4", NULL, "workbook");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_plain_list_may_have_any_line_ends_and_blanks),
        cmocka_unit_test(a_table_may_have_any_separator_and_a_title),
        cmocka_unit_test(utf16_is_read),
        cmocka_unit_test(a_slot_column_ties_units_to_slots),
        cmocka_unit_test(a_named_column_goes_before_the_usual_one),
        cmocka_unit_test(guards_against_a_spreadsheet_come_off),
        cmocka_unit_test(a_damaged_serial_is_refused_with_its_line),
        cmocka_unit_test(a_layout_that_needs_a_guess_is_refused),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
