#include "lib/keys/master.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "lib/base/text.h"
#include "lib/record/chain.h"

#define VERSION     1
#define HEADER_SIZE (1 + crypto_aead_xchacha20poly1305_ietf_NPUBBYTES)
#define OVERHEAD    (HEADER_SIZE + crypto_aead_xchacha20poly1305_ietf_ABYTES)
#define SEALED_SIZE (crypto_box_SEALBYTES + OTP_MASTER_KEY_SIZE)

/* A file's size must not tell how many digits its keys have. */
#define BLOCK_SIZE 256

#define PRIVATE_PREFIX "otpstation-recovery-secret-"
#define CHECK_SIZE     4

void otp_secret_wipe(struct otp_buffer *buffer)
{
    if (buffer->data)
        sodium_memzero(buffer->data, buffer->length);
    otp_buffer_release(buffer);
}

struct otp_master_key *otp_master_key_new(const uint8_t bytes[OTP_MASTER_KEY_SIZE])
{
    struct otp_master_key *master = sodium_malloc(sizeof(*master));

    if (!master)
        abort();
    memcpy(master->bytes, bytes, sizeof(master->bytes));
    return master;
}

void otp_master_key_free(struct otp_master_key *master)
{
    sodium_free(master);
}

struct bytes {
    const void *data;
    size_t length;
};

static struct bytes bytes_of(const char *text)
{
    return (struct bytes){text, strlen(text)};
}

static void encrypt_with(const struct otp_master_key *master, struct bytes associated,
                         struct bytes plain, struct otp_buffer *file)
{
    otp_autofree uint8_t *out = otp_alloc(OVERHEAD + plain.length + BLOCK_SIZE, 1);
    uint8_t *body = out + HEADER_SIZE;
    size_t length = 0;

    out[0] = VERSION;
    randombytes_buf(out + 1, HEADER_SIZE - 1);
    memcpy(body, plain.data, plain.length);
    sodium_pad(&length, body, plain.length, BLOCK_SIZE, plain.length + BLOCK_SIZE);
    crypto_aead_xchacha20poly1305_ietf_encrypt(body, NULL, body, length, associated.data,
                                               associated.length, NULL, out + 1, master->bytes);
    otp_buffer_add(file, out, OVERHEAD + length);
}

static bool decrypt_with(const struct otp_master_key *master, struct bytes associated,
                         struct bytes file, struct otp_buffer *plain)
{
    const uint8_t *in = file.data;

    if (file.length < OVERHEAD || in[0] != VERSION)
        return false;

    size_t length = file.length - OVERHEAD;
    otp_autofree uint8_t *out = otp_alloc(length, 1);
    if (crypto_aead_xchacha20poly1305_ietf_decrypt(out, NULL, NULL, in + HEADER_SIZE,
                                                   file.length - HEADER_SIZE, associated.data,
                                                   associated.length, in + 1, master->bytes) != 0 ||
        sodium_unpad(&length, out, length, BLOCK_SIZE) != 0)
        return false;
    otp_buffer_add(plain, out, length);
    sodium_memzero(out, length);
    return true;
}

bool otp_is_encrypted(const struct otp_buffer *file)
{
    return file->length > 0 && file->data[0] == VERSION;
}

void otp_master_encrypt(const struct otp_master_key *master, const char *name,
                        const struct otp_buffer *plain, struct otp_buffer *file)
{
    encrypt_with(master, bytes_of(name), (struct bytes){plain->data, plain->length}, file);
}

bool otp_master_decrypt(const struct otp_master_key *master, const char *name,
                        const struct otp_buffer *file, struct otp_buffer *plain)
{
    return decrypt_with(master, bytes_of(name), (struct bytes){file->data, file->length}, plain);
}

struct public_half {
    uint8_t key[crypto_box_PUBLICKEYBYTES];
    uint8_t check[CHECK_SIZE];
};

static struct public_half with_check(struct public_half half)
{
    uint8_t hash[crypto_hash_sha256_BYTES];

    crypto_hash_sha256(hash, half.key, sizeof(half.key));
    memcpy(half.check, hash, sizeof(half.check));
    return half;
}

static bool read_public_half(const char *text, struct public_half *half)
{
    return otp_hex_read(text, (uint8_t *)half, sizeof(*half)) &&
           memcmp(with_check(*half).check, half->check, sizeof(half->check)) == 0;
}

void otp_recovery_key_new(char private_key[OTP_RECOVERY_KEY_TEXT],
                          char public_key[OTP_RECOVERY_KEY_TEXT])
{
    uint8_t secret[crypto_box_SECRETKEYBYTES];
    struct public_half half = {0};
    size_t start = (size_t)snprintf(private_key, OTP_RECOVERY_KEY_TEXT, PRIVATE_PREFIX);

    crypto_box_keypair(half.key, secret);
    half = with_check(half);
    sodium_bin2hex(public_key, OTP_RECOVERY_KEY_TEXT, (const uint8_t *)&half, sizeof(half));
    sodium_bin2hex(private_key + start, OTP_RECOVERY_KEY_TEXT - start, secret, sizeof(secret));
    sodium_memzero(secret, sizeof(secret));
}

bool otp_recovery_key_is_valid(const char *public_key)
{
    struct public_half half;

    return read_public_half(public_key, &half);
}

/* The second part lets the station, which cannot open the first, know that it is the right one. */
void otp_master_seal(const struct otp_master_key *master, const char *public_key,
                     struct otp_buffer *file)
{
    uint8_t sealed[SEALED_SIZE];
    struct public_half half;

    if (!read_public_half(public_key, &half) ||
        crypto_box_seal(sealed, master->bytes, sizeof(master->bytes), half.key) != 0)
        abort();
    otp_buffer_add(file, sealed, sizeof(sealed));
    encrypt_with(master, (struct bytes){sealed, sizeof(sealed)}, bytes_of(public_key), file);
}

char *otp_master_sealed_to(const struct otp_master_key *master, const struct otp_buffer *file)
{
    struct otp_buffer public_key = {0};

    if (file->length < SEALED_SIZE ||
        !decrypt_with(master, (struct bytes){file->data, SEALED_SIZE},
                      (struct bytes){file->data + SEALED_SIZE, file->length - SEALED_SIZE},
                      &public_key))
        return NULL;
    return otp_buffer_take(&public_key);
}

struct otp_master_key *otp_master_unseal(const char *private_key, const struct otp_buffer *file)
{
    struct {
        uint8_t secret[crypto_box_SECRETKEYBYTES];
        uint8_t public_key[crypto_box_PUBLICKEYBYTES];
        uint8_t master[OTP_MASTER_KEY_SIZE];
    } work;
    bool opens =
        file->length >= SEALED_SIZE && otp_starts_with(private_key, PRIVATE_PREFIX) &&
        otp_hex_read(private_key + strlen(PRIVATE_PREFIX), work.secret, sizeof(work.secret)) &&
        crypto_scalarmult_base(work.public_key, work.secret) == 0 &&
        crypto_box_seal_open(work.master, (const uint8_t *)file->data, SEALED_SIZE, work.public_key,
                             work.secret) == 0;
    struct otp_master_key *master = opens ? otp_master_key_new(work.master) : NULL;

    sodium_memzero(&work, sizeof(work));
    return master;
}
