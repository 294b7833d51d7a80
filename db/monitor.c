#include "db/monitor.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/resource.h>
#include <unistd.h>

#include "db/private/check.h"
#include "db/private/drift.h"
#include "db/private/keys.h"
#include "db/private/rows.h"
#include "lib/base/log.h"
#include "lib/base/text.h"
#include "lib/base/values.h"
#include "lib/hw/clock.h"

#define ROUND_MS 1000
#define NICENESS 19

/* Known damage is met again by every export. */
#define RECHECK_MS (60 * 60 * 1000)

struct db_monitor {
    struct db *db;
    pthread_t thread;
    int64_t look_due_us, recheck_due_us; /* the thread's own */
    struct db_drift drift;               /* likewise */

    pthread_mutex_t mutex;
    pthread_cond_t wake;
    bool stopping;
    struct otp_error keys_alarm; /* its code is NULL for none */
    json_t *drift_alarms;        /* or NULL */
    bool checking;               /* or about to */
    char *actor;                 /* who asked for that check */
    unsigned percent;
    struct otp_error failure; /* of the latest check */
    json_t *report;           /* or NULL */
};

static bool check_keys(struct db *db, struct otp_error *why)
{
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    json_auto_t *recipes =
        sql_array(sql, "SELECT name || '/' || version AS name, key_set FROM recipes"
                       " WHERE key_set IS NOT NULL AND state != 'retired'");
    struct otp_signer signer;
    struct otp_error cause;
    const char *first = NULL;
    size_t missing = 0;

    if (!db_read_end(sql, NULL))
        json_array_clear(recipes); /* the disk has an alarm of its own */
    for (size_t i = json_array_size(recipes); i-- > 0;) {
        const json_t *recipe = json_array_get(recipes, i);

        if (!db_key_set_is_readable(&db->keys, otp_json_text(recipe, "key_set"), &cause)) {
            first = otp_json_text(recipe, "name");
            missing++;
        }
    }
    if (missing > 0)
        return otp_fail(why, "keys_missing",
                        "{case:recipes}Recipes that cannot run without their keys: {count=%zu}, "
                        "such as {recipe=%s}. {detail=%s} Or retire them, and upload them again.",
                        missing, first, cause.message);

    bool can_sign = db_signing_key_load(&db->keys, &signer, &cause);
    sodium_memzero(&signer, sizeof(signer));
    return can_sign ||
           otp_fail(why, "keys_missing",
                    "{case:signing}The station cannot start again. {detail=%s}", cause.message);
}

static void look_for_keys(struct db_monitor *monitor)
{
    struct otp_error alarm = {0};

    if (!check_keys(monitor->db, &alarm) &&
        !otp_text_equal(alarm.message, monitor->keys_alarm.message))
        otp_log(LOG_ERR, NULL, "%s", alarm.message);
    pthread_mutex_lock(&monitor->mutex);
    monitor->keys_alarm = alarm;
    pthread_mutex_unlock(&monitor->mutex);
}

static bool has_alarm(const json_t *alarms, const json_t *alarm)
{
    for (size_t i = 0; i < json_array_size(alarms); i++) {
        if (json_equal(json_array_get(alarms, i), alarm))
            return true;
    }
    return false;
}

static void look_for_drift(struct db_monitor *monitor)
{
    json_t *alarms = db_drift_follow(monitor->db, &monitor->drift);
    json_t *alarm;
    size_t i;

    if (!alarms)
        return;
    json_array_foreach (alarms, i, alarm) {
        if (!has_alarm(monitor->drift_alarms, alarm))
            otp_log(LOG_WARNING, &(struct otp_log_about){.slot = otp_json_text(alarm, "slot")},
                    "%s", otp_json_text(alarm, "message"));
    }
    pthread_mutex_lock(&monitor->mutex);
    json_decref(monitor->drift_alarms);
    monitor->drift_alarms = alarms;
    pthread_mutex_unlock(&monitor->mutex);
}

static void look_around(struct db_monitor *monitor)
{
    if (otp_monotonic_us() < monitor->look_due_us)
        return;
    look_for_keys(monitor);
    look_for_drift(monitor);
    monitor->look_due_us = otp_monotonic_us() + OTP_MS(ROUND_MS);
}

static bool go_on(void *context, unsigned percent)
{
    struct db_monitor *monitor = context;

    look_around(monitor);
    pthread_mutex_lock(&monitor->mutex);
    monitor->percent = percent;
    bool stopping = monitor->stopping;
    pthread_mutex_unlock(&monitor->mutex);
    return !stopping;
}

/* Takes the reference to `detail`. */
static bool store_report(struct db *db, const json_t *report, const char *actor, const char *action,
                         json_t *detail, struct otp_error *error)
{
    struct sql *sql = db_write(db, error);

    if (!sql) {
        json_decref(detail);
        return false;
    }
    db_check_store(sql, report);
    db_audit_write(sql, actor, action, NULL, detail);
    return db_write_end(sql, true, error);
}

static json_t *latest_report(struct db_monitor *monitor)
{
    pthread_mutex_lock(&monitor->mutex);
    json_t *report = json_deep_copy(monitor->report);
    pthread_mutex_unlock(&monitor->mutex);
    return report;
}

/* A report that cannot be stored still raises its alarm until the daemon stops. */
static void conclude(struct db_monitor *monitor, json_t *report)
{
    json_auto_t *before = latest_report(monitor);
    json_int_t faults = db_member(report, "faults");
    json_t *finding;
    size_t i;

    json_object_set_new(report, "accepted",
                        json_integer(MIN(db_member(before, "accepted"), faults)));
    json_array_foreach (json_object_get(report, "findings"), i, finding)
        otp_log(LOG_ERR, NULL, "%s", otp_json_text(finding, "message"));
    store_report(
        monitor->db, report, monitor->actor, "store.check",
        json_pack("{sO sI}", "records", json_object_get(report, "records"), "faults", faults),
        NULL);
}

static void run_check(struct db_monitor *monitor)
{
    struct otp_error failure = {0};
    json_t *report =
        db_check_run(monitor->db->path, &(struct db_check_progress){go_on, monitor}, &failure);

    if (report)
        conclude(monitor, report);
    if (db_member(report, "faults") > 0 || monitor->db->met_damage)
        monitor->recheck_due_us = otp_monotonic_us() + OTP_MS(RECHECK_MS);

    pthread_mutex_lock(&monitor->mutex);
    if (report) {
        json_decref(monitor->report);
        monitor->report = report;
        monitor->db->met_damage = false;
    }
    monitor->failure = failure;
    monitor->checking = false;
    free(monitor->actor);
    monitor->actor = NULL;
    pthread_mutex_unlock(&monitor->mutex);
}

static void *run_monitor(void *context)
{
    struct db_monitor *monitor = context;

    setpriority(PRIO_PROCESS, (id_t)gettid(), NICENESS);
    for (;;) {
        int64_t deadline_us = otp_monotonic_us() + OTP_MS(ROUND_MS);

        pthread_mutex_lock(&monitor->mutex);
        if (!monitor->stopping && !monitor->checking)
            otp_wait_until(&monitor->wake, &monitor->mutex, deadline_us);
        if (monitor->db->met_damage && otp_monotonic_us() >= monitor->recheck_due_us)
            monitor->checking = true;
        bool stopping = monitor->stopping;
        bool checking = monitor->checking;
        pthread_mutex_unlock(&monitor->mutex);

        if (stopping)
            return NULL;
        look_around(monitor);
        if (checking)
            run_check(monitor);
    }
}

static void release(struct db_monitor *monitor)
{
    json_decref(monitor->report);
    json_decref(monitor->drift_alarms);
    db_drift_release(&monitor->drift);
    free(monitor->actor);
    pthread_cond_destroy(&monitor->wake);
    pthread_mutex_destroy(&monitor->mutex);
    free(monitor);
}

struct db_monitor *db_monitor_start(struct db *db, struct otp_error *error)
{
    struct db_monitor *monitor = otp_alloc(1, sizeof(*monitor));
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);

    monitor->db = db;
    pthread_mutex_init(&monitor->mutex, NULL);
    pthread_cond_init(&monitor->wake, NULL);
    monitor->report = db_read_result(sql, db_check_load(sql), NULL);
    look_for_keys(monitor);
    if (db_thread_start(&monitor->thread, "db-monitor", run_monitor, monitor, error))
        return monitor;
    release(monitor);
    return NULL;
}

void db_monitor_stop(struct db_monitor *monitor)
{
    if (!monitor)
        return;
    pthread_mutex_lock(&monitor->mutex);
    monitor->stopping = true;
    pthread_cond_signal(&monitor->wake);
    pthread_mutex_unlock(&monitor->mutex);
    pthread_join(monitor->thread, NULL);
    release(monitor);
}

json_t *db_check_state(struct db *db)
{
    struct db_monitor *monitor = db->monitor;

    pthread_mutex_lock(&monitor->mutex);
    json_t *state = json_pack("{sb so? ss? so?}", "running", monitor->checking, "percent",
                              monitor->checking ? json_integer(monitor->percent) : NULL, "error",
                              monitor->failure.code ? monitor->failure.message : NULL, "report",
                              json_deep_copy(monitor->report));
    pthread_mutex_unlock(&monitor->mutex);
    return state;
}

json_t *db_check_start(struct db *db, const char *actor)
{
    struct db_monitor *monitor = db->monitor;

    pthread_mutex_lock(&monitor->mutex);
    if (!monitor->checking) {
        monitor->checking = true;
        monitor->percent = 0;
        monitor->actor = otp_strdup(actor);
        pthread_cond_signal(&monitor->wake);
    }
    pthread_mutex_unlock(&monitor->mutex);
    return db_check_state(db);
}

json_t *db_check_accept(struct db *db, const char *actor, const char *reason,
                        struct otp_error *error)
{
    struct db_monitor *monitor = db->monitor;
    json_auto_t *report = latest_report(monitor);
    json_int_t faults = db_member(report, "faults");

    if (faults == 0) {
        otp_error_set(error, "no_damage", "No check has found damage, so there is none to accept.");
        return NULL;
    }
    json_object_set_new(report, "accepted", json_integer(faults));
    if (!store_report(db, report, actor, "store.accept_damage",
                      json_pack("{sI ss}", "faults", faults, "reason", reason), error))
        return NULL;

    pthread_mutex_lock(&monitor->mutex);
    json_object_set_new(monitor->report, "accepted", json_integer(faults));
    pthread_mutex_unlock(&monitor->mutex);
    return db_check_state(db);
}

static void add_damage_alarm(const struct db_monitor *monitor, json_t *alarms)
{
    const json_t *first = json_array_get(json_object_get(monitor->report, "findings"), 0);
    int64_t faults = db_member(monitor->report, "faults");

    if (faults > db_member(monitor->report, "accepted"))
        otp_alarm(
            alarms, "warning", NULL, "store_damaged",
            "{case:found}The stored data is damaged. {detail=%s} Faults in all: {faults=%" PRId64
            "}. Make a backup, keep the older ones, and check the disk.",
            otp_json_text(first, "message"), faults);
    else if (faults == 0 && monitor->db->met_damage)
        otp_alarm(alarms, "warning", NULL, "store_damaged",
                  "The stored data is damaged. A check of the store will tell where.");
}

void db_add_alarms(struct db *db, json_t *alarms)
{
    struct db_monitor *monitor = db->monitor;

    pthread_mutex_lock(&monitor->mutex);
    if (monitor->keys_alarm.code)
        otp_alarm_add(alarms, "error", NULL, &monitor->keys_alarm);
    if (db->keys.master && !db->recovery_key)
        otp_alarm(
            alarms, "warning", NULL, "no_recovery_key",
            "The keys are encrypted, and there is no recovery key. If the master key is lost, "
            "so are all keys, in the backups too. Make one with --new-recovery-key.");
    add_damage_alarm(monitor, alarms);
    json_auto_t *drifts = json_deep_copy(monitor->drift_alarms);
    json_array_extend(alarms, drifts);
    pthread_mutex_unlock(&monitor->mutex);
}
