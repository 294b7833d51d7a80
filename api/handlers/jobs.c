#include "api/handlers/handlers.h"

#include <string.h>

#include "api/access.h"
#include "api/input.h"
#include "db/jobs.h"
#include "db/recipes.h"
#include "lib/base/text.h"
#include "lib/recipe/unit.h"

static const struct api_member job_members[] = {
    {"recipe", API_TEXT, true}, {"version", API_ID, false},
    {"mode", API_TEXT, false},  {"work_order", API_TEXT, false},
    {"lot", API_TEXT, false},   {"operator", API_TEXT, false},
    {"units", API_ARRAY, true}, {0},
};

static const struct api_member unit_members[] = {
    {"serial", API_STRING, true},    {"slot", API_TEXT, false}, {"loaded", API_BOOLEAN, false},
    {"settings", API_OBJECT, false}, {"data", API_TEXT, false}, {0},
};

static bool read_unit(struct api_request *request, json_t *unit, size_t index)
{
    otp_autofree char *where = otp_format("units[%zu]", index);
    otp_autofree char *member = otp_format("%s.serial", where);

    if (!api_check_members(request, unit, where, unit_members))
        return false;

    otp_autofree char *serial = api_clean_serial(request, member, otp_json_text(unit, "serial"));
    return serial && json_object_set_new(unit, "serial", json_string(serial)) == 0;
}

/* The checks that need nothing but the request. */
static bool read_job(struct api_request *request)
{
    json_t *unit;
    size_t i;

    if (!api_read_body(request, job_members))
        return false;

    const char *mode = otp_json_text(request->json, "mode");
    if (mode && !api_list_has(API_MODES, mode))
        return api_refuse(request, "mode", "must be one of: " API_MODES ".");
    if (otp_text_equal(mode, "rework") && !api_require(request, API_REWORKERS, "Rework"))
        return api_blame(request, "mode");

    const json_t *units = json_object_get(request->json, "units");
    if (json_array_size(units) == 0)
        return api_refuse(request, "units", "is empty. Give at least one unit.");
    if (json_array_size(units) > DB_JOB_UNIT_LIMIT)
        return api_fail(request, "too_large",
                        "A job may have at most %d \"units\", and this one has %zu. Split it.",
                        DB_JOB_UNIT_LIMIT, json_array_size(units)) ||
               api_blame(request, "units");
    json_array_foreach (units, i, unit) {
        if (!read_unit(request, unit, i))
            return false;
    }
    return true;
}

/* `loads` has a member for each slot in which an earlier unit is loaded. */
static bool check_slot(struct api_request *request, const json_t *unit, size_t index, json_t *loads)
{
    const char *slot = otp_json_text(unit, "slot");
    bool loaded = json_is_true(json_object_get(unit, "loaded"));
    otp_autofree char *member = otp_format("units[%zu].slot", index);

    if (!slot)
        return !loaded || api_refuse(request, member, "is missing. Say where the board is loaded.");
    if (!request->station->has_slot(request->station, slot))
        return api_refuse(request, member,
                          "is \"%s\", which is no slot here. GET /slots lists them.", slot);
    if (loaded && json_object_get(loads, slot))
        return api_fail(
                   request, "slot_loaded_twice",
                   "\"%s\": an earlier unit is loaded in slot %s, which holds one board. Queue "
                   "this one without \"loaded\", and load it later.",
                   member, slot) ||
               api_blame(request, member);
    if (loaded)
        json_object_set_new(loads, slot, json_true());
    return true;
}

static bool check_serial(struct api_request *request, const json_t *unit, size_t index,
                         json_t *serials)
{
    const char *serial = otp_json_text(unit, "serial");
    const json_t *earlier = json_object_get(serials, serial);

    if (!earlier)
        return json_object_set_new(serials, serial, json_integer((json_int_t)index)) == 0;

    otp_autofree char *member = otp_format("units[%zu].serial", index);
    return api_refuse(request, member, "is \"%s\", as in units[%lld]. Give each board once.",
                      serial, json_integer_value(earlier));
}

static bool check_against_recipe(struct api_request *request, const json_t *unit, size_t index,
                                 const struct db_recipe *recipe)
{
    const struct otp_unit_request asked = {
        .serial = otp_json_text(unit, "serial"),
        .lot = otp_json_text(request->json, "lot"),
        .unix_ms = otp_time_now(),
        .settings = json_object_get(unit, "settings"),
        .data = otp_json_text(unit, "data"),
    };
    struct otp_unit *made = db_recipe_unit(recipe, &asked, &request->error);

    if (made) {
        otp_unit_free(made);
        return true;
    }
    otp_autofree char *member = otp_format("units[%zu]", index);
    otp_error_set(&request->error, request->error.code, "In %s: %s", member,
                  request->error.message);
    return api_blame(request, member);
}

static bool check_units(struct api_request *request, const struct db_recipe *recipe)
{
    json_auto_t *loads = json_object();
    json_auto_t *serials = json_object();
    json_t *row;
    size_t i;

    json_array_foreach (json_object_get(request->json, "units"), i, row) {
        if (!check_slot(request, row, i, loads) || !check_serial(request, row, i, serials) ||
            !check_against_recipe(request, row, i, recipe))
            return false;
    }
    return true;
}

/* Pins the version that the units were checked against: another may be approved meanwhile. */
static bool check_job(struct api_request *request, json_t *job)
{
    const json_t *version = json_object_get(job, "version");
    const struct db_recipe *recipe = db_recipe_acquire(
        request->db, otp_json_text(job, "recipe"),
        version ? json_integer_value(version) : DB_LATEST_APPROVED, &request->error);

    if (!recipe)
        return !db_is_storage_error(&request->error) && api_blame(request, "recipe");
    json_object_set_new(job, "version", json_integer(recipe->version));

    bool good = check_units(request, recipe);
    db_recipe_release(recipe);
    return good;
}

static bool add_idempotency_key(struct api_request *request, json_t *job)
{
    const char *key = request->headers.idempotency_key;

    if (!key)
        return true;
    if (key[0] == '\0' || strlen(key) > API_KEY_LIMIT || !otp_utf8_valid(key, strlen(key)))
        return api_refuse(request, "Idempotency-Key", "must be text of 1 to %d bytes.",
                          API_KEY_LIMIT);
    json_object_set_new(job, "idempotency_key", json_string(key));
    json_object_set(job, "body", request->json);
    return true;
}

bool api_post_job(struct api_request *request)
{
    json_t *stored = NULL;

    if (!read_job(request))
        return false;

    json_auto_t *job = json_copy(request->json);
    json_object_set_new(job, "actor", json_string(request->caller.name));
    if (!add_idempotency_key(request, job) ||
        !db_job_find_repeat(request->db, job, &stored, &request->error))
        return false;

    if (!stored && check_job(request, job))
        stored = request->station->submit(request->station, job, &request->error);
    if (stored)
        api_set_header(request, "Location", "/api/v1/jobs/%lld",
                       json_integer_value(json_object_get(stored, "id")));
    return api_reply_json(request, 202, stored);
}

bool api_list_jobs(struct api_request *request)
{
    const char *state = NULL;
    struct db_page page;

    return api_query_choice(request, "state", "queued, running, done, cancelled", &state) &&
           api_query_page(request, &page) &&
           api_reply_json(request, 200,
                          db_jobs_list(request->db, state, api_query(request, "work_order"), &page,
                                       &request->error));
}

bool api_get_job(struct api_request *request)
{
    double wait_s = 0;
    bool ended = true;
    int64_t id;

    if (!api_path_id(request, 0, "unknown_job", &id) || !api_query_real(request, "wait", &wait_s))
        return false;
    if (wait_s < 0 || wait_s > API_WAIT_LIMIT_S)
        return api_refuse(request, "wait", "must be from 0 to %d seconds.", API_WAIT_LIMIT_S);

    /* The counter is noted before the job is read, so no change can fall between the two. */
    const api_counter *counter = api_job_counter(request->api, id);
    struct api_pause pause = {counter, *counter, 0, request->arrived_ms + (int64_t)(wait_s * 1000)};
    if (api_now_ms() < pause.latest_ms && !request->api->stopping &&
        !db_job_ended(request->db, id, &ended, &request->error))
        return false;
    if (ended)
        return api_reply_json(request, 200, db_job_get(request->db, id, &request->error));

    request->pause = pause;
    request->next = api_get_job;
    return true;
}

bool api_cancel_job(struct api_request *request)
{
    struct api_station *station = request->station;
    int64_t id;

    return api_path_id(request, 0, "unknown_job", &id) && api_read_body(request, NULL) &&
           api_reply_json(request, 200,
                          station->cancel(station, id, request->caller.name, &request->error));
}
