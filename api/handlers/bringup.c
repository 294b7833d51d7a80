/* Bringing up a fixture: probing and checking a slot, and running a command sequence in one. */
#include "api/handlers/handlers.h"

#include <string.h>

#include "api/input.h"
#include "lib/base/text.h"
#include "lib/flow/cells.h"
#include "lib/flow/sequence.h"

/* `*serial` stays NULL if none is given. */
static bool take_serial(struct api_request *request, const char *given, char **serial)
{
    if (given)
        *serial = api_clean_serial(request, "serial", given);
    return !given || *serial;
}

bool api_probe_slot(struct api_request *request)
{
    static const struct api_member members[] = {{"serial", API_STRING, false}, {0}};
    struct api_station *station = request->station;
    otp_autofree char *serial = NULL;

    return api_read_body(request, members) &&
           take_serial(request, otp_json_text(request->json, "serial"), &serial) &&
           api_reply_json(request, 200,
                          station->probe(station, request->path[0], serial, request->caller.name,
                                         &request->error));
}

bool api_check_slot(struct api_request *request)
{
    static const struct api_member members[] = {
        {"serial", API_STRING, false}, {"cells", API_ID, false}, {0}};
    struct api_station *station = request->station;
    otp_autofree char *serial = NULL;

    if (!api_read_body(request, members) ||
        !take_serial(request, otp_json_text(request->json, "serial"), &serial))
        return false;

    json_int_t cells = json_integer_value(json_object_get(request->json, "cells"));
    if (cells > OTP_CELL_LIMIT)
        return otp_fail(&request->error, "bad_request", "\"cells\" may be %d at most.",
                        OTP_CELL_LIMIT);
    return api_reply_json(request, 200,
                          station->check(station, request->path[0], serial, (unsigned)cells,
                                         request->caller.name, &request->error));
}

/* No line of a sequence starts with a brace, so the content type need not be right. */
static bool is_json(const struct otp_buffer *body)
{
    return body->length == 0 || body->data[strspn(body->data, " \t\r\n")] == '{';
}

static bool read_sequence(struct api_request *request, struct otp_sequence *sequence, char **serial)
{
    static const struct api_member members[] = {
        {"sequence", API_STRING, true}, {"serial", API_STRING, false}, {0}};
    const char *text = request->body.data;
    size_t size = request->body.length;

    if (is_json(&request->body)) {
        if (!api_read_body(request, members))
            return false;
        text = otp_json_text(request->json, "sequence");
        size = strlen(text);
    }

    const char *given = otp_json_text(request->json, "serial");
    if (given && api_query(request, "serial"))
        return api_refuse(request, "serial", "is in both the query and the body. Give it once.");
    return take_serial(request, given ? given : api_query(request, "serial"), serial) &&
           (otp_sequence_read((const uint8_t *)text, size, sequence, &request->error) ||
            api_blame(request, "sequence"));
}

bool api_run_sequence(struct api_request *request)
{
    struct api_station *station = request->station;
    otp_autofree char *serial = NULL;
    struct otp_sequence sequence;

    if (!read_sequence(request, &sequence, &serial))
        return false;

    json_auto_t *report = station->sequence(station, request->path[0], serial, &sequence,
                                            request->caller.name, &request->error);
    otp_sequence_release(&sequence);
    if (!otp_text_equal(otp_json_text(report, "code"), otp_cause_sequence_refused.code))
        return api_reply_json(request, 200, json_incref(report));

    json_object_set(request->problem, "line", json_object_get(report, "line"));
    otp_error_set(&request->error, "sequence_refused", "%s No line was sent.",
                  otp_json_text(report, "message"));
    return api_blame(request, "sequence");
}
