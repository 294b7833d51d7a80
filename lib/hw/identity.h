/*
 * What stays the same when a USB adapter is unplugged and put back. Its /dev/i2c-N or /dev/ttyUSBN
 * does not: that number may go to another adapter. `sys` is "/sys".
 */
#pragma once

#include <limits.h>

#include "lib/base/base.h"

struct otp_identity {
    char socket[512]; /* the USB port, and the way from there to this bus; "" if it is not on USB */
    char serial[128]; /* of the USB device, or "". Cheap adapters all have the same. */
};

/* Of the device file at `path`. */
struct otp_identity otp_identity_of(const char *sys, const char *path);

/* Gives the device file of the bus that has this identity now, if any. */
OTP_MUST_CHECK bool otp_identity_find(const char *sys, const struct otp_identity *wanted,
                                      char path[PATH_MAX]);

/* Whether `found`, which is offered in place of `own`, is in the socket of `other` or is `other`.
 */
bool otp_identity_belongs_to(const struct otp_identity *found, const struct otp_identity *own,
                             const struct otp_identity *other);
