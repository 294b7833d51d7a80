/* Checks a recipe as a station would, without one. */
#include "tools/otpctl/commands/commands.h"

#include "lib/recipe/member_diff.h"
#include "lib/recipe/sheet.h"
#include "tools/otpctl/recipe_output.h"
#include "tools/otpctl/recipe_request.h"

/* {"keys", "rules", "protections"}, or nothing if the recipe was refused. */
static json_t *effects_of(const struct otp_import *import, const struct otp_circuit *circuit)
{
    if (!import->recipe)
        return json_object();

    json_auto_t *document = otp_recipe_document(import->recipe);
    const struct otp_members members = {document,
                                        otp_keys_kind(import->recipe->part, import->keys)};
    json_t *effects = otp_members_diff(NULL, &members, OTP_KEYS_NOT_COMPARED);

    json_object_set_new(effects, "protections", otp_sheet_make(import->recipe, circuit));
    return effects;
}

static void print_result(const struct ctl_args *args, const struct otp_import *import,
                         const json_t *effects)
{
    const char *hash = import->recipe ? import->recipe->hash : NULL;

    if (args->json) {
        json_auto_t *result = json_pack("{s:s?, s:O, s:O}", "hash", hash, "settings",
                                        import->settings, "findings", import->findings);
        json_object_update(result, (json_t *)effects);
        ctl_print_json(result);
        return;
    }

    if (hash && ctl_option(args, "protections")) {
        ctl_print_protections(json_object_get(effects, "protections"));
        ctl_print("%s", "");
    }
    ctl_print_findings(import->findings);
    if (hash)
        ctl_print("Accepted%s: %zu settings for a %s, hash %s",
                  otp_findings_have(import->findings, OTP_CONSENT) ? " if consent is given" : "",
                  json_object_size(import->settings), import->recipe->part->name, hash);
    else
        ctl_print("Refused: correct the errors above.");
    ctl_print_rules(effects);
}

static bool import_file(const struct ctl_args *args, struct otp_import *import,
                        struct otp_error *error)
{
    otp_auto_buffer file = {0};
    json_auto_t *request = ctl_recipe_request(args, args->operands[0], &file, error);

    if (!request)
        return false;
    json_object_del(request, "name");
    return otp_recipe_import(request, (const uint8_t *)file.data, file.length, import, error);
}

static enum ctl_status check_recipe(const struct ctl_args *args)
{
    json_auto_t *query = ctl_circuit_query(args);
    struct otp_circuit circuit;
    struct otp_import import;
    struct otp_error error;

    if (!otp_circuit_read(query, &circuit, &error))
        return ctl_fail(CTL_USAGE, "%s", error.message);
    if (!import_file(args, &import, &error)) {
        if (otp_error_is(&error, "usage") || otp_error_is(&error, "unreadable"))
            return ctl_fail_with(&error);

        /* Whatever is wrong with the content is a finding, so that a script has one case. */
        import = (struct otp_import){.settings = json_object(), .findings = json_array()};
        otp_findings_add(import.findings, OTP_ERROR, error.code, 0, NULL, "%s", error.message);
    }

    enum ctl_status status = import.recipe ? CTL_OK : CTL_FAILED;
    json_auto_t *effects = effects_of(&import, &circuit);
    print_result(args, &import, effects);
    otp_import_release(&import);
    return status;
}

static const struct ctl_option check_options[] = {
    {"protections", NULL, "also show what a pack with this recipe will do", 0},
    CTL_CIRCUIT_OPTIONS,
    {0},
};

const struct ctl_command ctl_recipe_check_commands[] = {
    {
        .name = "recipe check",
        .operands = "[FILE]",
        .summary = "Check a .gg.csv, a .gm.fs or a JSON recipe, with no station",
        .options = check_options,
        .shared = ctl_recipe_options,
        .offline = true,
        .run = check_recipe,
    },
    {0},
};
