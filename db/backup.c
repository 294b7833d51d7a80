#include "db/backup.h"

#include <inttypes.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "db/audit.h"
#include "db/engine/files.h"
#include "db/engine/schema.h"
#include "db/engine/snapshot.h"
#include "db/private/check.h"
#include "db/private/id_jumps.h"
#include "db/private/keys.h"
#include "db/private/rows.h"
#include "lib/base/log.h"
#include "lib/base/text.h"

#define CACHE_KIB 1024

struct db_download {
    struct db_snapshot *snapshot;
};

/* A disk that can no longer be written is when a backup is needed most. */
static void audit(struct db *db, const char *actor, const char *action, const char *subject,
                  const json_t *detail)
{
    struct otp_error cause;

    if (!db_audit_add(db, actor, action, subject, detail, &cause))
        otp_log(LOG_WARNING, NULL, "The backup for %s is not in the audit log. %s",
                actor ? actor : "a client", cause.message);
}

/* Where there is room, a slow client reads a copy with no name, so that the log need not grow. */
static struct db_snapshot *snapshot_for_client(struct db *db, struct otp_error *error)
{
    otp_autofree char *partial = db_path_in(db->options.folder, DB_PARTIAL_FILE);
    bool has_copy =
        db_has_room(db, db_size(db), NULL) && db_snapshot_save(db->path, partial, NULL, NULL);
    struct db_snapshot *snapshot = db_snapshot_open(has_copy ? partial : db->path, error);

    unlink(partial);
    return snapshot;
}

struct db_download *db_download_open(struct db *db, const char *actor, uint64_t *size,
                                     struct otp_error *error)
{
    if (atomic_exchange(&db->backing_up, true)) {
        otp_error_set(error, "backup_running", "Another backup is being made. Try again after it.");
        return NULL;
    }

    struct db_snapshot *snapshot = snapshot_for_client(db, error);
    db->backing_up = false;
    if (!snapshot)
        return NULL;

    struct db_download *download = otp_alloc(1, sizeof(*download));
    download->snapshot = snapshot;
    *size = db_snapshot_size(download->snapshot);
    audit(db, actor, "backup.records", NULL, NULL);
    return download;
}

bool db_download_read(struct db_download *download, struct otp_buffer *bytes,
                      struct otp_error *error)
{
    return db_snapshot_read(download->snapshot, bytes, error);
}

void db_download_free(struct db_download *download)
{
    db_snapshot_free(download->snapshot);
    free(download);
}

/* {"records", "key_sets", "missing_key_sets"} of a database of any version. */
static json_t *count_contents(struct sql *sql, const struct db_keys *keys)
{
    sqlite3_stmt *query = sql_query(sql, "SELECT key_set FROM recipes WHERE key_set IS NOT NULL");
    int present = 0;
    int named = 0;

    for (; sql_step(sql, query); named++)
        present += db_key_set_is_present(keys, sql_text(query, 0));

    json_int_t records = sql_int(sql, "SELECT count(*) FROM records");
    sql_forgive_damage(sql);
    return json_pack("{sI si si}", "records", records, "key_sets", present, "missing_key_sets",
                     named - present);
}

/* The keys are copied second, so the copy of the database names none that they lack. */
static json_t *copy_all(struct db *db, const char *folder, struct otp_error *error)
{
    otp_autofree char *partial = db_path_in(folder, DB_PARTIAL_FILE);
    otp_autofree char *target = db_path_in(folder, DB_FILE);
    const struct db_keys keys = {.folder = folder, .master = db->keys.master};
    sql_auto sql = {0};

    if (!db_folder_make(folder, error))
        return NULL;
    if (!db_folder_is_empty(folder)) {
        otp_error_set(error, "bad_backup", "The folder is not empty. Choose a new one.");
        return NULL;
    }
    if (!db_snapshot_save(db->path, partial, NULL, error) ||
        !db_keys_copy(&db->keys, &keys, error) || !db_file_publish(partial, target, error))
        return NULL;

    sql_open(&sql, target, CACHE_KIB);
    json_auto_t *contents = count_contents(&sql, &keys);
    json_object_set_new(contents, "encrypted", json_boolean(db_keys_are_encrypted(&keys)));
    return sql_settle(&sql, error) ? json_incref(contents) : NULL;
}

json_t *db_backup_all(struct db *db, const char *folder, const char *actor, struct otp_error *error)
{
    struct otp_error cause;
    json_t *contents = copy_all(db, folder, &cause);

    if (!contents)
        otp_error_set(error, "bad_backup", "Cannot back up to %s. %s", folder, cause.message);
    else
        audit(db, actor, "backup.keys", folder, contents);
    return contents;
}

static bool fail_as_damaged(const char *path, struct otp_error *error)
{
    return otp_fail(error, "bad_backup", "%s is damaged or cut off. Use another backup.", path);
}

static bool check_kind(const char *path, struct otp_error *error)
{
    sql_auto sql = {0};
    struct otp_error cause = {0};

    if (access(path, R_OK) != 0) {
        db_file_fail(&cause, "read", path);
        return otp_fail(error, "bad_backup", "%s", cause.message);
    }

    sql_open(&sql, path, CACHE_KIB);
    if (db_schema_version(&sql, path, &cause) > 0)
        return true;
    if (otp_error_is(&cause, "schema_too_new"))
        return otp_fail(error, cause.code, "%s", cause.message);
    if (cause.code && db_is_storage_error(&cause))
        return fail_as_damaged(path, error);
    return otp_fail(error, "bad_backup", "%s is not a backup of otpstation.", path);
}

/* A log that an earlier database left behind would be played into the restored one. */
static bool make_state_folder(const char *folder, struct otp_error *error)
{
    static const char *const files[] = {DB_FILE, DB_FILE "-wal"};
    struct otp_error cause;

    if (!db_folder_make(folder, &cause))
        return otp_fail(error, "bad_state_folder", "%s", cause.message);
    for (size_t i = 0; i < OTP_COUNT(files); i++) {
        otp_autofree char *path = db_path_in(folder, files[i]);
        if (access(path, F_OK) == 0)
            return otp_fail(error, "bad_state_folder",
                            "%s exists, and a restore overwrites nothing. Move " DB_FILE
                            "* away, or choose a new folder.",
                            path);
    }
    return true;
}

struct restore {
    struct db_keys from, to; /* of the backup, and of the new state folder */
    const char *source;
    const char *partial; /* the copy that is worked on */
    bool has_keys, accept_damage;
    struct sql sql;
};

/* Today's SQL needs today's schema. The backup itself is the copy that an upgrade would make. */
static bool copy_and_upgrade(struct restore *restore, struct otp_error *error)
{
    _Atomic bool met_damage = false;

    if (!db_snapshot_save(restore->source, restore->partial, NULL, error))
        return false;
    sql_open(&restore->sql, restore->partial, CACHE_KIB);
    restore->sql.met_damage = &met_damage;

    bool upgraded =
        db_schema_upgrade(&restore->sql, &(struct db_upgrade){.migrations = db_migrations}, error);
    restore->sql.met_damage = NULL;
    return upgraded || (met_damage && fail_as_damaged(restore->source, error));
}

/* Damage that the station had found is in all its later backups, so no other would be better. */
static json_t *check_copy(struct restore *restore, struct otp_error *error)
{
    json_auto_t *known = db_check_load(&restore->sql);

    sql_settle(&restore->sql, NULL);

    json_auto_t *report = db_check_run(restore->partial, NULL, error);
    int64_t faults = db_member(report, "faults");
    if (faults > db_member(known, "faults") && !restore->accept_damage) {
        otp_error_set(
            error, "bad_backup",
            "%s is damaged. %s Faults in all: %" PRId64 ". Use another backup, or add "
            "--accept-damage to restore all the rest.",
            restore->source,
            otp_json_text(json_array_get(json_object_get(report, "findings"), 0), "message"),
            faults);
        return NULL;
    }
    return json_incref(report);
}

/* After a restore with no keys a station has two signing keys, and either may be in place. */
static bool restore_keys(struct restore *restore, struct otp_error *error)
{
    struct otp_signer signer;
    bool has_own_key = db_signing_key_load(&restore->to, &signer, NULL) &&
                       sql_int(&restore->sql, "SELECT count(*) FROM public_keys WHERE hex = ?",
                               SQL_TEXT(signer.public_key)) > 0;

    sodium_memzero(&signer, sizeof(signer));
    return has_own_key ? db_key_files_copy(&restore->from, &restore->to, false, error)
                       : db_keys_copy(&restore->from, &restore->to, error);
}

/* Makes the copy agree with the folder's signing key, and notes the restore in it. */
static json_t *finish_restore(struct restore *restore, const json_t *report,
                              struct otp_error *error)
{
    struct sql *sql = &restore->sql;
    struct otp_signer signer;

    if ((restore->has_keys && !restore_keys(restore, error)) ||
        !db_signing_key_load_or_create(&restore->to, &signer, error))
        return NULL;

    bool is_new = sql_run(sql,
                          "INSERT INTO public_keys (hex) SELECT ?1"
                          " WHERE ?1 NOT IN (SELECT hex FROM public_keys)",
                          SQL_TEXT(signer.public_key)) > 0;
    json_auto_t *contents = count_contents(sql, &restore->to);
    json_object_set_new(contents, "new_signing_key", json_boolean(is_new));
    json_object_set(contents, "faults", json_object_get(report, "faults"));
    db_check_store(sql, report);
    sql->signer = &signer;
    sql_run(sql, "BEGIN");
    db_ids_jump(sql, restore->from.folder, contents);
    sql_run(sql, "COMMIT");
    sql->signer = NULL;
    sodium_memzero(&signer, sizeof(signer));
    return sql_settle(sql, error) && db_schema_make_durable(sql, restore->partial, error)
               ? json_incref(contents)
               : NULL;
}

json_t *db_restore(const char *backup, const char *folder, const struct otp_master_key *master,
                   bool accept_damage, struct otp_error *error)
{
    struct stat status;
    bool is_folder = stat(backup, &status) == 0 && S_ISDIR(status.st_mode);
    bool folder_was_there = access(folder, F_OK) == 0;
    otp_autofree char *source = is_folder ? db_path_in(backup, DB_FILE) : db_path_of(backup);
    otp_autofree char *partial = db_path_in(folder, DB_PARTIAL_FILE);
    otp_autofree char *target = db_path_in(folder, DB_FILE);
    struct restore restore = {
        .from = {.folder = backup, .master = master},
        .to = {.folder = folder, .master = master},
        .source = source,
        .partial = partial,
        .has_keys = is_folder,
        .accept_damage = accept_damage,
    };

    /* A signing key that does not open must not be taken for a lost one, and be replaced. */
    if (!check_kind(source, error) || !db_keys_check(&restore.from, error) ||
        !db_keys_check(&restore.to, error) || !make_state_folder(folder, error))
        return NULL;

    json_auto_t *report = copy_and_upgrade(&restore, error) ? check_copy(&restore, error) : NULL;
    json_auto_t *contents = report ? finish_restore(&restore, report, error) : NULL;
    sql_close(&restore.sql);
    if (contents && db_file_publish(partial, target, error))
        return json_incref(contents);
    unlink(partial);
    if (!folder_was_there)
        rmdir(folder);
    return NULL;
}

struct otp_master_key *db_recover_master_key(const char *folder, const char *private_key,
                                             struct otp_error *error)
{
    otp_auto_buffer sealed = {0};
    struct otp_error cause;

    if (!db_keys_read_sealed(&(struct db_keys){.folder = folder}, &sealed, &cause)) {
        otp_error_set(error, "bad_master_key",
                      "%s Name a state folder or a --backup of a station with a recovery_key.",
                      cause.message);
        return NULL;
    }

    struct otp_master_key *master = otp_master_unseal(private_key, &sealed);
    if (!master)
        otp_error_set(error, "bad_master_key",
                      "This is not the recovery key of %s. Give the file that --new-recovery-key "
                      "wrote for it, or try another backup.",
                      folder);
    return master;
}
