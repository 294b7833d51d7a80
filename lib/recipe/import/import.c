#include <stdlib.h>
#include <string.h>

#include "lib/flow/family.h"
#include "lib/recipe/assemble.h"
#include "lib/recipe/import/flash_read.h"
#include "lib/recipe/import/foreign.h"
#include "lib/recipe/import/gg_read.h"
#include "lib/recipe/import/gg_table.h"
#include "lib/recipe/import/json_file.h"
#include "lib/recipe/import/request.h"
#include "lib/recipe/keys.h"
#include "lib/recipe/own_part.h"
#include "lib/recipe/review.h"
#include "lib/recipe/text_file.h"

/* The request's file, as far as it can be read without a part. */
struct source {
    char *text; /* NULL if the request has no file */
    size_t length;
    bool is_stream;
    struct otp_gg_file gg; /* has no rows unless the file is a .gg.csv */
    bool had_keys;         /* the request is a recipe as a station shows it, less its keys */
};

/* A file that has a row of the part's is never taken for another kind. */
static bool parse_gg(struct source *source, const struct otp_part *part, unsigned *line,
                     struct otp_error *error)
{
    const char *foreign = otp_foreign_file(source->text);
    bool parsed = otp_gg_file_parse(source->text, &source->gg, line, error);

    if (!foreign ||
        otp_gg_names_a_field(&source->gg, part->fields ? part : otp_reference_part(part->family)))
        return parsed;
    *line = 0;
    return otp_fail(error, "not_an_export", "%s", foreign);
}

static bool open_source(struct source *source, const struct otp_part *part, const uint8_t *file,
                        size_t size, json_t *findings)
{
    struct otp_error error;
    unsigned line = 0;

    source->text = otp_text_file_decode(file, size, &error);
    if (source->text) {
        source->length = strlen(source->text);
        source->is_stream = otp_is_flash_stream(source->text);
        if (source->is_stream || parse_gg(source, part, &line, &error))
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

static void check_stated_number(const struct otp_part *part, const json_t *options,
                                json_t *findings)
{
    uint16_t stated = otp_stated_device_number(options);

    if (!part->device_number && !stated)
        otp_findings_add(findings, OTP_ERROR, "device_number_needed", 0, NULL,
                         "The station does not know a %s's device number. Read DEVICE_NUMBER from "
                         "one, and state it as \"options\": {\"device_number\": \"0x....\"}.",
                         part->name);
    else if (part->device_number && stated != part->device_number &&
             json_object_get(options, "device_number"))
        otp_findings_add(findings, OTP_ERROR, "bad_option", 0, NULL,
                         "A %s's device number is 0x%04X. Remove the option \"device_number\".",
                         part->name, part->device_number);
}

/* Returns NULL with an error among the findings. */
static json_t *read_table(const struct otp_part *named, const json_t *given,
                          const struct otp_gg_file *gg, json_t *findings)
{
    const struct otp_part *reference = otp_reference_part(named->family);

    if (gg->row_count && *gg->rows[0].cell[OTP_GG_ADDRESS])
        return otp_gg_table(gg, reference, findings);

    struct otp_own_part *own = otp_own_part_new(named, 0, given, NULL);
    json_t *table = own ? otp_table_again(&own->part, reference, findings) : NULL;
    if (!own)
        otp_findings_add(findings, OTP_ERROR, json_is_array(given) ? "bad_table" : "table_needed",
                         0, NULL,
                         "The station has no confirmed table of a %s's fields. Give a .gg.csv "
                         "with all 16 columns, which has their addresses.",
                         named->name);
    otp_own_part_free(own);
    return table;
}

/* For a part that has no confirmed table. Returns NULL with an error among the findings. */
static struct otp_own_part *make_own_part(const struct otp_part *named, uint16_t device_number,
                                          const json_t *given, const struct otp_gg_file *gg,
                                          json_t *findings)
{
    const struct otp_part *reference = otp_reference_part(named->family);
    json_auto_t *table = read_table(named, given, gg, findings);

    if (!table)
        return NULL;
    otp_findings_add(findings, OTP_CONSENT, "unconfirmed_part", 0, NULL,
                     "The station has no confirmed table for a %s. The addresses are the file's; "
                     "the blank values, the commands and the checks are a %s's. Try a dry run, "
                     "and then one board that you can spare.",
                     named->name, reference->name);
    return otp_own_part_new(named, device_number, table, NULL);
}

/* Returns false if the file is of no use, so that checks of its values would only mislead. */
static bool read_values(const json_t *request, const struct source *source,
                        struct otp_intake *intake)
{
    const json_t *settings = json_object_get(request, "settings");

    otp_intake_take_json(intake, settings);
    if (!source->text) {
        if (!json_object_size(settings) && !json_is_object(json_object_get(request, "calibration")))
            otp_findings_add(intake->findings, OTP_WARNING, "no_settings", 0, NULL,
                             "The recipe sets no field. Give a file or \"settings\".");
        return true;
    }
    if (source->is_stream ? !otp_flash_read(source->text, intake)
                          : !otp_gg_read(&source->gg, intake))
        return false;
    otp_intake_end_file(intake, !source->gg.keys_left_out && !otp_request_derivation(request));
    return true;
}

/* Nothing tells which of the keys were the recipe's own, so it has to name them all. */
static void check_keys_given(const json_t *request, const struct otp_intake *intake)
{
    bool lacks_one = false;

    for (size_t i = 0; i < intake->part->field_count; i++)
        lacks_one |= intake->part->fields[i].flags & OTP_FIELD_SECRET && !intake->settings[i].set;
    if (lacks_one && !otp_request_derivation(request))
        otp_findings_add(
            intake->findings, OTP_CONSENT, "keys_left_out", 0, NULL,
            "This is a copy of a recipe that has keys, and keys are never shown. Give "
            "every key again in \"settings\", or the secret in \"keys\". Otherwise, the "
            "chips keep TI's published keys.");
}

static void check_recipe(const json_t *request, const struct otp_intake *intake,
                         struct otp_import *import)
{
    const struct otp_part *part = intake->part;
    struct otp_draft draft = {
        .recipe = import->recipe,
        .settings = intake->settings,
        .lines = intake->lines,
        .derived_keys = otp_request_derivation(request) != NULL,
        .findings = import->findings,
    };

    otp_draft_review(&draft);
    import->keys =
        otp_keys_take(part, intake->settings, otp_request_derivation(request), import->findings);
}

static void import_part(json_t *request, const struct source *source, const struct otp_part *part,
                        struct otp_import *import)
{
    const json_t *options = json_object_get(request, "options");
    const json_t *table = json_object_get(request, "table");
    json_t *unit_fields = json_object_get(request, "unit_fields");
    uint16_t number = part->device_number ? part->device_number : otp_stated_device_number(options);
    struct otp_own_part *own = NULL;
    struct otp_intake intake;

    check_stated_number(part, options, import->findings);
    if (!otp_gg_check_header(&source->gg, part->name, number, import->findings))
        return;
    if (part->fields && json_is_array(table))
        otp_findings_add(import->findings, OTP_ERROR, "bad_table", 0, NULL,
                         "The station has its own table for a %s. Leave out \"table\".",
                         part->name);
    if (!part->fields) {
        own = make_own_part(part, number, table, &source->gg, import->findings);
        if (!own)
            return;
        part = &own->part;
    }

    otp_intake_init(&intake, part, import->findings);
    bool readable = read_values(request, source, &intake);
    if (json_is_object(unit_fields))
        json_object_set_new(request, "unit_fields", otp_intake_unit_fields(&intake, unit_fields));
    if (source->had_keys)
        check_keys_given(request, &intake);

    json_decref(import->settings);
    import->settings = otp_settings_json(part, intake.settings);
    import->recipe = otp_recipe_assemble(part, own, intake.settings, request);
    if (readable)
        check_recipe(request, &intake, import);
    otp_intake_release(&intake);
}

static bool import_request(json_t *request, const uint8_t *file, size_t file_size,
                           struct otp_import *import, struct otp_error *error)
{
    struct source source = {.had_keys = otp_request_tidy(request)};
    const json_t *gg_csv = json_object_get(request, "gg_csv");

    if (!otp_request_check(request, error))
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

    const struct otp_part *part = otp_request_part(request, import->findings);
    if (part && (!file || open_source(&source, part, file, file_size, import->findings)))
        import_part(request, &source, part, import);
    close_source(&source);
    otp_findings_tidy(import->findings);

    if (otp_findings_have(import->findings, OTP_ERROR)) {
        otp_recipe_free(import->recipe);
        json_decref(import->keys);
        import->recipe = NULL;
        import->keys = NULL;
    }
    return true;
}

/* Moves a file that is JSON into the request, and sets `*file` to NULL. */
static bool take_json_file(json_t *request, const uint8_t **file, size_t size,
                           struct otp_error *error)
{
    otp_autofree char *text = *file && size <= OTP_RECIPE_FILE_LIMIT && json_is_object(request)
                                  ? otp_text_file_decode(*file, size, NULL)
                                  : NULL;
    bool taken = true;

    if (text && otp_is_json_file(text)) {
        *file = NULL;
        taken = otp_request_add_file(request, "The file", text, error);
        json_object_del(request, "name");
    }
    if (text)
        explicit_bzero(text, strlen(text));
    return taken;
}

bool otp_recipe_import(const json_t *request, const uint8_t *file, size_t file_size,
                       struct otp_import *import, struct otp_error *error)
{
    json_auto_t *copy = json_deep_copy(request);
    struct otp_error fault;

    *import = (struct otp_import){0};
    if (take_json_file(copy, &file, file_size, &fault))
        return import_request(copy, file, file_size, import, error);
    *import = (struct otp_import){.settings = json_object(), .findings = json_array()};
    otp_findings_add(import->findings, OTP_ERROR, fault.code, 0, NULL, "%s", fault.message);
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
