#include "lib/recipe/recipe.h"

#include <sodium.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "lib/base/text.h"
#include "lib/flow/family.h"
#include "lib/recipe/assemble.h"
#include "lib/recipe/own_part.h"
#include "lib/recipe/product.h"
#include "lib/record/canonical.h"

json_t *otp_settings_json(const struct otp_part *part, const struct otp_setting *settings)
{
    json_t *map = json_object();

    for (size_t i = 0; i < part->field_count; i++) {
        const struct otp_field *field = &part->fields[i];
        if (settings[i].set && !(field->flags & OTP_FIELD_SECRET))
            json_object_set_new(map, field->key, otp_field_json(field, settings[i].value));
    }
    return map;
}

json_t *otp_recipe_document(const struct otp_recipe *recipe)
{
    json_t *document =
        json_pack("{s:s, s:s?, s:o, s:o, s:o?, s:o?, s:s?}", "part", recipe->part->name, "variant",
                  recipe->variant, "settings", otp_settings_json(recipe->part, recipe->settings),
                  "options", json_deep_copy(recipe->options), "manu_data",
                  json_deep_copy(recipe->manu_data), "unit_fields",
                  json_deep_copy(recipe->unit_fields), "serial_pattern", recipe->serial_pattern);

    if (recipe->product) /* absent otherwise, so that older recipes keep their hashes */
        json_object_set_new(document, "product", json_deep_copy(recipe->product));
    if (recipe->calibration)
        json_object_set_new(document, "calibration", json_deep_copy(recipe->calibration));
    if (recipe->own_part)
        json_object_set_new(document, "table", json_deep_copy(recipe->own_part->table));
    return document;
}

static void compute_hash(struct otp_recipe *recipe)
{
    json_auto_t *document = otp_recipe_document(recipe);
    otp_auto_buffer text = {0};
    uint8_t digest[crypto_hash_sha256_BYTES];

    otp_json_recipe_form(&text, document);
    crypto_hash_sha256(digest, (const uint8_t *)text.data, text.length);
    sodium_bin2hex(recipe->hash, sizeof(recipe->hash), digest, sizeof(digest));
}

static json_t *copy_member(const json_t *object, const char *name)
{
    const json_t *member = json_object_get(object, name);

    return json_is_null(member) ? NULL : json_deep_copy(member);
}

struct otp_recipe *otp_recipe_assemble(const struct otp_part *part, struct otp_own_part *own,
                                       const struct otp_setting *settings, const json_t *members)
{
    struct otp_recipe *recipe = otp_alloc(1, sizeof(*recipe));

    recipe->part = part;
    recipe->own_part = own;
    recipe->variant = otp_strdup(otp_json_text(members, "variant"));
    recipe->options = copy_member(members, "options");
    recipe->manu_data = copy_member(members, "manu_data");
    recipe->unit_fields = copy_member(members, "unit_fields");
    recipe->serial_pattern = otp_strdup(otp_json_text(members, "serial_pattern"));
    recipe->product = otp_product_copy(json_object_get(members, "product"));
    recipe->calibration = copy_member(members, "calibration");
    if (!recipe->options)
        recipe->options = json_object();
    if (own) /* one spelling, and so one hash */
        json_object_set_new(recipe->options, "device_number", json_integer(part->device_number));

    recipe->settings = otp_alloc(part->field_count, sizeof(*recipe->settings));
    for (size_t i = 0; i < part->field_count; i++) {
        if (!(part->fields[i].flags & OTP_FIELD_SECRET))
            recipe->settings[i] = settings[i];
    }
    compute_hash(recipe);
    return recipe;
}

static bool load_settings(const struct otp_part *part, const json_t *map,
                          struct otp_setting *settings, struct otp_error *error)
{
    size_t found = 0;

    for (size_t i = 0; i < part->field_count; i++) {
        const json_t *value = json_object_get(map, part->fields[i].key);
        settings[i] = (struct otp_setting){json_is_number(value), json_number_value(value)};
        found += settings[i].set;
    }
    if (!json_is_object(map) || found != json_object_size(map))
        return otp_fail(error, "bad_recipe",
                        "The stored recipe's settings are not those of a %s. Import it again.",
                        part->name);
    return true;
}

struct otp_recipe *otp_recipe_load(const json_t *document, struct otp_error *error)
{
    const char *name = otp_json_text(document, "part");
    const struct otp_part *part = name ? otp_part_find(name) : NULL;

    if (!part) {
        otp_error_set(error, "bad_recipe",
                      "The stored recipe is for a part that this version does not know.");
        return NULL;
    }

    struct otp_own_part *own = NULL;
    const json_t *table = json_object_get(document, "table");
    if (table || !part->fields) {
        uint16_t number = otp_stated_device_number(json_object_get(document, "options"));
        own = otp_own_part_new(part, number, table, error);
        if (!own)
            return NULL;
        part = &own->part;
    }

    otp_autofree struct otp_setting *settings = otp_alloc(part->field_count, sizeof(*settings));
    if (!load_settings(part, json_object_get(document, "settings"), settings, error)) {
        otp_own_part_free(own);
        return NULL;
    }
    return otp_recipe_assemble(part, own, settings, document);
}

void otp_recipe_free(struct otp_recipe *recipe)
{
    if (!recipe)
        return;
    free(recipe->settings);
    json_decref(recipe->calibration);
    json_decref(recipe->product);
    free(recipe->serial_pattern);
    json_decref(recipe->unit_fields);
    json_decref(recipe->manu_data);
    json_decref(recipe->options);
    free(recipe->variant);
    otp_own_part_free(recipe->own_part);
    free(recipe);
}

double otp_draft_value(const struct otp_draft *draft, const struct otp_field *field)
{
    const struct otp_setting *setting = &draft->settings[field - draft->recipe->part->fields];

    return setting->set ? setting->value : field->preset;
}

void otp_draft_report(const struct otp_draft *draft, enum otp_severity severity, const char *code,
                      const struct otp_field *field, const char *format, ...)
{
    otp_autofree char *message = NULL;
    va_list arguments;

    va_start(arguments, format);
    if (vasprintf(&message, format, arguments) < 0)
        abort();
    va_end(arguments);

    otp_findings_add(draft->findings, severity, code,
                     field ? draft->lines[field - draft->recipe->part->fields] : 0,
                     field ? field->key : NULL, "%s", message);
}
