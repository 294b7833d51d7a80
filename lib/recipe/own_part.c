#include "lib/recipe/own_part.h"

#include <stdlib.h>

#include "lib/base/text.h"
#include "lib/flow/family.h"
#include "lib/recipe/value.h"

/* Stored documents have these words, so they never change. */
static const char *const type_names[] = {
    [OTP_U1] = "U1", [OTP_I1] = "I1", [OTP_U2] = "U2", [OTP_I2] = "I2", [OTP_F4] = "F4",
};
static const char *const display_names[] = {
    [OTP_SHOW_PLAIN] = "plain",
    [OTP_SHOW_HEX] = "hex",
    [OTP_SHOW_SCALED] = "scaled",
    [OTP_SHOW_RECIPROCAL] = "reciprocal",
};

const struct otp_part *otp_reference_part(const struct otp_family *family)
{
    const struct otp_part *largest = family->parts[0];

    for (const struct otp_part *const *part = family->parts; *part; part++) {
        if ((*part)->field_count > largest->field_count)
            largest = *part;
    }
    return largest;
}

json_t *otp_table_entry(const struct otp_field *field)
{
    return json_pack("{s:s, s:i, s:s, s:f, s:f, s:f, s:s, s:s, s:f, s:f, s:s?, s:b, s:b}", "field",
                     field->key, "address", field->address, "type", type_names[field->type], "min",
                     field->min, "max", field->max, "default", field->preset, "unit", field->unit,
                     "display", display_names[field->display], "scale", field->scale, "offset",
                     field->offset, "bits", field->bits, "secret", field->flags & OTP_FIELD_SECRET,
                     "trim", field->flags & OTP_FIELD_TRIM);
}

/* A flow keeps the reference part's span in memory, so every field has to lie within it. */
static bool read_entry(json_t *entry, const struct otp_part *reference, struct otp_field *field)
{
    const char *type_name;
    const char *display_name;
    int address;
    int secret;
    int trim;

    if (json_unpack(entry, "{s:s, s:i, s:s, s:F, s:F, s:F, s:s, s:s, s:F, s:F, s:b, s:b}", "field",
                    &field->key, "address", &address, "type", &type_name, "min", &field->min, "max",
                    &field->max, "default", &field->preset, "unit", &field->unit, "display",
                    &display_name, "scale", &field->scale, "offset", &field->offset, "secret",
                    &secret, "trim", &trim) != 0)
        return false;

    int type = otp_name_index(type_names, OTP_COUNT(type_names), type_name);
    int display = otp_name_index(display_names, OTP_COUNT(display_names), display_name);
    if (type < 0 || display < 0 || address < 0 || address > UINT16_MAX)
        return false;

    field->address = (uint16_t)address;
    field->type = (enum otp_type)type;
    field->display = (enum otp_display)display;
    field->bits = otp_json_text(entry, "bits");
    field->flags = (secret ? OTP_FIELD_SECRET : 0U) | (trim ? OTP_FIELD_TRIM : 0U);

    const struct otp_field *same = otp_part_field(reference, field->key);
    if (same) {
        field->extra_steps = same->extra_steps;
        field->choices = same->choices;
        field->explain = same->explain;
    }

    size_t start;
    size_t end;
    otp_part_span(reference, &start, &end);
    return field->address >= start && field->address + otp_field_size(field) <= end;
}

struct otp_own_part *otp_own_part_new(const struct otp_part *named, uint16_t device_number,
                                      const json_t *table, struct otp_error *error)
{
    const struct otp_part *reference = otp_reference_part(named->family);
    struct otp_own_part *own = otp_alloc(1, sizeof(*own));
    size_t count = json_array_size(table);
    struct otp_field *fields = otp_alloc(count, sizeof(*fields));
    size_t read = 0;

    own->table = json_deep_copy(table);
    own->part = *named;
    own->part.device_number = device_number;
    own->part.fields = fields;
    own->part.field_count = count;

    while (read < count && read_entry(json_array_get(own->table, read), reference, &fields[read]))
        read++;
    if (count > 0 && read == count)
        return own;

    otp_error_set(error, "bad_recipe", "The recipe's table of fields is damaged. Import it again.");
    otp_own_part_free(own);
    return NULL;
}

void otp_own_part_free(struct otp_own_part *own)
{
    if (!own)
        return;
    free((void *)own->part.fields);
    json_decref(own->table);
    free(own);
}

uint16_t otp_stated_device_number(const json_t *options)
{
    static const struct otp_field number = {
        .type = OTP_U2, .max = UINT16_MAX, .unit = "", .display = OTP_SHOW_HEX};
    double value;

    if (!otp_value_from_json(&number, json_object_get(options, "device_number"), &value, NULL))
        return 0;
    return (uint16_t)value;
}
