/* Bringing up a fixture: a probe, a sequence and a check, each an audited task of an idle slot. */
#include "daemon/station/admission/admission.h"
#include "db/audit.h"
#include "db/slots.h"
#include "lib/base/text.h"
#include "lib/check/check.h"
#include "lib/flow/sequence.h"
#include "lib/flow/trace.h"

struct bringup {
    struct slot *slot;
    const char *actor;
    const char *action;            /* for the audit log */
    struct otp_sequence *sequence; /* with neither of these, it is a probe */
    struct otp_check_request *check;
    struct otp_error *error;

    json_t *serial; /* of the board that is taken to be in the slot, or JSON's null */
    json_t *report; /* NULL if it did not get that far */
    bool audited, relay_stuck;
};

/* Takes `detail`. */
static bool audit(struct bringup *bringup, json_t *detail, struct otp_error *error)
{
    json_object_set(detail, "serial", bringup->serial);
    bringup->audited = db_audit_add(bringup->slot->station->options.db, bringup->actor,
                                    bringup->action, bringup->slot->config->id, detail, error);
    json_decref(detail);
    return bringup->audited;
}

static bool audit_lines(void *context, const json_t *listing, struct otp_error *error)
{
    struct bringup *bringup = context;

    bringup->slot->hung_at_us = 0; /* until the clock's next use: waiting for the disk is no hang */
    return audit(bringup, json_pack("{so}", "lines", json_deep_copy(listing)), error);
}

static bool audit_outcome(struct bringup *bringup)
{
    return audit(bringup,
                 json_pack("{sO sO}", "code", json_object_get(bringup->report, "code"), "message",
                           json_object_get(bringup->report, "message")),
                 bringup->error);
}

static const struct otp_cause *should_stop(void *context)
{
    struct slot *slot = ((struct bringup *)context)->slot;

    station_lock(slot->station);
    bool stopping = slot->station->stopping;
    bool pulled = slot->pulled;
    station_unlock(slot->station);
    if (stopping)
        return &otp_cause_station_stopping;
    return pulled ? &otp_cause_board_removed : NULL;
}

static json_t *describe(const struct bringup *bringup, const struct otp_result *result)
{
    static const char *const members[] = {
        "verdict", "code",    "message",      "advice",      "part", "identity",
        "devices", "results", "measurements", "duration_ms", "line", "log",
        "format",  "items",   "settings",     "fixture",     "times"};
    json_t *report =
        json_pack("{ss sO}", "slot", bringup->slot->config->id, "serial", bringup->serial);

    for (size_t i = 0; i < OTP_COUNT(members); i++)
        json_object_set(report, members[i], json_object_get(result->report, members[i]));
    json_object_set_new(
        report, "transfers",
        otp_trace_json(result->trace.data ? result->trace.data : "", result->trace.length));
    return report;
}

/* The board's history says whether it may be armed, so without that nothing is powered. */
static void perform(const struct otp_fixture *fixture, const char *serial, void *context)
{
    struct bringup *bringup = context;
    struct db *db = bringup->slot->station->options.db;
    bool may_touch = serial && admission_check_task_board(db, serial, bringup->error);
    struct otp_history *history =
        may_touch ? db_history_read(db, serial, NULL, bringup->error) : NULL;
    struct otp_result result;

    bringup->serial = serial ? json_string(serial) : json_null();
    if (serial && !history)
        return;

    if (bringup->sequence)
        otp_sequence_run(fixture, history, bringup->sequence, &result);
    else if (bringup->check)
        otp_check(fixture, history, bringup->check, &result);
    else
        otp_probe(fixture, history, &result);
    bringup->report = describe(bringup, &result);
    bringup->relay_stuck = result.relay_stuck;
    otp_result_release(&result);
    db_history_free(history);
}

/* A sequence that runs is audited before its first line; all else, by its outcome. */
static json_t *run_bringup(struct bringup *bringup, const char *step, const char *serial)
{
    const struct slot_task task = {step, serial, perform, bringup};
    bool ok = station_run_task(bringup->slot->station, bringup->slot->config->id, &task,
                               bringup->error) &&
              bringup->report && (bringup->audited || audit_outcome(bringup));

    if (bringup->relay_stuck) {
        struct api_station *api = station_api(bringup->slot->station);
        json_decref(api->disable(api, bringup->slot->config->id, DB_RELAY_STUCK, NULL, NULL));
    }
    json_decref(bringup->serial);
    if (ok)
        return bringup->report;
    json_decref(bringup->report);
    return NULL;
}

json_t *bringup_probe(struct api_station *api, const char *id, const char *serial,
                      const char *actor, struct otp_error *error)
{
    struct bringup bringup = {
        .slot = station_find_slot(station_of(api), id, error),
        .actor = actor,
        .action = "slot.probe",
        .error = error,
    };

    return bringup.slot ? run_bringup(&bringup, "probe", serial) : NULL;
}

json_t *bringup_check(struct api_station *api, const char *id, const char *serial, unsigned cells,
                      const char *actor, struct otp_error *error)
{
    struct otp_check_request request = {.cells = cells, .should_stop = should_stop};
    struct bringup bringup = {
        .slot = station_find_slot(station_of(api), id, error),
        .actor = actor,
        .action = "slot.check",
        .check = &request,
        .error = error,
    };

    request.context = &bringup;
    return bringup.slot ? run_bringup(&bringup, "slot_check", serial) : NULL;
}

json_t *bringup_sequence(struct api_station *api, const char *id, const char *serial,
                         struct otp_sequence *sequence, const char *actor, struct otp_error *error)
{
    struct bringup bringup = {
        .slot = station_find_slot(station_of(api), id, error),
        .actor = actor,
        .action = "slot.sequence",
        .sequence = sequence,
        .error = error,
    };

    if (!bringup.slot)
        return NULL;
    if (!(bringup.slot->config->buses & OTP_BUS_BIT(OTP_BUS_I2C))) {
        otp_error_set(error, "wrong_bus",
                      "{case:sequence}A sequence needs an I2C bus, which slot {slot=%s} lacks.",
                      id);
        return NULL;
    }
    sequence->context = &bringup;
    sequence->on_start = audit_lines;
    sequence->should_stop = should_stop;

    json_t *report = run_bringup(&bringup, "sequence", serial);
    sequence->context = NULL;
    return report;
}
