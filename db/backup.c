#include "db/backup.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "db/audit.h"
#include "db/engine/files.h"
#include "db/engine/schema.h"
#include "db/engine/snapshot.h"
#include "db/private/keys.h"
#include "db/private/record_store.h"
#include "db/private/rows.h"
#include "lib/base/log.h"
#include "lib/base/text.h"

#define CACHE_KIB 1024

static int copy_to_no_name(struct db *db, uint64_t *size, struct otp_error *error)
{
    otp_autofree char *path = db_path_in(db->options.folder, DB_PARTIAL_FILE);
    struct stat status;

    if (!db_has_room(db, db_size(db), error) || !db_snapshot_save(db->path, path, NULL, error))
        return -1;

    int descriptor = stat(path, &status) == 0 ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    if (descriptor >= 0)
        *size = (uint64_t)status.st_size;
    else
        db_file_fail(error, "read", path);
    unlink(path);
    return descriptor;
}

int db_backup_records(struct db *db, const char *actor, uint64_t *size, struct otp_error *error)
{
    if (atomic_exchange(&db->backing_up, true)) {
        otp_error_set(error, "backup_running", "Another backup is being made. Try again after it.");
        return -1;
    }

    int descriptor = copy_to_no_name(db, size, error);
    db->backing_up = false;
    if (descriptor >= 0 && !db_audit_add(db, actor, "backup.records", NULL, NULL, error)) {
        close(descriptor);
        return -1;
    }
    return descriptor;
}

/* {"records", "key_sets", "missing_key_sets"} of a database and the keys in a folder. */
static json_t *count_contents(struct sql *sql, const char *folder)
{
    sqlite3_stmt *query = sql_query(sql, "SELECT key_set FROM recipes WHERE key_set IS NOT NULL");
    int present = 0;
    int missing = 0;

    while (sql_step(sql, query)) {
        json_auto_t *keys = db_key_set_load(folder, sql_text(query, 0), NULL);
        present += keys != NULL;
        missing += keys == NULL;
    }
    return json_pack("{sI si si}", "records",
                     (json_int_t)sql_int(sql, "SELECT max(id) FROM records"), "key_sets", present,
                     "missing_key_sets", missing);
}

/* The keys are copied second, so the copy of the database names none that they lack. */
static json_t *copy_all(struct db *db, const char *folder, struct otp_error *error)
{
    otp_autofree char *partial = db_path_in(folder, DB_PARTIAL_FILE);
    otp_autofree char *target = db_path_in(folder, DB_FILE);
    sql_auto sql = {0};

    if (!db_folder_make(folder, error))
        return NULL;
    if (!db_folder_is_empty(folder)) {
        otp_error_set(error, "bad_backup", "The folder is not empty. Choose a new one.");
        return NULL;
    }
    if (!db_snapshot_save(db->path, partial, NULL, error) ||
        !db_keys_copy(db->options.folder, folder, error) ||
        !db_file_publish(partial, target, error))
        return NULL;

    sql_open(&sql, target, CACHE_KIB);
    json_auto_t *contents = count_contents(&sql, folder);
    return sql_settle(&sql, error) ? json_incref(contents) : NULL;
}

json_t *db_backup_all(struct db *db, const char *folder, const char *actor, struct otp_error *error)
{
    struct otp_error cause;
    json_t *contents = copy_all(db, folder, &cause);

    if (!contents)
        otp_error_set(error, "bad_backup", "Cannot back up to %s. %s", folder, cause.message);
    /* A disk that can no longer be written is when a backup is needed most. */
    else if (!db_audit_add(db, actor, "backup.keys", folder, contents, &cause))
        otp_log(LOG_WARNING, NULL, "The backup is whole, but is not in the audit log. %s",
                cause.message);
    return contents;
}

/* Each record must unpack to its checksum, and follow the one before it. */
static void check_chain(struct sql *sql)
{
    db_auto_stored stored = {0};
    uint8_t previous[OTP_HASH_SIZE] = {0};
    int64_t count = sql_int(sql, "SELECT max(id) FROM records");

    for (int64_t id = 1; id <= count && !sql->failure.code; id++) {
        if (!db_stored_read(sql, id, &stored) ||
            memcmp(stored.link.previous_hash, previous, sizeof(previous)) != 0)
            sql_damaged(sql, "a record");
        memcpy(previous, stored.link.hash, sizeof(previous));
    }
}

static bool check_backup(const char *path, struct otp_error *error)
{
    sql_auto sql = {0};
    struct otp_error cause;

    if (access(path, R_OK) != 0) {
        db_file_fail(&cause, "read", path);
        return otp_fail(error, "bad_backup", "%s", cause.message);
    }

    sql_open(&sql, path, CACHE_KIB);
    bool is_ours = db_schema_version(&sql, path, &cause) >= 0;
    if (!is_ours && otp_error_is(&cause, "schema_too_new"))
        return otp_fail(error, cause.code, "%s", cause.message);
    if (is_ours ? sql_int(&sql, "PRAGMA user_version") == 0 : !db_is_storage_error(&cause))
        return otp_fail(error, "bad_backup", "%s is not a backup of otpstation.", path);

    sqlite3_stmt *verdict = sql_first(&sql, "PRAGMA integrity_check(1)");
    bool is_whole = is_ours && verdict && otp_text_equal(sql_text(verdict, 0), "ok");
    if (is_whole)
        check_chain(&sql);
    return (sql_settle(&sql, NULL) && is_whole) ||
           otp_fail(error, "bad_backup", "%s is damaged or cut off. Use another backup.", path);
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

/* Makes the copy at `path` agree with the folder's signing key, and notes the restore in it. */
static json_t *finish_restore(const char *path, const char *folder, const char *backup,
                              struct otp_error *error)
{
    struct otp_signer signer;
    sql_auto sql = {0};

    if ((!db_signing_key_exists(folder) && !db_signing_key_create(folder, error)) ||
        !db_signing_key_load(folder, &signer, error))
        return NULL;
    sodium_memzero(signer.secret, sizeof(signer.secret));

    sql_open(&sql, path, CACHE_KIB);
    bool is_new = sql_run(&sql,
                          "INSERT INTO public_keys (hex) SELECT ?1"
                          " WHERE ?1 IS NOT (SELECT hex FROM public_keys ORDER BY id DESC)",
                          SQL_TEXT(signer.public_key)) > 0;
    json_auto_t *contents = count_contents(&sql, folder);
    json_object_set_new(contents, "new_signing_key", json_boolean(is_new));
    db_audit_write(&sql, NULL, "backup.restore", backup, json_incref(contents));
    return sql_settle(&sql, error) ? json_incref(contents) : NULL;
}

json_t *db_restore(const char *backup, const char *folder, struct otp_error *error)
{
    struct stat status;
    bool is_folder = stat(backup, &status) == 0 && S_ISDIR(status.st_mode);
    otp_autofree char *source = is_folder ? db_path_in(backup, DB_FILE) : db_path_of(backup);
    otp_autofree char *partial = db_path_in(folder, DB_PARTIAL_FILE);
    otp_autofree char *target = db_path_in(folder, DB_FILE);
    bool has_keys = is_folder && db_signing_key_exists(backup);

    if (!check_backup(source, error) || !make_state_folder(folder, error) ||
        (has_keys && !db_keys_copy(backup, folder, error)) ||
        !db_snapshot_save(source, partial, NULL, error))
        return NULL;

    json_auto_t *contents = finish_restore(partial, folder, backup, error);
    if (contents && db_file_publish(partial, target, error))
        return json_incref(contents);
    unlink(partial);
    return NULL;
}
