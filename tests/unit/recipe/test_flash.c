/* Flash streams, and the lines that they are made of. */
#include <stdlib.h>

#include "lib/recipe/flash_line.h"
#include "lib/recipe/unit.h"
#include "tests/unit/recipe/imports.h"

/* Enabled Protections A becomes 0x8C. The checksum is ~(0x61 + 0x92 + 0x8C). */
#define ONE_BLOCK "W: 10 3E 61 92 8C\nW: 10 60 80 05\n"

static void add_block(struct otp_buffer *stream, size_t address, const uint8_t *data, size_t length)
{
    size_t sum = (address & 0xFF) + (address >> 8);

    otp_buffer_printf(stream, "W: 10 3E %02zX %02zX", address & 0xFF, address >> 8);
    for (size_t i = 0; i < length; i++) {
        otp_buffer_printf(stream, " %02X", data[i]);
        sum += data[i];
    }
    otp_buffer_printf(stream, "\r\nW: 10 60 %02zX %02zX\r\nX: 2\r\n", ~sum & 0xFF, length + 4);
}

/* The reference file's image in blocks of 32, with 0xEE in the gains and undocumented bytes. */
static char *reference_stream(void)
{
    otp_autofree char *file = reference_file();
    auto_import import = import_text(BQ76952, file);
    const struct otp_part *part = import.recipe->part;
    struct otp_unit_request request = {.serial = "S"};
    struct otp_unit *unit = otp_unit_new(import.recipe, import.keys, &request, NULL);
    otp_auto_buffer stream = {0};
    uint8_t image[15 * 32];

    assert_non_null(unit);
    memset(image, 0xEE, sizeof(image));
    for (size_t i = 0; i < part->field_count; i++) {
        if (unit->settings[i].set)
            otp_field_encode(&part->fields[i], unit->settings[i].value,
                             image + part->fields[i].address - 0x9180);
    }
    otp_unit_free(unit);

    otp_buffer_add_text(&stream, ";Verify\r\nW: 10 3E 02 00\r\nC: 10 3E 02 00 76 95 00 36\r\n"
                                 "W: 10 3E 90 00\r\n");
    for (size_t at = 0; at < sizeof(image); at += 32)
        add_block(&stream, 0x9180 + at, image + at, 32);
    otp_buffer_add_text(&stream, "W: 10 3E 92 00\r\n");
    return otp_buffer_take(&stream);
}

TEST(each_kind_of_line_is_read)
{
    struct otp_flash_line line;

    assert_true(otp_flash_line_parse(" w : 10 3e 0x01 00 ; why", &line, NULL));
    assert_int_equal(line.kind, OTP_FLASH_WRITE);
    assert_int_equal(line.address, 0x10);
    assert_int_equal(line.reg, 0x3E);
    assert_int_equal(line.count, 2);
    assert_memory_equal(line.bytes, "\1\0", 2);

    assert_true(otp_flash_line_parse("C: 10 40 95", &line, NULL));
    assert_int_equal(line.kind, OTP_FLASH_COMPARE);
    assert_true(otp_flash_line_parse("R: 10 40 32", &line, NULL));
    assert_int_equal(line.kind, OTP_FLASH_READ);
    assert_int_equal(line.count, 32);
    assert_true(otp_flash_line_parse("X:200", &line, NULL));
    assert_int_equal(line.kind, OTP_FLASH_WAIT);
    assert_int_equal(line.wait_ms, 200);
    assert_true(otp_flash_line_parse("\t// W: 10", &line, NULL));
    assert_int_equal(line.kind, OTP_FLASH_NOTHING);
}

TEST(a_malformed_line_is_refused)
{
    static const char *const lines[] = {
        "W",           "W: 10 3E",       "W: 10 3E 1",  "W: 10 3E 0100", "W: 10 3E zz",
        "Q: 10 3E 01", "R: 10 40 0",     "R: 10 40 97", "R: 10 40 2 2",  "X: -1",
        "X: 1.5",      "X: 99999999999",
    };
    struct otp_flash_line line;
    struct otp_error error;

    for (size_t i = 0; i < OTP_COUNT(lines); i++) {
        if (otp_flash_line_parse(lines[i], &line, &error))
            fail_msg("took %s", lines[i]);
        assert_string_equal(error.code, "bad_line");
    }
}

TEST(a_stream_gives_the_same_recipe_as_the_export)
{
    otp_autofree char *stream = reference_stream();
    auto_import import = import_text(BQ76952, stream);

    assert_is_reference(stream, strlen(stream));
    assert_contains(assert_finding(&import, "note", "gains_left_out"), "20 ");
    assert_contains(assert_finding(&import, "note", "undocumented_bytes"), "72 bytes");
}

TEST(a_short_stream_needs_consent)
{
    auto_import import = import_text(BQ76952, "W: 10 3E 61 92\nW: 10 40 8C\nW: 10 60 80 05\n"
                                              "W: 10 3E 62 92 01\n");

    assert_int_equal(json_object_size(import.settings), 1);
    assert_true(stored(&import, "Settings:Protection:Enabled Protections A") == 0x8C);
    assert_contains(assert_finding(&import, "consent", "missing_fields"), "lacks 251 ");
    assert_finding(&import, "warning", "unfinished_block");
}

TEST(a_faulty_stream_is_refused_at_its_line)
{
    static const struct {
        const char *stream, *code;
        unsigned line;
    } cases[] = {
        {"W: 10 3E 61 92 8C\nW: 10 60 81 05\n", "bad_checksum", 2},
        {"W: 10 3E 61 92 8C\nW: 10 60 80 06\n", "bad_checksum", 2},
        {"W: 10 3E 61 92 8C\n" ONE_BLOCK, "bad_checksum", 1},
        {ONE_BLOCK "W: 10 3E A1 00\n", "unknown_subcommand", 3},
        {ONE_BLOCK "W: 10 3E 70 00 01\nW: 10 60 8E 05\n", "unknown_subcommand", 3},
        {ONE_BLOCK "W: 10 66 82 F0\n", "bad_block", 3},
        {ONE_BLOCK "W: 10 3E 61 92 88\nW: 10 60 84 05\n", "repeated_field", 3},
        {ONE_BLOCK "W: 10 3E 01 00\nC: 10 40 94 76\n", "wrong_part", 4},
        {ONE_BLOCK "hello\n", "bad_line", 3},
        {"W: 10 3E 04 93 7F\nW: 10 60 E9 05\n", "partial_field", 1},
        {"W: 10 3E 80 92 FF\nW: 10 60 EE 05\n", "out_of_range", 1},
        {"W: 10 3E A8 91 FF FF FF FF\nW: 10 60 CA 08\n", "out_of_range", 1},
        {"W: 10 3E 90 00\n", "empty_file", 0},
    };

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        auto_import import = import_text(BQ76952, cases[i].stream);
        assert_only_error(&import, cases[i].code, cases[i].line);
    }
}

TEST(a_key_sent_as_a_subcommand_is_not_quoted)
{
    auto_import import = import_text(BQ76952, "W: 10 3E A7 C3\n" ONE_BLOCK);

    assert_null(strcasestr(assert_only_error(&import, "unknown_subcommand", 1), "c3"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_kind_of_line_is_read),
        cmocka_unit_test(a_malformed_line_is_refused),
        cmocka_unit_test(a_stream_gives_the_same_recipe_as_the_export),
        cmocka_unit_test(a_short_stream_needs_consent),
        cmocka_unit_test(a_faulty_stream_is_refused_at_its_line),
        cmocka_unit_test(a_key_sent_as_a_subcommand_is_not_quoted),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
