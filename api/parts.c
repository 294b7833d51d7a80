#include "api/parts.h"

#include <string.h>

#include "lib/flow/family.h"
#include "lib/flow/option.h"

static json_t *option_json(const struct otp_option *option)
{
    if (option->is_boolean)
        return json_pack("{ss ss sb sn sn}", "name", option->name, "type", "boolean", "default",
                         option->preset, "min", "max");
    return json_pack("{ss ss si si si}", "name", option->name, "type", "integer", "default",
                     option->preset, "min", option->min, "max", option->max);
}

static json_t *options_json(const struct otp_part *part)
{
    json_t *options = json_array();

    for (size_t i = 0; i < part->family->option_count; i++)
        json_array_append_new(options, option_json(&part->family->options[i]));
    if (!part->fields)
        json_array_insert_new(options, 0,
                              json_pack("{ss ss sn si si}", "name", "device_number", "type",
                                        "integer", "default", "min", 1, "max", UINT16_MAX));
    return options;
}

json_t *api_part_summary(const struct otp_part *part)
{
    const struct otp_family *family = part->family;
    /* A recipe's own part has the fields that its file supplied; the listed one has none. */
    const struct otp_part *listed = otp_part_find(part->name);

    return json_pack("{ss ss ss so si sb sb si sb so}", "name", part->name, "family", family->name,
                     "bus", otp_bus_name(family->bus), "buses",
                     otp_buses_json(otp_part_buses(part)), "cells", part->cells, "permanent",
                     family->permanent, "confirmed", listed->fields != NULL, "unit_data_bytes",
                     (int)family->unit_data_size, "exports_c", family->export_c != NULL, "options",
                     options_json(listed));
}

static json_t *choices_json(const char *choices)
{
    json_t *list = choices ? json_array() : json_null();

    while (choices && *choices) {
        size_t length = strcspn(choices, "|");

        json_array_append_new(list, json_stringn(choices, length));
        choices += length + (choices[length] == '|');
    }
    return list;
}

static json_t *display_json(const struct otp_field *field)
{
    static const char *const displays[] = {
        [OTP_SHOW_PLAIN] = "plain",
        [OTP_SHOW_HEX] = "hex",
        [OTP_SHOW_SCALED] = "scaled",
        [OTP_SHOW_RECIPROCAL] = "reciprocal",
    };
    bool converted = field->display == OTP_SHOW_SCALED || field->display == OTP_SHOW_RECIPROCAL;

    return json_pack("{ss ss sf sf sf ss? so}", "unit", field->unit, "display",
                     displays[field->display], "scale", converted ? field->scale : 1, "offset",
                     converted ? field->offset : 0, "extra_steps", field->extra_steps, "bits",
                     field->bits, "choices", choices_json(field->choices));
}

static json_t *field_json(const struct otp_field *field, const struct otp_values *values)
{
    static const char *const types[] = {
        [OTP_U1] = "U1", [OTP_I1] = "I1", [OTP_U2] = "U2", [OTP_I2] = "I2", [OTP_F4] = "F4"};
    bool secret = field->flags & OTP_FIELD_SECRET;
    json_t *value = secret ? NULL : json_object_get(values->settings, field->key);
    json_t *object = json_pack(
        "{ss si ss so so so? sb sb sb}", "field", field->key, "address", field->address, "type",
        types[field->type], "min", otp_field_json(field, field->min), "max",
        otp_field_json(field, field->max), "default",
        secret ? NULL : otp_field_json(field, field->preset), "secret", secret, "trim",
        (field->flags & OTP_FIELD_TRIM) != 0, "computed", (field->flags & OTP_FIELD_COMPUTED) != 0);

    json_object_update_new(object, display_json(field));
    if (values->settings)
        json_object_update_new(object, json_pack("{sO? so}", "value", value, "shown",
                                                 otp_values_shown(values, field)));
    return object;
}

json_t *api_part_json(const struct otp_values *values)
{
    const struct otp_part *part = values->part;
    json_t *object = api_part_summary(part), *fields = json_array();

    for (size_t i = 0; i < part->field_count; i++)
        json_array_append_new(fields, field_json(&part->fields[i], values));
    json_object_set_new(object, "fields", fields);
    return object;
}
