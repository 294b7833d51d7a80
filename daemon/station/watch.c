/* The thread that watches what gives no signal: presence switches, the disk, the age of loads. */
#include <stdlib.h>

#include "daemon/station/admission/admission.h"
#include "lib/base/log.h"
#include "lib/base/text.h"

#define DISK_PERIOD_US OTP_MS(500)

/* Switches are read often while a load waits or runs, or one of them is changing. */
#define BUSY_PERIOD_US OTP_MS(20)
#define IDLE_FACTOR    5

/* Readings in a row that make a change. A switch bounces for some milliseconds. */
#define READINGS_TO_CHANGE 3

struct watch {
    struct station *station;
    const char *disk_fault; /* the code of the last one logged, or NULL */
    int64_t disk_due_us;
    int64_t switches_read_us;
};

static void note_board_removed(struct slot *slot)
{
    slot->board_left = true;
    slot->pulled = true;
    loads_withdraw(slot, &otp_cause_board_removed);
}

/* A switch that cannot be read vouches for no board, and for no empty slot either. */
static void take_reading(struct slot *slot, bool readable, bool closed)
{
    struct presence *presence = &slot->presence;

    closed = closed && readable;
    presence->streak = closed == presence->reading ? presence->streak + 1 : 1;
    presence->reading = closed;
    if (presence->streak < READINGS_TO_CHANGE)
        return;
    presence->streak = READINGS_TO_CHANGE;

    if (presence->closed && !closed)
        note_board_removed(slot);
    if (slot->state == SLOT_DONE && !closed)
        loads_void(slot);
    if (!presence->known || (readable && !closed && slot->occupant))
        pthread_cond_broadcast(&slot->station->settled);
    if (readable && !closed) {
        free(slot->occupant);
        slot->occupant = NULL;
    }
    presence->closed = closed;
    presence->known = true;
}

static void read_switches(struct station *station)
{
    for_each_slot (slot, station) {
        struct otp_line *line = slot->fixture ? slot->fixture->presence : NULL;
        bool closed = false;

        if (!line)
            continue;
        station_unlock(station);
        bool readable = line->get(line, &closed);
        station_lock(station);
        take_reading(slot, readable, closed);
    }
    loads_start_ready(station);
}

static int64_t switches_due_us(const struct watch *watch)
{
    int64_t period_us = watch->station->options.switch_period_us;
    int64_t due_us = INT64_MAX;

    if (period_us == 0)
        period_us = BUSY_PERIOD_US;
    for_each_slot (slot, watch->station) {
        if (!slot->config->has_presence)
            continue;
        if (slot->state == SLOT_LOADED || slot_is_running(slot) ||
            (slot->fixture && slot->presence.streak < READINGS_TO_CHANGE))
            return watch->switches_read_us + period_us;
        due_us = watch->switches_read_us + IDLE_FACTOR * period_us;
    }
    return due_us;
}

static void report_disk(struct watch *watch)
{
    struct otp_error why;
    const char *fault = db_healthy(watch->station->options.db, &why) ? NULL : why.code;

    if (otp_text_equal(fault, watch->disk_fault))
        return;
    watch->disk_fault = fault;
    if (fault)
        otp_log(LOG_ERR, NULL, "no unit can start (%s): %s", fault, why.message);
    else
        otp_log(LOG_NOTICE, NULL, "the disk works again");
    station_announce(watch->station, 0);
}

static void check_disk(struct watch *watch)
{
    struct station *station = watch->station;
    bool any_deferred = false;

    station_unlock(station);
    report_disk(watch);
    station_lock(station);

    for_each_slot (slot, station) {
        any_deferred = any_deferred || slot->load.deferred;
        slot->load.deferred = false;
    }
    if (any_deferred)
        loads_look_again(station);
    else
        loads_start_ready(station);
}

static void void_old_loads(struct station *station)
{
    struct otp_error why;

    for_each_slot (slot, station) {
        if (slot->state == SLOT_LOADED && !admission_check_age(slot, &why))
            loads_refuse(slot, &why, NULL);
    }
}

void *watch_main(void *argument)
{
    struct watch watch = {.station = argument};
    struct station *station = watch.station;

    pthread_setname_np(pthread_self(), "watch");
    station_lock(station);
    while (!station->ending) {
        int64_t switches_us = switches_due_us(&watch);
        int64_t now_us = otp_monotonic_us();

        if (now_us >= watch.disk_due_us) {
            watch.disk_due_us = now_us + DISK_PERIOD_US;
            void_old_loads(station);
            check_disk(&watch);
        } else if (now_us >= switches_us) {
            read_switches(station);
            watch.switches_read_us = otp_monotonic_us();
        } else {
            station_wait_until(station, &station->watch_work,
                               switches_us < watch.disk_due_us ? switches_us : watch.disk_due_us);
        }
    }
    station_unlock(station);
    return NULL;
}
