#include <regex.h>

#include "lib/recipe/pattern.h"
#include "tests/unit/recipe/imports.h"

static unsigned draw(unsigned count)
{
    static uint32_t state = 1;

    state = state * 1103515245 + 12345;
    return (state >> 16) % count;
}

static bool matches(const char *pattern, const char *text)
{
    bool result;

    assert_null(otp_pattern_match(pattern, text, &result));
    return result;
}

static void compare_with_glibc(const char *pattern)
{
    static const char *const texts[] = {"",    "a",    "b",  "ab", "aa",    "ba",
                                        "aab", "abab", "a)", "]",  "aaaaa", "-"};
    regmatch_t match;
    regex_t regex;
    bool ours;
    bool is_valid = regcomp(&regex, pattern, REG_EXTENDED) == 0;

    if (is_valid != !otp_pattern_match(pattern, "", &ours))
        fail_msg("only one of the two takes %s", pattern);

    /* glibc loses an anchor that it has unrolled. */
    bool is_reliable = !strpbrk(pattern, "^$") || !strchr(pattern, ')');
    for (size_t i = 0; is_valid && is_reliable && i < OTP_COUNT(texts); i++) {
        bool theirs = regexec(&regex, texts[i], 1, &match, 0) == 0 && match.rm_so == 0 &&
                      !texts[i][match.rm_eo];
        if (theirs != matches(pattern, texts[i]))
            fail_msg("%s and \"%s\": glibc says %d", pattern, texts[i], theirs);
    }
    if (is_valid)
        regfree(&regex);
}

TEST(short_patterns_mean_what_they_mean_to_glibc)
{
    static const char *const pieces[] = {
        "a", "a",    "b",    ".",    "(",   "(",    ")",    ")",           "|",     "*",
        "+", "?",    "^",    "$",    "{2}", "{,2}", "{1,}", "{0}",         "{2,1}", "{",
        "}", "[ab]", "[^a]", "[]a]", "[",   "]",    "-",    "[[:alpha:]]",
    };

    for (int i = 0; i < 4000; i++) {
        otp_auto_buffer pattern = {0};

        for (unsigned left = 1 + draw(6); left > 0; left--)
            otp_buffer_add_text(&pattern, pieces[draw(OTP_COUNT(pieces))]);
        compare_with_glibc(pattern.data);
    }
}

/* With glibc, or with any matcher that backtracks, this test would not end. */
TEST(no_pattern_takes_long)
{
    char serial[OTP_SERIAL_LIMIT + 1] = {0};

    memset(serial, 'a', OTP_SERIAL_LIMIT);
    assert_false(matches("(^|$){48}", serial));
    assert_true(matches("(^|$|a){30000}", serial));
    assert_true(matches("((((a*)*){999}){999}){999}", serial));
    assert_false(matches("(a|aa|a?)+b", serial));
    assert_true(matches(".*a.{60}", serial));
    assert_true(matches("(a?){128}a{128}", serial));
    assert_false(matches("((a{99}){99}){99}", serial));
    assert_true(matches("(a{2}){64}", serial));
    assert_false(matches("a{129}", serial));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(short_patterns_mean_what_they_mean_to_glibc),
        cmocka_unit_test(no_pattern_takes_long),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
