#include "api/orders.h"

#include "api/access.h"
#include "api/input.h"
#include "db/orders.h"
#include "db/records.h"
#include "lib/base/text.h"

/* The standing order has all but the first two. */
static const struct api_member job_members[] = {
    {"units", API_ARRAY, true}, {"replace", API_BOOLEAN, false}, {"recipe", API_TEXT, true},
    {"version", API_ID, false}, {"mode", API_TEXT, false},       {"work_order", API_TEXT, false},
    {"lot", API_TEXT, false},   {"operator", API_TEXT, false},   {0},
};

static const struct api_member unit_members[] = {
    {"serial", API_STRING, true},   {"slot", API_TEXT, false},
    {"loaded", API_BOOLEAN, false}, {"settings", API_OBJECT, false},
    {"data", API_TEXT, false},      {"panel", API_STRING, false},
    {"position", API_ID, false},    {0},
};

/*
 * Work orders and lots are often scanned, and then come with a scanner's line end. Version 1 stored
 * them untrimmed. Such a name stays as it is, so that one search finds its old and its new records.
 */
static bool trim_name(struct api_request *request, json_t *object, const char *member)
{
    const char *given = otp_json_text(object, member);
    otp_autofree char *trimmed = given ? otp_scan_trim(given) : NULL;
    bool stored = true;

    if (!otp_text_equal(given, trimmed) &&
        !db_has_order_name(request->db, given, &stored, &request->error))
        return false;
    return stored || json_object_set_new(object, member, json_string(trimmed)) == 0;
}

static bool trim_names(struct api_request *request)
{
    return trim_name(request, request->json, "work_order") &&
           trim_name(request, request->json, "lot");
}

static const char *text_or_null(const json_t *body, const char *member)
{
    const char *text = otp_json_text(body, member);

    return text && *text ? text : NULL;
}

/* False if the mode is unknown. */
static bool read_order(const json_t *body, struct db_order *order)
{
    const char *mode = otp_json_text(body, "mode");
    const json_t *version = json_object_get(body, "version");

    *order = (struct db_order){
        .recipe = otp_json_text(body, "recipe"),
        .version = version ? json_integer_value(version) : DB_LATEST_APPROVED,
        .mode = OTP_MODE_PROGRAM,
        .work_order = text_or_null(body, "work_order"),
        .lot = text_or_null(body, "lot"),
        .operator_name = otp_json_text(body, "operator"),
    };
    return !mode || otp_mode_parse(mode, &order->mode);
}

bool api_read_standing_order(struct api_request *request, struct db_order *order)
{
    if (!api_read_body(request, &job_members[2]) || !trim_names(request))
        return false;
    return (read_order(request->json, order) && order->mode != OTP_MODE_REWORK) ||
           api_refuse(request, "mode",
                      "must be program, dry_run or verify. For rework, post a job.");
}

static bool read_panel(struct api_request *request, json_t *row, const char *where,
                       struct db_unit_request *unit)
{
    json_int_t position = json_integer_value(json_object_get(row, "position"));
    otp_autofree char *member = otp_format("%s.position", where);

    if (!api_take_serial(request, row, where, "panel", &unit->panel))
        return false;
    unit->position = (unsigned)position;
    if (position > API_POSITION_LIMIT)
        return api_refuse(request, member, "may be %d at most.", API_POSITION_LIMIT);
    return !unit->panel == !position ||
           api_refuse(request, member, "and \"panel\" go together. Give both, or neither.");
}

static bool read_unit(struct api_request *request, json_t *row, size_t index,
                      struct db_unit_request *unit)
{
    otp_autofree char *where = otp_format("units[%zu]", index);

    if (!api_check_members(request, row, where, unit_members))
        return false;
    *unit = (struct db_unit_request){
        .slot = otp_json_text(row, "slot"),
        .settings = json_object_get(row, "settings"),
        .data = otp_json_text(row, "data"),
        .loaded = json_is_true(json_object_get(row, "loaded")),
    };
    return api_take_serial(request, row, where, "serial", &unit->serial) &&
           read_panel(request, row, where, unit);
}

static bool read_units(struct api_request *request, struct db_job_request *job)
{
    const json_t *rows = json_object_get(request->json, "units");

    job->unit_count = json_array_size(rows);
    if (job->unit_count == 0)
        return api_refuse(request, "units", "is empty. Give at least one unit.");
    if (job->unit_count > DB_JOB_UNIT_LIMIT)
        return api_fail(request, "too_large",
                        "A job may have at most %d \"units\", and this one has %zu. Split it.",
                        DB_JOB_UNIT_LIMIT, job->unit_count) ||
               api_blame(request, "units");

    job->units = otp_alloc(job->unit_count, sizeof(*job->units));
    for (size_t i = 0; i < job->unit_count; i++) {
        if (!read_unit(request, json_array_get(rows, i), i, &job->units[i]))
            return false;
    }
    return true;
}

bool api_may_order(struct api_request *request, enum otp_mode mode)
{
    return mode == OTP_MODE_VERIFY ||
           api_require(request, API_MES | API_ENGINEER, "A job in any mode but \"verify\"");
}

/* `replace` cancels units of any mode. */
static bool check_verifier(struct api_request *request, const struct db_job_request *job)
{
    return (api_may_order(request, job->order.mode) || api_blame(request, "mode")) &&
           (!job->replace || api_require(request, API_MES | API_ENGINEER, "\"replace\"") ||
            api_blame(request, "replace"));
}

/* The key's hash is of the body with clean serials, and with no other change. */
bool api_read_job(struct api_request *request, struct db_job_request *job)
{
    *job = (struct db_job_request){.actor = request->caller.name};
    if (!api_read_body(request, job_members))
        return false;

    json_auto_t *sent = json_copy(request->json);
    job->replace = json_is_true(json_object_get(sent, "replace"));
    if (!trim_names(request))
        return false;
    if (!read_order(request->json, &job->order))
        return api_refuse(request, "mode", "must be one of: " API_MODES ".");
    if (job->order.mode == OTP_MODE_REWORK && !api_require(request, API_REWORKERS, "Rework"))
        return api_blame(request, "mode");
    if (!check_verifier(request, job))
        return false;
    return read_units(request, job) && api_read_key(request, json_incref(sent), &job->key);
}

bool api_trim_query(struct api_request *request, const char *name)
{
    return trim_name(request, request->query, name);
}

/* What was scanned into a search has the same blanks and line ends as any other scan. */
bool api_read_filter(struct api_request *request, struct db_filter *filter)
{
    const char *serial;
    struct otp_period period;

    if (!api_take_serial(request, request->query, NULL, "serial", &serial) ||
        !api_trim_query(request, "work_order") || !api_trim_query(request, "lot") ||
        !api_query_period(request, &period))
        return false;
    *filter = (struct db_filter){
        .serial = serial,
        .serial_prefix = api_query(request, "serial_prefix"),
        .work_order = api_query(request, "work_order"),
        .lot = api_query(request, "lot"),
        .recipe = api_query(request, "recipe"),
        .slot = api_query(request, "slot"),
        .operator_name = api_query(request, "operator"),
        .code = api_query(request, "code"),
        .has_since = period.since != INT64_MIN,
        .has_until = period.until != INT64_MAX,
        .since = period.since,
        .until = period.until,
    };
    return api_query_choice(request, "verdict", "pass, fail, error, aborted", &filter->verdict) &&
           api_query_choice(request, "mode", API_MODES, &filter->mode) &&
           api_query_integer(request, "version", 1, INT64_MAX, &filter->version) &&
           api_query_integer(request, "job", 1, INT64_MAX, &filter->job);
}
