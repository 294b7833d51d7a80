#include <stdlib.h>

#include "lib/base/calendar.h"
#include "lib/base/text.h"
#include "tests/unit/unit.h"

static int64_t utc(const char *text)
{
    otp_autofree char *whole = otp_format("%s:00Z", text);
    int64_t unix_ms;

    assert_true(otp_time_parse(whole, &unix_ms));
    return unix_ms;
}

static void assert_period(struct otp_period period, const char *since, const char *until)
{
    char text[OTP_TIME_SIZE];

    otp_time_format(period.since, text);
    if (period.since != utc(since) || period.until != utc(until))
        fail_msg("the period from %s is not from %s to %s", text, since, until);
}

static struct otp_period typed(const char *text)
{
    struct otp_period period;

    if (!otp_time_read(text, utc("2026-12-19 20:00"), &period))
        fail_msg("\"%s\" was refused", text);
    return period;
}

static struct otp_shifts shifts_of(const char *text)
{
    struct otp_shifts shifts;

    assert_true(otp_shifts_parse(text, &shifts, NULL));
    return shifts;
}

static void only_a_name_from_tzdata_is_a_zone(void **state)
{
    static const char *const wrong[] = {"Asia/Shangai", "Asia",      "UTC+8",       "zone.tab",
                                        "right/UTC",    "localtime", "Asia/../UTC", ""};

    (void)state;
    assert_true(otp_zone_check("Asia/Shanghai", NULL));
    for (size_t i = 0; i < OTP_COUNT(wrong); i++)
        assert_false(otp_zone_check(wrong[i], NULL));

    otp_zone_use(":/usr/share/zoneinfo/Asia/Kolkata");
    otp_autofree char *known = otp_zone_of_computer();
    assert_string_equal(known, "Asia/Kolkata");

    setenv("TZDIR", "/nonexistent", true);
    otp_autofree char *without_tzdata = otp_zone_of_computer();
    assert_string_equal(without_tzdata, "UTC");
    assert_true(otp_zone_check("UTC", NULL));
    unsetenv("TZDIR");
}

/* In Shanghai it is 04:00 on the 20th. */
static void times_are_read_as_people_type_them(void **state)
{
    static const char *const days[] = {"2026-12-20", "2026/12/20", "2026年12月20日", " Today\n",
                                       "今天"};
    static const char *const sixes[] = {"2026-12-20 06:00",
                                        "2026-12-20T06:00",
                                        "2026.12.20  6:00:00",
                                        "today 6:00",
                                        "06:00",
                                        "今天 06：00",
                                        "2026年12月20号 6:00",
                                        "6am",
                                        "today 6:00 AM",
                                        "2026-12-19T22:00:00Z",
                                        "2026-12-19 23:00+01:00",
                                        "2026-12-19 22:00 UTC"};
    static const char *const wrong[] = {"",           "20/12/2026",   "26-12-20",
                                        "2026-02-30", "2026-13-01",   "2026-12-20 25:00",
                                        "6:0",        "6:60",         "8",
                                        "8 months",   "13:00 pm",     "0 am",
                                        "8ms",        "2026-12-20 6", "2026-12-20 06:00 CST",
                                        "todays"};
    struct otp_period period;

    (void)state;
    otp_zone_use("Asia/Shanghai");
    for (size_t i = 0; i < OTP_COUNT(days); i++)
        assert_period(typed(days[i]), "2026-12-19 16:00", "2026-12-20 16:00");
    for (size_t i = 0; i < OTP_COUNT(sixes); i++)
        assert_period(typed(sixes[i]), "2026-12-19 22:00", "2026-12-19 22:00");
    assert_period(typed("yesterday"), "2026-12-18 16:00", "2026-12-19 16:00");
    assert_int_equal(typed("yesterday 24:00").since, typed("today").since);
    assert_int_equal(typed("now").since, utc("2026-12-19 20:00"));
    assert_int_equal(typed("8h").since, utc("2026-12-19 12:00"));
    assert_int_equal(typed("30m").since, utc("2026-12-19 19:30"));
    assert_int_equal(typed("12 am").since, typed("00:00").since);
    assert_int_equal(typed("12:30 pm").since, typed("12:30").since);
    assert_int_equal(typed("6:30pm").since, typed("18:30").since);
    assert_int_equal(typed("2 days ago").since, utc("2026-12-17 20:00"));
    for (size_t i = 0; i < OTP_COUNT(wrong); i++) {
        if (otp_time_read(wrong[i], 0, &period))
            fail_msg("\"%s\" was accepted", wrong[i]);
    }
}

static void days_and_shifts_follow_the_clocks_when_they_change(void **state)
{
    const struct otp_shift *night = otp_shift_named(&otp_default_shifts, "Night");

    (void)state;
    otp_zone_use("Europe/Berlin");
    assert_period(typed("2026-03-29"), "2026-03-28 23:00", "2026-03-29 22:00");
    assert_period(typed("2026-10-25"), "2026-10-24 22:00", "2026-10-25 23:00");
    assert_int_equal(typed("2026-03-29 02:30").since, utc("2026-03-29 01:30"));
    assert_int_equal(typed("2026-10-25 02:30").since, utc("2026-10-25 00:30"));
    assert_period(otp_shift_on_day(night, typed("2026-03-28").since), "2026-03-28 21:00",
                  "2026-03-29 04:00");
    assert_period(otp_shift_on_day(night, typed("2026-10-24").since), "2026-10-24 20:00",
                  "2026-10-25 05:00");

    otp_zone_use("America/Santiago"); /* this day has no midnight */
    assert_period(typed("2024-09-08"), "2024-09-08 04:00", "2024-09-09 03:00");
    otp_zone_use("Asia/Kathmandu");
    assert_period(typed("2026-12-20"), "2026-12-19 18:15", "2026-12-20 18:15");
}

static void every_moment_of_a_year_is_in_one_shift(void **state)
{
    static const char *const zones[] = {"America/New_York", "Australia/Lord_Howe", "Asia/Kolkata"};
    const struct otp_shifts shifts = shifts_of("c 18:00, a 02:15, b 10:00");

    (void)state;
    for (size_t i = 0; i < OTP_COUNT(zones); i++) {
        otp_zone_use(zones[i]);

        int64_t start = typed("2026-01-01 02:15").since;
        for (size_t n = 0; n < (size_t)3 * 365; n++) {
            const struct otp_shift *shift = &shifts.each[n % 3];
            struct otp_period period = otp_shift_latest(shift, start);

            assert_int_equal(period.since, start);
            assert_ptr_equal(otp_shift_at(&shifts, start), shift);
            assert_ptr_equal(otp_shift_at(&shifts, period.until - 1), shift);
            start = period.until;
        }
        assert_int_equal(start, typed("2027-01-01 02:15").since);
    }
}

static void shifts_may_leave_gaps_but_not_overlap(void **state)
{
    static const char *const wrong[] = {"day",
                                        "06:00",
                                        "day 6",
                                        "day 06:00,",
                                        "day 06:00-",
                                        "a 6:00, A 9:00",
                                        "a 6:00, b 6:00",
                                        "a 6:00-15:00, b 14:00",
                                        "current 6:00",
                                        "a 6:00 b 9:00",
                                        "a 6:00, b 22:00-06:30"};
    struct otp_shifts shifts = shifts_of("夜班 20:00 - 05:30,白班 8:00-17:30");

    (void)state;
    otp_zone_use("UTC");
    assert_string_equal(otp_shift_at(&shifts, utc("2026-12-20 07:00"))->name, "夜班");
    assert_period(otp_shift_latest(&shifts.each[1], utc("2026-12-20 07:00")), "2026-12-19 20:00",
                  "2026-12-20 05:30");
    assert_int_equal(shifts_of("all 00:00-24:00").each[0].length_s, 86400);
    for (size_t i = 0; i < OTP_COUNT(wrong); i++) {
        if (otp_shifts_parse(wrong[i], &shifts, NULL))
            fail_msg("\"%s\" was accepted", wrong[i]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_a_name_from_tzdata_is_a_zone),
        cmocka_unit_test(times_are_read_as_people_type_them),
        cmocka_unit_test(days_and_shifts_follow_the_clocks_when_they_change),
        cmocka_unit_test(every_moment_of_a_year_is_in_one_shift),
        cmocka_unit_test(shifts_may_leave_gaps_but_not_overlap),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
