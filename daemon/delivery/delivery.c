#include "daemon/delivery/delivery.h"

#include <stdlib.h>

#include "daemon/delivery/mirror.h"
#include "daemon/delivery/sender.h"
#include "daemon/delivery/webhook.h"

struct delivery {
    struct sender *senders[CONFIG_MAX_WEBHOOKS + 1];
    size_t count;
};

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
    for (size_t i = 0; i < delivery->count; i++) {
        json_t *alarm = sender_alarm(delivery->senders[i]);

        if (alarm)
            json_array_append_new(alarms, alarm);
    }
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
