/* Who may open a state folder, and the tokens and the audit log in it. */
#include <sqlite3.h>
#include <unistd.h>

#include "db/audit.h"
#include "db/engine/schema.h"
#include "db/engine/store.h"
#include "db/tokens.h"
#include "tests/unit/db/rig.h"
#include "tests/unit/scratch.h"

static struct db *open_as(struct rig *rig, const char *folder, enum db_use use)
{
    return db_open(&(struct db_options){.folder = folder, .use = use}, &rig->error);
}

static void close_station(struct rig *rig)
{
    db_close(rig->db);
    rig->db = NULL;
}

static json_t *create(struct rig *rig, const char *name, const char *role)
{
    return db_token_create(rig->db, &(struct db_token_request){name, role, NULL}, "root",
                           &rig->error);
}

RIG_TEST(a_second_daemon_is_refused)
{
    assert_refused(rig, open_as(rig, RIG_FOLDER, DB_USE_SIMULATED), "state_folder_in_use");
}

RIG_TEST(a_folder_is_for_simulated_or_for_real_boards)
{
    close_station(rig);
    assert_refused(rig, open_as(rig, RIG_FOLDER, DB_USE_REAL), "wrong_kind_of_folder");

    db_close(open_as(rig, "new/deep", DB_USE_TOOL));
    rig->options = (struct db_options){.folder = "new/deep", .use = DB_USE_REAL};
    rig_reopen(rig);
    close_station(rig);
    assert_refused(rig, open_as(rig, "new/deep", DB_USE_SIMULATED), "wrong_kind_of_folder");
}

RIG_TEST(what_is_not_ours_is_left_alone)
{
    scratch_write("file", "text");
    assert_refused(rig, open_as(rig, "file", DB_USE_TOOL), "bad_state_folder");

    scratch_write("text/otpstation.db", "This is no database, though it is long enough for one.");
    assert_refused(rig, open_as(rig, "text", DB_USE_TOOL), "bad_state_folder");
    assert_true(rig_file_contains("text/otpstation.db", "This is no database"));

    scratch_write("foreign/note", "");
    assert_int_equal(rig_sql("foreign/otpstation.db", "CREATE TABLE t (x)"), SQLITE_OK);
    assert_refused(rig, open_as(rig, "foreign", DB_USE_TOOL), "bad_state_folder");
}

RIG_TEST(a_newer_schema_is_refused)
{
    close_station(rig);
    assert_int_equal(rig_sql(RIG_FOLDER "/otpstation.db", "PRAGMA user_version = 999"), SQLITE_OK);
    assert_refused(rig, open_as(rig, RIG_FOLDER, DB_USE_SIMULATED), "schema_too_new");
}

/* A station never runs a migration twice, so a change to one would not reach it. */
TEST(a_migration_that_has_shipped_never_changes)
{
    static const char *const shipped[] = {
        "358857e0b6187d96820798deb25b10e90530331b4adade08553e92ec4c9130c7",
    };

    for (size_t i = 0; i < OTP_COUNT(shipped); i++) {
        uint8_t hash[crypto_hash_sha256_BYTES];

        crypto_hash_sha256(hash, (const uint8_t *)db_migrations[i], strlen(db_migrations[i]));

        json_auto_t *hex = otp_json_hex(hash, sizeof(hash));
        assert_string_equal(json_string_value(hex), shipped[i]);
    }
}

RIG_TEST(a_lost_signing_key_is_never_quietly_replaced)
{
    close_station(rig);
    assert_int_equal(unlink(RIG_FOLDER "/keys/signing.key"), 0);
    assert_refused(rig, open_as(rig, RIG_FOLDER, DB_USE_SIMULATED), "keys_missing");

    scratch_write(RIG_FOLDER "/keys/signing.key",
                  "0000000000000000000000000000000000000000000000000000000000000000\n");
    assert_refused(rig, open_as(rig, RIG_FOLDER, DB_USE_SIMULATED), "keys_missing");
    assert_contains(rig->error.message, "is not the one");
}

RIG_TEST(a_lost_database_is_never_quietly_replaced)
{
    close_station(rig);
    assert_int_equal(unlink(RIG_FOLDER "/otpstation.db"), 0);
    assert_refused(rig, open_as(rig, RIG_FOLDER, DB_USE_SIMULATED), "bad_state_folder");
    assert_contains(rig->error.message, "is gone");
}

RIG_TEST(a_token_works_until_it_is_revoked_and_is_stored_hashed)
{
    const char *secret = otp_json_text(rig_keep(rig, create(rig, "mes-1", "mes")), "token");
    bool exist = false;

    assert_json(rig_keep(rig, db_token_find(rig->db, secret, &rig->error)), "",
                "{'name':'mes-1','holder':'mes-1','role':'mes','expires_ms':null}");
    assert_refused(rig, db_token_find(rig->db, secret + 1, &rig->error), "unknown_token");
    assert_refused(rig, create(rig, "mes-1", "admin"), "token_exists");
    assert_json(rig_keep(rig, db_tokens_list(rig->db, false, NULL)), "tokens/0/token", "nothing");

    assert_json(rig_keep(rig, db_token_revoke(rig->db, "mes-1", "ada", &rig->error)), "revoked_by",
                "'ada'");
    assert_refused(rig, db_token_find(rig->db, secret, &rig->error), "unknown_token");
    assert_refused(rig, db_token_revoke(rig->db, "mes-1", NULL, &rig->error), "unknown_token");
    assert_json(rig_keep(rig, db_tokens_list(rig->db, false, NULL)), "tokens", "[]");
    assert_true(db_tokens_exist(rig->db, &exist, &rig->error));
    assert_true(exist);

    rig_keep(rig, create(rig, "mes-1", "mes"));
    close_station(rig);
    assert_false(rig_file_contains(RIG_FOLDER "/otpstation.db", secret + strlen("otp_")));
}

static json_t *create_until(struct rig *rig, const char *expires)
{
    return db_token_create(rig->db, &(struct db_token_request){"lena", "quality", expires}, "root",
                           &rig->error);
}

RIG_TEST(a_token_ends_when_it_expires_and_its_name_gets_another_holder)
{
    static const char *const wrong[] = {"0d",        "-1h", "8", "8ms", "99999999999999999999d",
                                        "2026-12-31"};
    const char *secret = otp_json_text(rig_keep(rig, create_until(rig, "8 hours")), "token");

    for (size_t i = 0; i < OTP_COUNT(wrong); i++)
        assert_refused(rig, create_until(rig, wrong[i]), "bad_request");
    rig_set_time(RIG_START + INT64_C(8) * 3600000 - 1);
    rig_keep(rig, db_token_find(rig->db, secret, &rig->error));
    assert_refused(rig, create_until(rig, NULL), "token_exists");

    rig_set_time(RIG_START + INT64_C(8) * 3600000);
    assert_refused(rig, db_token_find(rig->db, secret, &rig->error), "unknown_token");
    assert_contains(rig->error.message, "expired at 2027-01-01T08:00:00");
    assert_json(rig_keep(rig, db_tokens_list(rig->db, false, NULL)), "tokens", "[]");

    assert_json(rig_keep(rig, create_until(rig, "2027-02-01")), "holder", "'lena:2'");
    rig_keep(rig, db_token_revoke(rig->db, "lena:2", "root", &rig->error));
    rig_keep(rig, create_until(rig, NULL));
    assert_refused(rig, db_token_revoke(rig->db, "lena:2", "root", &rig->error), "unknown_token");

    const json_t *all = json_at(rig_keep(rig, db_tokens_list(rig->db, true, NULL)), "tokens");
    assert_string_equal(rig_column(rig, all, "holder"), "lena lena:2 lena:3");
    assert_string_equal(rig_column(rig, all, "state"), "expired revoked valid");
    assert_true(db_holders_share_name("lena", "lena:3"));
    assert_true(db_holders_share_name("lena", "Lena"));
    assert_false(db_holders_share_name("lena:2", "lenar"));
}

RIG_TEST(a_token_from_a_tool_works_at_once)
{
    struct db *tool = open_as(rig, RIG_FOLDER, DB_USE_TOOL);
    bool exist = true;

    assert_true(db_tokens_exist(rig->db, &exist, &rig->error));
    assert_false(exist);

    const struct db_token_request request = {"张伟", "viewer", NULL};
    json_t *token = rig_keep(rig, db_token_create(tool, &request, NULL, &rig->error));
    db_close(tool);
    rig_keep(rig, db_token_find(rig->db, otp_json_text(token, "token"), &rig->error));
}

RIG_TEST(a_token_needs_a_plain_name_and_a_role)
{
    static const char *const names[] = {
        "",    "a/b",  "a:b",
        "a\n", "\xFF", "12345678901234567890123456789012345678901234567890123456789012345"};

    for (size_t i = 0; i < OTP_COUNT(names); i++)
        assert_refused(rig, create(rig, names[i], "viewer"), "bad_request");
    assert_refused(rig, create(rig, "fine", "Admin"), "bad_request");
}

RIG_TEST(the_audit_log_is_filtered_paged_and_takes_any_subject)
{
    rig_keep(rig, create(rig, "wall", "viewer"));
    assert_true(db_audit_add(rig->db, "root", "backup.keys", "/mnt/\xE9t\xE9", NULL, &rig->error));

    struct db_page page = {.limit = 1, .newest_first = true};
    json_t *log = rig_keep(rig, db_audit_list(rig->db, &(struct db_audit_filter){.actor = "root"},
                                              &page, &rig->error));
    assert_json(log, "entries/0/subject", "'/mnt/?t?'");
    page.after = json_integer_value(json_at(log, "next"));
    log = rig_keep(rig, db_audit_list(rig->db, &(struct db_audit_filter){.actor = "root"}, &page,
                                      &rig->error));
    assert_string_equal(rig_column(rig, json_at(log, "entries"), "subject"), "wall");
    assert_json(log, "entries/0/at", "'2027-01-01T00:00:00.000Z'");
    assert_json(log, "entries/0/detail", "{'role':'viewer','holder':'wall'}");
    assert_json(log, "next", "null");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_CASE(a_second_daemon_is_refused),
        RIG_CASE(a_folder_is_for_simulated_or_for_real_boards),
        RIG_CASE(what_is_not_ours_is_left_alone),
        RIG_CASE(a_newer_schema_is_refused),
        cmocka_unit_test(a_migration_that_has_shipped_never_changes),
        RIG_CASE(a_lost_signing_key_is_never_quietly_replaced),
        RIG_CASE(a_lost_database_is_never_quietly_replaced),
        RIG_CASE(a_token_works_until_it_is_revoked_and_is_stored_hashed),
        RIG_CASE(a_token_ends_when_it_expires_and_its_name_gets_another_holder),
        RIG_CASE(a_token_from_a_tool_works_at_once),
        RIG_CASE(a_token_needs_a_plain_name_and_a_role),
        RIG_CASE(the_audit_log_is_filtered_paged_and_takes_any_subject),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
