#include "api/http/message.h"

#include <sodium.h>
#include <stdlib.h>
#include <string.h>

#include "api/access.h"
#include "api/input.h"
#include "api/routes.h"

static const char *const usual_headers[][2] = {
    {"Cache-Control", "no-store"},
    {"Content-Security-Policy",
     "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
     "connect-src 'self'; manifest-src 'self'; base-uri 'none'; form-action 'self'; "
     "frame-ancestors 'none'"},
    {"Cross-Origin-Resource-Policy", "same-origin"},
    {"Referrer-Policy", "same-origin"},
    {"X-Content-Type-Options", "nosniff"},
    {"X-Frame-Options", "DENY"},
};

size_t api_message_keep_escapes(void *unused, struct MHD_Connection *mhd, char *text)
{
    (void)unused;
    (void)mhd;
    return strlen(text);
}

static const char *header(struct MHD_Connection *mhd, const char *name)
{
    return MHD_lookup_connection_value(mhd, MHD_HEADER_KIND, name);
}

static enum MHD_Result read_parameter(void *request, enum MHD_ValueKind kind, const char *name,
                                      const char *value)
{
    (void)kind;
    return api_route_parameter(request, name, value ? value : "") ? MHD_YES : MHD_NO;
}

bool api_message_read(struct api_request *request, struct MHD_Connection *mhd, const char *method,
                      const char *path)
{
    request->headers = (struct api_headers){
        .accept_encoding = header(mhd, "Accept-Encoding"),
        .authorization = header(mhd, "Authorization"),
        .content_type = header(mhd, "Content-Type"),
        .host = header(mhd, "Host"),
        .idempotency_key = header(mhd, "Idempotency-Key"),
        .if_none_match = header(mhd, "If-None-Match"),
        .origin = header(mhd, "Origin"),
        .prefer = header(mhd, "Prefer"),
        .sec_fetch_site = header(mhd, "Sec-Fetch-Site"),
    };
    if (!api_route_find(request, method, path) || !api_authorize(request))
        return false;
    MHD_get_connection_values(mhd, MHD_GET_ARGUMENT_KIND, read_parameter, request);
    return !request->error.code;
}

uint64_t api_message_body_size(struct MHD_Connection *mhd)
{
    const char *length = header(mhd, "Content-Length");

    return length ? strtoull(length, NULL, 10) : 0;
}

bool api_message_expects_continue(struct MHD_Connection *mhd)
{
    return header(mhd, "Expect") != NULL;
}

char *api_message_offer_end_mark(struct api_request *request)
{
    uint8_t random[16];
    char mark[2 * sizeof(random) + 1];

    if (request->reply.length > 0 || !api_list_has(request->headers.prefer, "end-mark"))
        return NULL;
    randombytes_buf(random, sizeof(random));
    sodium_bin2hex(mark, sizeof(mark), random, sizeof(random));
    api_set_header(request, "End-Mark", "%s", mark);
    return otp_strdup(mark);
}

enum MHD_Result api_message_send(struct api_request *request, struct MHD_Connection *mhd,
                                 struct MHD_Response *response)
{
    const char *name;
    json_t *value;

    if (!response)
        return MHD_NO;
    json_object_foreach (request->reply.headers, name, value)
        MHD_add_response_header(response, name, json_string_value(value));
    for (size_t i = 0; i < OTP_COUNT(usual_headers); i++) {
        if (!json_object_get(request->reply.headers, usual_headers[i][0]))
            MHD_add_response_header(response, usual_headers[i][0], usual_headers[i][1]);
    }
    request->api->replies[request->reply.status / 100 - 2]++;

    enum MHD_Result result = MHD_queue_response(mhd, request->reply.status, response);
    MHD_destroy_response(response);
    return result;
}
