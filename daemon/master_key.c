#include "daemon/master_key.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "daemon/config/ini_file.h"
#include "db/backup.h"
#include "lib/record/chain.h"

#define CREDENTIAL "master"

char *master_key_path(const struct config *config)
{
    if (config->master_key_file)
        return otp_strdup(config->master_key_file);

    otp_autofree char *path = config_credential_path(CREDENTIAL);
    return path && access(path, F_OK) == 0 ? otp_strdup(path) : NULL;
}

/* The key's own bytes, or a line of hex. */
static bool decode(const struct otp_buffer *file, uint8_t bytes[OTP_MASTER_KEY_SIZE])
{
    if (file->length == OTP_MASTER_KEY_SIZE) {
        memcpy(bytes, file->data, OTP_MASTER_KEY_SIZE);
        return true;
    }

    otp_autofree char *line = ini_file_only_line(file->data, file->length);
    bool is_hex = otp_hex_read(line, bytes, OTP_MASTER_KEY_SIZE);
    sodium_memzero(line, strlen(line));
    return is_hex;
}

bool master_key_read(const struct config *config, struct otp_master_key **master,
                     struct otp_error *error)
{
    otp_autofree char *path = master_key_path(config);
    otp_secret_buffer file = {0};
    uint8_t bytes[OTP_MASTER_KEY_SIZE];

    if (!path)
        return true;
    if (!config_read_file(path, &file, error))
        return otp_fail(error, "bad_master_key", "The master key is missing: %s.", error->message);
    /* A computer's own one-time memory reads as zeros until a key is put there. */
    if (decode(&file, bytes) && !sodium_is_zero(bytes, sizeof(bytes)))
        *master = otp_master_key_new(bytes);
    sodium_memzero(bytes, sizeof(bytes));
    return *master || otp_fail(error, "bad_master_key",
                               "%s is not a master key. That has 32 random bytes, or 64 hex digits "
                               "as from: openssl rand -hex 32",
                               path);
}

bool master_key_new_recovery_key(const char *path, struct otp_error *error)
{
    char private_key[OTP_RECOVERY_KEY_TEXT], public_key[OTP_RECOVERY_KEY_TEXT];
    int file = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);

    otp_recovery_key_new(private_key, public_key);

    bool written = (file >= 0 && dprintf(file, "%s\n", private_key) > 0 && fsync(file) == 0) ||
                   otp_fail(error, "no_output", "Cannot make the file %s: %m.", path);
    sodium_memzero(private_key, sizeof(private_key));
    if (file >= 0)
        close(file);
    if (written)
        printf("recovery_key = %s\n", public_key);
    return written;
}

bool master_key_recover(const char *folder, const char *path, struct otp_error *error)
{
    char hex[2 * OTP_MASTER_KEY_SIZE + 1];
    otp_secret_buffer file = {0};

    if (!config_read_file(path, &file, error))
        return false;

    otp_autofree char *private_key = ini_file_only_line(file.data, file.length);
    struct otp_master_key *master = db_recover_master_key(folder, private_key, error);
    sodium_memzero(private_key, strlen(private_key));
    if (!master)
        return false;
    puts(sodium_bin2hex(hex, sizeof(hex), master->bytes, sizeof(master->bytes)));
    sodium_memzero(hex, sizeof(hex));
    otp_master_key_free(master);
    return true;
}
