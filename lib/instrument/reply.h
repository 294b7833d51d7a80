/* The lines that an instrument sends back. The locale changes nothing here. */
#pragma once

#include "lib/instrument/profile.h"

#define OTP_REPLY_LIMIT 1024 /* bytes in a line */

/* What has been received and not yet taken. Start from {0}. */
struct otp_replies {
    char bytes[OTP_REPLY_LIMIT];
    size_t length;
};

/*
 * Takes the next whole line that is not blank, without blanks at its ends, and with '?' for each
 * byte that is not printable ASCII. Returns false if there is none yet.
 */
bool otp_replies_take(struct otp_replies *replies, char line[OTP_REPLY_LIMIT]);

/* ON and OFF count as 1 and 0. Fails with "bad_reply". */
OTP_MUST_CHECK bool otp_reply_value(const char *line, const struct otp_reply_form *form,
                                    double *value, struct otp_error *error);

/* Whether the reply to a query of the error queue says that there is no error. */
bool otp_reply_is_no_error(const char *line);

/* Whether the reply to *IDN? has this serial number, in its third field. */
bool otp_reply_has_serial(const char *identity, const char *serial_number);
