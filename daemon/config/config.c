#include "daemon/config/config.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "daemon/config/sections.h"
#include "daemon/config/value.h"
#include "lib/base/text.h"
#include "lib/check/drift.h"

#define CREDENTIAL_PREFIX "credential:"
#define MAX_FILE_SIZE     ((size_t)256 * 1024)

const char *const config_role_names[CONFIG_ROLES] = {
    "power", "pack", "wake", "presence",   "pass_lamp",     "fail_lamp",
    "ping",  "hold", "busy", "spi_switch", "current_relay", "cells_relay",
};

bool config_read_file(const char *path, struct otp_buffer *content, struct otp_error *error)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
    ssize_t count = fd < 0 ? -1 : 1;
    char block[4096];

    otp_buffer_add_text(content, "");
    while (count > 0 && content->length <= MAX_FILE_SIZE) {
        count = read(fd, block, sizeof(block));
        if (count > 0)
            otp_buffer_add(content, block, (size_t)count);
    }
    if (count < 0)
        otp_error_set(error, "bad_config", "cannot read %s: %s", path, strerror(errno));
    else if (count > 0)
        otp_error_set(error, "bad_config", "%s is larger than %zu KiB", path, MAX_FILE_SIZE / 1024);
    if (fd >= 0)
        close(fd);
    explicit_bzero(block, sizeof(block));
    return count == 0;
}

bool config_check_exposure(const struct config *config, const struct config_listen *listen,
                           struct otp_error *error)
{
    return listen->loopback || config->tls_certificate || config->allow_plain_http ||
           config_fail(
               error,
               "%s is beyond loopback, where plain HTTP would expose the tokens: in the "
               "configuration's [http], set tls_certificate and tls_key, or allow_plain_http = yes",
               listen->host);
}

static bool finish_section(struct reader *reader, struct otp_error *error)
{
    return !reader->section || !reader->section->finish || reader->section->finish(reader, error);
}

static bool refuse_section(const char *title, struct otp_error *error)
{
    otp_auto_buffer known = {0};

    for (size_t i = 0; i < SECTIONS; i++)
        otp_buffer_printf(&known, "%s[%s%s]", i ? ", " : "", config_sections[i].name,
                          config_sections[i].list.capacity ? " NAME" : "");
    return config_fail(error, "unknown section [%s]: there are %s", title, known.data);
}

static void *member(void *target, size_t offset)
{
    return (char *)target + offset;
}

static void *add_named(struct reader *reader, const char *name, struct otp_error *error)
{
    const struct section *section = reader->section;
    const struct list *list = &section->list;
    size_t *count = member(reader->config, list->count_offset);
    void *target = member(reader->config, list->array_offset);

    for (size_t i = 0; i < *count; i++, target = member(target, list->size)) {
        if (strcasecmp(*(char **)member(target, list->name_offset), name) == 0) {
            otp_error_set(error, "bad_config", "%s %s is already on line %d", section->name, name,
                          *(int *)member(target, list->line_offset));
            return NULL;
        }
    }
    if (*count == list->capacity) {
        otp_error_set(error, "bad_config", "a station has at most %zu %ss", *count, section->name);
        return NULL;
    }
    ++*count;
    *(int *)member(target, list->line_offset) = reader->visitor.line;
    *(char **)member(target, list->name_offset) = otp_strdup(name);
    if (list->set_defaults)
        list->set_defaults(target);
    return target;
}

static bool on_section(struct ini_visitor *visitor, const char *title, struct otp_error *error)
{
    struct reader *reader = OTP_CONTAINER(visitor, struct reader, visitor);
    size_t length = strcspn(title, " ");
    const char *name = title + length + strspn(title + length, " ");
    size_t index = 0;

    if (!finish_section(reader, error))
        return false;
    while (index < SECTIONS && (strncasecmp(title, config_sections[index].name, length) != 0 ||
                                config_sections[index].name[length] != '\0'))
        index++;
    if (index == SECTIONS || (*name && !config_sections[index].list.capacity))
        return refuse_section(title, error);

    const struct section *section = &config_sections[index];
    bool is_named = section->list.capacity > 0;
    if (!is_named && reader->section_lines[index])
        return config_fail(error, "[%s] is already on line %d", section->name,
                           reader->section_lines[index]);
    if (is_named && !*name)
        return config_fail(error, "this section needs a name, as in [%s 1]", section->name);
    if (is_named && !config_value_id(name, error))
        return false;

    reader->section = section;
    snprintf(reader->title, sizeof(reader->title), "%s%s%s", section->name, *name ? " " : "", name);
    reader->section_line = reader->section_lines[index] = visitor->line;
    reader->target = is_named ? add_named(reader, name, error) : reader->config;
    memset(reader->key_lines, 0, sizeof(reader->key_lines));
    return reader->target != NULL;
}

static char *resolve_path(const struct config *config, const char *path)
{
    const char *slash = strrchr(config->path, '/');

    if (path[0] == '/' || !slash)
        return otp_strdup(path);
    return otp_format("%.*s/%s", (int)(slash - config->path), config->path, path);
}

static bool replace_text(char **place, char *text)
{
    free(*place);
    *place = text;
    return true;
}

char *config_credential_path(const char *name)
{
    const char *folder = getenv("CREDENTIALS_DIRECTORY");

    return folder && *folder ? otp_format("%s/%s", folder, name) : NULL;
}

static bool set_path(const struct config *config, char **place, const char *text,
                     struct otp_error *error)
{
    if (!otp_starts_with(text, CREDENTIAL_PREFIX))
        return replace_text(place, resolve_path(config, text));

    char *path = config_credential_path(text + strlen(CREDENTIAL_PREFIX));
    return path
               ? replace_text(place, path)
               : config_fail(error, "this process has no credentials: systemd gives them to a unit "
                                    "with LoadCredential= or LoadCredentialEncrypted=");
}

/* This and set_gpio() see the same spelling; hardware_claim() sees the same device. */
static bool set_bus(struct reader *reader, struct config_bus *bus, char *device,
                    struct otp_error *error)
{
    *bus = (struct config_bus){reader->visitor.line, device};
    for (size_t i = 0; i < reader->config->slot_count; i++) {
        const struct config_slot *slot = &reader->config->slots[i];

        for (const struct config_bus *other = slot->buses; other < slot->buses + OTP_BUS_KINDS;
             other++) {
            if (other != bus && other->line && strcmp(other->device, device) == 0)
                return config_fail(error,
                                   "%s is used twice: slot %s has it on line %d, and each slot "
                                   "needs a bus of its own",
                                   device, slot->id, other->line);
        }
    }
    return true;
}

static bool same_spelling(const struct otp_gpio_spec *a, const struct otp_gpio_spec *b)
{
    bool same_chip = strcmp(a->chip, b->chip) == 0 || !a->chip[0] || !b->chip[0];

    return same_chip && strcmp(a->name, b->name) == 0 && a->offset == b->offset;
}

static bool set_gpio(struct reader *reader, struct config_gpio *gpio, const char *text,
                     struct otp_error *error)
{
    if (!config_value_gpio(text, &gpio->spec, error))
        return false;
    for (size_t i = 0; i < reader->config->slot_count; i++) {
        const struct config_slot *slot = &reader->config->slots[i];

        for (size_t role = 0; role < CONFIG_ROLES; role++) {
            if (slot->gpio[role].line && same_spelling(&slot->gpio[role].spec, &gpio->spec))
                return config_fail(error,
                                   "this GPIO line is used twice: it is slot %s's %s on line %d",
                                   slot->id, config_role_names[role], slot->gpio[role].line);
        }
    }
    gpio->line = reader->visitor.line;
    return true;
}

static bool set_value(struct reader *reader, const struct key *key, const char *text,
                      struct otp_error *error)
{
    void *place = member(reader->target, key->offset);

    if (!*text)
        return config_fail(error, "the value is missing: give one, or take the line out");
    switch (key->kind) {
    case TEXT:
        return (!key->check || key->check(text, error)) && replace_text(place, otp_strdup(text));
    case PATH:
        return set_path(reader->config, place, text, error);
    case NUMBER:
        return config_value_number(text, key->min, key->max, place, error);
    case SWITCH:
        return config_value_switch(text, place, error);
    case EVENTS:
        return config_value_events(text, place, error);
    case LISTEN:
        return config_value_listen(text, place, error);
    case IDS:
        return config_value_ids(text, place, error);
    case SHIFTS:
        return otp_shifts_parse(text, place, error);
    case I2C:
        return set_bus(reader, place, otp_strdup(text), error);
    case DEVICE:
        return set_bus(reader, place, resolve_path(reader->config, text), error);
    case GPIO:
        return set_gpio(reader, place, text, error);
    case ADDRESS:
        return config_value_address(text, place, error);
    case STATED_ERROR:
        return config_value_stated_error(text, key->unit, place, error);
    case CHANNELS:
        ((struct config_channels *)place)->line = reader->visitor.line;
        return config_value_channels(text, place, error);
    }
    return false;
}

void config_note(struct reader *reader, const char *key, const char *text, bool is_secret)
{
    otp_autofree char *name = otp_format("[%s] %s", reader->title, key);

    json_object_set_new(is_secret ? reader->config->secrets : reader->config->settings, name,
                        json_string(text));
}

static bool on_setting(struct ini_visitor *visitor, const char *name, const char *text,
                       struct otp_error *error)
{
    struct reader *reader = OTP_CONTAINER(visitor, struct reader, visitor);
    otp_auto_buffer known = {0};

    if (!reader->section)
        return config_fail(error, "%.24s comes before any section, such as [station]", name);
    for (size_t i = 0; reader->section->keys[i].name; i++) {
        const struct key *key = &reader->section->keys[i];

        otp_buffer_printf(&known, "%s%s", i ? ", " : "", key->name);
        if (strcasecmp(key->name, name) != 0)
            continue;
        if (reader->key_lines[i])
            return config_fail(error, "%s is already set on line %d", key->name,
                               reader->key_lines[i]);
        reader->key_lines[i] = visitor->line;
        config_note(reader, key->name, text, key->may_be_secret);
        return set_value(reader, key, text, error) ||
               config_fail(error, "%s: %s", key->name, error->message);
    }
    return config_fail(error, "unknown key \"%.32s\": [%s] has %s", name, reader->section->name,
                       known.data);
}

struct config *config_defaults(void)
{
    struct config *config = otp_alloc(1, sizeof(*config));
    char host[HOST_NAME_MAX + 1] = "";

    gethostname(host, sizeof(host) - 1);
    otp_utf8_repair(host); /* it goes into every record */
    config->name = otp_strdup(host[0] ? host : "otpstation");
    config->time_zone = otp_zone_of_computer();
    config->shifts = otp_default_shifts;
    config->settings = json_object();
    config->secrets = json_object();
    config->traces_kept = 10000;
    config->errors_in_a_row = 5;
    config->supply_drift_mv = OTP_DRIFT_DEFAULT_MV;
    config->retest_limit = 3;
    config->load_timeout_s = 300;
    config->challenge_warning_s = 1800;
    config->interlock_timeout_ms = 3000;
    config->listen = (struct config_listen){"127.0.0.1", 8740, true};
    config->connections = config->connections_per_address = 512;
    config->client_timeout_s = 20;
    config->queued_units = 100000;
    config->min_free_mib = 64;
    config->mirror_timeout_s = CONFIG_DEFAULT_TIMEOUT_S;
    return config;
}

static struct config *parse(const char *path, const char *bytes, size_t length, bool opens_files,
                            struct otp_error *error)
{
    struct reader reader = {
        .visitor = {on_section, on_setting, 0},
        .config = config_defaults(),
        .opens_files = opens_files,
    };
    struct otp_error cause = {0};

    reader.config->path = otp_strdup(path);
    if (ini_file_visit(bytes, length, &reader.visitor, &cause) && finish_section(&reader, &cause) &&
        config_check_groups(&reader, &cause))
        return reader.config;

    if (reader.visitor.line)
        otp_error_set(error, "bad_config", "%s:%d: %s", path, reader.visitor.line, cause.message);
    else
        otp_error_set(error, "bad_config", "%s: %s", path, cause.message);
    config_free(reader.config);
    return NULL;
}

struct config *config_parse(const char *path, const char *bytes, size_t length,
                            struct otp_error *error)
{
    return parse(path, bytes, length, false, error);
}

struct config *config_read(const char *path, struct otp_error *error)
{
    otp_auto_buffer content = {0};

    return config_read_file(path, &content, error)
               ? parse(path, content.data, content.length, true, error)
               : NULL;
}

bool config_set_listen(struct config *config, const char *address, struct otp_error *error)
{
    struct config_listen listen;

    if (!config_value_listen(address, &listen, error) ||
        !config_check_exposure(config, &listen, error))
        return false;
    config->listen = listen;
    json_object_set_new(config->settings, "[http] listen", json_string(address));
    return true;
}

struct otp_profile *config_read_profile(const struct config *config,
                                        const struct config_instrument *instrument,
                                        struct otp_error *error)
{
    if (!config_value_is_profile_file(instrument->profile))
        return otp_profile_named(instrument->profile, error);

    otp_autofree char *path = resolve_path(config, instrument->profile);
    otp_auto_buffer content = {0};
    return config_read_file(path, &content, error)
               ? otp_profile_parse(basename(path), content.data, content.length, error)
               : NULL;
}

static void release_channels(struct config_channels *channels)
{
    for (size_t i = 0; i < channels->count; i++)
        free(channels->spans[i].instrument);
    free(channels->spans);
}

static void release_instrument(struct config_instrument *instrument)
{
    free(instrument->spec.name);
    free(instrument->spec.serial_number);
    free(instrument->spec.due);
    free(instrument->profile);
    free(instrument->address.text);
}

static void release_webhook(struct config_webhook *webhook)
{
    free(webhook->name);
    free(webhook->url);
    free(webhook->secret);
    free(webhook->secret_file);
    free(webhook->ca_file);
}

unsigned config_slot_buses(const struct config_slot *slot)
{
    unsigned buses = 0;

    for (enum otp_bus bus = 0; bus < OTP_BUS_KINDS; bus++)
        buses |= slot->buses[bus].line ? OTP_BUS_BIT(bus) : 0;
    return buses;
}

void config_free(struct config *config)
{
    if (!config)
        return;
    for (size_t i = 0; i < config->slot_count; i++) {
        for (size_t role = 0; role < OTP_ROLES; role++)
            release_channels(&config->slots[i].instruments[role]);
        free(config->slots[i].id);
        for (size_t bus = 0; bus < OTP_BUS_KINDS; bus++)
            free(config->slots[i].buses[bus].device);
    }
    for (size_t i = 0; i < config->group_count; i++) {
        for (size_t slot = 0; slot < config->groups[i].slots.count; slot++)
            free(config->groups[i].slots.ids[slot]);
        free(config->groups[i].id);
    }
    for (size_t i = 0; i < config->instrument_count; i++)
        release_instrument(&config->instruments[i]);
    for (size_t i = 0; i < config->webhook_count; i++)
        release_webhook(&config->webhooks[i]);
    release_webhook(&config->interlock);
    free(config->time_zone);
    free(config->label_separator);
    for (size_t i = 0; i < config->peers.count; i++) {
        free(config->peers.list[i].name);
        free(config->peers.list[i].public_key);
    }
    free(config->recovery_key);
    free(config->master_key_file);
    free(config->mirror_file);
    free(config->mirror);
    free(config->tls_key);
    free(config->tls_certificate);
    free(config->state_dir);
    free(config->name);
    json_decref(config->secrets);
    json_decref(config->settings);
    free(config->path);
    free(config);
}
