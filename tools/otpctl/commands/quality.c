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

static enum ctl_status hold_recall(const struct ctl_args *args, const json_t *query)
{
    static const struct ctl_column fields[] = {{"Boards on hold", "held"},
                                               {"Of those, not certain", "uncertain"},
                                               {"Reason", "reason"},
                                               {0}};
    json_auto_t *body = json_object();

    if (ctl_option(args, "limit") || ctl_option(args, "after"))
        return ctl_fail(CTL_USAGE, "--hold takes all the boards, so it has no --limit or --after");
    ctl_set_text(body, "reason", ctl_option(args, "hold"));
    return ctl_show_fields(args,
                           CTL_CALL(args, .method = "POST", .path = "/recall/hold", .query = query,
                                    .body = body, .slow = true),
                           fields);
}

static enum ctl_status list_recall(const struct ctl_args *args)
{
    static const struct ctl_column columns[] = {
        {"SERIAL", "serial"},         {"CERTAIN", "certain"},
        {"RECORD", "record"},         {"RECIPE", "recipe|recipe"},
        {"WORK ORDER", "work_order"}, {"LOT", "lot"},
        {"FINISHED", "finished_at"},  {0},
    };
    json_auto_t *query = ctl_filter_query(args);

    ctl_copy_options(args, query, "field", "measurement", "value", "min", "max", "unit", NULL);
    if (ctl_option(args, "hold"))
        return hold_recall(args, query);
    return ctl_show_list(args,
                         &(struct ctl_request){.path = "/recall", .every_page = true, .slow = true},
                         query, "serials", columns);
}

/* clang-format off */
#define CAPABILITY_COLUMNS                                                                         \
    {"BOARDS", "count"}, {"MEAN", "mean|round"}, {"STDDEV", "stddev|round"}, {"MIN", "min"},       \
    {"MAX", "max"}, {"PPK", "ppk|round"}, {"CPK", "cpk|round"}
/* clang-format on */

static void print_stats(const json_t *stats)
{
    static const struct ctl_column totals[] = {
        {"Boards", "boards|boards"},
        {"First-pass yield", "boards.first_pass_yield|percent"},
        {"Final yield", "boards.final_yield|percent"},
        {"Attempts", "records"},
        {"  pass", "pass"},
        {"  fail", "fail"},
        {"  error", "error"},
        {"  aborted", "aborted"},
        {"Cycle time, median ms", "output_cycle_time_ms.p50"},
        {"  95th percentile", "output_cycle_time_ms.p95"},
        {"  longest", "output_cycle_time_ms.max"},
        {0},
    };
    static const struct ctl_column pareto[] = {{"CODE", "code"},
                                               {"VERDICT", "verdict"},
                                               {"COUNT", "count"},
                                               {"SHARE", "share|percent"},
                                               {0}};
    static const struct ctl_column slots[] = {
        {"SLOT", "slot"},
        {"BOARDS", "boards.total"},
        {"FIRST PASS", "boards.first_pass_yield|percent"},
        {"FINAL", "boards.final_yield|percent"},
        {"ATTEMPTS", "records"},
        {0},
    };
    static const struct ctl_column capability[] = {
        {"MEASUREMENT", "name"}, {"UNIT", "unit"}, CAPABILITY_COLUMNS, {0}};

    ctl_print_fields(stats, totals);
    ctl_print_section(stats, "pareto", pareto);
    ctl_print_section(stats, "by_slot", slots);
    ctl_print_section(stats, "capability", capability);
}

static enum ctl_status show_stats(const struct ctl_args *args)
{
    json_auto_t *query = ctl_filter_query(args);

    ctl_copy_options(args, query, "bucket", NULL);
    return ctl_show(args, CTL_CALL(args, .path = "/stats", .query = query, .slow = true),
                    print_stats);
}

static void print_charts(const json_t *reply)
{
    static const struct ctl_column fields[] = {
        {"Measurement", "name"},    {"Unit", "unit"},
        {"Low limit", "low_limit"}, {"High limit", "high_limit"},
        {"Boards", "count"},        {"Ppk", "ppk|round"},
        {"Cpk", "cpk|round"},       {0},
    };
    static const struct ctl_column slots[] = {
        {"SLOT", "slot"},
        CAPABILITY_COLUMNS,
        {"LOW CONTROL", "low_control|round"},
        {"HIGH CONTROL", "high_control|round"},
        {0},
    };
    const json_t *charts = json_object_get(reply, "charts");

    if (json_array_size(charts) == 0)
        ctl_print("No matching board has this measurement.");
    for (size_t i = 0; i < json_array_size(charts); i++) {
        ctl_print_fields(json_array_get(charts, i), fields);
        ctl_print_section(json_array_get(charts, i), "by_slot", slots);
    }
    if (json_is_false(json_object_get(reply, "complete")))
        ctl_print("Only the latest boards are counted. Choose a shorter period for older ones.");
}

static enum ctl_status show_charts(const struct ctl_args *args)
{
    json_auto_t *query = ctl_filter_query(args);

    ctl_set_text(query, "measurement", args->operands[0]);
    return ctl_show(args, CTL_CALL(args, .path = "/charts", .query = query, .slow = true),
                    print_charts);
}

static const struct ctl_option recall_options[] = {
    {"field", "FIELD", "boards that hold the value in this field", 0},
    {"measurement", "NAME", "boards on which this measurement had the value", 0},
    {"value", "NUMBER", "that value, as the chip stores it", 0},
    {"min", "NUMBER", "or this value and higher ones", 0},
    {"max", "NUMBER", "or this value and lower ones", 0},
    {"unit", "UNIT", "those numbers are in this real unit, such as mV", 0},
    {"hold", "REASON", "put all these boards on hold, instead of listing them", 0},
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
        .shared = ctl_record_filters,
        .run = list_recall,
    },
    {
        .name = "stats",
        .summary = "Show yield, failures, cycle time, Ppk and Cpk",
        .options = stats_options,
        .shared = ctl_record_filters,
        .run = show_stats,
    },
    {
        .name = "chart",
        .operands = "MEASUREMENT",
        .summary = "Show a measurement by slot, with its control limits",
        .shared = ctl_record_filters,
        .run = show_charts,
    },
    {0},
};
