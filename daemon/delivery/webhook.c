#include "daemon/delivery/webhook.h"

#include <stdlib.h>
#include <sys/param.h>

#include "daemon/delivery/signed_post.h"
#include "db/outbox.h"
#include "lib/base/text.h"
#include "lib/hw/clock.h"
#include "lib/record/canonical.h"

#define LONGEST_RETRY_AFTER_S 600

struct webhook {
    struct target target;
    struct signed_post *post;
    bool summary;
};

/* A summary as the API has it, and what a receiver needs to tell stations and records apart. */
static json_t *summary_of(const json_t *record)
{
    static const char *const members[] = {
        "id",     "job",         "serial",      "slot",    "mode",       "verdict",
        "code",   "otp",         "burns",       "attempt", "work_order", "lot",
        "recipe", "finished_at", "duration_ms", "station", "simulated",  "hash",
    };
    json_t *summary = json_object();

    for (size_t i = 0; i < OTP_COUNT(members); i++)
        json_object_set(summary, members[i], json_object_get(record, members[i]));
    return summary;
}

static void write_body(const struct webhook *webhook, json_t *event, struct otp_buffer *body)
{
    json_auto_t *sent = json_copy(event);

    if (webhook->summary &&
        otp_text_equal(otp_json_text(event, "type"), db_message_type_names[DB_RECORD_CREATED]))
        json_object_set_new(sent, "data", summary_of(json_object_get(event, "data")));
    otp_json_compact(body, sent);
}

static bool check_status(unsigned status, struct otp_error *error)
{
    if (status == 410)
        return otp_fail(error, "gone", "The receiver answered 410.");
    if (status == 413)
        return otp_fail(error, "refused",
                        "The receiver answered 413: the message is too large for it. Raise its "
                        "limit, set summary = yes, or set the message aside.");
    if (status / 100 == 3)
        return otp_fail(error, "refused",
                        "The receiver answered %u. Redirects are not followed: put the final "
                        "address in url.",
                        status);
    return status / 100 == 2 || otp_fail(error, "refused", "The receiver answered %u.", status);
}

static bool post(struct target *target, const json_t *batch, struct otp_error *error)
{
    struct webhook *webhook = OTP_CONTAINER(target, struct webhook, target);
    const json_t *entry = json_array_get(batch, 0);
    otp_auto_buffer body = {0};
    struct signed_reply reply;

    write_body(webhook, json_object_get(entry, "event"), &body);
    bool answered = signed_post_send(webhook->post, otp_json_text(entry, "message_id"), &body,
                                     target->stop, &reply, error);
    target->retry_after_us = OTP_MS(MIN(reply.retry_after_s, LONGEST_RETRY_AFTER_S) * 1000);
    return answered && check_status(reply.status, error);
}

static void destroy(struct target *target)
{
    struct webhook *webhook = OTP_CONTAINER(target, struct webhook, target);

    signed_post_free(webhook->post);
    free(target->name);
    free(webhook);
}

struct target *webhook_new(const struct config_webhook *config, struct otp_error *error)
{
    const struct signed_post_options options = {
        .url = config->url,
        .secret = config->secret,
        .ca_file = config->ca_file,
        .timeout_ms = config->timeout_s * 1000,
    };
    struct signed_post *handle = signed_post_new(&options, error);

    if (!handle)
        return NULL;

    struct webhook *webhook = otp_alloc(1, sizeof(*webhook));
    webhook->target = (struct target){
        .kind = "webhook",
        .name = otp_strdup(config->name),
        .types = config->events,
        .batch_size = 1,
        .send = post,
        .destroy = destroy,
    };
    webhook->post = handle;
    webhook->summary = config->summary;
    return &webhook->target;
}
