/*
 * What Linux's I2C drivers mean by their errors. It calls nothing, so a simulated adapter can use
 * it too. docs/fixture.md lists each driver with its source file.
 */
#pragma once

#include "lib/hw/fixture.h"

/* The longest write, with its register, that every adapter takes. It is the CP2112's. */
#define OTP_I2C_WRITE_LIMIT 61

/* The drivers that need a rule of their own. */
enum otp_i2c_driver {
    OTP_I2C_OTHER,
    OTP_I2C_MCP2221, /* its time-outs are real, however soon they come */
    OTP_I2C_CH341,   /* it sees a NACK only in a transfer with no bytes */
    OTP_I2C_BCM2835, /* it can misread a bit after a stretched clock */
};

/* `name` is an adapter's, as `i2cdetect -l` shows it. */
enum otp_i2c_driver otp_i2c_driver_named(const char *name);

/* The status of a transfer that failed with `cause`, an errno, after that long. */
enum otp_bus_status otp_i2c_status(enum otp_i2c_driver driver, int cause, int64_t elapsed_us);
