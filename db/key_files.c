#include "db/private/key_files.h"

#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "lib/base/log.h"
#include "lib/base/text.h"

#define SEALED_MASTER "master.sealed"

char *db_key_file_path(const struct db_keys *keys, const char *name)
{
    return otp_format("%s/keys/%s", keys->folder, name);
}

static bool read_stored(const struct db_keys *keys, const char *name, struct otp_buffer *file,
                        struct otp_error *error)
{
    otp_autofree char *path = db_key_file_path(keys, name);

    return db_file_read(path, file, error);
}

static bool write_stored(const struct db_keys *keys, const char *name,
                         const struct otp_buffer *file, struct otp_error *error)
{
    otp_autofree char *folder = otp_format("%s/keys", keys->folder);
    otp_autofree char *path = db_key_file_path(keys, name);

    return db_folder_make(folder, error) && db_file_write(path, file, error);
}

bool db_key_file_read(const struct db_keys *keys, const char *name, struct otp_buffer *plain,
                      struct otp_error *error)
{
    otp_autofree char *path = db_key_file_path(keys, name);
    otp_secret_buffer file = {0};

    if (!db_file_read(path, &file, error))
        return false;
    if (otp_is_encrypted(&file) && !keys->master)
        return otp_fail(error, "keys_missing", "%s is encrypted, and there is no master key.",
                        path);
    if (otp_is_encrypted(&file))
        return otp_master_decrypt(keys->master, name, &file, plain) ||
               otp_fail(error, "keys_missing", "%s is damaged, or has another master key.", path);
    if (keys->refuses_plain)
        return otp_fail(error, "keys_missing",
                        "%s is not encrypted. A restart of the station encrypts it.", path);
    otp_buffer_add(plain, file.data, file.length);
    return true;
}

bool db_key_file_write(const struct db_keys *keys, const char *name,
                       const struct otp_buffer *content, struct otp_error *error)
{
    otp_auto_buffer file = {0};

    if (!keys->master || otp_is_encrypted(content))
        return write_stored(keys, name, content, error);
    otp_master_encrypt(keys->master, name, content, &file);
    return write_stored(keys, name, &file, error);
}

bool db_key_file_is_locked(const struct db_keys *keys, const char *name)
{
    otp_secret_buffer file = {0};

    return !keys->master && read_stored(keys, name, &file, NULL) && otp_is_encrypted(&file);
}

static bool is_key(const char *name)
{
    return strcmp(name, DB_SIGNING_KEY) == 0 || fnmatch("*.json", name, FNM_PERIOD) == 0;
}

typedef bool visitor(const struct db_keys *keys, const char *name, void *context,
                     struct otp_error *error);

static bool visit_files(const struct db_keys *keys, visitor *visit, void *context,
                        struct otp_error *error)
{
    otp_autofree char *path = db_key_file_path(keys, "");
    DIR *folder = opendir(path);
    bool ok = true;

    if (!folder)
        return errno == ENOENT || db_file_fail(error, "read", path);
    for (const struct dirent *entry; ok && (entry = readdir(folder));) {
        if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0)
            ok = visit(keys, entry->d_name, context, error);
    }
    closedir(folder);
    return ok;
}

static bool is_same(const struct otp_buffer *a, const struct otp_buffer *b)
{
    return a->length == b->length && memcmp(a->data, b->data, a->length) == 0;
}

/* No two encryptions of one key are alike. */
static bool hold_same_key(const struct db_keys *a, const struct db_keys *b, const char *name)
{
    otp_secret_buffer first = {0};
    otp_secret_buffer second = {0};

    return db_key_file_read(a, name, &first, NULL) && db_key_file_read(b, name, &second, NULL) &&
           is_same(&first, &second);
}

struct copy {
    const struct db_keys *to;
    bool with_signing_key;
};

static bool copy_file(const struct db_keys *from, const char *name, void *context,
                      struct otp_error *error)
{
    const struct copy *copy = context;
    otp_autofree char *target = db_key_file_path(copy->to, name);
    bool is_master = strcmp(name, SEALED_MASTER) == 0;
    otp_secret_buffer file = {0};
    otp_secret_buffer present = {0};

    if (strcmp(name, DB_SIGNING_KEY) == 0 ? !copy->with_signing_key : !is_key(name) && !is_master)
        return true;
    if (!read_stored(from, name, &file, error))
        return false;
    if (!db_file_read(target, &present, NULL))
        return (is_master ? write_stored : db_key_file_write)(copy->to, name, &file, error);
    return is_master || is_same(&file, &present) || hold_same_key(from, copy->to, name) ||
           otp_fail(error, "bad_state_folder",
                    "%s is another station's key. Move it away, or choose a new folder.", target);
}

bool db_key_files_copy(const struct db_keys *from, const struct db_keys *to, bool with_signing_key,
                       struct otp_error *error)
{
    return visit_files(from, copy_file, &(struct copy){to, with_signing_key}, error);
}

struct counts {
    unsigned plain, encrypted, opened;
};

static bool count_file(const struct db_keys *keys, const char *name, void *context,
                       struct otp_error *error)
{
    struct counts *counts = context;
    otp_secret_buffer file = {0};
    otp_secret_buffer plain = {0};

    (void)error;
    if (!is_key(name) || !read_stored(keys, name, &file, NULL))
        return true;
    counts->plain += !otp_is_encrypted(&file);
    counts->encrypted += otp_is_encrypted(&file);
    counts->opened += keys->master && otp_master_decrypt(keys->master, name, &file, &plain);
    return true;
}

/* Whoever needs a file that cannot be read says so. */
static struct counts count_files(const struct db_keys *keys)
{
    struct counts counts = {0};

    visit_files(keys, count_file, &counts, NULL);
    return counts;
}

bool db_keys_are_encrypted(const struct db_keys *keys)
{
    struct counts counts = count_files(keys);

    return counts.encrypted > 0 && counts.plain == 0;
}

bool db_keys_read_sealed(const struct db_keys *keys, struct otp_buffer *file,
                         struct otp_error *error)
{
    return read_stored(keys, SEALED_MASTER, file, error);
}

char *db_keys_recovery_key(const struct db_keys *keys)
{
    otp_auto_buffer file = {0};

    return keys->master && db_keys_read_sealed(keys, &file, NULL)
               ? otp_master_sealed_to(keys->master, &file)
               : NULL;
}

bool db_keys_check(const struct db_keys *keys, struct otp_error *error)
{
    otp_autofree char *recovery_key = db_keys_recovery_key(keys);
    struct counts counts = count_files(keys);

    if (counts.encrypted == 0 || counts.opened > 0 || recovery_key)
        return true;
    return otp_fail(error, "bad_master_key",
                    "The keys in %s/keys are encrypted, and %s. Give their master key as the "
                    "credential \"master\", as master_key_file or with --master-key. If it is "
                    "lost, use --recover-master-key.",
                    keys->folder,
                    keys->master ? "this master key does not open them" : "there is no master key");
}

static bool seal_master(const struct db_keys *keys, const char *recovery_key,
                        struct otp_error *error)
{
    otp_autofree char *present = db_keys_recovery_key(keys);
    otp_auto_buffer file = {0};

    if (present && strcasecmp(present, recovery_key) == 0)
        return true;
    otp_master_seal(keys->master, recovery_key, &file);
    return write_stored(keys, SEALED_MASTER, &file, error);
}

static bool encrypt_file(const struct db_keys *keys, const char *name, void *context,
                         struct otp_error *error)
{
    otp_autofree char *path = db_key_file_path(keys, name);
    otp_secret_buffer file = {0};

    (void)context;
    /* A write that a crash has cut short may hold a plain key. */
    if (fnmatch("*" DB_PARTIAL_SUFFIX, name, 0) == 0)
        return unlink(path) == 0 || errno == ENOENT || db_file_fail(error, "remove", path);
    if (!is_key(name)) {
        if (strcmp(name, SEALED_MASTER) != 0)
            otp_log(LOG_WARNING, NULL, "%s is not the station's, and is not encrypted.", path);
        return true;
    }
    if (!db_file_read(path, &file, error))
        return false;
    if (otp_is_encrypted(&file))
        return true;
    otp_log(LOG_NOTICE, NULL, "Encrypting %s with the master key.", path);
    return db_key_file_write(keys, name, &file, error);
}

bool db_keys_encrypt(struct db_keys *keys, const char *recovery_key, struct otp_error *error)
{
    keys->refuses_plain = (!recovery_key || seal_master(keys, recovery_key, error)) &&
                          visit_files(keys, encrypt_file, NULL, error);
    return keys->refuses_plain;
}
