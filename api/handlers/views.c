/* A recipe's settings or a record's read-back for people: in real units, compared, or as a file. */
#include "api/handlers/handlers.h"

#include <string.h>

#include "api/access.h"
#include "api/input.h"
#include "api/parts.h"
#include "db/recipes.h"
#include "db/records.h"
#include "lib/base/text.h"
#include "lib/flow/family.h"
#include "lib/recipe/sheet.h"

/* Values, and the recipe whose part says what they mean. */
struct view {
    const struct db_recipe *version;
    const struct otp_part *part;
    json_t *document; /* the recipe's, or NULL for a record */
    json_t *settings, *mismatches;
};

static void release_view(struct view *view)
{
    json_decref(view->mismatches);
    json_decref(view->settings);
    json_decref(view->document);
    db_recipe_release(view->version);
}

#define auto_view __attribute__((cleanup(release_view))) struct view

static struct otp_values values_of(const struct view *view)
{
    return (struct otp_values){view->part, view->settings,
                               view->document ? view->version->recipe : NULL};
}

static bool acquire(struct api_request *request, const char *name, int64_t version,
                    struct view *view)
{
    view->version = db_recipe_acquire(request->db, name, version, &request->error);
    if (view->version)
        view->part = view->version->recipe->part;
    return view->version != NULL;
}

static bool view_recipe(struct api_request *request, const char *name, int64_t version,
                        struct view *view)
{
    if (!acquire(request, name, version, view))
        return false;

    view->document = otp_recipe_document(view->version->recipe);
    view->settings = json_incref(json_object_get(view->document, "settings"));
    return true;
}

static bool view_path_recipe(struct api_request *request, struct view *view)
{
    int64_t version;

    return api_path_id(request, 1, "unknown_recipe", &version) &&
           view_recipe(request, request->path[0], version, view);
}

/* The record itself, or the device of its chain that the query names. Borrowed, or NULL. */
static json_t *chip_of(struct api_request *request, json_t *record)
{
    int64_t address = 0;
    json_t *device;
    size_t i;

    if (!api_query(request, "device"))
        return record;
    if (!api_query_integer(request, "device", 0, INT64_MAX, &address))
        return NULL;
    json_array_foreach (json_object_get(record, "devices"), i, device) {
        if (json_integer_value(json_object_get(device, "address")) == address)
            return device;
    }
    api_set_refusal(request, "device", "is not an address among this record's \"devices\".");
    return NULL;
}

static bool view_record(struct api_request *request, int64_t id, struct view *view)
{
    json_auto_t *record = db_record_get(request->db, id, &request->error);
    const json_t *chip = record ? chip_of(request, record) : NULL;
    const json_t *recipe = json_object_get(record, "recipe");

    if (!chip)
        return false;

    json_t *readback = json_object_get(chip, "readback");
    view->settings = json_is_object(readback) ? json_incref(readback) : json_object();
    view->mismatches = json_incref(json_object_get(record, "mismatches"));
    return acquire(request, otp_json_text(recipe, "name"),
                   json_integer_value(json_object_get(recipe, "version")), view);
}

static bool view_path_record(struct api_request *request, struct view *view)
{
    int64_t id;

    return api_path_id(request, 0, "unknown_record", &id) && view_record(request, id, view);
}

/* An empty read-back would pass for a blank chip. */
static bool require_readback(struct api_request *request, const struct view *view)
{
    return json_object_size(view->settings) > 0 ||
           api_fail(request, "no_readback",
                    "This attempt ended before it read the chip's settings. Its \"message\" says "
                    "why.");
}

bool api_get_recipe_fields(struct api_request *request)
{
    auto_view view = {0};

    if (!view_path_recipe(request, &view))
        return false;

    const struct otp_values values = values_of(&view);
    return api_reply_json(request, 200, api_part_json(&values));
}

/* A mismatch need not be of a field, and in a chain it has "device N: " before the key. */
static json_t *mismatch_shown(const struct otp_values *values, json_t *mismatch)
{
    const char *label = otp_json_text(mismatch, "field");
    const char *colon = otp_starts_with(label, "device ") ? strstr(label, ": ") : NULL;
    const struct otp_field *field = otp_part_field(values->part, colon ? colon + 2 : label);
    json_t *expected = json_object_get(mismatch, "expected");
    json_t *found = json_object_get(mismatch, "found");

    return json_pack("{ss so so}", "field", label, "expected",
                     field ? otp_value_shown(field, expected, values) : json_incref(expected),
                     "found", field ? otp_value_shown(field, found, values) : json_incref(found));
}

bool api_get_record_fields(struct api_request *request)
{
    auto_view view = {0};
    json_t *mismatch;
    size_t i;

    if (!view_path_record(request, &view))
        return false;

    const struct otp_values values = values_of(&view);
    json_t *reply = api_part_json(&values), *mismatches = json_array();

    json_array_foreach (view.mismatches, i, mismatch)
        json_array_append_new(mismatches, mismatch_shown(&values, mismatch));
    json_object_set_new(reply, "mismatches", mismatches);
    return api_reply_json(request, 200, reply);
}

bool api_get_recipe_protections(struct api_request *request)
{
    struct otp_circuit circuit;
    auto_view view = {0};

    return otp_circuit_read(request->query, &circuit, &request->error) &&
           view_path_recipe(request, &view) &&
           api_reply_json(request, 200, otp_sheet_make(view.version->recipe, &circuit));
}

static struct otp_members members_of(const struct view *view)
{
    return (struct otp_members){view->document, db_recipe_key_kind(view->version)};
}

/* A chip has only settings. `from` has no version if it is a blank chip. */
static json_t *compare_members(const struct api_request *request, const struct view *from,
                               const struct view *to)
{
    if (!to->document)
        return json_pack("{sn s[]}", "keys", "rules");

    const struct otp_members after = members_of(to);
    if (!from->version)
        return otp_members_diff(NULL, &after, OTP_KEYS_NOT_COMPARED);

    const struct otp_members before = members_of(from);
    bool may_approve = api_role_among(request->caller.role, API_QUALITY);
    return otp_members_diff(&before, &after,
                            db_recipe_keys_match(from->version, to->version, may_approve));
}

static bool reply_differences(struct api_request *request, const struct view *from,
                              const struct view *to)
{
    const struct otp_values before = values_of(from), after = values_of(to);
    json_t *reply = json_pack("{so}", "differences", otp_settings_diff(&before, &after));

    json_object_update_new(reply, compare_members(request, from, to));
    return api_reply_json(request, 200, reply);
}

bool api_diff_recipe(struct api_request *request)
{
    const char *name = api_query(request, "recipe");
    int64_t version = 0, record = 0;
    auto_view ours = {0};
    auto_view other = {0};

    if (!api_query_integer(request, "version", 1, INT64_MAX, &version) ||
        !api_query_integer(request, "record", 1, INT64_MAX, &record))
        return false;
    if (record && (name || version))
        return api_refuse(request, "record", "does not go with a recipe. Give one or the other.");
    if (name && !version)
        return api_refuse(request, "version", "is missing. Say which version of that recipe.");
    if (!record && api_query(request, "device"))
        return api_refuse(request, "device", "needs a record.");
    if (!view_path_recipe(request, &ours))
        return false;

    if (record)
        return view_record(request, record, &other) && require_readback(request, &other) &&
               reply_differences(request, &ours, &other);
    if (version)
        return view_recipe(request, name ? name : request->path[0], version, &other) &&
               reply_differences(request, &other, &ours);
    return reply_differences(request, &(struct view){.part = ours.part}, &ours);
}

static bool reply_gg_file(struct api_request *request, const struct view *view, const char *stem,
                          const char *number)
{
    otp_autofree char *name = otp_format("%s-%s.gg.csv", stem, number);

    otp_settings_write_gg(view->part, view->settings, &request->reply.body);
    return api_reply_file(request, "text/csv; charset=utf-8", name);
}

bool api_export_recipe(struct api_request *request)
{
    auto_view view = {0};

    return view_path_recipe(request, &view) &&
           reply_gg_file(request, &view, request->path[0], request->path[1]);
}

bool api_export_readback(struct api_request *request)
{
    auto_view view = {0};

    return view_path_record(request, &view) && require_readback(request, &view) &&
           reply_gg_file(request, &view, "record", request->path[0]);
}

bool api_export_source(struct api_request *request)
{
    auto_view view = {0};

    if (!view_path_recipe(request, &view))
        return false;
    if (!view.part->family->export_c)
        return api_fail(request, "no_c_export",
                        "A %s keeps its settings, so no firmware needs a table of them. Get "
                        "settings.gg.csv instead.",
                        view.part->name);

    otp_autofree char *name = otp_format("%s-%s.c", request->path[0], request->path[1]);
    view.part->family->export_c(view.version->recipe, &request->reply.body);
    return api_reply_file(request, "text/plain; charset=utf-8", name);
}
