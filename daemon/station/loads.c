/*
 * The load rule: each run uses up one statement that this board is in this slot.
 *
 * A serial is in one slot at a time, and a unit runs only under its own serial. So no two slots
 * can take the same unit, however their looks at the queue overlap.
 */
#include <stdlib.h>

#include "daemon/station/slot.h"
#include "db/jobs.h"
#include "db/records.h"
#include "db/standing_order.h"
#include "lib/base/text.h"

/* A worker needs microseconds from its commit to its slot's new state. */
#define CATCH_UP_LIMIT_US OTP_MS(1000)

void load_release(struct load *load)
{
    json_decref(load->recipe);
    free(load->serial);
    free(load->actor);
    *load = (struct load){0};
}

void loads_void(struct slot *slot)
{
    load_release(&slot->load);
    slot_set_note(slot, NULL);
    json_decref(slot->result);
    slot->result = NULL;
    slot->state = SLOT_EMPTY;
    slot_changed(slot);
}

void loads_withdraw(struct slot *slot, const struct otp_cause *cause)
{
    if (slot->state == SLOT_LOADED)
        loads_void(slot);
    else if (!slot->stop)
        slot->stop = cause;
}

void slot_catch_up(struct slot *slot)
{
    if (slot->state != SLOT_STORING)
        return;

    struct station *station = slot->station;
    otp_autofree char *serial = otp_strdup(slot->load.serial);
    const struct db_filter filter = {.serial = serial, .slot = slot->config->id};
    const struct db_page newest = {.limit = 1, .newest_first = true};
    int64_t job = slot->load.job;
    int64_t shown = slot->last_record;

    station_unlock(station);
    json_auto_t *page = db_records_summaries(station->options.db, &filter, &newest, NULL);
    const json_t *record = json_array_get(json_object_get(page, "records"), 0);
    bool stored = json_integer_value(json_object_get(record, "job")) == job &&
                  json_integer_value(json_object_get(record, "id")) > shown;
    int64_t deadline_us = station_now() + CATCH_UP_LIMIT_US;
    station_lock(station);

    while (stored && slot->last_record == shown &&
           station_wait_until(station, &station->settled, deadline_us))
        continue;
}

static bool is_reserved(const struct station *station, const char *serial)
{
    for (size_t i = 0; i < station->slot_count; i++) {
        if (otp_text_equal(station->slots[i].reserved_serial, serial))
            return true;
    }
    return false;
}

static bool must_wait(const struct station *station, const struct claim *claims, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (claims[i].slot->reserved ||
            (claims[i].serial && is_reserved(station, claims[i].serial)))
            return true;
    }
    return false;
}

bool loads_serial_is_free(struct station *station, const char *serial, struct otp_error *error)
{
    for_each_slot (slot, station) {
        const char *held = slot->task_call ? slot->task_call->task->serial : NULL;

        if (slot_is_running(slot) && otp_text_equal(held ? held : slot->load.serial, serial))
            return otp_fail(error, "serial_running",
                            "%s is running in slot %s. Check this board's label.", serial,
                            slot->config->id);
    }
    return true;
}

/* An open switch would have emptied the slot. In a simulated rack, the load itself swaps boards. */
static bool holds_last_board(const struct slot *slot)
{
    return slot->config->has_presence && slot->state == SLOT_DONE &&
           !slot->station->options.rack->seat;
}

static bool may_load(struct station *station, const struct claim *claim, struct otp_error *error)
{
    const struct slot *slot = claim->slot;
    const char *id = slot->config->id;

    if (station->stopping)
        return otp_fail(error, "stopping",
                        "The station is stopping. Load the board again after the restart.");
    if (slot_is_running(slot))
        return otp_fail(error, "slot_running",
                        "Slot %s is running. Wait for its verdict, then load the next board.", id);
    if (slot->disabled_reason)
        return otp_fail(error, "slot_disabled",
                        "Slot %s is out of service (%s). Use another slot, or enable this one.", id,
                        slot->disabled_reason);
    if (holds_last_board(slot) && !otp_text_equal(slot->load.serial, claim->serial))
        return otp_fail(error, "board_not_swapped",
                        "%s is still in slot %s. Take it out, then load the next board.",
                        slot->load.serial, id);
    return loads_serial_is_free(station, claim->serial, error);
}

bool loads_reserve(struct station *station, const struct claim *claims, size_t count,
                   struct otp_error *error)
{
    for_each_slot (slot, station) {
        for (size_t i = 0; i < count && slot->state == SLOT_STORING; i++) {
            if (slot == claims[i].slot || otp_text_equal(slot->load.serial, claims[i].serial))
                slot_catch_up(slot);
        }
    }
    while (must_wait(station, claims, count))
        pthread_cond_wait(&station->settled, &station->lock);

    for (size_t i = 0; i < count; i++) {
        if (claims[i].serial && !may_load(station, &claims[i], error))
            return false;
    }
    for (size_t i = 0; i < count; i++) {
        claims[i].slot->reserved = true;
        claims[i].slot->reserved_serial = claims[i].serial;
        claims[i].slot->board_left = false;
    }
    return true;
}

void loads_locate(struct slot *slot, const char *serial)
{
    for_each_slot (other, slot->station) {
        if (other->load.serial && (other == slot) != otp_text_equal(other->load.serial, serial))
            loads_void(other);
    }
    free(slot->last_serial);
    slot->last_serial = otp_strdup(serial);
}

void loads_place(struct slot *slot, struct load *load)
{
    loads_locate(slot, load->serial);
    loads_void(slot);
    if (slot->board_left || slot->station->stopping) {
        load_release(load);
        return;
    }
    slot->load = *load;
    slot->state = SLOT_LOADED;
    *load = (struct load){0};
    if (slot->config->has_presence)
        pthread_cond_signal(&slot->station->watch_work);
}

const struct db_recipe *loads_recipe(const struct station *station, const json_t *named,
                                     struct otp_error *error)
{
    return db_recipe_acquire(station->options.db, otp_json_text(named, "name"),
                             json_integer_value(json_object_get(named, "version")), error);
}

/* A job's units were checked when it was posted; a scan under the standing order was not. */
static bool suits_order(const struct db_recipe *recipe, const json_t *order, const char *serial,
                        struct otp_error *error)
{
    const struct otp_unit_request request = {
        .serial = serial,
        .lot = otp_json_text(order, "lot"),
        .unix_ms = otp_time_now(),
    };
    struct otp_unit *unit = db_recipe_unit(recipe, &request, error);
    bool suits = unit != NULL;

    otp_unit_free(unit);
    return suits;
}

/* `source` is a queued unit or the standing order. */
static bool adopt(const struct slot *slot, const json_t *source, struct load *load,
                  struct otp_error *error)
{
    const json_t *named = json_object_get(source, "recipe");
    const struct db_recipe *recipe = loads_recipe(slot->station, named, error);
    int64_t unit = json_integer_value(json_object_get(source, "unit"));
    bool ok = recipe && slot_takes(slot, recipe->recipe->part, error) &&
              (unit || suits_order(recipe, source, load->serial, error));

    db_recipe_release(recipe);
    if (ok) {
        load->recipe = json_deep_copy(named);
        load->job = json_integer_value(json_object_get(source, "job"));
        load->unit = unit;
    }
    return ok;
}

bool loads_match(const struct slot *slot, struct load *load, char **note, struct otp_error *error)
{
    struct db *db = slot->station->options.db;
    json_auto_t *unit = db_queue_find(db, slot->config->id, load->serial, error);

    if (unit)
        return adopt(slot, unit, load, error);
    if (otp_error_is(error, "wrong_slot")) {
        *note = otp_strdup(error->message);
        return true;
    }
    if (!otp_error_is(error, "not_queued"))
        return false;

    json_auto_t *order = db_standing_order_get(db, error);
    if (!json_is_null(order))
        return order && adopt(slot, order, load, error);
    *note = otp_strdup("Waiting for a job that has this serial, or for a standing order.");
    return true;
}

static void end_reservation(struct slot *slot)
{
    slot->reserved = false;
    slot->reserved_serial = NULL;
    pthread_cond_broadcast(&slot->station->settled);
}

/* While the slot is reserved its load may be voided, but no other can take its place. */
static void match_again(struct slot *slot)
{
    struct load found = {.serial = otp_strdup(slot->load.serial),
                         .actor = otp_strdup(slot->load.actor)};
    struct otp_error error = {0};
    char *note = NULL;

    slot->load.look_again = false;
    slot->reserved = true;
    station_unlock(slot->station);
    bool ok = loads_match(slot, &found, &note, &error);
    station_lock(slot->station);
    end_reservation(slot);

    if (slot->state != SLOT_LOADED) {
        load_release(&found);
        free(note);
        return;
    }
    if (!ok) {
        found.deferred = db_is_storage_error(&error);
        note = otp_strdup(error.message);
    }
    found.look_again = slot->load.look_again;
    load_release(&slot->load);
    slot->load = found;
    slot_set_note(slot, note);
    slot_changed(slot);
}

/* A slot that someone else has reserved is left for them to match as they release it. */
static void match_and_start(struct station *station)
{
    for_each_slot (slot, station) {
        while (slot->state == SLOT_LOADED && slot->load.look_again && !slot->load.unit &&
               !slot->reserved)
            match_again(slot);
    }
    loads_start_ready(station);
}

void loads_release(struct station *station, const struct claim *claims, size_t count)
{
    for (size_t i = 0; i < count; i++)
        end_reservation(claims[i].slot);
    loads_start_ready(station);
    match_and_start(station);
}

void loads_look_again(struct station *station)
{
    for_each_slot (slot, station)
        slot->load.look_again = true;
    match_and_start(station);
}

const char *loads_obstacle(const struct slot *slot)
{
    if (slot->config->has_presence && !slot->presence.closed)
        return "Waiting for the presence switch to close. Insert the board.";
    if (slot->load.deferred || !db_healthy(slot->station->options.db, NULL))
        return "Waiting for the station's disk. See the alarm.";
    return NULL;
}

static bool is_ready(const struct slot *slot)
{
    const struct load *load = &slot->load;

    return slot->state == SLOT_LOADED && load->recipe && (load->unit || !load->look_again) &&
           !slot->reserved && !slot->task_call && !is_reserved(slot->station, load->serial) &&
           !loads_obstacle(slot);
}

void loads_start_ready(struct station *station)
{
    for_each_slot (slot, station) {
        if (!is_ready(slot))
            continue;
        slot->state = SLOT_STARTING;
        slot->step = "start";
        slot->percent = 0;
        slot->stop = NULL;
        slot->pulled = false;
        slot_set_note(slot, NULL);
        slot_changed(slot);
    }
}
