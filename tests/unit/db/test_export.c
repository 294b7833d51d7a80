/* Exports as the database writes them, and what the verifier makes of each change to one. */
#include <iconv.h>
#include <stdlib.h>

#include "db/backup.h"
#include "lib/record/verify.h"
#include "tests/unit/db/rig.h"

#define RECORDS 5

static void fill(struct rig *rig)
{
    for (int i = 1; i <= RECORDS; i++)
        rig_run(rig, .serial = "电池😀", .lot = i % 2 ? "odd" : "even",
                .report = "'readback': {'" RIG_FIELD "': 82, 'Gain': 7.476799964904785, 'Z': 2.0}");
}

static const char *full_export(struct rig *rig)
{
    fill(rig);
    return rig_export(rig, RIG_ANY_RECORD, RIG_ALL);
}

/* The lines that the digits name, from 1, in their order. */
static const char *pick(struct rig *rig, const char *export, const char *digits)
{
    otp_auto_buffer text = {0};

    for (; *digits; digits++) {
        const char *line = export;
        for (char skipped = '1'; skipped < *digits; skipped++)
            line = strchr(line, '\n') + 1;
        otp_buffer_add(&text, line, strcspn(line, "\n") + 1);
    }
    return json_string_value(rig_keep(rig, json_string(text.data)));
}

/* Replaces the first `old` from this line on. */
static const char *edit(struct rig *rig, const char *export, int line, const char *old,
                        const char *new)
{
    const char *at = export;

    while (--line > 0)
        at = strchr(at, '\n') + 1;
    at = strstr(at, old);
    assert_non_null(at);
    return json_string_value(
        rig_keep(rig, json_sprintf("%.*s%s%s", (int)(at - export), export, new, at + strlen(old))));
}

static bool verify_bytes(struct rig *rig, const char *bytes, size_t size,
                         struct otp_verify_options options, struct otp_verification *result)
{
    FILE *file = fmemopen((void *)bytes, size, "r");
    bool intact = otp_export_verify(file, &options, result, &rig->error);

    fclose(file);
    return intact;
}

static struct otp_verification accepted(struct rig *rig, const char *text)
{
    struct otp_verify_options options = {.public_key = db_public_key(rig->db)};
    struct otp_verification result;

    if (!verify_bytes(rig, text, strlen(text), options, &result))
        fail_msg("%s", rig->error.message);
    return result;
}

/* The code, and the id of the record that is named. */
static const char *fault(struct rig *rig, const char *text)
{
    struct otp_verification result;

    assert_false(verify_bytes(rig, text, strlen(text), (struct otp_verify_options){0}, &result));
    return json_string_value(
        rig_keep(rig, json_sprintf("%s %lld", rig->error.code, (long long)result.bad_id)));
}

RIG_TEST(a_full_export_verifies_in_either_order)
{
    struct otp_verification result = accepted(rig, full_export(rig));

    assert_true(result.full);
    assert_int_equal(result.count, RECORDS);
    assert_string_equal(result.exported_at, "2027-01-01T00:00:00.000Z");

    const char *falling = rig_export(rig, RIG_ANY_RECORD, &(struct db_page){.newest_first = true});
    assert_true(accepted(rig, falling).full);
    assert_string_equal(fault(rig, pick(rig, falling, "2345")), "record_missing 5");
}

RIG_TEST(a_jump_of_the_ids_is_no_gap_and_hides_none)
{
    fill(rig);
    rig_keep(rig, db_backup_all(rig->db, "backup", NULL, &rig->error));
    rig->options.folder = "backup";
    rig_reopen(rig);
    rig_run(rig, .serial = "A1");
    rig_run(rig, .serial = "B2");

    const char *rising = rig_export(rig, RIG_ANY_RECORD, RIG_ALL);
    const char *falling = rig_export(rig, RIG_ANY_RECORD, &(struct db_page){.newest_first = true});
    assert_true(accepted(rig, rising).full && accepted(rig, falling).full);
    assert_contains(rising, "\"full\":false"); /* or the first release would not verify it */
    assert_string_equal(fault(rig, pick(rig, rising, "123467")), "record_missing 5");
    assert_string_equal(fault(rig, pick(rig, rising, "123457")), "record_missing 1798761600000");
    assert_string_equal(fault(rig, pick(rig, falling, "234567")), "record_missing 1798761600001");
    assert_string_equal(fault(rig, pick(rig, falling, "124567")), "record_missing 5");
    assert_false(accepted(rig, rig_export(rig, &(struct db_filter){.lot = "odd"}, RIG_ALL)).full);
}

RIG_TEST(an_export_with_a_damaged_record_never_verifies)
{
    const char *whole = full_export(rig);

    assert_int_equal(rig_sql(RIG_FOLDER "/otpstation.db",
                             "DROP TRIGGER signed_records_stay;"
                             "UPDATE signed_records SET content = x'00' WHERE record IN (2, 5)"),
                     0);

    const char *export = rig_export(rig, RIG_ANY_RECORD, RIG_ALL);
    assert_string_equal(fault(rig, export), "record_damaged 2");
    assert_contains(rig->error.message, "The other 3 are intact");
    assert_string_equal(fault(rig, pick(rig, export, "1345")), "record_missing 0");
    assert_string_equal(fault(rig, edit(rig, export, 3, "d\":82", "d\":83")), "record_changed 3");

    /* Only the station can say that a record was damaged. */
    assert_string_equal(
        fault(rig, edit(rig, pick(rig, whole, "1345"), 1, "\n", "\n{\"id\":2,\"damaged\":true}\n")),
        "bad_seal 0");
}

RIG_TEST(a_changed_record_is_named)
{
    const char *export = full_export(rig);

    assert_string_equal(fault(rig, edit(rig, export, 3, "d\":82", "d\":83")), "record_changed 3");
    assert_contains(rig->error.message, "Record 3 (line 3)");
    assert_string_equal(fault(rig, edit(rig, export, 5, "\"pass\"", "\"fail\"")),
                        "record_changed 5");
    assert_string_equal(fault(rig, edit(rig, export, 1, "{", "{\"more\":1,")), "record_changed 1");
    assert_string_equal(fault(rig, edit(rig, export, 2, "\"id\":2", "\"id\":9")),
                        "record_changed 9");
    assert_string_equal(fault(rig, edit(rig, export, 2, "{", "{\"lot\":\"x\",")), "not_json 0");
}

RIG_TEST(a_dropped_record_is_named)
{
    const char *export = full_export(rig);

    assert_string_equal(fault(rig, pick(rig, export, "1245")), "record_missing 3");
    assert_string_equal(fault(rig, pick(rig, export, "2345")), "record_missing 1");
    assert_string_equal(fault(rig, pick(rig, export, "5")), "record_missing 1");
}

RIG_TEST(a_moved_or_repeated_record_is_named)
{
    const char *export = full_export(rig);

    assert_string_equal(fault(rig, pick(rig, export, "13245")), "out_of_order 2");
    assert_string_equal(fault(rig, pick(rig, export, "21345")), "out_of_order 1");
    assert_string_equal(fault(rig, pick(rig, export, "43215")), "out_of_order 3");
    assert_string_equal(fault(rig, pick(rig, export, "12354")), "out_of_order 4");
    assert_string_equal(fault(rig, pick(rig, export, "122345")), "out_of_order 2");
}

RIG_TEST(an_export_that_is_cut_off_anywhere_fails)
{
    const char *export = full_export(rig);
    struct otp_verification result;

    assert_string_equal(fault(rig, pick(rig, export, "1234")), "cut_off 0");
    assert_contains(rig->error.message, "after record 4");
    for (size_t size = strlen(export) - 2; size > 97; size -= 97) {
        assert_refused(rig,
                       verify_bytes(rig, export, size, (struct otp_verify_options){0}, &result),
                       "cut_off");
    }
    assert_string_equal(fault(rig, "\n"), "no_records 0");
}

RIG_TEST(a_seal_cannot_be_changed_or_moved)
{
    const char *export = full_export(rig);
    const char *seal = strstr(export, ",\"export\":");

    assert_string_equal(fault(rig, edit(rig, export, 5, "\"count\":5", "\"count\":4")),
                        "bad_seal 5");
    assert_string_equal(fault(rig, edit(rig, pick(rig, export, "1234"), 4, "}\n", seal)),
                        "record_missing 0");
}

RIG_TEST(a_filtered_export_verifies_and_misses_none_of_its_own)
{
    fill(rig);

    const char *odd = rig_export(rig, &(struct db_filter){.lot = "odd"}, RIG_ALL);
    assert_int_equal(accepted(rig, odd).count, 3);
    assert_false(accepted(rig, odd).full);
    assert_contains(odd, "\"filter\":{\"lot\":\"odd\"}");
    assert_string_equal(fault(rig, edit(rig, odd, 3, "{\"lot\":\"odd\"}", "{}")), "bad_seal 5");
    assert_string_equal(fault(rig, pick(rig, odd, "13")), "record_missing 0");
    assert_string_equal(fault(rig, pick(rig, odd, "12")), "cut_off 0");
}

RIG_TEST(a_page_does_not_pass_for_the_whole)
{
    fill(rig);
    assert_false(
        accepted(rig, rig_export(rig, RIG_ANY_RECORD, &(struct db_page){.limit = 4})).full);
    assert_false(
        accepted(rig, rig_export(rig, RIG_ANY_RECORD, &(struct db_page){.after = 1})).full);
    assert_true(accepted(rig, rig_export(rig, RIG_ANY_RECORD, &(struct db_page){.limit = 5})).full);
}

RIG_TEST(records_with_no_seal_pass_only_on_request)
{
    const char *some = pick(rig, full_export(rig), "124");
    struct otp_verification result;

    assert_true(verify_bytes(rig, some, strlen(some), (struct otp_verify_options){.unsealed = true},
                             &result));
    assert_false(result.sealed);
}

RIG_TEST(another_stations_records_fail_against_the_key)
{
    const char *ours = full_export(rig);
    struct otp_verification result;

    rig->options.folder = "another";
    rig_reopen(rig);
    rig_recipe(rig, "pack", "'settings': {'" RIG_FIELD "': 82}");

    const char *theirs = full_export(rig);
    struct otp_verify_options options = {.public_key = db_public_key(rig->db)};
    assert_refused(rig, verify_bytes(rig, ours, strlen(ours), options, &result), "wrong_key");

    otp_autofree char *mixed = otp_format("%s%s", pick(rig, theirs, "1"), pick(rig, ours, "2345"));
    assert_string_equal(fault(rig, mixed), "wrong_key 1");

    options.public_key = "12ab";
    assert_refused(rig, verify_bytes(rig, ours, strlen(ours), options, &result), "bad_request");
}

RIG_TEST(an_export_survives_being_respelt)
{
    const char *export = full_export(rig);
    json_auto_t *records = json_array();

    for (const char *line = export; *line; line = strchr(line, '\n') + 1)
        json_array_append_new(records, json_loadb(line, strcspn(line, "\n"), 0, NULL));

    otp_autofree char *array =
        json_dumps(records, JSON_INDENT(2) | JSON_SORT_KEYS | JSON_ENSURE_ASCII);
    assert_true(accepted(rig, array).full);
    assert_true(accepted(rig, edit(rig, export, 2, "\"Z\":2.0", "\"Z\":2")).full);
}

RIG_TEST(an_export_survives_powershell)
{
    const char *export = edit(rig, full_export(rig), 1, "\n", "\r\n");
    otp_autofree char *marked = otp_format("\xEF\xBB\xBF%s", export);
    size_t left = strlen(marked);
    size_t room = 2 * left;
    otp_autofree char *wide = otp_alloc(room, 1);
    char *from = marked;
    char *to = wide;
    iconv_t converter = iconv_open("UTF-16LE", "UTF-8");
    struct otp_verification result;

    assert_true(accepted(rig, marked).full);
    assert_int_equal(iconv(converter, &from, &left, &to, &room), 0);
    iconv_close(converter);
    assert_true(
        verify_bytes(rig, wide, (size_t)(to - wide), (struct otp_verify_options){0}, &result));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_CASE(a_full_export_verifies_in_either_order),
        RIG_CASE(a_jump_of_the_ids_is_no_gap_and_hides_none),
        RIG_CASE(an_export_with_a_damaged_record_never_verifies),
        RIG_CASE(a_changed_record_is_named),
        RIG_CASE(a_dropped_record_is_named),
        RIG_CASE(a_moved_or_repeated_record_is_named),
        RIG_CASE(an_export_that_is_cut_off_anywhere_fails),
        RIG_CASE(a_seal_cannot_be_changed_or_moved),
        RIG_CASE(a_filtered_export_verifies_and_misses_none_of_its_own),
        RIG_CASE(a_page_does_not_pass_for_the_whole),
        RIG_CASE(records_with_no_seal_pass_only_on_request),
        RIG_CASE(another_stations_records_fail_against_the_key),
        RIG_CASE(an_export_survives_being_respelt),
        RIG_CASE(an_export_survives_powershell),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
