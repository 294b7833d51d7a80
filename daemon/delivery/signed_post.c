#include "daemon/delivery/signed_post.h"

#include <curl/curl.h>
#include <inttypes.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "daemon/config/value.h"
#include "lib/base/text.h"
#include "lib/hw/clock.h"

#define SIGNATURE_SIZE                                                                             \
    sodium_base64_ENCODED_LEN(crypto_auth_hmacsha256_BYTES, sodium_base64_VARIANT_ORIGINAL)

/* libcurl shortens a wait by itself when one of its timers is due. */
#define LONGEST_POLL_MS 1000

struct signed_post {
    crypto_auth_hmacsha256_state keyed; /* before its first byte */
    CURLM *multi;                       /* keeps the connection between posts */
    CURL *easy;
};

static void sign(const struct signed_post *post, const char *id, int64_t now_s,
                 const struct otp_buffer *body, char signature[SIGNATURE_SIZE])
{
    otp_autofree char *prefix = otp_format("%s.%" PRId64 ".", id, now_s);
    crypto_auth_hmacsha256_state state = post->keyed;
    uint8_t mac[crypto_auth_hmacsha256_BYTES];

    crypto_auth_hmacsha256_update(&state, (const uint8_t *)prefix, strlen(prefix));
    crypto_auth_hmacsha256_update(&state, (const uint8_t *)body->data, body->length);
    crypto_auth_hmacsha256_final(&state, mac);
    sodium_bin2base64(signature, SIGNATURE_SIZE, mac, sizeof(mac), sodium_base64_VARIANT_ORIGINAL);
}

/* Takes `header`. */
static void add_header(struct curl_slist **headers, char *header)
{
    *headers = curl_slist_append(*headers, header);
    if (!*headers)
        abort();
    free(header);
}

/* Each try is signed afresh, as receivers refuse an old time stamp. */
static struct curl_slist *signed_headers(const struct signed_post *post, const char *id,
                                         const struct otp_buffer *body)
{
    int64_t now_s = otp_time_now() / 1000;
    struct curl_slist *headers = NULL;
    char signature[SIGNATURE_SIZE];

    sign(post, id, now_s, body, signature);
    add_header(&headers, otp_format("webhook-id: %s", id));
    add_header(&headers, otp_format("webhook-timestamp: %" PRId64, now_s));
    add_header(&headers, otp_format("webhook-signature: v1,%s", signature));
    add_header(&headers, otp_strdup("Content-Type: application/json"));
    add_header(&headers, otp_strdup("Expect:"));
    return headers;
}

static CURLcode transfer(struct signed_post *post, int stop)
{
    struct curl_waitfd input = {.fd = stop, .events = CURL_WAIT_POLLIN};
    int running = 0;
    int queued = 0;

    curl_multi_add_handle(post->multi, post->easy);
    while (curl_multi_perform(post->multi, &running) == CURLM_OK && running && !input.revents)
        curl_multi_poll(post->multi, &input, stop >= 0, LONGEST_POLL_MS, NULL);

    const CURLMsg *done = curl_multi_info_read(post->multi, &queued);
    CURLcode result = done ? done->data.result : CURLE_ABORTED_BY_CALLBACK;
    curl_multi_remove_handle(post->multi, post->easy);
    return result;
}

/* libcurl's longer message is not used, as it may quote the URL. */
static bool check_result(CURLcode result, struct otp_error *error)
{
    if (result == CURLE_ABORTED_BY_CALLBACK)
        return otp_fail(error, "stopping", "The station is stopping.");
    if (result == CURLE_OPERATION_TIMEDOUT)
        return otp_fail(error, "no_answer", "The receiver did not answer within timeout_s.");
    if (result == CURLE_PEER_FAILED_VERIFICATION)
        return otp_fail(error, "untrusted",
                        "The receiver's certificate is not trusted. Check its name and dates, "
                        "this station's clock, and ca_file.");
    return result == CURLE_OK || otp_fail(error, "no_answer", "%s.", curl_easy_strerror(result));
}

bool signed_post_send(struct signed_post *post, const char *message_id,
                      const struct otp_buffer *body, int stop, struct signed_reply *reply,
                      struct otp_error *error)
{
    struct curl_slist *headers = signed_headers(post, message_id, body);
    long status = 0;
    curl_off_t pause_s = 0;

    *reply = (struct signed_reply){0};
    curl_easy_setopt(post->easy, CURLOPT_HTTPHEADER, headers);
    curl_easy_setopt(post->easy, CURLOPT_POSTFIELDS, body->data);
    curl_easy_setopt(post->easy, CURLOPT_POSTFIELDSIZE, (long)body->length);
    curl_easy_setopt(post->easy, CURLOPT_WRITEDATA, reply);

    CURLcode result = transfer(post, stop);
    curl_slist_free_all(headers);
    curl_easy_getinfo(post->easy, CURLINFO_RESPONSE_CODE, &status);
    curl_easy_getinfo(post->easy, CURLINFO_RETRY_AFTER, &pause_s);
    reply->status = (unsigned)status;
    reply->retry_after_s = MAX(pause_s, 0);
    return check_result(result, error);
}

static size_t keep_start(const char *bytes, size_t size, size_t count, void *context)
{
    struct signed_reply *reply = context;
    size_t kept = MIN(size * count, SIGNED_REPLY_LIMIT - reply->length);

    memcpy(reply->body + reply->length, bytes, kept);
    reply->length += kept;
    reply->truncated |= kept < size * count;
    return size * count;
}

static void configure(CURL *easy, const struct signed_post_options *options)
{
    curl_easy_setopt(easy, CURLOPT_URL, options->url);
    curl_easy_setopt(easy, CURLOPT_TIMEOUT_MS, (long)options->timeout_ms);
    curl_easy_setopt(easy, CURLOPT_USERAGENT, "otpstation/" OTP_VERSION);
    curl_easy_setopt(easy, CURLOPT_WRITEFUNCTION, keep_start);
    curl_easy_setopt(easy, CURLOPT_NOSIGNAL, 1L);
    /* Only the configuration says where a post goes: no reply does, nor the environment. */
    curl_easy_setopt(easy, CURLOPT_FOLLOWLOCATION, 0L);
    curl_easy_setopt(easy, CURLOPT_PROXY, "");
    if (options->ca_file) {
        curl_easy_setopt(easy, CURLOPT_CAINFO, options->ca_file);
        curl_easy_setopt(easy, CURLOPT_CAPATH, NULL);
    }
}

static bool set_key(struct signed_post *post, const char *secret, struct otp_error *error)
{
    struct config_key key;

    if (!config_value_key(secret, &key, error))
        return false;
    crypto_auth_hmacsha256_init(&post->keyed, key.bytes, key.length);
    sodium_memzero(&key, sizeof(key));
    return true;
}

struct signed_post *signed_post_new(const struct signed_post_options *options,
                                    struct otp_error *error)
{
    if (curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK) {
        otp_error_set(error, "cannot_start", "libcurl cannot start.");
        return NULL;
    }

    struct signed_post *post = otp_alloc(1, sizeof(*post));
    post->multi = curl_multi_init();
    post->easy = curl_easy_init();
    if (!post->multi || !post->easy)
        abort();
    configure(post->easy, options);

    if (set_key(post, options->secret, error))
        return post;
    signed_post_free(post);
    return NULL;
}

void signed_post_free(struct signed_post *post)
{
    if (!post)
        return;
    curl_easy_cleanup(post->easy);
    curl_multi_cleanup(post->multi);
    curl_global_cleanup();
    sodium_memzero(&post->keyed, sizeof(post->keyed));
    free(post);
}
