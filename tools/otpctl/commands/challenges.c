/* The register of challenge boards. */
#include "tools/otpctl/commands/commands.h"

#include "tools/otpctl/remote.h"

static enum ctl_status add_board(const struct ctl_args *args)
{
    static const struct ctl_column fields[] = {
        {"Serial", "serial"},   {"Recipe", "recipe|recipe"},
        {"Verdict", "verdict"}, {"Code", "code"},
        {"Note", "note"},       {0},
    };
    json_auto_t *body = json_object();
    int64_t version = 0;

    if (!ctl_count_option(args, "version", &version))
        return CTL_USAGE;
    if (version)
        json_object_set_new(body, "version", json_integer(version));
    ctl_set_text(body, "recipe", args->operands[1]);
    ctl_set_text(body, "verdict", args->operands[2]);
    ctl_set_text(body, "code", args->operands[3]);
    ctl_copy_options(args, body, "note", "lot", NULL);
    return ctl_show_fields(args,
                           CTL_CALL(args, .method = "PUT", .path = "/challenge-boards/{}",
                                    .words = {args->operands[0]}, .body = body),
                           fields);
}

static enum ctl_status remove_board(const struct ctl_args *args)
{
    json_auto_t *body = json_object();

    ctl_set_text(body, "reason", args->operands[1]);
    return ctl_show_fields(args,
                           CTL_CALL(args, .method = "POST", .path = "/challenge-boards/{}/remove",
                                    .words = {args->operands[0]}, .body = body),
                           ctl_hold_fields);
}

static enum ctl_status list_boards(const struct ctl_args *args)
{
    static const struct ctl_column columns[] = {
        {"SERIAL", "serial"},       {"RECIPE", "recipe|recipe"},
        {"VERDICT", "verdict"},     {"CODE", "code"},
        {"SINCE", "registered_at"}, {"BY", "registered_by"},
        {"NOTE", "note"},           {0},
    };

    return ctl_show_table(args, CTL_CALL(args, .path = "/challenge-boards"), "challenge_boards",
                          columns);
}

static const struct ctl_option add_options[] = {
    {"version", "N", "the recipe's version (the latest approved)", 0},
    {"note", "TEXT", "what is special about the board, or where it is kept", 0},
    {"lot", "LOT", "the lot that its chip holds (that of its burn here)", 0},
    {0},
};

const struct ctl_command ctl_challenge_commands[] = {
    {
        .name = "challenge add",
        .operands = "SERIAL RECIPE VERDICT CODE",
        .summary = "Register a challenge board, with the result that it must give",
        .options = add_options,
        .run = add_board,
    },
    {
        .name = "challenge remove",
        .operands = "SERIAL REASON",
        .summary = "End a challenge board's registration, and put it on hold",
        .run = remove_board,
    },
    {
        .name = "challenge list",
        .summary = "List the challenge boards",
        .run = list_boards,
    },
    {0},
};
