#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "lib/base/buffer.h"
#include "lib/base/error.h"
#include "lib/base/log.h"
#include "lib/base/text.h"
#include "tests/unit/unit.h"

TEST(only_shortest_form_utf8_is_valid)
{
    static const char *const wrong[] = {"\xC0\x80", "\xED\xA0\x80", "\xF4\x90\x80\x80", "\xE7\x94",
                                        "\x80"};

    assert_true(otp_utf8_valid("µ电🔋", strlen("µ电🔋")));
    for (size_t i = 0; i < OTP_COUNT(wrong); i++)
        assert_false(otp_utf8_valid(wrong[i], strlen(wrong[i])));
}

TEST(an_error_that_is_cut_short_stays_utf8)
{
    otp_auto_buffer text = {0};
    struct otp_error error;

    for (int i = 0; i < 300; i++)
        otp_buffer_add_text(&text, "电");
    otp_error_set(&error, "long", "%s", text.data);
    assert_true(strlen(error.message) > 500);
    assert_true(otp_utf8_valid(error.message, strlen(error.message)));
}

TEST(integers_are_written_as_printf_writes_them)
{
    static const int64_t values[] = {0, 9, 10, -1, -10, 1234567890123, INT64_MAX, INT64_MIN};

    for (size_t i = 0; i < OTP_COUNT(values); i++) {
        otp_autofree char *expected = otp_format("%lld", (long long)values[i]);
        otp_auto_buffer text = {0};

        otp_buffer_add_integer(&text, values[i]);
        assert_string_equal(text.data, expected);
    }
}

TEST(an_error_can_gain_context)
{
    struct otp_error error;

    otp_error_set(&error, "inner", "no room");
    otp_error_set(&error, error.code, "units[2]: %s", error.message);
    assert_true(otp_error_is(&error, "inner"));
    assert_string_equal(error.message, "units[2]: no room");
}

TEST(times_are_read_with_any_offset_and_written_in_utc)
{
    static const char *const same[] = {"2026-12-19T00:00:00Z", "2026-12-19",
                                       "2026-12-19T08:00:00.000+08:00",
                                       "2026-12-18t18:30:00-05:30"};
    char text[OTP_TIME_SIZE];
    int64_t unix_ms;

    for (size_t i = 0; i < OTP_COUNT(same); i++) {
        assert_true(otp_time_parse(same[i], &unix_ms));
        otp_time_format(unix_ms + 7, text);
        assert_string_equal(text, "2026-12-19T00:00:00.007Z");
    }
}

TEST(a_time_before_1970_is_written_right)
{
    char text[OTP_TIME_SIZE];

    otp_time_format(-1, text);
    assert_string_equal(text, "1969-12-31T23:59:59.999Z");
}

TEST(a_time_that_does_not_exist_or_has_no_zone_is_refused)
{
    static const char *const wrong[] = {"2026-02-30",
                                        "2026-12-19T25:00:00Z",
                                        "2026-12-19T08:00:00",
                                        "19.12.2026",
                                        "26-12-19",
                                        "2026-12-19T08:00:00Zx",
                                        ""};
    int64_t unix_ms;

    for (size_t i = 0; i < OTP_COUNT(wrong); i++)
        assert_false(otp_time_parse(wrong[i], &unix_ms));
}

TEST(users_text_cannot_forge_a_log_line)
{
    FILE *capture = tmpfile();
    int saved = dup(STDERR_FILENO);
    char text[200] = {0};

    assert_int_equal(unsetenv("JOURNAL_STREAM"), 0);
    assert_int_equal(dup2(fileno(capture), STDERR_FILENO), STDERR_FILENO);
    otp_log(LOG_INFO, &(struct otp_log_about){.serial = "A\nB"}, "lot %s", "\033[2J\npass");
    assert_int_equal(dup2(saved, STDERR_FILENO), STDERR_FILENO);
    assert_true(pread(fileno(capture), text, sizeof(text) - 1, 0) > 0);
    assert_int_equal(close(saved) | fclose(capture), 0);

    assert_contains(text, "pass");
    assert_null(strchr(text, '\033'));
    assert_string_equal(strchr(text, '\n'), "\n");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_shortest_form_utf8_is_valid),
        cmocka_unit_test(an_error_that_is_cut_short_stays_utf8),
        cmocka_unit_test(integers_are_written_as_printf_writes_them),
        cmocka_unit_test(an_error_can_gain_context),
        cmocka_unit_test(times_are_read_with_any_offset_and_written_in_utc),
        cmocka_unit_test(a_time_before_1970_is_written_right),
        cmocka_unit_test(a_time_that_does_not_exist_or_has_no_zone_is_refused),
        cmocka_unit_test(users_text_cannot_forge_a_log_line),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
