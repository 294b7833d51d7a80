#include "lib/recipe/unit.h"

#include <sodium.h>
#include <stdlib.h>
#include <string.h>

#include "lib/flow/family.h"
#include "lib/recipe/keys.h"
#include "lib/recipe/unit_data.h"
#include "lib/recipe/value.h"

struct limits {
    double min, max;
    int is_optional;
};

static bool read_limits(const struct otp_field *field, json_t *json, struct limits *limits)
{
    json_t *min, *max;

    limits->is_optional = false;
    return json_unpack(json, "{so so s?b !}", "min", &min, "max", &max, "optional",
                       &limits->is_optional) == 0 &&
           otp_value_from_json(field, min, &limits->min, NULL) &&
           otp_value_from_json(field, max, &limits->max, NULL) && limits->min <= limits->max;
}

static void check_unit_field(const struct otp_part *part, const char *key, json_t *json,
                             json_t *findings)
{
    const struct otp_field *field = otp_part_field(part, key);
    struct limits limits;

    if (!field)
        otp_findings_add(findings, OTP_ERROR, "bad_unit_fields", 0, key,
                         "unit_fields names a field that the %s lacks. Check its spelling.",
                         part->name);
    else if (field->flags & (OTP_FIELD_SECRET | OTP_FIELD_COMPUTED))
        otp_findings_add(findings, OTP_ERROR, "bad_unit_fields", 0, key,
                         "A job cannot set this field. Take it out of unit_fields.");
    else if (!read_limits(field, json, &limits))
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
        check_unit_field(recipe->part, key, limits, findings);
    if (recipe->serial_pattern && !otp_serial_pattern_check(recipe->serial_pattern, &error))
        otp_findings_add(findings, OTP_ERROR, "bad_serial_pattern", 0, NULL, "%s", error.message);
}

static bool set_field(struct otp_unit *unit, const struct otp_field *field, json_t *rule,
                      const json_t *json, struct otp_error *error)
{
    struct limits limits;
    double value;

    if (!field || !read_limits(field, rule, &limits))
        return otp_fail(error, "bad_request", "The recipe's unit_fields are damaged.");
    if (!json)
        return limits.is_optional ||
               otp_fail(error, "bad_request",
                        "settings needs \"%s\": the recipe takes it from each unit.", field->key);
    if (!otp_value_from_json(field, json, &value, NULL) || value < limits.min || value > limits.max)
        return otp_fail(error, "bad_request",
                        "settings: \"%s\" must be a %snumber from %.9g to %.9g.", field->key,
                        field->type == OTP_F4 ? "" : "whole ", limits.min, limits.max);
    unit->settings[field - unit->recipe->part->fields] = (struct otp_setting){true, value};
    return true;
}

static bool set_fields(struct otp_unit *unit, const json_t *settings, struct otp_error *error)
{
    const struct otp_recipe *recipe = unit->recipe;
    const char *key;
    json_t *json;

    json_object_foreach ((json_t *)settings, key, json) {
        if (!json_object_get(recipe->unit_fields, key))
            return otp_fail(error, "bad_request",
                            "settings: \"%.100s\" is not among the recipe's unit_fields.", key);
    }
    json_object_foreach (recipe->unit_fields, key, json) {
        if (!set_field(unit, otp_part_field(recipe->part, key), json,
                       json_object_get(settings, key), error))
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
