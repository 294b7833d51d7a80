/* otpctl slot probe and otpctl slot sequence. */
#include <ctype.h>

#include "lib/base/text.h"
#include "lib/recipe/text_file.h"
#include "tools/otpctl/commands/commands.h"
#include "tools/otpctl/files.h"
#include "tools/otpctl/remote.h"

#define FILE_LIMIT ((size_t)1024 * 1024)

static void print_outcome(const json_t *report)
{
    ctl_print("%s: %s", otp_json_text(report, "code"), otp_json_text(report, "message"));
    if (!otp_text_equal(otp_json_text(report, "verdict"), "pass"))
        ctl_print("%s", otp_json_text(report, "advice"));
}

static void print_chip(const json_t *report)
{
    static const struct ctl_column columns[] = {
        {"WHAT", "name"}, {"FOUND", "value"}, {"UNIT", "unit"}, {0}};
    json_auto_t *rows = json_array();
    const char *name;
    json_t *value;

    json_object_foreach (json_object_get(report, "identity"), name, value)
        json_array_append_new(rows,
                              json_pack("{ss sO ss}", "name", name, "value", value, "unit", ""));
    json_array_extend(rows, json_object_get(report, "measurements"));
    ctl_print_table(rows, columns);
    print_outcome(report);
}

/* In the notation of the sequence itself. */
static json_t *log_row(const json_t *entry)
{
    const char *hex = otp_json_text(entry, "data");
    const char *error = otp_json_text(entry, "error");
    otp_auto_buffer text = {0};

    otp_buffer_printf(&text, "%s: %02X %02X", otp_json_text(entry, "command"),
                      (unsigned)json_integer_value(json_object_get(entry, "address")) << 1,
                      (unsigned)json_integer_value(json_object_get(entry, "register")));
    for (size_t i = 0; hex && hex[i]; i++)
        otp_buffer_printf(&text, i % 2 ? "%c" : " %c",
                          hex[i] == 'x' ? 'x' : toupper((unsigned char)hex[i]));
    return json_pack("{sO? ss ss?}", "line", json_object_get(entry, "line"), "transfer", text.data,
                     "note", error ? error : otp_json_text(entry, "note"));
}

static void print_log(const json_t *report)
{
    static const struct ctl_column columns[] = {
        {"LINE", "line"}, {"TRANSFER", "transfer"}, {"NOTE", "note"}, {0}};
    json_auto_t *rows = json_array();
    json_t *entry;
    size_t i;

    json_array_foreach (json_object_get(report, "log"), i, entry)
        json_array_append_new(rows, log_row(entry));
    ctl_print_table(rows, columns);
    print_outcome(report);
}

/* Takes `body`. */
static enum ctl_status post_and_show(const struct ctl_args *args, const char *path, json_t *body,
                                     void (*print)(const json_t *report))
{
    ctl_copy_options(args, body, "serial", NULL);
    json_auto_t *report = CTL_CALL(args, .method = "POST", .path = path,
                                   .words = {args->operands[0]}, .body = body, .slow = true);
    json_decref(body);

    enum ctl_status status = ctl_show(args, json_incref(report), print);
    return status == CTL_OK ? ctl_verdict_status(otp_json_text(report, "verdict")) : status;
}

static enum ctl_status probe(const struct ctl_args *args)
{
    return post_and_show(args, "/slots/{}/probe", json_object(), print_chip);
}

static enum ctl_status sequence(const struct ctl_args *args)
{
    const char *path = args->operands[1];
    otp_auto_buffer file = {0};
    struct otp_error error;

    if (!ctl_read_file(path, FILE_LIMIT, &file, &error))
        return ctl_fail(CTL_TROUBLE, "%s", error.message);

    otp_autofree char *text = otp_text_file_decode((const uint8_t *)file.data, file.length, &error);
    if (!text)
        return ctl_fail(CTL_TROUBLE, "%s is not a text file.", path);
    return post_and_show(args, "/slots/{}/sequence", json_pack("{ss}", "sequence", text),
                         print_log);
}

static const struct ctl_option options[] = {
    {"serial", "SERIAL", "the board in the slot, if it is not the one that was there last", 0},
    {0},
};

const struct ctl_command ctl_slot_bringup_commands[] = {
    {
        .name = "slot probe",
        .operands = "SLOT",
        .summary = "Find out what chip is in an idle slot",
        .options = options,
        .run = probe,
    },
    {
        .name = "slot sequence",
        .operands = "SLOT FILE",
        .summary = "Run a BQStudio command sequence in an idle slot, and print its log",
        .options = options,
        .run = sequence,
    },
    {0},
};
