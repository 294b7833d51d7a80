/* Holds on serials, and their release. */
#include "api/handlers/handlers.h"

#include "api/input.h"
#include "db/holds.h"

bool api_read_serial_change(struct api_request *request, char **serial, char **reason)
{
    *serial = api_clean_serial(request, "serial", request->path[0]);
    *reason = *serial ? api_read_reason(request) : NULL;
    return *reason != NULL;
}

bool api_reply_hold(struct api_request *request, const char *serial, bool held, const char *reason)
{
    return api_reply_json(
        request, 200, json_pack("{ss sb ss}", "serial", serial, "held", held, "reason", reason));
}

bool api_hold_serial(struct api_request *request)
{
    struct api_station *station = request->station;
    otp_autofree char *serial = NULL;
    otp_autofree char *reason = NULL;

    return api_read_serial_change(request, &serial, &reason) &&
           station->hold(station, serial, reason, request->caller.name, &request->error) &&
           api_reply_hold(request, serial, true, reason);
}

bool api_release_serial(struct api_request *request)
{
    otp_autofree char *serial = NULL;
    otp_autofree char *reason = NULL;

    if (!api_read_serial_change(request, &serial, &reason) ||
        !db_release(request->db, serial, reason, request->caller.name, &request->error))
        return false;
    request->station->wake(request->station);
    return api_reply_hold(request, serial, false, reason);
}

bool api_list_holds(struct api_request *request)
{
    struct db_page page;

    return api_query_page(request, &page) &&
           api_reply_json(request, 200, db_holds_list(request->db, &page, &request->error));
}
