#include "lib/recipe/import/request.h"

#include <string.h>

#include "lib/base/buffer.h"
#include "lib/base/text.h"
#include "lib/flow/family.h"
#include "lib/recipe/import/field_name.h"
#include "lib/recipe/import/foreign.h"
#include "lib/recipe/import/json_file.h"
#include "lib/recipe/import/names.h"
#include "lib/recipe/number.h"
#include "lib/recipe/own_part.h"
#include "lib/recipe/text_file.h"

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
    {"calibration", JSON_OBJECT, "an object"},   {"table", JSON_ARRAY, "a list"},
};

/* What a station shows with a recipe: these, and who changed its state, when, where and why. */
static const char *const shown_members[] = {
    "name", "version", "hash", "state", "key_set", "findings", "consents", "cancelled_jobs",
};
static const char *const shown_endings[] = {"_at", "_by", "_on", "_from", "_reason"};

/* A part with no table of its own has the names of the one that it resembles. May be NULL. */
static const struct otp_part *part_for_names(const json_t *request)
{
    const char *given = otp_json_text(request, "part");
    otp_autofree char *name = otp_name_fold(given ? given : "");
    const struct otp_part *part = otp_part_find(name);

    return part && !part->fields ? otp_reference_part(part->family) : part;
}

static const char *key_of(const struct otp_part *part, const char *name)
{
    const struct otp_field *field = part ? otp_field_named(part, name, NULL, NULL) : NULL;

    return field ? field->key : name;
}

void otp_request_add_settings(json_t *request, json_t *settings)
{
    const struct otp_part *part = part_for_names(request);
    json_t *earlier = json_object_get(request, "settings"), *value;
    json_auto_t *replaced = json_object();
    const char *name;
    void *next;

    if (json_object_size(settings) == 0)
        return;
    if (!json_is_object(earlier)) {
        json_object_set(request, "settings", settings);
        return;
    }
    if (json_object_size(earlier) + json_object_size(settings) > SETTINGS_LIMIT)
        part = NULL;
    json_object_foreach (settings, name, value)
        json_object_set(replaced, key_of(part, name), value);
    json_object_foreach_safe (earlier, next, name, value) {
        if (json_object_get(replaced, key_of(part, name)))
            json_object_del(earlier, name);
    }
    json_object_update(earlier, settings);
}

static bool is_request(const json_t *file)
{
    return json_object_get(file, "part") || json_object_get(file, "settings") ||
           json_object_get(file, "gg_csv");
}

static bool is_flat(json_t *file)
{
    const char *name;
    json_t *value;

    json_object_foreach (file, name, value) {
        if (json_is_object(value) || json_is_array(value))
            return false;
    }
    return json_is_object(file);
}

static void add_members(json_t *request, json_t *file)
{
    json_auto_t *settings = json_incref(json_object_get(request, "settings"));
    const char *name;
    json_t *value;

    json_object_foreach (file, name, value) {
        const json_t *given = json_object_get(request, name);

        if (!given || json_is_null(given) ||
            (json_is_object(given) && (given == settings || json_object_size(given) == 0)))
            json_object_set(request, name, value);
    }
    if (json_object_get(request, "settings") != settings)
        otp_request_add_settings(request, settings);
}

bool otp_request_add_file(json_t *request, const char *name, const char *text,
                          struct otp_error *error)
{
    if (strstr(text, OTP_LOST_CHARACTER))
        return otp_fail(error, "bad_file", "%s is not Unicode text. Save it as UTF-8", name);

    json_auto_t *file = otp_json_file_parse(name, text, error);
    if (!file)
        return false;

    const char *foreign = is_request(file) || is_flat(file) ? NULL : otp_foreign_file(text);
    if (foreign)
        return otp_fail(error, "not_an_export", "%s", foreign);
    if (!json_is_object(file))
        return otp_fail(error, "bad_file", "%s must hold a JSON object, in { and }", name);

    json_auto_t *whole = is_request(file) ? json_incref(file) : json_pack("{sO}", "settings", file);
    add_members(request, whole);
    return true;
}

static bool is_only_shown(const char *name)
{
    const char *ending = strrchr(name, '_');

    return otp_name_index(shown_members, OTP_COUNT(shown_members), name) >= 0 ||
           (ending && otp_name_index(shown_endings, OTP_COUNT(shown_endings), ending) >= 0);
}

/* The limits in unit_fields stay as they are: 7.0 and 7 there have always had different hashes. */
bool otp_request_tidy(json_t *request)
{
    bool has_keys = otp_json_text(request, "key_set") != NULL;
    bool is_shown = json_object_get(request, "key_set") != NULL;
    const char *name;
    json_t *value;
    void *next;

    json_object_foreach_safe (request, next, name, value) {
        if (is_shown && is_only_shown(name))
            json_object_del(request, name);
        else if (strcmp(name, "unit_fields") != 0)
            otp_json_make_whole(value);
    }
    return has_keys;
}

static bool check_member(const json_t *request, const char *name, const json_t *value,
                         struct otp_error *error)
{
    for (const struct member *member = members; member < members + OTP_COUNT(members); member++) {
        if (strcmp(name, member->name) != 0)
            continue;
        if (!json_is_null(value) && json_typeof(value) != member->type)
            return otp_fail(error, "bad_request", "\"%s\" must be %s.", name, member->type_name);
        return true;
    }

    otp_autofree char *shown = otp_name_mask_keys(part_for_names(request), name);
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
        if (!check_member(request, name, value, error))
            return false;
    }
    if (!otp_json_text(request, "part"))
        return otp_fail(error, "bad_request", "\"part\" is missing. Name one, such as bq76952.");
    if (json_object_size(json_object_get(request, "settings")) > SETTINGS_LIMIT ||
        json_object_size(json_object_get(request, "unit_fields")) > SETTINGS_LIMIT)
        return otp_fail(error, "too_large",
                        "\"settings\" and \"unit_fields\" may have %d members at most.",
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
