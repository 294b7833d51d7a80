/* What quality asks of the records: one board's history, a recall, and figures. */
#include "tools/otpctl/commands/commands.h"

#include "lib/base/text.h"
#include "tools/otpctl/remote.h"

static void print_history(const json_t *history)
{
    static const struct ctl_column fields[] = {
        {"Serial", "serial"},
        {"Standing", "standing"},
        {"Recipe", "recipe|recipe"},
        {"Latest verdict", "verdict"},
        {"May be armed", "may_be_armed"},
        {"Failed burns", "failed_burns"},
        {"May proceed", "may_proceed"},
        {"Why not", "reasons"},
        {"On hold for", "hold.reason"},
        {"Held by", "hold.held_by"},
        {0},
    };

    ctl_print_fields(history, fields);
    ctl_print_section(history, "records", ctl_record_columns);
}

static enum ctl_status show_history(const struct ctl_args *args)
{
    json_t *history = CTL_CALL(args, .path = "/serials/{}", .words = {args->operands[0]});

    if (!history)
        return ctl_failure(args);

    enum ctl_status verdict = ctl_verdict_status(otp_json_text(history, "verdict"));
    ctl_show(args, history, print_history);
    return verdict;
}

static enum ctl_status list_recall(const struct ctl_args *args)
{
    static const struct ctl_column columns[] = {
        {"SERIAL", "serial"},         {"CERTAIN", "certain"},
        {"RECORD", "record"},         {"RECIPE", "recipe|recipe"},
        {"WORK ORDER", "work_order"}, {"LOT", "lot"},
        {"FINISHED", "finished_at"},  {0},
    };
    json_auto_t *query = json_object();

    ctl_copy_options(args, query, "recipe", "version", "field", "value", NULL);
    return ctl_show_list(args,
                         &(struct ctl_request){.path = "/recall", .every_page = true, .slow = true},
                         query, "serials", columns);
}

static void print_stats(const json_t *stats)
{
    static const struct ctl_column totals[] = {
        {"Units", "units"},
        {"First-pass yield", "first_pass_yield|percent"},
        {"Final yield", "final_yield|percent"},
        {"Attempts", "records"},
        {"  pass", "pass"},
        {"  fail", "fail"},
        {"  error", "error"},
        {"  aborted", "aborted"},
        {"Cycle time, median ms", "cycle_time_ms.p50"},
        {"  95th percentile", "cycle_time_ms.p95"},
        {"  longest", "cycle_time_ms.max"},
        {0},
    };
    static const struct ctl_column pareto[] = {{"CODE", "code"},
                                               {"VERDICT", "verdict"},
                                               {"COUNT", "count"},
                                               {"SHARE", "share|percent"},
                                               {0}};
    static const struct ctl_column slots[] = {
        {"SLOT", "slot"},
        {"UNITS", "units"},
        {"FIRST PASS", "first_pass_yield|percent"},
        {"FINAL", "final_yield|percent"},
        {0},
    };
    static const struct ctl_column measurements[] = {
        {"MEASUREMENT", "name"}, {"UNIT", "unit"},           {"COUNT", "count"},
        {"MEAN", "mean|round"},  {"STDDEV", "stddev|round"}, {"MIN", "min"},
        {"MAX", "max"},          {"CPK", "cpk|round"},       {0},
    };

    ctl_print_fields(stats, totals);
    ctl_print_section(stats, "pareto", pareto);
    ctl_print_section(stats, "by_slot", slots);
    ctl_print_section(stats, "measurements", measurements);
}

static enum ctl_status show_stats(const struct ctl_args *args)
{
    json_auto_t *query = ctl_filter_query(args);

    ctl_copy_options(args, query, "bucket", NULL);
    return ctl_show(args, CTL_CALL(args, .path = "/stats", .query = query, .slow = true),
                    print_stats);
}

static const struct ctl_option recall_options[] = {
    {"recipe", "NAME", "boards that hold this recipe", 0},
    {"version", "N", "only in this version of it", 0},
    {"field", "FIELD", "boards that hold --value in this field", 0},
    {"value", "NUMBER", "that field's number, as the chip stores it", 0},
    {"limit", "N", "list at most N entries (default: all)", 0},
    {"after", "ID", "continue a list after this id", 0},
    {0},
};

static const struct ctl_option stats_options[] = {
    {"bucket", "SECONDS", "the step of over_time, which --json prints", 0},
    {0},
};

const struct ctl_command ctl_quality_commands[] = {
    {
        .name = "history",
        .operands = "SERIAL",
        .summary = "Show a board's standing and every attempt on it",
        .run = show_history,
    },
    {
        .name = "recall",
        .summary = "List the boards that hold, or may hold, a recipe or a value",
        .options = recall_options,
        .run = list_recall,
    },
    {
        .name = "stats",
        .summary = "Show yield, failures, cycle time and Cpk",
        .options = stats_options,
        .shared = ctl_record_filters,
        .run = show_stats,
    },
    {0},
};
