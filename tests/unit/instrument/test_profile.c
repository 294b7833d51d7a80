#include "lib/instrument/profile.h"

#include <math.h>

#include "lib/instrument/reply.h"
#include "tests/unit/unit.h"

#define PROFILE(members)    "{\"model\": \"M\", \"identity\": \"M*\", " members "}"
#define OPERATIONS(members) PROFILE("\"operations\": {" members "}")

static void assert_refused(const char *text, const char *part)
{
    struct otp_error error;

    assert_null(otp_profile_parse("m.json", text, strlen(text), &error));
    assert_string_equal(error.code, "bad_profile");
    assert_contains(error.message, "m.json: ");
    assert_contains(error.message, part);
}

TEST(each_shipped_profile_opens_and_says_that_it_is_untested)
{
    size_t count = 0;

    for (const struct otp_profile_file *file = otp_profile_files; file->name; file++, count++) {
        struct otp_error error;
        struct otp_profile *profile = otp_profile_named(file->name, &error);

        if (!profile)
            fail_msg("%s", error.message);
        assert_false(profile && profile->tested);
        assert_null(strstr(strstr(file->text, "\"operations\""), "*RST"));
        otp_profile_free(profile);
    }
    assert_true(count >= 8);
}

TEST(a_fault_in_a_profile_is_named)
{
    assert_refused("{\n\"model\" 1}", "line 2");
    assert_refused(PROFILE("\"gap\": 5, \"operations\": {}"), "gap");
    assert_refused(PROFILE("\"port\": 1.5, \"operations\": {}"), "\"port\" is a whole number");
    assert_refused(PROFILE("\"port\": \"5025\""), "\"port\" is a number");
    assert_refused(OPERATIONS("\"is_on\": {\"range\": [1]}"), "is_on: \"range\" is a list of two");
    assert_refused(OPERATIONS(""), "at least one");
    assert_refused(OPERATIONS("\"ramp\": []"), "no operation \"ramp\"");
    assert_refused(OPERATIONS("\"on\": \"OUTP 1\""), "on: expected a list");
    assert_refused(OPERATIONS("\"on\": [\"OUTP{ch} 1\"]"), "placeholder");
    assert_refused(OPERATIONS("\"on\": [\"OUTP 1;*OPC?\"]"), "has a reply");
    assert_refused(OPERATIONS("\"on\": [\"A\\nB\"]"), "one line");
    assert_refused(OPERATIONS("\"measure_voltage\": {\"query\": \"READ?\"}"), "\"range\"");
}

TEST(a_profile_from_a_windows_editor_opens)
{
    const char text[] =
        "\xEF\xBB\xBF" PROFILE("// raw TCP\r\n\"port\": 5025.0, \"operations\": {\"on\": []}");
    struct otp_profile *profile = otp_profile_parse("m.json", text, strlen(text), NULL);

    assert_int_equal(profile ? profile->port : 0, 5025);
    otp_profile_free(profile);
}

TEST(placeholders_are_filled_in)
{
    const struct otp_line_values values = {(const unsigned[]){3, 4}, 2, 4200, 10000};
    otp_auto_buffer text = {0};

    assert_true(otp_profile_fill("S{channel} {volts} {millivolts} {amps} {milliamps}(@{channels})",
                                 &values, &text));
    assert_string_equal(text.data, "S3 4.2 4200 10 10000(@3,4)");
}

static double value_of(const char *line, unsigned field)
{
    const struct otp_reply_form form = {.field = field, .scale = 1, .min = -12, .max = 12};
    double value;

    return otp_reply_value(line, &form, &value, NULL) ? value : NAN;
}

TEST(a_reply_is_one_number_within_its_range)
{
    assert_true(value_of("+1.25000000E+00", 0) == 1.25);
    assert_true(value_of("-5.0E-01", 0) == -0.5);
    assert_true(value_of("ON", 0) == 1 && value_of("off", 0) == 0);
    assert_true(value_of("3.5, 3.25,3", 2) == 3.25);

    const char *const bad[] = {"+9.90000000E+37", "1E9", "3,5", "nan", "0x1", "1.2V", "1 2", "?"};
    for (size_t i = 0; i < OTP_COUNT(bad); i++)
        assert_true(isnan(value_of(bad[i], 0)));
    assert_true(isnan(value_of("3.5,3.25", 3)));
}

TEST(each_form_of_no_error_is_known)
{
    assert_true(otp_reply_is_no_error("+0,\"No error\""));
    assert_true(otp_reply_is_no_error("0 No Error"));
    assert_true(otp_reply_is_no_error("0"));
    assert_false(otp_reply_is_no_error("-222,\"Data out of range\""));
    assert_false(otp_reply_is_no_error("0.5"));
    assert_false(otp_reply_is_no_error("No error"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_shipped_profile_opens_and_says_that_it_is_untested),
        cmocka_unit_test(a_fault_in_a_profile_is_named),
        cmocka_unit_test(a_profile_from_a_windows_editor_opens),
        cmocka_unit_test(placeholders_are_filled_in),
        cmocka_unit_test(a_reply_is_one_number_within_its_range),
        cmocka_unit_test(each_form_of_no_error_is_known),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
