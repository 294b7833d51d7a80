/* Damage to each thing that is stored for a record: what it costs, and what the check says. */
#include <fcntl.h>
#include <unistd.h>

#include "db/private/check.h"
#include "db/serials.h"
#include "tests/unit/db/rig.h"

#define DB_PATH RIG_FOLDER "/otpstation.db"

static void fill(struct rig *rig)
{
    static const char *const serials[] = {"A1", "B2", "C3"};

    for (size_t i = 0; i < OTP_COUNT(serials); i++)
        rig_run(rig, .serial = serials[i], .burns = true,
                .report = "'readback': {'" RIG_FIELD "': 82}");
}

static void spoil(const char *script)
{
    sql_auto sql = {0};

    sql_open(&sql, DB_PATH, 64);
    sqlite3_db_config(sql.sqlite, SQLITE_DBCONFIG_ENABLE_TRIGGER, 0, NULL);
    sql_script(&sql, "PRAGMA foreign_keys = OFF");
    sql_script(&sql, script);
    assert_null(sql.failure.code);
}

static const char *findings(struct rig *rig)
{
    const json_t *report = rig_keep(rig, db_check_run(DB_PATH, NULL, &rig->error));

    return rig_column(rig, json_object_get(report, "findings"), "message");
}

/* The serials of the records that can be read, with a ? for each stand-in. */
static const char *readable(struct rig *rig)
{
    struct db_cursor *cursor = db_cursor_open(rig->db, RIG_ANY_RECORD, RIG_ALL, false, &rig->error);
    otp_auto_buffer text = {0};

    while (!db_cursor_done(cursor)) {
        const json_t *record = rig_keep(rig, db_cursor_record(cursor, &rig->error));
        otp_buffer_printf(&text, "%s%s ", otp_json_text(record, "serial"),
                          db_cursor_gave_stand_in(cursor) ? "?" : "");
    }
    db_cursor_free(cursor);
    return json_string_value(rig_keep(rig, json_string(text.data)));
}

static const struct damage {
    const char *script, *readable, *finding;
} damages[] = {
    {"UPDATE signed_records SET content = substr(content, 1, 40) WHERE record = 1", "A1? B2 C3 D4 ",
     "Record 1 cannot be read."},
    {"UPDATE dictionaries SET content = substr(content, 1, 40)", "A1 B2 C3 D4 ",
     "Record 1 has a damaged second copy."},
    {"UPDATE signed_records SET base = 3 WHERE record = 2", "A1 B2? C3 D4 ",
     "Record 2 cannot be read."},
    {"UPDATE signed_records SET hash = x'00' WHERE record = 3", "A1 B2 C3? D4 ",
     "Record 3 cannot be read."},
    {"DELETE FROM signed_records WHERE record = 2", "A1 B2? C3 D4 ", "Record 2 cannot be read."},
    {"UPDATE signed_records SET signature = zeroblob(64) WHERE record = 2", "A1 B2 C3 D4 ",
     "Record 2 does not match its hash or its signature."},
    {"UPDATE records SET verdict = 'fail' WHERE id = 2", "A1 B2 C3 D4 ",
     "Record 2 is intact, but the summary that searches use differs from it."},
    {"UPDATE traces SET text = x'00' WHERE record = 2", "A1 B2 C3 D4 ",
     "Record 2 has a damaged trace."},
    {"UPDATE recipes SET document = document || ' '", "A1 B2 C3 D4 ",
     "The recipe pack/1 is damaged. Upload it again."},
};

TEST(damage_costs_one_record_at_most_and_the_check_names_it)
{
    for (size_t i = 0; i < OTP_COUNT(damages); i++) {
        void *rig = NULL;

        assert_int_equal(rig_setup(&rig), 0);
        fill(rig);
        spoil(damages[i].script);
        rig_run(rig, .serial = "D4", .burns = true);
        assert_string_equal(readable(rig), damages[i].readable);
        assert_string_equal(findings(rig), damages[i].finding);
        assert_int_equal(rig_teardown(&rig), 0);
    }
}

RIG_TEST(a_board_whose_record_is_damaged_is_recalled_and_can_run_again)
{
    const struct db_recall recall = {.field = RIG_FIELD, RIG_VALUE(82)};

    fill(rig);
    spoil("UPDATE signed_records SET content = x'00' WHERE record = 2");

    const json_t *list = rig_keep(rig, db_recall(rig->db, &recall, RIG_ALL, &rig->error));
    assert_string_equal(rig_column(rig, json_at(list, "serials"), "certain"), "true false true");
    assert_string_equal(rig_column(rig, json_at(list, "damaged"), "id"), "2");
    rig_run(rig, .serial = "B2", .mode = "verify");
}

RIG_TEST(a_list_goes_on_past_a_summary_that_is_no_text)
{
    fill(rig);
    spoil("UPDATE records SET lot = CAST(x'FF' AS TEXT) WHERE id IN (2, 3);"
          "UPDATE signed_records SET content = zeroblob(9) WHERE record = 2");

    const json_t *list =
        rig_keep(rig, db_records_summaries(rig->db, RIG_ANY_RECORD, RIG_ALL, &rig->error));
    assert_string_equal(rig_column(rig, json_at(list, "records"), "id"), "1 3");
    assert_string_equal(rig_column(rig, json_at(list, "damaged"), "id"), "2");
}

RIG_TEST(a_page_that_sqlite_cannot_read_costs_only_its_rows)
{
    sql_auto sql = {0};

    fill(rig);
    sql_open(&sql, DB_PATH, 64);

    int64_t offset = sql_int(&sql, "SELECT (rootpage - 1) * page_size FROM sqlite_schema,"
                                   " pragma_page_size WHERE name = 'dictionaries'");
    sql_close(&sql);
    db_close(rig->db);
    rig->db = NULL;

    int file = open(DB_PATH, O_WRONLY | O_CLOEXEC);
    assert_int_equal(pwrite(file, "\xFF", 1, offset), 1);
    close(file);
    rig_reopen(rig);
    assert_string_equal(readable(rig), "A1 B2 C3 ");
    assert_contains(findings(rig), "Record 1 has a damaged second copy.");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(damage_costs_one_record_at_most_and_the_check_names_it),
        RIG_CASE(a_board_whose_record_is_damaged_is_recalled_and_can_run_again),
        RIG_CASE(a_list_goes_on_past_a_summary_that_is_no_text),
        RIG_CASE(a_page_that_sqlite_cannot_read_costs_only_its_rows),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
