/* The station as a whole: how it is doing, what it is, and what it knows. */
#include "tools/otpctl/commands/commands.h"

#include "tools/otpctl/remote.h"

static void print_status(const json_t *status)
{
    static const struct ctl_column summary[] = {
        {"Station", "station.name"},
        {"Simulated", "station.simulated"},
        {"Standing order", "standing_order.recipe|recipe"},
        {"  its work order, boards", "standing_order.boards|boards"},
        {"Queued units", "queue.units"},
        {"Boards passed in the last hour", "last_hour.boards.passed"},
        {"Shift", "shift.name"},
        {"  boards", "shift.boards|boards"},
        {"  attempts", "shift.records"},
        {"Last 24 hours, boards", "last_day.boards|boards"},
        {"  first-pass yield", "last_day.boards.first_pass_yield|percent"},
        {"  final yield", "last_day.boards.final_yield|percent"},
        {"  attempts", "last_day.records"},
        {0},
    };
    static const struct ctl_column alarms[] = {
        {"ALARM", "code"}, {"SEVERITY", "severity"}, {"SLOT", "slot"}, {"MESSAGE", "message"}, {0}};
    static const struct ctl_column deliveries[] = {{"DELIVERY", "kind"},
                                                   {"NAME", "name"},
                                                   {"BACKLOG", "backlog"},
                                                   {"LAST ERROR", "last_error"},
                                                   {0}};
    static const struct ctl_column work_orders[] = {{"WORK ORDER", "work_order"},
                                                    {"BOARDS", "boards.total"},
                                                    {"PASSED", "boards.passed"},
                                                    {"NOT PASSED", "boards.not_passed"},
                                                    {"ATTEMPTS", "records"},
                                                    {"QUEUED", "queued"},
                                                    {0}};

    ctl_print_fields(status, summary);
    ctl_print_section(status, "slots", ctl_slot_columns);
    ctl_print_section(status, "work_orders", work_orders);
    ctl_print_section(status, "deliveries", deliveries);
    ctl_print_section(status, "alarms", alarms);
}

static enum ctl_status show_status(const struct ctl_args *args)
{
    return ctl_show(args, CTL_CALL(args, .path = "/status"), print_status);
}

static enum ctl_status show_health(const struct ctl_args *args)
{
    static const struct ctl_column fields[] = {{"Health", "status"}, {0}};

    return ctl_show_fields(args, CTL_CALL(args, .path = "/healthz", .at_root = true), fields);
}

static enum ctl_status show_metrics(const struct ctl_args *args)
{
    return ctl_download(args, &(struct ctl_request){.path = "/metrics", .at_root = true},
                        ctl_option(args, "output"));
}

static enum ctl_status show_about(const struct ctl_args *args)
{
    static const struct ctl_column fields[] = {
        {"Station", "name"},
        {"Version", "version"},
        {"Simulated", "simulated"},
        {"Second person approves", "second_person"},
        {"Time zone", "time_zone"},
        {"Started", "started_at"},
        {"Public key", "public_key"},
        {"Keys encrypted", "keys.encrypted"},
        {"Recovery key", "keys.recovery_key"},
        {"Database, bytes", "storage.database_bytes"},
        {"Free space, bytes", "storage.free_bytes"},
        {0},
    };

    return ctl_show_fields(args, CTL_CALL(args, .path = "/station"), fields);
}

static enum ctl_status show_caller(const struct ctl_args *args)
{
    static const struct ctl_column fields[] = {
        {"Name", "name"}, {"Role", "role"}, {"Holder", "holder"}, {"Expires", "expires_at"}, {0}};

    return ctl_show_fields(args, CTL_CALL(args, .path = "/me"), fields);
}

static enum ctl_status list_parts(const struct ctl_args *args)
{
    static const struct ctl_column columns[] = {
        {"PART", "name"},
        {"FAMILY", "family"},
        {"BUS", "buses"},
        {"CELLS", "cells"},
        {"OTP", "permanent"},
        {"CONFIRMED TABLE", "confirmed"},
        {0},
    };

    return ctl_show_table(args, CTL_CALL(args, .path = "/parts"), "parts", columns);
}

static enum ctl_status show_part(const struct ctl_args *args)
{
    static const struct ctl_column columns[] = {
        {"FIELD", "field"}, {"ADDRESS", "address|hex"}, {"TYPE", "type"}, {"MIN", "min"},
        {"MAX", "max"},     {"DEFAULT", "default"},     {"BITS", "bits"}, {0},
    };

    return ctl_show_table(args, CTL_CALL(args, .path = "/parts/{}", .words = {args->operands[0]}),
                          "fields", columns);
}

static enum ctl_status list_codes(const struct ctl_args *args)
{
    static const struct ctl_column columns[] = {
        {"CODE", "code"}, {"VERDICT", "verdict"}, {"FAMILY", "family"}, {"ADVICE", "advice"}, {0}};

    return ctl_show_table(args, CTL_CALL(args, .path = "/codes"), "codes", columns);
}

const struct ctl_command ctl_station_commands[] = {
    {.name = "status", .summary = "Show slots, queue, yield and alarms", .run = show_status},
    {.name = "health", .summary = "Say whether units can start", .run = show_health},
    {.name = "about", .summary = "Show the station's version and public key", .run = show_about},
    {.name = "whoami",
     .summary = "Show the token's name, role, holder and expiry",
     .run = show_caller},
    {
        .name = "metrics",
        .summary = "Print the metrics for Prometheus",
        .options = ctl_output_options,
        .run = show_metrics,
    },
    {.name = "codes", .summary = "List the ways that an attempt can end", .run = list_codes},
    {.name = "part list", .summary = "List the chips that the station knows", .run = list_parts},
    {
        .name = "part show",
        .operands = "PART",
        .summary = "List a chip's fields, with limits as it stores them",
        .run = show_part,
    },
    {0},
};
