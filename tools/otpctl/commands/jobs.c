#include "tools/otpctl/commands/commands.h"

#include <ctype.h>
#include <sodium.h>
#include <string.h>

#include "lib/base/text.h"
#include "tools/otpctl/files.h"
#include "tools/otpctl/progress.h"
#include "tools/otpctl/remote.h"
#include "tools/otpctl/serial_list.h"

#define LIST_LIMIT ((size_t)4 << 20)
#define KEY_BYTES  16

static const struct ctl_column job_fields[] = {
    {"Job", "id"},
    {"State", "state"},
    {"Recipe", "recipe|recipe"},
    {"Mode", "mode"},
    {"Work order", "work_order"},
    {"Lot", "lot"},
    {"Operator", "operator"},
    {"Retry of job", "retry_of"},
    {"Units", "counts|counts"},
    {"Boards", "boards|boards"},
    {"Created", "created_at"},
    {"Created by", "created_by"},
    {"Finished", "finished_at"},
    {"Cancelled by", "cancelled_by"},
    {0},
};

/* The worst of its units: first the station's faults, which put the other verdicts in doubt. */
static enum ctl_status status_of(const json_t *job)
{
    if (!ctl_job_ended(job))
        return CTL_UNFINISHED;
    if (json_integer_value(ctl_member(job, "counts.error")) > 0)
        return CTL_ERROR;
    if (json_integer_value(ctl_member(job, "counts.fail")) > 0)
        return CTL_FAILED;
    return json_equal(ctl_member(job, "counts.pass"), ctl_member(job, "counts.units"))
               ? CTL_OK
               : CTL_ABORTED;
}

static void print_job(const json_t *job)
{
    static const struct ctl_column columns[] = {
        {"SERIAL", "serial"},   {"SLOT", "slot"},         {"STATE", "state"},
        {"VERDICT", "verdict"}, {"CODE", "code"},         {"RECORD", "record"},
        {"PANEL", "panel"},     {"POSITION", "position"}, {0},
    };

    ctl_print_fields(job, job_fields);
    ctl_print_section(job, "units", columns);
}

static void print_outcome(const json_t *job)
{
    otp_autofree char *id = ctl_text_at(job, "id");
    otp_autofree char *state = ctl_text_at(job, "state");
    otp_autofree char *counts = ctl_text_at(job, "counts|counts");

    ctl_print("Job %s is %s. Units: %s", id, state, counts);
}

/* Steals the job, which may be NULL. */
static enum ctl_status show_with_status(const struct ctl_args *args, json_t *job,
                                        void (*print)(const json_t *job))
{
    enum ctl_status status = job ? status_of(job) : ctl_failure(args);

    ctl_show(args, job, print);
    return status;
}

static bool add_loaded_units(const struct ctl_args *args, json_t *units, struct otp_error *error)
{
    json_t *value;
    size_t i;

    json_array_foreach (ctl_option_values(args, "load"), i, value) {
        const char *text = json_string_value(value), *sign = strchr(text, '=');
        if (!sign)
            return otp_fail(error, "usage", "--load takes SLOT=SERIAL, not \"%s\"", text);

        json_t *unit = json_pack("{so sb}", "slot",
                                 json_stringn_nocheck(text, (size_t)(sign - text)), "loaded", true);
        ctl_set_text(unit, "serial", sign + 1);
        json_array_append_new(units, unit);
    }
    return true;
}

static bool add_listed_units(const struct ctl_args *args, json_t *units, struct otp_error *error)
{
    const char *path = ctl_option(args, "serials"), *column = ctl_option(args, "column");
    otp_auto_buffer file = {0};

    if (!path)
        return !column || otp_fail(error, "usage", "--column goes with --serials");
    if (!ctl_read_file(path, LIST_LIMIT, &file, error))
        return false;
    return ctl_serial_list_read(file.data, file.length, column, units, error) ||
           otp_fail(error, error->code, "%s: %s", path, error->message);
}

static bool add_described_units(const struct ctl_args *args, json_t *units, struct otp_error *error)
{
    const char *path = ctl_option(args, "units");

    if (!path)
        return true;

    json_auto_t *described = ctl_read_json(path, LIST_LIMIT, error);
    return described && (json_array_extend(units, described) == 0 ||
                         otp_fail(error, "bad_file", "%s must hold a JSON array of units", path));
}

static bool add_units(const struct ctl_args *args, json_t *body, struct otp_error *error)
{
    json_t *units = json_array();

    json_object_set_new(body, "units", units);
    for (size_t i = 1; i < args->operand_count; i++)
        json_array_append_new(units,
                              json_pack("{so}", "serial", json_string_nocheck(args->operands[i])));
    if (!add_loaded_units(args, units, error) || !add_listed_units(args, units, error) ||
        !add_described_units(args, units, error))
        return false;
    return json_array_size(units) > 0 ||
           otp_fail(error, "usage", "there are no units: give serials, --load or --serials");
}

static char *idempotency_key(const struct ctl_args *args, struct otp_error *error)
{
    const char *given = ctl_option(args, "key");
    uint8_t bytes[KEY_BYTES];
    char hex[2 * KEY_BYTES + 1];

    if (!given) {
        randombytes_buf(bytes, sizeof(bytes));
        return otp_strdup(sodium_bin2hex(hex, sizeof(hex), bytes, sizeof(bytes)));
    }

    bool good = given[strspn(given, " ")] != '\0';
    for (const char *c = given; *c; c++)
        good &= !iscntrl((unsigned char)*c);
    if (!good)
        otp_error_set(error, "usage", "--key must be text with no control characters");
    return good ? otp_strdup(given) : NULL;
}

/* On standard error, so that --json shows them too: the reply after a wait no longer has them. */
static void print_warnings(const json_t *job)
{
    json_t *each;
    size_t i;

    json_array_foreach (json_object_get(job, "replaced"), i, each)
        ctl_fail(CTL_OK, "%s is cancelled in job %lld", otp_json_text(each, "serial"),
                 json_integer_value(json_object_get(each, "job")));
    json_array_foreach (json_object_get(job, "warnings"), i, each)
        ctl_fail(CTL_OK, "warning: %s (%s)", otp_json_text(each, "message"),
                 otp_json_text(each, "code"));
}

/* `*job` is set only with CTL_OK. */
static enum ctl_status post_job(const struct ctl_args *args, json_t **job)
{
    json_auto_t *body = ctl_work_body(args);
    struct otp_error error;

    if (!body)
        return CTL_USAGE;

    otp_autofree char *key = idempotency_key(args, &error);
    if (!key || !add_units(args, body, &error))
        return ctl_fail_with(&error);
    if (ctl_option(args, "replace"))
        json_object_set_new(body, "replace", json_true());

    *job = CTL_CALL(args, .method = "POST", .path = "/jobs", .body = body, .idempotency_key = key);
    print_warnings(*job);
    if (!*job && ctl_failure(args) == CTL_TROUBLE)
        ctl_fail(CTL_TROUBLE, "if the job may have arrived, repeat this with --key %s", key);
    return *job ? CTL_OK : ctl_failure(args);
}

static enum ctl_status submit_job(const struct ctl_args *args)
{
    json_t *job = NULL;
    enum ctl_status status = post_job(args, &job);

    return status == CTL_OK ? ctl_show_fields(args, job, job_fields) : status;
}

static enum ctl_status run_job(const struct ctl_args *args)
{
    json_auto_t *job = NULL;
    int64_t timeout_s = 0;

    if (!ctl_count_option(args, "timeout", &timeout_s))
        return CTL_USAGE;

    enum ctl_status status = post_job(args, &job);
    if (status != CTL_OK)
        return status;

    otp_autofree char *id = ctl_text_at(job, "id");
    if (!args->json)
        ctl_print("Job %s is accepted. It goes on if you stop waiting.", id);
    return show_with_status(args, ctl_follow_job(args, id, timeout_s), print_outcome);
}

static enum ctl_status await_job(const struct ctl_args *args)
{
    int64_t timeout_s = 0;

    if (!ctl_count_option(args, "timeout", &timeout_s))
        return CTL_USAGE;
    return show_with_status(args, ctl_follow_job(args, args->operands[0], timeout_s),
                            print_outcome);
}

static enum ctl_status show_job(const struct ctl_args *args)
{
    return show_with_status(args, CTL_CALL(args, .path = "/jobs/{}", .words = {args->operands[0]}),
                            print_job);
}

static enum ctl_status cancel_job(const struct ctl_args *args)
{
    const char *serial = args->operands[1];
    const char *path = serial ? "/jobs/{}/units/{}/cancel" : "/jobs/{}/cancel";

    return ctl_show(
        args, CTL_CALL(args, .method = "POST", .path = path, .words = {args->operands[0], serial}),
        print_outcome);
}

static enum ctl_status list_jobs(const struct ctl_args *args)
{
    static const struct ctl_column columns[] = {
        {"JOB", "id"},
        {"CREATED", "created_at"},
        {"STATE", "state"},
        {"RECIPE", "recipe|recipe"},
        {"MODE", "mode"},
        {"WORK ORDER", "work_order"},
        {"UNITS", "counts|counts"},
        {0},
    };
    json_auto_t *query = json_object();

    ctl_copy_options(args, query, "state", "work-order", NULL);
    return ctl_show_list(args, &(struct ctl_request){.path = "/jobs"}, query, "jobs", columns);
}

/* "job submit" takes all but the first. */
static const struct ctl_option run_options[] = {
    {"timeout", "SECONDS", "stop waiting after this time", 0},
    {"load", "SLOT=SERIAL", "a unit whose board is in this slot now", CTL_REPEATS},
    {"serials", "FILE", "units from a list, or from a spreadsheet's CSV", 0},
    {"column", "HEADING", "the column of that file that has the serials", 0},
    {"units", "FILE", "units from a JSON array, as the API takes them", 0},
    {"replace", NULL, "cancel the earlier queued units of these serials", 0},
    {"key", "TEXT", "an idempotency key: the same job again is not queued twice", 0},
    {0},
};

static const struct ctl_option wait_options[] = {
    {"timeout", "SECONDS", "stop waiting after this time", 0},
    {0},
};

static const struct ctl_option list_options[] = {
    {"state", "STATE", "only queued, running, done or cancelled", 0},
    {"work-order", "TEXT", "only this work order", 0},
    CTL_PAGE_OPTIONS,
    {0},
};

const struct ctl_command ctl_job_commands[] = {
    {
        .name = "job run",
        .operands = "RECIPE [SERIAL...]",
        .summary = "Queue a job, and wait for its verdicts",
        .options = run_options,
        .shared = ctl_work_options,
        .run = run_job,
    },
    {
        .name = "job submit",
        .operands = "RECIPE [SERIAL...]",
        .summary = "Queue a job, and do not wait",
        .options = &run_options[1],
        .shared = ctl_work_options,
        .run = submit_job,
    },
    {
        .name = "job wait",
        .operands = "ID",
        .summary = "Wait for a job's verdicts",
        .options = wait_options,
        .run = await_job,
    },
    {.name = "job show", .operands = "ID", .summary = "Show a job's units", .run = show_job},
    {.name = "job list", .summary = "List jobs", .options = list_options, .run = list_jobs},
    {
        .name = "job cancel",
        .operands = "ID [SERIAL]",
        .summary = "Cancel the units that have not been burnt, or one queued unit",
        .run = cancel_job,
    },
    {0},
};
