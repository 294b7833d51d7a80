#include "db/db.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "db/audit.h"
#include "db/engine/files.h"
#include "db/engine/packing.h"
#include "db/engine/schema.h"
#include "db/private/id_jumps.h"
#include "db/private/keys.h"
#include "db/private/rows.h"
#include "db/private/value_index.h"
#include "lib/base/text.h"
#include "lib/hw/clock.h"

#define MIB_SHIFT       20
#define SETUP_CACHE_KIB 2048

#define LOCK_FILE "daemon.lock"

/* Another process may be opening the folder, or a killed daemon may not be quite gone. */
#define OPENING_LIMIT_MS 10000
#define DAEMON_LIMIT_MS  300
#define LOCK_POLL_MS     10

bool db_thread_start(pthread_t *thread, const char *name, void *(*run)(void *), void *context,
                     struct otp_error *error)
{
    int fault = pthread_create(thread, NULL, run, context);

    if (fault != 0)
        return otp_fail(error, "storage_failed", "Cannot start a thread: %s.", strerror(fault));
    pthread_setname_np(*thread, name);
    return true;
}

static bool lock(int descriptor, unsigned limit_ms, const char *folder, struct otp_error *error)
{
    for (unsigned waited = 0; flock(descriptor, LOCK_EX | LOCK_NB) != 0; waited += LOCK_POLL_MS) {
        if (errno != EWOULDBLOCK)
            return db_file_fail(error, "lock", folder);
        if (waited >= limit_ms)
            return otp_fail(error, "state_folder_in_use",
                            "The state folder %s is in use by another otpstationd. Stop that one, "
                            "or give this one a folder of its own.",
                            folder);
        otp_sleep_us(OTP_MS(LOCK_POLL_MS));
    }
    return true;
}

static bool lock_out_other_daemons(struct db *db, struct otp_error *error)
{
    otp_autofree char *path = db_path_in(db->options.folder, LOCK_FILE);

    db->lock = db_file_open(path, error);
    if (db->lock < 0 || !lock(db->lock, DAEMON_LIMIT_MS, db->options.folder, error))
        return false;

    /* The last daemon may have been killed while it made a copy. */
    otp_autofree char *partial = db_path_in(db->options.folder, DB_PARTIAL_FILE);
    unlink(partial);
    return true;
}

static bool write_once(struct db *db, const char *statement, const char *value,
                       struct otp_error *error)
{
    struct sql *sql = db_write(db, error);

    if (!sql)
        return false;
    sql_run(sql, statement, SQL_TEXT(value));
    return db_write_end(sql, true, error);
}

static bool claim_kind(struct db *db, const char *found, struct otp_error *error)
{
    const char *kind = db->options.use == DB_USE_REAL ? "real" : "simulated";

    if (!found)
        return write_once(db, "UPDATE station SET kind = ?", kind, error);
    return otp_text_equal(found, kind) ||
           otp_fail(error, "wrong_kind_of_folder",
                    "The state folder %s is for %s boards, and can never hold records of %s ones. "
                    "Choose another folder.",
                    db->options.folder, found, kind);
}

static bool make_signer(struct db *db, struct otp_error *error)
{
    return db_signing_key_load_or_create(&db->keys, &db->signer, error) &&
           write_once(db, "INSERT INTO public_keys (hex) VALUES (?)", db->signer.public_key, error);
}

/* Any of the station's keys will do: the first may be put back after a restore made another. */
static bool load_own_signer(struct db *db, struct otp_error *error)
{
    const char *folder = db->options.folder;
    struct sql *sql = db_read(db, DB_POOL_SLOTS);
    json_auto_t *public_keys = sql_array(sql, "SELECT hex FROM public_keys");
    struct otp_error cause;

    if (!db_read_end(sql, error))
        return false;
    if (json_array_size(public_keys) == 0)
        return make_signer(db, error);
    if (db_signing_key_load(&db->keys, &db->signer, &cause)) {
        for (size_t i = 0; i < json_array_size(public_keys); i++) {
            if (otp_text_equal(otp_json_text(json_array_get(public_keys, i), "hex"),
                               db->signer.public_key))
                return true;
        }
        otp_error_set(&cause, "keys_missing",
                      "The signing key in %s/keys is not the one that this database is signed "
                      "with. Put this station's signing.key back.",
                      folder);
    }
    return otp_fail(error, "keys_missing",
                    "%s If the key is lost, make a --backup and --restore it to a new folder.",
                    cause.message);
}

/* A backup must work when a key is lost. The daemon signs what a tool had to leave unsigned. */
static bool load_signer(struct db *db, struct otp_error *error)
{
    if (db->options.use != DB_USE_TOOL)
        return load_own_signer(db, error);

    struct sql *sql = db_read(db, DB_POOL_SLOTS);
    bool has_chain = sql_int(sql, "SELECT 1 FROM sqlite_schema WHERE name = 'audit_signatures'");
    bool has_key = sql_int(sql, "SELECT 1 FROM public_keys");
    if (!db_read_end(sql, error) || (!has_key && !make_signer(db, error)))
        return false;
    if (!has_chain || !load_own_signer(db, NULL))
        sodium_memzero(&db->signer, sizeof(db->signer));
    return true;
}

/* Starting afresh would forget which boards are armed, and sign a second record 1. */
static bool check_not_lost(const struct db *db, struct otp_error *error)
{
    struct stat file;

    return (stat(db->path, &file) == 0 && file.st_size > 0) || !db_signing_key_exists(&db->keys) ||
           otp_fail(error, "bad_state_folder",
                    "The state folder %s has keys, but its " DB_FILE " is gone or empty. Put it "
                    "back, restore a backup, or choose a new folder.",
                    db->options.folder);
}

static bool prepare_schema(struct db *db, struct sql *sql, struct otp_error *error)
{
    const struct db_upgrade upgrade = {db_migrations, db->options.folder, db->options.on_upgrade,
                                       db->options.context};
    int64_t version = db_schema_version(sql, db->path, error);

    if (version < 0)
        return false;
    if (version > 0 && db->options.use == DB_USE_TOOL)
        return true;
    if (version == 0 || sql_has_wal(sql))
        return db_schema_make_durable(sql, db->path, error) &&
               db_schema_upgrade(sql, &upgrade, error);

    /* Only a backup has no log. This one was put in place by hand, or by the first release. */
    if (!db_schema_upgrade(sql, &upgrade, error))
        return false;
    sql_run(sql, "BEGIN IMMEDIATE");
    db_ids_jump(sql, NULL, NULL);
    sql_run(sql, "COMMIT");
    return sql_settle(sql, error) && db_schema_make_durable(sql, db->path, error);
}

static struct db_keys keys_of(const struct db_options *options)
{
    return (struct db_keys){.folder = options->folder, .master = options->master};
}

/* A tool works without the master key, so that a nightly backup needs none. */
static bool check_master_key(const struct db_options *options, struct otp_error *error)
{
    const struct db_keys keys = keys_of(options);

    if (options->use == DB_USE_TOOL && !options->master)
        return true;
    return db_keys_check(&keys, error) &&
           (options->master || !options->recovery_key ||
            otp_fail(error, "bad_master_key",
                     "The configuration has a recovery_key, but there is no master key. Give it as "
                     "the credential \"master\", as master_key_file or with --master-key."));
}

/* A tool leaves the keys as they are: a daemon with no master key may be using them. */
static bool encrypt_keys(struct db *db, struct otp_error *error)
{
    if (!db->options.master || db->options.use == DB_USE_TOOL)
        return true;

    otp_autofree char *former = db_keys_recovery_key(&db->keys);
    bool were_encrypted = db_keys_are_encrypted(&db->keys);
    if (!db_keys_encrypt(&db->keys, db->options.recovery_key, error))
        return false;
    db->recovery_key = db_keys_recovery_key(&db->keys);

    /* Whoever has the recovery key has all keys, so an auditor must see it change. */
    json_auto_t *protection = db_key_protection(db);
    return (were_encrypted && otp_text_equal(former, db->recovery_key)) ||
           db_audit_add(db, NULL, "keys.encrypt", NULL, protection, error);
}

/* A start that has nothing to change writes nothing, so it works on a full or locked disk. */
static bool open_database(struct db *db, struct otp_error *error)
{
    sql_auto setup = {0};

    if (!check_not_lost(db, error) || !check_master_key(&db->options, error) ||
        !db_file_touch(db->path, error))
        return false;
    sql_open(&setup, db->path, SETUP_CACHE_KIB);
    if (!prepare_schema(db, &setup, error))
        return false;
    db->writer = db_writer_new(db, error);
    db->readers = db->writer ? db_readers_new(db, error) : NULL;
    if (!db->readers)
        return false;

    struct sql *sql = db_read(db, DB_POOL_SLOTS);
    json_auto_t *station = sql_object(sql, "SELECT kind FROM station");
    return db_read_end(sql, error) &&
           (db->options.use == DB_USE_TOOL ||
            claim_kind(db, otp_json_text(station, "kind"), error)) &&
           load_signer(db, error) && encrypt_keys(db, error);
}

static bool open_folder(struct db *db, struct otp_error *error)
{
    const char *folder = db->options.folder;
    struct otp_error cause;

    if (!db_folder_make(folder, &cause) ||
        (access(folder, R_OK | W_OK | X_OK) != 0 && !db_file_fail(&cause, "use", folder)))
        return otp_fail(error, "bad_state_folder",
                        "%s The state folder must be one that this user can write to.",
                        cause.message);
    if (db->options.use != DB_USE_TOOL && !lock_out_other_daemons(db, error))
        return false;

    /* Only one process at a time may migrate the schema or make the signing key. */
    int opening = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (opening < 0)
        return db_file_fail(error, "open", folder);
    bool opened = lock(opening, OPENING_LIMIT_MS, folder, error) && open_database(db, error);
    close(opening);
    return opened;
}

static bool start_threads(struct db *db, struct otp_error *error)
{
    if (db_checkpointer_start(db, error))
        db->monitor = db_monitor_start(db, error);
    if (db->monitor)
        db->value_index = db_value_index_start(db, error);
    return db->value_index != NULL;
}

struct db *db_open(const struct db_options *options, struct otp_error *error)
{
    struct db *db = otp_alloc(1, sizeof(*db));

    sql_init();
    db->options = *options;
    db->options.folder = otp_strdup(options->folder);
    db->options.station = otp_strdup(options->station);
    db->path = db_path_in(options->folder, DB_FILE);
    db->keys = keys_of(&db->options);
    db->lock = -1;
    db->recipes = db_recipe_cache_new();
    db->packer = db_packer_new();
    if (open_folder(db, error) && (options->use == DB_USE_TOOL || start_threads(db, error)))
        return db;
    db_close(db);
    return NULL;
}

/* Whether this user can write to the folder, or else to the nearest one above it that exists. */
static bool can_make_folder(const char *folder, struct otp_error *error)
{
    otp_autofree char *copy = otp_strdup(folder);

    for (char *path = copy;; path = dirname(path)) {
        otp_autofree char *inside = otp_format("%s/.", path);

        if (access(inside, R_OK | W_OK | X_OK) == 0)
            return true;
        if (errno != ENOENT || strlen(path) <= 1)
            return otp_fail(error, "bad_state_folder",
                            "Cannot use %s: %m. The state folder must be one that this user can "
                            "write to.",
                            path);
    }
}

static bool has_daemon(const char *folder)
{
    otp_autofree char *path = db_path_in(folder, LOCK_FILE);
    int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    bool held = descriptor >= 0 && flock(descriptor, LOCK_SH | LOCK_NB) != 0;

    if (descriptor >= 0)
        close(descriptor);
    return held;
}

bool db_can_open(const struct db_options *options, bool *in_use, struct otp_error *error)
{
    otp_autofree char *path = db_path_in(options->folder, DB_FILE);
    const struct db_keys keys = keys_of(options);

    *in_use = has_daemon(options->folder);
    if (!can_make_folder(options->folder, error) || !check_master_key(options, error))
        return false;
    if (access(path, F_OK) != 0 && !db_signing_key_exists(&keys))
        return true;

    struct db *db = db_open(&(struct db_options){.folder = options->folder,
                                                 .use = DB_USE_TOOL,
                                                 .master = options->master},
                            error);
    if (!db)
        return false;

    struct sql *sql = db_read(db, DB_POOL_SLOTS);
    json_auto_t *station = sql_object(sql, "SELECT kind FROM station");
    const char *kind = otp_json_text(station, "kind");
    db->options.use = options->use;
    bool fits =
        db_read_end(sql, error) && (!kind || claim_kind(db, kind, error)) && load_signer(db, error);
    db_close(db);
    return fits;
}

bool db_has_recovery_key(const struct db_options *options)
{
    const struct db_keys keys = keys_of(options);
    otp_autofree char *sealed_to = db_keys_recovery_key(&keys);

    return options->recovery_key || sealed_to;
}

void db_close(struct db *db)
{
    if (!db)
        return;
    db_value_index_stop(db->value_index);
    db_monitor_stop(db->monitor);
    db_checkpointer_stop(db->checkpointer);
    db_readers_free(db->readers);
    db_writer_free(db->writer);
    db_packer_free(db->packer);
    db_recipe_cache_free(db->recipes);
    if (db->lock >= 0)
        close(db->lock);
    sodium_memzero(&db->signer, sizeof(db->signer));
    free(db->recovery_key);
    free(db->path);
    free((char *)db->options.station);
    free((char *)db->options.folder);
    free(db);
}

bool db_exists(const char *folder)
{
    otp_autofree char *path = db_path_in(folder, DB_FILE);

    return access(path, F_OK) == 0 || errno != ENOENT;
}

const char *db_public_key(const struct db *db)
{
    return db->signer.public_key;
}

json_t *db_key_protection(const struct db *db)
{
    return json_pack("{sb ss?}", "encrypted", db->keys.master != NULL, "recovery_key",
                     db->recovery_key);
}

static bool measure_room(const struct db *db, uint64_t *bytes, struct otp_error *error)
{
    struct statvfs disk;

    if (statvfs(db->options.folder, &disk) != 0)
        return db_file_fail(error, "find the state folder", db->options.folder);
    *bytes = (uint64_t)disk.f_bavail * disk.f_frsize;
    return true;
}

static uint64_t reserve(const struct db *db)
{
    return (uint64_t)db->options.min_free_mib << MIB_SHIFT;
}

bool db_has_room(struct db *db, uint64_t bytes, struct otp_error *error)
{
    uint64_t room = 0;

    if (!measure_room(db, &room, error))
        return false;
    return room >= bytes + reserve(db) ||
           otp_fail(error, "storage_full",
                    "{case:nearly}The disk of the state folder is nearly full: {free_mib=%" PRIu64
                    "} MiB are free, and {needed_mib=%" PRIu64
                    "} MiB are needed. Free some space on it.",
                    room >> MIB_SHIFT, (bytes + reserve(db)) >> MIB_SHIFT);
}

bool db_healthy(struct db *db, struct otp_error *why)
{
    return db_writer_works(db->writer, why) && db_has_room(db, 0, why);
}

bool db_is_storage_error(const struct otp_error *error)
{
    return otp_error_is(error, "storage_full") || otp_error_is(error, "storage_locked") ||
           otp_error_is(error, "storage_failed");
}

uint64_t db_size(const struct db *db)
{
    otp_autofree char *log = otp_format("%s-wal", db->path);
    struct stat file;
    uint64_t size = 0;

    if (stat(db->path, &file) == 0)
        size += (uint64_t)file.st_size;
    if (stat(log, &file) == 0)
        size += (uint64_t)file.st_size;
    return size;
}

json_t *db_storage(struct db *db)
{
    json_t *storage = db_writer_counts(db->writer);
    uint64_t room = 0;

    measure_room(db, &room, NULL);
    json_object_update_new(storage, json_pack("{sI sI sI}", "free_bytes", (json_int_t)room,
                                              "reserve_bytes", (json_int_t)reserve(db),
                                              "database_bytes", (json_int_t)db_size(db)));
    return storage;
}
