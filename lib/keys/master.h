/*
 * The master key that encrypts a station's key files, and the recovery key that it is sealed to.
 * docs/master-key.md has the formats. Nothing here touches a file.
 */
#pragma once

#include <sodium.h>

#include "lib/base/buffer.h"

#define OTP_MASTER_KEY_SIZE crypto_aead_xchacha20poly1305_ietf_KEYBYTES

/* Room for either half of a recovery key as text. */
#define OTP_RECOVERY_KEY_TEXT 96

/* A buffer that is wiped when its scope ends. */
#define otp_secret_buffer __attribute__((cleanup(otp_secret_wipe))) struct otp_buffer
void otp_secret_wipe(struct otp_buffer *buffer);

struct otp_master_key {
    uint8_t bytes[OTP_MASTER_KEY_SIZE];
};

/* A copy in memory that is never swapped out. */
struct otp_master_key *otp_master_key_new(const uint8_t bytes[OTP_MASTER_KEY_SIZE]);

/* Accepts NULL. */
void otp_master_key_free(struct otp_master_key *master);

/* A plain key file is text, so its first byte tells. */
bool otp_is_encrypted(const struct otp_buffer *file);

/* Both append. A file opens only under the name that it was encrypted with. */
void otp_master_encrypt(const struct otp_master_key *master, const char *name,
                        const struct otp_buffer *plain, struct otp_buffer *file);
OTP_MUST_CHECK bool otp_master_decrypt(const struct otp_master_key *master, const char *name,
                                       const struct otp_buffer *file, struct otp_buffer *plain);

void otp_recovery_key_new(char private_key[OTP_RECOVERY_KEY_TEXT],
                          char public_key[OTP_RECOVERY_KEY_TEXT]);

/* The public half ends with check digits, as a slip in it would show only when it is too late. */
bool otp_recovery_key_is_valid(const char *public_key);

/* Appends the master key, sealed to a valid public half. */
void otp_master_seal(const struct otp_master_key *master, const char *public_key,
                     struct otp_buffer *file);

/* The public half, for the caller to free, if the file holds this master key intact; or NULL. */
char *otp_master_sealed_to(const struct otp_master_key *master, const struct otp_buffer *file);

/* NULL unless the file was sealed to the public half of this key. */
struct otp_master_key *otp_master_unseal(const char *private_key, const struct otp_buffer *file);
