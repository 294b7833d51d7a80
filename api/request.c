#include "api/request.h"

#include <sodium.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "lib/base/text.h"
#include "lib/base/values.h"
#include "lib/hw/clock.h"

int64_t api_now_ms(void)
{
    return otp_monotonic_us() / 1000;
}

void api_request_init(struct api_request *request, struct api_context *api)
{
    *request = (struct api_request){
        .api = api,
        .db = api->options.db,
        .station = api->options.station,
        .query = json_object(),
        .arrived_ms = api_now_ms(),
        .reply.headers = json_object(),
        .problem = json_object(),
    };
}

void api_request_release(struct api_request *request)
{
    if (request->free_state)
        request->free_state(request->state);
    json_decref(request->problem);
    otp_buffer_release(&request->reply.body);
    json_decref(request->reply.headers);
    json_decref(request->json);
    if (request->body.data)
        sodium_memzero(request->body.data, request->body.length); /* it may hold keys */
    otp_buffer_release(&request->body);
    json_decref(request->query);
    for (size_t i = 0; i < API_PATH_PARAMETERS; i++)
        free(request->path[i]);
}

void api_set_header(struct api_request *request, const char *name, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    json_object_set_new(request->reply.headers, name, json_vsprintf(format, args));
    va_end(args);
}

static int add_text(const char *text, size_t length, void *buffer)
{
    otp_buffer_add(buffer, text, length);
    return 0;
}

void api_add_json(struct otp_buffer *buffer, const json_t *value)
{
    json_dump_callback(value, add_text, buffer, JSON_COMPACT | JSON_ENCODE_ANY);
}

bool api_reply(struct api_request *request, unsigned status, const char *content_type)
{
    request->reply.status = status;
    if (content_type)
        api_set_header(request, "Content-Type", "%s", content_type);
    return true;
}

bool api_reply_json(struct api_request *request, unsigned status, json_t *value)
{
    if (!value)
        return false;
    api_add_json(&request->reply.body, value);
    otp_buffer_add_text(&request->reply.body, "\n");
    json_decref(value);
    return api_reply(request, status, "application/json");
}

bool api_reply_list(struct api_request *request, const char *name, json_t *list)
{
    return list && api_reply_json(request, 200, json_pack("{so sn}", name, list, "next"));
}

bool api_reply_file(struct api_request *request, const char *content_type, const char *file_name)
{
    static const char safe[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.-_";
    otp_autofree char *name = otp_strdup(file_name);

    for (char *c = name; *c; c++) {
        if (!strchr(safe, *c))
            *c = '_';
    }
    api_set_header(request, "Content-Disposition", "attachment; filename=\"%s\"", name);
    return api_reply(request, 200, content_type);
}

bool api_blame(struct api_request *request, const char *member)
{
    char name[API_TEXT_LIMIT + 1];

    snprintf(name, sizeof(name), "%s", member);
    otp_utf8_repair(name);
    json_object_set_new(request->problem, "member", json_string(name));
    return false;
}

void api_set_refusal(struct api_request *request, const char *member, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    otp_error_vset(&request->error, "bad_request", format, args);
    va_end(args);
    otp_error_prefix(&request->error, "\"%.*s\" ", API_TEXT_LIMIT, member);
    api_blame(request, member);
}
