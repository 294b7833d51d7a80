#include "lib/recipe/import/request.h"

#include <string.h>

#include "lib/base/buffer.h"
#include "lib/base/text.h"
#include "lib/flow/family.h"
#include "lib/recipe/import/names.h"

#define SETTINGS_LIMIT 5000 /* many times what any chip has */

static const struct member {
    const char *name;
    json_type type;
    const char *type_name;
} members[] = {
    {"part", JSON_STRING, "a string"},           {"variant", JSON_STRING, "a string"},
    {"gg_csv", JSON_STRING, "a string"},         {"settings", JSON_OBJECT, "an object"},
    {"manu_data", JSON_ARRAY, "a list"},         {"unit_fields", JSON_OBJECT, "an object"},
    {"serial_pattern", JSON_STRING, "a string"}, {"options", JSON_OBJECT, "an object"},
    {"keys", JSON_OBJECT, "an object"},          {"product", JSON_OBJECT, "an object"},
    {"calibration", JSON_OBJECT, "an object"},
};

static bool check_member(const char *name, const json_t *value, struct otp_error *error)
{
    for (const struct member *member = members; member < members + OTP_COUNT(members); member++) {
        if (strcmp(name, member->name) != 0)
            continue;
        if (!json_is_null(value) && json_typeof(value) != member->type)
            return otp_fail(error, "bad_request", "\"%s\" must be %s.", name, member->type_name);
        return true;
    }

    otp_autofree char *shown = otp_name_mask_keys(name);
    return otp_fail(error, "bad_request",
                    "A recipe has no member \"%s\". Remove it, or if it is a field, move it into "
                    "\"settings\".",
                    shown);
}

bool otp_request_check(const json_t *request, struct otp_error *error)
{
    const char *name;
    json_t *value;

    if (!json_is_object(request))
        return otp_fail(error, "bad_request", "A recipe must be a JSON object.");
    json_object_foreach ((json_t *)request, name, value) {
        if (!check_member(name, value, error))
            return false;
    }
    if (!otp_json_text(request, "part"))
        return otp_fail(error, "bad_request", "\"part\" is missing. Name one, such as bq76952.");
    if (json_object_size(json_object_get(request, "settings")) > SETTINGS_LIMIT)
        return otp_fail(error, "too_large", "\"settings\" may have %d members at most.",
                        SETTINGS_LIMIT);
    return true;
}

const struct otp_part *otp_request_part(const json_t *request, json_t *findings)
{
    otp_autofree char *name = otp_name_fold(otp_json_text(request, "part"));
    const struct otp_part *found = otp_part_find(name);
    otp_auto_buffer known = {0};
    otp_auto_buffer hint = {0};

    if (found)
        return found;
    for (const struct otp_family *const *family = otp_families; *family; family++) {
        for (const struct otp_part *const *part = (*family)->parts; *part; part++) {
            otp_buffer_printf(&known, "%s%s", known.length ? ", " : "", (*part)->name);
            if (!hint.length && strstr(name, (*part)->name))
                otp_buffer_printf(&hint, " Did you mean %s? An orderable part goes in \"variant\".",
                                  (*part)->name);
        }
    }
    otp_findings_add(findings, OTP_ERROR, "unknown_part", 0, NULL,
                     "\"part\" is not one that the station knows. Use one of %s.%s", known.data,
                     hint.length ? hint.data : "");
    return NULL;
}

const json_t *otp_request_derivation(const json_t *request)
{
    const json_t *keys = json_object_get(request, "keys");

    return json_is_object(keys) ? keys : NULL;
}
