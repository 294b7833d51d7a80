#include "daemon/station/station.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "daemon/station/slot.h"
#include "db/challenges.h"
#include "db/slots.h"
#include "lib/base/log.h"
#include "lib/base/text.h"
#include "lib/flow/family.h"

/* Flows use under 100 KiB of it, and only what is used is resident. */
#define STACK_SIZE ((size_t)1024 * 1024)

/* How long start-up waits for a slow GPIO chip or disk before it serves without that slot. */
#define READY_LIMIT_US OTP_MS(5000)

struct station *station_of(struct api_station *api)
{
    return OTP_CONTAINER(api, struct station, api);
}

struct api_station *station_api(struct station *station)
{
    return &station->api;
}

struct slot *station_find_slot(struct station *station, const char *id, struct otp_error *error)
{
    for_each_slot (slot, station) {
        if (otp_text_equal(slot->config->id, id))
            return slot;
    }
    otp_error_set(error, "unknown_slot",
                  "This station has no slot \"{slot=%s}\". GET /slots lists them.", id);
    return NULL;
}

const struct group *station_find_group(struct station *station, const char *id,
                                       struct otp_error *error)
{
    for (size_t i = 0; i < station->group_count; i++) {
        if (otp_text_equal(station->groups[i].id, id))
            return &station->groups[i];
    }
    otp_error_set(error, "unknown_group",
                  "This station has no group \"{group=%s}\". GET /groups lists them.", id);
    return NULL;
}

void station_announce(const struct station *station, int64_t job)
{
    if (station->options.on_change)
        station->options.on_change(station->options.context, job);
}

void station_lock(struct station *station)
{
    pthread_mutex_lock(&station->lock);
}

void station_unlock(struct station *station)
{
    pthread_mutex_unlock(&station->lock);
}

bool station_wait_until(struct station *station, pthread_cond_t *condition, int64_t deadline_us)
{
    return otp_wait_until(condition, &station->lock, deadline_us);
}

static bool restore_slot(struct slot *slot, struct otp_error *error)
{
    json_auto_t *stored = db_slot_get(slot->station->options.db, slot->config->id, error);

    if (!stored)
        return false;
    slot->cycles = json_integer_value(json_object_get(stored, "cycles"));
    slot->last_serial = otp_strdup(otp_json_text(stored, "last_serial"));
    if (slot->config->has_presence)
        slot->occupant = otp_strdup(slot->last_serial); /* until the switch is seen open */
    slot->disabled_reason = otp_strdup(otp_json_text(stored, "disabled_reason"));
    slot->disabling.errors = json_integer_value(json_object_get(stored, "disabled_errors"));
    if (slot->disabling.errors > 0)
        slot->disabling.cause = otp_cause_find(otp_json_text(stored, "last_error"));
    return true;
}

static bool make_groups(struct station *station, struct otp_error *error)
{
    station->groups = otp_alloc(station->options.group_count, sizeof(*station->groups));
    for (; station->group_count < station->options.group_count; station->group_count++) {
        const struct config_group *config = &station->options.groups[station->group_count];
        struct group *group = &station->groups[station->group_count];

        *group = (struct group){.id = config->id, .slot_count = config->slots.count};
        for (size_t i = 0; i < group->slot_count; i++) {
            group->slots[i] = station_find_slot(station, config->slots.ids[i], NULL);
            if (!group->slots[i])
                return otp_fail(error, "bad_config",
                                "Group %s has the slot %s, and this station does not.", group->id,
                                config->slots.ids[i]);
        }
    }
    return true;
}

/* The slot may only have been renamed, so no line is touched while its chip could be burning. */
static bool end_without_slot(struct station *station, struct db_attempt *attempt,
                             struct otp_error *error)
{
    const struct otp_part *part = attempt->recipe->recipe->part;
    const struct otp_log_about about = {attempt->job, attempt->slot, attempt->serial};
    struct otp_clock *clock = station->slots[0].config->clock;
    struct db_outcome outcome;
    struct otp_result result;

    otp_log(LOG_WARNING, &about, "interrupted, and its slot is no longer configured");
    if (attempt->open_intents > 0)
        clock->sleep_us(clock, OTP_MS(part->family->burn_limit_ms));
    otp_attempt_skip(
        part, &otp_cause_interrupted,
        "The station stopped during this attempt, and the slot is no longer configured.", &result);
    bool stored = db_attempt_finish(station->options.db, attempt, &result, &outcome, error);
    otp_result_release(&result);
    return stored;
}

static bool take_over_attempts(struct station *station, struct otp_error *error)
{
    otp_autofree struct db_attempt **attempts = db_attempts_interrupted(station->options.db, error);
    bool ok = attempts != NULL;

    for (size_t i = 0; attempts && attempts[i]; i++) {
        struct db_attempt *attempt = attempts[i];
        struct slot *slot = station_find_slot(station, attempt->slot, NULL);

        if (slot) {
            slot->interrupted = attempt;
            slot->state = SLOT_ATTEMPTING; /* its first state, so no transition */
            slot->step = "recover";
            slot->load = (struct load){.serial = otp_strdup(attempt->serial),
                                       .plan = db_plan_copy(&attempt->plan),
                                       .job = attempt->job,
                                       .attempt = attempt->number};
            slot->should_open = false;
        } else {
            ok = ok && end_without_slot(station, attempt, error);
            db_attempt_free(attempt);
        }
    }
    return ok;
}

struct station *station_new(const struct station_options *options, struct otp_error *error)
{
    struct station *station = otp_alloc(1, sizeof(*station));
    json_auto_t *boards = db_challenges_list(options->db, NULL);
    bool ok = true;

    station->options = *options;
    station->had_challenge_boards = !boards || json_array_size(boards) > 0;
    station->slot_count = options->rack->slot_count;
    requests_fill_table(&station->api);
    pthread_mutex_init(&station->lock, NULL);
    pthread_cond_init(&station->settled, NULL);
    pthread_cond_init(&station->watch_work, NULL);

    for_each_slot (slot, station) {
        slot->station = station;
        slot->index = (size_t)(slot - station->slots);
        slot->config = &options->rack->slots[slot->index];
        slot->should_open = true;
        pthread_cond_init(&slot->work, NULL);
        ok = ok && restore_slot(slot, error);
    }
    if (ok && make_groups(station, error) && take_over_attempts(station, error))
        return station;
    station_free(station);
    return NULL;
}

static bool spawn(pthread_t *thread, void *(*run)(void *), void *argument, struct otp_error *error)
{
    pthread_attr_t attributes;

    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    int cause = pthread_create(thread, &attributes, run, argument);
    pthread_attr_destroy(&attributes);
    return cause == 0 ||
           otp_fail(error, "no_thread", "A thread could not be started: %s.", strerror(cause));
}

static bool is_settled(const struct slot *slot)
{
    return !slot->should_open && !slot_is_running(slot) &&
           (!slot->occupant || !slot->fixture || slot->presence.known);
}

bool station_start(struct station *station, struct otp_error *error)
{
    int64_t deadline_us = otp_monotonic_us() + READY_LIMIT_US;
    bool awaited[CONFIG_MAX_SLOTS] = {0};

    for_each_slot (slot, station) {
        awaited[slot->index] = !slot->interrupted || slot->interrupted->open_intents == 0;
        slot->has_thread = spawn(&slot->thread, worker_main, slot, error);
        if (!slot->has_thread)
            return false;
    }
    station->has_watch = spawn(&station->watch, watch_main, station, error);

    station_lock(station);
    for_each_slot (slot, station) {
        while (awaited[slot->index] && !is_settled(slot) &&
               station_wait_until(station, &station->settled, deadline_us))
            continue;
    }
    station_unlock(station);
    return station->has_watch;
}

const char *station_hung_slot(struct station *station)
{
    const char *id = NULL;

    /* With the lock, a deadlock silences the watchdog too. */
    station_lock(station);
    for_each_slot (slot, station) {
        if (!id && slot_is_hung(slot))
            id = slot->config->id;
    }
    station_unlock(station);
    return id;
}

void station_begin_stop(struct station *station)
{
    station_lock(station);
    station->stopping = true;
    for_each_slot (slot, station)
        loads_withdraw(slot, &otp_cause_station_stopping);
    station_unlock(station);
    station_announce(station, 0);
}

bool station_is_drained(struct station *station)
{
    bool drained = true;

    station_lock(station);
    for_each_slot (slot, station)
        drained = drained && (!slot_is_running(slot) || slot_is_hung(slot));
    station_unlock(station);
    return drained;
}

static void end_threads(struct station *station)
{
    station_lock(station);
    station->ending = true;
    pthread_cond_signal(&station->watch_work);
    for_each_slot (slot, station)
        pthread_cond_signal(&slot->work);
    station_unlock(station);

    if (station->has_watch)
        pthread_join(station->watch, NULL);
    for_each_slot (slot, station) {
        if (slot->has_thread)
            pthread_join(slot->thread, NULL);
    }
}

void station_free(struct station *station)
{
    if (!station)
        return;
    station_begin_stop(station);
    end_threads(station);

    for_each_slot (slot, station) {
        db_attempt_free(slot->interrupted);
        load_release(&slot->load);
        json_decref(slot->result);
        free(slot->note_detail);
        free(slot->last_serial);
        free(slot->occupant);
        free(slot->disabled_reason);
        pthread_cond_destroy(&slot->work);
    }
    pthread_cond_destroy(&station->watch_work);
    pthread_cond_destroy(&station->settled);
    pthread_mutex_destroy(&station->lock);
    free(station->groups);
    free(station);
}
