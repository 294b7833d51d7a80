#include "daemon/config/sections.h"

#include <errno.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "daemon/config/value.h"
#include "db/outbox.h"

static int line_of(const struct reader *reader, const char *key)
{
    for (size_t i = 0; reader->section->keys[i].name; i++) {
        if (strcmp(reader->section->keys[i].name, key) == 0)
            return reader->key_lines[i];
    }
    return 0;
}

/* For a fault that shows only at a section's end: points at `key`, or else at the title. */
static bool blame(struct reader *reader, const char *key)
{
    int line = key ? line_of(reader, key) : 0;

    reader->visitor.line = line ? line : reader->section_line;
    return false;
}

#define refuse(reader, key, error, ...)                                                            \
    (otp_error_set(error, "bad_config", __VA_ARGS__), blame(reader, key))

static bool can_read(struct reader *reader, const char *key, const char *path,
                     struct otp_error *error)
{
    return !path || !reader->opens_files || access(path, R_OK) == 0 ||
           refuse(reader, key, error, "cannot read %s: %s", path, strerror(errno));
}

static bool finish_http(struct reader *reader, struct otp_error *error)
{
    const struct config *config = reader->config;

    if (!config->tls_certificate != !config->tls_key)
        return refuse(reader, config->tls_key ? "tls_key" : "tls_certificate", error,
                      "TLS needs both tls_certificate and tls_key");
    if (!config_check_exposure(config, &config->listen, error))
        return blame(reader, "listen");
    return can_read(reader, "tls_certificate", config->tls_certificate, error) &&
           can_read(reader, "tls_key", config->tls_key, error);
}

static bool finish_limits(struct reader *reader, struct otp_error *error)
{
    struct config *config = reader->config;

    if (!line_of(reader, "connections_per_address"))
        config->connections_per_address = config->connections;
    return config->connections_per_address <= config->connections ||
           refuse(reader, "connections_per_address", error,
                  "connections_per_address is more than connections, which is %u",
                  config->connections);
}

static void *add_slot(struct reader *reader, const char *id, struct otp_error *error)
{
    struct config *config = reader->config;

    for (size_t i = 0; i < config->slot_count; i++) {
        if (strcasecmp(config->slots[i].id, id) == 0) {
            otp_error_set(error, "bad_config", "slot %s is already on line %d", id,
                          config->slots[i].line);
            return NULL;
        }
    }
    if (config->slot_count == CONFIG_MAX_SLOTS) {
        otp_error_set(error, "bad_config", "a station has at most %d slots", CONFIG_MAX_SLOTS);
        return NULL;
    }

    struct config_slot *slot = &config->slots[config->slot_count++];
    slot->line = reader->visitor.line;
    slot->id = otp_strdup(id);
    slot->power_on_ms = OTP_DEFAULT_POWER_ON_MS;
    slot->power_off_ms = OTP_DEFAULT_POWER_OFF_MS;
    return slot;
}

static bool finish_slot(struct reader *reader, struct otp_error *error)
{
    const struct config_slot *slot = reader->target;

    if (!slot->i2c.line && !slot->uart.line)
        return refuse(reader, NULL, error, "slot %s needs a bus: i2c, uart or both", slot->id);
    if (!slot->gpio[CONFIG_POWER].line)
        return refuse(reader, NULL, error, "slot %s needs power, the line of its relay", slot->id);
    if (slot->gpio[CONFIG_PING].line && !slot->uart.line)
        return refuse(reader, "ping", error, "ping is for a slot with a uart");
    return true;
}

static void *add_group(struct reader *reader, const char *id, struct otp_error *error)
{
    struct config *config = reader->config;

    for (size_t i = 0; i < config->group_count; i++) {
        if (strcasecmp(config->groups[i].id, id) == 0) {
            otp_error_set(error, "bad_config", "group %s is already on line %d", id,
                          config->groups[i].line);
            return NULL;
        }
    }
    if (config->group_count == OTP_COUNT(config->groups)) {
        otp_error_set(error, "bad_config", "a station has at most %d groups", CONFIG_MAX_SLOTS);
        return NULL;
    }

    struct config_group *group = &config->groups[config->group_count++];
    *group = (struct config_group){.line = reader->visitor.line, .id = otp_strdup(id)};
    return group;
}

static bool finish_group(struct reader *reader, struct otp_error *error)
{
    const struct config_group *group = reader->target;

    return group->slots.count > 0 || refuse(reader, NULL, error, "group %s needs slots", group->id);
}

static bool has_slot(const struct config *config, const char *id)
{
    for (size_t i = 0; i < config->slot_count; i++) {
        if (strcmp(config->slots[i].id, id) == 0)
            return true;
    }
    return false;
}

bool config_check_groups(struct reader *reader, struct otp_error *error)
{
    const struct config *config = reader->config;

    for (size_t g = 0; config->slot_count > 0 && g < config->group_count; g++) {
        const struct config_group *group = &config->groups[g];

        reader->visitor.line = group->line;
        for (size_t i = 0; i < group->slots.count; i++) {
            if (!has_slot(config, group->slots.ids[i]))
                return config_fail(error, "group %s has the slot %s, which is not in this file",
                                   group->id, group->slots.ids[i]);
        }
    }
    return true;
}

static void *add_webhook(struct reader *reader, const char *name, struct otp_error *error)
{
    struct config *config = reader->config;

    for (size_t i = 0; i < config->webhook_count; i++) {
        if (strcasecmp(config->webhooks[i].name, name) == 0) {
            otp_error_set(error, "bad_config", "webhook %s is already on line %d", name,
                          config->webhooks[i].line);
            return NULL;
        }
    }
    if (config->webhook_count == CONFIG_MAX_WEBHOOKS) {
        otp_error_set(error, "bad_config", "a station has at most %d webhooks",
                      CONFIG_MAX_WEBHOOKS);
        return NULL;
    }

    struct config_webhook *webhook = &config->webhooks[config->webhook_count++];
    webhook->line = reader->visitor.line;
    webhook->name = otp_strdup(name);
    webhook->timeout_s = CONFIG_DEFAULT_TIMEOUT_S;
    webhook->events = 1U << DB_RECORD_CREATED;
    return webhook;
}

static bool read_secret(struct config_webhook *webhook, struct otp_error *error)
{
    otp_auto_buffer content = {0};

    if (!config_read_file(webhook->secret_file, &content, error))
        return false;
    webhook->secret = ini_file_only_line(content.data, content.length);
    if (config_value_secret(webhook->secret, error))
        return true;
    return config_fail(error, "%s: %s", webhook->secret_file, error->message);
}

static bool finish_receiver(struct reader *reader, struct config_webhook *webhook,
                            const char *title, struct otp_error *error)
{
    if (!webhook->url)
        return refuse(reader, NULL, error, "%s needs a url", title);
    if (!webhook->secret == !webhook->secret_file)
        return refuse(reader, "secret_file", error, "%s needs either secret or secret_file", title);
    if (!can_read(reader, "ca_file", webhook->ca_file, error))
        return false;
    return webhook->secret || !reader->opens_files || read_secret(webhook, error) ||
           blame(reader, "secret_file");
}

static bool finish_webhook(struct reader *reader, struct otp_error *error)
{
    struct config_webhook *webhook = reader->target;
    otp_autofree char *title = otp_format("webhook %s", webhook->name);

    return finish_receiver(reader, webhook, title, error);
}

static bool finish_interlock(struct reader *reader, struct otp_error *error)
{
    return finish_receiver(reader, &reader->config->interlock, "[interlock]", error);
}

static bool finish_mirror(struct reader *reader, struct otp_error *error)
{
    return reader->config->mirror || refuse(reader, NULL, error, "[mirror] needs a connection");
}

#define IN_CONFIG(member)  .offset = offsetof(struct config, member)
#define IN_SLOT(member)    .offset = offsetof(struct config_slot, member)
#define IN_WEBHOOK(member) .offset = offsetof(struct config_webhook, member)

/* clang-format off */
const struct section config_sections[SECTIONS] = {
    [STATION] = {"station", .keys = {
        {"name", TEXT, IN_CONFIG(name), .check = config_value_station},
        {"state_dir", PATH, IN_CONFIG(state_dir)},
        {"traces_kept", NUMBER, IN_CONFIG(traces_kept), .max = 100000000},
        {"errors_in_a_row", NUMBER, IN_CONFIG(errors_in_a_row), .max = 1000},
        {"retest_limit", NUMBER, IN_CONFIG(retest_limit), .max = 1000},
        {"load_timeout_s", NUMBER, IN_CONFIG(load_timeout_s), .max = 86400},
        {"label_separator", TEXT, IN_CONFIG(label_separator), .check = config_value_separator},
    }},
    [HTTP] = {"http", .finish = finish_http, .keys = {
        {"listen", LISTEN, IN_CONFIG(listen)},
        {"tls_certificate", PATH, IN_CONFIG(tls_certificate)},
        {"tls_key", PATH, IN_CONFIG(tls_key)},
        {"allow_plain_http", SWITCH, IN_CONFIG(allow_plain_http)},
        {"anonymous_viewer", SWITCH, IN_CONFIG(anonymous_viewer)},
    }},
    [LIMITS] = {"limits", .finish = finish_limits, .keys = {
        {"connections", NUMBER, IN_CONFIG(connections), .min = 1, .max = 10000},
        {"connections_per_address", NUMBER, IN_CONFIG(connections_per_address), .min = 1,
         .max = 10000},
        {"client_timeout_s", NUMBER, IN_CONFIG(client_timeout_s), .min = 1, .max = 600},
        {"queued_units", NUMBER, IN_CONFIG(queued_units), .min = 1, .max = 10000000},
        {"min_free_mib", NUMBER, IN_CONFIG(min_free_mib), .max = 100000000},
    }},
    [SLOT] = {"slot", add_slot, finish_slot, {
        {"i2c", I2C, IN_SLOT(i2c)},
        {"uart", UART, IN_SLOT(uart)},
        {"power", GPIO, IN_SLOT(gpio[CONFIG_POWER])},
        {"pack", GPIO, IN_SLOT(gpio[CONFIG_PACK])},
        {"wake", GPIO, IN_SLOT(gpio[CONFIG_WAKE])},
        {"presence", GPIO, IN_SLOT(gpio[CONFIG_PRESENCE])},
        {"pass_lamp", GPIO, IN_SLOT(gpio[CONFIG_PASS_LAMP])},
        {"fail_lamp", GPIO, IN_SLOT(gpio[CONFIG_FAIL_LAMP])},
        {"ping", GPIO, IN_SLOT(gpio[CONFIG_PING])},
        {"hold", GPIO, IN_SLOT(gpio[CONFIG_HOLD])},
        {"busy", GPIO, IN_SLOT(gpio[CONFIG_BUSY])},
        {"power_on_ms", NUMBER, IN_SLOT(power_on_ms), .max = 2000},
        {"power_off_ms", NUMBER, IN_SLOT(power_off_ms), .min = 10, .max = 10000},
    }},
    [GROUP] = {"group", add_group, finish_group, {
        {"slots", IDS, .offset = offsetof(struct config_group, slots)},
    }},
    [INTERLOCK] = {"interlock", .finish = finish_interlock, .keys = {
        {"url", TEXT, IN_CONFIG(interlock.url), .check = config_value_url},
        {"secret", TEXT, IN_CONFIG(interlock.secret), .check = config_value_secret},
        {"secret_file", PATH, IN_CONFIG(interlock.secret_file)},
        {"ca_file", PATH, IN_CONFIG(interlock.ca_file)},
        {"timeout_ms", NUMBER, IN_CONFIG(interlock_timeout_ms), .min = 100, .max = 10000},
    }},
    [WEBHOOK] = {"webhook", add_webhook, finish_webhook, {
        {"url", TEXT, IN_WEBHOOK(url), .check = config_value_url},
        {"secret", TEXT, IN_WEBHOOK(secret), .check = config_value_secret},
        {"secret_file", PATH, IN_WEBHOOK(secret_file)},
        {"ca_file", PATH, IN_WEBHOOK(ca_file)},
        {"timeout_s", NUMBER, IN_WEBHOOK(timeout_s), .min = 1, .max = 600},
        {"events", EVENTS, IN_WEBHOOK(events)},
        {"summary", SWITCH, IN_WEBHOOK(summary)},
    }},
    [MIRROR] = {"mirror", .finish = finish_mirror, .keys = {
        {"connection", TEXT, IN_CONFIG(mirror), .check = config_value_connection},
        {"timeout_s", NUMBER, IN_CONFIG(mirror_timeout_s), .min = 1, .max = 600},
    }},
};
/* clang-format on */
