/*
 * How one slot of the simulated fixture is built, as docs/simulator-fixture.md has it. All zeros
 * is the ideal fixture. A setup is not stored: each process gives its own.
 */
#pragma once

#include <jansson.h>

#include "lib/base/error.h"

enum sim_pull_ups {
    SIM_PULL_UPS_ALWAYS,
    SIM_PULL_UPS_SWITCHED,
    SIM_PULL_UPS_REG1,
};

enum sim_relay_fault {
    SIM_RELAY_SOUND,
    SIM_RELAY_WELDS,
    SIM_RELAY_LINE_FAILS,
};

enum sim_relay {
    SIM_POWER_RELAY,
    SIM_PACK_RELAY,
    SIM_CURRENT_RELAY,
    SIM_CELLS_RELAY,
    SIM_RELAY_COUNT,
};

/* Each member is a number, a flag or the index of a name, so that one table can read them all. */
struct sim_setup {
    unsigned relay_close_ms, relay_open_ms, rise_ms, fall_ms;
    unsigned relay_faults[SIM_RELAY_COUNT], good_openings;
    unsigned pull_ups, wake_mv, no_hold_line;
    unsigned adapter, bus_khz, unplugged, slots_per_bus, mux_disconnects;
    unsigned no_i2c, no_spi, no_spi_switch, spi_switch_ms, spi_khz, miso_needs_3v3;
    unsigned uart_latency_us, uart_stalled;
    unsigned pin_drop_mv, pin_glitches_ppm, pin_misses_ppm;
    unsigned power_on_ms, power_off_ms; /* what the station is told */
};

/* Both fail with "bad_request". `text` is a fixture's name or its JSON, or NULL for the ideal. */
OTP_MUST_CHECK bool sim_setup_read(const json_t *description, struct sim_setup *setup,
                                   struct otp_error *error);
OTP_MUST_CHECK bool sim_setup_parse(const char *text, struct sim_setup *setup,
                                    struct otp_error *error);
