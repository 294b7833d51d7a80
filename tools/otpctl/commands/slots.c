/* Slots, and the standing order that a scanned board runs under. */
#include "tools/otpctl/commands/commands.h"

#include "tools/otpctl/remote.h"

const struct ctl_column ctl_slot_columns[] = {
    {"SLOT", "id"},
    {"STATE", "state"},
    {"SERIAL", "serial"},
    {"JOB", "job"},
    {"STEP", "step"},
    {"VERDICT", "result.verdict"},
    {"CODE", "result.code"},
    {"CYCLES", "cycles"},
    {"RECIPE", "recipe|recipe"},
    {"NOTE", "note_code"},
    {0},
};

static const struct ctl_column slot_fields[] = {
    {"Slot", "id"},
    {"State", "state"},
    {"Serial", "serial"},
    {"Job", "job"},
    {"Recipe", "recipe|recipe"},
    {"Mode", "mode"},
    {"Work order", "work_order"},
    {"Attempt", "attempt"},
    {"Step", "step"},
    {"Note", "note"},
    {"Note's code", "note_code"},
    {"Disabled because", "disabled_reason"},
    {"Record", "result.record"},
    {"Verdict", "result.verdict"},
    {"Code", "result.code"},
    {"Message", "result.message"},
    {"Advice", "result.advice"},
    {"Failed burns before", "result.failed_burns"},
    {"Cycles", "cycles"},
    {0},
};

static enum ctl_status list_slots(const struct ctl_args *args)
{
    return ctl_show_table(args, CTL_CALL(args, .path = "/slots"), "slots", ctl_slot_columns);
}

static enum ctl_status show_slot(const struct ctl_args *args)
{
    return ctl_show_fields(args, CTL_CALL(args, .path = "/slots/{}", .words = {args->operands[0]}),
                           slot_fields);
}

/* Posts to one of the slot's routes. Steals the body. */
static enum ctl_status change_slot(const struct ctl_args *args, const char *verb, json_t *body)
{
    json_t *slot = CTL_CALL(args, .method = "POST", .path = "/slots/{}/{}",
                            .words = {args->operands[0], verb}, .body = body);

    json_decref(body);
    return ctl_show_fields(args, slot, slot_fields);
}

static enum ctl_status load_slot(const struct ctl_args *args)
{
    return change_slot(args, "load", ctl_board_body(args, args->operands[1]));
}

static enum ctl_status unload_slot(const struct ctl_args *args)
{
    return change_slot(args, "unload", json_object());
}

static enum ctl_status disable_slot(const struct ctl_args *args)
{
    json_t *body = json_object();

    ctl_set_text(body, "reason", args->operands[1]);
    return change_slot(args, "disable", body);
}

static enum ctl_status enable_slot(const struct ctl_args *args)
{
    return change_slot(args, "enable", json_object());
}

static enum ctl_status reset_cycles(const struct ctl_args *args)
{
    return change_slot(args, "reset-cycles", json_object());
}

static void print_order(const json_t *order)
{
    static const struct ctl_column fields[] = {
        {"Recipe", "recipe|recipe"},  {"Part", "part"},     {"Mode", "mode"},
        {"Work order", "work_order"}, {"Lot", "lot"},       {"Operator", "operator"},
        {"Set at", "set_at"},         {"Set by", "set_by"}, {0},
    };

    if (json_is_null(order))
        ctl_print("There is no standing order.");
    ctl_print_fields(order, fields);
}

static enum ctl_status show_order(const struct ctl_args *args)
{
    return ctl_show(args, CTL_CALL(args, .path = "/standing-order"), print_order);
}

static enum ctl_status set_order(const struct ctl_args *args)
{
    json_auto_t *body = ctl_work_body(args);

    if (!body)
        return CTL_USAGE;
    return ctl_show(args, CTL_CALL(args, .method = "PUT", .path = "/standing-order", .body = body),
                    print_order);
}

static enum ctl_status clear_order(const struct ctl_args *args)
{
    return ctl_show(args, CTL_CALL(args, .method = "DELETE", .path = "/standing-order"),
                    print_order);
}

const struct ctl_command ctl_slot_commands[] = {
    {.name = "slot list", .summary = "List the slots", .run = list_slots},
    {.name = "slot show", .operands = "SLOT", .summary = "Show one slot", .run = show_slot},
    {
        .name = "slot load",
        .operands = "SLOT SERIAL",
        .summary = "Tell the station that this board is in this slot now",
        .options = ctl_board_options,
        .run = load_slot,
    },
    {
        .name = "slot unload",
        .operands = "SLOT",
        .summary = "Tell the station that the slot is empty",
        .run = unload_slot,
    },
    {
        .name = "slot disable",
        .operands = "SLOT [REASON]",
        .summary = "Take a slot out of service",
        .run = disable_slot,
    },
    {
        .name = "slot enable",
        .operands = "SLOT",
        .summary = "Put a slot back in service",
        .run = enable_slot,
    },
    {
        .name = "slot reset-cycles",
        .operands = "SLOT",
        .summary = "Set a slot's count of attempts to 0",
        .run = reset_cycles,
    },
    {0},
};

const struct ctl_command ctl_order_commands[] = {
    {.name = "order show", .summary = "Show the standing order", .run = show_order},
    {
        .name = "order set",
        .operands = "RECIPE",
        .summary = "Choose the recipe for scanned boards that are in no job",
        .options = ctl_work_options,
        .run = set_order,
    },
    {.name = "order clear", .summary = "End the standing order", .run = clear_order},
    {0},
};
