/* Records as CSV (RFC 4180) that a spreadsheet opens safely. */
#pragma once

#include "api/request.h"
#include "db/records.h"

struct api_csv;

/* The columns that the query asks for, as far as the filter's records have them; or NULL. */
struct api_csv *api_csv_new(struct api_request *request, const struct db_filter *filter);

/* Accepts NULL. */
void api_csv_free(struct api_csv *csv);

/* The header starts with a BOM. */
void api_csv_header(const struct api_csv *csv, struct otp_buffer *text);
void api_csv_row(const struct api_csv *csv, const json_t *record, struct otp_buffer *text);
