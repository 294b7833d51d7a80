#include "lib/recipe/keys.h"

#include <sodium.h>
#include <stdlib.h>
#include <string.h>

#include "lib/base/text.h"
#include "lib/flow/family.h"

#define SECRET_MIN 16 /* bytes */
#define SECRET_MAX 64

static bool is_key(const struct otp_field *field)
{
    return (field->flags & OTP_FIELD_SECRET) != 0;
}

static bool has_keys(const struct otp_part *part)
{
    otp_part_each_field (field, part) {
        if (is_key(field))
            return true;
    }
    return false;
}

/* Keys that are TI's are left out: every export holds those, whether or not anyone chose them. */
static json_t *fixed_keys(const struct otp_part *part, const struct otp_setting *settings)
{
    json_t *fixed = json_object();

    for (size_t i = 0; i < part->field_count; i++) {
        const struct otp_field *field = &part->fields[i];
        if (is_key(field) && settings[i].set && settings[i].value != field->preset)
            json_object_set_new(fixed, field->key, otp_field_json(field, settings[i].value));
    }
    return fixed;
}

/* Returns the secret's size, or 0 if there is no usable one. */
static size_t read_secret(const json_t *keys, uint8_t secret[SECRET_MAX])
{
    const char *hex = otp_json_text(keys, "secret");
    size_t size;

    if (!hex || sodium_hex2bin(secret, SECRET_MAX, hex, strlen(hex), NULL, &size, NULL) != 0)
        return 0;
    return size < SECRET_MIN ? 0 : size;
}

static const char *fault_of_derivation(const struct otp_part *part, const json_t *derivation,
                                       const json_t *fixed)
{
    uint8_t secret[SECRET_MAX];
    size_t size = read_secret(derivation, secret);

    sodium_memzero(secret, sizeof(secret));
    if (!has_keys(part))
        return "This part has no keys. Leave out \"keys\".";
    if (size == 0 || json_object_size(derivation) != 1)
        return "\"keys\" must be {\"secret\": \"...\"} with 32 to 128 hex digits, such as from "
               "`openssl rand -hex 32`. Fixed keys go in the file or in \"settings\".";
    if (json_object_size(fixed) > 0)
        return "The recipe has both fixed keys and a secret to derive keys from. Leave out "
               "\"keys\", or put TI's keys back in the settings.";
    return NULL;
}

json_t *otp_keys_take(const struct otp_part *part, const struct otp_setting *settings,
                      const json_t *derivation, json_t *findings)
{
    json_auto_t *fixed = fixed_keys(part, settings);

    if (!derivation || json_is_null(derivation))
        return json_object_size(fixed) > 0 ? json_pack("{sO}", "fixed", fixed) : NULL;

    const char *fault = fault_of_derivation(part, derivation, fixed);
    if (!fault)
        return json_deep_copy(derivation);
    otp_findings_add(findings, OTP_ERROR, "bad_keys", 0, NULL, "%s", fault);
    return NULL;
}

enum otp_key_kind otp_keys_kind(const struct otp_part *part, const json_t *keys)
{
    if (!keys)
        return has_keys(part) ? OTP_KEYS_DEFAULT : OTP_KEYS_NONE;
    return json_object_get(keys, "fixed") ? OTP_KEYS_FIXED : OTP_KEYS_DERIVED;
}

static void digest_keys(const json_t *keys, uint8_t digest[crypto_auth_hmacsha256_BYTES])
{
    char *fixed = json_dumps(json_object_get(keys, "fixed"), JSON_SORT_KEYS);
    size_t length = fixed ? strlen(fixed) : 0;
    uint8_t secret[SECRET_MAX] = {0};
    crypto_auth_hmacsha256_state hmac;

    crypto_auth_hmacsha256_init(&hmac, secret, read_secret(keys, secret));
    crypto_auth_hmacsha256_update(&hmac, (const uint8_t *)(fixed ? fixed : ""), length);
    crypto_auth_hmacsha256_final(&hmac, digest);
    sodium_memzero(secret, sizeof(secret));
    if (fixed)
        sodium_memzero(fixed, length);
    free(fixed);
}

/* By digests, so that the time does not tell which word differs. */
bool otp_keys_equal(const json_t *a, const json_t *b)
{
    uint8_t digests[2][crypto_auth_hmacsha256_BYTES];

    digest_keys(a, digests[0]);
    digest_keys(b, digests[1]);
    return sodium_memcmp(digests[0], digests[1], sizeof(digests[0])) == 0;
}

static bool is_fresh_and_usable(const struct otp_part *part, const struct otp_setting *settings,
                                size_t index, uint16_t word)
{
    if (word < part->fields[index].min || word > part->fields[index].max)
        return false;
    for (size_t i = 0; i < index; i++) {
        if (is_key(&part->fields[i]) && settings[i].value == word)
            return false;
    }
    return !part->family->is_usable_key || part->family->is_usable_key(word);
}

/* Assigns the digest's big-endian words to the key fields, passing over those that cannot serve. */
static bool assign_words(const struct otp_part *part, const uint8_t *digest,
                         struct otp_setting *settings)
{
    const uint8_t *end = digest + crypto_auth_hmacsha256_BYTES;

    for (size_t i = 0; i < part->field_count; i++) {
        if (!is_key(&part->fields[i]))
            continue;
        uint16_t word;
        do {
            if (digest == end)
                return false;
            word = (uint16_t)(digest[0] << 8 | digest[1]);
            digest += 2;
        } while (!is_fresh_and_usable(part, settings, i, word));
        settings[i] = (struct otp_setting){true, word};
    }
    return true;
}

static bool derive(const struct otp_part *part, const json_t *keys, const char *serial,
                   struct otp_setting *settings)
{
    struct {
        uint8_t secret[SECRET_MAX];
        uint8_t digest[crypto_auth_hmacsha256_BYTES];
        crypto_auth_hmacsha256_state hmac;
    } work;
    size_t size = read_secret(keys, work.secret);

    crypto_auth_hmacsha256_init(&work.hmac, work.secret, size);
    crypto_auth_hmacsha256_update(&work.hmac, (const uint8_t *)serial, strlen(serial));
    crypto_auth_hmacsha256_final(&work.hmac, work.digest);
    bool derived = size > 0 && assign_words(part, work.digest, settings);
    sodium_memzero(&work, sizeof(work));
    return derived;
}

static bool copy_fixed(const struct otp_part *part, const json_t *fixed,
                       struct otp_setting *settings)
{
    size_t copied = 0;

    for (size_t i = 0; i < part->field_count; i++) {
        const json_t *word = json_object_get(fixed, part->fields[i].key);
        if (is_key(&part->fields[i]) && json_is_integer(word)) {
            settings[i] = (struct otp_setting){true, json_number_value(word)};
            copied++;
        }
    }
    return copied == json_object_size(fixed);
}

bool otp_keys_apply(const struct otp_part *part, const json_t *keys, const char *serial,
                    struct otp_setting *settings, struct otp_error *error)
{
    const json_t *fixed = json_object_get(keys, "fixed");

    if (!keys || (fixed ? copy_fixed(part, fixed, settings) : derive(part, keys, serial, settings)))
        return true;
    return otp_fail(error, "keys_missing",
                    "The recipe's key set is damaged. Restore the keys from a backup.");
}

static bool bytes_differ(const struct otp_field *field, const uint8_t *a, const uint8_t *b,
                         uint16_t start)
{
    size_t offset = (size_t)field->address - start;

    return memcmp(a + offset, b + offset, otp_field_size(field)) != 0;
}

bool otp_field_differs(const struct otp_part *part, const struct otp_field *field, const uint8_t *a,
                       const uint8_t *b, uint16_t start)
{
    bool differs = false;

    if (!is_key(field))
        return bytes_differ(field, a, b, start);
    otp_part_each_field (word, part)
        differs |= is_key(word) && bytes_differ(word, a, b, start);
    return differs;
}
