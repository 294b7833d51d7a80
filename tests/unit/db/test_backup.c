#include <sqlite3.h>
#include <unistd.h>

#include "db/audit.h"
#include "db/backup.h"
#include "db/stats.h"
#include "lib/record/verify.h"
#include "tests/unit/db/rig.h"
#include "tests/unit/scratch.h"

#define SECRET "c0ffee00c0ffee00c0ffee00c0ffee00c0ffee00c0ffee00c0ffee00c0ffee00"

static void work(struct rig *rig)
{
    rig_recipe(rig, "keyed",
               "'settings': {'Security:Settings:Security Settings': 1},"
               "'keys': {'secret': '" SECRET "'}");
    rig_run(rig, .recipe = "keyed", .burns = true);
    rig_run(rig, .recipe = "keyed", .burns = true, .serial = "B2");
    rig_job(rig, "{'recipe': 'keyed', 'units': [{'serial': 'C3'}]}");
}

static off_t download(struct rig *rig, const char *path)
{
    uint64_t size = 0;
    struct db_download *source = db_download_open(rig->db, "quinn", &size, &rig->error);
    FILE *target = fopen(path, "wbe");
    otp_auto_buffer bytes = {0};

    assert_non_null(source);
    while (bytes.length < size)
        assert_true(db_download_read(source, &bytes, &rig->error));
    assert_int_equal(fwrite(bytes.data, 1, bytes.length, target), size);
    fclose(target);
    db_download_free(source);
    return (off_t)size;
}

static json_t *restore_and_open(struct rig *rig, const char *backup, const char *folder)
{
    json_t *report = rig_keep(rig, db_restore(backup, folder, NULL, false, &rig->error));

    rig->options.folder = folder;
    rig_reopen(rig);
    return report;
}

static void assert_chain_of(struct rig *rig, int64_t count, const char *public_key)
{
    const char *export = rig_export(rig, RIG_ANY_RECORD, RIG_ALL);
    FILE *file = fmemopen((void *)export, strlen(export), "r");
    struct otp_verification result;

    if (!otp_export_verify(file, &(struct otp_verify_options){public_key, false}, &result,
                           &rig->error))
        fail_msg("%s", rig->error.message);
    fclose(file);
    assert_int_equal(result.count, count);
}

static json_t *keys_of_a_unit(struct rig *rig)
{
    const struct db_recipe *recipe = db_recipe_acquire(rig->db, "keyed", 1, &rig->error);
    struct otp_unit *unit =
        db_recipe_unit(recipe, &(struct otp_unit_request){.serial = "A1"}, NULL);
    const struct otp_part *part = recipe->recipe->part;
    json_t *keys = rig_keep(rig, json_array());

    assert_non_null(unit);
    for (size_t i = 0; i < part->field_count; i++) {
        if ((part->fields[i].flags & OTP_FIELD_SECRET) && unit->settings[i].set)
            json_array_append_new(keys, json_real(unit->settings[i].value));
    }
    otp_unit_free(unit);
    db_recipe_release(recipe);
    assert_int_equal(json_array_size(keys), 4);
    return keys;
}

RIG_TEST(a_full_backup_brings_back_the_records_the_queue_and_both_kinds_of_key)
{
    otp_autofree char *public_key = otp_strdup(db_public_key(rig->db));

    work(rig);
    json_t *keys = keys_of_a_unit(rig);
    assert_json(rig_keep(rig, db_backup_all(rig->db, "safe", "root", &rig->error)), "key_sets",
                "1");
    assert_json(
        restore_and_open(rig, "safe", "restored"), "",
        "{'records':2,'key_sets':1,'missing_key_sets':0,'new_signing_key':false,'faults':0}");

    assert_true(json_equal(keys_of_a_unit(rig), keys));
    rig_finish(rig, rig_begin(rig, "1", "C3"), &otp_cause_programmed);
    assert_chain_of(rig, 3, public_key);
    assert_json(
        rig_keep(rig, db_audit_list(rig->db, &(struct db_audit_filter){.action = "backup.restore"},
                                    RIG_ALL, NULL)),
        "entries/0/subject", "'safe'");
}

RIG_TEST(a_download_has_no_keys_so_its_restore_signs_with_a_new_one)
{
    work(rig);
    download(rig, "file:records.db");
    assert_false(rig_file_contains("file:records.db", "c0ffee"));
    assert_int_equal(access(RIG_FOLDER "/otpstation.db.partial", F_OK), -1);
    assert_json(
        restore_and_open(rig, "file:records.db", "restored"), "",
        "{'records':2,'key_sets':0,'missing_key_sets':1,'new_signing_key':true,'faults':0}");

    assert_refused(rig, rig_begin(rig, "1", "C3"), "keys_missing");
    rig_run(rig, .serial = "D4");
    assert_chain_of(rig, 3, db_public_key(rig->db));
}

RIG_TEST(a_download_goes_back_beside_the_keys_that_are_there)
{
    work(rig);
    download(rig, "records.db");
    assert_refused(rig, db_restore("records.db", RIG_FOLDER, NULL, false, &rig->error),
                   "bad_state_folder");

    db_close(rig->db);
    rig->db = NULL;
    assert_int_equal(unlink(RIG_FOLDER "/otpstation.db"), 0);
    scratch_write(RIG_FOLDER "/otpstation.db-wal", "left behind");
    assert_refused(rig, db_restore("records.db", RIG_FOLDER, NULL, false, &rig->error),
                   "bad_state_folder");
    assert_int_equal(unlink(RIG_FOLDER "/otpstation.db-wal"), 0);
    assert_json(
        restore_and_open(rig, "records.db", RIG_FOLDER), "",
        "{'records':2,'key_sets':1,'missing_key_sets':0,'new_signing_key':false,'faults':0}");
}

RIG_TEST(ids_jump_after_a_restore_even_if_the_clock_is_in_1970)
{
    work(rig);
    download(rig, "records.db");
    rig_set_time(1);
    restore_and_open(rig, "records.db", "restored");

    const json_t *job =
        rig_job(rig, "{'recipe': 'pack', 'units': [{'serial': 'D4'}, {'serial': 'E5'}]}");
    assert_int_equal(json_integer_value(json_at(job, "id")), RIG_START);
    assert_int_equal(json_integer_value(json_at(job, "units/1/id")), RIG_START + 1);
    assert_int_equal(rig_finish(rig, rig_begin(rig, "1", "D4"), &otp_cause_too_hot), RIG_START);
    assert_int_equal(rig_run(rig, .serial = "D4"), RIG_START + 1);

    const json_t *stats = rig_keep(rig, db_stats(rig->db, RIG_ANY_RECORD, 0, &rig->error));
    assert_json(stats, "first_pass", "2");
    assert_json(stats, "final_pass", "3");
}

RIG_TEST(a_backup_overwrites_nothing)
{
    scratch_write("used/note", "mine");
    assert_refused(rig, db_backup_all(rig->db, "used", NULL, &rig->error), "bad_backup");
    assert_refused(rig, db_backup_all(rig->db, "used/note", NULL, &rig->error), "bad_backup");
    assert_refused(rig, db_backup_all(rig->db, RIG_FOLDER, NULL, &rig->error), "bad_backup");
}

RIG_TEST(a_restore_never_replaces_another_stations_key)
{
    rig_keep(rig, db_backup_all(rig->db, "safe", NULL, &rig->error));
    scratch_write("other/keys/signing.key", "theirs");
    assert_refused(rig, db_restore("safe", "other", NULL, false, &rig->error), "bad_state_folder");
    assert_true(rig_file_contains("other/keys/signing.key", "theirs"));
}

RIG_TEST(a_bad_backup_is_refused_before_anything_is_made)
{
    static const char *const bad[] = {"missing", "empty", "text", "folder", "cut", "spoilt"};

    work(rig);
    scratch_write("empty", "");
    scratch_write("text", "{\"code\": \"unauthorized\", \"detail\": \"Saved by mistake.\"}");
    scratch_write("folder/note", "");
    assert_int_equal(truncate("cut", download(rig, "cut") / 2), 0);
    download(rig, "spoilt");
    assert_int_equal(rig_sql("spoilt", "DROP TRIGGER signed_records_stay; UPDATE signed_records"
                                       " SET previous_hash = hash WHERE record = 2"),
                     SQLITE_OK);

    for (size_t i = 0; i < OTP_COUNT(bad); i++) {
        assert_refused(rig, db_restore(bad[i], "restored", NULL, false, &rig->error), "bad_backup");
        assert_contains(rig->error.message, bad[i]);
        assert_int_equal(access("restored", F_OK), -1);
    }
}

RIG_TEST(a_backup_from_a_newer_version_says_so)
{
    download(rig, "newer");
    assert_int_equal(rig_sql("newer", "PRAGMA user_version = 999"), SQLITE_OK);
    assert_refused(rig, db_restore("newer", "restored", NULL, false, &rig->error),
                   "schema_too_new");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_CASE(a_full_backup_brings_back_the_records_the_queue_and_both_kinds_of_key),
        RIG_CASE(a_download_has_no_keys_so_its_restore_signs_with_a_new_one),
        RIG_CASE(a_download_goes_back_beside_the_keys_that_are_there),
        RIG_CASE(ids_jump_after_a_restore_even_if_the_clock_is_in_1970),
        RIG_CASE(a_backup_overwrites_nothing),
        RIG_CASE(a_restore_never_replaces_another_stations_key),
        RIG_CASE(a_bad_backup_is_refused_before_anything_is_made),
        RIG_CASE(a_backup_from_a_newer_version_says_so),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
