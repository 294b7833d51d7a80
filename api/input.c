#include "api/input.h"

#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "api/json.h"
#include "db/db.h"
#include "lib/base/text.h"
#include "lib/recipe/number.h"
#include "lib/recipe/unit.h"

static const char *const type_names[] = {
    [API_TEXT] = "a string",
    [API_STRING] = "a string",
    [API_ID] = "a whole number from 1",
    [API_COUNT] = "a whole number from 0",
    [API_BOOLEAN] = "true or false",
    [API_ARRAY] = "a list",
    [API_OBJECT] = "an object",
};

static bool has_type(const json_t *value, enum api_type type)
{
    switch (type) {
    case API_TEXT:
    case API_STRING:
        return json_is_string(value);
    case API_ID:
        return json_integer_value(value) > 0;
    case API_COUNT:
        return json_is_integer(value) && json_integer_value(value) >= 0;
    case API_BOOLEAN:
        return json_is_boolean(value);
    case API_ARRAY:
        return json_is_array(value);
    case API_OBJECT:
        return json_is_object(value);
    }
    return false;
}

static char *place_of(const char *where, const char *name)
{
    return where ? otp_format("%s.%s", where, name) : otp_strdup(name);
}

static bool check_known(struct api_request *request, const char *where, const char *name,
                        const struct api_member *members)
{
    otp_auto_buffer known = {0};

    for (const struct api_member *member = members; member->name; member++) {
        if (strcmp(member->name, name) == 0)
            return true;
    }
    for (const struct api_member *member = members; member->name; member++)
        otp_buffer_printf(&known, "%s%s", known.data ? ", " : "", member->name);

    otp_autofree char *place = place_of(where, name);
    return api_refuse(request, place, "is not known here. The members are: %s.",
                      known.data ? known.data : "none");
}

static bool check_member(struct api_request *request, json_t *object, const char *where,
                         const struct api_member *member)
{
    const json_t *value = json_object_get(object, member->name);
    otp_autofree char *place = place_of(where, member->name);

    if (!value || json_is_null(value) || otp_text_equal(json_string_value(value), "")) {
        json_object_del(object, member->name);
        return !member->required || api_refuse(request, place, "is missing or empty. Give %s.",
                                               type_names[member->type]);
    }
    if (!has_type(value, member->type))
        return api_refuse(request, place, "must be %s.", type_names[member->type]);
    if (member->type == API_TEXT && json_string_length(value) > API_TEXT_LIMIT)
        return api_refuse(request, place, "may have at most %d bytes.", API_TEXT_LIMIT);
    return true;
}

bool api_check_members(struct api_request *request, json_t *object, const char *where,
                       const struct api_member *members)
{
    const char *name;
    json_t *value;

    if (!json_is_object(object))
        return api_refuse(request, where, "must be an object.");
    json_object_foreach (object, name, value) {
        if (!check_known(request, where, name, members))
            return false;
    }
    for (const struct api_member *member = members; member->name; member++) {
        if (!check_member(request, object, where, member))
            return false;
    }
    return true;
}

bool api_parse_exact_body(struct api_request *request)
{
    request->json = api_json_parse(request->body.data, request->body.length, &request->error);
    if (request->json && !json_is_object(request->json))
        return api_fail(request, "bad_request", "The body must be a JSON object, in { and }.");
    return request->json != NULL;
}

bool api_parse_body(struct api_request *request)
{
    if (!api_parse_exact_body(request))
        return false;
    otp_json_make_whole(request->json);
    return true;
}

bool api_read_body(struct api_request *request, const struct api_member *members)
{
    static const struct api_member none[] = {{0}};

    return api_parse_body(request) &&
           api_check_members(request, request->json, NULL, members ? members : none);
}

bool api_check_name(struct api_request *request, const char *member, const char *name)
{
    size_t length = name ? strlen(name) : 0;

    if (length == 0 || length > API_TEXT_LIMIT)
        return api_refuse(request, member, "must be text of 1 to %d bytes.", API_TEXT_LIMIT);
    for (const char *c = name; *c; c++) {
        if (iscntrl((unsigned char)*c))
            return api_refuse(request, member, "may not hold control characters.");
    }
    if (name[0] == ' ' || name[length - 1] == ' ')
        return api_refuse(request, member, "may not start or end with a blank.");
    if (strspn(name, ".") == length)
        return api_refuse(request, member,
                          "may not be only dots, which clients take out of paths.");
    return true;
}

char *api_clean_serial(struct api_request *request, const char *member, const char *scanned)
{
    char *serial = otp_serial_clean(scanned, &request->error);

    if (!serial)
        api_blame(request, member);
    return serial;
}

bool api_take_serial(struct api_request *request, json_t *object, const char *where,
                     const char *member, const char **serial)
{
    const char *given = otp_json_text(object, member);
    otp_autofree char *place = place_of(where, member);
    otp_autofree char *clean = given ? api_clean_serial(request, place, given) : NULL;

    if (clean)
        json_object_set_new(object, member, json_string(clean));
    *serial = otp_json_text(object, member);
    return clean || !given;
}

bool api_read_key(struct api_request *request, json_t *body, struct db_request_key *key)
{
    const char *text = request->headers.idempotency_key;

    key->key = text;
    if (text)
        otp_json_hash(body, key->body_hash);
    json_decref(body);
    return !text ||
           (*text && strlen(text) <= API_KEY_LIMIT && otp_utf8_valid(text, strlen(text))) ||
           api_refuse(request, "Idempotency-Key", "must be text of 1 to %d bytes.", API_KEY_LIMIT);
}

bool api_path_id(struct api_request *request, size_t index, const char *code, int64_t *id)
{
    return (otp_whole_parse(request->path[index], id) && *id > 0) ||
           api_fail(request, code, "Ids and versions are whole numbers from 1, and \"%s\" is not.",
                    request->path[index]);
}

const char *api_query(const struct api_request *request, const char *name)
{
    return otp_json_text(request->query, name);
}

bool api_query_integer(struct api_request *request, const char *name, int64_t min, int64_t max,
                       int64_t *value)
{
    const char *text = api_query(request, name);

    if (!text || (otp_whole_parse(text, value) && *value >= min && *value <= max))
        return true;
    if (max == INT64_MAX)
        return api_refuse(request, name, "must be a whole number from %" PRId64 ".", min);
    return api_refuse(request, name, "must be a whole number from %" PRId64 " to %" PRId64 ".", min,
                      max);
}

bool api_query_real(struct api_request *request, const char *name, double *value)
{
    const char *text = api_query(request, name);
    char *end;

    if (!text)
        return true;
    *value = strtod(text, &end);
    if (end == text || *end != '\0' || !isfinite(*value))
        return api_refuse(request, name, "must be a number, such as 12, 0.5 or 0x2180.");
    return true;
}

bool api_query_flag(struct api_request *request, const char *name, bool *value)
{
    const char *text = NULL;

    if (!api_query_choice(request, name, "true, false, 1, 0", &text))
        return false;
    if (text)
        *value = api_list_has("true, 1", text);
    return true;
}

bool api_query_choice(struct api_request *request, const char *name, const char *choices,
                      const char **value)
{
    const char *text = api_query(request, name);

    if (!text)
        return true;
    if (!api_list_has(choices, text))
        return api_refuse(request, name, "must be one of: %s.", choices);
    *value = text;
    return true;
}

static bool read_page(struct api_request *request, int64_t limit, int64_t most,
                      struct db_page *page)
{
    const char *order = "asc";

    *page = (struct db_page){0};
    if (!api_query_choice(request, "order", "asc, desc", &order) ||
        !api_query_integer(request, "limit", 1, most, &limit) ||
        !api_query_integer(request, "after", 0, INT64_MAX, &page->after))
        return false;
    page->limit = (unsigned)limit;
    page->newest_first = strcmp(order, "desc") == 0;
    return true;
}

bool api_query_page(struct api_request *request, struct db_page *page)
{
    return read_page(request, API_PAGE_DEFAULT, API_PAGE_LIMIT, page);
}

bool api_query_range(struct api_request *request, struct db_page *page)
{
    return read_page(request, 0, INT32_MAX, page);
}

bool api_list_has(const char *list, const char *word)
{
    while (list && *list) {
        size_t length = strcspn(list, ",");

        if (strlen(word) == length && memcmp(list, word, length) == 0)
            return true;
        list += length;
        list += strspn(list, ", ");
    }
    return false;
}

char *api_read_reason(struct api_request *request)
{
    static const struct api_member members[] = {{"reason", API_TEXT, true}, {0}};

    if (!api_read_body(request, members))
        return NULL;

    char *reason = otp_scan_trim(otp_json_text(request->json, "reason"));
    if (*reason)
        return reason;
    free(reason);
    api_set_refusal(request, "reason", "is blank. Say why, for the audit log.");
    return NULL;
}
