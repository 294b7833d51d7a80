/* An I2C adapter, through Linux's i2c-dev. */
#pragma once

#include <limits.h>

#include "lib/base/error.h"
#include "lib/hw/fixture.h"

/* Where an adapter is on this boot. */
struct otp_i2c_place {
    char path[PATH_MAX];
    char sysfs[PATH_MAX]; /* its folder, within that of the bus that it branches from; or "" */
    char mux[PATH_MAX];   /* the folder of the multiplexer that it is a channel of, or "" */
    bool mux_stays;       /* that multiplexer leaves a channel connected between transfers */
    char adapter[64];     /* the name of the adapter that drives the wires, or "" */
};

/*
 * `device` is a path, or the name of an adapter as `i2cdetect -l` shows it. `sys` is "/sys".
 * Fails with "no_such_bus" or "ambiguous_bus".
 */
OTP_MUST_CHECK bool otp_i2c_find(const char *sys, const char *device, struct otp_i2c_place *place,
                                 struct otp_error *error);

/*
 * Two adapters need not be two buses. Fails with "shared_bus" if a transfer on one of these could
 * also reach a chip on the other.
 */
OTP_MUST_CHECK bool otp_i2c_apart(const struct otp_i2c_place *a, const struct otp_i2c_place *b,
                                  struct otp_error *error);

/* Whether both are channels of multiplexers that are on one bus. */
bool otp_i2c_take_turns(const struct otp_i2c_place *a, const struct otp_i2c_place *b);

/*
 * Opens and locks the adapter, turns off the kernel's retries on it, shortens its time-out, and
 * sends nothing.
 * An address that belongs to a driver of the kernel is never sent to, and gives a NACK.
 * Fails with "no_such_bus", "no_access", "bus_busy" or "wrong_bus".
 */
struct otp_i2c *otp_i2c_open(const struct otp_i2c_place *place, struct otp_error *error);
