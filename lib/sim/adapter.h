/*
 * What an I2C adapter and its Linux driver make of a transfer: how long it takes, and which errno
 * it gives. The errno then goes through the same code as that of a real adapter.
 */
#pragma once

#include "lib/hw/fixture.h"
#include "lib/sim/setup.h"

enum sim_adapter {
    SIM_ADAPTER_IDEAL,
    SIM_ADAPTER_CP2112,
    SIM_ADAPTER_I2C_GPIO,
    SIM_ADAPTER_MCP2221,
    SIM_ADAPTER_FT260,
    SIM_ADAPTER_CH341,
    SIM_ADAPTER_RASPBERRY_PI,
    SIM_ADAPTER_COUNT,
};

extern const char *const sim_adapter_names[];

/* True if the transfer fails in the adapter, with nothing sent. */
bool sim_adapter_refuses(const struct sim_setup *setup, size_t write_length, size_t read_length);

/* The time of one transfer of so many bytes, its addresses included. */
int64_t sim_adapter_time_us(const struct sim_setup *setup, size_t bytes);

/* Turns what happened on the wire into what the station sees, and adds the driver's wait. */
enum otp_bus_status sim_adapter_report(const struct sim_setup *setup, enum otp_bus_status on_wire,
                                       int64_t *time_us);
