#include "db/bundles.h"

#include <string.h>

#include "db/private/id_jumps.h"
#include "db/private/keys.h"
#include "db/private/recipes.h"
#include "db/private/rows.h"
#include "lib/base/text.h"
#include "lib/keys/bundle.h"
#include "lib/recipe/recipe.h"

#define HOUR_MS ((int64_t)60 * 60 * 1000)

/* How long an approval may be on its way, and how far the sender's clock may be ahead. */
#define LIFE_MS       (HOUR_MS * 24 * 7)
#define CLOCK_LEAD_MS HOUR_MS

json_t *db_peers_list(const struct db *db)
{
    const struct otp_peers *peers = db->options.peers;
    json_t *list = json_array();

    for (size_t i = 0; peers && i < peers->count; i++)
        json_array_append_new(list, json_pack("{ss ss}", "name", peers->list[i].name, "public_key",
                                              peers->list[i].public_key));
    return list;
}

/* What both stations write in their audit logs. */
static json_t *audit_detail(const struct otp_bundle *bundle, const struct otp_peer *peer)
{
    return json_pack("{ss ss ss ss? ss ss? ss? so}", "peer", peer->name, "public_key",
                     peer->public_key, "hash", bundle->hash, "key_set", bundle->key_set, "state",
                     bundle->retirement.at ? "retired" : "approved", "approved_by",
                     bundle->approval.by, "sent_by", bundle->made.by, "sent_at",
                     otp_json_time(bundle->made.at));
}

/* Its texts are those of a query's row, from `column` on. */
static struct otp_act act_in(sqlite3_stmt *row, int column)
{
    return (struct otp_act){sqlite3_column_int64(row, column), sql_text(row, column + 1),
                            sql_text(row, column + 2), sql_text(row, column + 3)};
}

/* Fills in all but `made`, `consents` and `keys`, with texts that last as long as the transaction.
 */
static bool read_version(const struct db *db, struct sql *sql, int64_t id,
                         struct otp_bundle *bundle)
{
    sqlite3_stmt *row = sql_first(
        sql,
        "SELECT checksum != sha256(document), name, version, hash, key_set, document, findings,"
        " created_at, created_by, ifnull(approved_on, ?2), NULL,"
        " approved_at, approved_by, ifnull(approved_on, ?2), approval_reason,"
        " retired_at, retired_by, ifnull(retired_on, ?2), retirement_reason"
        " FROM recipes WHERE id = ?1",
        SQL_INT(id), SQL_TEXT(db->options.station));

    if (sql_int_of(row))
        sql_damaged(sql, "a recipe");
    if (!row || sql->failure.code)
        return false;
    *bundle = (struct otp_bundle){
        .name = sql_text(row, 1),
        .version = sqlite3_column_int64(row, 2),
        .hash = sql_text(row, 3),
        .key_set = sql_text(row, 4),
        .document = sql_text(row, 5),
        .findings = sql_text(row, 6),
        .upload = act_in(row, 7),
        .approval = act_in(row, 11),
        .retirement = act_in(row, 15),
    };
    return true;
}

static json_t *make(struct db *db, struct sql *sql, int64_t id, const struct otp_peer *to,
                    const char *actor, struct otp_error *error)
{
    json_auto_t *consents = sql_object(
        sql, "SELECT json_group_array(code) AS \"codes:json\" FROM consents WHERE recipe = ?",
        SQL_INT(id));
    struct otp_bundle bundle;

    if (!read_version(db, sql, id, &bundle))
        return NULL;
    if (!bundle.approval.at) {
        otp_error_set(error, "recipe_not_approved",
                      "Version %lld of the recipe \"%s\" has not been approved, so it cannot be "
                      "copied.",
                      bundle.version, bundle.name);
        return NULL;
    }

    /* Lost keys must not keep a retirement from the other station. */
    json_auto_t *keys = bundle.key_set ? db_key_set_load(&db->keys, bundle.key_set, error) : NULL;
    if (bundle.key_set && !keys && !bundle.retirement.at)
        return NULL;
    bundle.keys = keys;
    bundle.consents = json_object_get(consents, "codes");
    bundle.made = (struct otp_act){otp_time_now(), actor, db->options.station, NULL};

    json_t *json = otp_bundle_write(&bundle, &db->signer, to);
    db_recipe_audit(sql, id, actor, "recipe.send", audit_detail(&bundle, to));
    return json;
}

json_t *db_bundle_make(struct db *db, const char *name, int64_t version, const char *peer,
                       const char *actor, struct otp_error *error)
{
    const struct otp_peer *to = otp_peer_find(db->options.peers, peer);

    if (!to) {
        otp_error_set(error, "unknown_peer",
                      "No [peer] in the sending station's configuration has the name or key "
                      "\"%s\". \"otpctl peers\" on the receiver shows the section to add.",
                      peer);
        return NULL;
    }

    struct sql *sql = db_write(db, error);
    if (!sql)
        return NULL;
    return db_write_result(
        sql, make(db, sql, db_recipe_find(sql, name, version, error), to, actor, error), error);
}

struct arrival {
    struct db *db;
    struct sql *sql;
    const char *actor;
    const struct otp_peer *from;
    struct otp_bundle bundle;

    int64_t id; /* of the version that the station has under this name and number, or 0 */
    bool is_same, is_draft, is_retired;
};

#define refuse(arrival, error, code, format, ...)                                                  \
    otp_fail(error, code, "Version %lld of the recipe \"%s\" " format, (arrival)->bundle.version,  \
             (arrival)->bundle.name __VA_OPT__(, ) __VA_ARGS__)

/* A later release's recipe may have a member that this one would drop, and so burn something else.
 */
static bool check_understood(struct arrival *arrival, struct otp_error *error)
{
    json_auto_t *findings = json_loads(arrival->bundle.findings, 0, NULL);
    json_auto_t *document = json_loads(arrival->bundle.document, 0, NULL);
    struct otp_recipe *recipe = document ? otp_recipe_load(document, NULL) : NULL;
    json_auto_t *loaded = recipe ? otp_recipe_document(recipe) : NULL;
    uint8_t sent[OTP_HASH_SIZE], understood[OTP_HASH_SIZE] = {0};

    otp_recipe_free(recipe);
    if (loaded && json_is_array(findings)) {
        otp_json_hash(document, sent);
        otp_json_hash(loaded, understood);
        if (memcmp(sent, understood, sizeof(sent)) == 0)
            return true;
    }
    return refuse(arrival, error, "bad_bundle",
                  "has contents that this station does not know. Install the sender's release.");
}

static void find_own_version(struct arrival *arrival)
{
    const struct otp_bundle *bundle = &arrival->bundle;
    sqlite3_stmt *row = sql_first(arrival->sql,
                                  "SELECT id, hash = ? AND key_set IS ?, state FROM recipes"
                                  " WHERE name = ? AND version = ?",
                                  SQL_TEXT(bundle->hash), SQL_TEXT(bundle->key_set),
                                  SQL_TEXT(bundle->name), SQL_INT(bundle->version));

    if (!row)
        return;
    arrival->id = sql_int_of(row);
    arrival->is_same = sqlite3_column_int(row, 1);
    arrival->is_draft = otp_text_equal(sql_text(row, 2), "draft");
    arrival->is_retired = otp_text_equal(sql_text(row, 2), "retired");
}

static bool check_no_conflict(const struct arrival *arrival, struct otp_error *error)
{
    if (arrival->id && !arrival->is_same)
        return refuse(arrival, error, "recipe_conflict",
                      "is another one on this station, with other settings or keys. On the "
                      "sender, upload it with a name or a number that is free here.");
    return !sql_int(arrival->sql, "SELECT 1 FROM recipes WHERE key_set = ? AND id != ?",
                    SQL_TEXT(arrival->bundle.key_set), SQL_INT(arrival->id)) ||
           refuse(arrival, error, "recipe_conflict",
                  "names the key set of another recipe on this station.");
}

/* The station may never have heard of a retirement, or may have forgotten it in a restore. */
static bool check_recent(const struct arrival *arrival, struct otp_error *error)
{
    int64_t made_at = arrival->bundle.made.at, now = otp_time_now();
    const char *fault = NULL;

    if (made_at < db_restored_at(arrival->sql))
        fault = "before this station was restored from a backup";
    else if (made_at < now - LIFE_MS)
        fault = "more than a week ago";
    else if (made_at > now + CLOCK_LEAD_MS)
        fault = "at a time that is still to come";
    return !fault || otp_fail(error, "bundle_expired",
                              "The bundle was made %s. Check both stations' clocks, and make a new "
                              "one.",
                              fault);
}

/* A retirement needs none of this: it is safe whenever it comes. */
static bool check_approval(const struct arrival *arrival, struct otp_error *error)
{
    const struct otp_bundle *bundle = &arrival->bundle;

    if (arrival->is_retired)
        return refuse(arrival, error, "recipe_retired",
                      "is retired on this station, and no bundle brings it back.");
    if (arrival->is_draft)
        return refuse(arrival, error, "recipe_conflict",
                      "is a draft on this station, with the same hash. Approve it here.");
    return check_recent(arrival, error) &&
           (arrival->id ||
            db_recipe_check_approver(arrival->db, bundle->upload.by, bundle->approval.by, error));
}

static void insert(struct arrival *arrival)
{
    const struct otp_bundle *bundle = &arrival->bundle;
    const struct otp_act *approval = &bundle->approval;

    arrival->id = sql_int(
        arrival->sql,
        "INSERT INTO recipes (document, checksum, part, state, name, version, hash, key_set,"
        " findings, created_at, created_by, approved_at, approved_by, approved_on, approval_reason,"
        " copied_at, copied_by, copied_from) VALUES (?1, sha256(?1), json_extract(?1, '$.part'),"
        " 'approved', ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) RETURNING id",
        SQL_TEXT(bundle->document), SQL_TEXT(bundle->name), SQL_INT(bundle->version),
        SQL_TEXT(bundle->hash), SQL_TEXT(bundle->key_set), SQL_TEXT(bundle->findings),
        SQL_INT(bundle->upload.at), SQL_TEXT(bundle->upload.by), SQL_INT(approval->at),
        SQL_TEXT(approval->by), SQL_TEXT(approval->station), SQL_TEXT(approval->reason),
        SQL_INT(otp_time_now()), SQL_TEXT(arrival->actor), SQL_TEXT(arrival->from->name));
    sql_run(arrival->sql,
            "INSERT INTO consents (recipe, code, given_at, given_by)"
            " SELECT DISTINCT ?, value, ?, ? FROM json_each(?)",
            SQL_INT(arrival->id), SQL_INT(approval->at), SQL_TEXT(approval->by),
            SQL_JSON(bundle->consents));
}

/* Its time is when it came into force here. */
static json_t *retire(const struct arrival *arrival)
{
    const struct otp_act *retirement = &arrival->bundle.retirement;
    json_t *jobs =
        db_recipe_withdraw(arrival->sql, arrival->id, arrival->actor, retirement->reason);

    sql_run(arrival->sql, "UPDATE recipes SET retired_by = ?, retired_on = ? WHERE id = ?",
            SQL_TEXT(retirement->by), SQL_TEXT(retirement->station), SQL_INT(arrival->id));
    return jobs;
}

/*
 * The keys are synced before the row that names them. A crash between the two leaves a file that
 * nothing uses, and the same bundle can come again.
 */
static bool store(struct arrival *arrival, json_t **cancelled_jobs, struct otp_error *error)
{
    const struct otp_bundle *bundle = &arrival->bundle;
    const struct db_keys *keys = &arrival->db->keys;
    bool retires = bundle->retirement.at && !arrival->is_retired;
    bool brings_keys =
        bundle->keys && !(arrival->id && db_key_set_is_readable(keys, bundle->key_set, NULL));

    if (arrival->id && !retires && !brings_keys)
        return refuse(arrival, error, "bundle_replayed",
                      "is already %s on this station, with the same hash and key set.",
                      arrival->is_retired ? "retired" : "approved");
    if (arrival->sql->failure.code ||
        (brings_keys && !db_key_set_store(keys, bundle->key_set, bundle->keys, error)))
        return false;
    if (!arrival->id)
        insert(arrival);
    db_recipe_audit(arrival->sql, arrival->id, arrival->actor, "recipe.receive",
                    audit_detail(bundle, arrival->from));
    *cancelled_jobs = retires ? retire(arrival) : NULL;
    return true;
}

static json_t *take(struct arrival *arrival, struct otp_error *error)
{
    json_auto_t *jobs = NULL;

    find_own_version(arrival);
    if (!check_no_conflict(arrival, error) ||
        (!arrival->bundle.retirement.at && !check_approval(arrival, error)) ||
        !store(arrival, &jobs, error))
        return NULL;

    json_t *recipe = db_recipe_read(arrival->sql, arrival->id);
    if (recipe && jobs)
        json_object_set(recipe, "cancelled_jobs", jobs);
    return recipe;
}

json_t *db_bundle_receive(struct db *db, const json_t *bundle, const char *actor,
                          struct otp_error *error)
{
    struct arrival arrival = {.db = db, .actor = actor};
    json_t *recipe = NULL;

    arrival.from = otp_bundle_read(bundle, &db->signer, db->options.peers, &arrival.bundle, error);
    arrival.sql = arrival.from && check_understood(&arrival, error) ? db_write(db, error) : NULL;
    if (arrival.sql)
        recipe = db_write_result(arrival.sql, take(&arrival, error), error);
    json_decref(arrival.bundle.keys);
    return recipe;
}
