/* The boards of a demo station. */
#include "tools/otpctl/commands/commands.h"

#include "tools/otpctl/remote.h"

static const struct ctl_column board_fields[] = {
    {"Part", "part"},
    {"Faults", "faults"},
    {"OTP writes", "otp_writes"},
    {"Burn commands", "burn_commands"},
    {"Violations", "violations"},
    {"Destroyed", "destroyed"},
    {"MANU_DATA", "manu_data"},
    {0},
};

static enum ctl_status show_board(const struct ctl_args *args)
{
    return ctl_show_fields(
        args, CTL_CALL(args, .path = "/sim/boards/{}", .words = {args->operands[0]}), board_fields);
}

static enum ctl_status set_board(const struct ctl_args *args)
{
    json_auto_t *body = json_pack("{sO*}", "faults", ctl_option_values(args, "fault"));

    ctl_copy_options(args, body, "part", "same-as", NULL);
    if (ctl_option(args, "crc"))
        json_object_set_new(body, "crc", json_true());
    return ctl_show_fields(args,
                           CTL_CALL(args, .method = "PUT", .path = "/sim/boards/{}",
                                    .words = {args->operands[0]}, .body = body),
                           board_fields);
}

static const struct ctl_option board_options[] = {
    {"part", "PART", "its chip (by default, the part of its first recipe)", 0},
    {"crc", NULL, "its chip ships with CRC switched on", 0},
    {"fault", "FAULT", "a fault, such as false_success", CTL_REPEATS},
    {"same-as", "SERIAL", "it is that board, with the wrong label on it", 0},
    {0},
};

const struct ctl_command ctl_sim_commands[] = {
    {
        .name = "sim set",
        .operands = "SERIAL",
        .summary = "Describe a simulated board",
        .options = board_options,
        .run = set_board,
    },
    {
        .name = "sim show",
        .operands = "SERIAL",
        .summary = "Show the real state of a simulated board",
        .run = show_board,
    },
    {0},
};
