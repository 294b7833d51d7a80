/* One chip select of an SPI controller, through Linux's spidev. */
#pragma once

#include <limits.h>

#include "lib/base/error.h"
#include "lib/hw/fixture.h"

/* Half a period covers the 625 ns from chip select to the first clock (SLUSE13B 7.30). */
#define OTP_SPI_DEFAULT_KHZ 500
#define OTP_SPI_MOST_KHZ    2000

/*
 * Opens and locks the device, sets mode 0, and sends nothing. The controller may round the clock
 * down. Fails with "no_such_bus", "no_access", "bus_busy" or "wrong_bus".
 */
struct otp_spi *otp_spi_open(const char *path, unsigned khz, struct otp_error *error);

/* The folder in `sys`, which is "/sys", of the controller whose wires the device uses; or "". */
void otp_spi_controller(const char *sys, const char *path, char folder[PATH_MAX]);
