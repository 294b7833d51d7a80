#include "tests/fuzz/fuzz.h"

#include "lib/recipe/sheet.h"
#include "lib/recipe/unit.h"

/* NOLINTNEXTLINE(readability-non-const-parameter): libFuzzer sets the signature */
int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    (void)argc;
    (void)argv;
    otp_init();
    return 0;
}

char *fuzz_text(const uint8_t *data, size_t size)
{
    return memcpy(otp_alloc(size + 1, 1), data, size);
}

void fuzz_check_error(const struct otp_error *error)
{
    assert(error->code && *error->message);
    assert(otp_utf8_valid(error->message, strlen(error->message)));
}

static void check_loads(const struct otp_recipe *recipe)
{
    json_auto_t *document = otp_recipe_document(recipe);
    otp_autofree char *text = json_dumps(document, 0);
    json_auto_t *stored = json_loads(text, 0, NULL);
    struct otp_recipe *loaded = otp_recipe_load(stored, NULL);

    assert(loaded && strcmp(loaded->hash, recipe->hash) == 0);
    otp_recipe_free(loaded);
}

static void check_exports(const struct otp_recipe *recipe, const json_t *settings)
{
    json_auto_t *request = json_pack("{ss}", "part", recipe->part->name);
    otp_auto_buffer file = {0};
    struct otp_import again;

    json_decref(otp_settings_diff(&(struct otp_values){.part = recipe->part},
                                  &(struct otp_values){recipe->part, settings, recipe}));
    json_decref(otp_sheet_make(recipe, &(struct otp_circuit){0}));
    otp_settings_write_gg(recipe->part, settings, &file);
    if (recipe->own_part)
        return;

    bool imported =
        otp_recipe_import(request, (const uint8_t *)file.data, file.length, &again, NULL);
    assert(imported);
    for (size_t i = 0; i < recipe->part->field_count; i++) {
        const struct otp_field *field = &recipe->part->fields[i];
        const json_t *before = json_object_get(settings, field->key);
        const json_t *after = json_object_get(again.settings, field->key);
        assert(before && !(field->flags & OTP_FIELD_TRIM) ? json_equal(before, after) : !after);
    }
    otp_import_release(&again);
}

void fuzz_import(const json_t *request, const uint8_t *file, size_t size)
{
    const struct otp_unit_request unit = {.serial = "P-0001", .lot = "7", .unix_ms = 1800000000000};
    struct otp_import import;
    struct otp_error error;

    if (!otp_recipe_import(request, file, size, &import, &error)) {
        fuzz_check_error(&error);
        return;
    }
    assert(otp_findings_have(import.findings, OTP_ERROR) == !import.recipe);
    if (import.recipe) {
        check_loads(import.recipe);
        check_exports(import.recipe, import.settings);
        otp_unit_free(otp_unit_new(import.recipe, import.keys, &unit, &error));
    }
    otp_import_release(&import);
}
