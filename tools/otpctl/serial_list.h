/*
 * A list of serials: one a line, or a table as a spreadsheet saves it. A table's header is the
 * first row with a heading such as "serial", and may also have "slot", and "panel" with
 * "position".
 */
#pragma once

#include <jansson.h>

#include "lib/base/error.h"

/*
 * Appends a unit to `units` for each row. `column`, if not NULL, is the heading of
 * the serials. Fails with "bad_file" and the line at fault.
 */
OTP_MUST_CHECK bool ctl_serial_list_read(const char *bytes, size_t size, const char *column,
                                         json_t *units, struct otp_error *error);
