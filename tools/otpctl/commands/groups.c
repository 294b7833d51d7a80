/* Groups of slots, which take a panel of boards. */
#include "tools/otpctl/commands/commands.h"

#include "lib/recipe/number.h"
#include "tools/otpctl/remote.h"

static enum ctl_status list_groups(const struct ctl_args *args)
{
    static const struct ctl_column columns[] = {{"GROUP", "id"}, {"SLOTS", "slots"}, {0}};

    return ctl_show_table(args, CTL_CALL(args, .path = "/groups"), "groups", columns);
}

/* `skips` is an array of texts. The station checks the range. */
static bool add_skips(json_t *body, const json_t *skips)
{
    json_t *positions = json_array(), *skip;
    size_t i;

    json_object_set_new(body, "skip", positions);
    json_array_foreach (skips, i, skip) {
        int64_t position;

        if (!otp_whole_parse(json_string_value(skip), &position) || position < 1)
            return false;
        json_array_append_new(positions, json_integer(position));
    }
    return true;
}

static enum ctl_status load_group(const struct ctl_args *args)
{
    bool are_scans = ctl_option(args, "scan") != NULL;
    json_auto_t *body = json_object();
    json_auto_t *positions = json_array();

    if (!add_skips(body, ctl_option_values(args, "skip")))
        return ctl_fail(CTL_USAGE, "--skip must be a whole number from 1");
    ctl_set_text(body, are_scans ? "scan" : "panel", args->operands[1]);
    for (size_t i = 2; i < args->operand_count; i++) {
        const char *text = args->operands[i];

        json_array_append_new(positions,
                              *text ? ctl_board_body(args, text) : json_pack("{sb}", "skip", true));
    }
    if (json_array_size(positions) > 0)
        json_object_set(body, "positions", positions);
    else if (ctl_option(args, "retry"))
        return ctl_fail(CTL_USAGE, "--retry needs the panel's serials");
    return ctl_show_table(args,
                          CTL_CALL(args, .method = "POST", .path = "/groups/{}/load",
                                   .words = {args->operands[0]}, .body = body),
                          "slots", ctl_slot_columns);
}

static const struct ctl_option load_options[] = {
    {"skip", "POSITION", "leave out this position, counted from 1", CTL_REPEATS},
    {0},
};

const struct ctl_command ctl_group_commands[] = {
    {.name = "group list", .summary = "List the groups of slots", .run = list_groups},
    {
        .name = "group load",
        .operands = "GROUP PANEL [SERIAL...]",
        .summary = "Tell the station that this panel is in this group of slots now",
        .options = load_options,
        .shared = ctl_board_options,
        .run = load_group,
    },
    {0},
};
