#include "lib/sim/setup.h"

#include "lib/sim/adapter.h"
#include "lib/sim/bits.h"

static const char *const fixture_names[] = {"ideal", "awkward", NULL};
static const struct sim_setup fixtures[] = {
    {0},
    {
        .relay_close_ms = 10,
        .relay_open_ms = 5,
        .rise_ms = 1,
        .fall_ms = 50,
        .pull_ups = SIM_PULL_UPS_SWITCHED,
        .wake_mv = 1500,
        .adapter = SIM_ADAPTER_RASPBERRY_PI,
        .spi_switch_ms = 5,
        .uart_latency_us = 1000,
    },
};

static const char *const pull_ups[] = {"always", "switched", "reg1", NULL};
static const char *const relay_faults[] = {"sound", "welds", "line_fails", NULL};

#define AT(member) offsetof(struct sim_setup, member)

static const struct member {
    const char *name;
    size_t offset;
    unsigned most;            /* 1 for true or false */
    const char *const *names; /* if it is one of these */
} members[] = {
    {"relay_close_ms", AT(relay_close_ms), 60000, NULL},
    {"relay_open_ms", AT(relay_open_ms), 60000, NULL},
    {"rise_ms", AT(rise_ms), 60000, NULL},
    {"fall_ms", AT(fall_ms), 3600000, NULL},
    {"power_relay", AT(relay_faults[SIM_POWER_RELAY]), 0, relay_faults},
    {"pack_relay", AT(relay_faults[SIM_PACK_RELAY]), 0, relay_faults},
    {"current_relay", AT(relay_faults[SIM_CURRENT_RELAY]), 0, relay_faults},
    {"cells_relay", AT(relay_faults[SIM_CELLS_RELAY]), 0, relay_faults},
    {"good_openings", AT(good_openings), 1000000, NULL},
    {"pull_ups", AT(pull_ups), 0, pull_ups},
    {"wake_mv", AT(wake_mv), 5000, NULL},
    {"no_hold_line", AT(no_hold_line), 1, NULL},
    {"adapter", AT(adapter), 0, sim_adapter_names},
    {"bus_khz", AT(bus_khz), 400, NULL},
    {"unplugged", AT(unplugged), 1, NULL},
    {"slots_per_bus", AT(slots_per_bus), 64, NULL},
    {"mux_disconnects", AT(mux_disconnects), 1, NULL},
    {"no_i2c", AT(no_i2c), 1, NULL},
    {"no_spi", AT(no_spi), 1, NULL},
    {"no_spi_switch", AT(no_spi_switch), 1, NULL},
    {"spi_switch_ms", AT(spi_switch_ms), 60000, NULL},
    {"spi_khz", AT(spi_khz), 2000, NULL},
    {"miso_needs_3v3", AT(miso_needs_3v3), 1, NULL},
    {"uart_latency_us", AT(uart_latency_us), 1000000, NULL},
    {"uart_stalled", AT(uart_stalled), 1, NULL},
    {"pin_drop_mv", AT(pin_drop_mv), 10000, NULL},
    {"pin_glitches_ppm", AT(pin_glitches_ppm), 1000000, NULL},
    {"pin_misses_ppm", AT(pin_misses_ppm), 1000000, NULL},
    {"power_on_ms", AT(power_on_ms), 60000, NULL},
    {"power_off_ms", AT(power_off_ms), 3600000, NULL},
};

/* Returns the index of `value` among `names`, or fails with -1. */
static int read_name(const char *member, const char *const *names, const json_t *value,
                     struct otp_error *error)
{
    int index = sim_name_index(names, json_string_value(value));

    if (index < 0) {
        json_auto_t *list = sim_all_names(names);
        otp_autofree char *text = json_dumps(list, 0);

        otp_error_set(error, "bad_request", "\"%s\" must be one of %s.", member, text);
    }
    return index;
}

static bool read_value(const struct member *member, const json_t *value, unsigned *number,
                       struct otp_error *error)
{
    json_int_t given = json_is_integer(value) ? json_integer_value(value) : -1;

    if (member->names) {
        given = read_name(member->name, member->names, value, error);
    } else if (member->most == 1) {
        if (!json_is_boolean(value))
            return otp_fail(error, "bad_request", "\"%s\" must be true or false.", member->name);
        given = json_is_true(value);
    } else if (given < 0 || given > member->most) {
        return otp_fail(error, "bad_request", "\"%s\" must be a whole number from 0 to %u.",
                        member->name, member->most);
    }
    *number = (unsigned)given;
    return given >= 0;
}

static bool read_member(const char *name, const json_t *value, struct sim_setup *setup,
                        struct otp_error *error)
{
    for (const struct member *member = members; member < members + OTP_COUNT(members); member++) {
        if (otp_text_equal(member->name, name))
            return read_value(member, value, (void *)((char *)setup + member->offset), error);
    }
    return otp_text_equal(name, "like") ||
           otp_fail(error, "bad_request", "A simulated fixture has no member \"%s\".", name);
}

bool sim_setup_read(const json_t *description, struct sim_setup *setup, struct otp_error *error)
{
    const json_t *like = json_object_get(description, "like");
    int base = like ? read_name("like", fixture_names, like, error) : 0;
    const char *name;
    json_t *value;

    if (!json_is_object(description))
        return otp_fail(error, "bad_request",
                        "A simulated fixture's description must be a JSON object.");
    if (base < 0)
        return false;
    *setup = fixtures[base];
    json_object_foreach ((json_t *)description, name, value) {
        if (!read_member(name, value, setup, error))
            return false;
    }
    return true;
}

bool sim_setup_parse(const char *text, struct sim_setup *setup, struct otp_error *error)
{
    json_auto_t *description =
        text && text[0] == '{' ? json_loads(text, 0, NULL) : json_pack("{s:s*}", "like", text);

    return sim_setup_read(description, setup, error);
}
