/* Checks a recipe as a station would, without one. */
#include "tools/otpctl/commands/commands.h"

#include "lib/recipe/recipe.h"
#include "tools/otpctl/recipe_request.h"

static void print_result(const struct ctl_args *args, const struct otp_import *import)
{
    const char *hash = import->recipe ? import->recipe->hash : NULL;

    if (args->json) {
        json_auto_t *result = json_pack("{s:s?, s:O, s:O}", "hash", hash, "settings",
                                        import->settings, "findings", import->findings);
        ctl_print_json(result);
        return;
    }

    ctl_print_findings(import->findings);
    if (hash)
        ctl_print("Accepted%s: %zu settings for a %s, hash %s",
                  otp_findings_have(import->findings, OTP_CONSENT) ? " if consent is given" : "",
                  json_object_size(import->settings), import->recipe->part->name, hash);
    else
        ctl_print("Refused: correct the errors above.");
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
    struct otp_import import;
    struct otp_error error;

    if (!import_file(args, &import, &error)) {
        if (otp_error_is(&error, "usage") || otp_error_is(&error, "unreadable"))
            return ctl_fail_with(&error);

        /* Whatever is wrong with the content is a finding, so that a script has one case. */
        import = (struct otp_import){.settings = json_object(), .findings = json_array()};
        otp_findings_add(import.findings, OTP_ERROR, error.code, 0, NULL, "%s", error.message);
    }

    enum ctl_status status = import.recipe ? CTL_OK : CTL_FAILED;
    print_result(args, &import);
    otp_import_release(&import);
    return status;
}

const struct ctl_command ctl_recipe_check_commands[] = {
    {
        .name = "recipe check",
        .operands = "[FILE]",
        .summary = "Check a .gg.csv, a .gm.fs or a JSON recipe, with no station",
        .options = ctl_recipe_options,
        .offline = true,
        .run = check_recipe,
    },
    {0},
};
