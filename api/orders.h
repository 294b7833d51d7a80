/* Reads the body of a job, or of the standing order, into the structs that all else works with. */
#pragma once

#include "api/request.h"
#include "db/jobs.h"

/* The results borrow from the request. These check the form; admission checks the rest. */
OTP_MUST_CHECK bool api_read_standing_order(struct api_request *request, struct db_order *order);

/* The caller frees `job->units`, after a failure too. */
OTP_MUST_CHECK bool api_read_job(struct api_request *request, struct db_job_request *job);

/* Trims a work order or a lot in the query, as it was trimmed when it was stored. */
OTP_MUST_CHECK bool api_trim_query(struct api_request *request, const char *name);

/* Whether the caller may post or cancel a job in this mode. Fails with "forbidden". */
OTP_MUST_CHECK bool api_may_order(struct api_request *request, enum otp_mode mode);

/* The filter of records in a query. It borrows from the request. */
struct db_filter;
OTP_MUST_CHECK bool api_read_filter(struct api_request *request, struct db_filter *filter);
