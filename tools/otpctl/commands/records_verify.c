#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "lib/record/verify.h"
#include "tools/otpctl/commands/commands.h"

/* An export of records, or of the audit log. */
struct kind {
    const char *title, *one, *many;
    bool (*verify)(FILE *file, const struct otp_verify_options *options,
                   struct otp_verification *result, struct otp_error *error);
};

static const struct kind records = {"Record", "record", "records", otp_export_verify};
static const struct kind entries = {"Entry", "entry", "entries", otp_audit_verify};

static json_t *id_or_null(int64_t id)
{
    return id != 0 ? json_integer(id) : json_null();
}

static void print_as_json(const struct kind *kind, const struct otp_verification *result,
                          const struct otp_error *fault)
{
    json_auto_t *report = NULL;

    if (fault)
        report = json_pack("{sb ss ss so so}", "ok", false, "code", fault->code, "message",
                           fault->message, kind->one, id_or_null(result->bad_id), "line",
                           id_or_null(result->bad_line));
    else
        report = json_pack(
            "{sb sI sI sI sI sb sb so? ss ss?}", "ok", true, kind->many, (json_int_t)result->count,
            "simulated", (json_int_t)result->simulated, "first", (json_int_t)result->first_id,
            "last", (json_int_t)result->last_id, "sealed", result->sealed, "full", result->full,
            "filter", json_loads(result->filter, 0, NULL), "public_key", result->public_key,
            "exported_at", result->sealed ? result->exported_at : NULL);
    if (!fault && kind == &entries) {
        json_object_del(report, "simulated");
        json_object_set_new(report, "signed_later", json_integer(result->signed_later));
    }
    ctl_print_json(report);
}

static void print_success(const struct kind *kind, const struct otp_verification *result,
                          bool key_was_given)
{
    if (result->count == 1)
        ctl_print("%s %" PRId64 " is intact.", kind->title, result->first_id);
    else
        ctl_print("%" PRId64 " %s, from %" PRId64 " to %" PRId64 ", are intact.", result->count,
                  kind->many, result->first_id, result->last_id);

    if (result->full)
        ctl_print("This is all that the station held at %s.", result->exported_at);
    else if (result->sealed)
        ctl_print("This is all that matched %s at %s.",
                  *result->filter ? result->filter : "its filter", result->exported_at);
    else
        ctl_print("There is no seal, so nothing shows that none was left out.");
    if (result->simulated > 0)
        ctl_print("Records of simulated boards: %" PRId64 ".", result->simulated);
    if (result->signed_later > 0)
        ctl_print("Entries that were signed only later: %" PRId64 ". Nothing shows that they did "
                  "not change before their \"signed_later_at\".",
                  result->signed_later);

    ctl_print("Signed with the key %s%s", result->public_key,
              key_was_given ? ", as expected." : "");
    if (!key_was_given)
        ctl_print("That key came from the file. Give --key to prove which station signed it.");
}

static enum ctl_status verify(const struct ctl_args *args, const struct kind *kind)
{
    const char *path = args->operands[0];
    struct otp_verify_options options = {
        .public_key = ctl_option(args, "key"),
        .unsealed = ctl_option(args, "unsealed") != NULL,
    };
    struct otp_verification result;
    struct otp_error error;
    FILE *file = strcmp(path, "-") == 0 ? stdin : fopen(path, "rbe");

    if (!file)
        return ctl_fail(CTL_TROUBLE, "Cannot read %s: %s.", path, strerror(errno));

    bool intact = kind->verify(file, &options, &result, &error);
    if (file != stdin)
        fclose(file);
    if (!intact && otp_error_is(&error, "bad_request"))
        return ctl_fail(CTL_USAGE, "--key: %s", error.message);
    if (!intact && otp_error_is(&error, "cannot_read"))
        return ctl_fail(CTL_TROUBLE, "%s: %s", path, error.message);

    if (args->json)
        print_as_json(kind, &result, intact ? NULL : &error);
    else if (intact)
        print_success(kind, &result, options.public_key != NULL);
    else
        ctl_print("FAILED: %s", error.message);
    if (!intact && !args->json && result.count == 1 && otp_error_is(&error, "cut_off"))
        ctl_print("To check a single %s that is not from an export, give --unsealed.", kind->one);
    return intact ? CTL_OK : CTL_FAILED;
}

static enum ctl_status verify_records(const struct ctl_args *args)
{
    return verify(args, &records);
}

static enum ctl_status verify_entries(const struct ctl_args *args)
{
    return verify(args, &entries);
}

static const struct ctl_option options[] = {
    {"key", "PUBLIC_KEY", "The key, in hex, of the station that must have signed", 0},
    {"unsealed", NULL, "Accept records with no seal, as from webhooks or the mirror", 0},
    {0},
};

const struct ctl_command ctl_records_verify_commands[] = {
    {
        .name = "records verify",
        .operands = "FILE",
        .summary = "Check the hashes, signatures and seal of an NDJSON export",
        .options = options,
        .offline = true,
        .run = verify_records,
    },
    {
        .name = "audit verify",
        .operands = "FILE",
        .summary = "Check the hashes, signatures and seal of an export of the audit log",
        .options = options,
        .offline = true,
        .run = verify_entries,
    },
    {0},
};
