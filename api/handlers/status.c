/* The station at a glance. One snapshot serves every request and every listener. */
#include "api/handlers/handlers.h"

#include <stdlib.h>

#include "db/stats.h"
#include "lib/base/text.h"

#define REUSE_MS     100  /* a snapshot may lag a slot's step by this much */
#define REFRESH_MS   1000 /* some figures move with the clock alone */
#define EVENT_MS     200
#define HEARTBEAT_MS 2000

static json_t *status_of(struct api_request *request)
{
    static const char *const figures[] = {"totals", "last_day",       "last_hour",
                                          "shift",  "units_per_hour", "queue",
                                          "latest", "work_orders",    "standing_order"};
    const struct api_options *options = &request->api->options;
    struct api_station *station = request->station;

    /* Read first, so that the slots are never older than the latest results. */
    json_auto_t *stored = db_status(request->db, NULL);
    json_t *status =
        json_pack("{s{ss ss sb ss} so so so}", "station", "name", options->name, "version",
                  OTP_VERSION, "simulated", options->sim != NULL, "time_zone", options->time_zone,
                  "slots", station->slots(station), "alarms", station->alarms(station),
                  "deliveries", station->deliveries(station));

    /* With a failing disk these are null, and the rest still says why. */
    for (size_t i = 0; i < OTP_COUNT(figures); i++) {
        json_t *figure = json_object_get(stored, figures[i]);
        json_object_set(status, figures[i], figure ? figure : json_null());
    }
    return status;
}

static void take_snapshot(struct api_request *request, struct api_snapshot *snapshot)
{
    struct otp_buffer text = {0};

    snapshot->changes = request->api->changes;
    snapshot->reply_count = request->api->reply_count;

    json_auto_t *status = status_of(request);
    api_add_json(&text, status);
    if (!otp_text_equal(text.data, snapshot->text.data))
        snapshot->version++;
    otp_buffer_release(&snapshot->text);
    snapshot->text = text;
    snapshot->taken_ms = api_now_ms();
}

static bool is_stale(const struct api_context *api)
{
    int64_t age_ms = api_now_ms() - api->snapshot.taken_ms;

    return !api->snapshot.text.data ||
           age_ms >= (api->snapshot.changes == api->changes ? REFRESH_MS : REUSE_MS);
}

bool api_get_status(struct api_request *request)
{
    struct api_snapshot *snapshot = &request->api->snapshot;

    /* Whatever a client has learnt from another route, this reply is no older. */
    if (is_stale(request->api) || snapshot->reply_count != request->api->reply_count)
        take_snapshot(request, snapshot);
    otp_buffer_add(&request->reply.body, snapshot->text.data, snapshot->text.length);
    otp_buffer_add_text(&request->reply.body, "\n");
    return api_reply(request, 200, "application/json");
}

struct listener {
    uint64_t version; /* the last that it was sent */
    int64_t heartbeat_ms;
};

static bool send_events(struct api_request *request)
{
    struct api_snapshot *snapshot = &request->api->snapshot;
    struct listener *listener = request->state;
    struct otp_buffer *body = &request->reply.body;
    int64_t now_ms = api_now_ms();
    char time[OTP_TIME_SIZE];

    if (is_stale(request->api) ||
        (listener->version == 0 && snapshot->reply_count != request->api->reply_count))
        take_snapshot(request, snapshot);
    if (listener->version != snapshot->version) {
        otp_buffer_add_text(body, "event: status\ndata: ");
        otp_buffer_add(body, snapshot->text.data, snapshot->text.length);
        otp_buffer_add_text(body, "\n\n");
        listener->version = snapshot->version;
    }
    if (now_ms >= listener->heartbeat_ms) {
        otp_time_format(otp_time_now(), time);
        otp_buffer_printf(body, "event: heartbeat\ndata: {\"at\":\"%s\"}\n\n", time);
        listener->heartbeat_ms = (now_ms / HEARTBEAT_MS + 1) * HEARTBEAT_MS;
    }

    /* All listeners keep the same beat, so that they share a snapshot. */
    request->pause = (struct api_pause){&request->api->changes, snapshot->changes,
                                        (now_ms / EVENT_MS + 1) * EVENT_MS, listener->heartbeat_ms};
    request->next = send_events;
    return true;
}

bool api_get_events(struct api_request *request)
{
    request->state = otp_alloc(1, sizeof(struct listener));
    request->free_state = free;
    api_set_header(request, "X-Accel-Buffering", "no");
    return api_reply(request, 200, "text/event-stream") && send_events(request);
}

bool api_get_health(struct api_request *request)
{
    json_auto_t *alarms = request->station->alarms(request->station);
    json_t *alarm;
    size_t i;

    /* Anybody may ask, so only what stops the whole station is told. */
    json_array_foreach (alarms, i, alarm) {
        if (otp_text_equal(otp_json_text(alarm, "severity"), "error") &&
            !otp_json_text(alarm, "slot")) {
            json_object_set(request->problem, "alarm", alarm);
            return api_fail(request, "unhealthy", "%s", otp_json_text(alarm, "message"));
        }
    }
    return api_reply_json(request, 200, json_pack("{ss}", "status", "ok"));
}
