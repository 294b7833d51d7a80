#include "daemon/delivery/interlock.h"

#include <sodium.h>

#include "daemon/delivery/signed_post.h"
#include "lib/base/text.h"
#include "lib/record/canonical.h"

#define MESSAGE_ID_BYTES 16

static json_t *read_answer(const struct signed_reply *reply, struct otp_error *error)
{
    if (reply->status / 100 != 2) {
        otp_error_set(error, "no_answer", "It answered with the HTTP status %u.", reply->status);
        return NULL;
    }

    size_t mark = otp_starts_with(reply->body, "\uFEFF") ? sizeof("\uFEFF") - 1 : 0;
    json_auto_t *answer =
        json_loadb(reply->body + mark, reply->length - mark, JSON_REJECT_DUPLICATES, NULL);
    if (json_is_object(answer) && !reply->truncated)
        return json_incref(answer);
    otp_error_set(error, "no_answer", "Its answer is not a JSON object of at most %d bytes.",
                  SIGNED_REPLY_LIMIT);
    return NULL;
}

json_t *interlock_ask(const struct config *config, const json_t *question, struct otp_error *error)
{
    const struct config_webhook *mes = &config->interlock;
    const struct signed_post_options options = {mes->url, mes->secret, mes->ca_file,
                                                config->interlock_timeout_ms};
    json_auto_t *event = json_pack("{ss so so}", "type", "load.requested", "timestamp",
                                   otp_json_time(otp_time_now()), "data", json_deep_copy(question));
    otp_auto_buffer body = {0};
    uint8_t random[MESSAGE_ID_BYTES];
    struct signed_reply reply;

    json_object_set_new(json_object_get(event, "data"), "station", json_string(config->name));
    otp_json_compact(&body, event);
    randombytes_buf(random, sizeof(random));

    json_auto_t *hex = otp_json_hex(random, sizeof(random));
    otp_autofree char *id = otp_format("msg_%s", json_string_value(hex));
    struct signed_post *post = signed_post_new(&options, error);
    bool answered = post && signed_post_send(post, id, &body, -1, &reply, error);
    signed_post_free(post);
    return answered ? read_answer(&reply, error) : NULL;
}
