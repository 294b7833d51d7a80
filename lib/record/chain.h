/*
 * What ties records to each other and to their station; docs/records.md gives the formulas.
 *
 * A record's content is all of it but "id", "previous_hash", "hash", "signature" and "export". It
 * is hashed by itself first, so that the slow part can be done before its place is known.
 */
#pragma once

#include <sodium.h>

#include "lib/base/error.h"
#include "lib/record/canonical.h"

#define OTP_SEED_SIZE       crypto_sign_SEEDBYTES
#define OTP_PUBLIC_KEY_TEXT (2 * crypto_sign_PUBLICKEYBYTES + 1)

struct otp_signer {
    uint8_t secret[crypto_sign_SECRETKEYBYTES];
    char public_key[OTP_PUBLIC_KEY_TEXT]; /* hex */
};

void otp_signer_init(struct otp_signer *signer, const uint8_t seed[OTP_SEED_SIZE]);

/* A record's place in the chain. The first has the id 1, and zeros for its previous hash. */
struct otp_link {
    int64_t id;
    uint8_t previous_hash[OTP_HASH_SIZE];
    uint8_t hash[OTP_HASH_SIZE];
    uint8_t signature[crypto_sign_BYTES];
};

/* Fills in the hash and the signature. `content_hash` is from otp_json_hash(). */
void otp_link_sign(struct otp_link *link, const uint8_t content_hash[OTP_HASH_SIZE],
                   const struct otp_signer *signer);

/* Appends the whole record. `content` is its JSON text; `seal` is its "export", or NULL. */
void otp_record_text(struct otp_buffer *text, const struct otp_link *link, const char *content,
                     size_t length, const json_t *seal);

/*
 * Checks a record against the "public_key" in it, and gives its link; the id is 0 if it has none.
 * Fails with "not_a_record", "record_changed" or "bad_signature".
 */
OTP_MUST_CHECK bool otp_record_check(const json_t *record, struct otp_link *link,
                                     struct otp_error *error);

/* The same for an entry of the audit log, which can never pass for a record. */
void otp_entry_sign(struct otp_link *link, const uint8_t content_hash[OTP_HASH_SIZE],
                    const struct otp_signer *signer);
OTP_MUST_CHECK bool otp_entry_check(const json_t *entry, struct otp_link *link,
                                    struct otp_error *error);

/*
 * Adds "public_key" and "signature" to an object, and signs all that it has. `kind` is such as
 * "otpstation-export-1", and keeps one kind of object from passing for another.
 */
void otp_object_sign(json_t *object, const char *kind, const struct otp_signer *signer);
bool otp_object_is_signed(const json_t *object, const char *kind);

/* The records of an export so far. Start from otp_digest_init(). */
struct otp_digest {
    crypto_hash_sha256_state state;
    int64_t count;
};

void otp_digest_init(struct otp_digest *digest);
void otp_digest_add(struct otp_digest *digest, const struct otp_link *link);

/* Adds "count", "digest", "public_key" and "signature" to the seal, and signs all that it has. */
void otp_seal_sign(json_t *seal, const struct otp_digest *digest, const struct otp_signer *signer);

/* Whether the seal is as the holder of its "public_key" signed it. */
bool otp_seal_is_authentic(const json_t *seal);

/* Whether the seal was made for just these records, in this order. */
bool otp_seal_covers(const json_t *seal, const struct otp_digest *digest);

/* Reads exactly `size` bytes of hex. `text` may be NULL. */
OTP_MUST_CHECK bool otp_hex_read(const char *text, uint8_t *bytes, size_t size);
