/* What does not change while the station runs: its files, its limits, the chips that it knows. */
#include "api/handlers/handlers.h"

#include <string.h>

#include "api/access.h"
#include "api/assets.h"
#include "api/parts.h"
#include "api/routes.h"
#include "db/jobs.h"
#include "lib/base/calendar.h"
#include "lib/base/text.h"
#include "lib/flow/family.h"
#include "lib/recipe/unit.h"

bool api_get_asset(struct api_request *request)
{
    const struct api_asset *asset = api_asset_find(request->path[0]);
    const char *known = request->headers.if_none_match;

    api_set_header(request, "ETag", "%s", asset->etag);
    api_set_header(request, "Cache-Control", "no-cache");
    /* A 304 gets the body too: the HTTP library states its length, and does not send it. */
    otp_buffer_add(&request->reply.body, asset->bytes, asset->size);
    return api_reply(request, known && strstr(known, asset->etag) ? 304 : 200, asset->content_type);
}

static json_t *limits_of(const struct api_options *options)
{
    const struct {
        const char *name;
        size_t value;
    } limits[] = {
        {"body_bytes", API_BODY_LIMIT},
        {"file_bytes", OTP_RECIPE_FILE_LIMIT},
        {"nesting", API_NESTING_LIMIT},
        {"json_values", API_VALUE_LIMIT},
        {"text_bytes", API_TEXT_LIMIT},
        {"serial_bytes", OTP_SERIAL_LIMIT},
        {"units_in_job", DB_JOB_UNIT_LIMIT},
        {"queued_units", options->queued_units},
        {"page_size", API_PAGE_LIMIT},
        {"wait_s", API_WAIT_LIMIT_S},
        {"connections", options->connections},
        {"connections_per_address", options->connections_per_address},
        {"listeners", API_LISTENER_LIMIT(options->connections)},
        {"listeners_of_one_kind", API_KIND_LIMIT(options->connections)},
        {"exports", API_EXPORT_LIMIT},
        {"client_timeout_s", options->client_timeout_s},
    };
    json_t *object = json_object();

    for (size_t i = 0; i < OTP_COUNT(limits); i++)
        json_object_set_new(object, limits[i].name, json_integer((json_int_t)limits[i].value));
    return object;
}

static json_t *clock_json(int seconds)
{
    return json_sprintf("%02d:%02d", seconds / 3600 % 24, seconds / 60 % 60);
}

static json_t *shifts_json(const struct otp_shifts *shifts)
{
    json_t *list = json_array();

    for (const struct otp_shift *each = shifts->each; each < shifts->each + shifts->count; each++)
        json_array_append_new(list, json_pack("{ss so so}", "name", each->name, "start",
                                              clock_json(each->start_s), "end",
                                              clock_json(each->start_s + each->length_s)));
    return list;
}

bool api_get_station(struct api_request *request)
{
    const struct api_options *options = &request->api->options;

    return api_reply_json(
        request, 200,
        json_pack("{ss ss sb ss so so so ss so sb so}", "name", options->name, "version",
                  OTP_VERSION, "simulated", options->sim != NULL, "public_key",
                  db_public_key(request->db), "started_at", otp_json_time(request->api->started_at),
                  "storage", db_storage(request->db), "limits", limits_of(options), "time_zone",
                  options->time_zone, "shifts", shifts_json(options->shifts), "second_person",
                  options->second_person, "keys", db_key_protection(request->db)));
}

bool api_get_access(struct api_request *request)
{
    const struct api_options *options = &request->api->options;
    bool open = false;

    return api_is_open_demo(request, &open) &&
           api_reply_json(request, 200,
                          json_pack("{sb sb}", "token_required",
                                    !open && !options->anonymous_viewer, "simulated",
                                    options->sim != NULL));
}

bool api_get_me(struct api_request *request)
{
    const struct api_caller *caller = &request->caller;
    json_t *may = json_array();

    for (const struct api_route *route = api_routes; route->method; route++) {
        if (route->roles == API_PUBLIC || api_role_among(caller->role, route->roles))
            json_array_append_new(may, json_sprintf("%s %s", route->method, route->path));
    }
    return api_reply_json(
        request, 200,
        json_pack("{ss% ss ss sb so? so sb sb}", "name", caller->name, strcspn(caller->name, ":"),
                  "holder", caller->name, "role", api_role_name(caller->role), "has_token",
                  caller->has_token, "expires_at",
                  caller->expires_at ? otp_json_time(caller->expires_at) : NULL, "may", may,
                  "may_rework", api_role_among(caller->role, API_REWORKERS), "verify_only",
                  (caller->role & API_VERIFIERS) != 0));
}

bool api_list_parts(struct api_request *request)
{
    json_t *parts = json_array();

    for (const struct otp_family *const *family = otp_families; *family; family++) {
        for (const struct otp_part *const *part = (*family)->parts; *part; part++)
            json_array_append_new(parts, api_part_summary(*part));
    }
    return api_reply_list(request, "parts", parts);
}

bool api_get_part(struct api_request *request)
{
    const struct otp_part *part = otp_part_find(request->path[0]);

    if (!part)
        return api_fail(request, "unknown_part", "There is no part \"%s\". GET /parts lists them.",
                        request->path[0]);
    return api_reply_json(request, 200, api_part_json(&(struct otp_values){.part = part}));
}

static void add_causes(json_t *codes, const struct otp_cause *const *causes, const char *family)
{
    for (; causes && *causes; causes++) {
        const struct otp_cause *cause = *causes;

        json_array_append_new(codes,
                              json_pack("{ss ss sb ss? ss?}", "code", cause->code, "verdict",
                                        otp_verdict_name(cause->verdict), "fixture", cause->fixture,
                                        "advice", cause->advice, "family", family));
    }
}

bool api_list_codes(struct api_request *request)
{
    json_t *codes = json_array();

    add_causes(codes, otp_common_causes, NULL);
    for (const struct otp_family *const *family = otp_families; *family; family++)
        add_causes(codes, (*family)->causes, (*family)->name);
    return api_reply_list(request, "codes", codes);
}
