/* Tokens, the audit log, the backup and the check of the store. */
#include "tools/otpctl/commands/commands.h"

#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "lib/base/text.h"
#include "lib/hw/clock.h"
#include "tools/otpctl/remote.h"

#define CHECK_POLL_MS 200

static json_t *audit_query(const struct ctl_args *args)
{
    json_t *query = json_object();

    ctl_copy_options(args, query, "actor", "action", "subject", NULL);
    ctl_copy_period(args, query);
    return query;
}

static enum ctl_status export_audit(const struct ctl_args *args)
{
    json_auto_t *query = audit_query(args);
    const struct ctl_request request = {.path = "/audit.ndjson", .query = query, .slow = true};

    return ctl_download(args, &request, ctl_option(args, "output"));
}

static enum ctl_status list_audit(const struct ctl_args *args)
{
    static const struct ctl_column columns[] = {
        {"ID", "id"},
        {"AT", "at"},
        {"ACTOR", "actor"},
        {"ACTION", "action"},
        {"SUBJECT", "subject"},
        {"DETAIL", "detail"},
        {0},
    };
    json_auto_t *query = audit_query(args);

    return ctl_show_list(args, &(struct ctl_request){.path = "/audit"}, query, "entries", columns);
}

static enum ctl_status list_tokens(const struct ctl_args *args)
{
    static const struct ctl_column columns[] = {
        {"NAME", "name"},     {"ROLE", "role"},   {"CREATED", "created_at"}, {"BY", "created_by"},
        {"HOLDER", "holder"}, {"STATE", "state"}, {"EXPIRES", "expires_at"}, {0},
    };
    json_auto_t *query = json_object();

    ctl_set_text(query, "all", ctl_option(args, "all") ? "true" : NULL);
    return ctl_show_table(args, CTL_CALL(args, .path = "/tokens", .query = query), "tokens",
                          columns);
}

/* By itself, so that it can go straight into a file. */
static void print_secret(const json_t *token)
{
    otp_autofree char *secret = ctl_text(json_object_get(token, "token"));

    ctl_print("%s", secret);
}

static enum ctl_status create_token(const struct ctl_args *args)
{
    json_auto_t *body = json_object();

    ctl_set_text(body, "name", args->operands[0]);
    ctl_set_text(body, "role", args->operands[1]);
    ctl_set_text(body, "expires_at", ctl_option(args, "expires"));
    return ctl_show(args, CTL_CALL(args, .method = "POST", .path = "/tokens", .body = body),
                    print_secret);
}

static enum ctl_status revoke_token(const struct ctl_args *args)
{
    static const struct ctl_column fields[] = {
        {"Token", "name"}, {"Role", "role"}, {"Revoked", "revoked_at"}, {0}};

    return ctl_show_fields(
        args,
        CTL_CALL(args, .method = "DELETE", .path = "/tokens/{}", .words = {args->operands[0]}),
        fields);
}

static enum ctl_status save_backup(const struct ctl_args *args)
{
    const char *path = args->operands[0];

    if (strcmp(path, "-") == 0 && isatty(STDOUT_FILENO))
        return ctl_fail(CTL_USAGE, "a backup is not text: name a file");
    umask(S_IRWXG | S_IRWXO);
    return ctl_download(args, &(struct ctl_request){.path = "/backup", .slow = true}, path);
}

static void print_report(const json_t *state)
{
    static const struct ctl_column fields[] = {{"Finished", "finished_at"},
                                               {"Records", "records"},
                                               {"Faults", "faults"},
                                               {"Accepted", "accepted"},
                                               {0}};
    static const struct ctl_column findings[] = {{"RECORD", "record"}, {"FINDING", "message"}, {0}};
    const json_t *report = json_object_get(state, "report");

    ctl_print_fields(report, fields);
    ctl_print_section(report, "findings", findings);
}

static enum ctl_status check_store(const struct ctl_args *args)
{
    json_auto_t *state = CTL_CALL(args, .method = "POST", .path = "/store/check");

    while (json_is_true(json_object_get(state, "running"))) {
        json_decref(state);
        otp_sleep_us(OTP_MS(CHECK_POLL_MS));
        state = CTL_CALL(args, .path = "/store/check");
    }
    if (!state)
        return ctl_failure(args);
    if (otp_json_text(state, "error"))
        return ctl_fail(CTL_TROUBLE, "the check did not finish: %s", otp_json_text(state, "error"));

    const json_t *report = json_object_get(state, "report");
    ctl_show(args, json_incref(state), print_report);
    return json_integer_value(json_object_get(report, "faults")) > 0 ? CTL_FAILED : CTL_OK;
}

static enum ctl_status accept_damage(const struct ctl_args *args)
{
    json_auto_t *body = json_object();

    ctl_set_text(body, "reason", args->operands[0]);
    return ctl_show(args,
                    CTL_CALL(args, .method = "POST", .path = "/store/accept-damage", .body = body),
                    print_report);
}

static const struct ctl_option audit_filters[] = {
    {"actor", "NAME", "only what tokens of this name did, or this holder", 0},
    {"action", "ACTION", "only this action, such as recipe.approve, or all of recipe", 0},
    {"subject", "TEXT", "only about this serial, slot, token or NAME/VERSION", 0},
    CTL_PERIOD_OPTIONS,
    {0},
};

static const struct ctl_option audit_options[] = {CTL_PAGE_OPTIONS, {0}};

static const struct ctl_option token_list_options[] = {
    {"all", NULL, "also those that have expired or were revoked", 0},
    {0},
};

static const struct ctl_option token_options[] = {
    {"expires", "WHEN", "end it after a time such as 90d or 8h, or on a date", 0},
    {0},
};

const struct ctl_command ctl_admin_commands[] = {
    {
        .name = "audit export",
        .summary = "Export the audit log as signed NDJSON",
        .options = ctl_output_options,
        .shared = audit_filters,
        .run = export_audit,
    },
    {
        .name = "audit", /* after the commands that start with this word */
        .summary = "List who changed what",
        .options = audit_options,
        .shared = audit_filters,
        .run = list_audit,
    },
    {
        .name = "token list",
        .summary = "List the valid tokens",
        .options = token_list_options,
        .run = list_tokens,
    },
    {
        .name = "token create",
        .operands = "NAME ROLE",
        .summary = "Make a token, and print it only once",
        .options = token_options,
        .run = create_token,
    },
    {.name = "token revoke", .operands = "NAME", .summary = "Revoke a token", .run = revoke_token},
    {
        .name = "backup",
        .operands = "FILE",
        .summary = "Save a copy of the database, which has no keys in it",
        .run = save_backup,
    },
    {.name = "store check", .summary = "Check all stored data for damage", .run = check_store},
    {
        .name = "store accept-damage",
        .operands = "REASON",
        .summary = "End the alarm for the damage that was found",
        .run = accept_damage,
    },
    {0},
};
