#include <sqlite3.h>

#include "tests/unit/db/rig.h"

#define FILTERS 250

/*
 * Summaries over six blocks. The clock steps back at record 4000, old serials come round again,
 * and the prefix "SN" has more records than a search lists.
 */
static const char fill[] =
    "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 5500)"
    " INSERT INTO records (id, job, unit, serial, attempt, slot, mode, verdict, code, otp, burns,"
    " work_order, lot, recipe, version, finished_at, duration_ms, measurements)"
    " SELECT i, i / 7 + 1, i, iif(i BETWEEN 2000 AND 3100, '电' || (i * 7919 % 900),"
    "                             printf('SN%04d', iif(i % 97 = 0, i / 9, i))),"
    " 1, i % 5, iif(i % 50 = 0, 'verify', 'program'), iif(i % 11 = 0, 'fail', 'pass'),"
    " iif(i % 11 = 0, 'code' || (i % 3), 'programmed'), 'blank', 0,"
    " iif(i % 13 = 0, NULL, 'W' || (i / 1500)), 'L' || (i / 400), 'r' || (i % 2), i / 2000 + 1,"
    " (i - iif(i >= 4000, 3000, 0)) * 1000, 0, x'' FROM n";

static const char oracle[] =
    "SELECT id FROM records NOT INDEXED WHERE serial = ifnull(?1, serial)"
    " AND instr(serial, ifnull(?2, serial)) = 1 AND work_order IS ifnull(?3, work_order)"
    " AND lot = ifnull(?4, lot) AND recipe = ifnull(?5, recipe) AND slot = ifnull(?6, slot)"
    " AND verdict = ifnull(?7, verdict) AND code = ifnull(?8, code) AND mode = ifnull(?9, mode)"
    " AND ?10 IN (0, version) AND ?11 IN (0, job) AND finished_at >= ?12 AND finished_at < ?13"
    " ORDER BY id * ?14";

static uint32_t draw(uint32_t *seed, uint32_t below)
{
    *seed = *seed * 1664525 + 1013904223;
    return (*seed >> 8) % below;
}

/* One of the three, one time in `odds`. */
static const char *perhaps(uint32_t *seed, uint32_t odds, const char *a, const char *b,
                           const char *c)
{
    const char *choices[] = {a, b, c};

    return draw(seed, odds) == 0 ? choices[draw(seed, OTP_COUNT(choices))] : NULL;
}

static struct db_filter draw_filter(uint32_t *seed)
{
    struct db_filter filter = {0};

    filter.serial = perhaps(seed, 20, "SN0010", "电5", "sn0010");
    filter.serial_prefix =
        draw(seed, 2) ? perhaps(seed, 2, "SN", "SN00", "电") : perhaps(seed, 3, "S", "SN5", "SN_");
    filter.work_order = perhaps(seed, 5, "W0", "W2", "W3");
    filter.lot = perhaps(seed, 8, "L1", "L5", "L13");
    filter.recipe = perhaps(seed, 4, "r0", "r1", "r1");
    filter.slot = perhaps(seed, 2, "0", "1", "4");
    filter.verdict = perhaps(seed, 2, "pass", "fail", "fail");
    filter.code = perhaps(seed, 5, "code0", "code1", "programmed");
    filter.mode = perhaps(seed, 5, "verify", "program", "program");
    filter.version = draw(seed, 5) == 0 ? 1 + draw(seed, 3) : 0;
    filter.job = draw(seed, 25) == 0 ? 1 + draw(seed, 800) : 0;
    filter.has_since = draw(seed, 3) == 0;
    filter.since = (int64_t)draw(seed, 4100) * 1000;
    filter.has_until = draw(seed, 3) == 0;
    filter.until = filter.since + (int64_t)draw(seed, 1500) * 1000;
    return filter;
}

static void ask_oracle(sqlite3_stmt *query, const struct db_filter *filter, bool newest_first)
{
    const char *texts[] = {filter->serial,  filter->serial_prefix, filter->work_order,
                           filter->lot,     filter->recipe,        filter->slot,
                           filter->verdict, filter->code,          filter->mode};
    int64_t numbers[] = {filter->version, filter->job, filter->has_since ? filter->since : 0,
                         filter->has_until ? filter->until : INT64_MAX, newest_first ? -1 : 1};
    int index = 1;

    sqlite3_reset(query);
    for (size_t i = 0; i < OTP_COUNT(texts); i++)
        sqlite3_bind_text(query, index++, texts[i], -1, SQLITE_STATIC);
    for (size_t i = 0; i < OTP_COUNT(numbers); i++)
        sqlite3_bind_int64(query, index++, numbers[i]);
}

/* Returns how many records matched. */
static size_t compare_pages(struct db *db, sqlite3_stmt *query, const struct db_filter *filter,
                            struct db_page page)
{
    size_t count = 0;

    ask_oracle(query, filter, page.newest_first);
    do {
        json_auto_t *list = db_records_summaries(db, filter, &page, NULL);
        const json_t *records = json_at(list, "records");

        assert_true(json_array_size(records) > 0 || page.after == 0);
        for (size_t i = 0; i < json_array_size(records); i++, count++) {
            assert_int_equal(sqlite3_step(query), SQLITE_ROW);
            assert_int_equal(json_integer_value(json_object_get(json_array_get(records, i), "id")),
                             sqlite3_column_int64(query, 0));
        }
        page.after = json_integer_value(json_at(list, "next"));
    } while (page.after != 0);
    assert_int_equal(sqlite3_step(query), SQLITE_DONE);
    return count;
}

RIG_TEST(any_filter_pages_through_what_a_plain_scan_finds)
{
    sqlite3 *sqlite = NULL;
    sqlite3_stmt *query = NULL;
    uint32_t seed = 1;
    int fruitful = 0;

    assert_int_equal(rig_sql(RIG_FOLDER "/otpstation.db", fill), SQLITE_OK);
    assert_int_equal(sqlite3_open(RIG_FOLDER "/otpstation.db", &sqlite), SQLITE_OK);
    assert_int_equal(sqlite3_prepare_v2(sqlite, oracle, -1, &query, NULL), SQLITE_OK);
    for (int i = 0; i < FILTERS; i++) {
        struct db_filter filter = draw_filter(&seed);
        struct db_page page = {.limit = 20 + draw(&seed, 200), .newest_first = i % 2};

        fruitful += compare_pages(rig->db, query, &filter, page) > 0;
    }
    assert_true(fruitful > FILTERS / 3);
    sqlite3_finalize(query);
    sqlite3_close(sqlite);
}

static const char *page_of(struct rig *rig, struct db_page page)
{
    json_t *list = rig_keep(rig, db_records_summaries(rig->db, RIG_ANY_RECORD, &page, &rig->error));

    return rig_column(rig, json_at(list, "records"), "serial");
}

RIG_TEST(a_step_of_the_wall_clock_upsets_no_order)
{
    rig_run(rig, .serial = "first");
    rig_set_time(RIG_START - 86400000);
    rig_run(rig, .serial = "second");
    rig_set_time(0);
    rig_run(rig, .serial = "third");

    assert_string_equal(page_of(rig, (struct db_page){0}), "first second third");
    assert_string_equal(page_of(rig, (struct db_page){.after = 3, .newest_first = true}),
                        "second first");
    assert_string_equal(page_of(rig, (struct db_page){.after = INT64_MAX}), "");
}

RIG_TEST(a_cursor_keeps_to_the_records_that_there_were)
{
    rig_run(rig, .serial = "A1");
    rig_run(rig, .serial = "B2");

    struct db_cursor *cursor = db_cursor_open(rig->db, RIG_ANY_RECORD, RIG_ALL, false, &rig->error);
    assert_json(rig_keep(rig, db_cursor_record(cursor, &rig->error)), "serial", "'A1'");
    rig_run(rig, .serial = "C3");
    assert_true(json_equal(rig_keep(rig, db_cursor_record(cursor, &rig->error)),
                           rig_keep(rig, db_record_get(rig->db, 2, &rig->error))));
    assert_true(db_cursor_done(cursor));
    assert_int_equal(db_cursor_next_page(cursor), 0);
    db_cursor_free(cursor);

    cursor = db_cursor_open(rig->db, RIG_ANY_RECORD, &(struct db_page){.after = 1, .limit = 1},
                            false, &rig->error);
    assert_json(rig_keep(rig, db_cursor_record(cursor, &rig->error)), "serial", "'B2'");
    assert_true(db_cursor_done(cursor));
    assert_int_equal(db_cursor_next_page(cursor), 2);
    db_cursor_free(cursor);
}

RIG_TEST(an_export_learns_which_recipes_its_records_have)
{
    rig_recipe(rig, "other", "'settings': {'" RIG_FIELD "': 83}");
    rig_run(rig, .lot = "L1");
    rig_run(rig, .lot = "L2", .recipe = "other");

    assert_json(rig_keep(rig, db_records_recipes(rig->db, &(struct db_filter){.lot = "L2"}, NULL)),
                "", "[{'name':'other','version':1}]");
    assert_string_equal(
        rig_column(rig, rig_keep(rig, db_records_recipes(rig->db, RIG_ANY_RECORD, NULL)), "name"),
        "other pack");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_CASE(any_filter_pages_through_what_a_plain_scan_finds),
        RIG_CASE(a_step_of_the_wall_clock_upsets_no_order),
        RIG_CASE(a_cursor_keeps_to_the_records_that_there_were),
        RIG_CASE(an_export_learns_which_recipes_its_records_have),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
