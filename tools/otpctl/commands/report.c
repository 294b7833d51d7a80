/* A work order's report, and its signed export. */
#include "tools/otpctl/commands/commands.h"

#include <stdio.h>

#include "lib/base/text.h"
#include "tools/otpctl/remote.h"

static const struct ctl_column check_columns[] = {{"RECORD", "id"},
                                                  {"SLOT", "slot"},
                                                  {"SERIAL", "serial"},
                                                  {"EXPECTED", "challenge.expected_code"},
                                                  {"CODE", "code"},
                                                  {"OUTCOME", "challenge.outcome"},
                                                  {"FINISHED", "finished_at"},
                                                  {0}};
static const struct ctl_column audit_columns[] = {{"ENTRY", "id"},
                                                  {"AT", "at"},
                                                  {"BY", "actor"},
                                                  {"ACTION", "action"},
                                                  {"SUBJECT", "subject"},
                                                  {"REASON", "reason"},
                                                  {0}};

static const struct list {
    const char *title, *path;
    const struct ctl_column *columns;
} lists[] = {
    {"Challenge checks before the run", "challenge_checks.before", check_columns},
    {"Challenge checks during the run", "challenge_checks.during", check_columns},
    {"Challenge checks after the run", "challenge_checks.after", check_columns},
    {"Boards not passed", "exceptions.not_passed", ctl_record_columns},
    {"Attempts on retested boards", "exceptions.retests", ctl_record_columns},
    {"Rework", "exceptions.rework", ctl_record_columns},
    {"Failed verify runs", "exceptions.failed_verify", ctl_record_columns},
    {"Unverified second stages", "exceptions.unverified", ctl_record_columns},
    {"Boards on hold", "exceptions.on_hold", ctl_hold_columns},
    {"Holds and releases", "exceptions.holds_and_releases", audit_columns},
    {"Bypasses and changes of configuration", "exceptions.bypasses", audit_columns},
    {"Damaged records", "exceptions.damaged", ctl_record_columns},
};

static void print_list(const json_t *report, const struct list *list)
{
    const json_t *found = ctl_member(report, list->path);
    const json_t *entries = json_object_get(found, "entries");
    json_int_t count = json_integer_value(json_object_get(found, "count"));

    putchar('\n');
    ctl_print("%s: %lld", list->title, count);
    ctl_print_table(entries, list->columns);
    if ((size_t)count > json_array_size(entries))
        ctl_print("These are the first %zu.", json_array_size(entries));
}

static void print_recipe(const json_t *recipe)
{
    static const struct ctl_column fields[] = {{"Recipe", "name"},
                                               {"Version", "version"},
                                               {"Hash", "hash"},
                                               {"State", "state"},
                                               {"Uploaded by", "created_by"},
                                               {"Approved by", "approved_by"},
                                               {"Approved at", "approved_at"},
                                               {"Approved on", "approved_on"},
                                               {"Reason", "approval_reason"},
                                               {"Retired at", "retired_at"},
                                               {"Retired for", "retirement_reason"},
                                               {0}};
    static const struct ctl_column consents[] = {
        {"CONSENT", "code"}, {"BY", "by"}, {"AT", "at"}, {0}};

    putchar('\n');
    ctl_print_fields(recipe, fields);
    ctl_print_section(recipe, "consents", consents);
}

static void print_report(const json_t *report)
{
    static const struct ctl_column head[] = {
        {"Work order", "work_order"},
        {"Station", "station"},
        {"Simulated", "simulated"},
        {"Lots", "lots"},
        {"First record", "first_at"},
        {"Last record", "last_at"},
        {"Boards", "boards|boards"},
        {"First-pass yield", "boards.first_pass_yield|percent"},
        {"Final yield", "boards.final_yield|percent"},
        {"Attempts", "attempts.records"},
        {"Units queued", "units.queued"},
        {"Units cancelled", "units.cancelled"},
        {0}};
    static const struct ctl_column seal[] = {{"Export, until", "until"},
                                             {"  records", "export.count"},
                                             {"  digest", "export.digest"},
                                             {"  public key", "export.public_key"},
                                             {0}};
    const json_t *recipes = json_object_get(report, "recipes");

    ctl_print_fields(report, head);
    for (size_t i = 0; i < json_array_size(recipes); i++)
        print_recipe(json_array_get(recipes, i));
    for (size_t i = 0; i < OTP_COUNT(lists); i++)
        print_list(report, &lists[i]);
    putchar('\n');
    ctl_print_fields(report, seal);
}

static enum ctl_status save_export(const struct ctl_args *args, const json_t *report,
                                   const char *file)
{
    json_auto_t *query = json_pack("{sO sO}", "work_order", json_object_get(report, "work_order"),
                                   "until", json_object_get(report, "until"));

    return ctl_download(
        args, &(struct ctl_request){.path = "/records.ndjson", .query = query, .slow = true}, file);
}

static enum ctl_status show_report(const struct ctl_args *args)
{
    const char *file = ctl_option(args, "export");
    json_auto_t *report = CTL_CALL(args, .path = "/work-orders/{}/report",
                                   .words = {args->operands[0]}, .slow = true);
    enum ctl_status status = ctl_show(args, json_incref(report), print_report);

    return status == CTL_OK && file ? save_export(args, report, file) : status;
}

static const struct ctl_option options[] = {
    {"export", "FILE", "also save the signed export that the report describes", 0},
    {0},
};

const struct ctl_command ctl_report_commands[] = {
    {
        .name = "report",
        .operands = "WORK_ORDER",
        .summary = "Show a work order's counts, approvals, checks and exceptions",
        .options = options,
        .run = show_report,
    },
    {0},
};
