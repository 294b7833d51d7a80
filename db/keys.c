#include "db/private/keys.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "lib/base/log.h"
#include "lib/keys/bundle.h"

/* Replacing the folder would lose the keys that are newer than the backup. */
static bool fail_as_missing(struct otp_error *error, const struct otp_error *cause)
{
    return otp_fail(error, "keys_missing",
                    "%s Copy the files of a backup's keys folder there, with cp -a.",
                    cause->message);
}

static bool fail_as_damaged(const struct db_keys *keys, const char *name, struct otp_error *error)
{
    otp_autofree char *path = db_key_file_path(keys, name);
    struct otp_error cause;

    otp_error_set(&cause, "keys_missing", "%s is damaged.", path);
    return fail_as_missing(error, &cause);
}

static bool read_key(const struct db_keys *keys, const char *name, struct otp_buffer *text,
                     struct otp_error *error)
{
    struct otp_error cause;

    return db_key_file_read(keys, name, text, &cause) || fail_as_missing(error, &cause);
}

bool db_signing_key_exists(const struct db_keys *keys)
{
    otp_autofree char *path = db_key_file_path(keys, DB_SIGNING_KEY);

    return access(path, F_OK) == 0 || errno != ENOENT;
}

static bool create_signing_key(const struct db_keys *keys, struct otp_error *error)
{
    uint8_t seed[OTP_SEED_SIZE];
    char hex[2 * sizeof(seed) + 1];
    otp_secret_buffer text = {0};

    randombytes_buf(seed, sizeof(seed));
    otp_buffer_add_text(&text, sodium_bin2hex(hex, sizeof(hex), seed, sizeof(seed)));
    sodium_memzero(seed, sizeof(seed));
    sodium_memzero(hex, sizeof(hex));
    return db_keys_check(keys, error) && db_key_file_write(keys, DB_SIGNING_KEY, &text, error);
}

bool db_signing_key_load(const struct db_keys *keys, struct otp_signer *signer,
                         struct otp_error *error)
{
    otp_secret_buffer text = {0};
    uint8_t seed[OTP_SEED_SIZE];

    if (!read_key(keys, DB_SIGNING_KEY, &text, error))
        return false;
    text.data[strcspn(text.data, "\r\n")] = '\0';
    if (!otp_hex_read(text.data, seed, sizeof(seed)))
        return fail_as_damaged(keys, DB_SIGNING_KEY, error);
    otp_signer_init(signer, seed);
    sodium_memzero(seed, sizeof(seed));
    return true;
}

bool db_signing_key_load_or_create(const struct db_keys *keys, struct otp_signer *signer,
                                   struct otp_error *error)
{
    return (db_signing_key_exists(keys) || create_signing_key(keys, error)) &&
           db_signing_key_load(keys, signer, error);
}

static char *name_of(const char *key_set)
{
    return otp_format("%s.json", key_set);
}

bool db_key_set_store(const struct db_keys *keys, const char *id, const json_t *set,
                      struct otp_error *error)
{
    otp_autofree char *name = name_of(id);
    otp_secret_buffer text = {0};

    otp_json_compact(&text, set);
    return db_key_file_write(keys, name, &text, error);
}

char *db_key_set_create(const struct db_keys *keys, const json_t *set, struct otp_error *error)
{
    uint8_t random[OTP_KEY_SET_ID_SIZE];
    char id[2 * sizeof(random) + 1];

    randombytes_buf(random, sizeof(random));
    sodium_bin2hex(id, sizeof(id), random, sizeof(random));
    return db_key_set_store(keys, id, set, error) ? otp_strdup(id) : NULL;
}

json_t *db_key_set_load(const struct db_keys *keys, const char *id, struct otp_error *error)
{
    otp_autofree char *name = name_of(id);
    otp_secret_buffer text = {0};

    if (!read_key(keys, name, &text, error))
        return NULL;

    json_t *set = json_loadb(text.data, text.length, 0, NULL);
    if (!set)
        fail_as_damaged(keys, name, error);
    return set;
}

bool db_key_set_is_readable(const struct db_keys *keys, const char *id, struct otp_error *error)
{
    json_auto_t *set = db_key_set_load(keys, id, error);

    return set != NULL;
}

bool db_key_set_is_present(const struct db_keys *keys, const char *id)
{
    otp_autofree char *name = name_of(id);

    return db_key_file_is_locked(keys, name) || db_key_set_is_readable(keys, id, NULL);
}

/* A damaged key would stop a restore from making a new one. */
static bool has_signing_key(const struct db_keys *keys)
{
    struct otp_signer signer;
    struct otp_error cause;
    bool has =
        db_key_file_is_locked(keys, DB_SIGNING_KEY) || db_signing_key_load(keys, &signer, &cause);

    sodium_memzero(&signer, sizeof(signer));
    if (!has)
        otp_log(LOG_WARNING, NULL, "The signing key is left out. %s", cause.message);
    return has;
}

bool db_keys_copy(const struct db_keys *from, const struct db_keys *to, struct otp_error *error)
{
    return db_key_files_copy(from, to, has_signing_key(from), error);
}
