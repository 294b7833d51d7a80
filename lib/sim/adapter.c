#include "lib/sim/adapter.h"

#include <errno.h>

#include "lib/hw/i2c_driver.h"

#define IDEAL_TIMEOUT_US OTP_MS(35) /* the limit on clock stretching in SMBus */

const char *const sim_adapter_names[] = {
    [SIM_ADAPTER_IDEAL] = "ideal",
    [SIM_ADAPTER_CP2112] = "cp2112",
    [SIM_ADAPTER_I2C_GPIO] = "i2c-gpio",
    [SIM_ADAPTER_MCP2221] = "mcp2221",
    [SIM_ADAPTER_FT260] = "ft260",
    [SIM_ADAPTER_CH341] = "ch341",
    [SIM_ADAPTER_RASPBERRY_PI] = "raspberry-pi",
    [SIM_ADAPTER_COUNT] = NULL,
};

struct failure {
    int cause; /* an errno, or 0 if the driver does not notice */
    int after_ms;
};

/* From the drivers of Linux 6.12. The times of the USB adapters are estimates. */
static const struct adapter {
    enum otp_i2c_driver driver;
    struct failure nack, clock_low;
    int usb_us;                  /* on top of each transfer */
    size_t write_limit;          /* 0 for none */
    size_t write_limit_for_read; /* likewise */
} adapters[SIM_ADAPTER_COUNT] = {
    [SIM_ADAPTER_CP2112] = {OTP_I2C_OTHER, {ETIMEDOUT, 1}, {ETIMEDOUT, 18}, 2000, 61, 16},
    [SIM_ADAPTER_I2C_GPIO] = {OTP_I2C_OTHER, {ENXIO, 0}, {ENXIO, 200}, 0, 0, 0},
    [SIM_ADAPTER_MCP2221] = {OTP_I2C_MCP2221, {ENXIO, 18}, {ETIMEDOUT, 18}, 2000, 0, 0},
    [SIM_ADAPTER_FT260] = {OTP_I2C_OTHER, {EIO, 0}, {EIO, 100}, 1000, 0, 2},
    [SIM_ADAPTER_CH341] = {OTP_I2C_CH341, {ETIMEDOUT, 0}, {0, 0}, 1000, 3072, 0},
    [SIM_ADAPTER_RASPBERRY_PI] = {OTP_I2C_BCM2835, {EREMOTEIO, 0}, {ETIMEDOUT, 100}, 0, 0, 0},
};

bool sim_adapter_refuses(const struct sim_setup *setup, size_t write_length, size_t read_length)
{
    const struct adapter *adapter = &adapters[setup->adapter];
    size_t limit = read_length ? adapter->write_limit_for_read : adapter->write_limit;

    return setup->unplugged || (limit > 0 && write_length > limit);
}

/* Nine clocks a byte, and one each for START and STOP. */
int64_t sim_adapter_time_us(const struct sim_setup *setup, size_t bytes)
{
    size_t khz = setup->bus_khz ? setup->bus_khz : 400;

    return (int64_t)(((bytes * 9 + 2) * 1000 + khz - 1) / khz) + adapters[setup->adapter].usb_us;
}

enum otp_bus_status sim_adapter_report(const struct sim_setup *setup, enum otp_bus_status on_wire,
                                       int64_t *time_us)
{
    const struct adapter *adapter = &adapters[setup->adapter];

    if (on_wire == OTP_BUS_OK || on_wire == OTP_BUS_FAULT)
        return on_wire;
    if (setup->adapter == SIM_ADAPTER_IDEAL) {
        *time_us += on_wire == OTP_BUS_TIMEOUT ? IDEAL_TIMEOUT_US : 0;
        return on_wire;
    }

    struct failure failure = on_wire == OTP_BUS_NACK ? adapter->nack : adapter->clock_low;
    *time_us += OTP_MS(failure.after_ms);
    return failure.cause ? otp_i2c_status(adapter->driver, failure.cause, *time_us) : OTP_BUS_OK;
}
