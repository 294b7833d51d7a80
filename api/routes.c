#include "api/routes.h"

#include <string.h>

#include "api/access.h"
#include "api/assets.h"
#include "api/handlers/handlers.h"
#include "api/input.h"
#include "api/uri.h"

#define V1 "/api/v1"

#define READERS    API_EVERY_ROLE
#define LOADERS    (API_OPERATOR | API_MES | API_ENGINEER)
#define SENDERS    (API_MES | API_ENGINEER | API_VERIFIERS)
#define RUNNERS    (LOADERS | API_VERIFIERS)
#define STOPPERS   (SLOT_USERS | API_QUALITY)
#define HOLDERS    (API_QUALITY | API_ENGINEER)
#define SLOT_USERS (API_OPERATOR | API_ENGINEER)

#define PAGE   "order, limit, after"
#define PERIOD "since, until, from, to, date, shift"
#define FILTER                                                                                     \
    "serial, serial_prefix, work_order, lot, operator, recipe, version, slot, verdict, code, "     \
    "mode, "                                                                                       \
    "job, " PERIOD
#define RECALL FILTER ", field, measurement, value, min, max, unit"
#define AUDIT  "actor, action, subject, " PERIOD

/* clang-format off */
const struct api_route api_routes[] = {
    {"GET",    "/",                                            api_get_asset,             API_READ,   API_PUBLIC,   NULL},
    {"GET",    "/healthz",                                     api_get_health,            API_READ,   API_PUBLIC,   NULL},
    {"GET",    "/metrics",                                     api_get_metrics,           API_READ,   READERS,      NULL},
    {"GET",    V1 "/openapi.json",                             api_get_asset,             API_READ,   API_PUBLIC,   NULL},
    {"GET",    V1 "/access",                                   api_get_access,            API_READ,   API_PUBLIC,   NULL},
    {"GET",    V1 "/station",                                  api_get_station,           API_READ,   READERS,      NULL},
    {"GET",    V1 "/me",                                       api_get_me,                API_READ,   READERS,      NULL},
    {"GET",    V1 "/status",                                   api_get_status,            API_STATUS, READERS,      NULL},
    {"GET",    V1 "/events",                                   api_get_events,            API_STATUS, READERS,      NULL},
    {"GET",    V1 "/parts",                                    api_list_parts,            API_READ,   READERS,      NULL},
    {"GET",    V1 "/parts/{part}",                             api_get_part,              API_READ,   READERS,      NULL},
    {"GET",    V1 "/codes",                                    api_list_codes,            API_READ,   READERS,      NULL},

    {"POST",   V1 "/recipes",                                  api_post_recipe,           API_WRITE,  API_ENGINEER, "check, name, part, variant"},
    {"GET",    V1 "/recipes",                                  api_list_recipes,          API_READ,   READERS,      "state, " PAGE},
    {"GET",    V1 "/recipes/{name}",                           api_list_recipes,          API_READ,   READERS,      "state, " PAGE},
    {"GET",    V1 "/recipes/{name}/{version}",                 api_get_recipe,            API_READ,   READERS,      NULL},
    {"GET",    V1 "/recipes/{name}/{version}/fields",          api_get_recipe_fields,     API_READ,   READERS,      NULL},
    {"GET",    V1 "/recipes/{name}/{version}/diff",            api_diff_recipe,           API_READ,   READERS,      "recipe, version, record, device"},
    {"GET",    V1 "/recipes/{name}/{version}/protections",     api_get_recipe_protections, API_READ,  READERS,      "sense_mohm, thermistor_ohms, thermistor_beta, pullup_ohms"},
    {"GET",    V1 "/recipes/{name}/{version}/settings.gg.csv", api_export_recipe,         API_READ,   READERS,      NULL},
    {"GET",    V1 "/recipes/{name}/{version}/settings.c",      api_export_source,         API_READ,   READERS,      NULL},
    {"POST",   V1 "/recipes/{name}/{version}/approve",         api_approve_recipe,        API_WRITE,  API_QUALITY,  NULL},
    {"POST",   V1 "/recipes/{name}/{version}/retire",          api_retire_recipe,         API_WRITE,  API_QUALITY,  NULL},
    {"POST",   V1 "/recipes/{name}/{version}/bundle",          api_make_bundle,           API_WRITE,  API_QUALITY,  NULL},
    {"POST",   V1 "/bundles",                                  api_receive_bundle,        API_WRITE,  API_QUALITY,  NULL},
    {"GET",    V1 "/peers",                                    api_list_peers,            API_READ,   READERS,      NULL},

    {"POST",   V1 "/jobs",                                     api_post_job,              API_WRITE,  SENDERS,      NULL},
    {"GET",    V1 "/jobs",                                     api_list_jobs,             API_READ,   READERS,      "state, work_order, " PAGE},
    {"GET",    V1 "/jobs/{id}",                                api_get_job,               API_READ,   READERS,      "wait"},
    {"POST",   V1 "/jobs/{id}/cancel",                         api_cancel_job,            API_WRITE,  SENDERS,      NULL},
    {"POST",   V1 "/jobs/{id}/units/{serial}/cancel",         api_cancel_unit,           API_WRITE,  SENDERS,      NULL},

    {"GET",    V1 "/slots",                                    api_list_slots,            API_READ,   READERS,      NULL},
    {"GET",    V1 "/slots/{id}",                               api_get_slot,              API_READ,   READERS,      NULL},
    {"POST",   V1 "/slots/{id}/load",                          api_load_slot,             API_WRITE,  RUNNERS,      NULL},
    {"POST",   V1 "/slots/{id}/unload",                        api_unload_slot,           API_WRITE,  LOADERS,      NULL},
    {"POST",   V1 "/slots/{id}/disable",                       api_disable_slot,          API_WRITE,  STOPPERS,     NULL},
    {"POST",   V1 "/slots/{id}/enable",                        api_enable_slot,           API_WRITE,  SLOT_USERS,   NULL},
    {"POST",   V1 "/slots/{id}/reset-cycles",                  api_reset_cycles,          API_WRITE,  API_ENGINEER, NULL},
    {"POST",   V1 "/slots/{id}/probe",                 api_probe_slot,            API_BOARD,  API_ENGINEER, NULL},
    {"POST",   V1 "/slots/{id}/check",                 api_check_slot,            API_BOARD,  API_ENGINEER, NULL},
    {"POST",   V1 "/slots/{id}/sequence",              api_run_sequence,          API_BOARD,  API_ENGINEER, "serial"},
    {"GET",    V1 "/groups",                                  api_list_groups,           API_READ,   READERS,      NULL},
    {"POST",   V1 "/groups/{id}/load",                        api_load_group,            API_WRITE,  RUNNERS,      NULL},
    {"POST",   V1 "/scans",                                   api_post_scan,             API_WRITE,  RUNNERS,      NULL},
    {"GET",    V1 "/standing-order",                           api_get_standing_order,    API_READ,   READERS,      NULL},
    {"PUT",    V1 "/standing-order",                           api_put_standing_order,    API_WRITE,  LOADERS,      NULL},
    {"DELETE", V1 "/standing-order",                           api_delete_standing_order, API_WRITE,  LOADERS,      NULL},

    {"GET",    V1 "/records",                                  api_list_records,          API_READ,   READERS,      FILTER ", " PAGE ", summary"},
    {"GET",    V1 "/records.csv",                              api_export_csv,            API_SLOW,   API_QUALITY,  FILTER ", " PAGE ", readback, fields, units, measurements, load"},
    {"GET",    V1 "/records.ndjson",                           api_export_ndjson,         API_SLOW,   API_QUALITY,  FILTER ", " PAGE},
    {"GET",    V1 "/records/{id}",                             api_get_record,            API_READ,   READERS,      NULL},
    {"GET",    V1 "/records/{id}/trace",                       api_get_trace,             API_READ,   READERS,      NULL},
    {"GET",    V1 "/records/{id}/fields",                      api_get_record_fields,     API_READ,   READERS,      "device"},
    {"GET",    V1 "/records/{id}/readback.gg.csv",             api_export_readback,       API_READ,   READERS,      "device"},
    {"GET",    V1 "/serials/{serial}",                         api_get_serial,            API_READ,   READERS,      NULL},
    {"POST",   V1 "/serials/{serial}/hold",                   api_hold_serial,           API_WRITE,  HOLDERS,      NULL},
    {"POST",   V1 "/serials/{serial}/release",                api_release_serial,        API_WRITE,  HOLDERS,      NULL},
    {"GET",    V1 "/holds",                                   api_list_holds,            API_READ,   READERS,      PAGE},
    {"GET",    V1 "/recall",                                   api_get_recall,            API_SLOW,   READERS,      RECALL ", " PAGE},
    {"POST",   V1 "/recall/hold",                              api_hold_recall,           API_SLOW,   HOLDERS,      RECALL},
    {"GET",    V1 "/challenge-boards",                         api_list_challenge_boards, API_READ,   READERS,      NULL},
    {"PUT",    V1 "/challenge-boards/{serial}",                api_put_challenge_board,   API_WRITE,  API_QUALITY,  NULL},
    {"POST",   V1 "/challenge-boards/{serial}/remove",         api_remove_challenge_board, API_WRITE, API_QUALITY,  NULL},
    {"GET",    V1 "/stats",                                    api_get_stats,             API_SLOW,   READERS,      FILTER ", bucket"},
    {"GET",    V1 "/charts",                                   api_get_charts,            API_SLOW,   READERS,      FILTER ", measurement"},
    {"GET",    V1 "/work-orders/{name}/report",                api_get_report,            API_SLOW,   API_QUALITY,  NULL},

    {"GET",    V1 "/deliveries",                                    api_list_deliveries,       API_READ,   READERS,      NULL},
    {"POST",   V1 "/deliveries/{target}/set-aside",                 api_set_message_aside,     API_WRITE,  API_ADMIN,    NULL},
    {"POST",   V1 "/deliveries/{target}/replay",                    api_replay_messages,       API_WRITE,  API_ADMIN,    NULL},
    {"POST",   V1 "/deliveries/{target}/enable",                    api_enable_delivery,       API_WRITE,  API_ADMIN,    NULL},

    {"GET",    V1 "/audit",                                    api_list_audit,            API_READ,   API_QUALITY,  AUDIT ", " PAGE},
    {"GET",    V1 "/audit.ndjson",                             api_export_audit,          API_SLOW,   API_QUALITY,  AUDIT},
    {"GET",    V1 "/tokens",                                   api_list_tokens,           API_READ,   API_ADMIN,    "all"},
    {"POST",   V1 "/tokens",                                   api_post_token,            API_WRITE,  API_ADMIN,    NULL},
    {"DELETE", V1 "/tokens/{name}",                            api_delete_token,          API_WRITE,  API_ADMIN,    NULL},
    {"GET",    V1 "/backup",                                   api_get_backup,            API_SLOW,   API_ADMIN,    NULL},
    {"GET",    V1 "/store/check",                              api_get_check,             API_READ,   READERS,      NULL},
    {"POST",   V1 "/store/check",                              api_start_check,           API_WRITE,  API_QUALITY,  NULL},
    {"POST",   V1 "/store/accept-damage",                      api_accept_damage,         API_WRITE,  API_QUALITY,  NULL},

    {"PUT",    V1 "/sim/boards/{serial}",                      api_put_board,             API_WRITE,  LOADERS,      NULL},
    {"GET",    V1 "/sim/boards/{serial}",                      api_get_board,             API_READ,   READERS,      NULL},
    {"PUT",    V1 "/sim/slots/{id}",                          api_put_sim_slot,          API_WRITE,  LOADERS,      NULL},
    {"PUT",    V1 "/sim/slots/{id}/instruments/{role}",        api_put_sim_instrument,    API_WRITE,  LOADERS,      NULL},
    {"GET",    V1 "/sim/slots/{id}/instruments/{role}",        api_get_sim_instrument,    API_READ,   READERS,      NULL},
    {"PUT",    V1 "/sim/slots/{id}/pins",                      api_put_sim_pins,          API_WRITE,  LOADERS,      NULL},
    {0},
};
/* clang-format on */

/* Every built-in file shares the first route, and has its own path as the parameter. */
static bool matches(const struct api_route *route, const char *path, struct api_span *parameters)
{
    if (route->handler != api_get_asset)
        return api_uri_match(route->path, path, parameters);

    const char *file = strcmp(path, "/") == 0 ? "/index.html" : path;
    parameters[0] = (struct api_span){file, strlen(file)};
    return route == api_routes ? api_asset_find(file) != NULL : strcmp(route->path, path) == 0;
}

static bool decode_parameters(struct api_request *request, const struct api_span *parameters)
{
    for (size_t i = 0; i < API_PATH_PARAMETERS && parameters[i].text; i++) {
        request->path[i] = api_uri_decode(parameters[i].text, parameters[i].length);
        if (!request->path[i])
            return api_fail(request, "bad_request",
                            "The path must be percent-encoded UTF-8, with no NUL.");
    }
    return true;
}

bool api_route_find(struct api_request *request, const char *method, const char *path)
{
    otp_auto_buffer allowed = {0};

    if (strcmp(method, "HEAD") == 0)
        method = "GET";
    for (const struct api_route *route = api_routes; route->method; route++) {
        struct api_span parameters[API_PATH_PARAMETERS] = {0};

        if (!matches(route, path, parameters) || api_list_has(allowed.data, route->method))
            continue;
        if (strcmp(route->method, method) == 0) {
            request->route = route;
            return decode_parameters(request, parameters);
        }
        otp_buffer_printf(&allowed, "%s%s", allowed.data ? ", " : "", route->method);
    }
    if (!allowed.data)
        return api_fail(request, "not_found",
                        "There is no such route. " V1 "/openapi.json lists them; write a slash in "
                        "a name or a serial as %%2F.");
    api_set_header(request, "Allow", "%s", allowed.data);
    return api_fail(request, "method_not_allowed", "This route takes only %s.", allowed.data);
}

bool api_route_parameter(struct api_request *request, const char *name, const char *value)
{
    const struct api_route *route = request->route;

    /* The query of a page is for its scripts, and a stray "&" is no parameter. */
    if (route->handler == api_get_asset || (name[0] == '\0' && value[0] == '\0'))
        return true;

    otp_autofree char *key = api_uri_decode(name, strlen(name));
    otp_autofree char *text = api_uri_decode(value, strlen(value));
    if (!key || !text)
        return api_refuse(request, name, "must be percent-encoded UTF-8, with no NUL.");
    if (!api_list_has(route->query, key))
        return api_refuse(request, key, "is not a parameter of this route. It takes: %s.",
                          route->query ? route->query : "none");
    if (json_object_get(request->query, key))
        return api_refuse(request, key, "is given twice. Give it once.");

    /* A script's unset variable must not turn a search for one serial into a list of all. */
    if (text[0] == '\0' && strcmp(key, "after") != 0)
        return api_refuse(request, key, "is empty. Give it a value, or leave it out.");
    if (text[0] != '\0')
        json_object_set_new(request->query, key, json_string(text));
    return true;
}
