#include <string.h>

#include "lib/base/buffer.h"
#include "lib/base/text.h"
#include "lib/flow/family.h"
#include "lib/recipe/assemble.h"
#include "lib/recipe/gg_read.h"
#include "lib/recipe/keys.h"
#include "lib/recipe/text_file.h"
#include "lib/recipe/unit.h"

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
    {"keys", JSON_OBJECT, "an object"},
};

/* The request's file, as far as it can be read without a part. */
struct source {
    char *text; /* NULL if the request has no file */
    size_t length;
    struct otp_gg_file gg;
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

    otp_autofree char *shown = otp_name_censor(name);
    return otp_fail(error, "bad_request",
                    "A recipe has no member \"%s\". Remove it, or if it is a field, move it into "
                    "\"settings\".",
                    shown);
}

static bool check_shape(const json_t *request, struct otp_error *error)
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

static const struct otp_part *find_part(const json_t *request, json_t *findings)
{
    otp_autofree char *name = otp_name_fold(otp_json_text(request, "part"));
    const struct otp_part *found = otp_part_find(name);
    otp_auto_buffer known = {0};

    if (found)
        return found;
    for (const struct otp_family *const *family = otp_families; *family; family++) {
        for (const struct otp_part *const *part = (*family)->parts; *part; part++)
            otp_buffer_printf(&known, "%s%s", known.length ? ", " : "", (*part)->name);
    }
    otp_findings_add(findings, OTP_ERROR, "unknown_part", 0, NULL,
                     "\"part\" is not one that the station knows. Use one of %s.", known.data);
    return NULL;
}

static bool open_source(struct source *source, const uint8_t *file, size_t size, json_t *findings)
{
    struct otp_error error;
    unsigned line = 0;

    source->text = otp_text_file_decode(file, size, &error);
    if (source->text) {
        source->length = strlen(source->text);
        if (otp_gg_file_parse(source->text, &source->gg, &line, &error))
            return true;
    }
    otp_findings_add(findings, OTP_ERROR, error.code, line, NULL, "%s", error.message);
    return false;
}

static void close_source(struct source *source)
{
    otp_gg_file_release(&source->gg);
    if (source->text)
        explicit_bzero(source->text, source->length);
    free(source->text);
}

static const json_t *key_derivation(const json_t *request)
{
    const json_t *keys = json_object_get(request, "keys");

    return json_is_object(keys) ? keys : NULL;
}

/* Returns false if the file is of no use, so that checks of its values would only mislead. */
static bool read_values(const json_t *request, const struct source *source,
                        struct otp_intake *intake)
{
    const struct otp_part *part = intake->part;

    otp_intake_take_json(intake, json_object_get(request, "settings"));
    if (!source->text)
        return true;
    if (!otp_gg_check_header(&source->gg, part->name, part->device_number, intake->findings) ||
        !otp_gg_read(&source->gg, intake))
        return false;
    otp_intake_end_file(intake, !source->gg.keys_left_out && !key_derivation(request));
    return true;
}

static void check_recipe(const json_t *request, const struct otp_intake *intake,
                         struct otp_import *import)
{
    const struct otp_part *part = intake->part;
    struct otp_draft draft = {
        .recipe = import->recipe,
        .settings = intake->settings,
        .lines = intake->lines,
        .derived_keys = key_derivation(request) != NULL,
        .findings = import->findings,
    };

    if (part->family->check)
        part->family->check(&draft);
    otp_unit_rules_check(import->recipe, import->findings);
    import->keys = otp_keys_take(part, intake->settings, key_derivation(request), import->findings);
}

static void import_for_part(const json_t *request, const struct source *source,
                            const struct otp_part *part, struct otp_import *import)
{
    struct otp_intake intake;

    otp_intake_init(&intake, part, import->findings);
    bool readable = read_values(request, source, &intake);

    json_decref(import->settings);
    import->settings = otp_settings_json(part, intake.settings);
    import->recipe = otp_recipe_assemble(part, intake.settings, request);
    if (readable)
        check_recipe(request, &intake, import);
    otp_intake_release(&intake);
}

bool otp_recipe_import(const json_t *request, const uint8_t *file, size_t file_size,
                       struct otp_import *import, struct otp_error *error)
{
    const json_t *gg_csv = json_object_get(request, "gg_csv");

    *import = (struct otp_import){0};
    if (!check_shape(request, error))
        return false;
    if (!file && json_is_string(gg_csv)) {
        file = (const uint8_t *)json_string_value(gg_csv);
        file_size = json_string_length(gg_csv);
    }
    if (file && file_size > OTP_RECIPE_FILE_LIMIT)
        return otp_fail(error, "too_large",
                        "The file is over the limit of 1 MiB. A BQStudio export has under 100 KiB: "
                        "check that this is the right file.");

    import->findings = json_array();
    import->settings = json_object();

    struct source source = {0};
    const struct otp_part *part = find_part(request, import->findings);
    if (part && (!file || open_source(&source, file, file_size, import->findings)))
        import_for_part(request, &source, part, import);
    close_source(&source);

    if (otp_findings_have(import->findings, OTP_ERROR)) {
        otp_recipe_free(import->recipe);
        json_decref(import->keys);
        import->recipe = NULL;
        import->keys = NULL;
    }
    return true;
}

void otp_import_release(struct otp_import *import)
{
    json_decref(import->keys);
    json_decref(import->findings);
    json_decref(import->settings);
    otp_recipe_free(import->recipe);
    *import = (struct otp_import){0};
}
