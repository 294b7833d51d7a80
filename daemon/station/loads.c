/*
 * The load rule: each run uses up one statement that this board is in this slot.
 *
 * A serial is in one slot at a time, and a unit runs only under its own serial. So no two slots
 * can take the same unit, however their looks at the queue overlap.
 */
#include <stdlib.h>

#include "daemon/station/admission.h"
#include "db/records.h"
#include "lib/base/text.h"

/* A worker needs microseconds from its commit to its slot's new state. */
#define CATCH_UP_LIMIT_US OTP_MS(1000)

void load_release(struct load *load)
{
    db_plan_release(&load->plan);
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
    slot_enter(slot, SLOT_EMPTY);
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
    int64_t deadline_us = otp_monotonic_us() + CATCH_UP_LIMIT_US;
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
        if (claims[i].serial && !admission_check_slot(claims[i].slot, claims[i].serial, error))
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
    slot->load.look_again = true; /* a job may have come since its plan was chosen */
    slot_enter(slot, SLOT_LOADED);
    *load = (struct load){0};
    if (slot->config->has_presence)
        pthread_cond_signal(&slot->station->watch_work);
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
                         .actor = otp_strdup(slot->load.actor),
                         .unit = slot->load.unit};
    struct otp_error error = {0};

    slot->load.look_again = false;
    slot->reserved = true;
    station_unlock(slot->station);
    bool ok = admission_plan(slot, &found, &error);
    station_lock(slot->station);
    end_reservation(slot);

    if (slot->state != SLOT_LOADED) {
        load_release(&found);
        return;
    }

    const char *wait = admission_wait_reason(&error);
    found.deferred = db_is_storage_error(&error);
    found.look_again = slot->load.look_again;
    load_release(&slot->load);
    slot->load = found;
    slot_set_note(slot, ok ? NULL : otp_strdup(wait ? wait : error.message));
    slot_changed(slot);
}

/* A slot that someone else has reserved is left for them to match as they release it. */
static void match_and_start(struct station *station)
{
    for_each_slot (slot, station) {
        while (slot->state == SLOT_LOADED && slot->load.look_again && !slot->load.plan.unit &&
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

static bool is_ready(const struct slot *slot)
{
    const struct load *load = &slot->load;

    return slot->state == SLOT_LOADED && load->plan.serial && (load->unit || !load->look_again) &&
           !slot->reserved && !slot->task_call && !is_reserved(slot->station, load->serial) &&
           !admission_obstacle(slot);
}

void loads_start_ready(struct station *station)
{
    for_each_slot (slot, station) {
        if (!is_ready(slot))
            continue;
        slot->step = "start";
        slot->percent = 0;
        slot->stop = NULL;
        slot->pulled = false;
        slot_set_note(slot, NULL);
        slot_enter(slot, SLOT_STARTING);
    }
}
