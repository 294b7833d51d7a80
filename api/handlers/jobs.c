#include "api/handlers/handlers.h"

#include <stdlib.h>

#include "api/access.h"
#include "api/input.h"
#include "api/orders.h"
#include "lib/base/text.h"

bool api_post_job(struct api_request *request)
{
    struct api_station *station = request->station;
    struct db_job_request job;
    otp_autofree char *member = NULL;
    json_t *stored = api_read_job(request, &job)
                         ? station->submit(station, &job, &member, &request->error)
                         : NULL;

    free(job.units);
    if (stored)
        api_set_header(request, "Location", "/api/v1/jobs/%lld",
                       json_integer_value(json_object_get(stored, "id")));
    else if (member)
        api_blame(request, member);
    if (otp_error_is(&request->error, "unknown_slot"))
        request->error.code = "bad_request"; /* the slot is in the body, not in the path */
    return api_reply_json(request, 202, stored);
}

bool api_list_jobs(struct api_request *request)
{
    const char *state = NULL;
    struct db_page page;

    return api_query_choice(request, "state", "queued, running, done, cancelled", &state) &&
           api_query_page(request, &page) && api_trim_query(request, "work_order") &&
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

static bool read_cancel(struct api_request *request, int64_t *id)
{
    enum otp_mode mode;

    if (!api_path_id(request, 0, "unknown_job", id) || !api_read_body(request, NULL))
        return false;
    if (!(request->caller.role & API_VERIFIERS))
        return true;

    json_auto_t *job = db_job_get(request->db, *id, &request->error);
    return job && otp_mode_parse(otp_json_text(job, "mode"), &mode) && api_may_order(request, mode);
}

bool api_cancel_job(struct api_request *request)
{
    struct api_station *station = request->station;
    int64_t id;

    return read_cancel(request, &id) &&
           api_reply_json(request, 200,
                          station->cancel(station, id, request->caller.name, &request->error));
}

bool api_cancel_unit(struct api_request *request)
{
    struct api_station *station = request->station;
    otp_autofree char *serial = api_clean_serial(request, "serial", request->path[1]);
    int64_t id;

    return serial && read_cancel(request, &id) &&
           api_reply_json(
               request, 200,
               station->cancel_unit(station, id, serial, request->caller.name, &request->error));
}
