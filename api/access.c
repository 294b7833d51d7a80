#include "api/access.h"

#include <arpa/inet.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "api/input.h"
#include "api/routes.h"
#include "api/uri.h"
#include "db/tokens.h"
#include "lib/base/text.h"

/* In the order of the bits of enum api_role. */
static const char *const role_names[] = {"viewer",   "operator", "mes",
                                         "engineer", "quality",  "admin"};

unsigned api_role_parse(const char *name)
{
    int index = otp_name_index(role_names, OTP_COUNT(role_names), name);

    return index < 0 ? 0 : 1U << index;
}

const char *api_role_name(unsigned role)
{
    return role_names[ffs((int)role) - 1];
}

bool api_role_among(unsigned role, unsigned roles)
{
    return (role & (roles | API_ADMIN)) != 0;
}

bool api_require(struct api_request *request, unsigned roles, const char *what)
{
    const struct api_caller *caller = &request->caller;
    otp_auto_buffer names = {0};

    if (api_role_among(caller->role, roles))
        return true;
    for (unsigned role = 1; role <= API_ADMIN; role <<= 1) {
        if (api_role_among(role, roles))
            otp_buffer_printf(&names, "%s%s", names.data ? " or " : "", api_role_name(role));
    }
    if (!caller->has_token)
        return api_fail(request, "unauthorized", "%s needs a token with the role %s.", what,
                        names.data);
    return api_fail(request, "forbidden", "%s needs a token with the role %s; this one's is %s.",
                    what, names.data, api_role_name(caller->role));
}

/* Browsers set these two headers, and no page can forge them. Other clients send neither. */
static bool check_site(struct api_request *request)
{
    const struct api_headers *headers = &request->headers;
    bool ours = true;

    if (headers->sec_fetch_site) {
        ours = api_list_has("same-origin, none", headers->sec_fetch_site);
    } else if (headers->origin) {
        const char *authority = strstr(headers->origin, "://");
        ours = authority && headers->host && strcasecmp(authority + 3, headers->host) == 0;
    }
    return ours || api_fail(request, "cross_site",
                            "Another site's page may not use this station. Open the station's own "
                            "page, or call it from a program.");
}

static bool is_our_name(const struct api_options *options, const char *name)
{
    char machine[HOST_NAME_MAX + 1] = "";
    struct in6_addr address;

    if (inet_pton(AF_INET, name, &address) == 1 || inet_pton(AF_INET6, name, &address) == 1 ||
        strcasecmp(name, "localhost") == 0 || strcasecmp(name, options->name) == 0)
        return true;

    gethostname(machine, sizeof(machine) - 1);
    otp_autofree char *multicast = otp_format("%s.local", machine);
    return strcasecmp(name, machine) == 0 || strcasecmp(name, multicast) == 0;
}

/*
 * A site can point its own name at this address, and its page then passes check_site(). It has no
 * token, though, and no certificate.
 */
static bool check_host(struct api_request *request)
{
    const struct api_options *options = &request->api->options;

    if (!request->headers.host || options->tls_certificate)
        return true;

    otp_autofree char *name = api_uri_host(request->headers.host);
    return is_our_name(options, name) ||
           api_fail(request, "unknown_host",
                    "Without a token, use the station's address, its own name or localhost.");
}

static void set_caller(struct api_request *request, const char *name, unsigned role, bool has_token)
{
    snprintf(request->caller.name, sizeof(request->caller.name), "%s", name);
    request->caller.role = role;
    request->caller.has_token = has_token;
}

static bool identify_by_token(struct api_request *request)
{
    static const char scheme[] = "Bearer ";
    const char *header = request->headers.authorization;

    if (strncasecmp(header, scheme, strlen(scheme)) != 0)
        return api_fail(request, "unauthorized", "Send \"Authorization: Bearer TOKEN\".");

    const char *start = header + strlen(scheme) + strspn(header + strlen(scheme), " ");
    otp_autofree char *secret = otp_format("%.*s", (int)strcspn(start, " \t\r"), start);
    json_auto_t *token = db_token_find(request->db, secret, &request->error);

    if (token)
        set_caller(request, otp_json_text(token, "holder"),
                   api_role_parse(otp_json_text(token, "role")), true);
    else if (otp_error_is(&request->error, "unknown_token"))
        return api_fail(request, "unauthorized", "%s Ask an admin for a new one.",
                        request->error.message);
    request->caller.expires_at = json_integer_value(json_object_get(token, "expires_ms"));
    return token != NULL;
}

bool api_is_open_demo(struct api_request *request, bool *open)
{
    const struct api_context *api = request->api;
    bool needs_tokens = true;

    if (api->options.sim && api->loopback &&
        !db_tokens_exist(request->db, &needs_tokens, &request->error))
        return false;
    *open = !needs_tokens;
    return true;
}

static bool identify_without_token(struct api_request *request)
{
    bool open = false;

    if (!api_is_open_demo(request, &open))
        return false;

    if (open)
        set_caller(request, "demo", API_ADMIN, false);
    else if (request->api->options.anonymous_viewer)
        set_caller(request, "anonymous", API_VIEWER, false);
    else
        return api_fail(request, "unauthorized",
                        "Send \"Authorization: Bearer TOKEN\". The first token comes from "
                        "otpstationd --new-token NAME:ROLE.");
    return check_host(request);
}

bool api_authorize(struct api_request *request)
{
    if (request->route->roles == API_PUBLIC)
        return true;
    return check_site(request) &&
           (request->headers.authorization ? identify_by_token(request)
                                           : identify_without_token(request)) &&
           api_require(request, request->route->roles, "This route");
}
