/* otpctl slot check and otpctl slot replay. */
#include <string.h>

#include "lib/base/text.h"
#include "lib/check/check.h"
#include "tools/otpctl/commands/commands.h"
#include "tools/otpctl/files.h"
#include "tools/otpctl/remote.h"
#include "tools/otpctl/sink.h"

#define REPORT_LIMIT ((size_t)16 * 1024 * 1024)

static void print_check(const json_t *report)
{
    static const struct ctl_column columns[] = {{"ITEM", "name"},       {"RESULT", "result"},
                                                {"VALUE", "value"},     {"UNIT", "unit"},
                                                {"DETAILS", "message"}, {0}};
    json_t *settings = json_object_get(report, "settings"), *line;
    size_t i;

    ctl_print_table(json_object_get(report, "items"), columns);
    ctl_print("%s: %s", otp_json_text(report, "code"), otp_json_text(report, "message"));
    ctl_print("%s", otp_json_text(report, "advice"));
    if (json_array_size(settings) == 0)
        return;
    ctl_print("%s", "");
    ctl_print("[slot %s]", otp_json_text(report, "slot"));
    json_array_foreach (settings, i, line)
        ctl_print("%s", json_string_value(line));
}

/* Closes the sink. With no report, an earlier file stays. */
static bool save(struct ctl_sink *sink, const json_t *report, struct otp_error *error)
{
    otp_autofree char *text = report ? json_dumps(report, JSON_INDENT(1)) : NULL;
    bool whole = text && ctl_sink_write(sink, text, strlen(text)) && ctl_sink_write(sink, "\n", 1);

    return ctl_sink_close(sink, whole, error) || !report;
}

static enum ctl_status check(const struct ctl_args *args)
{
    const char *path = ctl_option(args, "save");
    json_auto_t *body = json_object();
    struct ctl_sink *sink = NULL;
    struct otp_error error;
    int64_t cells = 0;

    if (!ctl_count_option(args, "cells", &cells))
        return CTL_USAGE;
    if (path && !(sink = ctl_sink_open(path, &error)))
        return ctl_fail_with(&error);
    ctl_copy_options(args, body, "serial", NULL);
    if (cells)
        json_object_set_new(body, "cells", json_integer(cells));

    json_auto_t *report = CTL_CALL(args, .method = "POST", .path = "/slots/{}/check",
                                   .words = {args->operands[0]}, .body = body, .slow = true);
    enum ctl_status status = ctl_show(args, json_incref(report), print_check);
    if (sink && !save(sink, report, &error))
        return ctl_fail_with(&error);
    return status == CTL_OK ? ctl_verdict_status(otp_json_text(report, "verdict")) : status;
}

static void print_replay(const json_t *replay)
{
    static const struct ctl_column fields[] = {
        {"Differs", "what"}, {"Chip", "chip"}, {"Model", "model"}, {0}};
    json_t *differences = json_object_get(replay, "differences"), *difference;
    size_t i;

    json_array_foreach (differences, i, difference) {
        ctl_print_fields(difference, fields);
        ctl_print("%s", "");
    }
    ctl_print(
        "Of %d replies and times (in ms), %zu differ from the simulated %s. The model was not "
        "asked for %d more.",
        (int)json_integer_value(json_object_get(replay, "compared")), json_array_size(differences),
        otp_json_text(replay, "part"),
        (int)json_integer_value(json_object_get(replay, "not_compared")));
}

static enum ctl_status replay(const struct ctl_args *args)
{
    const char *path = args->operands[0];
    struct otp_error error;
    json_auto_t *report = ctl_read_json(path, REPORT_LIMIT, &error);

    if (!report)
        return ctl_fail_with(&error);

    json_auto_t *result = otp_check_replay(report, ctl_option_values(args, "behaviour"), &error);
    if (!result)
        return ctl_fail(CTL_TROUBLE, "%s: %s", path, error.message);
    if (args->json)
        ctl_print_json(result);
    else
        print_replay(result);
    return json_array_size(json_object_get(result, "differences")) ? CTL_FAILED : CTL_OK;
}

static const struct ctl_option check_options[] = {
    {"serial", "SERIAL", "the board in the slot, if it is not the one that was there last", 0},
    {"cells", "N", "the board uses only so many cell inputs, and shorts the others", 0},
    {"save", "FILE", "also write the report there, for slot replay", 0},
    {0},
};

static const struct ctl_option replay_options[] = {
    {"behaviour", "NAME", "give the simulated chip this behaviour", CTL_REPEATS},
    {0},
};

const struct ctl_command ctl_slot_check_commands[] = {
    {
        .name = "slot check",
        .operands = "SLOT",
        .summary = "Measure an idle slot with a spare board, and print the settings to use",
        .options = check_options,
        .run = check,
    },
    {
        .name = "slot replay",
        .operands = "FILE",
        .summary = "List where the chip of a saved check differs from the simulator",
        .options = replay_options,
        .offline = true,
        .run = replay,
    },
    {0},
};
