/* Holds on boards, and their release. */
#include "tools/otpctl/commands/commands.h"

#include "tools/otpctl/remote.h"

const struct ctl_column ctl_hold_fields[] = {
    {"Serial", "serial"}, {"On hold", "held"}, {"Reason", "reason"}, {0}};

static enum ctl_status change_hold(const struct ctl_args *args, const char *verb)
{
    json_auto_t *body = json_object();

    ctl_set_text(body, "reason", args->operands[1]);
    return ctl_show_fields(args,
                           CTL_CALL(args, .method = "POST", .path = "/serials/{}/{}",
                                    .words = {args->operands[0], verb}, .body = body),
                           ctl_hold_fields);
}

static enum ctl_status hold_serial(const struct ctl_args *args)
{
    return change_hold(args, "hold");
}

static enum ctl_status release_serial(const struct ctl_args *args)
{
    return change_hold(args, "release");
}

const struct ctl_column ctl_hold_columns[] = {
    {"SERIAL", "serial"}, {"SINCE", "held_at"}, {"BY", "held_by"}, {"REASON", "reason"}, {0}};

static enum ctl_status list_holds(const struct ctl_args *args)
{
    json_auto_t *query = json_object();

    return ctl_show_list(args, &(struct ctl_request){.path = "/holds"}, query, "holds",
                         ctl_hold_columns);
}

static const struct ctl_option list_options[] = {CTL_PAGE_OPTIONS, {0}};

const struct ctl_command ctl_hold_commands[] = {
    {
        .name = "hold",
        .operands = "SERIAL REASON",
        .summary = "Put a board on hold, so that it runs only to be verified",
        .run = hold_serial,
    },
    {
        .name = "release",
        .operands = "SERIAL REASON",
        .summary = "End a board's hold, and lift ordered_otherwise and retest_limit",
        .run = release_serial,
    },
    {
        .name = "holds",
        .summary = "List the boards that are on hold",
        .options = list_options,
        .run = list_holds,
    },
    {0},
};
