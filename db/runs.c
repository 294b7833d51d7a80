#include "db/runs.h"

#include <string.h>

#include "db/audit.h"
#include "db/private/audit_chain.h"
#include "db/private/record_store.h"
#include "db/private/rows.h"
#include "lib/base/text.h"

#define FINGERPRINT_BYTES 8
static int64_t latest_id(struct sql *sql, const char *action)
{
    return sql_int(sql, "SELECT max(id) FROM audit WHERE action = ?", SQL_TEXT(action));
}

static json_t *latest_detail(struct sql *sql, const char *action)
{
    json_auto_t *entry = db_audit_entry(sql, latest_id(sql, action));

    return json_incref(json_object_get(entry, "detail"));
}

/* A backup of a running station has a start with no stop too. */
static void note_crash(struct sql *sql, const json_t *last_start)
{
    int64_t start = latest_id(sql, "station.start");

    if (start > latest_id(sql, "station.stop") && start > latest_id(sql, "backup.restore"))
        db_audit_write(sql, NULL, "station.crash", NULL,
                       json_pack("{ss? sI}", "started_at", otp_json_text(last_start, "started_at"),
                                 "interrupted_attempts",
                                 (json_int_t)sql_int(sql, "SELECT count(*) FROM attempts")));
}

static json_t *version_in(const json_t *start)
{
    return json_pack("{sO? sO?}", "version", json_object_get(start, "version"), "schema",
                     json_object_get(start, "schema"));
}

/* The first release logged no start. Only a daemon stores recipes, so they show that it ran. */
static json_t *version_before(struct sql *sql, const json_t *last_start)
{
    if (last_start)
        return version_in(last_start);
    if (!sql_int(sql, "SELECT EXISTS (SELECT * FROM recipes)"))
        return NULL;

    int64_t latest = sql_int(sql, "SELECT max(id) FROM records");
    json_auto_t *record = latest ? db_content_read(sql, latest) : NULL;
    return json_pack("{ss? sn}", "version", otp_json_text(record, "software_version"), "schema");
}

static void note_version(struct sql *sql, const json_t *last_start, const json_t *start)
{
    json_auto_t *before = version_before(sql, last_start);
    json_auto_t *after = version_in(start);

    if (before && !json_equal(before, after))
        db_audit_write(sql, NULL, "station.version", NULL,
                       json_pack("{sO sO}", "before", before, "after", after));
}

/* It is keyed, or a weak password could be guessed from it. */
static json_t *fingerprint(const struct otp_signer *signer, const char *name, const char *secret)
{
    otp_autofree char *text = otp_format("otpstation-setting-1:%s:%s", name, secret);
    uint8_t hash[crypto_generichash_BYTES];
    char hex[2 * FINGERPRINT_BYTES + 1];

    crypto_generichash(hash, sizeof(hash), (const uint8_t *)text, strlen(text), signer->secret,
                       sizeof(signer->secret));
    return json_sprintf("hidden:%s", sodium_bin2hex(hex, sizeof(hex), hash, FINGERPRINT_BYTES));
}

static json_t *settings_of(const struct db *db, const struct db_run *run)
{
    json_t *settings = json_deep_copy(run->settings);
    const char *name;
    json_t *secret;

    json_object_foreach ((json_t *)run->secrets, name, secret)
        json_object_set_new(settings, name,
                            fingerprint(&db->signer, name, json_string_value(secret)));
    return settings;
}

static json_t *changes_between(json_t *before, json_t *after)
{
    json_auto_t *all = json_copy(after);
    json_t *changes = json_array();
    const char *name;
    json_t *unused;

    json_object_update_missing(all, before);
    json_object_foreach (all, name, unused) {
        if (!json_equal(json_object_get(before, name), json_object_get(after, name)))
            json_array_append_new(changes, json_pack("{ss sO? sO?}", "setting", name, "before",
                                                     json_object_get(before, name), "after",
                                                     json_object_get(after, name)));
    }
    return changes;
}

static void note_configuration(struct sql *sql, json_t *settings)
{
    json_auto_t *last = latest_detail(sql, "station.configuration");
    json_t *before = json_object_get(last, "settings");

    if (json_equal(before, settings))
        return;
    db_audit_write(sql, NULL, "station.configuration", NULL,
                   json_pack("{so? sO}", "changes",
                             before ? changes_between(before, settings) : NULL, "settings",
                             settings));
    if (json_object_get(before, DB_INTERLOCK_SETTING) &&
        !json_object_get(settings, DB_INTERLOCK_SETTING))
        db_audit_write(sql, NULL, "interlock.bypass", NULL, NULL);
}

bool db_run_begin(struct db *db, const struct db_run *run, struct otp_error *error)
{
    json_auto_t *settings = settings_of(db, run);
    struct sql *sql = db_write(db, error);

    if (!sql)
        return false;

    json_auto_t *last_start = latest_detail(sql, "station.start");
    json_t *start =
        json_pack("{so ss sI sb}", "started_at", otp_json_time(run->started_at), "version",
                  OTP_VERSION, "schema", (json_int_t)sql_int(sql, "PRAGMA user_version"),
                  "simulated", db->options.use == DB_USE_SIMULATED);
    note_crash(sql, last_start);
    note_version(sql, last_start, start);
    note_configuration(sql, settings);
    db_audit_write(sql, NULL, "station.start", db->options.station, start);
    return db_write_end(sql, true, error);
}

bool db_run_end(struct db *db, const char *failure, struct otp_error *error)
{
    json_auto_t *detail = json_pack("{ss*}", "failure", failure);

    return db_audit_add(db, NULL, "station.stop", db->options.station, detail, error);
}
