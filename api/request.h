/*
 * A request and its reply, as a handler sees them. Nothing here knows the HTTP library.
 *
 * A handler runs on a thread of its route's pool, so it may block. It returns true once it has
 * replied, or false with `error` filled in, which the client then gets as a problem.
 */
#pragma once

#include "api/context.h"
#include "api/limits.h"

#define API_PATH_PARAMETERS 2

/* A streamed reply is made in pieces of about this size. */
#define API_PIECE_SIZE ((size_t)48 * 1024)

struct api_request;
typedef bool api_handler(struct api_request *request);

/* The headers that matter. Each is NULL if it was not sent. */
struct api_headers {
    const char *accept_encoding, *authorization, *content_type, *host, *idempotency_key,
        *if_none_match, *origin, *prefer, *sec_fetch_site;
};

struct api_caller {
    char name[API_TEXT_LIMIT + 1]; /* the token's holder, which no other token shares */
    int64_t expires_at;            /* the token's, in milliseconds since 1970; 0 for never */
    unsigned role;                 /* one of enum api_role; 0 on a public route */
    bool has_token;
};

struct api_reply {
    unsigned status; /* 0 until there is a reply */
    json_t *headers;
    struct otp_buffer body;
    uint64_t length;   /* of all the pieces of a streamed body; 0 if it is not known */
    bool may_compress; /* a piece may then wait for later ones, so it is not for events */
};

/* It ends when `counter` is no longer `seen`, but not before `earliest_ms`; or at `latest_ms`. */
struct api_pause {
    const api_counter *counter; /* NULL for no pause */
    uint64_t seen;
    int64_t earliest_ms, latest_ms;
};

struct api_request {
    struct api_context *api;
    struct db *db;
    struct api_station *station;

    /* All text in `path`, `query` and `json` is UTF-8 with no NUL. */
    const struct api_route *route;
    char *path[API_PATH_PARAMETERS]; /* what stood for each {parameter} of the route, decoded */
    json_t *query;                   /* {name: text}, with only the names that the route lists */
    struct api_headers headers;
    struct api_caller caller;
    struct otp_buffer body;
    json_t *json; /* the body, after api_read_body() */
    int64_t arrived_ms;

    struct api_reply reply;
    struct otp_error error;
    json_t *problem; /* more members for the problem, such as "member" and "findings" */

    /*
     * A handler that is not finished sets `next`, which is called once the body so far has been
     * sent and any pause is over. Neither holds a thread. A stop ends every pause.
     */
    api_handler *next;
    struct api_pause pause;
    void *state; /* the handler's own, freed with the request */
    void (*free_state)(void *state);
};

/* Monotonic, as are all the times above. */
int64_t api_now_ms(void);

void api_request_init(struct api_request *request, struct api_context *api);
void api_request_release(struct api_request *request);

/* Starts a reply, whose body the caller then adds to. Returns true. */
bool api_reply(struct api_request *request, unsigned status, const char *content_type);

/* Steals `value`. Returns false if that is NULL, so it can take a failed call's result as it is. */
bool api_reply_json(struct api_request *request, unsigned status, json_t *value);

/* Replies 200 with a list that has one page, likewise. */
bool api_reply_list(struct api_request *request, const char *name, json_t *list);

/* Starts a 200 that a browser saves as `file_name`, with anything unsafe in that replaced. */
bool api_reply_file(struct api_request *request, const char *content_type, const char *file_name);

void api_set_header(struct api_request *request, const char *name, const char *format, ...)
    OTP_PRINTF(3, 4);

/* Appends `value` as compact JSON. */
void api_add_json(struct otp_buffer *buffer, const json_t *value);

/* For `return api_fail(request, "code", "...")`. The code must be in the table of problem.c. */
#define api_fail(request, ...) otp_fail(&(request)->error, __VA_ARGS__)

/* Names the member or parameter that the request's error is about. Returns false. */
bool api_blame(struct api_request *request, const char *member);

/* Fails with "bad_request". The format continues a sentence that starts with the member's name. */
void api_set_refusal(struct api_request *request, const char *member, const char *format, ...)
    OTP_PRINTF(3, 4);
#define api_refuse(...) (api_set_refusal(__VA_ARGS__), false)
