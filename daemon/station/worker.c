#include "daemon/station/worker.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>

#include "daemon/station/admission/admission.h"
#include "lib/base/log.h"

/*
 * A flow has hundreds of short waits. The kernel may end each late by the thread's timer slack, so
 * that one interrupt ends several. That only delays a lone slot, but halves the processor time of
 * 64. Their slack stays under the SPIN_US of lib/hw/uart.c.
 */
#define SLACK_A_SLOT_NS 2000UL

/* How often an idle slot looks for adapters that have gone or come back. */
#define REOPEN_PERIOD_US OTP_MS(500)

static void kick_after(const struct worker *worker, int64_t duration_us)
{
    struct slot *slot = worker->slot;

    slot->hung_at_us = otp_monotonic_us() + duration_us + slot->station->options.hang_limit_us;
}

void watchdog_kick(const struct worker *worker)
{
    kick_after(worker, 0);
}

void watchdog_pause(const struct worker *worker)
{
    worker->slot->hung_at_us = 0;
}

static int64_t now_us(struct otp_clock *clock)
{
    const struct worker *worker = OTP_CONTAINER(clock, struct worker, clock);
    struct otp_clock *own = worker->slot->config->clock;

    watchdog_kick(worker);
    return own->now_us(own);
}

static void sleep_us(struct otp_clock *clock, int64_t duration_us)
{
    const struct worker *worker = OTP_CONTAINER(clock, struct worker, clock);
    struct otp_clock *own = worker->slot->config->clock;

    kick_after(worker, duration_us);
    own->sleep_us(own, duration_us);
    watchdog_kick(worker);
}

static bool set_lamp(struct otp_line *lamp, bool on)
{
    return !lamp || lamp->set(lamp, on);
}

static void reopen_devices(struct worker *worker)
{
    struct rack *rack = worker->slot->station->options.rack;

    if (!rack->reopen)
        return;
    watchdog_pause(worker);
    if (rack->reopen(rack, worker->slot->index)) {
        otp_wiring_forget(&worker->guarded);
        set_lamp(worker->fixture.pass_lamp, worker->pass_lamp);
        set_lamp(worker->fixture.fail_lamp, worker->fail_lamp);
    }
    watchdog_kick(worker);
}

bool worker_open(struct worker *worker, struct otp_error *error)
{
    struct slot *slot = worker->slot;
    struct rack *rack = slot->station->options.rack;

    reopen_devices(worker);
    if (worker->fixture.clock)
        return true;
    watchdog_kick(worker);
    const struct otp_fixture *fixture = rack->open(rack, slot->index, error);
    if (fixture) {
        worker->fixture = *fixture;
        worker->fixture.clock = &worker->clock;
        if (!rack->simulated) /* simulated slots have clocks of their own, and cannot take turns */
            otp_wiring_watch(&slot->station->crossed_bus_guard, &worker->guarded, &worker->fixture);
    } else {
        otp_log(LOG_ERR, &(struct otp_log_about){.slot = slot->config->id}, "out of service: %s",
                error->message);
    }

    station_lock(slot->station);
    slot->fixture = fixture;
    slot->should_open = false;
    if (!fixture && !slot->disabled_reason) {
        slot->disabled_reason = otp_strdup(error->message);
        slot->disabling = (struct disabling){.cannot_open = true};
        loads_withdraw(slot, &otp_cause_slot_disabled);
    }
    slot_changed(slot);
    pthread_cond_signal(&slot->station->watch_work);
    station_unlock(slot->station);
    return fixture != NULL;
}

bool worker_seat(const struct worker *worker, const char *serial, const struct otp_recipe *recipe,
                 struct otp_error *error)
{
    struct rack *rack = worker->slot->station->options.rack;

    return !rack->seat || rack->seat(rack, worker->slot->index, serial, recipe, error);
}

/* Each task below is called locked, unlocks to work, and returns whether it had any to do. */

static bool open_lines(struct worker *worker)
{
    struct otp_error error;

    if (!worker->slot->should_open)
        return false;
    station_unlock(worker->slot->station);
    bool opened = worker_open(worker, &error);
    station_lock(worker->slot->station);
    if (opened)
        worker->slot->should_open = false;
    return true;
}

static bool show_verdict(struct worker *worker)
{
    struct slot *slot = worker->slot;
    bool shown = slot->state == SLOT_DONE && !slot->task_call && !slot->station->ending;
    bool pass = shown && slot->verdict == OTP_VERDICT_PASS;
    bool fail = shown && !pass;

    if (pass == worker->pass_lamp && fail == worker->fail_lamp)
        return false;
    worker->pass_lamp = pass;
    worker->fail_lamp = fail;

    station_unlock(slot->station);
    watchdog_kick(worker);
    bool pass_set = set_lamp(worker->fixture.pass_lamp, pass);
    bool fail_set = set_lamp(worker->fixture.fail_lamp, fail);
    if (!pass_set || !fail_set)
        otp_log(LOG_ERR, &(struct otp_log_about){.slot = slot->config->id},
                "a lamp could not be switched: do not rely on the lamps");
    station_lock(slot->station);
    return true;
}

static bool recover(struct worker *worker)
{
    struct db_attempt *attempt = worker->slot->interrupted;

    if (!attempt)
        return false;
    worker->slot->interrupted = NULL;
    station_unlock(worker->slot->station);
    attempt_recover(worker, attempt);
    station_lock(worker->slot->station);
    return true;
}

static bool run_unit(struct worker *worker)
{
    if (worker->slot->state != SLOT_STARTING)
        return false;
    station_unlock(worker->slot->station);
    attempt_run(worker);
    station_lock(worker->slot->station);
    return true;
}

static bool run_task(struct worker *worker)
{
    struct slot *slot = worker->slot;
    struct task_call *call = slot->task_call;

    if (!call)
        return false;

    otp_autofree char *serial = otp_strdup(slot->last_serial);
    bool is_new = call->task->serial || slot->state == SLOT_LOADED;
    station_unlock(slot->station);
    bool ready = worker_open(worker, call->error) &&
                 (!is_new || worker_seat(worker, serial, NULL, call->error));
    watchdog_kick(worker);
    if (ready)
        call->task->perform(&worker->fixture, serial, call->task->context);
    station_lock(slot->station);

    call->performed = ready;
    call->ended = true;
    slot->task_call = NULL;
    slot_changed(slot);
    loads_start_ready(slot->station);
    return true;
}

/* A simulated presence switch closes only once the board is in. */
static bool seat_waiting_board(struct worker *worker)
{
    struct slot *slot = worker->slot;
    struct load *load = &slot->load;

    if (!slot->station->options.rack->seat || !slot->config->has_presence ||
        slot->state != SLOT_LOADED || !load->plan.serial || load->seated)
        return false;

    db_auto_plan plan = db_plan_copy(&load->plan);
    struct otp_error error;

    load->seated = true;
    station_unlock(slot->station);
    const struct db_recipe *recipe = db_plan_recipe(slot->station->options.db, &plan, &error);
    if (!recipe || !worker_seat(worker, plan.serial, recipe->recipe, &error))
        otp_log(LOG_ERR, &(struct otp_log_about){0, slot->config->id, plan.serial}, "%s",
                error.message);
    db_recipe_release(recipe);
    station_lock(slot->station);
    return true;
}

/* The answer counts only for the load that it was asked for. */
static bool ask_mes(struct worker *worker)
{
    struct slot *slot = worker->slot;
    struct otp_error error;

    if (!admission_must_ask(slot))
        return false;

    auto_load asked = load_copy(&slot->load);
    watchdog_pause(worker);
    station_unlock(slot->station);
    otp_autofree char *reason = NULL;
    json_auto_t *permit = admission_ask_mes(slot, &asked, &reason, &error);
    if (!permit)
        otp_log(LOG_WARNING, &(struct otp_log_about){0, slot->config->id, asked.serial}, "%s",
                error.message);
    station_lock(slot->station);

    if (slot->state != SLOT_LOADED || slot->load.made_us != asked.made_us || slot->load.unit)
        return true;
    slot->load.permit = json_incref(permit);
    if (!permit)
        loads_refuse(slot, &error, reason);
    slot_changed(slot);
    loads_start_ready(slot->station);
    return true;
}

static void await_work(struct worker *worker)
{
    struct station *station = worker->slot->station;
    int64_t due_us = otp_monotonic_us() + REOPEN_PERIOD_US;

    if (!station->options.rack->reopen) {
        pthread_cond_wait(&worker->slot->work, &station->lock);
    } else if (!station_wait_until(station, &worker->slot->work, due_us)) {
        station_unlock(station);
        reopen_devices(worker);
        station_lock(station);
    }
}

static void tune_thread(const struct slot *slot)
{
    char name[16];

    snprintf(name, sizeof(name), "slot %s", slot->config->id);
    pthread_setname_np(pthread_self(), name);
    prctl(PR_SET_TIMERSLACK, SLACK_A_SLOT_NS * slot->station->slot_count);
}

void *worker_main(void *argument)
{
    struct worker worker = {.slot = argument, .clock = {now_us, sleep_us}};
    struct station *station = worker.slot->station;

    tune_thread(worker.slot);
    station_lock(station);
    for (;;) {
        bool worked = recover(&worker) || open_lines(&worker) || show_verdict(&worker) ||
                      run_unit(&worker) || run_task(&worker) || seat_waiting_board(&worker) ||
                      ask_mes(&worker);

        watchdog_pause(&worker);
        if (worked)
            continue;
        if (station->ending)
            break;
        await_work(&worker);
    }
    station_unlock(station);
    return NULL;
}
