/* Slots and alarms, as api/station.h describes them. */
#include "daemon/station/admission/admission.h"
#include "db/challenges.h"
#include "lib/base/text.h"
#include "lib/base/values.h"

static const char *state_name(const struct slot *slot)
{
    if (slot_is_running(slot))
        return "running";
    if (slot->disabled_reason)
        return "disabled";
    if (slot->state == SLOT_LOADED)
        return "loaded";
    return slot->state == SLOT_DONE ? "done" : "empty";
}

static json_t *disabled_values(const struct slot *slot)
{
    struct otp_error why;

    if (!slot->disabled_reason)
        return NULL;
    slot_describe_disabled(slot, "", &why);
    return otp_error_values(&why);
}

static json_t *describe(const struct slot *slot)
{
    const struct load *load = &slot->load;
    const struct db_order *order = &load->plan.order;
    bool running = slot_is_running(slot);
    const char *step = slot->task_call ? slot->task_call->task->name : slot->step;
    struct otp_error note = slot->note;
    json_t *result = running ? NULL : json_deep_copy(slot->result);

    if (slot->state == SLOT_LOADED && load->plan.serial && admission_is_clear(slot, &note))
        note.code = NULL;
    if (result)
        json_object_set_new(result, "retry_offered",
                            json_boolean(slot->retry_offered && !slot->disabled_reason));

    /* clang-format off */
    return json_pack("{ss ss so ss? ss? so? so? ss? ss? so? ss? so? ss? ss? ss? so? sI ss? so? so?}",
                     "id", slot->config->id,
                     "state", state_name(slot),
                     "buses", otp_buses_json(slot->config->buses),
                     "serial", load->serial,
                     "occupant", slot->occupant,
                     "job", load->job ? json_integer(load->job) : NULL,
                     "recipe", order->recipe ? json_pack("{ss sI}", "name", order->recipe, "version",
                                                         (json_int_t)order->version) : NULL,
                     "mode", order->recipe ? otp_mode_name(order->mode) : NULL,
                     "work_order", order->work_order,
                     "attempt", load->attempt ? json_integer(load->attempt) : NULL,
                     "step", running ? step : NULL,
                     "percent", running ? json_integer(slot->task_call ? 0 : slot->percent) : NULL,
                     "note", note.code ? note.message : NULL,
                     "note_code", note.code,
                     "note_detail", slot->note_detail,
                     "note_values", note.code ? otp_error_values(&note) : NULL,
                     "cycles", (json_int_t)slot->cycles,
                     "disabled_reason", slot->disabled_reason,
                     "disabled_values", disabled_values(slot),
                     "result", result);
    /* clang-format on */
}

static bool read_checks(const struct slot *slot, struct db_checks *checks)
{
    return !slot->station->had_challenge_boards ||
           db_checks_read(slot->station->options.db, slot->config->id, true, checks, NULL);
}

static json_t *describe_challenge(const struct slot *slot)
{
    static const char *const levels[] = {[CHALLENGE_OK] = "ok",
                                         [CHALLENGE_DUE_SOON] = "due_soon",
                                         [CHALLENGE_OVERDUE] = "overdue",
                                         [CHALLENGE_WRONG] = "wrong"};
    db_auto_checks checks = {0};

    if (!read_checks(slot, &checks))
        return json_null();

    const struct challenge_state state = admission_challenge_state(slot, &checks, otp_time_now());
    bool has_date = state.due_at != 0 && state.due_at != INT64_MAX;
    if (state.level == CHALLENGE_NONE)
        return json_null();
    return json_pack("{ss sb so? s[s* s*]}", "state", levels[state.level], "stopped", state.stops,
                     "due_at", has_date ? otp_json_time(state.due_at) : NULL, "to_scan",
                     state.to_scan[0], state.to_scan[1]);
}

json_t *view_slot(struct slot *slot)
{
    station_lock(slot->station);
    slot_catch_up(slot);
    json_t *view = describe(slot);
    station_unlock(slot->station);
    json_object_set_new(view, "challenge", describe_challenge(slot));
    return view;
}

/* It locks for one slot at a time: workers must not queue behind a thread of low priority. */
json_t *view_slots(struct api_station *api)
{
    struct station *station = station_of(api);
    json_t *slots = json_array();

    for_each_slot (slot, station)
        json_array_append_new(slots, view_slot(slot));
    return slots;
}

json_t *view_group_slots(const struct group *group)
{
    json_t *slots = json_array();

    for (size_t i = 0; i < group->slot_count; i++)
        json_array_append_new(slots, view_slot(group->slots[i]));
    return slots;
}

json_t *view_groups(struct api_station *api)
{
    const struct station *station = station_of(api);
    json_t *groups = json_array();

    for (size_t g = 0; g < station->group_count; g++) {
        const struct group *group = &station->groups[g];
        json_t *ids = json_array();

        for (size_t i = 0; i < group->slot_count; i++)
            json_array_append_new(ids, json_string(group->slots[i]->config->id));
        json_array_append_new(groups, json_pack("{ss so}", "id", group->id, "slots", ids));
    }
    return groups;
}

static void add_slot_alarms(json_t *alarms, const struct slot *slot)
{
    const char *id = slot->config->id;
    struct otp_error why;

    if (slot->disabled_reason) {
        slot_describe_disabled(slot, "", &why);
        why.code = "slot_out_of_service";
        otp_alarm_add(alarms, "warning", id, &why);
    }
    if (slot->state == SLOT_STORING && slot->note.code) {
        why = slot->note;
        otp_error_prefix(&why, "Slot {at_slot=%s}: ", id);
        otp_alarm_add(alarms, "warning", id, &why);
    }
    if (slot_is_hung(slot))
        otp_alarm(alarms, "warning", id, "slot_hung",
                  "Slot {slot=%s} has stopped responding. Leave its board in, check its bus "
                  "adapter, and restart the station.",
                  id);
}

/* The slots run all the same: the first good board has to be burnt somewhere. */
static void add_lack_of_boards(json_t *alarms, const struct station *station)
{
    if (admission_checks_fall_due(&station->options.challenge))
        otp_alarm(alarms, "warning", NULL, "no_challenge_boards",
                  "The slots are to be checked, and no challenge board is registered. Ask quality "
                  "to register a good board and a bad one.");
}

static void add_challenge_alarms(json_t *alarms, struct station *station)
{
    int64_t now = otp_time_now();
    struct otp_error why;

    for_each_slot (slot, station) {
        db_auto_checks checks = {0};

        if (!read_checks(slot, &checks))
            return;
        if (checks.count == 0) {
            add_lack_of_boards(alarms, station);
            return;
        }

        const struct challenge_state state = admission_challenge_state(slot, &checks, now);
        if (state.level > CHALLENGE_OK) {
            admission_describe_challenge(slot, &state, now, &why);
            otp_alarm_add(alarms, "warning", slot->config->id, &why);
        }
    }
}

json_t *view_alarms(struct api_station *api)
{
    struct station *station = station_of(api);
    json_t *alarms = json_array();
    struct otp_error disk;

    if (!db_healthy(station->options.db, &disk))
        otp_alarm_add(alarms, "error", NULL, &disk);

    station_lock(station);
    if (station->stopping)
        otp_alarm(alarms, "error", NULL, "station_stopping",
                  "The station will stop when the running burns have finished.");
    for_each_slot (slot, station)
        add_slot_alarms(alarms, slot);
    station_unlock(station);

    add_challenge_alarms(alarms, station);
    if (station->options.add_alarms)
        station->options.add_alarms(station->options.context, alarms);
    return alarms;
}

json_t *view_deliveries(struct api_station *api)
{
    const struct station_options *options = &station_of(api)->options;
    json_t *deliveries = json_array();

    if (options->add_deliveries)
        options->add_deliveries(options->context, deliveries);
    return deliveries;
}
