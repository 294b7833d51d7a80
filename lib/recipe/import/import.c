#include <stdlib.h>
#include <string.h>

#include "lib/flow/family.h"
#include "lib/recipe/assemble.h"
#include "lib/recipe/import/flash_read.h"
#include "lib/recipe/import/gg_read.h"
#include "lib/recipe/import/gg_table.h"
#include "lib/recipe/import/request.h"
#include "lib/recipe/keys.h"
#include "lib/recipe/own_part.h"
#include "lib/recipe/product.h"
#include "lib/recipe/text_file.h"
#include "lib/recipe/unit.h"

/* The request's file, as far as it can be read without a part. */
struct source {
    char *text; /* NULL if the request has no file */
    size_t length;
    bool is_stream;
    struct otp_gg_file gg; /* has no rows unless the file is a .gg.csv */
};

static bool open_source(struct source *source, const uint8_t *file, size_t size, json_t *findings)
{
    struct otp_error error;
    unsigned line = 0;

    source->text = otp_text_file_decode(file, size, &error);
    if (source->text) {
        source->length = strlen(source->text);
        source->is_stream = otp_is_flash_stream(source->text);
        if (source->is_stream || otp_gg_file_parse(source->text, &source->gg, &line, &error))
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

/* For a part that has no confirmed table. Returns NULL with an error among the findings. */
static struct otp_own_part *make_own_part(const struct otp_part *named, uint16_t device_number,
                                          const struct otp_gg_file *gg, json_t *findings)
{
    const struct otp_part *reference = otp_reference_part(named->family);

    if (!gg->row_count || !*gg->rows[0].cell[OTP_GG_ADDRESS]) {
        otp_findings_add(findings, OTP_ERROR, "table_needed", 0, NULL,
                         "The station has no confirmed table of a %s's fields. Give a .gg.csv "
                         "with all 16 columns, which has their addresses.",
                         named->name);
        return NULL;
    }

    json_auto_t *table = otp_gg_table(gg, reference, findings);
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

    if (part->family->check)
        part->family->check(&draft);
    if (import->recipe->calibration && !part->family->require_bench)
        otp_findings_add(import->findings, OTP_ERROR, "cannot_calibrate", 0, NULL,
                         "The station cannot calibrate a %s. Remove \"calibration\".", part->name);
    otp_unit_rules_check(import->recipe, import->findings);
    otp_product_check(import->recipe, import->findings);
    import->keys =
        otp_keys_take(part, intake->settings, otp_request_derivation(request), import->findings);
}

static void import_part(const json_t *request, const struct source *source,
                        const struct otp_part *part, struct otp_import *import)
{
    const json_t *options = json_object_get(request, "options");
    uint16_t number = part->device_number ? part->device_number : otp_stated_device_number(options);
    struct otp_own_part *own = NULL;
    struct otp_intake intake;

    check_stated_number(part, options, import->findings);
    if (!otp_gg_check_header(&source->gg, part->name, number, import->findings))
        return;
    if (!part->fields) {
        own = make_own_part(part, number, &source->gg, import->findings);
        if (!own)
            return;
        part = &own->part;
    }

    otp_intake_init(&intake, part, import->findings);
    bool readable = read_values(request, source, &intake);

    json_decref(import->settings);
    import->settings = otp_settings_json(part, intake.settings);
    import->recipe = otp_recipe_assemble(part, own, intake.settings, request);
    if (readable)
        check_recipe(request, &intake, import);
    otp_intake_release(&intake);
}

bool otp_recipe_import(const json_t *request, const uint8_t *file, size_t file_size,
                       struct otp_import *import, struct otp_error *error)
{
    const json_t *gg_csv = json_object_get(request, "gg_csv");

    *import = (struct otp_import){0};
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

    struct source source = {0};
    const struct otp_part *part = otp_request_part(request, import->findings);
    if (part && (!file || open_source(&source, file, file_size, import->findings)))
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

void otp_import_release(struct otp_import *import)
{
    json_decref(import->keys);
    json_decref(import->findings);
    json_decref(import->settings);
    otp_recipe_free(import->recipe);
    *import = (struct otp_import){0};
}
