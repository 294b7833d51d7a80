/*
 * The log: the journal under systemd, standard error otherwise. Control characters are escaped,
 * so a user's text cannot forge a line.
 */
#pragma once

#include <syslog.h> /* LOG_ERR, LOG_WARNING, LOG_NOTICE, LOG_INFO */

#include "lib/base/base.h"

/* What a message is about. The journal gets each member that is set as JOB, SLOT or SERIAL. */
struct otp_log_about {
    int64_t job;
    const char *slot;
    const char *serial;
};

/* `about` may be NULL. */
void otp_log(int priority, const struct otp_log_about *about, const char *format, ...)
    OTP_PRINTF(3, 4);
