#include "lib/hw/i2c_driver.h"

#include <errno.h>

#include "lib/base/text.h"

/*
 * hid-cp2112.c gives ETIMEDOUT for a NACK, after a few USB frames of 1 ms. For a held clock it
 * gives the same, but only after ten requests for the status.
 */
#define SOONEST_TIMEOUT_US OTP_MS(9)

/* i2c-algo-bit.c gives ENXIO for a held clock, after it has twice waited 100 ms for it. */
#define LATEST_NACK_US OTP_MS(100)

enum otp_i2c_driver otp_i2c_driver_named(const char *name)
{
    if (otp_starts_with(name, "MCP2221 "))
        return OTP_I2C_MCP2221;
    if (otp_starts_with(name, "CH341 I2C USB "))
        return OTP_I2C_CH341;
    return otp_starts_with(name, "bcm2835 ") ? OTP_I2C_BCM2835 : OTP_I2C_OTHER;
}

/* The kernel's Documentation/i2c/fault-codes.rst asks for ENXIO on a NACK; many drivers differ. */
enum otp_bus_status otp_i2c_status(enum otp_i2c_driver driver, int cause, int64_t elapsed_us)
{
    switch (cause) {
    case ENXIO:
    case EREMOTEIO:
    case EIO:
        return elapsed_us < LATEST_NACK_US ? OTP_BUS_NACK : OTP_BUS_TIMEOUT;
    case ETIMEDOUT:
        return driver != OTP_I2C_MCP2221 && elapsed_us < SOONEST_TIMEOUT_US ? OTP_BUS_NACK
                                                                            : OTP_BUS_TIMEOUT;
    case EBUSY:
    case EAGAIN: /* lost arbitration: a second master, or a line that is held low */
    case EPROTO:
    case EINTR:
        return OTP_BUS_TIMEOUT;
    default:
        return OTP_BUS_FAULT;
    }
}
