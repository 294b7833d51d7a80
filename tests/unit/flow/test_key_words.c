/* Whichever key word differs from the chip's, the record and the trace are the same. */
#include "lib/recipe/keys.h"
#include "tests/unit/line.h"

static const char *const bq769x2_words[] = {
    "Security:Keys:Unseal Key Step 1", "Security:Keys:Unseal Key Step 2",
    "Security:Keys:Full Access Key Step 1", "Security:Keys:Full Access Key Step 2", NULL};
static const char *const bq7690x_words[] = {"Security:Settings:Full Access Key Step 1",
                                            "Security:Settings:Full Access Key Step 2", NULL};

/* All that a viewer can see of a new board's attempt, when only this word is not TI's. */
static char *seen_with(const char *part, const char *word, const char *board, enum otp_mode mode)
{
    void *state = NULL;

    assert_int_equal(line_setup(&state), 0);

    struct line *line = state;
    line_recipe(line, "{'part': '%s', 'settings': {'%s': '0xC3A7'}}", part, word);
    line_board(line, "%s", board);

    const char *code = line_run(line, mode);
    otp_autofree char *mismatches =
        json_dumps(json_at(line->result.report, "mismatches"), JSON_COMPACT);
    char *seen =
        otp_format("%s %s %s\n%s", code, mismatches, line_message(line), line->result.trace.data);
    line_teardown(&state);
    return seen;
}

static void assert_alike(const char *part, const char *const *words, const char *board,
                         enum otp_mode mode, const char *expected)
{
    otp_autofree char *first = seen_with(part, words[0], board, mode);

    assert_memory_equal(first, expected, strlen(expected));
    for (const char *const *word = words + 1; *word; word++) {
        otp_autofree char *seen = seen_with(part, *word, board, mode);
        assert_true(strcmp(seen, first) == 0);
    }
}

#define MISMATCH " [{\"field\":\"" OTP_KEYS_FIELD "\",\"expected\":null,\"found\":null}] "
#define DROPS    "{'faults': ['drops_write']}"

TEST(a_mismatch_does_not_name_the_word)
{
    assert_alike("bq76952", bq769x2_words, "{}", OTP_MODE_VERIFY, "not_programmed" MISMATCH);
}

TEST(a_trace_does_not_show_which_word_was_written)
{
    assert_alike("bq76952", bq769x2_words, "{}", OTP_MODE_DRY_RUN, "dry_run_ok []");
    assert_alike("bq76907", bq7690x_words, "{}", OTP_MODE_PROGRAM, "configured []");
}

TEST(a_key_that_is_not_stored_is_one_mismatch)
{
    assert_alike("bq76907", bq7690x_words, DROPS, OTP_MODE_PROGRAM, "write_mismatch" MISMATCH);
}

LINE_TEST(a_key_byte_with_no_flip_left_is_not_named)
{
    static const char recipe[] = "{'part': 'bq76952', 'settings': {'Protections:CUV:Threshold': 55,"
                                 " 'Security:Keys:Full Access Key Step 1': '%s'}}";

    line_recipe(line, recipe, "0xC3A7");
    line_board(line, "{}");
    assert_run(line, PROGRAM, "programmed");
    line_recipe(line, recipe, "0xFFFF");
    assert_run(line, REWORK, "programmed");
    line_recipe(line, recipe, "0xC3A7");
    assert_run(line, REWORK, "no_flips_left");

    assert_non_null(strstr(line_message(line), "at 0x9257 (or later in the keys)"));
    assert_null(strstr(line->result.trace.data, "085b92"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_mismatch_does_not_name_the_word),
        cmocka_unit_test(a_trace_does_not_show_which_word_was_written),
        cmocka_unit_test(a_key_that_is_not_stored_is_one_mismatch),
        LINE_CASE(a_key_byte_with_no_flip_left_is_not_named),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
