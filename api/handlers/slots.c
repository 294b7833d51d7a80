/* Slots, and the standing order that a scanned board runs under. */
#include "api/handlers/handlers.h"

#include "api/input.h"
#include "api/orders.h"
#include "db/standing_order.h"
#include "lib/base/text.h"

bool api_list_slots(struct api_request *request)
{
    return api_reply_list(request, "slots", request->station->slots(request->station));
}

bool api_get_slot(struct api_request *request)
{
    json_auto_t *slots = request->station->slots(request->station);
    json_t *slot;
    size_t i;

    json_array_foreach (slots, i, slot) {
        if (otp_text_equal(otp_json_text(slot, "id"), request->path[0]))
            return api_reply_json(request, 200, json_incref(slot));
    }
    return api_fail(request, "unknown_slot", "There is no slot \"%s\". GET /slots lists them.",
                    request->path[0]);
}

bool api_unload_slot(struct api_request *request)
{
    struct api_station *station = request->station;

    return api_read_body(request, NULL) &&
           api_reply_json(request, 200,
                          station->unload(station, request->path[0], &request->error));
}

bool api_disable_slot(struct api_request *request)
{
    static const struct api_member members[] = {{"reason", API_TEXT, false}, {0}};
    struct api_station *station = request->station;

    if (!api_read_body(request, members))
        return false;

    const char *reason = otp_json_text(request->json, "reason");
    return api_reply_json(request, 200,
                          station->disable(station, request->path[0],
                                           reason ? reason : "Taken out of service by hand.",
                                           request->caller.name, &request->error));
}

bool api_enable_slot(struct api_request *request)
{
    struct api_station *station = request->station;

    return api_read_body(request, NULL) &&
           api_reply_json(
               request, 200,
               station->enable(station, request->path[0], request->caller.name, &request->error));
}

bool api_reset_cycles(struct api_request *request)
{
    struct api_station *station = request->station;

    return api_read_body(request, NULL) &&
           api_reply_json(request, 200,
                          station->reset_cycles(station, request->path[0], request->caller.name,
                                                &request->error));
}

bool api_get_standing_order(struct api_request *request)
{
    return api_reply_json(request, 200, db_standing_order_get(request->db, &request->error));
}

bool api_put_standing_order(struct api_request *request)
{
    struct db_order order;

    if (!api_read_standing_order(request, &order))
        return false;

    json_t *stored =
        db_standing_order_set(request->db, &order, request->caller.name, &request->error);
    request->station->wake(request->station);
    return api_reply_json(request, 200, stored);
}

bool api_delete_standing_order(struct api_request *request)
{
    if (!db_standing_order_clear(request->db, request->caller.name, &request->error))
        return false;
    request->station->wake(request->station);
    return api_reply(request, 204, NULL);
}
