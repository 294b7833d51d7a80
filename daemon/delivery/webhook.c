#include "daemon/delivery/webhook.h"

#include <curl/curl.h>
#include <inttypes.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/config/value.h"
#include "lib/base/text.h"
#include "lib/hw/clock.h"
#include "lib/record/canonical.h"

#define SIGNATURE_SIZE                                                                             \
    sodium_base64_ENCODED_LEN(crypto_auth_hmacsha256_BYTES, sodium_base64_VARIANT_ORIGINAL)

/* libcurl shortens a wait by itself when one of its timers is due. */
#define LONGEST_POLL_MS 1000

#define LONGEST_RETRY_AFTER_S 600

struct webhook {
    struct target target;
    crypto_auth_hmacsha256_state keyed; /* before its first byte */
    CURLM *multi;                       /* keeps the connection between posts */
    CURL *easy;
};

static void write_body(struct otp_buffer *body, json_t *record)
{
    json_auto_t *event = json_pack("{ss sO sO}", "type", "record.created", "timestamp",
                                   json_object_get(record, "finished_at"), "data", record);

    otp_json_compact(body, event);
}

static void sign(const struct webhook *webhook, const char *id, int64_t now_s,
                 const struct otp_buffer *body, char signature[SIGNATURE_SIZE])
{
    otp_autofree char *prefix = otp_format("%s.%" PRId64 ".", id, now_s);
    crypto_auth_hmacsha256_state state = webhook->keyed;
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
static struct curl_slist *signed_headers(const struct webhook *webhook, const char *id,
                                         const struct otp_buffer *body)
{
    int64_t now_s = otp_time_now() / 1000;
    struct curl_slist *headers = NULL;
    char signature[SIGNATURE_SIZE];

    sign(webhook, id, now_s, body, signature);
    add_header(&headers, otp_format("webhook-id: %s", id));
    add_header(&headers, otp_format("webhook-timestamp: %" PRId64, now_s));
    add_header(&headers, otp_format("webhook-signature: v1,%s", signature));
    add_header(&headers, otp_strdup("Content-Type: application/json"));
    add_header(&headers, otp_strdup("Expect:"));
    return headers;
}

static CURLcode transfer(struct webhook *webhook)
{
    struct curl_waitfd stop = {.fd = webhook->target.stop, .events = CURL_WAIT_POLLIN};
    int running = 0;
    int queued = 0;

    curl_multi_add_handle(webhook->multi, webhook->easy);
    while (curl_multi_perform(webhook->multi, &running) == CURLM_OK && running && !stop.revents)
        curl_multi_poll(webhook->multi, &stop, 1, LONGEST_POLL_MS, NULL);

    const CURLMsg *done = curl_multi_info_read(webhook->multi, &queued);
    CURLcode result = done ? done->data.result : CURLE_ABORTED_BY_CALLBACK;
    curl_multi_remove_handle(webhook->multi, webhook->easy);
    return result;
}

/* libcurl's longer message is not used, as it may quote the URL. */
static bool check_reply(struct webhook *webhook, CURLcode result, struct otp_error *error)
{
    long status = 0;
    curl_off_t pause_s = 0;

    curl_easy_getinfo(webhook->easy, CURLINFO_RESPONSE_CODE, &status);
    curl_easy_getinfo(webhook->easy, CURLINFO_RETRY_AFTER, &pause_s);
    pause_s = pause_s < 0 ? 0 : pause_s > LONGEST_RETRY_AFTER_S ? LONGEST_RETRY_AFTER_S : pause_s;
    webhook->target.retry_after_us = OTP_MS(pause_s * 1000);

    if (result == CURLE_OPERATION_TIMEDOUT)
        return otp_fail(error, "no_answer", "The receiver did not answer within timeout_s.");
    if (result == CURLE_PEER_FAILED_VERIFICATION)
        return otp_fail(error, "untrusted",
                        "The receiver's certificate is not trusted. Check its name and dates, "
                        "this station's clock, and ca_file.");
    if (result != CURLE_OK)
        return otp_fail(error, "no_answer", "%s.", curl_easy_strerror(result));
    if (status / 100 == 3)
        return otp_fail(error, "refused",
                        "The receiver answered %ld. Redirects are not followed: put the final "
                        "address in url.",
                        status);
    return status / 100 == 2 || otp_fail(error, "refused", "The receiver answered %ld.", status);
}

static bool post(struct target *target, const json_t *batch, struct otp_error *error)
{
    struct webhook *webhook = OTP_CONTAINER(target, struct webhook, target);
    const json_t *entry = json_array_get(batch, 0);
    otp_auto_buffer body = {0};

    write_body(&body, json_object_get(entry, "record"));
    struct curl_slist *headers = signed_headers(webhook, otp_json_text(entry, "message_id"), &body);
    curl_easy_setopt(webhook->easy, CURLOPT_HTTPHEADER, headers);
    curl_easy_setopt(webhook->easy, CURLOPT_POSTFIELDS, body.data);
    curl_easy_setopt(webhook->easy, CURLOPT_POSTFIELDSIZE, (long)body.length);

    CURLcode result = transfer(webhook);
    curl_slist_free_all(headers);
    return check_reply(webhook, result, error);
}

static size_t discard(const char *bytes, size_t size, size_t count, void *context)
{
    (void)bytes, (void)context;
    return size * count;
}

static void configure(CURL *easy, const struct config_webhook *config)
{
    curl_easy_setopt(easy, CURLOPT_URL, config->url);
    curl_easy_setopt(easy, CURLOPT_TIMEOUT, (long)config->timeout_s);
    curl_easy_setopt(easy, CURLOPT_USERAGENT, "otpstation/" OTP_VERSION);
    curl_easy_setopt(easy, CURLOPT_WRITEFUNCTION, discard);
    curl_easy_setopt(easy, CURLOPT_NOSIGNAL, 1L);
    /* Only the configuration says where records go: no reply does, nor the environment. */
    curl_easy_setopt(easy, CURLOPT_FOLLOWLOCATION, 0L);
    curl_easy_setopt(easy, CURLOPT_PROXY, "");
    if (config->ca_file) {
        curl_easy_setopt(easy, CURLOPT_CAINFO, config->ca_file);
        curl_easy_setopt(easy, CURLOPT_CAPATH, NULL);
    }
}

static bool set_key(struct webhook *webhook, const char *secret, struct otp_error *error)
{
    struct config_key key;

    if (!config_value_key(secret, &key, error))
        return false;
    crypto_auth_hmacsha256_init(&webhook->keyed, key.bytes, key.length);
    sodium_memzero(&key, sizeof(key));
    return true;
}

static void destroy(struct target *target)
{
    struct webhook *webhook = OTP_CONTAINER(target, struct webhook, target);

    curl_easy_cleanup(webhook->easy);
    curl_multi_cleanup(webhook->multi);
    curl_global_cleanup();
    sodium_memzero(&webhook->keyed, sizeof(webhook->keyed));
    free(target->name);
    free(webhook);
}

struct target *webhook_new(const struct config_webhook *config, struct otp_error *error)
{
    if (curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK) {
        otp_error_set(error, "cannot_start", "libcurl cannot start.");
        return NULL;
    }

    struct webhook *webhook = otp_alloc(1, sizeof(*webhook));
    webhook->target = (struct target){
        .kind = "webhook",
        .name = otp_strdup(config->name),
        .batch_size = 1,
        .send = post,
        .destroy = destroy,
    };
    webhook->multi = curl_multi_init();
    webhook->easy = curl_easy_init();
    if (!webhook->multi || !webhook->easy)
        abort();
    configure(webhook->easy, config);

    if (set_key(webhook, config->secret, error))
        return &webhook->target;
    destroy(&webhook->target);
    return NULL;
}
