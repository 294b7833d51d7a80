#include "daemon/backend/hardware.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "lib/base/log.h"
#include "lib/hw/i2c.h"
#include "lib/hw/uart.h"

struct slot {
    const struct config_slot *config;
    struct otp_fixture fixture;
    struct otp_i2c_place *i2c_place;
    dev_t bus_numbers[2]; /* of the I2C adapter and the serial port; 0 for none */
    struct otp_gpio_place places[CONFIG_ROLES];
    struct otp_line *lines[CONFIG_ROLES];
};

struct hardware {
    const struct config *config;
    FILE *report; /* set for a check, which goes on after a failure */
    struct slot slots[];
};

enum {
    I2C_BUS,
    UART_BUS
};

static struct hardware *hardware_new(const struct config *config, FILE *report)
{
    struct hardware *hardware =
        otp_alloc(1, sizeof(*hardware) + config->slot_count * sizeof(hardware->slots[0]));

    hardware->config = config;
    hardware->report = report;
    for (size_t i = 0; i < config->slot_count; i++) {
        hardware->slots[i].config = &config->slots[i];
        hardware->slots[i].fixture.clock = otp_clock_system();
        hardware->slots[i].fixture.power_off_ms = config->slots[i].power_off_ms;
    }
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
static bool is_first_use(struct hardware *hardware, struct slot *slot, int bus, const char *path,
                         struct otp_error *error)
{
    struct stat status;

    if (stat(path, &status) != 0 || !S_ISCHR(status.st_mode))
        return true; /* opening it will say what is wrong */
    for (const struct slot *other = hardware->slots; other < slot; other++) {
        if (other->bus_numbers[bus] == status.st_rdev)
            return otp_fail(error, "bad_config", "%s is used twice: slot %s has it on line %d",
                            path, other->config->id,
                            bus == I2C_BUS ? other->config->i2c.line : other->config->uart.line);
    }
    slot->bus_numbers[bus] = status.st_rdev;
    return true;
}

static bool claim_i2c(struct hardware *hardware, struct slot *slot, struct otp_error *error)
{
    struct otp_i2c_place *place = slot->i2c_place = otp_alloc(1, sizeof(*place));

    if (!otp_i2c_find("/sys", slot->config->i2c.device, place, error) ||
        !is_first_use(hardware, slot, I2C_BUS, place->path, error))
        return false;
    for (const struct slot *other = hardware->slots; other < slot; other++) {
        if (other->i2c_place && !otp_i2c_apart(other->i2c_place, place, error))
            return false;
    }
    slot->fixture.i2c = otp_i2c_open(place, error);
    return slot->fixture.i2c != NULL;
}

static bool claim_uart(struct hardware *hardware, struct slot *slot, struct otp_error *error)
{
    if (!is_first_use(hardware, slot, UART_BUS, slot->config->uart.device, error))
        return false;
    slot->fixture.uart = otp_uart_open(slot->config->uart.device, error);
    return slot->fixture.uart != NULL;
}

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

static bool claim_slot(struct hardware *hardware, struct slot *slot, struct otp_error *error)
{
    const struct config_slot *config = slot->config;
    bool fit = true;

    if (config->i2c.line) {
        const char *found = claim_i2c(hardware, slot, error) ? slot->i2c_place->path : NULL;

        fit = conclude(hardware, slot, config->i2c.line, "i2c", found, error);
    }
    if (config->uart.line && (fit || hardware->report)) {
        const char *found = claim_uart(hardware, slot, error) ? config->uart.device : NULL;

        fit &= conclude(hardware, slot, config->uart.line, "uart", found, error);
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

const struct otp_fixture *hardware_open_slot(struct hardware *hardware, size_t index,
                                             struct otp_error *error)
{
    struct slot *slot = &hardware->slots[index];
    struct otp_fixture *fixture = &slot->fixture;

    if (fixture->power)
        return fixture;

    /* The relays come first, and stay held and off if a later line fails. */
    for (size_t role = 0; role < CONFIG_ROLES; role++) {
        const struct config_gpio *gpio = &slot->config->gpio[role];

        if (!gpio->line || slot->lines[role])
            continue;
        slot->lines[role] =
            otp_gpio_open(&gpio->spec, &slot->places[role], role != CONFIG_PRESENCE, error);
        if (!slot->lines[role]) {
            add_place(hardware, slot, gpio->line, config_role_names[role], error);
            return NULL;
        }
    }

    fixture->power = slot->lines[CONFIG_POWER];
    fixture->pack = slot->lines[CONFIG_PACK];
    fixture->wake = slot->lines[CONFIG_WAKE];
    fixture->presence = slot->lines[CONFIG_PRESENCE];
    fixture->pass_lamp = slot->lines[CONFIG_PASS_LAMP];
    fixture->fail_lamp = slot->lines[CONFIG_FAIL_LAMP];
    if (fixture->uart)
        otp_uart_ping_with(fixture->uart, slot->lines[CONFIG_PING]);
    return fixture;
}

static void close_slot(struct slot *slot)
{
    for (size_t role = 0; role < CONFIG_ROLES; role++) {
        struct otp_line *line = slot->lines[role];

        if (!line)
            continue;
        if (role != CONFIG_PRESENCE && !line->set(line, false))
            otp_log(LOG_ERR, &(struct otp_log_about){.slot = slot->config->id},
                    "cannot turn off the %s line", config_role_names[role]);
        line->close(line);
    }
    if (slot->fixture.uart)
        slot->fixture.uart->close(slot->fixture.uart);
    if (slot->fixture.i2c)
        slot->fixture.i2c->close(slot->fixture.i2c);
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
