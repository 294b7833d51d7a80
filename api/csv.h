/* Records as CSV (RFC 4180) that a spreadsheet opens safely. */
#pragma once

#include <jansson.h>

#include "lib/base/buffer.h"

/* `fields` is an array of the read-back values that get a column. The header starts with a BOM. */
void api_csv_header(struct otp_buffer *csv, const json_t *fields);
void api_csv_row(struct otp_buffer *csv, const json_t *record, const json_t *fields);
