#include "lib/keys/bundle.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "lib/base/text.h"

#define FORMAT "otpstation-bundle-1"

/* A key set is padded to this size, which must not tell how many digits its keys have. */
#define KEYS_SIZE 512

struct box {
    uint8_t nonce[crypto_box_NONCEBYTES];
    uint8_t cipher[crypto_box_MACBYTES + KEYS_SIZE];
};

static bool to_curve(const char *public_key, uint8_t curve[crypto_box_PUBLICKEYBYTES])
{
    uint8_t key[crypto_sign_PUBLICKEYBYTES];

    return otp_hex_read(public_key, key, sizeof(key)) &&
           crypto_sign_ed25519_pk_to_curve25519(curve, key) == 0;
}

bool otp_peer_key_is_valid(const char *public_key)
{
    uint8_t curve[crypto_box_PUBLICKEYBYTES];

    return to_curve(public_key, curve);
}

const struct otp_peer *otp_peer_find(const struct otp_peers *peers, const char *text)
{
    for (size_t i = 0; peers && i < peers->count; i++) {
        const struct otp_peer *peer = &peers->list[i];

        if (strcasecmp(peer->name, text) == 0 || strcasecmp(peer->public_key, text) == 0)
            return peer;
    }
    return NULL;
}

/* What only these two stations can compute. The configuration has checked the peer's key. */
static void share_key(const struct otp_signer *own, const struct otp_peer *peer,
                      uint8_t shared[crypto_box_BEFORENMBYTES])
{
    uint8_t public_key[crypto_box_PUBLICKEYBYTES], secret[crypto_box_SECRETKEYBYTES];

    if (!to_curve(peer->public_key, public_key) ||
        crypto_sign_ed25519_sk_to_curve25519(secret, own->secret) != 0 ||
        crypto_box_beforenm(shared, public_key, secret) != 0)
        abort();
    sodium_memzero(secret, sizeof(secret));
}

static json_t *encrypt_keys(const json_t *keys, const struct otp_signer *from,
                            const struct otp_peer *to)
{
    uint8_t shared[crypto_box_BEFORENMBYTES];
    char plain[KEYS_SIZE] = "";
    struct box box;

    json_dumpb(keys, plain, sizeof(plain), JSON_COMPACT);
    share_key(from, to, shared);
    randombytes_buf(box.nonce, sizeof(box.nonce));
    crypto_box_easy_afternm(box.cipher, (const uint8_t *)plain, sizeof(plain), box.nonce, shared);
    sodium_memzero(shared, sizeof(shared));
    sodium_memzero(plain, sizeof(plain));
    return otp_json_hex((const uint8_t *)&box, sizeof(box));
}

static json_t *decrypt_keys(const char *hex, const struct otp_peer *from,
                            const struct otp_signer *to)
{
    uint8_t shared[crypto_box_BEFORENMBYTES];
    char plain[KEYS_SIZE + 1] = "";
    struct box box;

    share_key(to, from, shared);

    bool opens = otp_hex_read(hex, (uint8_t *)&box, sizeof(box)) &&
                 crypto_box_open_easy_afternm((uint8_t *)plain, box.cipher, sizeof(box.cipher),
                                              box.nonce, shared) == 0;
    json_t *keys = opens ? json_loads(plain, 0, NULL) : NULL;
    sodium_memzero(shared, sizeof(shared));
    sodium_memzero(plain, sizeof(plain));
    return keys;
}

static json_t *write_act(const struct otp_act *act)
{
    if (act->at == 0)
        return json_null();
    return json_pack("{so ss? ss? ss?}", "at", otp_json_time(act->at), "by", act->by, "station",
                     act->station, "reason", act->reason);
}

json_t *otp_bundle_write(const struct otp_bundle *bundle, const struct otp_signer *from,
                         const struct otp_peer *to)
{
    json_t *json = json_pack(
        "{ss s{ss ss} so ss sI ss ss? so so so sO so? ss ss}", "format", FORMAT, "to", "name",
        to->name, "public_key", to->public_key, "made", write_act(&bundle->made), "name",
        bundle->name, "version", bundle->version, "hash", bundle->hash, "key_set", bundle->key_set,
        "upload", write_act(&bundle->upload), "approval", write_act(&bundle->approval),
        "retirement", write_act(&bundle->retirement), "consents", bundle->consents, "keys",
        bundle->keys ? encrypt_keys(bundle->keys, from, to) : NULL, "findings", bundle->findings,
        "document", bundle->document);

    otp_object_sign(json, FORMAT, from);
    return json;
}

static bool check_envelope(const json_t *json, const struct otp_signer *own,
                           struct otp_error *error)
{
    const json_t *to = json_object_get(json, "to");
    const char *name = otp_json_text(to, "name"), *key = otp_json_text(to, "public_key");

    if (!otp_text_equal(otp_json_text(json, "format"), FORMAT))
        return otp_fail(error, "bad_bundle",
                        "This is not a bundle in the format " FORMAT ". Make one with \"otpctl "
                        "recipe copy\".");
    if (!otp_object_is_signed(json, FORMAT) || !name || !key)
        return otp_fail(error, "bundle_changed",
                        "The bundle has changed since it was signed. Make a new one.");
    return strcasecmp(key, own->public_key) == 0 ||
           otp_fail(error, "bundle_misdirected",
                    "The bundle is for \"%s\", with the public key %s. This station has %s.", name,
                    key, own->public_key);
}

static const struct otp_peer *find_sender(const json_t *json, const struct otp_peers *peers,
                                          struct otp_error *error)
{
    const struct otp_peer *peer = otp_peer_find(peers, otp_json_text(json, "public_key"));

    if (!peer)
        otp_error_set(error, "unknown_peer",
                      "No [peer] in the receiving station's configuration has the key that signed "
                      "the bundle. \"otpctl peers\" on the sender shows the section to add.");
    return peer;
}

static bool read_act(const json_t *json, const char *member, struct otp_act *act)
{
    const json_t *object = json_object_get(json, member);
    const char *at = otp_json_text(object, "at");

    *act = (struct otp_act){0, otp_json_text(object, "by"), otp_json_text(object, "station"),
                            otp_json_text(object, "reason")};
    return at && otp_time_parse(at, &act->at);
}

/* The key set's id becomes a file's name. */
static bool read_members(const json_t *json, struct otp_bundle *bundle)
{
    uint8_t hash[OTP_HASH_SIZE], id[OTP_KEY_SET_ID_SIZE];

    bundle->key_set = otp_json_text(json, "key_set");
    return json_unpack((json_t *)json, "{ss sI ss ss ss so}", "name", &bundle->name, "version",
                       &bundle->version, "hash", &bundle->hash, "document", &bundle->document,
                       "findings", &bundle->findings, "consents", &bundle->consents) == 0 &&
           bundle->version >= 1 && bundle->version <= INT32_MAX &&
           json_is_array(bundle->consents) && otp_hex_read(bundle->hash, hash, sizeof(hash)) &&
           (!bundle->key_set || otp_hex_read(bundle->key_set, id, sizeof(id))) &&
           read_act(json, "made", &bundle->made) && read_act(json, "upload", &bundle->upload) &&
           read_act(json, "approval", &bundle->approval) &&
           (json_is_null(json_object_get(json, "retirement")) ||
            read_act(json, "retirement", &bundle->retirement));
}

const struct otp_peer *otp_bundle_read(const json_t *json, const struct otp_signer *to,
                                       const struct otp_peers *peers, struct otp_bundle *bundle,
                                       struct otp_error *error)
{
    const struct otp_peer *from =
        check_envelope(json, to, error) ? find_sender(json, peers, error) : NULL;

    *bundle = (struct otp_bundle){0};
    if (!from)
        return NULL;
    if (read_members(json, bundle)) {
        if (bundle->key_set)
            bundle->keys = decrypt_keys(otp_json_text(json, "keys"), from, to);
        if (bundle->keys || !bundle->key_set || bundle->retirement.at)
            return from;
    }
    otp_error_set(error, "bad_bundle",
                  "The bundle is signed by %s, but a member is missing or wrong. Make a new one.",
                  from->name);
    return NULL;
}
