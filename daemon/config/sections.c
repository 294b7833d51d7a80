#include "daemon/config/sections.h"

#include <errno.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "daemon/config/value.h"
#include "db/outbox.h"
#include "lib/hw/spi.h"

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

static bool finish_station(struct reader *reader, struct otp_error *error)
{
    struct config *config = reader->config;

    config->has_time_zone = line_of(reader, "time_zone") != 0;
    return !reader->opens_files || otp_zone_check(config->time_zone, error) ||
           blame(reader, "time_zone");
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

static void set_slot_defaults(void *target)
{
    struct config_slot *slot = target;

    slot->spi_khz = OTP_SPI_DEFAULT_KHZ;
    slot->power_on_ms = OTP_DEFAULT_POWER_ON_MS;
    slot->power_off_ms = OTP_DEFAULT_POWER_OFF_MS;
}

/* An output stays on when the daemon dies, and only the relay then protects the board. */
static bool check_relay(struct reader *reader, enum otp_role source, enum config_role relay,
                        struct otp_error *error)
{
    const struct config_slot *slot = reader->target;

    return !slot->instruments[source].line || slot->gpio[relay].line ||
           refuse(reader, otp_role_names[source], error,
                  "slot %s needs %s, the line of a relay between its %s and the board", slot->id,
                  config_role_names[relay], otp_role_names[source]);
}

static bool finish_slot(struct reader *reader, struct otp_error *error)
{
    const struct config_slot *slot = reader->target;

    if (!config_slot_buses(slot))
        return refuse(reader, NULL, error, "slot %s needs a bus: i2c, spi or uart", slot->id);
    if (!slot->gpio[CONFIG_POWER].line)
        return refuse(reader, NULL, error, "slot %s needs power, the line of its relay", slot->id);
    if (slot->gpio[CONFIG_PING].line && !slot->buses[OTP_BUS_UART].line)
        return refuse(reader, "ping", error, "ping is for a slot with a uart");
    if (slot->gpio[CONFIG_SPI_SWITCH].line && !slot->buses[OTP_BUS_SPI].line)
        return refuse(reader, "spi_switch", error, "spi_switch is for a slot with spi");
    return check_relay(reader, OTP_CURRENT_SOURCE, CONFIG_CURRENT_RELAY, error) &&
           check_relay(reader, OTP_CELL_SOURCE, CONFIG_CELLS_RELAY, error);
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

static bool finish_instrument(struct reader *reader, struct otp_error *error)
{
    const struct config_instrument *instrument = reader->target;
    const struct config_address *address = &instrument->address;

    if (!instrument->profile || !address->text)
        return refuse(reader, NULL, error, "instrument %s needs a profile and an address",
                      instrument->spec.name);
    for (const struct config_instrument *other = reader->config->instruments; other < instrument;
         other++) {
        /* An address with no port has its profile's, which may be the other's. */
        if (strcmp(other->address.text, address->text) == 0 &&
            (other->address.port == address->port || !other->address.port || !address->port))
            return refuse(reader, "address", error,
                          "instrument %s has this address too. Describe an instrument once, and "
                          "name it in each slot that uses it",
                          other->spec.name);
    }
    return true;
}

static void set_webhook_defaults(void *target)
{
    struct config_webhook *webhook = target;

    webhook->timeout_s = CONFIG_DEFAULT_TIMEOUT_S;
    webhook->events = 1U << DB_RECORD_CREATED;
}

/* Reads the file's one line into `*secret`. */
static bool read_secret(const char *path, char **secret,
                        bool (*check)(const char *text, struct otp_error *error),
                        struct otp_error *error)
{
    otp_auto_buffer content = {0};

    if (!config_read_file(path, &content, error))
        return false;
    *secret = ini_file_only_line(content.data, content.length);
    return check(*secret, error) || config_fail(error, "%s: %s", path, error->message);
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
    if (webhook->secret || !reader->opens_files)
        return true;
    if (!read_secret(webhook->secret_file, &webhook->secret, config_value_secret, error))
        return blame(reader, "secret_file");
    config_note(reader, "secret", webhook->secret, true);
    return true;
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
    struct config *config = reader->config;

    if (!config->mirror == !config->mirror_file)
        return refuse(reader, "connection_file", error,
                      "[mirror] needs a connection, or else a connection_file");
    if (config->mirror || !reader->opens_files)
        return true;
    if (!read_secret(config->mirror_file, &config->mirror, config_value_connection, error))
        return blame(reader, "connection_file");
    config_note(reader, "connection", config->mirror, true);
    return true;
}

static bool finish_peer(struct reader *reader, struct otp_error *error)
{
    const struct otp_peer *peer = reader->target;

    if (!peer->public_key)
        return refuse(reader, NULL, error, "peer %s needs a public_key", peer->name);

    const struct otp_peer *first = otp_peer_find(&reader->config->peers, peer->public_key);
    return first == peer || refuse(reader, "public_key", error,
                                   "peer %s on line %d has this key too", first->name, first->line);
}

#define IN_CONFIG(member)     .offset = offsetof(struct config, member)
#define IN_SLOT(member)       .offset = offsetof(struct config_slot, member)
#define IN_WEBHOOK(member)    .offset = offsetof(struct config_webhook, member)
#define IN_INSTRUMENT(member) .offset = offsetof(struct config_instrument, member)

#define LIST(type, array, count, name)                                                             \
    OTP_COUNT(((struct config *)0)->array), sizeof(type), offsetof(struct config, array),          \
        offsetof(struct config, count), offsetof(type, line), offsetof(type, name)

/* clang-format off */
const struct section config_sections[SECTIONS] = {
    [STATION] = {"station", .finish = finish_station, .keys = {
        {"name", TEXT, IN_CONFIG(name), .check = config_value_station},
        {"state_dir", PATH, IN_CONFIG(state_dir)},
        {"traces_kept", NUMBER, IN_CONFIG(traces_kept), .max = 100000000},
        {"errors_in_a_row", NUMBER, IN_CONFIG(errors_in_a_row), .max = 1000},
        {"retest_limit", NUMBER, IN_CONFIG(retest_limit), .max = 1000},
        {"load_timeout_s", NUMBER, IN_CONFIG(load_timeout_s), .max = 86400},
        {"supply_drift_mv", NUMBER, IN_CONFIG(supply_drift_mv), .max = 10000},
        {"label_separator", TEXT, IN_CONFIG(label_separator), .check = config_value_separator},
        {"time_zone", TEXT, IN_CONFIG(time_zone)},
        {"shifts", SHIFTS, IN_CONFIG(shifts)},
        {"challenge_interval_s", NUMBER, IN_CONFIG(challenge_interval_s), .max = 31622400},
        {"challenge_each_shift", SWITCH, IN_CONFIG(challenge_each_shift)},
        {"challenge_warning_s", NUMBER, IN_CONFIG(challenge_warning_s), .max = 86400},
        {"challenge_stop", SWITCH, IN_CONFIG(challenge_stop)},
        {"second_person", SWITCH, IN_CONFIG(second_person)},
        {"master_key_file", PATH, IN_CONFIG(master_key_file)},
        {"recovery_key", TEXT, IN_CONFIG(recovery_key), .check = config_value_recovery_key},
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
    [SLOT] = {"slot", {LIST(struct config_slot, slots, slot_count, id), set_slot_defaults},
              finish_slot, {
        {"i2c", I2C, IN_SLOT(buses[OTP_BUS_I2C])},
        {"uart", DEVICE, IN_SLOT(buses[OTP_BUS_UART])},
        {"spi", DEVICE, IN_SLOT(buses[OTP_BUS_SPI])},
        {"spi_khz", NUMBER, IN_SLOT(spi_khz), .min = 100, .max = OTP_SPI_MOST_KHZ},
        {"power", GPIO, IN_SLOT(gpio[CONFIG_POWER])},
        {"pack", GPIO, IN_SLOT(gpio[CONFIG_PACK])},
        {"wake", GPIO, IN_SLOT(gpio[CONFIG_WAKE])},
        {"presence", GPIO, IN_SLOT(gpio[CONFIG_PRESENCE])},
        {"pass_lamp", GPIO, IN_SLOT(gpio[CONFIG_PASS_LAMP])},
        {"fail_lamp", GPIO, IN_SLOT(gpio[CONFIG_FAIL_LAMP])},
        {"ping", GPIO, IN_SLOT(gpio[CONFIG_PING])},
        {"hold", GPIO, IN_SLOT(gpio[CONFIG_HOLD])},
        {"busy", GPIO, IN_SLOT(gpio[CONFIG_BUSY])},
        {"spi_switch", GPIO, IN_SLOT(gpio[CONFIG_SPI_SWITCH])},
        {"current_relay", GPIO, IN_SLOT(gpio[CONFIG_CURRENT_RELAY])},
        {"cells_relay", GPIO, IN_SLOT(gpio[CONFIG_CELLS_RELAY])},
        {"current_source", CHANNELS, IN_SLOT(instruments[OTP_CURRENT_SOURCE])},
        {"current_meter", CHANNELS, IN_SLOT(instruments[OTP_CURRENT_METER])},
        {"cell_source", CHANNELS, IN_SLOT(instruments[OTP_CELL_SOURCE])},
        {"cell_meter", CHANNELS, IN_SLOT(instruments[OTP_CELL_METER])},
        {"stack_meter", CHANNELS, IN_SLOT(instruments[OTP_STACK_METER])},
        {"thermometer", CHANNELS, IN_SLOT(instruments[OTP_THERMOMETER])},
        {"power_on_ms", NUMBER, IN_SLOT(power_on_ms), .max = 2000},
        {"power_off_ms", NUMBER, IN_SLOT(power_off_ms), .min = 10, .max = 10000},
    }},
    [GROUP] = {"group", {LIST(struct config_group, groups, group_count, id), NULL}, finish_group, {
        {"slots", IDS, .offset = offsetof(struct config_group, slots)},
    }},
    [INSTRUMENT] = {"instrument",
                    {LIST(struct config_instrument, instruments, instrument_count, spec.name), NULL},
                    finish_instrument, {
        {"profile", TEXT, IN_INSTRUMENT(profile), .check = config_value_profile},
        {"address", ADDRESS, IN_INSTRUMENT(address)},
        {"baud", NUMBER, IN_INSTRUMENT(baud), .min = 300, .max = 4000000},
        {"timeout_ms", NUMBER, IN_INSTRUMENT(spec.timeout_ms), .min = 100,
         .max = OTP_INSTRUMENT_TIMEOUT_LIMIT_MS},
        {"serial_number", TEXT, IN_INSTRUMENT(spec.serial_number), .check = config_value_station},
        {"due", TEXT, IN_INSTRUMENT(spec.due), .check = config_value_date},
        {"max_mv", NUMBER, IN_INSTRUMENT(spec.max_mv), .min = 1, .max = 100000},
        {"max_ma", NUMBER, IN_INSTRUMENT(spec.max_ma), .min = 1, .max = 1000000},
        {"voltage_error", STATED_ERROR, IN_INSTRUMENT(spec.errors[OTP_VOLTAGE]), .unit = "V"},
        {"current_error", STATED_ERROR, IN_INSTRUMENT(spec.errors[OTP_CURRENT]), .unit = "A"},
        {"temperature_error", STATED_ERROR, IN_INSTRUMENT(spec.errors[OTP_TEMPERATURE]), .unit = "K"},
    }},
    [INTERLOCK] = {"interlock", .finish = finish_interlock, .keys = {
        {"url", TEXT, IN_CONFIG(interlock.url), .check = config_value_url,
         .may_be_secret = true},
        {"secret", TEXT, IN_CONFIG(interlock.secret), .check = config_value_secret,
         .may_be_secret = true},
        {"secret_file", PATH, IN_CONFIG(interlock.secret_file)},
        {"ca_file", PATH, IN_CONFIG(interlock.ca_file)},
        {"timeout_ms", NUMBER, IN_CONFIG(interlock_timeout_ms), .min = 100, .max = 10000},
    }},
    [WEBHOOK] = {"webhook", {LIST(struct config_webhook, webhooks, webhook_count, name),
                             set_webhook_defaults}, finish_webhook, {
        {"url", TEXT, IN_WEBHOOK(url), .check = config_value_url,
         .may_be_secret = true},
        {"secret", TEXT, IN_WEBHOOK(secret), .check = config_value_secret,
         .may_be_secret = true},
        {"secret_file", PATH, IN_WEBHOOK(secret_file)},
        {"ca_file", PATH, IN_WEBHOOK(ca_file)},
        {"timeout_s", NUMBER, IN_WEBHOOK(timeout_s), .min = 1, .max = 600},
        {"events", EVENTS, IN_WEBHOOK(events)},
        {"summary", SWITCH, IN_WEBHOOK(summary)},
    }},
    [MIRROR] = {"mirror", .finish = finish_mirror, .keys = {
        {"connection", TEXT, IN_CONFIG(mirror), .check = config_value_connection,
         .may_be_secret = true},
        {"connection_file", PATH, IN_CONFIG(mirror_file)},
        {"timeout_s", NUMBER, IN_CONFIG(mirror_timeout_s), .min = 1, .max = 600},
    }},
    [PEER] = {"peer", {LIST(struct otp_peer, peers.list, peers.count, name), NULL}, finish_peer, {
        {"public_key", TEXT, .offset = offsetof(struct otp_peer, public_key),
         .check = config_value_public_key},
    }},
};
/* clang-format on */
