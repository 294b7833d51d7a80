#include "db/private/keys.h"

#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "db/engine/files.h"
#include "lib/base/log.h"

#define SIGNING_KEY   "signing.key"
#define KEY_SET_BYTES 8

#define secret_buffer __attribute__((cleanup(db_file_wipe))) struct otp_buffer

static char *key_path(const char *folder, const char *name)
{
    return otp_format("%s/keys/%s", folder, name);
}

static bool write_key(const char *folder, const char *name, const char *text,
                      struct otp_error *error)
{
    otp_autofree char *keys = otp_format("%s/keys", folder);
    otp_autofree char *path = key_path(folder, name);

    return db_folder_make(keys, error) && db_file_write(path, text, error);
}

/* Replacing the folder would lose the keys that are newer than the backup. */
static bool fail_as_missing(struct otp_error *error, const struct otp_error *cause)
{
    return otp_fail(error, "keys_missing",
                    "%s Copy the files of a backup's keys folder there, with cp -a.",
                    cause->message);
}

bool db_signing_key_exists(const char *folder)
{
    otp_autofree char *path = key_path(folder, SIGNING_KEY);

    return access(path, F_OK) == 0 || errno != ENOENT;
}

static bool create_signing_key(const char *folder, struct otp_error *error)
{
    uint8_t seed[OTP_SEED_SIZE];
    char text[2 * sizeof(seed) + 1];

    randombytes_buf(seed, sizeof(seed));
    sodium_bin2hex(text, sizeof(text), seed, sizeof(seed));
    bool written = write_key(folder, SIGNING_KEY, text, error);
    sodium_memzero(seed, sizeof(seed));
    sodium_memzero(text, sizeof(text));
    return written;
}

bool db_signing_key_load(const char *folder, struct otp_signer *signer, struct otp_error *error)
{
    otp_autofree char *path = key_path(folder, SIGNING_KEY);
    secret_buffer text = {0};
    struct otp_error cause;
    uint8_t seed[OTP_SEED_SIZE];

    if (!db_file_read(path, &text, &cause))
        return fail_as_missing(error, &cause);
    text.data[strcspn(text.data, "\r\n")] = '\0';
    if (!otp_hex_read(text.data, seed, sizeof(seed))) {
        otp_error_set(&cause, "keys_missing", "%s is damaged.", path);
        return fail_as_missing(error, &cause);
    }
    otp_signer_init(signer, seed);
    sodium_memzero(seed, sizeof(seed));
    return true;
}

bool db_signing_key_load_or_create(const char *folder, struct otp_signer *signer,
                                   struct otp_error *error)
{
    return (db_signing_key_exists(folder) || create_signing_key(folder, error)) &&
           db_signing_key_load(folder, signer, error);
}

char *db_key_set_create(const char *folder, const json_t *keys, struct otp_error *error)
{
    uint8_t random[KEY_SET_BYTES];
    char id[2 * sizeof(random) + 1];
    secret_buffer text = {0};

    randombytes_buf(random, sizeof(random));
    sodium_bin2hex(id, sizeof(id), random, sizeof(random));
    otp_json_compact(&text, keys);

    otp_autofree char *name = otp_format("%s.json", id);
    return write_key(folder, name, text.data, error) ? otp_strdup(id) : NULL;
}

json_t *db_key_set_load(const char *folder, const char *id, struct otp_error *error)
{
    otp_autofree char *name = otp_format("%s.json", id);
    otp_autofree char *path = key_path(folder, name);
    secret_buffer text = {0};
    struct otp_error cause;

    if (db_file_read(path, &text, &cause)) {
        json_t *keys = json_loadb(text.data, text.length, 0, NULL);
        if (keys)
            return keys;
        otp_error_set(&cause, "keys_missing", "%s is damaged.", path);
    }
    fail_as_missing(error, &cause);
    return NULL;
}

bool db_key_set_is_readable(const char *folder, const char *id, struct otp_error *error)
{
    json_auto_t *keys = db_key_set_load(folder, id, error);

    return keys != NULL;
}

/* A damaged key would stop a restore from making a new one. */
static bool has_signing_key(const char *folder)
{
    struct otp_signer signer;
    struct otp_error cause;
    bool loaded = db_signing_key_load(folder, &signer, &cause);

    sodium_memzero(&signer, sizeof(signer));
    if (!loaded)
        otp_log(LOG_WARNING, NULL, "The signing key is left out. %s", cause.message);
    return loaded;
}

static bool copy_key(const char *from, const char *to, const char *name, struct otp_error *error)
{
    otp_autofree char *source = key_path(from, name);
    otp_autofree char *target = key_path(to, name);
    secret_buffer text = {0};
    secret_buffer present = {0};

    if (!db_file_read(source, &text, error))
        return false;
    if (!db_file_read(target, &present, NULL))
        return write_key(to, name, text.data, error);
    return strcmp(text.data, present.data) == 0 ||
           otp_fail(error, "bad_state_folder",
                    "%s is another station's key. Move it away, or choose a new folder.", target);
}

bool db_key_sets_copy(const char *from, const char *to, struct otp_error *error)
{
    otp_autofree char *path = key_path(from, "");
    DIR *folder = opendir(path);

    if (!folder)
        return errno == ENOENT || db_file_fail(error, "read", path);

    bool ok = true;
    for (const struct dirent *entry; ok && (entry = readdir(folder));) {
        if (fnmatch("*.json", entry->d_name, FNM_PERIOD) == 0)
            ok = copy_key(from, to, entry->d_name, error);
    }
    closedir(folder);
    return ok;
}

bool db_keys_copy(const char *from, const char *to, struct otp_error *error)
{
    return (!has_signing_key(from) || copy_key(from, to, SIGNING_KEY, error)) &&
           db_key_sets_copy(from, to, error);
}
