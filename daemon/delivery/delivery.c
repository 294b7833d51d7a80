#include "daemon/delivery/delivery.h"

#include <stdlib.h>
#include <string.h>

#include "daemon/delivery/mirror.h"
#include "daemon/delivery/sender.h"
#include "daemon/delivery/webhook.h"

struct delivery {
    struct api_deliveries api;
    struct db *db;
    struct sender *senders[CONFIG_MAX_WEBHOOKS + 1];
    size_t count;
};

static struct delivery *delivery_of(struct api_deliveries *api)
{
    return OTP_CONTAINER(api, struct delivery, api);
}

static json_t *describe(const struct delivery *delivery, struct sender *sender,
                        struct otp_error *error)
{
    json_t *details =
        db_outbox_describe(delivery->db, sender_target(sender), sender_cursor(sender), error);

    if (!details)
        return NULL;

    json_t *view = sender_status(sender);
    json_object_update_new(view, details);
    return view;
}

static json_t *list(struct api_deliveries *api, struct otp_error *error)
{
    const struct delivery *delivery = delivery_of(api);
    json_auto_t *views = json_array();

    for (size_t i = 0; i < delivery->count; i++) {
        if (json_array_append_new(views, describe(delivery, delivery->senders[i], error)) != 0)
            return NULL;
    }
    return json_incref(views);
}

static struct sender *find(const struct delivery *delivery, const char *name,
                           struct otp_error *error)
{
    for (size_t i = 0; i < delivery->count; i++) {
        const char *with_kind = sender_target(delivery->senders[i])->name;

        if (strcmp(name, with_kind) == 0 || strcmp(name, strchr(with_kind, ':') + 1) == 0)
            return delivery->senders[i];
    }
    otp_error_set(error, "unknown_target",
                  "No webhook or mirror is named \"%s\". GET /deliveries lists them.", name);
    return NULL;
}

/* An admin who has changed something should not have to wait for the next try. */
static json_t *retry_now(const struct delivery *delivery, struct sender *sender,
                         struct otp_error *error)
{
    sender_retry(sender);
    return describe(delivery, sender, error);
}

static json_t *set_aside(struct api_deliveries *api, const char *target,
                         const struct db_message_choice *choice, const char *reason,
                         const char *actor, struct otp_error *error)
{
    const struct delivery *delivery = delivery_of(api);
    struct sender *sender = find(delivery, target, error);

    if (!sender || !db_outbox_set_aside(delivery->db, sender_target(sender), sender_cursor(sender),
                                        choice, reason, actor, error))
        return NULL;
    return retry_now(delivery, sender, error);
}

static json_t *replay(struct api_deliveries *api, const char *target,
                      const struct db_message_choice *choice, const char *actor,
                      struct otp_error *error)
{
    const struct delivery *delivery = delivery_of(api);
    struct sender *sender = find(delivery, target, error);

    if (!sender || !db_outbox_replay(delivery->db, sender_target(sender), sender_cursor(sender),
                                     choice, actor, error))
        return NULL;
    return retry_now(delivery, sender, error);
}

static json_t *enable(struct api_deliveries *api, const char *target, const char *actor,
                      struct otp_error *error)
{
    const struct delivery *delivery = delivery_of(api);
    struct sender *sender = find(delivery, target, error);

    if (!sender || !db_outbox_set_enabled(delivery->db, sender_target(sender), true, actor, error))
        return NULL;
    return retry_now(delivery, sender, error);
}

static void wake(struct api_deliveries *api)
{
    delivery_wake(delivery_of(api));
}

struct api_deliveries *delivery_api(struct delivery *delivery)
{
    return &delivery->api;
}

static bool add(struct delivery *delivery, struct target *target,
                const struct delivery_options *options, struct otp_error *error)
{
    struct sender *sender = target ? sender_new(target, options, error) : NULL;

    if (sender)
        delivery->senders[delivery->count++] = sender;
    return sender != NULL;
}

struct delivery *delivery_new(const struct config *config, const struct delivery_options *options,
                              struct otp_error *error)
{
    struct delivery *delivery = otp_alloc(1, sizeof(*delivery));
    bool ok = true;

    delivery->api = (struct api_deliveries){list, set_aside, replay, enable, wake};
    delivery->db = options->db;
    for (size_t i = 0; ok && i < config->webhook_count; i++)
        ok = add(delivery, webhook_new(&config->webhooks[i], error), options, error);
    if (ok && config->mirror)
        ok = add(delivery, mirror_new(config->mirror, config->mirror_timeout_s), options, error);
    if (ok)
        return delivery;
    delivery_free(delivery);
    return NULL;
}

bool delivery_start(struct delivery *delivery, struct otp_error *error)
{
    for (size_t i = 0; i < delivery->count; i++) {
        if (!sender_start(delivery->senders[i], error))
            return false;
    }
    return true;
}

void delivery_wake(struct delivery *delivery)
{
    for (size_t i = 0; i < delivery->count; i++)
        sender_wake(delivery->senders[i]);
}

void delivery_add_status(struct delivery *delivery, json_t *deliveries)
{
    for (size_t i = 0; i < delivery->count; i++)
        json_array_append_new(deliveries, sender_status(delivery->senders[i]));
}

void delivery_add_alarms(struct delivery *delivery, json_t *alarms)
{
    for (size_t i = 0; i < delivery->count; i++)
        sender_add_alarm(delivery->senders[i], alarms);
}

void delivery_free(struct delivery *delivery)
{
    if (!delivery)
        return;
    for (size_t i = 0; i < delivery->count; i++)
        sender_begin_stop(delivery->senders[i]);
    for (size_t i = 0; i < delivery->count; i++)
        sender_free(delivery->senders[i]);
    free(delivery);
}
