/* What clients ask of slots and jobs: the table of api/station.h, and tasks. */
#include <inttypes.h>
#include <stdlib.h>

#include "daemon/station/admission/admission.h"
#include "db/holds.h"
#include "db/slots.h"
#include "lib/base/log.h"
#include "lib/base/text.h"

static struct slot *reserve(struct api_station *api, const char *id, struct otp_error *error)
{
    struct station *station = station_of(api);
    const struct claim claim = {station_find_slot(station, id, error), NULL};

    if (!claim.slot)
        return NULL;
    station_lock(station);
    bool reserved = loads_reserve(station, &claim, 1, error);
    station_unlock(station);
    return reserved ? claim.slot : NULL;
}

/* Called locked. Ends the reservation, and unlocks. */
static void release(struct slot *slot)
{
    slot_changed(slot);
    loads_release(slot->station, &(struct claim){.slot = slot}, 1);
    station_unlock(slot->station);
}

static json_t *unload(struct api_station *api, const char *id, struct otp_error *error)
{
    struct slot *slot = reserve(api, id, error);

    if (!slot)
        return NULL;
    station_lock(slot->station);
    bool ok = slot_check_idle(slot, error);
    if (ok)
        loads_void(slot);
    release(slot);
    return ok ? view_slot(slot) : NULL;
}

static void log_change(struct otp_log_about about, const char *change, const char *actor)
{
    otp_log(LOG_NOTICE, &about, "%s%s%s", change, actor ? " by " : "", actor ? actor : "");
}

static json_t *disable(struct api_station *api, const char *id, const char *reason,
                       const char *actor, struct otp_error *error)
{
    struct slot *slot = reserve(api, id, error);

    if (!slot)
        return NULL;

    json_auto_t *stored = db_slot_disable(slot->station->options.db, id, reason, actor, error);
    station_lock(slot->station);
    if (stored) {
        free(slot->disabled_reason);
        slot->disabled_reason = otp_strdup(otp_json_text(stored, "disabled_reason"));
        slot->disabling = (struct disabling){0};
        loads_withdraw(slot, &otp_cause_slot_disabled);
    }
    release(slot);
    if (!stored)
        return NULL;
    log_change((struct otp_log_about){.slot = id}, "disabled", actor);
    return view_slot(slot);
}

static json_t *enable(struct api_station *api, const char *id, const char *actor,
                      struct otp_error *error)
{
    struct slot *slot = reserve(api, id, error);

    if (!slot)
        return NULL;

    json_auto_t *stored = db_slot_enable(slot->station->options.db, id, actor, error);
    station_lock(slot->station);
    if (stored && slot->disabled_reason) {
        free(slot->disabled_reason);
        slot->disabled_reason = NULL;
        if (!slot_is_running(slot)) {
            slot->should_open = !slot->fixture;
            loads_void(slot);
        }
    }
    release(slot);
    if (!stored)
        return NULL;
    log_change((struct otp_log_about){.slot = id}, "enabled", actor);
    return view_slot(slot);
}

static json_t *reset_cycles(struct api_station *api, const char *id, const char *actor,
                            struct otp_error *error)
{
    struct slot *slot = reserve(api, id, error);

    if (!slot)
        return NULL;

    /* An attempt that is starting has a cycle to count, before or after the reset. */
    station_lock(slot->station);
    while (slot->state == SLOT_STARTING)
        pthread_cond_wait(&slot->station->settled, &slot->station->lock);
    station_unlock(slot->station);

    json_auto_t *stored = db_slot_reset_cycles(slot->station->options.db, id, actor, error);
    station_lock(slot->station);
    if (stored)
        slot->cycles = 0;
    release(slot);
    return stored ? view_slot(slot) : NULL;
}

static json_t *cancel(struct api_station *api, int64_t id, const char *actor,
                      struct otp_error *error)
{
    struct station *station = station_of(api);
    json_t *job = db_job_cancel(station->options.db, id, actor, error);

    if (!job)
        return NULL;
    station_lock(station);
    for_each_slot (slot, station) {
        slot_await_job(slot);
        if (slot->load.job == id || slot->load.plan.origin.retry_of == id)
            loads_withdraw(slot, &otp_cause_cancelled);
    }
    station_unlock(station);

    otp_autofree char *change = otp_format("job %" PRId64 " cancelled", id);
    station_announce(station, id);
    log_change((struct otp_log_about){.job = id}, change, actor);
    return job;
}

static void wake(struct api_station *api)
{
    struct station *station = station_of(api);

    station_lock(station);
    loads_look_again(station);
    station_unlock(station);
}

static void challenges_changed(struct api_station *api, const json_t *registered)
{
    const json_t *unit;
    size_t i;

    station_of(api)->had_challenge_boards = true;
    wake(api);
    station_announce(station_of(api), 0);
    json_array_foreach (json_object_get(registered, "cancelled_units"), i, unit)
        station_announce(station_of(api), json_integer_value(json_object_get(unit, "job")));
}

static json_t *cancel_unit(struct api_station *api, int64_t id, const char *serial,
                           const char *actor, struct otp_error *error)
{
    json_t *job = db_job_cancel_unit(station_of(api)->options.db, id, serial, actor, error);

    if (job) {
        wake(api);
        station_announce(station_of(api), id);
        log_change((struct otp_log_about){.job = id, .serial = serial}, "unit cancelled", actor);
    }
    return job;
}

/* An attempt that has not reached its burn stops. */
static void stop_held(struct station *station, const char *serial, const char *reason)
{
    struct otp_error why;

    station_lock(station);
    for_each_slot (slot, station) {
        if (!otp_text_equal(slot->load.serial, serial) ||
            admission_check_hold(serial, reason, slot->load.plan.order.mode, &why))
            continue;
        if (slot->state == SLOT_LOADED)
            loads_refuse(slot, &why, reason);
        else
            loads_withdraw(slot, &otp_cause_serial_held);
    }
    station_unlock(station);
}

static void look_at_holds(struct station *station)
{
    station_lock(station);
    loads_look_again(station);
    station_unlock(station);
    station_announce(station, 0);
}

static bool hold(struct api_station *api, const char *serial, const char *reason, const char *actor,
                 struct otp_error *error)
{
    struct station *station = station_of(api);

    if (!db_hold(station->options.db, serial, reason, actor, error))
        return false;
    stop_held(station, serial, reason);
    look_at_holds(station);
    log_change((struct otp_log_about){.serial = serial}, "put on hold", actor);
    return true;
}

static bool hold_all(struct api_station *api, const json_t *serials, const char *reason,
                     const char *actor, struct otp_error *error)
{
    struct station *station = station_of(api);

    if (!db_hold_all(station->options.db, serials, reason, actor, error))
        return false;
    for (size_t i = 0; i < json_array_size(serials); i++)
        stop_held(station, json_string_value(json_array_get(serials, i)), reason);
    look_at_holds(station);
    return true;
}

void requests_fill_table(struct api_station *api)
{
    *api = (struct api_station){
        .slots = view_slots,
        .groups = view_groups,
        .alarms = view_alarms,
        .deliveries = view_deliveries,
        .submit = submit_job,
        .cancel = cancel,
        .cancel_unit = cancel_unit,
        .hold = hold,
        .hold_all = hold_all,
        .load = load_slot,
        .load_group = load_group,
        .scan = load_scan,
        .unload = unload,
        .disable = disable,
        .enable = enable,
        .reset_cycles = reset_cycles,
        .probe = bringup_probe,
        .check = bringup_check,
        .sequence = bringup_sequence,
        .wake = wake,
        .challenges_changed = challenges_changed,
    };
}

static bool assign_task(struct slot *slot, struct task_call *call)
{
    const char *serial = call->task->serial;

    if (!admission_check_task(slot, serial, call->error))
        return false;
    if (serial)
        loads_locate(slot, serial);
    slot->task_call = call;
    slot->pulled = false;
    return true;
}

bool station_run_task(struct station *station, const char *id, const struct slot_task *task,
                      struct otp_error *error)
{
    struct task_call call = {.task = task, .error = error};
    struct slot *slot = reserve(&station->api, id, error);

    if (!slot)
        return false;
    station_lock(station);
    bool assigned = assign_task(slot, &call);
    release(slot);

    station_lock(station);
    while (assigned && !call.ended)
        pthread_cond_wait(&station->settled, &station->lock);
    station_unlock(station);
    return call.performed;
}
