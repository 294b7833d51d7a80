/*
 * The load rule: each run uses up one statement that this board is in this slot.
 *
 * A serial is in one slot at a time, and a unit runs only under its own serial. So no two slots
 * can take the same unit, however their looks at the queue overlap.
 */
#include <stdlib.h>

#include "daemon/station/admission/admission.h"
#include "db/records.h"
#include "lib/base/text.h"
#include "lib/base/values.h"

/* A worker needs microseconds from its commit to its slot's new state. */
#define CATCH_UP_LIMIT_US OTP_MS(1000)

/* A simulated switch needs a few readings to open. */
#define TAKE_OUT_LIMIT_US OTP_MS(5000)

struct load load_copy(const struct load *load)
{
    struct load copy = *load;

    copy.serial = otp_strdup(load->serial);
    copy.actor = otp_strdup(load->actor);
    copy.scan = otp_strdup(load->scan);
    copy.panel = otp_strdup(load->panel);
    copy.plan = db_plan_copy(&load->plan);
    json_incref(copy.permit);
    return copy;
}

void load_release(struct load *load)
{
    json_decref(load->permit);
    db_plan_release(&load->plan);
    free(load->panel);
    free(load->scan);
    free(load->serial);
    free(load->actor);
    *load = (struct load){0};
}

static void set_note(struct slot *slot, const struct otp_error *note, const char *detail)
{
    slot->note = *note;
    free(slot->note_detail);
    slot->note_detail = otp_strdup(detail);
}

void loads_void(struct slot *slot)
{
    load_release(&slot->load);
    set_note(slot, &(struct otp_error){0}, NULL);
    json_decref(slot->result);
    slot->result = NULL;
    slot_enter(slot, SLOT_EMPTY);
}

void loads_refuse(struct slot *slot, const struct otp_error *why, const char *detail)
{
    struct otp_error note = *why;

    otp_error_prefix(&note, "{not_started=%s} did not start. ", slot->load.serial);
    loads_void(slot);
    set_note(slot, &note, detail);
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

static bool is_in_the_way(const struct slot *slot, const struct claim *claims, size_t count)
{
    for (size_t i = 0; slot->occupant && !slot_is_running(slot) && i < count; i++) {
        if (claims[i].serial &&
            (slot == claims[i].slot) != otp_text_equal(slot->occupant, claims[i].serial))
            return true;
    }
    return false;
}

/* A simulated operator takes the last board out first. Admission learns that from the switch. */
static void take_out_simulated_boards(struct station *station, const struct claim *claims,
                                      size_t count)
{
    struct rack *rack = station->options.rack;
    int64_t deadline_us = otp_monotonic_us() + TAKE_OUT_LIMIT_US;

    for_each_slot (slot, station) {
        if (is_in_the_way(slot, claims, count))
            rack->take_out(rack, slot->index);
    }
    for_each_slot (slot, station) {
        while (is_in_the_way(slot, claims, count) &&
               station_wait_until(station, &station->settled, deadline_us))
            continue;
    }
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
    if (station->options.rack->take_out)
        take_out_simulated_boards(station, claims, count);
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

void loads_void_contradicted(const struct claim *claims, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (admission_is_contradicted(claims[i].slot, claims[i].serial))
            loads_void(claims[i].slot);
    }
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
    slot->load.made_us = otp_monotonic_us();
    slot->load.job = load->plan.job;
    slot->load.unit = load->unit ? load->unit : load->plan.unit;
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

/*
 * A load that has a plan keeps it, or takes a unit that was posted since. It never passes to
 * another standing order, since its board was scanned under the first.
 */
static void take_plan(struct slot *slot, const struct db_plan *plan, const struct otp_error *error,
                      const char *detail)
{
    struct load *load = &slot->load;
    bool is_bound = load->plan.serial || load->unit || load->retry;

    load->deferred = db_is_storage_error(error);
    if (plan->serial &&
        (!load->plan.serial || plan->unit || admission_same_plan(plan, &load->plan))) {
        if (plan->unit)
            json_decrefp(&load->permit);
        db_plan_release(&load->plan);
        load->plan = db_plan_copy(plan);
        load->job = plan->job;
        load->unit = plan->unit;
    } else if (is_bound && !load->deferred) {
        static const struct otp_error changed = {
            .code = "order_changed", .message = "Its order has changed. Scan it again."};

        if (plan->serial || admission_may_wait(error))
            loads_refuse(slot, &changed, NULL);
        else
            loads_refuse(slot, error, detail);
        return;
    }
    set_note(slot, error, detail);
    slot_changed(slot);
}

/* While the slot is reserved its load may be voided, but no other can take its place. */
static void match_again(struct slot *slot)
{
    auto_load load = load_copy(&slot->load);
    db_auto_plan plan = {0};
    struct otp_error error = {0};
    otp_autofree char *detail = NULL;

    slot->load.look_again = false;
    slot->reserved = true;
    station_unlock(slot->station);
    if (admission_plan(slot, &load, &plan, &detail, &error))
        error.code = NULL;
    station_lock(slot->station);
    end_reservation(slot);
    if (slot->state == SLOT_LOADED)
        take_plan(slot, &plan, &error, detail);
}

/* A hold, a release or a job may have come since the verdict. */
static void review_retry(struct slot *slot)
{
    otp_autofree char *serial = otp_strdup(slot->load.serial);

    slot->load.look_again = false;
    slot->reserved = true;
    station_unlock(slot->station);
    bool offered = admission_would_retry(slot, serial);
    station_lock(slot->station);
    end_reservation(slot);
    if (slot->retry_offered != offered) {
        slot->retry_offered = offered;
        slot_changed(slot);
    }
}

/* A slot that someone else has reserved is left for them to match as they release it. */
static void match_and_start(struct station *station)
{
    for_each_slot (slot, station) {
        while (slot->state == SLOT_LOADED && slot->load.look_again && !slot->reserved)
            match_again(slot);
        while (slot->state == SLOT_DONE && slot->verdict != OTP_VERDICT_PASS &&
               slot->load.look_again && !slot->reserved)
            review_retry(slot);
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
           admission_is_clear(slot, NULL);
}

void loads_start_ready(struct station *station)
{
    for_each_slot (slot, station) {
        if (admission_must_ask(slot))
            pthread_cond_signal(&slot->work);
        if (!is_ready(slot))
            continue;
        slot->step = "start";
        slot->percent = 0;
        slot->stop = NULL;
        slot->pulled = false;
        slot->note.code = NULL;
        slot_enter(slot, SLOT_STARTING);
    }
}
