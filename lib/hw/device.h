/* The device file of a bus, for the back ends in this folder. */
#pragma once

#include "lib/base/error.h"
#include "lib/hw/fixture.h"

/*
 * Returns a non-blocking descriptor that holds the device's lock, or -1.
 * Fails with "no_such_bus", "no_access" or "bus_busy".
 */
int otp_device_open(const char *path, struct otp_error *error);

/* Fills in "no_access" or "no_such_bus" for a device that failed with `cause`, an errno. */
void otp_device_error(const char *path, int cause, struct otp_error *error);

/* Waits for an event of poll(2), until that time of otp_monotonic_us(). */
enum otp_bus_status otp_device_wait(int fd, short event, int64_t deadline_us);
