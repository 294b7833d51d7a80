/* The webhooks and the mirror: what waits for each, and what an admin can do about it. */
#include "api/handlers/handlers.h"

#include "api/deliveries.h"
#include "api/input.h"
#include "lib/base/text.h"

bool api_list_deliveries(struct api_request *request)
{
    struct api_deliveries *deliveries = request->api->options.deliveries;

    return api_reply_list(request, "deliveries", deliveries->list(deliveries, &request->error));
}

/* The body names a message by its id, or a record in the member `first`, or a range up to "to". */
static bool read_choice(struct api_request *request, const char *first,
                        struct db_message_choice *choice)
{
    const json_t *to = json_object_get(request->json, "to");

    choice->message_id = otp_json_text(request->json, "message_id");
    choice->first_record = json_integer_value(json_object_get(request->json, first));
    choice->last_record = to ? json_integer_value(to) : choice->first_record;
    if (choice->message_id && choice->last_record)
        return api_refuse(request, "message_id", "names one message. Give no record with it.");
    if (!choice->message_id && !choice->first_record)
        return api_refuse(request, first, "is missing. Give a record's id, or a message_id.");
    return choice->last_record >= choice->first_record ||
           api_refuse(request, "to", "must not be less than \"from\".");
}

bool api_set_message_aside(struct api_request *request)
{
    static const struct api_member members[] = {{"record", API_ID, false},
                                                {"message_id", API_TEXT, false},
                                                {"reason", API_TEXT, false},
                                                {0}};
    struct api_deliveries *deliveries = request->api->options.deliveries;
    struct db_message_choice choice;

    return api_read_body(request, members) && read_choice(request, "record", &choice) &&
           api_reply_json(request, 200,
                          deliveries->set_aside(deliveries, request->path[0], &choice,
                                                otp_json_text(request->json, "reason"),
                                                request->caller.name, &request->error));
}

bool api_replay_messages(struct api_request *request)
{
    static const struct api_member members[] = {
        {"from", API_ID, false}, {"to", API_ID, false}, {"message_id", API_TEXT, false}, {0}};
    struct api_deliveries *deliveries = request->api->options.deliveries;
    struct db_message_choice choice;

    return api_read_body(request, members) && read_choice(request, "from", &choice) &&
           api_reply_json(request, 200,
                          deliveries->replay(deliveries, request->path[0], &choice,
                                             request->caller.name, &request->error));
}

bool api_enable_delivery(struct api_request *request)
{
    struct api_deliveries *deliveries = request->api->options.deliveries;

    return api_read_body(request, NULL) &&
           api_reply_json(request, 200,
                          deliveries->enable(deliveries, request->path[0], request->caller.name,
                                             &request->error));
}
