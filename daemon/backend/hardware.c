#include "daemon/backend/hardware.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "daemon/backend/plug.h"
#include "lib/base/log.h"
#include "lib/hw/i2c.h"
#include "lib/hw/i2c_driver.h"
#include "lib/hw/identity.h"
#include "lib/hw/spi.h"
#include "lib/hw/uart.h"

struct bus {
    struct plug plug;
    dev_t number; /* when it was claimed, as is `identity`; 0 for none */
    struct otp_identity identity;
};

struct slot {
    const struct config_slot *config;
    struct otp_fixture fixture;
    struct bus buses[OTP_BUS_KINDS];
    struct otp_i2c_place *i2c_place;            /* NULL while it has no adapter */
    struct otp_gpio_place places[CONFIG_ROLES]; /* when they were claimed */
    struct plug lines[CONFIG_ROLES];
    _Atomic int64_t next_start_us; /* that of the first slot on a shared bus serves them all */
    struct otp_error missing;      /* why a device cannot be opened again, as it was last logged */
};

struct hardware {
    const struct config *config;
    FILE *report; /* set for a check, which goes on after a failure */
    pthread_mutex_t i2c_places_lock;
    struct slot slots[];
};

static void init_slot(struct slot *slot, const struct config_slot *config)
{
    slot->config = config;
    slot->fixture = (struct otp_fixture){
        .clock = otp_clock_system(),
        .i2c = config->buses[OTP_BUS_I2C].line ? &slot->buses[OTP_BUS_I2C].plug.i2c : NULL,
        .uart = config->buses[OTP_BUS_UART].line ? &slot->buses[OTP_BUS_UART].plug.uart : NULL,
        .spi = config->buses[OTP_BUS_SPI].line ? &slot->buses[OTP_BUS_SPI].plug.spi : NULL,
        .power_off_ms = config->power_off_ms,
        .power_on_ms = config->power_on_ms,
    };
    plug_init(&slot->buses[OTP_BUS_I2C].plug, PLUG_I2C);
    plug_init(&slot->buses[OTP_BUS_UART].plug, PLUG_UART);
    plug_init(&slot->buses[OTP_BUS_SPI].plug, PLUG_SPI);
    for (size_t role = 0; role < CONFIG_ROLES; role++)
        plug_init(&slot->lines[role], PLUG_LINE);
}

static struct otp_line *line_of(struct slot *slot, size_t role)
{
    return slot->config->gpio[role].line ? &slot->lines[role].line : NULL;
}

static struct hardware *hardware_new(const struct config *config, FILE *report)
{
    struct hardware *hardware =
        otp_alloc(1, sizeof(*hardware) + config->slot_count * sizeof(hardware->slots[0]));

    hardware->config = config;
    hardware->report = report;
    pthread_mutex_init(&hardware->i2c_places_lock, NULL);
    for (size_t i = 0; i < config->slot_count; i++)
        init_slot(&hardware->slots[i], &config->slots[i]);
    return hardware;
}

static void add_place(const struct hardware *hardware, const struct slot *slot, int line,
                      const char *key, struct otp_error *error)
{
    if (error)
        otp_error_set(error, error->code, "%s:%d: slot %s: %s: %s", hardware->config->path, line,
                      slot->config->id, key, error->message);
}

/* Links and names differ; the device's number does not. */
static bool is_first_use(struct hardware *hardware, struct slot *slot, enum otp_bus bus,
                         const char *path, struct otp_error *error)
{
    struct stat status;

    if (stat(path, &status) != 0 || !S_ISCHR(status.st_mode))
        return true; /* opening it will say what is wrong */
    for (const struct slot *other = hardware->slots; other < slot; other++) {
        if (other->buses[bus].number == status.st_rdev)
            return otp_fail(error, "bad_config", "%s is used twice: slot %s has it on line %d",
                            path, other->config->id, other->config->buses[bus].line);
    }
    slot->buses[bus].number = status.st_rdev;
    slot->buses[bus].identity = otp_identity_of("/sys", path);
    return true;
}

static void forget_i2c_place(struct hardware *hardware, struct slot *slot)
{
    pthread_mutex_lock(&hardware->i2c_places_lock);
    free(slot->i2c_place);
    slot->i2c_place = NULL;
    pthread_mutex_unlock(&hardware->i2c_places_lock);
}

static bool open_i2c(struct hardware *hardware, struct slot *slot,
                     const struct otp_i2c_place *place, struct otp_error *error)
{
    bool apart = true;

    pthread_mutex_lock(&hardware->i2c_places_lock);
    for (size_t i = 0; i < hardware->config->slot_count && apart; i++) {
        const struct otp_i2c_place *other = hardware->slots[i].i2c_place;

        apart = !other || otp_i2c_apart(other, place, error);
    }
    if (apart)
        slot->i2c_place = memcpy(otp_alloc(1, sizeof(*place)), place, sizeof(*place));
    pthread_mutex_unlock(&hardware->i2c_places_lock);
    return apart &&
           plug_attach(&slot->buses[OTP_BUS_I2C].plug, otp_i2c_open(place, error), place->path);
}

static bool open_uart(struct slot *slot, const char *path, struct otp_error *error)
{
    struct otp_uart *port = otp_uart_open(path, error);

    if (port)
        otp_uart_ping_with(port, line_of(slot, CONFIG_PING));
    return plug_attach(&slot->buses[OTP_BUS_UART].plug, port, path);
}

static bool open_spi(struct slot *slot, const char *path, struct otp_error *error)
{
    return plug_attach(&slot->buses[OTP_BUS_SPI].plug,
                       otp_spi_open(path, slot->config->spi_khz, error), path);
}

static void find_shared_bus(struct hardware *hardware, struct slot *slot)
{
    for (struct slot *first = hardware->slots; first <= slot; first++) {
        if (first->i2c_place && otp_i2c_take_turns(first->i2c_place, slot->i2c_place)) {
            slot->fixture.next_start_us = &first->next_start_us;
            return;
        }
    }
}

static bool claim_i2c(struct hardware *hardware, struct slot *slot, struct otp_error *error)
{
    struct otp_i2c_place place;

    if (!otp_i2c_find("/sys", slot->config->buses[OTP_BUS_I2C].device, &place, error) ||
        !is_first_use(hardware, slot, OTP_BUS_I2C, place.path, error) ||
        !open_i2c(hardware, slot, &place, error))
        return false;
    find_shared_bus(hardware, slot);
    return true;
}

static bool claim_uart(struct hardware *hardware, struct slot *slot, struct otp_error *error)
{
    const char *path = slot->config->buses[OTP_BUS_UART].device;

    return is_first_use(hardware, slot, OTP_BUS_UART, path, error) &&
           open_uart(slot, path, error) &&
           (!hardware->report || otp_uart_check_pings(slot->buses[OTP_BUS_UART].plug.device,
                                                      line_of(slot, CONFIG_PING) != NULL, error));
}

static bool claim_spi(struct hardware *hardware, struct slot *slot, struct otp_error *error)
{
    const char *path = slot->config->buses[OTP_BUS_SPI].device;

    return is_first_use(hardware, slot, OTP_BUS_SPI, path, error) && open_spi(slot, path, error);
}

static const struct {
    bool (*claim)(struct hardware *hardware, struct slot *slot, struct otp_error *error);
    bool (*open)(struct slot *slot, const char *path,
                 struct otp_error *error); /* by its path alone */
} kinds[OTP_BUS_KINDS] = {
    [OTP_BUS_I2C] = {claim_i2c, NULL},
    [OTP_BUS_UART] = {claim_uart, open_uart},
    [OTP_BUS_SPI] = {claim_spi, open_spi},
};

static bool claim_line(struct hardware *hardware, struct slot *slot, size_t role,
                       struct otp_error *error)
{
    struct otp_gpio_place place;

    if (!otp_gpio_find(&slot->config->gpio[role].spec, &place, error))
        return false;
    for (const struct slot *other = hardware->slots; other <= slot; other++) {
        for (size_t i = 0; i < CONFIG_ROLES; i++) {
            if (other->places[i].offset == place.offset &&
                strcmp(other->places[i].path, place.path) == 0)
                return otp_fail(error, "bad_config",
                                "line %u of %s is used twice: it is slot %s's %s on line %d",
                                place.offset, place.path, other->config->id, config_role_names[i],
                                other->config->gpio[i].line);
        }
    }
    slot->places[role] = place;

    if (place.used && !(hardware->report && strcmp(place.consumer, OTP_GPIO_CONSUMER) == 0))
        return otp_fail(error, "line_busy", "line %u of %s is in use by %s", place.offset,
                        place.path, place.consumer[0] ? place.consumer : "the kernel");
    return true;
}

/* Says what became of one device, and returns whether it is fit. */
static bool conclude(const struct hardware *hardware, const struct slot *slot, int line,
                     const char *key, const char *found, struct otp_error *error)
{
    if (hardware->report && !found && otp_error_is(error, "bus_busy"))
        found = error->message;
    if (!found)
        add_place(hardware, slot, line, key, error);

    if (hardware->report && found)
        fprintf(hardware->report, "ok     slot %s: %s: %s\n", slot->config->id, key, found);
    else if (hardware->report)
        fprintf(hardware->report, "error  %s\n", error->message);
    return found != NULL;
}

static void warn(const struct hardware *hardware, const struct slot *slot, const char *key,
                 const char *text)
{
    if (hardware->report)
        fprintf(hardware->report, "warn   slot %s: %s: %s\n", slot->config->id, key, text);
    else
        otp_log(LOG_WARNING, &(struct otp_log_about){.slot = slot->config->id}, "%s: %s", key,
                text);
}

static void warn_of_drivers(const struct hardware *hardware, const struct slot *slot)
{
    if (slot->i2c_place && otp_i2c_driver_named(slot->i2c_place->adapter) == OTP_I2C_BCM2835)
        warn(hardware, slot, "i2c",
             "this controller can misread a chip that stretches the clock: use i2c-gpio");
    for (size_t role = 0; role < CONFIG_ROLES; role++) {
        if (role != CONFIG_PRESENCE && slot->places[role].drives_early &&
            !slot->config->gpio[role].spec.active_low)
            warn(hardware, slot, config_role_names[role],
                 "this adapter can turn an active-high output on for a moment when the station "
                 "starts: wire it active-low, with a pull-up");
    }
}

/* The kernel keeps the frames of one controller apart, but its chip selects share MISO. */
static void warn_of_shared_spi(const struct hardware *hardware, const struct slot *slot)
{
    const char *path = slot->config->buses[OTP_BUS_SPI].device;
    char own[PATH_MAX] = "", others[PATH_MAX];

    if (path)
        otp_spi_controller("/sys", path, own);
    for (const struct slot *other = hardware->slots; other < slot && own[0]; other++) {
        if (!other->config->buses[OTP_BUS_SPI].line)
            continue;
        otp_spi_controller("/sys", other->config->buses[OTP_BUS_SPI].device, others);
        if (strcmp(own, others) == 0) {
            otp_autofree char *text = otp_format(
                "slot %s uses the same controller: each needs a MISO buffer that its chip select "
                "enables, or one board can stop both",
                other->config->id);
            warn(hardware, slot, "spi", text);
            return;
        }
    }
}

static bool claim_slot(struct hardware *hardware, struct slot *slot, struct otp_error *error)
{
    const struct config_slot *config = slot->config;
    bool fit = true;

    for (enum otp_bus bus = 0; bus < OTP_BUS_KINDS && (fit || hardware->report); bus++) {
        if (!config->buses[bus].line)
            continue;

        const char *found =
            kinds[bus].claim(hardware, slot, error) ? slot->buses[bus].plug.path : NULL;
        fit &= conclude(hardware, slot, config->buses[bus].line, otp_bus_name(bus), found, error);
    }
    for (size_t role = 0; role < CONFIG_ROLES && (fit || hardware->report); role++) {
        const struct otp_gpio_place *place = &slot->places[role];
        otp_autofree char *found = NULL;

        if (!config->gpio[role].line)
            continue;
        if (claim_line(hardware, slot, role, error))
            found = otp_format("line %u of %s, active %s%s", place->offset, place->path,
                               config->gpio[role].spec.active_low ? "low" : "high",
                               place->used ? ", held by a running otpstationd" : "");
        fit &= conclude(hardware, slot, config->gpio[role].line, config_role_names[role], found,
                        error);
    }
    warn_of_drivers(hardware, slot);
    warn_of_shared_spi(hardware, slot);
    return fit;
}

static bool has_slots(const struct config *config, struct otp_error *error)
{
    return config->slot_count > 0 ||
           otp_fail(error, "bad_config",
                    "%s: there is no [slot ID] section. Describe the fixture "
                    "as otpstation.conf(5) says, or use --demo for simulated slots",
                    config->path);
}

struct hardware *hardware_claim(const struct config *config, struct otp_error *error)
{
    if (!has_slots(config, error))
        return NULL;

    struct hardware *hardware = hardware_new(config, NULL);
    for (size_t i = 0; i < config->slot_count; i++) {
        if (!claim_slot(hardware, &hardware->slots[i], error)) {
            hardware_close(hardware);
            return NULL;
        }
    }
    return hardware;
}

bool hardware_check(const struct config *config, FILE *report)
{
    struct hardware *hardware = hardware_new(config, report);
    struct otp_error error = {0};
    bool fit = has_slots(config, &error);

    if (!fit)
        fprintf(report, "error  %s\n", error.message);
    for (size_t i = 0; i < config->slot_count; i++)
        fit &= claim_slot(hardware, &hardware->slots[i], &error);
    hardware_close(hardware);
    return fit;
}

void hardware_set_bench(struct hardware *hardware, size_t index, const struct otp_bench *bench)
{
    hardware->slots[index].fixture.bench = bench;
}

/* It looks for the line anew, as its chip may have another number by now. */
static bool open_line(struct hardware *hardware, struct slot *slot, size_t role,
                      struct otp_error *error)
{
    const struct config_gpio *gpio = &slot->config->gpio[role];
    struct otp_gpio_place place;

    if (otp_gpio_find(&gpio->spec, &place, error) &&
        plug_attach(&slot->lines[role],
                    otp_gpio_open(&gpio->spec, &place, role != CONFIG_PRESENCE, error), place.path))
        return true;
    add_place(hardware, slot, gpio->line, config_role_names[role], error);
    return false;
}

const struct otp_fixture *hardware_open_slot(struct hardware *hardware, size_t index,
                                             struct otp_error *error)
{
    struct slot *slot = &hardware->slots[index];
    struct otp_fixture *fixture = &slot->fixture;

    if (fixture->power)
        return fixture;

    /* The relays come first, and stay held and off if a later line fails. */
    for (size_t role = 0; role < CONFIG_ROLES; role++) {
        if (line_of(slot, role) && !slot->lines[role].device &&
            !open_line(hardware, slot, role, error))
            return NULL;
    }

    fixture->power = line_of(slot, CONFIG_POWER);
    fixture->pack = line_of(slot, CONFIG_PACK);
    fixture->wake = line_of(slot, CONFIG_WAKE);
    fixture->presence = line_of(slot, CONFIG_PRESENCE);
    fixture->pass_lamp = line_of(slot, CONFIG_PASS_LAMP);
    fixture->fail_lamp = line_of(slot, CONFIG_FAIL_LAMP);
    fixture->hold = line_of(slot, CONFIG_HOLD);
    fixture->busy = line_of(slot, CONFIG_BUSY);
    fixture->spi_switch = line_of(slot, CONFIG_SPI_SWITCH);
    fixture->current_relay = line_of(slot, CONFIG_CURRENT_RELAY);
    fixture->cells_relay = line_of(slot, CONFIG_CELLS_RELAY);
    return fixture;
}

/* Whether the adapter at `path`, to which the configuration leads, may replace the slot's own. */
static bool may_replace(const struct hardware *hardware, const struct slot *slot, enum otp_bus bus,
                        const char *path, struct otp_error *error)
{
    const struct otp_identity *own = &slot->buses[bus].identity;
    struct otp_identity found = otp_identity_of("/sys", path);
    struct stat status;

    for (size_t i = 0; i < hardware->config->slot_count; i++) {
        const struct slot *other = &hardware->slots[i];

        if (otp_identity_belongs_to(&found, own, &other->buses[bus].identity))
            return otp_fail(error, "wrong_bus", "%s is now the adapter of slot %s", path,
                            other->config->id);
    }

    /* A link or a name says which adapter is meant. The kernel's number says nothing. */
    if (own->socket[0] && strcmp(own->socket, found.socket) != 0 &&
        lstat(slot->config->buses[bus].device, &status) == 0 && !S_ISLNK(status.st_mode))
        return otp_fail(error, "wrong_bus", "%s is now another adapter than that in USB port %s",
                        path, own->socket);
    return true;
}

static bool reopen_bus(struct hardware *hardware, struct slot *slot, enum otp_bus bus,
                       struct otp_error *error)
{
    char path[PATH_MAX];
    bool is_back = otp_identity_find("/sys", &slot->buses[bus].identity, path);
    const char *device = is_back ? path : slot->config->buses[bus].device;
    struct otp_i2c_place place;

    if (kinds[bus].open)
        return (is_back || may_replace(hardware, slot, bus, device, error)) &&
               kinds[bus].open(slot, device, error);

    forget_i2c_place(hardware, slot);
    return otp_i2c_find("/sys", device, &place, error) &&
           (is_back || may_replace(hardware, slot, bus, place.path, error)) &&
           open_i2c(hardware, slot, &place, error);
}

/* Logs only a change. */
static void note_missing(struct slot *slot, const struct otp_error *missing)
{
    const struct otp_log_about about = {.slot = slot->config->id};

    if (strcmp(missing->message, slot->missing.message) == 0)
        return;
    slot->missing = *missing;
    if (missing->code)
        otp_log(LOG_ERR, &about, "waiting for a device: %s", missing->message);
    else
        otp_log(LOG_NOTICE, &about, "every device is open again");
}

bool hardware_reopen(struct hardware *hardware, size_t index)
{
    struct slot *slot = &hardware->slots[index];
    struct otp_error missing = {0};
    bool opened = false;

    /* The relays come first, as closing a serial port may take long. */
    for (size_t role = 0; role < CONFIG_ROLES; role++) {
        if (plug_needs_device(&slot->lines[role]))
            opened |= open_line(hardware, slot, role, &missing);
    }
    for (enum otp_bus bus = 0; bus < OTP_BUS_KINDS; bus++) {
        if (!plug_needs_device(&slot->buses[bus].plug))
            continue;
        if (reopen_bus(hardware, slot, bus, &missing))
            opened = true;
        else
            add_place(hardware, slot, slot->config->buses[bus].line, otp_bus_name(bus), &missing);
    }
    note_missing(slot, &missing);
    return opened;
}

static void close_slot(struct slot *slot)
{
    for (size_t role = 0; role < CONFIG_ROLES; role++) {
        struct otp_line *line = slot->lines[role].device;

        if (line && role != CONFIG_PRESENCE && !line->set(line, false))
            otp_log(LOG_ERR, &(struct otp_log_about){.slot = slot->config->id},
                    "cannot turn off the %s line", config_role_names[role]);
        plug_release(&slot->lines[role]);
    }
    for (enum otp_bus bus = 0; bus < OTP_BUS_KINDS; bus++)
        plug_release(&slot->buses[bus].plug);
    free(slot->i2c_place);
}

void hardware_close(struct hardware *hardware)
{
    if (!hardware)
        return;
    for (size_t i = 0; i < hardware->config->slot_count; i++)
        close_slot(&hardware->slots[i]);
    free(hardware);
}
