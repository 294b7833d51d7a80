/* What makes a recipe particular to one board: serial, per-unit data, own settings and keys. */
#include <stdlib.h>

#include "lib/base/text.h"
#include "lib/recipe/unit.h"
#include "tests/unit/line.h"

#define NOON_2026_12_19 INT64_C(1797681600000)
#define OFFSET          "Calibration:Vcell Offset:Vcell Offset"
#define CC_GAIN         "Calibration:Current:CC Gain"
#define CAPACITY_GAIN   "Calibration:Current:Capacity Gain"
#define SECRET                                                                                     \
    "'keys': {'secret': '000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f'}"
#define FULL_LAYOUT                                                                                \
    "'manu_data': [{'field': 'constant', 'hex': '01 02'},"                                         \
    "{'field': 'serial', 'length': 8, 'prefix': 'PK-'}, {'field': 'lot', 'length': 4},"            \
    "{'field': 'date'}, {'field': 'data', 'length': 2}, {'field': 'crc16'}]"

static const struct otp_unit_request full_request = {
    .serial = "PK-000042", .lot = "L7", .unix_ms = NOON_2026_12_19, .data = "AAbb"};

struct made {
    struct otp_import import;
    struct otp_unit *unit;
    struct otp_error error;
};

static void release(struct made *made)
{
    otp_unit_free(made->unit);
    otp_import_release(&made->import);
}

#define auto_made __attribute__((cleanup(release))) struct made

static struct made make(const char *members, struct otp_unit_request request)
{
    json_auto_t *body = json_parse(
        "{'part': 'bq76952', 'settings': {'Protections:CUV:Threshold': 55}, %s}", members);
    struct made made = {0};

    assert_true(otp_recipe_import(body, NULL, 0, &made.import, NULL));
    if (made.import.recipe)
        made.unit = otp_unit_new(made.import.recipe, made.import.keys, &request, &made.error);
    return made;
}

static void assert_data(const char *members, struct otp_unit_request request, const char *start)
{
    auto_made made = make(members, request);

    assert_non_null(made.unit);
    json_auto_t *hex = otp_json_hex(made.unit->data, sizeof(made.unit->data));
    otp_autofree char *expected = otp_format("%s%0*d", start, 64 - (int)strlen(start), 0);
    assert_string_equal(json_string_value(hex), expected);
}

static void assert_unit_refused(const char *members, struct otp_unit_request request,
                                const char *words)
{
    auto_made made = make(members, request);

    assert_non_null(made.import.recipe);
    assert_null(made.unit);
    assert_string_equal(made.error.code, "bad_request");
    assert_contains(made.error.message, words);
}

static void assert_recipe_refused(const char *members, const char *code, const char *words)
{
    auto_made made = make(members, full_request);

    assert_null(made.import.recipe);
    assert_contains(otp_json_text(json_at(made.import.findings, code), "message"), words);
}

static double setting(const struct otp_unit *unit, const char *key)
{
    const struct otp_part *part = unit->recipe->part;

    return unit->settings[otp_part_field(part, key) - part->fields].value;
}

TEST(pieces_are_laid_out_in_order)
{
    assert_data(FULL_LAYOUT, full_request, "010230303030343200004c370000935daabb9d4b");
}

TEST(the_crc_is_ccitt_false)
{
    assert_data("'manu_data': [{'field': 'constant', 'text': '123456789'}, {'field': 'crc16'}]",
                (struct otp_unit_request){.serial = "A"}, "313233343536373839b129");
}

TEST(a_date_has_three_forms_and_needs_a_set_clock)
{
    struct otp_unit_request request = {.serial = "A", .unix_ms = NOON_2026_12_19};

    assert_data("'manu_data': [{'field': 'date', 'length': 4}]", request, "20261219");
    assert_data("'manu_data': [{'field': 'date', 'length': 8}]", request, "3230323631323139");
    request.unix_ms = 0;
    assert_unit_refused("'manu_data': [{'field': 'date'}]", request, "clock");
}

TEST(nothing_is_cut_short_or_left_out)
{
    struct otp_unit_request request = full_request;

    request.serial = "PK-123456789";
    assert_unit_refused(FULL_LAYOUT, request, "takes 9 bytes");
    request.serial = "XK-1";
    assert_unit_refused(FULL_LAYOUT, request, "must start with \"PK-\"");
    request = full_request;
    request.lot = NULL;
    assert_unit_refused(FULL_LAYOUT, request, "lot is needed");
    request = full_request;
    request.data = "AA";
    assert_unit_refused(FULL_LAYOUT, request, "data must be 2 bytes");
    assert_unit_refused("'manu_data': []", request, "would be lost");
}

TEST(a_faulty_layout_is_refused_with_its_place)
{
    static const char *const cases[][2] = {
        {"{'field': 'serial'}", "manu_data[0] needs a \"length\""},
        {"{'field': 'serial', 'length': 31}, {'field': 'crc16'}", "takes 33 bytes"},
        {"{'field': 'crc16'}, {'field': 'date'}", "manu_data[1] follows the CRC"},
        {"{'field': 'date'}, {'field': 'date'}", "repeats"},
        {"{'field': 'date', 'length': 3}", "2 (packed)"},
        {"{'field': 'batch', 'length': 3}", "serial, lot"},
        {"{'field': 'lot', 'length': 3, 'size': 1}", "must be an object"},
        {"{'field': 'lot', 'length': -1}", "from 1 to 32"},
        {"{'field': 'constant', 'hex': 'abc'}", "two digits a byte"},
        {"{'field': 'constant', 'text': 'abc', 'length': 2}", "longer"},
        {"7", "must be an object"},
    };

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        otp_autofree char *members = otp_format("'manu_data': [%s]", cases[i][0]);
        assert_recipe_refused(members, "bad_manu_data", cases[i][1]);
    }
}

TEST(only_the_serial_and_the_crc_tell_the_owner)
{
    struct otp_unit_request later = full_request, other = full_request;
    uint8_t found[OTP_UNIT_DATA_LIMIT] = {0};
    char serial[OTP_SERIAL_LIMIT + 1];

    later.lot = "L8";
    other.serial = "PK-0000421";
    auto_made first = make(FULL_LAYOUT, full_request);
    auto_made again = make(FULL_LAYOUT, later);
    auto_made second = make(FULL_LAYOUT, other);

    assert_int_equal(otp_unit_data_owner(first.unit, found, serial), OTP_OWNER_NOBODY);
    memcpy(found, first.unit->data, sizeof(found));
    assert_int_equal(otp_unit_data_owner(again.unit, found, serial), OTP_OWNER_THIS);
    assert_int_equal(otp_unit_data_owner(second.unit, found, serial), OTP_OWNER_OTHER);
    assert_string_equal(serial, "PK-000042");
    found[10] ^= 1;
    assert_int_equal(otp_unit_data_owner(first.unit, found, serial), OTP_OWNER_DAMAGED);
}

TEST(a_unit_sets_the_listed_fields_within_their_limits)
{
    const char *rule = "'unit_fields': {'" OFFSET "': {'min': -9, 'max': 9}}";
    static const char *const wrong[] = {"10", "1.5", "'10'", "null"};
    json_auto_t *good = json_parse("{'" OFFSET "': -9}");
    json_auto_t *unlisted = json_parse("{'" OFFSET "': 1, '" CC_GAIN "': 1}");
    auto_made made = make(rule, (struct otp_unit_request){.serial = "A", .settings = good});

    assert_true(setting(made.unit, OFFSET) == -9);
    for (size_t i = 0; i < OTP_COUNT(wrong); i++) {
        json_auto_t *bad = json_parse("{'" OFFSET "': %s}", wrong[i]);
        assert_unit_refused(rule, (struct otp_unit_request){.serial = "A", .settings = bad},
                            "from -9 to 9");
    }
    assert_unit_refused(rule, (struct otp_unit_request){.serial = "A"}, "needs \"" OFFSET);
    assert_unit_refused(rule, (struct otp_unit_request){.serial = "A", .settings = unlisted},
                        "not among");
}

TEST(limits_must_suit_the_field)
{
    assert_recipe_refused("'unit_fields': {'" OFFSET "': {'min': 1, 'max': 0}}", "bad_unit_fields",
                          "in that order");
    assert_recipe_refused("'unit_fields': {'Offset': {'min': 0, 'max': 1}}", "bad_unit_fields",
                          "several fields");
    assert_recipe_refused(
        "'unit_fields': {'Security:Keys:Unseal Key Step 1': {'min': 256, 'max': 300}}",
        "bad_unit_fields", "cannot set");
}

TEST(a_units_two_current_gains_must_agree)
{
    const char *rule = "'unit_fields': {'" CC_GAIN "': {'min': 7, 'max': 8}, '" CAPACITY_GAIN
                       "': {'min': 2e6, 'max': 3e6, 'optional': true}}";
    json_auto_t *one = json_parse("{'" CC_GAIN "': 7.9}");
    json_auto_t *both = json_parse("{'" CC_GAIN "': 7.9, '" CAPACITY_GAIN "': 2356267}");
    auto_made made = make(rule, (struct otp_unit_request){.serial = "A", .settings = both});

    assert_true(setting(made.unit, CC_GAIN) == (double)7.9F);
    assert_unit_refused(rule, (struct otp_unit_request){.serial = "A", .settings = one}, "2356267");
}

/* The vectors of docs/keys.md, which Python's hmac module gave. The last two pass over a word. */
TEST(keys_are_derived_as_documented)
{
    static const char *const names[] = {"Unseal Key Step 1", "Unseal Key Step 2",
                                        "Full Access Key Step 1", "Full Access Key Step 2"};
    static const struct {
        const char *serial;
        unsigned words[4];
    } vectors[] = {
        {"PK-000001", {0xC11C, 0x9DB4, 0xF332, 0xD8CA}},
        {"电池-7", {0xD622, 0x6760, 0x8425, 0xEED7}},
        {"PK-000022", {0xC3E0, 0xE9F4, 0xF271, 0x9812}},
        {"PK-000059", {0x9BFC, 0x1517, 0xD2F0, 0xA1D7}},
    };

    for (size_t i = 0; i < OTP_COUNT(vectors); i++) {
        auto_made made = make(SECRET, (struct otp_unit_request){.serial = vectors[i].serial});
        for (size_t word = 0; word < OTP_COUNT(names); word++) {
            otp_autofree char *key = otp_format("Security:Keys:%s", names[word]);
            assert_int_equal(setting(made.unit, key), vectors[i].words[word]);
        }
    }
}

TEST(a_secret_is_long_and_stands_alone)
{
    assert_recipe_refused("'keys': {'secret': 'abcd'}", "bad_keys", "32 to 128");
    assert_recipe_refused(SECRET ", 'settings': {'Security:Keys:Unseal Key Step 1': 4660}",
                          "bad_keys", "both");
}

TEST(what_a_scanner_adds_is_trimmed)
{
    static const char *const scans[] = {"A 1", " A 1\r\n", "\002A 1\003", "\uFEFFA 1\u3000\t"};
    static const char *const junk[] = {"", " \r\n", "A\n1", "A\x1D", "\xFF", "A\xC2\x85z"};
    otp_autofree char *long_one = otp_format("%0129d", 1);

    for (size_t i = 0; i < OTP_COUNT(scans); i++) {
        otp_autofree char *serial = otp_serial_clean(scans[i], NULL);
        assert_string_equal(serial, "A 1");
    }
    for (size_t i = 0; i < OTP_COUNT(junk); i++)
        assert_null(otp_serial_clean(junk[i], NULL));
    assert_null(otp_serial_clean(long_one, NULL));
}

TEST(a_pattern_covers_the_whole_serial)
{
    assert_true(otp_serial_match("PK-0042", "^PK-\\d{4}$", NULL));
    assert_true(otp_serial_match("a_-.9", "[\\w\\-\\.]+", NULL));
    assert_true(otp_serial_match("AB", "A|AB", NULL));
    assert_true(otp_serial_match("]1", "[][:digit:]]+", NULL));
    assert_false(otp_serial_match("PK-dddd", "PK-\\d{4}", NULL));
    assert_false(otp_serial_match("XPK-0042", "PK-\\d{4}", NULL));
    assert_false(otp_serial_match("AX", "A|B", NULL));
    assert_unit_refused("'serial_pattern': 'PK-.+'", (struct otp_unit_request){.serial = "SLOT-1"},
                        "does not match");
}

TEST(a_pattern_that_would_mislead_is_refused)
{
    static const char *const patterns[] = {
        "(", "[a", "(a)\\1", "\\s", "a\\", "(?:a)", "a{99999}", "a{1,", "",
    };

    for (size_t i = 0; i < OTP_COUNT(patterns); i++)
        assert_false(otp_serial_pattern_check(patterns[i], NULL));
    assert_true(otp_serial_pattern_check("[A-Z]{2,4}(-[0-9]{1,20}){1,3}", NULL));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(pieces_are_laid_out_in_order),
        cmocka_unit_test(the_crc_is_ccitt_false),
        cmocka_unit_test(a_date_has_three_forms_and_needs_a_set_clock),
        cmocka_unit_test(nothing_is_cut_short_or_left_out),
        cmocka_unit_test(a_faulty_layout_is_refused_with_its_place),
        cmocka_unit_test(only_the_serial_and_the_crc_tell_the_owner),
        cmocka_unit_test(a_unit_sets_the_listed_fields_within_their_limits),
        cmocka_unit_test(limits_must_suit_the_field),
        cmocka_unit_test(a_units_two_current_gains_must_agree),
        cmocka_unit_test(keys_are_derived_as_documented),
        cmocka_unit_test(a_secret_is_long_and_stands_alone),
        cmocka_unit_test(what_a_scanner_adds_is_trimmed),
        cmocka_unit_test(a_pattern_covers_the_whole_serial),
        cmocka_unit_test(a_pattern_that_would_mislead_is_refused),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
