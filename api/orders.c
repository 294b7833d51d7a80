#include "api/orders.h"

#include <string.h>

#include "api/access.h"
#include "api/input.h"
#include "lib/base/text.h"

/* The standing order has all but the first. */
static const struct api_member job_members[] = {
    {"units", API_ARRAY, true},      {"recipe", API_TEXT, true},
    {"version", API_ID, false},      {"mode", API_TEXT, false},
    {"work_order", API_TEXT, false}, {"lot", API_TEXT, false},
    {"operator", API_TEXT, false},   {0},
};

static const struct api_member unit_members[] = {
    {"serial", API_STRING, true},    {"slot", API_TEXT, false}, {"loaded", API_BOOLEAN, false},
    {"settings", API_OBJECT, false}, {"data", API_TEXT, false}, {0},
};

/* False if the mode is unknown. */
static bool read_order(const json_t *body, struct db_order *order)
{
    const char *mode = otp_json_text(body, "mode");
    const json_t *version = json_object_get(body, "version");

    *order = (struct db_order){
        .recipe = otp_json_text(body, "recipe"),
        .version = version ? json_integer_value(version) : DB_LATEST_APPROVED,
        .mode = OTP_MODE_PROGRAM,
        .work_order = otp_json_text(body, "work_order"),
        .lot = otp_json_text(body, "lot"),
        .operator_name = otp_json_text(body, "operator"),
    };
    return !mode || otp_mode_parse(mode, &order->mode);
}

bool api_read_standing_order(struct api_request *request, struct db_order *order)
{
    if (!api_read_body(request, &job_members[1]))
        return false;
    return (read_order(request->json, order) && order->mode != OTP_MODE_REWORK) ||
           api_refuse(request, "mode",
                      "must be program, dry_run or verify. For rework, post a job.");
}

static bool read_unit(struct api_request *request, json_t *row, size_t index,
                      struct db_unit_request *unit)
{
    otp_autofree char *where = otp_format("units[%zu]", index);
    otp_autofree char *member = otp_format("%s.serial", where);

    if (!api_check_members(request, row, where, unit_members))
        return false;

    otp_autofree char *serial = api_clean_serial(request, member, otp_json_text(row, "serial"));
    if (!serial)
        return false;
    json_object_set_new(row, "serial", json_string(serial));
    *unit = (struct db_unit_request){
        .serial = otp_json_text(row, "serial"),
        .slot = otp_json_text(row, "slot"),
        .settings = json_object_get(row, "settings"),
        .data = otp_json_text(row, "data"),
        .loaded = json_is_true(json_object_get(row, "loaded")),
    };
    return true;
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

bool api_read_job(struct api_request *request, struct db_job_request *job)
{
    const char *key = request->headers.idempotency_key;

    *job = (struct db_job_request){.actor = request->caller.name, .idempotency_key = key};
    if (!api_read_body(request, job_members))
        return false;
    job->body = request->json;
    if (!read_order(request->json, &job->order))
        return api_refuse(request, "mode", "must be one of: " API_MODES ".");
    if (job->order.mode == OTP_MODE_REWORK && !api_require(request, API_REWORKERS, "Rework"))
        return api_blame(request, "mode");
    if (!read_units(request, job))
        return false;
    return !key || (*key && strlen(key) <= API_KEY_LIMIT && otp_utf8_valid(key, strlen(key))) ||
           api_refuse(request, "Idempotency-Key", "must be text of 1 to %d bytes.", API_KEY_LIMIT);
}
