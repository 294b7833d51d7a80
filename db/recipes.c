#include "db/recipes.h"

#include <inttypes.h>

#include "db/private/keys.h"
#include "db/private/recipes.h"
#include "db/private/rows.h"
#include "db/tokens.h"
#include "lib/base/text.h"
#include "lib/recipe/review.h"

#define SUMMARY                                                                                    \
    " name, version, hash, state, part, key_set, created_at, created_by, approved_at,"             \
    " approved_by, approval_reason, retired_at, retired_by, retirement_reason,"                    \
    " copied_at, copied_by, copied_from, approved_on, retired_on"

static bool check_name(struct sql *sql, const char *name, struct otp_error *error)
{
    return sql_first(sql, "SELECT 1 FROM recipes WHERE name = ?", SQL_TEXT(name)) ||
           otp_fail(error, "unknown_recipe", "No recipe is named \"%s\". Upload it first.", name);
}

int64_t db_recipe_find(struct sql *sql, const char *name, int64_t version, struct otp_error *error)
{
    int64_t id = sql_int(sql,
                         "SELECT id FROM recipes WHERE name = ?1"
                         " AND (version = ?2 OR ?3 OR (?4 AND state = 'approved'))"
                         " ORDER BY version DESC",
                         SQL_TEXT(name), SQL_INT(version), SQL_INT(version == DB_LATEST),
                         SQL_INT(version == DB_LATEST_APPROVED));

    if (id != 0 || !check_name(sql, name, error))
        return id;
    if (version == DB_LATEST_APPROVED)
        otp_error_set(error, "recipe_not_approved",
                      "The recipe \"%s\" has no approved version. Have one approved first.", name);
    else
        otp_error_set(error, "unknown_recipe", "The recipe \"%s\" has no version %" PRId64 ".",
                      name, version);
    return 0;
}

static json_t *read_summary(struct sql *sql, int64_t id)
{
    return sql_object(sql, "SELECT" SUMMARY " FROM recipes WHERE id = ?", SQL_INT(id));
}

static bool is_in_state(const json_t *recipe, const char *state)
{
    return otp_text_equal(otp_json_text(recipe, "state"), state);
}

static bool fail_as_retired(const json_t *recipe, struct otp_error *error)
{
    return otp_fail(error, "recipe_retired",
                    "Version {version=%" PRId64
                    "} of the recipe \"{recipe=%s}\" is retired. Use another version.",
                    db_member(recipe, "version"), otp_json_text(recipe, "name"));
}

static bool may_run(const json_t *recipe, enum otp_mode mode, struct otp_error *error)
{
    if (is_in_state(recipe, "retired") && mode != OTP_MODE_VERIFY)
        return fail_as_retired(recipe, error);
    /* Retiring a draft must not be a way round its approval. */
    return otp_json_text(recipe, "approved_at") ||
           otp_fail(error, "recipe_not_approved",
                    "{case:version}Version {version=%" PRId64
                    "} of the recipe \"{recipe=%s}\" has not been approved.",
                    db_member(recipe, "version"), otp_json_text(recipe, "name"));
}

int64_t db_recipe_for(struct sql *sql, const struct db_order *order, struct otp_error *error)
{
    int64_t id = db_recipe_find(sql, order->recipe, order->version, error);
    json_auto_t *recipe = read_summary(sql, id);

    return recipe && may_run(recipe, order->mode, error) ? id : 0;
}

void db_recipe_audit(struct sql *sql, int64_t recipe, const char *actor, const char *action,
                     json_t *detail)
{
    sqlite3_stmt *row =
        sql_first(sql, "SELECT name || '/' || version FROM recipes WHERE id = ?", SQL_INT(recipe));

    db_audit_write(sql, actor, action, row ? sql_text(row, 0) : NULL, detail);
}

static json_t *add_consents(struct sql *sql, int64_t id, json_t *recipe)
{
    json_object_set_new(recipe, "consents",
                        sql_array(sql,
                                  "SELECT code, given_by AS \"by\", given_at AS at FROM consents"
                                  " WHERE recipe = ? ORDER BY code",
                                  SQL_INT(id)));
    return recipe;
}

json_t *db_recipe_approval(struct sql *sql, int64_t id)
{
    return add_consents(sql, id, read_summary(sql, id));
}

json_t *db_recipe_read(struct sql *sql, int64_t id)
{
    json_t *recipe = sql_object(sql,
                                "SELECT" SUMMARY ", findings AS \"findings:json\","
                                " document AS \"document:json\" FROM recipes WHERE id = ?",
                                SQL_INT(id));

    if (!recipe)
        return NULL;
    json_object_update_missing(recipe, json_object_get(recipe, "document"));
    json_object_del(recipe, "document");
    return add_consents(sql, id, recipe);
}

/* Gives a whole recipe, or NULL, the findings that it would get today. It holds no connection. */
static json_t *review(const struct db *db, json_t *whole)
{
    struct otp_recipe *recipe = whole ? otp_recipe_load(whole, NULL) : NULL;
    const char *key_set = otp_json_text(whole, "key_set");
    json_auto_t *keys = key_set ? db_key_set_load(&db->keys, key_set, NULL) : NULL;

    if (recipe)
        json_object_set_new(
            whole, "findings",
            otp_recipe_review(recipe, key_set != NULL, keys, json_object_get(whole, "findings")));
    otp_recipe_free(recipe);
    return whole;
}

static int64_t insert(struct sql *sql, const char *name, const struct otp_import *import,
                      const char *key_set, const char *actor)
{
    const struct otp_recipe *recipe = import->recipe;
    json_auto_t *document = otp_recipe_document(recipe);
    int64_t id = sql_int(
        sql,
        "INSERT INTO recipes (name, version, hash, part, key_set, created_at, created_by, findings,"
        " document, checksum) SELECT ?1, ifnull(max(version), 0) + 1, ?2, ?3, ?4, ?5, ?6,"
        " ifnull(?7, '[]'), ?8, sha256(?8) FROM recipes WHERE name = ?1 RETURNING id",
        SQL_TEXT(name), SQL_TEXT(recipe->hash), SQL_TEXT(recipe->part->name), SQL_TEXT(key_set),
        SQL_INT(otp_time_now()), SQL_TEXT(actor), SQL_JSON(import->findings), SQL_JSON(document));

    db_recipe_audit(sql, id, actor, "recipe.upload", json_pack("{ss}", "hash", recipe->hash));
    return id;
}

/* An upload may hold chip keys, and a plain hash of it would let a reader of the database try some.
 */
static struct db_request_key conceal(const struct db *db, const struct db_request_key *key)
{
    struct db_request_key concealed = {.key = key ? key->key : NULL};

    if (concealed.key)
        crypto_generichash(concealed.body_hash, OTP_HASH_SIZE, key->body_hash, OTP_HASH_SIZE,
                           db->signer.secret, sizeof(db->signer.secret));
    return concealed;
}

json_t *db_recipe_create(struct db *db, const char *name, const struct otp_import *import,
                         const char *actor, const struct db_request_key *key,
                         struct otp_error *error)
{
    const struct db_request_key concealed = conceal(db, key);
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    otp_autofree char *key_set = NULL;
    int64_t id;

    /* A repeat is looked for twice: first, so that it leaves no second file of keys. */
    if (!db_request_find(sql, DB_REQUEST_RECIPE, &concealed, &id, error))
        return db_read_result(sql, NULL, error);
    if (id)
        return review(db, db_read_result(sql, db_recipe_read(sql, id), error));
    if (!db_read_end(sql, error))
        return NULL;

    /* The keys stay if the write fails, as a commit whose sync failed may outlive a restart. */
    if (import->keys) {
        key_set = db_key_set_create(&db->keys, import->keys, error);
        if (!key_set)
            return NULL;
    }
    sql = db_write(db, error);
    if (!sql)
        return NULL;
    if (!db_request_find(sql, DB_REQUEST_RECIPE, &concealed, &id, error))
        return db_write_result(sql, NULL, error);
    if (!id) {
        id = insert(sql, name, import, key_set, actor);
        db_request_store(sql, DB_REQUEST_RECIPE, &concealed, id);
    }
    return db_write_result(sql, db_recipe_read(sql, id), error);
}

json_t *db_recipe_get(struct db *db, const char *name, int64_t version, struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    json_t *whole = db_recipe_read(sql, db_recipe_find(sql, name, version, error));

    return review(db, db_read_result(sql, whole, error));
}

json_t *db_recipes_list(struct db *db, const char *name, const char *state,
                        const struct db_page *page, struct otp_error *error)
{
    static const struct sql_list recipes =
        SQL_LIST("SELECT id AS _," SUMMARY " FROM recipes"
                 " WHERE (?2 IS NULL OR name = ?2) AND (?3 IS NULL OR state = ?3)",
                 "id");
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    bool known = !name || check_name(sql, name, error);

    return db_read_result(sql, known ? sql_page(sql, "recipes", &recipes, page, name, state) : NULL,
                          error);
}

static bool store_consents(struct sql *sql, int64_t id, const json_t *findings,
                           const json_t *accept, const char *actor, int64_t now,
                           struct otp_error *error)
{
    sql_run(sql,
            "INSERT INTO consents (recipe, code, given_at, given_by)"
            " SELECT DISTINCT ?1, json_extract(value, '$.code'), ?2, ?3 FROM json_each(?4)"
            " WHERE json_extract(value, '$.severity') = 'consent'",
            SQL_INT(id), SQL_INT(now), SQL_TEXT(actor), SQL_JSON(findings));

    sqlite3_stmt *missing =
        sql_first(sql,
                  "SELECT group_concat(code, ', ') FROM consents WHERE recipe = ?"
                  " AND NOT EXISTS (SELECT * FROM json_each(?) WHERE value = code)",
                  SQL_INT(id), SQL_JSON(accept));
    return missing && (!sql_text(missing, 0) ||
                       otp_fail(error, "consent_required",
                                "Read these findings, and list their codes in \"accept\": %s.",
                                sql_text(missing, 0)));
}

/*
 * People are told apart by their tokens' names, and not by the tokens: whoever has a token revoked
 * and made again, with the same name and any role, is still the same person.
 */
bool db_recipe_check_approver(const struct db *db, const char *uploader, const char *approver,
                              struct otp_error *error)
{
    return !db->options.second_person || !db_holders_share_name(uploader, approver) ||
           otp_fail(error, "second_person_required",
                    "This station requires that a second person approves a recipe, and \"%s\" "
                    "uploaded this version. It needs an approval by a token with another name.",
                    uploader ? uploader : "");
}

/* Only a draft that an older release stored can have an error. */
static bool check_no_error(const json_t *findings, struct otp_error *error)
{
    return !otp_findings_have(findings, OTP_ERROR) ||
           otp_fail(error, "recipe_refused",
                    "This draft has an error. Upload a corrected version. %s",
                    otp_json_text(json_array_get(findings, 0), "message"));
}

static bool approve(const struct db *db, struct sql *sql, int64_t id, const json_t *findings,
                    const json_t *accept, const char *actor, const char *reason,
                    struct otp_error *error)
{
    json_auto_t *recipe = read_summary(sql, id);
    int64_t now = otp_time_now();

    if (is_in_state(recipe, "approved"))
        return true;
    if (is_in_state(recipe, "retired"))
        return fail_as_retired(recipe, error);
    if (!recipe ||
        !db_recipe_check_approver(db, otp_json_text(recipe, "created_by"), actor, error) ||
        !check_no_error(findings, error) ||
        !store_consents(sql, id, findings, accept, actor, now, error))
        return false;

    sql_run(sql,
            "UPDATE recipes SET state = 'approved', approved_at = ?, approved_by = ?,"
            " approval_reason = ? WHERE id = ?",
            SQL_INT(now), SQL_TEXT(actor), SQL_TEXT(reason), SQL_INT(id));
    db_recipe_audit(sql, id, actor, "recipe.approve",
                    sql_object(sql,
                               "SELECT ? AS hash, json_group_array(code) AS \"accepted:json\","
                               " ? AS reason FROM consents WHERE recipe = ?",
                               SQL_TEXT(otp_json_text(recipe, "hash")), SQL_TEXT(reason),
                               SQL_INT(id)));
    return true;
}

json_t *db_recipe_approve(struct db *db, const char *name, int64_t version, const json_t *accept,
                          const char *actor, const char *reason, struct otp_error *error)
{
    json_auto_t *shown = db_recipe_get(db, name, version, error);
    struct sql *sql = shown ? db_write(db, error) : NULL;

    if (!sql)
        return NULL;

    int64_t id = db_recipe_find(sql, name, db_member(shown, "version"), error);
    bool approved =
        approve(db, sql, id, json_object_get(shown, "findings"), accept, actor, reason, error);
    return review(db, db_write_result(sql, approved ? db_recipe_read(sql, id) : NULL, error));
}

json_t *db_recipe_withdraw(struct sql *sql, int64_t id, const char *actor, const char *reason)
{
    json_t *jobs = json_array();

    if (sql_run(sql,
                "UPDATE recipes SET state = 'retired', retired_at = ?, retired_by = ?,"
                " retirement_reason = ? WHERE id = ? AND state != 'retired'",
                SQL_INT(otp_time_now()), SQL_TEXT(actor), SQL_TEXT(reason), SQL_INT(id)) == 0)
        return jobs;

    sqlite3_stmt *query = sql_query(sql,
                                    "SELECT id FROM jobs WHERE state IN ('queued', 'running')"
                                    " AND recipe = ? AND mode != 'verify' ORDER BY +id",
                                    SQL_INT(id));
    while (sql_step(sql, query))
        json_array_append_new(jobs, json_integer(sql_int_of(query)));

    db_recipe_audit(sql, id, actor, "recipe.retire",
                    json_pack("{sO ss?}", "cancelled_jobs", jobs, "reason", reason));
    for (size_t i = 0; i < json_array_size(jobs); i++)
        db_job_withdraw(sql, json_integer_value(json_array_get(jobs, i)), actor);
    if (sql_int(sql, "SELECT recipe FROM standing_order") == id)
        db_standing_order_end(sql, actor);
    return jobs;
}

json_t *db_recipe_retire(struct db *db, const char *name, int64_t version, const char *actor,
                         const char *reason, struct otp_error *error)
{
    struct sql *sql = db_write(db, error);

    if (!sql)
        return NULL;

    int64_t id = db_recipe_find(sql, name, version, error);
    json_auto_t *jobs = db_recipe_withdraw(sql, id, actor, reason);
    json_t *recipe = db_recipe_read(sql, id);
    if (recipe)
        json_object_set(recipe, "cancelled_jobs", jobs);
    return review(db, db_write_result(sql, recipe, error));
}
