#include "daemon/config.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "daemon/config_value.h"
#include "daemon/ini_file.h"
#include "lib/base/buffer.h"

#define MAX_FILE_SIZE ((size_t)256 * 1024)
#define MAX_KEYS      10 /* in one section */

#define invalid(error, ...) otp_fail(error, "bad_config", __VA_ARGS__)

const char *const config_role_names[CONFIG_ROLES] = {
    "power", "pack", "wake", "presence", "pass_lamp", "fail_lamp", "ping",
};

enum kind {
    TEXT,
    PATH,
    NUMBER,
    SWITCH,
    LISTEN,
    I2C,
    UART,
    GPIO
};

struct key {
    const char *name;
    enum kind kind;
    size_t offset; /* in the section's struct */
    unsigned min;
    unsigned max;
    bool (*check)(const char *text, struct otp_error *error);
};

struct reader;

struct section {
    const char *name;
    /* For a section with a name of its own: adds its struct. The others fill in the config. */
    void *(*add)(struct reader *reader, const char *name, struct otp_error *error);
    bool (*finish)(struct reader *reader, struct otp_error *error);
    struct key keys[MAX_KEYS + 1];
};

enum {
    STATION,
    HTTP,
    LIMITS,
    SLOT,
    WEBHOOK,
    MIRROR,
    SECTIONS
};

struct reader {
    struct ini_visitor visitor;
    struct config *config;
    bool opens_files;
    int section_lines[SECTIONS];

    /* The section that is being read. */
    const struct section *section;
    void *target;
    int section_line;
    int key_lines[MAX_KEYS];
};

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

static bool read_file(const char *path, struct otp_buffer *content, struct otp_error *error)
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
    return count == 0;
}

static bool check_exposure(const struct config *config, const struct config_listen *listen,
                           struct otp_error *error)
{
    return listen->loopback || config->tls_certificate || config->allow_plain_http ||
           invalid(
               error,
               "%s is beyond loopback, where plain HTTP would expose the tokens: in the "
               "configuration's [http], set tls_certificate and tls_key, or allow_plain_http = yes",
               listen->host);
}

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
    if (!check_exposure(config, &config->listen, error))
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
    return webhook;
}

static bool read_secret(struct config_webhook *webhook, struct otp_error *error)
{
    otp_auto_buffer content = {0};

    if (!read_file(webhook->secret_file, &content, error))
        return false;
    webhook->secret = ini_file_only_line(content.data, content.length);
    if (config_value_secret(webhook->secret, error))
        return true;
    return invalid(error, "%s: %s", webhook->secret_file, error->message);
}

static bool finish_webhook(struct reader *reader, struct otp_error *error)
{
    struct config_webhook *webhook = reader->target;

    if (!webhook->url)
        return refuse(reader, NULL, error, "webhook %s needs a url", webhook->name);
    if (!webhook->secret == !webhook->secret_file)
        return refuse(reader, "secret_file", error, "webhook %s needs either secret or secret_file",
                      webhook->name);
    return webhook->secret || !reader->opens_files || read_secret(webhook, error) ||
           blame(reader, "secret_file");
}

static bool finish_mirror(struct reader *reader, struct otp_error *error)
{
    return reader->config->mirror || refuse(reader, NULL, error, "[mirror] needs a connection");
}

#define IN_CONFIG(member)  .offset = offsetof(struct config, member)
#define IN_SLOT(member)    .offset = offsetof(struct config_slot, member)
#define IN_WEBHOOK(member) .offset = offsetof(struct config_webhook, member)

/* clang-format off */
static const struct section sections[SECTIONS] = {
    [STATION] = {"station", .keys = {
        {"name", TEXT, IN_CONFIG(name), .check = config_value_station},
        {"state_dir", PATH, IN_CONFIG(state_dir)},
        {"traces_kept", NUMBER, IN_CONFIG(traces_kept), .max = 100000000},
        {"errors_in_a_row", NUMBER, IN_CONFIG(errors_in_a_row), .max = 1000},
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
        {"power_off_ms", NUMBER, IN_SLOT(power_off_ms), .min = 10, .max = 10000},
    }},
    [WEBHOOK] = {"webhook", add_webhook, finish_webhook, {
        {"url", TEXT, IN_WEBHOOK(url), .check = config_value_url},
        {"secret", TEXT, IN_WEBHOOK(secret), .check = config_value_secret},
        {"secret_file", PATH, IN_WEBHOOK(secret_file)},
    }},
    [MIRROR] = {"mirror", .finish = finish_mirror, .keys = {
        {"connection", TEXT, IN_CONFIG(mirror), .check = config_value_connection},
    }},
};
/* clang-format on */

static bool finish_section(struct reader *reader, struct otp_error *error)
{
    return !reader->section || !reader->section->finish || reader->section->finish(reader, error);
}

static bool on_section(struct ini_visitor *visitor, const char *title, struct otp_error *error)
{
    struct reader *reader = OTP_CONTAINER(visitor, struct reader, visitor);
    size_t length = strcspn(title, " ");
    const char *name = title + length + strspn(title + length, " ");
    size_t index = 0;

    if (!finish_section(reader, error))
        return false;
    while (index < SECTIONS && (strncasecmp(title, sections[index].name, length) != 0 ||
                                sections[index].name[length] != '\0'))
        index++;
    if (index == SECTIONS || (*name && !sections[index].add))
        return invalid(error,
                       "unknown section [%s]: there are [station], [http], [limits], "
                       "[slot ID], [webhook NAME] and [mirror]",
                       title);

    const struct section *section = &sections[index];
    if (!section->add && reader->section_lines[index])
        return invalid(error, "[%s] is already on line %d", section->name,
                       reader->section_lines[index]);
    if (section->add && !*name)
        return invalid(error, "this section needs a name, as in [%s 1]", section->name);
    if (section->add && !config_value_id(name, error))
        return false;

    reader->section = section;
    reader->section_line = reader->section_lines[index] = visitor->line;
    reader->target = section->add ? section->add(reader, name, error) : reader->config;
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

/* This and set_gpio() see the same spelling; hardware_claim() sees the same device. */
static bool set_bus(struct reader *reader, struct config_bus *bus, char *device,
                    struct otp_error *error)
{
    *bus = (struct config_bus){reader->visitor.line, device};
    for (size_t i = 0; i < reader->config->slot_count; i++) {
        const struct config_slot *slot = &reader->config->slots[i];
        const struct config_bus *buses[] = {&slot->i2c, &slot->uart};

        for (size_t b = 0; b < OTP_COUNT(buses); b++) {
            if (buses[b] != bus && buses[b]->line && strcmp(buses[b]->device, device) == 0)
                return invalid(error,
                               "%s is used twice: slot %s has it on line %d, and each slot "
                               "needs a bus of its own",
                               device, slot->id, buses[b]->line);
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
                return invalid(error, "this GPIO line is used twice: it is slot %s's %s on line %d",
                               slot->id, config_role_names[role], slot->gpio[role].line);
        }
    }
    gpio->line = reader->visitor.line;
    return true;
}

static bool set_value(struct reader *reader, const struct key *key, const char *text,
                      struct otp_error *error)
{
    void *place = (char *)reader->target + key->offset;

    if (!*text)
        return invalid(error, "the value is missing: give one, or take the line out");
    switch (key->kind) {
    case TEXT:
        return key->check(text, error) && replace_text(place, otp_strdup(text));
    case PATH:
        return replace_text(place, resolve_path(reader->config, text));
    case NUMBER:
        return config_value_number(text, key->min, key->max, place, error);
    case SWITCH:
        return config_value_switch(text, place, error);
    case LISTEN:
        return config_value_listen(text, place, error);
    case I2C:
        return set_bus(reader, place, otp_strdup(text), error);
    case UART:
        return set_bus(reader, place, resolve_path(reader->config, text), error);
    case GPIO:
        return set_gpio(reader, place, text, error);
    }
    return false;
}

static bool on_setting(struct ini_visitor *visitor, const char *name, const char *text,
                       struct otp_error *error)
{
    struct reader *reader = OTP_CONTAINER(visitor, struct reader, visitor);
    otp_auto_buffer known = {0};

    if (!reader->section)
        return invalid(error, "%.24s comes before any section, such as [station]", name);
    for (size_t i = 0; reader->section->keys[i].name; i++) {
        const struct key *key = &reader->section->keys[i];

        otp_buffer_printf(&known, "%s%s", i ? ", " : "", key->name);
        if (strcasecmp(key->name, name) != 0)
            continue;
        if (reader->key_lines[i])
            return invalid(error, "%s is already set on line %d", key->name, reader->key_lines[i]);
        reader->key_lines[i] = visitor->line;
        return set_value(reader, key, text, error) ||
               invalid(error, "%s: %s", key->name, error->message);
    }
    return invalid(error, "unknown key \"%.32s\": [%s] has %s", name, reader->section->name,
                   known.data);
}

struct config *config_defaults(void)
{
    struct config *config = otp_alloc(1, sizeof(*config));
    char host[HOST_NAME_MAX + 1] = "";

    gethostname(host, sizeof(host) - 1);
    config->name = otp_strdup(host[0] ? host : "otpstation");
    config->traces_kept = 10000;
    config->errors_in_a_row = 5;
    config->listen = (struct config_listen){"127.0.0.1", 8740, true};
    config->connections = config->connections_per_address = 512;
    config->queued_units = 100000;
    config->min_free_mib = 64;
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
    if (ini_file_visit(bytes, length, &reader.visitor, &cause) && finish_section(&reader, &cause))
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

    return read_file(path, &content, error) ? parse(path, content.data, content.length, true, error)
                                            : NULL;
}

bool config_set_listen(struct config *config, const char *address, struct otp_error *error)
{
    struct config_listen listen;

    if (!config_value_listen(address, &listen, error) || !check_exposure(config, &listen, error))
        return false;
    config->listen = listen;
    return true;
}

void config_free(struct config *config)
{
    if (!config)
        return;
    for (size_t i = 0; i < config->slot_count; i++) {
        free(config->slots[i].id);
        free(config->slots[i].i2c.device);
        free(config->slots[i].uart.device);
    }
    for (size_t i = 0; i < config->webhook_count; i++) {
        free(config->webhooks[i].name);
        free(config->webhooks[i].url);
        free(config->webhooks[i].secret);
        free(config->webhooks[i].secret_file);
    }
    free(config->mirror);
    free(config->tls_key);
    free(config->tls_certificate);
    free(config->state_dir);
    free(config->name);
    free(config->path);
    free(config);
}
