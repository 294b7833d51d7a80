#include "lib/recipe/unit.h"

#include <sodium.h>
#include <stdlib.h>
#include <string.h>

#include "lib/base/text.h"
#include "lib/flow/family.h"
#include "lib/recipe/import/field_name.h"
#include "lib/recipe/import/names.h"
#include "lib/recipe/keys.h"
#include "lib/recipe/unit_data.h"
#include "lib/recipe/value.h"

bool otp_unit_limits(const struct otp_recipe *recipe, const struct otp_field *field,
                     struct otp_limits *limits)
{
    json_t *json = json_object_get(recipe->unit_fields, field->key), *min, *max;
    int is_optional = false;
    bool is_read = json && json_unpack(json, "{so so s?b !}", "min", &min, "max", &max, "optional",
                                       &is_optional) == 0;

    limits->is_optional = is_optional;
    return is_read && otp_value_from_json(field, min, &limits->min, NULL) &&
           otp_value_from_json(field, max, &limits->max, NULL) && limits->min <= limits->max;
}

static void check_unit_field(const struct otp_recipe *recipe, const char *key, json_t *findings)
{
    const struct otp_part *part = recipe->part;
    const struct otp_field *field = otp_part_field(part, key);
    struct otp_limits limits;

    if (!field)
        otp_findings_add(findings, OTP_ERROR, "bad_unit_fields", 0, key,
                         "unit_fields names a field that the %s lacks. Check its spelling.",
                         part->name);
    else if (field->flags & (OTP_FIELD_SECRET | OTP_FIELD_COMPUTED))
        otp_findings_add(findings, OTP_ERROR, "bad_unit_fields", 0, key,
                         "A job cannot set this field. Take it out of unit_fields.");
    else if (!otp_unit_limits(recipe, field, &limits))
        otp_findings_add(findings, OTP_ERROR, "bad_unit_fields", 0, key,
                         "In unit_fields, give this field {\"min\", \"max\"} in that order, as the "
                         "chip stores them: from %.9g to %.9g.",
                         field->min, field->max);
}

void otp_unit_rules_check(const struct otp_recipe *recipe, json_t *findings)
{
    struct otp_error error;
    const char *key;
    json_t *limits;

    otp_unit_data_check(recipe, findings);
    json_object_foreach (recipe->unit_fields, key, limits)
        check_unit_field(recipe, key, findings);
    if (recipe->serial_pattern && !otp_serial_pattern_check(recipe->serial_pattern, &error))
        otp_findings_add(findings, OTP_ERROR, "bad_serial_pattern", 0, NULL, "%s", error.message);
}

static bool set_field(struct otp_unit *unit, const struct otp_field *field, const json_t *json,
                      struct otp_error *error)
{
    struct otp_limits limits;
    struct otp_error fault = {0};
    double value;

    if (!field || !otp_unit_limits(unit->recipe, field, &limits))
        return otp_fail(error, "bad_request", "The recipe's unit_fields are damaged.");
    if (!json)
        return limits.is_optional || otp_fail(error, "bad_request",
                                              "{case:setting_needed}settings needs \"{field=%s}\": "
                                              "the recipe takes it from each unit.",
                                              field->key);
    bool is_valid = otp_value_from_json(field, json, &value, &fault);
    if (otp_error_is(&fault, "ambiguous_value"))
        return otp_fail(error, "bad_request", "settings: \"%s\": %s", field->key, fault.message);
    if (!is_valid || value < limits.min || value > limits.max)
        return otp_fail(error, "bad_request",
                        "settings: \"%s\" must be a %snumber from %.9g to %.9g.", field->key,
                        field->type == OTP_F4 ? "" : "whole ", limits.min, limits.max);
    unit->settings[field - unit->recipe->part->fields] = (struct otp_setting){true, value};
    return true;
}

static const struct otp_field *find_unit_field(const struct otp_recipe *recipe, const char *name,
                                               json_t *known, struct otp_error *error)
{
    const char *key = otp_json_text(known, name);
    struct otp_error fault;
    const struct otp_field *field = otp_field_named(recipe->part, key ? key : name, NULL, &fault);

    if (field && json_object_get(recipe->unit_fields, field->key)) {
        if (known && !key)
            json_object_set_new(known, name, json_string(field->key));
        return field;
    }

    otp_autofree char *shown = otp_name_mask_keys(recipe->part, name);
    if (!field && otp_error_is(&fault, "ambiguous_field"))
        otp_error_set(error, "bad_request", "settings: %s", fault.message);
    else
        otp_error_set(error, "bad_request",
                      "settings: \"%s\" is not among the recipe's unit_fields.", shown);
    return NULL;
}

json_t *otp_unit_settings_by_key(const struct otp_recipe *recipe, const json_t *settings,
                                 json_t *known, struct otp_error *error)
{
    json_auto_t *by_key = json_object();
    const char *name;
    json_t *json;

    json_object_foreach ((json_t *)settings, name, json) {
        const struct otp_field *field = find_unit_field(recipe, name, known, error);

        if (!field)
            return NULL;
        if (json_object_get(by_key, field->key)) {
            otp_error_set(error, "bad_request", "settings has \"%s\" twice, spelt in two ways.",
                          field->key);
            return NULL;
        }
        json_object_set_new(by_key, field->key, otp_value_plain(field, json));
    }
    return json_incref(by_key);
}

static bool set_fields(struct otp_unit *unit, const json_t *settings, struct otp_error *error)
{
    const struct otp_recipe *recipe = unit->recipe;
    json_auto_t *by_key = otp_unit_settings_by_key(recipe, settings, NULL, error);
    const char *key;
    json_t *limits;

    if (!by_key)
        return false;
    json_object_foreach (recipe->unit_fields, key, limits) {
        if (!set_field(unit, otp_part_field(recipe->part, key), json_object_get(by_key, key),
                       error))
            return false;
    }
    return true;
}

struct otp_unit *otp_unit_new(const struct otp_recipe *recipe, const json_t *keys,
                              const struct otp_unit_request *request, struct otp_error *error)
{
    const struct otp_part *part = recipe->part;
    struct otp_unit *unit = otp_alloc(1, sizeof(*unit));

    unit->recipe = recipe;
    unit->serial = otp_strdup(request->serial);
    unit->has_data = json_array_size(recipe->manu_data) > 0;
    unit->settings = otp_alloc(part->field_count, sizeof(*unit->settings));
    memcpy(unit->settings, recipe->settings, part->field_count * sizeof(*unit->settings));

    if ((!recipe->serial_pattern ||
         otp_serial_match(request->serial, recipe->serial_pattern, error)) &&
        otp_unit_data_build(recipe, request, unit->data, error) &&
        set_fields(unit, request->settings, error) &&
        otp_keys_apply(part, keys, request->serial, unit->settings, error) &&
        (!part->family->check_unit || part->family->check_unit(unit, error)))
        return unit;
    otp_unit_free(unit);
    return NULL;
}

void otp_unit_free(struct otp_unit *unit)
{
    if (!unit)
        return;
    sodium_memzero(unit->settings, unit->recipe->part->field_count * sizeof(*unit->settings));
    free(unit->settings);
    free(unit->serial);
    free(unit);
}
