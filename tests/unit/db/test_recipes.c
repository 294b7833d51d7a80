#include <sqlite3.h>
#include <sys/stat.h>
#include <unistd.h>

#include "db/audit.h"
#include "db/standing_order.h"
#include "tests/unit/db/rig.h"

#define SECRET "c0ffee00c0ffee00c0ffee00c0ffee00c0ffee00c0ffee00c0ffee00c0ffee00"

#define SEALED "'settings': {'Security:Settings:Security Settings': 3}"

static json_t *approve(struct rig *rig, const char *name, int64_t version, const char *accept)
{
    return db_recipe_approve(rig->db, name, version, rig_json(rig, "%s", accept), "quinn", NULL,
                             &rig->error);
}

static json_t *retire(struct rig *rig, int64_t version)
{
    return rig_keep(rig, db_recipe_retire(rig->db, "pack", version, "quinn", NULL, &rig->error));
}

static json_t *post(struct rig *rig, const char *members)
{
    json_t *request = rig_json(rig, "{'recipe': 'pack', 'units': [{'serial': 'A1'}], %s}", members);

    return rig_post(rig->db, request, NULL, &rig->error);
}

RIG_TEST(versions_count_from_one_for_each_name)
{
    json_t *second = rig_upload(rig, "pack", "'settings': {'" RIG_FIELD "': 83}");

    assert_json(second, "version", "2");
    assert_json(second, "state", "'draft'");
    assert_json(second, "created_by", "'erin'");
    assert_json(second, "created_at", "'2027-01-01T00:00:00.000Z'");
    assert_json(second, "settings/" RIG_FIELD, "83");
    assert_json(rig_upload(rig, "Pack", "'settings': {'" RIG_FIELD "': 83}"), "version", "1");

    rig_reopen(rig);
    assert_true(json_equal(second, rig_keep(rig, db_recipe_get(rig->db, "pack", 2, &rig->error))));
}

RIG_TEST(the_latest_approved_version_passes_over_a_draft)
{
    rig_upload(rig, "pack", "'settings': {'" RIG_FIELD "': 83}");
    rig_upload(rig, "new", "'settings': {'" RIG_FIELD "': 83}");

    assert_json(rig_keep(rig, db_recipe_get(rig->db, "pack", DB_LATEST, NULL)), "version", "2");
    assert_json(rig_keep(rig, post(rig, "'lot': null")), "recipe/version", "1");
    assert_refused(rig, post(rig, "'version': 2"), "recipe_not_approved");
    assert_refused(rig, post(rig, "'version': 3"), "unknown_recipe");
    assert_refused(rig, db_recipe_get(rig->db, "new", DB_LATEST_APPROVED, &rig->error),
                   "recipe_not_approved");
    assert_refused(rig, db_recipe_get(rig->db, "none", DB_LATEST, &rig->error), "unknown_recipe");
}

RIG_TEST(approval_needs_each_consent_and_keeps_who_gave_it)
{
    rig_upload(rig, "sealed", SEALED);
    assert_refused(rig, approve(rig, "sealed", 1, "['something_else', null]"), "consent_required");
    assert_refused(rig, db_recipe_approve(rig->db, "sealed", 1, NULL, NULL, NULL, &rig->error),
                   "consent_required");

    json_t *draft = rig_keep(rig, db_recipe_get(rig->db, "sealed", 1, NULL));
    assert_json(draft, "state", "'draft'");
    assert_json(draft, "consents", "[]");

    struct otp_error refusal = rig->error;
    json_t *approved = rig_recipe(rig, "sealed", SEALED);
    assert_json(approved, "approved_by", "'quinn'");
    assert_json(approved, "consents/0/by", "'quinn'");
    assert_contains(refusal.message, json_string_value(json_at(approved, "consents/0/code")));
}

RIG_TEST(approving_twice_changes_nothing)
{
    rig_set_time(RIG_START + 1000);
    assert_json(rig_keep(rig, approve(rig, "pack", 1, "[]")), "approved_at",
                "'2027-01-01T00:00:00.000Z'");

    json_t *log =
        rig_keep(rig, db_audit_list(rig->db, &(struct db_audit_filter){0}, RIG_ALL, &rig->error));
    assert_string_equal(rig_column(rig, json_at(log, "entries"), "action"),
                        "recipe.upload recipe.approve");
}

RIG_TEST(retiring_stops_all_but_verification)
{
    rig_keep(rig, post(rig, "'mode': 'program'"));
    rig_keep(rig, post(rig, "'mode': 'verify'"));
    rig_keep(rig, rig_standing_order(rig, rig_json(rig, "{'recipe': 'pack'}"), NULL));

    assert_json(retire(rig, 1), "cancelled_jobs", "[1]");
    assert_json(rig_keep(rig, db_job_get(rig->db, 1, NULL)), "state", "'cancelled'");
    assert_json(rig_keep(rig, db_job_get(rig->db, 2, NULL)), "state", "'queued'");
    assert_true(json_is_null(rig_keep(rig, db_standing_order_get(rig->db, NULL))));
    assert_refused(rig, post(rig, "'version': 1"), "recipe_retired");
    assert_refused(rig, approve(rig, "pack", 1, "[]"), "recipe_retired");
    rig_keep(rig, post(rig, "'version': 1, 'mode': 'verify'"));
    assert_json(retire(rig, 1), "cancelled_jobs", "[]");
}

RIG_TEST(a_retired_draft_cannot_even_verify)
{
    rig_upload(rig, "pack", "'settings': {'" RIG_FIELD "': 83}");
    retire(rig, 2);
    assert_refused(rig, post(rig, "'version': 2, 'mode': 'verify'"), "recipe_not_approved");
}

RIG_TEST(the_list_is_filtered_and_paged)
{
    rig_upload(rig, "other", "'settings': {'" RIG_FIELD "': 83}");
    rig_upload(rig, "pack", "'settings': {'" RIG_FIELD "': 84}");

    struct db_page page = {.limit = 2};
    json_t *list = rig_keep(rig, db_recipes_list(rig->db, NULL, NULL, &page, &rig->error));
    assert_string_equal(rig_column(rig, json_at(list, "recipes"), "name"), "pack other");
    page.after = json_integer_value(json_at(list, "next"));
    list = rig_keep(rig, db_recipes_list(rig->db, NULL, NULL, &page, &rig->error));
    assert_string_equal(rig_column(rig, json_at(list, "recipes"), "version"), "2");
    assert_json(list, "next", "null");

    list = rig_keep(rig, db_recipes_list(rig->db, "pack", "draft", RIG_ALL, &rig->error));
    assert_string_equal(rig_column(rig, json_at(list, "recipes"), "version"), "2");
    assert_refused(rig, db_recipes_list(rig->db, "none", NULL, RIG_ALL, &rig->error),
                   "unknown_recipe");
}

static const char *keyed_recipe(struct rig *rig)
{
    json_t *recipe = rig_recipe(rig, "keyed",
                                "'settings': {'Security:Settings:Security Settings': 1},"
                                "'keys': {'secret': '" SECRET "'}");

    return json_string_value(
        rig_keep(rig, json_sprintf(RIG_FOLDER "/keys/%s.json", otp_json_text(recipe, "key_set"))));
}

RIG_TEST(keys_are_in_a_private_file_and_not_in_the_database)
{
    const char *path = keyed_recipe(rig);
    struct stat status;

    rig_run(rig, .recipe = "keyed", .burns = true);
    db_close(rig->db);
    rig->db = NULL;

    assert_true(rig_file_contains(path, SECRET));
    assert_false(rig_file_contains(RIG_FOLDER "/otpstation.db", "c0ffee"));
    const char *paths[] = {path, RIG_FOLDER, RIG_FOLDER "/keys", RIG_FOLDER "/keys/signing.key",
                           RIG_FOLDER "/otpstation.db"};
    for (size_t i = 0; i < OTP_COUNT(paths); i++) {
        assert_int_equal(stat(paths[i], &status), 0);
        assert_int_equal(status.st_mode & (S_IRWXG | S_IRWXO), 0);
    }
}

RIG_TEST(no_attempt_begins_without_the_recipes_keys)
{
    assert_int_equal(unlink(keyed_recipe(rig)), 0);
    rig_job(rig, "{'recipe': 'keyed', 'units': [{'serial': 'A1'}]}");
    assert_refused(rig, rig_begin(rig, "1", "A1"), "keys_missing");
    assert_json(rig_keep(rig, db_job_get(rig->db, 1, NULL)), "state", "'queued'");
}

RIG_TEST(a_recipe_in_use_outlasts_the_cache)
{
    const struct db_recipe *held = db_recipe_acquire(rig->db, "pack", 1, &rig->error);

    for (int version = 2; version <= 12; version++) {
        rig_upload(rig, "pack", "'settings': {'" RIG_FIELD "': 83}");

        const struct db_recipe *other = db_recipe_acquire(rig->db, "pack", DB_LATEST, NULL);
        assert_int_equal(other->version, version);
        db_recipe_release(other);
    }
    assert_ptr_equal(db_recipe_acquire(rig->db, "pack", DB_LATEST_APPROVED, NULL), held);
    db_recipe_release(held);
    db_recipe_release(held);
}

RIG_TEST(the_stored_hash_is_trusted_but_a_changed_document_is_not)
{
    assert_int_equal(rig_sql(RIG_FOLDER "/otpstation.db",
                             "DROP TRIGGER recipes_stay; UPDATE recipes SET hash = 'as stored'"),
                     SQLITE_OK);

    const struct db_recipe *recipe = db_recipe_acquire(rig->db, "pack", 1, &rig->error);
    assert_string_equal(recipe->recipe->hash, "as stored");
    db_recipe_release(recipe);

    assert_int_equal(rig_sql(RIG_FOLDER "/otpstation.db",
                             "UPDATE recipes SET document = replace(document, ':82', ':83')"),
                     SQLITE_OK);
    rig_reopen(rig);
    assert_refused(rig, db_recipe_acquire(rig->db, "pack", 1, &rig->error), "storage_failed");
    assert_contains(rig->error.message, "damaged");
}

/* As an older release stored it: with no finding, although the chip cannot work so. */
static void store_unchecked(struct rig *rig, const char *name)
{
    struct otp_import import = {
        .recipe = otp_recipe_load(
            rig_json(rig, "{'part': 'bq79616', 'settings': {'BBVC_POSN2': 1}}"), NULL)};

    rig_keep(rig, db_recipe_create(rig->db, name, &import, "erin", NULL, &rig->error));
    otp_import_release(&import);
}

RIG_TEST(an_old_recipe_shows_todays_findings_and_stays_approved)
{
    store_unchecked(rig, "old");
    store_unchecked(rig, "draft");
    assert_int_equal(
        rig_sql(RIG_FOLDER "/otpstation.db",
                "UPDATE recipes SET state = 'approved', approved_at = 1 WHERE name = 'old'"),
        SQLITE_OK);

    json_t *old = rig_keep(rig, db_recipe_get(rig->db, "old", 1, &rig->error));
    assert_json(old, "findings/bad_bus_bars/severity", "'error'");
    assert_json(old, "state", "'approved'");
    assert_true(json_equal(rig_keep(rig, approve(rig, "old", 1, "[]")), old));
    rig_job(rig, "{'recipe': 'old', 'units': [{'serial': 'A1'}]}");
    assert_refused(rig, approve(rig, "draft", 1, "[]"), "recipe_refused");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_CASE(versions_count_from_one_for_each_name),
        RIG_CASE(the_latest_approved_version_passes_over_a_draft),
        RIG_CASE(approval_needs_each_consent_and_keeps_who_gave_it),
        RIG_CASE(approving_twice_changes_nothing),
        RIG_CASE(retiring_stops_all_but_verification),
        RIG_CASE(a_retired_draft_cannot_even_verify),
        RIG_CASE(the_list_is_filtered_and_paged),
        RIG_CASE(keys_are_in_a_private_file_and_not_in_the_database),
        RIG_CASE(no_attempt_begins_without_the_recipes_keys),
        RIG_CASE(a_recipe_in_use_outlasts_the_cache),
        RIG_CASE(the_stored_hash_is_trusted_but_a_changed_document_is_not),
        RIG_CASE(an_old_recipe_shows_todays_findings_and_stays_approved),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
