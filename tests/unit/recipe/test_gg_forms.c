/* A .gg.csv gives the same recipe however it was saved. */
#include <iconv.h>
#include <locale.h>
#include <stdlib.h>

#include "lib/recipe/describe.h"
#include "tests/unit/recipe/imports.h"

#define LAYOUTS 3

static char *file_in_layout(int layout)
{
    return layout == 0 ? reference_file() : long_file(layout == 1 ? 16 : 18);
}

/* Applies pairs of old and new text, ended by NULL, to each layout, with and without its header. */
static void assert_harmless(const char *const *edits)
{
    for (int layout = 0; layout < LAYOUTS; layout++) {
        for (int headless = 0; headless <= 1; headless++) {
            otp_autofree char *file = file_in_layout(layout);
            if (headless)
                drop_lines(&file, "* ");
            for (const char *const *edit = edits; *edit; edit += 2)
                replace(&file, edit[0], edit[1]);
            assert_is_reference(file, strlen(file));
        }
    }
}

#define ASSERT_HARMLESS(...) assert_harmless((const char *const[]){__VA_ARGS__, NULL})

static void assert_harmless_in(const char *encoding, const char *start, const char *text)
{
    otp_autofree char *whole = otp_format("%s%s", start, text);
    size_t left = strlen(whole);
    size_t room = 2 * left;
    otp_autofree char *encoded = otp_alloc(room, 1);
    char *from = whole;
    char *to = encoded;
    iconv_t converter = iconv_open(encoding, "UTF-8");

    assert_true((intptr_t)converter != -1);
    assert_true(iconv(converter, &from, &left, &to, &room) != (size_t)-1);
    iconv_close(converter);
    assert_is_reference(encoded, (size_t)(to - encoded));
}

TEST(the_reference_file_is_read_in_stored_units)
{
    otp_autofree char *file = reference_file();
    auto_import import = import_text(BQ76952, file);

    assert_accepted(&import);
    assert_int_equal(json_object_size(import.settings), 272 - 20 - 4);
    assert_true(stored(&import, "Calibration:Current:CC Gain") == 15.1368F);
    assert_true(stored(&import, "Settings:Configuration:Comm Type") == 0x12);
    assert_true(stored(&import, "Settings:Fuse:Min Blow Fuse Voltage") == 500);
    assert_non_null(import.keys);
}

TEST(every_layout_is_read_with_or_without_a_header)
{
    ASSERT_HARMLESS("\"Calibration\"", "\"Calibration\"");
}

TEST(any_line_end_will_do)
{
    ASSERT_HARMLESS("\r\n", "\n");
    ASSERT_HARMLESS("\r\n", "\r");
    ASSERT_HARMLESS("\r\n", "\r\r\n");
}

TEST(tabs_and_semicolons_separate_cells)
{
    ASSERT_HARMLESS("\",\"", "\"\t\"");
    ASSERT_HARMLESS(",", "\t", "\"", "");
    ASSERT_HARMLESS(",", ";", ".", ",");
    ASSERT_HARMLESS(",", ";", ".", ",", "\"", "");
    ASSERT_HARMLESS("\",\"", "\" , \"");
}

TEST(quotes_may_be_lost)
{
    ASSERT_HARMLESS("\"", "");
    ASSERT_HARMLESS("\"3.3 ms\"", "\"3.3 ms");
    ASSERT_HARMLESS("\"Protections\"", "Protections\"");
}

TEST(a_row_that_a_spreadsheet_took_for_one_cell_is_read)
{
    for (int layout = 0; layout < LAYOUTS; layout++) {
        otp_autofree char *file = file_in_layout(layout);
        replace(&file, "\"", "\"\"");
        replace(&file, "\n\"\"", "\n\"\"\"");
        replace(&file, "\"\"\r", "\"\"\";;\r");
        assert_is_reference(file, strlen(file));
    }
}

TEST(padding_titles_and_empty_rows_are_passed_over)
{
    otp_autofree char *file = reference_file();
    otp_autofree char *titled = otp_format("sep=,\nPack A, rev 2, by QA, final, 2026\n\n%s", file);
    otp_autofree char *like_a_row = otp_format("Pack,A,revision,2\n%s", file);

    assert_is_reference(like_a_row, strlen(like_a_row));
    assert_is_reference(titled, strlen(titled));
    drop_lines(&titled, "* ");
    assert_is_reference(titled, strlen(titled));
    ASSERT_HARMLESS("\r\n", ",,,\r\n,,,,,,\r\n\r\n");
}

TEST(report_36_hex_may_lose_its_zeros_or_gain_a_guard)
{
    ASSERT_HARMLESS("\"00\"", "\"0\"", "\"0000\"", "0");
    ASSERT_HARMLESS("\"00\"", "0x00", "\"ffff\"", "'ffff", "\"0000\"", "=\"0000\"");
}

TEST(letter_case_does_not_matter)
{
    for (int layout = 0; layout < LAYOUTS; layout++) {
        otp_autofree char *file = file_in_layout(layout);
        for (char *at = file; *at; at++)
            *at = (char)(*at >= 'a' && *at <= 'z' ? *at - 'a' + 'A' : *at);
        assert_is_reference(file, strlen(file));
    }
}

TEST(every_encoding_is_read)
{
    for (int layout = 0; layout < LAYOUTS; layout++) {
        otp_autofree char *file = file_in_layout(layout);

        assert_harmless_in("UTF-8", "\uFEFF", file);
        assert_harmless_in("UTF-16LE", "\uFEFF", file);
        assert_harmless_in("UTF-16BE", "\uFEFF", file);
        assert_harmless_in("UTF-16LE", "", file);
        assert_harmless_in("WINDOWS-1252//TRANSLIT", "Größen\r\n", file);
        replace(&file, "°C", "℃");
        assert_harmless_in("GBK//TRANSLIT", "电池参数\r\n", file);
    }
}

TEST(a_units_symbol_may_be_lost_or_garbled)
{
    ASSERT_HARMLESS("Ω", "?", "°", "?", "µ", "?", "—", "?");
    ASSERT_HARMLESS("Ω", "", "°", "", "µ", "", "—", "");
    ASSERT_HARMLESS("Ω", "O", "°", "deg", "µ", "u", "—", "-");
    ASSERT_HARMLESS("Ω", "Î©", "°", "Â°", "µ", "Âµ", "—", "â€”");
    /* Read as GBK, the dash takes the closing quote with it. */
    ASSERT_HARMLESS("Ω", "惟", "°", "掳", "µ", "碌", "—\"", "鈥?");
}

TEST(the_last_line_needs_no_line_end)
{
    otp_autofree char *file = reference_file();

    assert_is_reference(file, strlen(file) - 2);
    replace(&file, "\"", "");
    assert_is_reference(file, strlen(file) - 2);
}

/* All that a user sees of one import, as text. */
static char *outcome(void)
{
    const struct otp_part *part = otp_part_find("bq76952");
    otp_autofree char *file = long_file(16);

    replace(&file, "\"Internal Temp Offset\"", "\"INTERNAL TEMP OFFSET\"");
    auto_import good = import_text(BQ76952, file);
    replace(&file, "\"0.0\"", "\"0.25\"");
    auto_import bad = import_text(BQ76952, file);
    assert_accepted(&good);
    assert_contains(assert_finding(&bad, "error", "inexact_value"), "0.2 or 0.3 °C");

    json_auto_t *all =
        json_pack("[s, O, o]", good.recipe->hash, bad.findings,
                  otp_settings_diff(&(struct otp_values){part, NULL, NULL},
                                    &(struct otp_values){part, good.settings, NULL}));
    otp_autofree char *json = json_dumps(all, 0);
    otp_auto_buffer text = {0};
    otp_settings_write_gg(part, good.settings, &text);
    otp_buffer_add_text(&text, json);
    return otp_buffer_take(&text);
}

/* Turkish has a decimal comma, and an I whose lower case is not i. */
TEST(the_locale_changes_nothing)
{
    otp_autofree char *in_c = outcome();

    setenv("LOCPATH", LOCALE_DIR, 1);
    if (!setlocale(LC_ALL, "tr_TR")) {
        free(in_c);
        in_c = NULL;
        skip();
    }
    assert_string_equal(localeconv()->decimal_point, ",");
    otp_autofree char *in_turkish = outcome();
    assert_non_null(setlocale(LC_ALL, "C"));
    assert_string_equal(in_turkish, in_c);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_reference_file_is_read_in_stored_units),
        cmocka_unit_test(every_layout_is_read_with_or_without_a_header),
        cmocka_unit_test(any_line_end_will_do),
        cmocka_unit_test(tabs_and_semicolons_separate_cells),
        cmocka_unit_test(quotes_may_be_lost),
        cmocka_unit_test(a_row_that_a_spreadsheet_took_for_one_cell_is_read),
        cmocka_unit_test(padding_titles_and_empty_rows_are_passed_over),
        cmocka_unit_test(report_36_hex_may_lose_its_zeros_or_gain_a_guard),
        cmocka_unit_test(letter_case_does_not_matter),
        cmocka_unit_test(every_encoding_is_read),
        cmocka_unit_test(a_units_symbol_may_be_lost_or_garbled),
        cmocka_unit_test(the_last_line_needs_no_line_end),
        cmocka_unit_test(the_locale_changes_nothing),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
