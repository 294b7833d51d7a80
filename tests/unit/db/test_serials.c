#include "db/serials.h"
#include "tests/unit/db/rig.h"

#define READ(value) "'readback': {'" RIG_FIELD "': " #value "}"

static json_t *board(struct rig *rig)
{
    return rig_keep(rig, db_serial_get(rig->db, "A1", &rig->error));
}

/* The serials, each with a ? if it is not certain. */
#define recalled(rig, ...) recall(rig, &(struct db_recall){__VA_ARGS__})
static const char *recall(struct rig *rig, const struct db_recall *what)
{
    otp_auto_buffer text = {0};
    struct db_page page = {.limit = 1};

    otp_buffer_add_text(&text, " ");
    do {
        json_t *list = rig_keep(rig, db_recall(rig->db, what, &page, &rig->error));
        const json_t *entry = json_at(list, "serials/0");

        if (entry)
            otp_buffer_printf(&text, "%s%s%s", page.after ? " " : "",
                              otp_json_text(entry, "serial"),
                              json_is_true(json_at(entry, "certain")) ? "" : "?");
        page.after = json_integer_value(json_at(list, "next"));
    } while (page.after != 0);
    return json_string_value(rig_keep(rig, json_string(text.data + 1)));
}

RIG_TEST(a_dry_run_never_counts_as_programmed)
{
    assert_refused(rig, db_serial_get(rig->db, "A1", &rig->error), "unknown_serial");
    rig_run(rig, .mode = "dry_run", .cause = &otp_cause_dry_run_ok, .otp = "programmed");

    assert_json(board(rig), "standing", "'not_programmed'");
    assert_json(board(rig), "programmed", "false");
    assert_json(board(rig), "verdict", "null");
    assert_json(board(rig), "attempts", "1");
    assert_string_equal(recalled(rig, .filter.recipe = "pack"), "");
}

static const char *standing_after_dry_run(struct rig *rig, const char *serial,
                                          const struct otp_cause *cause, const char *otp, int burns)
{
    otp_autofree char *report = otp_format("'burns': %d", burns);

    rig_run(rig, .serial = serial, .mode = "dry_run", .cause = cause, .otp = otp, .burns = true,
            .report = report);
    return otp_json_text(rig_keep(rig, db_serial_get(rig->db, serial, &rig->error)), "standing");
}

RIG_TEST(a_dry_run_that_may_have_burnt_counts)
{
    assert_string_equal(standing_after_dry_run(rig, "A1", &otp_cause_burned_not_verified, NULL, 1),
                        "uncertain");
    assert_string_equal(standing_after_dry_run(rig, "B2", &otp_cause_interrupted, "other", 0),
                        "uncertain");
    assert_string_equal(standing_after_dry_run(rig, "C3", &otp_cause_low_voltage, "blank", 0),
                        "not_programmed");
    assert_string_equal(standing_after_dry_run(rig, "D4", &otp_cause_dry_run_ok, "other", 0),
                        "not_programmed");
    assert_json(board(rig), "record", "1");
    assert_string_equal(recalled(rig, .filter.recipe = "pack"), "A1? B2?");
}

RIG_TEST(the_standing_follows_what_was_last_proven)
{
    rig_run(rig, .cause = &otp_cause_burned_not_verified, .burns = true, .arms = true);
    assert_json(board(rig), "standing", "'uncertain'");
    assert_json(board(rig), "may_be_armed", "true");

    rig_run(rig, .cause = &otp_cause_not_programmed, .otp = "blank");
    assert_json(board(rig), "standing", "'not_programmed'");
    assert_json(board(rig), "recipe", "null");

    rig_run(rig, .burns = true);
    rig_run(rig, .cause = &otp_cause_no_answer);
    assert_json(board(rig), "standing", "'programmed'");
    assert_json(board(rig), "record", "3");
    assert_json(board(rig), "recipe/name", "'pack'");
    assert_json(board(rig), "verdict", "'error'");
    assert_string_equal(rig_column(rig, json_at(board(rig), "records"), "attempt"), "1 2 3 4");
}

RIG_TEST(a_chip_that_no_longer_matches_its_own_recipe_is_in_doubt)
{
    rig_recipe(rig, "other", "'settings': {'" RIG_FIELD "': 83}");
    rig_run(rig, .burns = true);
    rig_run(rig, .recipe = "other", .cause = &otp_cause_other_image, .otp = "other");
    assert_json(board(rig), "standing", "'programmed'");
    assert_string_equal(recalled(rig, .filter.recipe = "other"), "");

    rig_run(rig, .mode = "verify", .cause = &otp_cause_other_image, .otp = "other");
    assert_json(board(rig), "standing", "'uncertain'");
    assert_string_equal(recalled(rig, .filter.recipe = "pack"), "A1?");
}

RIG_TEST(a_second_board_with_the_same_label_never_wipes_the_first_from_the_books)
{
    rig_run(rig, .burns = true);
    rig_run(rig, .cause = &otp_cause_duplicate_serial, .otp = "blank");

    struct otp_history *history = db_history_read(rig->db, "A1", NULL, &rig->error);
    assert_true(history->programmed);
    db_history_free(history);
    assert_string_equal(recalled(rig, .filter.recipe = "pack"), "A1");
}

RIG_TEST(a_chip_with_no_otp_is_only_tested)
{
    rig_run(rig, .cause = &otp_cause_verified, .otp = "none");
    assert_json(board(rig), "standing", "'tested'");
    assert_string_equal(recalled(rig, .filter.recipe = "pack"), "");
    rig_run(rig, .cause = &otp_cause_write_mismatch, .otp = "none");
    assert_json(board(rig), "standing", "'not_programmed'");
}

RIG_TEST(a_recall_lists_each_board_once_under_what_it_holds_now)
{
    rig_recipe(rig, "pack", "'settings': {'" RIG_FIELD "': 83}");
    rig_run(rig, .serial = "retested", .version = 1, .burns = true);
    rig_run(rig, .serial = "retested", .version = 1, .cause = &otp_cause_already_programmed);
    rig_run(rig, .serial = "reworked", .version = 1, .burns = true);
    rig_run(rig, .serial = "reworked", .version = 2, .burns = true, .mode = "rework");
    rig_run(rig, .serial = "either", .version = 1, .burns = true);
    rig_run(rig, .serial = "either", .version = 2, .burns = true, .cause = &otp_cause_interrupted);
    rig_run(rig, .serial = "untouched", .version = 1, .cause = &otp_cause_low_voltage);
    rig_run(rig, .serial = "blank", .version = 1, .burns = true, .otp = "blank",
            .cause = &otp_cause_burn_not_stored);

    assert_string_equal(recalled(rig, .filter.recipe = "pack", .filter.version = 1),
                        "retested either?");
    assert_string_equal(recalled(rig, .filter.recipe = "pack", .filter.version = 2),
                        "reworked either?");
    assert_string_equal(recalled(rig, .filter.recipe = "pack"), "retested reworked either?");
}

RIG_TEST(a_retest_under_another_version_does_not_hide_the_one_that_was_burnt)
{
    rig_recipe(rig, "pack", "'settings': {'" RIG_FIELD "': 82}");
    rig_run(rig, .serial = "rerun", .version = 1, .burns = true);
    rig_run(rig, .serial = "rerun", .version = 2, .cause = &otp_cause_already_programmed);
    rig_run(rig, .serial = "verified", .version = 1, .burns = true);
    rig_run(rig, .serial = "verified", .version = 2, .mode = "verify");
    rig_run(rig, .serial = "reworked", .version = 1, .burns = true);
    rig_run(rig, .serial = "reworked", .version = 2, .burns = true, .mode = "rework",
            .cause = &otp_cause_interrupted);
    rig_run(rig, .serial = "reworked", .version = 2, .cause = &otp_cause_already_programmed);

    assert_string_equal(recalled(rig, .filter.recipe = "pack", .filter.version = 1),
                        "rerun? verified?");
    assert_string_equal(recalled(rig, .filter.recipe = "pack", .filter.version = 2),
                        "rerun verified reworked");
    assert_string_equal(recalled(rig, .filter.recipe = "pack"), "rerun verified reworked");
}

RIG_TEST(a_value_is_sought_in_what_was_read_and_in_what_was_meant)
{
    rig_recipe(rig, "silent", "'settings': {'Protections:CUV:Threshold': 55}");
    rig_run(rig, .serial = "read", .burns = true, .report = READ(82));
    rig_run(rig, .serial = "unread", .burns = true, .cause = &otp_cause_interrupted);
    rig_run(rig, .serial = "spoilt", .burns = true, .cause = &otp_cause_verify_mismatch,
            .otp = "other", .report = READ(80));
    rig_run(rig, .serial = "as_found", .recipe = "silent", .burns = true, .report = READ(82));
    rig_run(rig, .serial = "longer", .recipe = "silent", .burns = true, .report = READ(820));
    rig_run(rig, .serial = "chained", .recipe = "silent", .burns = true,
            .report = READ(86) ", 'devices': [{" READ(86) "}, {" READ(80) "}]");

    assert_string_equal(recalled(rig, .field = RIG_FIELD, RIG_VALUE(82)),
                        "read unread? spoilt? as_found");
    assert_string_equal(recalled(rig, .field = RIG_FIELD, RIG_VALUE(80)), "spoilt? chained");
    assert_string_equal(recalled(rig, .filter.recipe = "silent", .field = RIG_FIELD, RIG_VALUE(82)),
                        "as_found");
}

RIG_TEST(a_float_matches_as_people_type_it)
{
    rig_run(rig, .report = "'readback': {'Calibration:Current:CC Gain': 7.476799964904785}");
    assert_string_equal(recalled(rig, .field = "Calibration:Current:CC Gain", RIG_VALUE(7.4768)),
                        "A1");
    assert_string_equal(recalled(rig, .field = "Calibration:Current:CC Gain", RIG_VALUE(7.4769)),
                        "");
}

RIG_TEST(a_slip_in_a_recall_is_an_error_and_never_an_empty_list)
{
    static const struct {
        struct db_recall recall;
        const char *code;
    } cases[] = {
        {{.filter.version = 1}, "bad_request"},
        {{.filter.recipe = "Pack"}, "unknown_recipe"},
        {{.filter.recipe = "pack", .filter.version = 2}, "unknown_recipe"},
        {{.field = "COV Treshold"}, "unknown_field"},
        {{.field = "Security:Keys:Unseal Key Step 1"}, "unknown_field"},
        {{.field = "Protections:COV:Threshold", RIG_VALUE(4200)}, "bad_request"},
        {{.field = "Protections:COV:Threshold", RIG_VALUE(4.2)}, "bad_request"},
        {{.field = "Protections:COV:Threshold", RIG_VALUE(-1)}, "bad_request"},
    };

    for (size_t i = 0; i < OTP_COUNT(cases); i++)
        assert_refused(rig, db_recall(rig->db, &cases[i].recall, RIG_ALL, &rig->error),
                       cases[i].code);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_CASE(a_dry_run_never_counts_as_programmed),
        RIG_CASE(a_dry_run_that_may_have_burnt_counts),
        RIG_CASE(the_standing_follows_what_was_last_proven),
        RIG_CASE(a_chip_that_no_longer_matches_its_own_recipe_is_in_doubt),
        RIG_CASE(a_second_board_with_the_same_label_never_wipes_the_first_from_the_books),
        RIG_CASE(a_chip_with_no_otp_is_only_tested),
        RIG_CASE(a_recall_lists_each_board_once_under_what_it_holds_now),
        RIG_CASE(a_retest_under_another_version_does_not_hide_the_one_that_was_burnt),
        RIG_CASE(a_value_is_sought_in_what_was_read_and_in_what_was_meant),
        RIG_CASE(a_float_matches_as_people_type_it),
        RIG_CASE(a_slip_in_a_recall_is_an_error_and_never_an_empty_list),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
