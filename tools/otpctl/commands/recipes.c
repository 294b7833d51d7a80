/* The recipes that a station holds. */
#include "tools/otpctl/commands/commands.h"

#include <sodium.h>
#include <string.h>
#include <unistd.h>

#include "lib/base/text.h"
#include "tools/otpctl/recipe_output.h"
#include "tools/otpctl/recipe_request.h"
#include "tools/otpctl/remote.h"

void ctl_print_recipe(const json_t *recipe)
{
    static const struct ctl_column fields[] = {
        {"Recipe", "name"},
        {"Version", "version"},
        {"State", "state"},
        {"Part", "part"},
        {"Variant", "variant"},
        {"Hash", "hash"},
        {"Key set", "key_set"},
        {"Serial pattern", "serial_pattern"},
        {"Required GTIN", "product.gtin"},
        {"Required part number", "product.part_number"},
        {"Uploaded", "created_at"},
        {"Uploaded by", "created_by"},
        {"Approved", "approved_at"},
        {"Approved by", "approved_by"},
        {"Approved on station", "approved_on"},
        {"Reason for approval", "approval_reason"},
        {"Copied", "copied_at"},
        {"Copied by", "copied_by"},
        {"Copied from peer", "copied_from"},
        {"Retired", "retired_at"},
        {"Retired by", "retired_by"},
        {"Retired on station", "retired_on"},
        {"Reason for retirement", "retirement_reason"},
        {"Cancelled jobs", "cancelled_jobs"},
        {0},
    };
    static const struct ctl_column consents[] = {
        {"CONSENT", "code"}, {"BY", "by"}, {"AT", "at"}, {0}};

    ctl_print_fields(recipe, fields);
    ctl_print_section(recipe, "consents", consents);
    if (json_array_size(json_object_get(recipe, "findings")) > 0)
        ctl_print("%s", "");
    ctl_print_findings(json_object_get(recipe, "findings"));
}

/* The rules come from the comparison with a blank chip, which leaves no member out. */
static enum ctl_status show_with_rules(const struct ctl_args *args, json_t *recipe)
{
    if (!recipe || args->json)
        return ctl_show(args, recipe, ctl_print_recipe);

    otp_autofree char *version = ctl_text_at(recipe, "version");
    enum ctl_status status = ctl_show(args, recipe, ctl_print_recipe);
    json_auto_t *diff =
        CTL_CALL(args, .path = "/recipes/{}/{}/diff", .words = {args->operands[0], version});

    ctl_print_rules(diff);
    return status;
}

static json_t *base64_of(const struct otp_buffer *file)
{
    size_t size = sodium_base64_encoded_len(file->length, sodium_base64_VARIANT_ORIGINAL);
    otp_autofree char *text = otp_alloc(size, 1);

    return json_string(sodium_bin2base64(text, size, (const uint8_t *)file->data, file->length,
                                         sodium_base64_VARIANT_ORIGINAL));
}

/* A file in the place of the name would be stored as a recipe that sets nothing. */
static bool lacks_name(const struct ctl_args *args)
{
    const char *name = args->operands[0];

    return !args->operands[1] && strchr(name, '.') && access(name, F_OK) == 0;
}

static enum ctl_status upload_recipe(const struct ctl_args *args)
{
    otp_auto_buffer file = {0};
    struct otp_error error;

    if (lacks_name(args))
        return ctl_fail(CTL_USAGE, "NAME is missing: give the recipe's name, and then its file");

    json_auto_t *body = ctl_recipe_request(args, args->operands[1], &file, &error);

    if (!body)
        return ctl_fail_with(&error);
    ctl_set_text(body, "name", args->operands[0]);
    if (file.data)
        json_object_set_new(body, "file_base64", base64_of(&file));
    return show_with_rules(args,
                           CTL_CALL(args, .method = "POST", .path = "/recipes", .body = body));
}

static enum ctl_status list_recipes(const struct ctl_args *args)
{
    static const struct ctl_column columns[] = {
        {"NAME", "name"},
        {"VERSION", "version"},
        {"STATE", "state"},
        {"PART", "part"},
        {"UPLOADED", "created_at"},
        {"BY", "created_by"},
        {"APPROVED BY", "approved_by"},
        {0},
    };
    const char *name = args->operands[0];
    const struct ctl_request request = {.path = name ? "/recipes/{}" : "/recipes", .words = {name}};
    json_auto_t *query = json_object();

    ctl_copy_options(args, query, "state", NULL);
    return ctl_show_list(args, &request, query, "recipes", columns);
}

/* The second operand, or else the latest version, for the caller to free. NULL if a call failed. */
static char *version_of(const struct ctl_args *args)
{
    if (args->operands[1])
        return otp_strdup(args->operands[1]);

    json_auto_t *query = json_pack("{ss ss}", "order", "desc", "limit", "1");
    json_auto_t *list =
        CTL_CALL(args, .path = "/recipes/{}", .words = {args->operands[0]}, .query = query);
    return list ? ctl_text_at(json_array_get(json_object_get(list, "recipes"), 0), "version")
                : NULL;
}

static json_t *get(const struct ctl_args *args, const char *path, const json_t *query)
{
    otp_autofree char *version = version_of(args);

    if (!version)
        return NULL;
    return CTL_CALL(args, .path = path, .words = {args->operands[0], version}, .query = query);
}

static enum ctl_status show_recipe(const struct ctl_args *args)
{
    return show_with_rules(args, get(args, "/recipes/{}/{}", NULL));
}

static enum ctl_status show_settings(const struct ctl_args *args)
{
    return ctl_show(args, get(args, "/recipes/{}/{}/fields", NULL), ctl_print_values);
}

static enum ctl_status show_protections(const struct ctl_args *args)
{
    json_auto_t *query = ctl_circuit_query(args);

    return ctl_show(args, get(args, "/recipes/{}/{}/protections", query), ctl_print_protections);
}

static void print_diff(const json_t *diff)
{
    static const struct ctl_column columns[] = {
        {"FIELD", "field"}, {"FROM", "from_shown"}, {"TO", "to_shown"}, {0}};
    json_auto_t *rows = json_deep_copy(json_object_get(diff, "differences"));
    json_t *row;
    size_t i;

    json_array_foreach (rows, i, row) {
        for (const struct ctl_column *side = &columns[1]; side->heading; side++) {
            if (!otp_json_text(row, side->path))
                json_object_set_new(row, side->path, json_string("as found"));
        }
    }
    ctl_print_table(rows, columns);
    ctl_print_rule_changes(diff);
    if (json_array_size(rows) + json_array_size(json_object_get(diff, "rules")) == 0)
        ctl_print("No differences.");
}

static enum ctl_status show_diff(const struct ctl_args *args)
{
    json_auto_t *query = json_object();

    ctl_set_text(query, "recipe", ctl_option(args, "from-recipe"));
    ctl_set_text(query, "version", ctl_option(args, "from-version"));
    ctl_set_text(query, "record", ctl_option(args, "to-record"));
    return ctl_show(args, get(args, "/recipes/{}/{}/diff", query), print_diff);
}

static enum ctl_status export_recipe(const struct ctl_args *args)
{
    const char *format = ctl_option(args, "format") ? ctl_option(args, "format") : "gg.csv";
    bool as_c = strcmp(format, "c") == 0;

    if (!as_c && strcmp(format, "gg.csv") != 0)
        return ctl_fail(CTL_USAGE, "--format must be gg.csv or c");

    otp_autofree char *version = version_of(args);
    const struct ctl_request request = {
        .path = as_c ? "/recipes/{}/{}/settings.c" : "/recipes/{}/{}/settings.gg.csv",
        .words = {args->operands[0], version},
    };
    return version ? ctl_download(args, &request, ctl_option(args, "output")) : ctl_failure(args);
}

static enum ctl_status change_state(const struct ctl_args *args, const char *path, json_t *body)
{
    ctl_copy_options(args, body, "reason", NULL);
    return show_with_rules(args,
                           CTL_CALL(args, .method = "POST", .path = path,
                                    .words = {args->operands[0], args->operands[1]}, .body = body));
}

static enum ctl_status approve_recipe(const struct ctl_args *args)
{
    json_auto_t *body = json_pack("{sO*}", "accept", ctl_option_values(args, "accept"));

    return change_state(args, "/recipes/{}/{}/approve", body);
}

static enum ctl_status retire_recipe(const struct ctl_args *args)
{
    json_auto_t *body = json_object();

    return change_state(args, "/recipes/{}/{}/retire", body);
}

static const struct ctl_option list_options[] = {
    {"state", "STATE", "only draft, approved or retired", 0},
    CTL_PAGE_OPTIONS,
    {0},
};

static const struct ctl_option diff_options[] = {
    {"from-version", "N", "compare with this version, and not with a blank chip", 0},
    {"from-recipe", "NAME", "take that version from this other recipe", 0},
    {"to-record", "ID", "compare the recipe with this record's read-back", 0},
    {0},
};

static const struct ctl_option circuit_options[] = {
    CTL_CIRCUIT_OPTIONS,
    {0},
};

static const struct ctl_option export_options[] = {
    {"output", "FILE", "write this file instead of standard output", 0},
    {"format", "FORMAT", "gg.csv (the default), or c for a pack's firmware", 0},
    {0},
};

static const struct ctl_option approve_options[] = {
    {"accept", "CODE", "consent to the findings with this code", CTL_REPEATS},
    {0},
};

static const struct ctl_option reason_options[] = {
    {"reason", "TEXT", "a reason or a change number, which is stored", 0},
    {0},
};

const struct ctl_command ctl_recipe_commands[] = {
    {
        .name = "recipe upload",
        .operands = "NAME [FILE]",
        .summary = "Store a recipe as a new draft",
        .options = ctl_recipe_options,
        .run = upload_recipe,
    },
    {
        .name = "recipe list",
        .operands = "[NAME]",
        .summary = "List recipes and their versions",
        .options = list_options,
        .run = list_recipes,
    },
    {
        .name = "recipe show",
        .operands = "NAME [VERSION]",
        .summary = "Show a recipe's state and findings",
        .run = show_recipe,
    },
    {
        .name = "recipe settings",
        .operands = "NAME [VERSION]",
        .summary = "Show what a recipe sets, in real units",
        .run = show_settings,
    },
    {
        .name = "recipe protections",
        .operands = "NAME [VERSION]",
        .summary = "Show what a pack with this recipe will do",
        .options = circuit_options,
        .run = show_protections,
    },
    {
        .name = "recipe diff",
        .operands = "NAME [VERSION]",
        .summary = "Compare a recipe with a blank chip, a recipe or a record",
        .options = diff_options,
        .run = show_diff,
    },
    {
        .name = "recipe export",
        .operands = "NAME [VERSION]",
        .summary = "Write a recipe as a file, without its keys",
        .options = export_options,
        .run = export_recipe,
    },
    {
        .name = "recipe approve",
        .operands = "NAME VERSION",
        .summary = "Release a draft for production",
        .options = approve_options,
        .shared = reason_options,
        .run = approve_recipe,
    },
    {
        .name = "recipe retire",
        .operands = "NAME VERSION",
        .summary = "Withdraw a version, and cancel its jobs",
        .shared = reason_options,
        .run = retire_recipe,
    },
    {0},
};
