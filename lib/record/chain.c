#include "lib/record/chain.h"

#include <assert.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/text.h"

#define HASH_TEXT (2 * OTP_HASH_SIZE + 1)
#define ID_LIMIT  0x1p53

/* What is signed starts with its kind, so that none can pass for another. */
#define KIND_LIMIT  32
#define RECORD_KIND "otpstation-record-1"
#define ENTRY_KIND  "otpstation-audit-1"
#define EXPORT_KIND "otpstation-export-1"

struct statement {
    char text[KIND_LIMIT + sizeof(":") + HASH_TEXT];
    size_t length;
};

bool otp_hex_read(const char *text, uint8_t *bytes, size_t size)
{
    return text && strlen(text) == 2 * size &&
           sodium_hex2bin(bytes, size, text, 2 * size, NULL, NULL, NULL) == 0;
}

static const char *hash_text(const uint8_t hash[OTP_HASH_SIZE], char text[HASH_TEXT])
{
    return sodium_bin2hex(text, HASH_TEXT, hash, OTP_HASH_SIZE);
}

static struct statement statement_of(const char *kind, const uint8_t hash[OTP_HASH_SIZE])
{
    struct statement statement;
    char hex[HASH_TEXT];

    assert(strlen(kind) <= KIND_LIMIT);
    snprintf(statement.text, sizeof(statement.text), "%s:%s", kind, hash_text(hash, hex));
    statement.length = strlen(statement.text);
    return statement;
}

static void sign(struct statement statement, const struct otp_signer *signer, uint8_t *signature)
{
    crypto_sign_detached(signature, NULL, (const uint8_t *)statement.text, statement.length,
                         signer->secret);
}

/* Whether the object's "signature" is that of its "public_key" on the statement. */
static bool is_signed(struct statement statement, const json_t *object)
{
    uint8_t signature[crypto_sign_BYTES];
    uint8_t key[crypto_sign_PUBLICKEYBYTES];

    return otp_hex_read(otp_json_text(object, "signature"), signature, sizeof(signature)) &&
           otp_hex_read(otp_json_text(object, "public_key"), key, sizeof(key)) &&
           crypto_sign_verify_detached(signature, (const uint8_t *)statement.text, statement.length,
                                       key) == 0;
}

static void hash_without(const json_t *object, const char *const *members, size_t count,
                         uint8_t hash[OTP_HASH_SIZE])
{
    json_auto_t *rest = json_copy((json_t *)object);

    for (size_t i = 0; i < count; i++)
        json_object_del(rest, members[i]);
    otp_json_hash(rest, hash);
}

void otp_signer_init(struct otp_signer *signer, const uint8_t seed[OTP_SEED_SIZE])
{
    uint8_t key[crypto_sign_PUBLICKEYBYTES];

    crypto_sign_seed_keypair(key, signer->secret, seed);
    sodium_bin2hex(signer->public_key, sizeof(signer->public_key), key, sizeof(key));
}

static void hash_link(const struct otp_link *link, const uint8_t content_hash[OTP_HASH_SIZE],
                      uint8_t hash[OTP_HASH_SIZE])
{
    char previous[HASH_TEXT];
    char content[HASH_TEXT];
    otp_autofree char *text =
        otp_format("%" PRId64 ":%s:%s", link->id, hash_text(link->previous_hash, previous),
                   hash_text(content_hash, content));

    crypto_hash_sha256(hash, (const uint8_t *)text, strlen(text));
}

void otp_link_sign(struct otp_link *link, const uint8_t content_hash[OTP_HASH_SIZE],
                   const struct otp_signer *signer)
{
    hash_link(link, content_hash, link->hash);
    sign(statement_of(RECORD_KIND, link->hash), signer, link->signature);
}

void otp_entry_sign(struct otp_link *link, const uint8_t content_hash[OTP_HASH_SIZE],
                    const struct otp_signer *signer)
{
    hash_link(link, content_hash, link->hash);
    sign(statement_of(ENTRY_KIND, link->hash), signer, link->signature);
}

void otp_record_text(struct otp_buffer *text, const struct otp_link *link, const char *content,
                     size_t length, const json_t *seal)
{
    char previous[HASH_TEXT];
    char hash[HASH_TEXT];
    char signature[2 * sizeof(link->signature) + 1];

    assert(length > 2);
    sodium_bin2hex(signature, sizeof(signature), link->signature, sizeof(link->signature));
    otp_buffer_printf(text, "{\"id\":%" PRId64 ",", link->id);
    otp_buffer_add(text, content + 1, length - 2);
    otp_buffer_printf(text, ",\"previous_hash\":\"%s\",\"hash\":\"%s\",\"signature\":\"%s\"",
                      hash_text(link->previous_hash, previous), hash_text(link->hash, hash),
                      signature);
    if (seal) {
        otp_buffer_add_text(text, ",\"export\":");
        otp_json_compact(text, seal);
    }
    otp_buffer_add_text(text, "}");
}

static bool check_link(const json_t *record, bool is_entry, struct otp_link *link,
                       struct otp_error *error)
{
    static const char *const not_content[] = {"id", "previous_hash", "hash", "signature", "export"};
    double id = json_number_value(json_object_get(record, "id"));
    uint8_t content_hash[OTP_HASH_SIZE];
    uint8_t hash[OTP_HASH_SIZE];

    *link = (struct otp_link){.id = id >= 1 && id < ID_LIMIT && id == floor(id) ? (int64_t)id : 0};
    if (link->id == 0 || !otp_hex_read(otp_json_text(record, "hash"), link->hash, OTP_HASH_SIZE) ||
        !otp_hex_read(otp_json_text(record, "previous_hash"), link->previous_hash, OTP_HASH_SIZE) ||
        !otp_hex_read(otp_json_text(record, "signature"), link->signature, crypto_sign_BYTES))
        return otp_fail(error, "not_a_record",
                        "is not a record of an NDJSON export: it lacks a well-formed id, hash, "
                        "previous_hash or signature");

    hash_without(record, not_content, OTP_COUNT(not_content), content_hash);
    hash_link(link, content_hash, hash);
    if (memcmp(hash, link->hash, sizeof(hash)) != 0)
        return otp_fail(error, "record_changed", "was changed: it does not match its hash");
    if (is_signed(statement_of(is_entry ? ENTRY_KIND : RECORD_KIND, hash), record))
        return true;
    if (is_signed(statement_of(is_entry ? RECORD_KIND : ENTRY_KIND, hash), record))
        return otp_fail(error, "not_a_record", "belongs to the %s: use \"otpctl %s verify\"",
                        is_entry ? "records" : "audit log", is_entry ? "records" : "audit");
    return otp_fail(error, "bad_signature", "was changed: it does not match its signature");
}

bool otp_record_check(const json_t *record, struct otp_link *link, struct otp_error *error)
{
    return check_link(record, false, link, error);
}

bool otp_entry_check(const json_t *entry, struct otp_link *link, struct otp_error *error)
{
    return check_link(entry, true, link, error);
}

void otp_digest_init(struct otp_digest *digest)
{
    crypto_hash_sha256_init(&digest->state);
    digest->count = 0;
}

void otp_digest_add(struct otp_digest *digest, const struct otp_link *link)
{
    crypto_hash_sha256_update(&digest->state, link->hash, sizeof(link->hash));
    digest->count++;
}

static const char *digest_text(const struct otp_digest *digest, char text[HASH_TEXT])
{
    crypto_hash_sha256_state state = digest->state;
    uint8_t hash[OTP_HASH_SIZE];

    crypto_hash_sha256_final(&state, hash);
    return hash_text(hash, text);
}

static struct statement object_statement(const json_t *object, const char *kind)
{
    static const char *const unsigned_members[] = {"signature"};
    uint8_t hash[OTP_HASH_SIZE];

    hash_without(object, unsigned_members, OTP_COUNT(unsigned_members), hash);
    return statement_of(kind, hash);
}

void otp_object_sign(json_t *object, const char *kind, const struct otp_signer *signer)
{
    uint8_t signature[crypto_sign_BYTES];

    json_object_set_new(object, "public_key", json_string(signer->public_key));
    sign(object_statement(object, kind), signer, signature);
    json_object_set_new(object, "signature", otp_json_hex(signature, sizeof(signature)));
}

bool otp_object_is_signed(const json_t *object, const char *kind)
{
    return is_signed(object_statement(object, kind), object);
}

void otp_seal_sign(json_t *seal, const struct otp_digest *digest, const struct otp_signer *signer)
{
    char text[HASH_TEXT];

    json_object_set_new(seal, "count", json_integer(digest->count));
    json_object_set_new(seal, "digest", json_string(digest_text(digest, text)));
    otp_object_sign(seal, EXPORT_KIND, signer);
}

bool otp_seal_is_authentic(const json_t *seal)
{
    return otp_object_is_signed(seal, EXPORT_KIND);
}

bool otp_seal_covers(const json_t *seal, const struct otp_digest *digest)
{
    char text[HASH_TEXT];

    return otp_text_equal(otp_json_text(seal, "digest"), digest_text(digest, text));
}
