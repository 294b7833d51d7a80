#include "tools/otpctl/remote.h"

#include <ctype.h>
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "lib/base/text.h"
#include "lib/recipe/number.h"

#define DEFAULT_ROWS 100
#define PAGE_ROWS    1000 /* the most that a station gives at once */

const struct ctl_option ctl_board_options[] = {
    {"scan", NULL, "a serial or panel is a scanner's text, which the station reads", 0},
    {"retry", NULL, "run the board's last unit again", 0},
    {0},
};

const struct ctl_option ctl_record_filters[] = {
    {"serial", "SERIAL", "only this serial", 0},
    {"serial-prefix", "TEXT", "only serials that start with this text", 0},
    {"work-order", "TEXT", "only this work order", 0},
    {"lot", "TEXT", "only this lot", 0},
    {"operator", "TEXT", "only this operator", 0},
    {"recipe", "NAME", "only this recipe", 0},
    {"version", "N", "only this version", 0},
    {"slot", "SLOT", "only this slot", 0},
    {"verdict", "VERDICT", "only pass, fail, error or aborted", 0},
    {"code", "CODE", "only attempts that ended with this code", 0},
    {"mode", "MODE", "only program, dry_run, verify or rework", 0},
    {"job", "ID", "only this job", 0},
    CTL_PERIOD_OPTIONS,
    {0},
};

const struct ctl_option ctl_output_options[] = {
    {"output", "FILE", "write this file instead of standard output", 0},
    {0},
};

const struct ctl_option ctl_work_options[] = {
    {"version", "N", "the recipe's version (the latest approved one)", 0},
    {"mode", "MODE", "program (the default), dry_run, verify, or in a job rework", 0},
    {"work-order", "TEXT", "the work order, for the records", 0},
    {"lot", "TEXT", "the lot, for the records", 0},
    {"operator", "TEXT", "who does the work, for the records", 0},
    {0},
};

void ctl_set_text(json_t *object, const char *name, const char *text)
{
    if (text)
        json_object_set_new(object, name, json_string_nocheck(text));
}

static void copy_option(const struct ctl_args *args, json_t *object, const char *option)
{
    otp_autofree char *name = otp_strdup(option);

    for (char *dash = name; (dash = strchr(dash, '-'));)
        *dash = '_';
    ctl_set_text(object, name, ctl_option(args, option));
}

void ctl_copy_options(const struct ctl_args *args, json_t *object, ...)
{
    va_list options;

    va_start(options, object);
    for (const char *option; (option = va_arg(options, const char *));)
        copy_option(args, object, option);
    va_end(options);
}

json_t *ctl_filter_query(const struct ctl_args *args)
{
    json_t *query = json_object();

    for (const struct ctl_option *filter = ctl_record_filters; filter->name; filter++)
        copy_option(args, query, filter->name);
    return query;
}

void ctl_copy_period(const struct ctl_args *args, json_t *query)
{
    static const struct ctl_option options[] = {CTL_PERIOD_OPTIONS};

    for (size_t i = 0; i < OTP_COUNT(options); i++)
        copy_option(args, query, options[i].name);
}

bool ctl_count_option(const struct ctl_args *args, const char *name, int64_t *value)
{
    const char *text = ctl_option(args, name);

    if (!text || (otp_whole_parse(text, value) && *value > 0))
        return true;
    ctl_fail(CTL_USAGE, "--%s must be a whole number from 1", name);
    return false;
}

static json_t *fetch_pages(const struct ctl_args *args, struct ctl_request request, json_t *query,
                           const char *member, int64_t wanted)
{
    json_auto_t *rows = json_array();
    json_auto_t *damaged = json_array();

    request.query = query;
    for (;;) {
        json_object_set_new(query, "limit", json_sprintf("%d", (int)MIN(wanted, PAGE_ROWS)));
        json_auto_t *page = ctl_call(args, &request);
        if (!page)
            return NULL;

        json_t *more = json_object_get(page, member), *next = json_object_get(page, "next");
        json_array_extend(rows, more);
        json_array_extend(damaged, json_object_get(page, "damaged"));
        wanted -= (int64_t)json_array_size(more);
        if (wanted <= 0 || !json_is_integer(next))
            return json_pack("{sO sO? sO*}", member, rows, "next", next, "damaged",
                             json_array_size(damaged) > 0 ? damaged : NULL);
        json_object_set_new(query, "after", json_sprintf("%lld", json_integer_value(next)));
    }
}

enum ctl_status ctl_show_list(const struct ctl_args *args, const struct ctl_request *request,
                              json_t *query, const char *member, const struct ctl_column *columns)
{
    int64_t wanted = request->every_page || ctl_option(args, "all") ? INT64_MAX : DEFAULT_ROWS;

    if (!ctl_count_option(args, "limit", &wanted))
        return CTL_USAGE;
    ctl_copy_options(args, query, "after", NULL);
    ctl_set_text(query, "order", ctl_option(args, "newest") ? "desc" : NULL);

    json_t *list = fetch_pages(args, *request, query, member, wanted);
    json_int_t next = json_integer_value(json_object_get(list, "next"));
    enum ctl_status status = ctl_show_table(args, list, member, columns);
    if (next > 0 && !args->json)
        return ctl_fail(status, "there are more: go on with --after %lld", next);
    return status;
}

/* Whether the reply is still to be printed for people. */
static bool is_for_people(const struct ctl_args *args, const json_t *reply)
{
    if (reply && args->json)
        ctl_print_json(reply);
    return reply && !args->json;
}

static enum ctl_status finish(const struct ctl_args *args, json_t *reply)
{
    enum ctl_status status = reply ? CTL_OK : ctl_failure(args);
    const json_t *damaged = json_object_get(reply, "damaged");

    for (size_t i = 0; i < json_array_size(damaged); i++)
        status = ctl_fail(CTL_FAILED, "%s", otp_json_text(json_array_get(damaged, i), "message"));
    json_decref(reply);
    return status;
}

enum ctl_status ctl_show(const struct ctl_args *args, json_t *reply,
                         void (*print)(const json_t *reply))
{
    if (is_for_people(args, reply))
        print(reply);
    return finish(args, reply);
}

enum ctl_status ctl_show_fields(const struct ctl_args *args, json_t *reply,
                                const struct ctl_column *fields)
{
    if (is_for_people(args, reply))
        ctl_print_fields(reply, fields);
    return finish(args, reply);
}

enum ctl_status ctl_show_table(const struct ctl_args *args, json_t *reply, const char *member,
                               const struct ctl_column *columns)
{
    const json_t *rows = json_object_get(reply, member);

    if (is_for_people(args, reply) && json_array_size(rows) > 0)
        ctl_print_table(rows, columns);
    else if (reply && !args->json)
        ctl_print("No %s.", member);
    return finish(args, reply);
}

void ctl_print_values(const json_t *part)
{
    static const struct ctl_column columns[] = {
        {"FIELD", "field"}, {"STORED", "value"}, {"MEANING", "shown"}, {0}};
    json_auto_t *rows = json_array();
    json_t *field;
    size_t i;

    json_array_foreach (json_object_get(part, "fields"), i, field) {
        if (otp_json_text(field, "shown"))
            json_array_append(rows, field);
    }
    ctl_print_table(rows, columns);
}

enum ctl_status ctl_verdict_status(const char *verdict)
{
    if (!verdict)
        return CTL_UNFINISHED;
    if (strcmp(verdict, "pass") == 0)
        return CTL_OK;
    if (strcmp(verdict, "fail") == 0)
        return CTL_FAILED;
    return strcmp(verdict, "aborted") == 0 ? CTL_ABORTED : CTL_ERROR;
}

json_t *ctl_board_body(const struct ctl_args *args, const char *text)
{
    json_t *body = ctl_option(args, "retry") ? json_pack("{sb}", "retry", true) : json_object();

    ctl_set_text(body, ctl_option(args, "scan") ? "scan" : "serial", text);
    return body;
}

json_t *ctl_work_body(const struct ctl_args *args)
{
    int64_t version = 0;

    if (!ctl_count_option(args, "version", &version))
        return NULL;

    json_t *body = version ? json_pack("{sI}", "version", (json_int_t)version) : json_object();
    ctl_set_text(body, "recipe", args->operands[0]);
    ctl_copy_options(args, body, "mode", "work-order", "lot", "operator", NULL);
    return body;
}
