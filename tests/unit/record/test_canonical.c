#include "lib/record/canonical.h"
#include "tests/unit/unit.h"

static void assert_form(void (*write)(struct otp_buffer *, const json_t *), const char *input,
                        const char *expected)
{
    json_auto_t *value = json_loads(input, JSON_DECODE_ANY | JSON_ALLOW_NUL, NULL);
    otp_auto_buffer text = {0};

    assert_non_null(value);
    write(&text, value);
    assert_string_equal(text.data, expected);
}

/* What ECMAScript's JSON.stringify() gives, which RFC 8785 prescribes. */
TEST(numbers_have_the_fewest_digits)
{
    static const char *const cases[][2] = {
        {"-0.0", "0"},
        {"82.0", "82"},
        {"4.50", "4.5"},
        {"0.1", "0.1"},
        {"-1240.70", "-1240.7"},
        {"0.04", "0.04"},
        {"0.10000000000000002", "0.10000000000000002"},
        {"99999999999999.9", "99999999999999.9"},
        {"900719925474099.3", "900719925474099.2"},
        {"-2e-3", "-0.002"},
        {"0.000001", "0.000001"},
        {"0.0000001", "1e-7"},
        {"1e20", "100000000000000000000"},
        {"1e21", "1e+21"},
        {"1e23", "1e+23"},
        {"333333333.33333329", "333333333.3333333"},
        {"7.4767999649047852", "7.476799964904785"},
        {"0.30000000000000004", "0.30000000000000004"},
        {"5e-324", "5e-324"},
        {"1.7976931348623157e308", "1.7976931348623157e+308"},
        {"9007199254740993", "9007199254740992"},
        {"-32768", "-32768"},
        {"0", "0"},
    };

    for (size_t i = 0; i < OTP_COUNT(cases); i++)
        assert_form(otp_json_canonical, cases[i][0], cases[i][1]);
}

TEST(only_what_must_be_is_escaped)
{
    assert_form(otp_json_canonical, "\"\\u20ac\\/\\u000F\\u000a\\u0022\\\\\\u007f\\u0000\"",
                "\"€/\\u000f\\n\\\"\\\\\x7F\\u0000\"");
}

TEST(members_sort_as_utf16)
{
    assert_form(otp_json_canonical,
                "{\"\\ufb33\": 1, \"😀\": 2, \"ab\": {\"z\": [true, null], \"B\": 0}, \"a\": 4}",
                "{\"a\":4,\"ab\":{\"B\":0,\"z\":[true,null]},\"😀\":2,\"\xEF\xAC\xB3\":1}");
}

TEST(the_compact_form_keeps_order_and_kinds_of_number)
{
    assert_form(otp_json_compact, "{\"b\": 2.0, \"a\": [2, -9223372036854775808]}",
                "{\"b\":2.0,\"a\":[2,-9223372036854775808]}");
}

/* What Jansson 2.14's json_dumps() gives with JSON_COMPACT | JSON_SORT_KEYS. */
TEST(the_form_for_recipes_is_that_of_the_first_release)
{
    static const char *const cases[][2] = {
        {"7.5684", "7.5683999999999996"},
        {"7.56839990615844727", "7.5683999061584473"},
        {"[82, 82.0, -0.0, 0.5]", "[82,82.0,-0.0,0.5]"},
        {"[0.0001, 0.00001]", "[0.0001,1.0000000000000001e-5]"},
        {"[1e16, 1e17, -1.5e300]", "[10000000000000000.0,1e17,-1.5000000000000001e300]"},
        {"9007199254740993", "9007199254740993"},
        {"\"\\u20ac\\/\\u001f\\n\"", "\"€/\\u001F\\n\""},
        {"{\"😀\": 2, \"\\ufb33\": 1, \"a\": null}", "{\"a\":null,\"\xEF\xAC\xB3\":1,\"😀\":2}"},
    };

    for (size_t i = 0; i < OTP_COUNT(cases); i++)
        assert_form(otp_json_recipe_form, cases[i][0], cases[i][1]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(numbers_have_the_fewest_digits),
        cmocka_unit_test(only_what_must_be_is_escaped),
        cmocka_unit_test(members_sort_as_utf16),
        cmocka_unit_test(the_compact_form_keeps_order_and_kinds_of_number),
        cmocka_unit_test(the_form_for_recipes_is_that_of_the_first_release),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
