/* Reads and checks what a request says. Each failure names the member or parameter at fault. */
#pragma once

#include "api/request.h"
#include "db/request_keys.h"
#include "lib/base/calendar.h"

enum api_type {
    API_TEXT,   /* of at most API_TEXT_LIMIT bytes */
    API_STRING, /* of any length */
    API_ID,     /* a whole number from 1 */
    API_COUNT,  /* a whole number from 0 */
    API_BOOLEAN,
    API_ARRAY,
    API_OBJECT,
};

/* Lists of these end with {0}. */
struct api_member {
    const char *name;
    enum api_type type;
    bool required;
};

/* Parses the body into request->json, which must be an object. The content type does not count. */
OTP_MUST_CHECK bool api_parse_exact_body(struct api_request *request);

/* The same, and makes 84.0 the integer 84. */
OTP_MUST_CHECK bool api_parse_body(struct api_request *request);

/* The same, and checks its members. With NULL it may have none. */
OTP_MUST_CHECK bool api_read_body(struct api_request *request, const struct api_member *members);

/*
 * Checks an object in the body; `where` is its place, such as "units[3]". A member that is null or
 * "" counts as not given, and is taken out.
 */
OTP_MUST_CHECK bool api_check_members(struct api_request *request, json_t *object,
                                      const char *where, const struct api_member *members);

/* The reason of a body {"reason"}, trimmed, for the caller to free; or NULL. */
char *api_read_reason(struct api_request *request);

/* Checks a name that will appear in paths. */
OTP_MUST_CHECK bool api_check_name(struct api_request *request, const char *member,
                                   const char *name);

/* A scanned serial, cleaned, for the caller to free; or NULL. */
char *api_clean_serial(struct api_request *request, const char *member, const char *scanned);

/* Cleans a member in place, and points `*serial` at it; or at NULL if the object lacks it. */
OTP_MUST_CHECK bool api_take_serial(struct api_request *request, json_t *object, const char *where,
                                    const char *member, const char **serial);

/* Reads the header Idempotency-Key. If there is one, it hashes `body`, which it steals. */
OTP_MUST_CHECK bool api_read_key(struct api_request *request, json_t *body,
                                 struct db_request_key *key);

/* A parameter of the path as an id. For anything but a number from 1 it fails with `code`. */
OTP_MUST_CHECK bool api_path_id(struct api_request *request, size_t index, const char *code,
                                int64_t *id);

/* NULL if the query does not have it. */
const char *api_query(const struct api_request *request, const char *name);

/* These leave `*value` as it is if the query does not have the parameter. */
OTP_MUST_CHECK bool api_query_integer(struct api_request *request, const char *name, int64_t min,
                                      int64_t max, int64_t *value);
OTP_MUST_CHECK bool api_query_real(struct api_request *request, const char *name, double *value);
OTP_MUST_CHECK bool api_query_flag(struct api_request *request, const char *name, bool *value);
OTP_MUST_CHECK bool api_query_time(struct api_request *request, const char *name, int64_t *value);

/*
 * The times that `since`, `until`, `from`, `to`, `date` and `shift` all allow. Each takes what
 * otp_time_read() does. `to` includes its day, and `until` does not.
 */
OTP_MUST_CHECK bool api_query_period(struct api_request *request, struct otp_period *period);

/* `choices` is such as "asc, desc". */
OTP_MUST_CHECK bool api_query_choice(struct api_request *request, const char *name,
                                     const char *choices, const char **value);

/* From `order`, `limit` and `after`. A list has a default and a largest `limit`; an export, none.
 */
struct db_page;
OTP_MUST_CHECK bool api_query_page(struct api_request *request, struct db_page *page);
OTP_MUST_CHECK bool api_query_range(struct api_request *request, struct db_page *page);

#define API_MODES "program, dry_run, verify, rework"

/* Whether a list such as "asc, desc", or NULL, has the word. */
bool api_list_has(const char *list, const char *word);
