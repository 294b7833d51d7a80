/* The webhooks and the mirror. */
#include "tools/otpctl/commands/commands.h"

#include "lib/recipe/number.h"
#include "tools/otpctl/remote.h"

static void print_delivery(const json_t *delivery)
{
    static const struct ctl_column fields[] = {
        {"Name", "name"},
        {"Kind", "kind"},
        {"Backlog", "backlog"},
        {"Next record", "next.record"},
        {"Next message", "next.message_id"},
        {"Error", "last_error"},
        {"Disabled", "disabled_at"},
        {0},
    };
    static const struct ctl_column set_aside[] = {{"SET ASIDE", "message_id"},
                                                  {"TYPE", "type"},
                                                  {"RECORD", "record"},
                                                  {"AT", "at"},
                                                  {"BY", "by"},
                                                  {"REASON", "reason"},
                                                  {0}};

    ctl_print_fields(delivery, fields);
    ctl_print_section(delivery, "set_aside", set_aside);
}

static void print_deliveries(const json_t *reply)
{
    const json_t *deliveries = json_object_get(reply, "deliveries");

    if (json_array_size(deliveries) == 0)
        ctl_print("No webhook and no mirror is configured.");
    for (size_t i = 0; i < json_array_size(deliveries); i++) {
        if (i > 0)
            ctl_print("%s", "");
        print_delivery(json_array_get(deliveries, i));
    }
}

static enum ctl_status list(const struct ctl_args *args)
{
    return ctl_show(args, CTL_CALL(args, .path = "/deliveries"), print_deliveries);
}

static enum ctl_status post(const struct ctl_args *args, const char *path, const json_t *body)
{
    return ctl_show(
        args,
        CTL_CALL(args, .method = "POST", .path = path, .words = {args->operands[0]}, .body = body),
        print_delivery);
}

/* A number goes into `member`, and other text into `otherwise`. The station judges both. */
static void set_operand(json_t *body, const char *text, const char *member, const char *otherwise)
{
    int64_t id;

    if (otp_whole_parse(text, &id))
        json_object_set_new(body, member, json_integer(id));
    else
        ctl_set_text(body, otherwise, text);
}

static enum ctl_status set_aside(const struct ctl_args *args)
{
    json_auto_t *body = json_object();

    set_operand(body, args->operands[1], "record", "message_id");
    ctl_copy_options(args, body, "reason", NULL);
    return post(args, "/deliveries/{}/set-aside", body);
}

static enum ctl_status replay(const struct ctl_args *args)
{
    json_auto_t *body = json_object();

    set_operand(body, args->operands[1], "from", "message_id");
    if (args->operand_count > 2)
        set_operand(body, args->operands[2], "to", "to");
    return post(args, "/deliveries/{}/replay", body);
}

static enum ctl_status enable(const struct ctl_args *args)
{
    return post(args, "/deliveries/{}/enable", NULL);
}

static const struct ctl_option set_aside_options[] = {
    {"reason", "TEXT", "why, for the audit log", 0},
    {0},
};

const struct ctl_command ctl_delivery_commands[] = {
    {
        .name = "delivery list",
        .summary = "Show what waits for each webhook and for the mirror",
        .run = list,
    },
    {
        .name = "delivery set-aside",
        .operands = "TARGET ID",
        .summary = "Let a target go on without one record or message",
        .options = set_aside_options,
        .run = set_aside,
    },
    {
        .name = "delivery replay",
        .operands = "TARGET ID [LAST]",
        .summary = "Send a record or message again, or all records up to LAST",
        .run = replay,
    },
    {
        .name = "delivery enable",
        .operands = "TARGET",
        .summary = "Send to a webhook again after it answered 410",
        .run = enable,
    },
    {0},
};
