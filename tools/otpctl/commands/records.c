/* Records: lists, one record in full, its trace, and exports. */
#include "tools/otpctl/commands/commands.h"

#include <stdio.h>
#include <string.h>

#include "lib/base/text.h"
#include "tools/otpctl/remote.h"

const struct ctl_column ctl_record_columns[] = {
    {"ID", "id"},
    {"FINISHED", "finished_at"},
    {"SERIAL", "serial"},
    {"SLOT", "slot"},
    {"RECIPE", "recipe|recipe"},
    {"MODE", "mode"},
    {"VERDICT", "verdict"},
    {"CODE", "code"},
    {"BURNS", "burns"},
    {"WORK ORDER", "work_order"},
    {0},
};

static enum ctl_status list_records(const struct ctl_args *args)
{
    json_auto_t *query = ctl_filter_query(args);

    ctl_set_text(query, "summary", "true");
    return ctl_show_list(args, &(struct ctl_request){.path = "/records"}, query, "records",
                         ctl_record_columns);
}

static void print_calibration(const json_t *record)
{
    static const struct ctl_column values[] = {{"CALIBRATED", "field"}, {"BEFORE", "before"},
                                               {"AFTER", "after"},      {"MIN", "min"},
                                               {"MAX", "max"},          {0}};
    static const struct ctl_column errors[] = {{"WORST ERROR", "input"},
                                               {"AT", "use"},
                                               {"BEFORE", "before"},
                                               {"AFTER", "after"},
                                               {"LIMIT", "limit"},
                                               {"UNIT", "unit"},
                                               {0}};
    static const struct ctl_column skipped[] = {
        {"NOT RECHECKED", "part"}, {"REASON", "reason"}, {0}};
    static const struct ctl_column instruments[] = {
        {"INSTRUMENT", "name"}, {"IDENTITY", "identity"}, {"DUE", "due"}, {0}};

    ctl_print_section(record, "calibration.values", values);
    ctl_print_section(record, "calibration.errors", errors);
    ctl_print_section(record, "calibration.skipped", skipped);
    ctl_print_section(record, "calibration.instruments", instruments);
}

static void print_record(const json_t *record)
{
    static const struct ctl_column fields[] = {
        {"Record", "id"},
        {"Serial", "serial"},
        {"Verdict", "verdict"},
        {"Code", "code"},
        {"Message", "message"},
        {"Advice", "advice"},
        {"Mode", "mode"},
        {"Attempt", "attempt"},
        {"Burns", "burns"},
        {"Failed burns before", "failed_burns"},
        {"OTP", "otp"},
        {"Part", "part"},
        {"Recipe", "recipe|recipe"},
        {"Recipe's hash", "recipe.hash"},
        {"MANU_DATA", "manu_data"},
        {"Job", "job"},
        {"Work order", "work_order"},
        {"Lot", "lot"},
        {"Operator", "operator"},
        {"Loaded by", "loaded_by"},
        {"Scan", "scan"},
        {"Panel", "panel"},
        {"Position", "position"},
        {"Retry of job", "retry_of"},
        {"MES allowed it", "interlock.allow"},
        {"MES's reason", "interlock.reason"},
        {"Station", "station"},
        {"Slot", "slot"},
        {"Simulated", "simulated"},
        {"Finished", "finished_at"},
        {"Duration, ms", "duration_ms"},
        {0},
    };
    static const struct ctl_column mismatches[] = {
        {"MISMATCH", "field"}, {"EXPECTED", "expected"}, {"FOUND", "found"}, {0}};
    static const struct ctl_column second_stage[] = {
        {"SECOND STAGE", "field"}, {"PROOF", "proof"}, {0}};
    static const struct ctl_column measurements[] = {{"MEASUREMENT", "name"},
                                                     {"VALUE", "value"},
                                                     {"UNIT", "unit"},
                                                     {"MIN", "min"},
                                                     {"MAX", "max"},
                                                     {"OK", "ok"},
                                                     {0}};
    static const struct ctl_column devices[] = {{"DEVICE", "address"}, {"OTP", "otp"}, {0}};
    static const struct ctl_column steps[] = {
        {"STEP", "name"}, {"START MS", "start_ms"}, {"MS", "duration_ms"}, {"OK", "ok"}, {0}};

    ctl_print_fields(record, fields);
    ctl_print_section(record, "mismatches", mismatches);
    ctl_print_section(record, "second_stage", second_stage);
    ctl_print_section(record, "devices", devices);
    print_calibration(record);
    ctl_print_section(record, "measurements", measurements);
    ctl_print_section(record, "steps", steps);
}

static enum ctl_status show_record(const struct ctl_args *args)
{
    json_t *record = CTL_CALL(args, .path = "/records/{}", .words = {args->operands[0]});

    if (!record)
        return ctl_failure(args);

    if (!args->json && json_array_size(json_object_get(record, "mismatches")) > 0) {
        json_auto_t *shown =
            CTL_CALL(args, .path = "/records/{}/fields", .words = {args->operands[0]});

        if (json_object_get(shown, "mismatches"))
            json_object_set(record, "mismatches", json_object_get(shown, "mismatches"));
    }

    enum ctl_status verdict = ctl_verdict_status(otp_json_text(record, "verdict"));
    ctl_show(args, record, print_record);
    return verdict;
}

static enum ctl_status show_readback(const struct ctl_args *args)
{
    const char *id = args->operands[0];

    if (ctl_option(args, "output"))
        return ctl_download(
            args, &(struct ctl_request){.path = "/records/{}/readback.gg.csv", .words = {id}},
            ctl_option(args, "output"));
    return ctl_show(args, CTL_CALL(args, .path = "/records/{}/fields", .words = {id}),
                    ctl_print_values);
}

static enum ctl_status show_trace(const struct ctl_args *args)
{
    static const struct ctl_column columns[] = {
        {"MICROSECONDS", "t_us"},   {"STEP", "step"},
        {"ADDRESS", "address|hex"}, {"ERROR", "error"},
        {"NOTE", "note"},           {"WRITE", "write"},
        {"READ", "read"},           {0},
    };

    return ctl_show_table(args,
                          CTL_CALL(args, .path = "/records/{}/trace", .words = {args->operands[0]}),
                          "transfers", columns);
}

static const char *export_format(const struct ctl_args *args)
{
    const char *output = ctl_option(args, "output");
    const char *extension = output ? strrchr(output, '.') : NULL;

    if (ctl_option(args, "format"))
        return ctl_option(args, "format");
    if (otp_text_equal(extension, ".xlsx") || otp_text_equal(extension, ".xls"))
        return extension + 1; /* to be refused: Excel does not open a CSV by that name */
    return args->json || otp_text_equal(extension, ".ndjson") ? "ndjson" : "csv";
}

static enum ctl_status export_records(const struct ctl_args *args)
{
    const char *format = export_format(args);
    json_auto_t *query = ctl_filter_query(args);

    if (strcmp(format, "csv") != 0 && strcmp(format, "ndjson") != 0)
        return ctl_fail(CTL_USAGE, "an export is csv, which spreadsheets open, or ndjson");
    ctl_copy_options(args, query, "fields", "units", "after", NULL);
    ctl_set_text(query, "readback", ctl_option(args, "readback") ? "true" : NULL);
    ctl_set_text(query, "measurements", ctl_option(args, "measurements") ? "true" : NULL);
    ctl_set_text(query, "load", ctl_option(args, "load") ? "true" : NULL);

    const struct ctl_request request = {
        .path = "/records.{}", .words = {format}, .query = query, .slow = true};
    return ctl_download(args, &request, ctl_option(args, "output"));
}

static const struct ctl_option list_options[] = {CTL_PAGE_OPTIONS, {0}};

static const struct ctl_option readback_options[] = {
    {"output", "FILE", "write it as a .gg.csv file instead; - is standard output", 0},
    {0},
};

static const struct ctl_option export_options[] = {
    {"output", "FILE", "write this file instead of standard output", 0},
    {"format", "FORMAT", "csv, or ndjson (the default with --json or an .ndjson file)", 0},
    {"readback", NULL, "give each read-back value a CSV column", 0},
    {"fields", "FIELD,...", "give only these a column", 0},
    {"units", "UNITS", "give them as stored (the default), or in real units: real", 0},
    {"measurements", NULL, "give each measurement a CSV column", 0},
    {"load", NULL, "add CSV columns for who loaded the board, its scan and its panel", 0},
    {"after", "ID", "only the records after this one", 0},
    {0},
};

const struct ctl_command ctl_record_commands[] = {
    {
        .name = "records list",
        .summary = "List attempts",
        .options = list_options,
        .shared = ctl_record_filters,
        .run = list_records,
    },
    {.name = "records show", .operands = "ID", .summary = "Show one record", .run = show_record},
    {
        .name = "records readback",
        .operands = "ID",
        .summary = "Show what the chip held, in real units",
        .options = readback_options,
        .run = show_readback,
    },
    {
        .name = "records trace",
        .operands = "ID",
        .summary = "Show an attempt's bus transfers",
        .run = show_trace,
    },
    {
        .name = "records export",
        .summary = "Export records as CSV or as signed NDJSON",
        .options = export_options,
        .shared = ctl_record_filters,
        .run = export_records,
    },
    {0},
};
