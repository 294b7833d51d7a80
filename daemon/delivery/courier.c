#include "daemon/delivery/courier.h"

#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <pthread.h>
#include <sodium.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <unistd.h>

#include "db/outbox.h"
#include "db/records.h"
#include "lib/base/log.h"
#include "lib/base/text.h"
#include "lib/hw/clock.h"

#define FIRST_PAUSE_US   OTP_MS(250)
#define LONGEST_PAUSE_US OTP_MS(30000)

/* How often an idle courier makes sure that the target still has all. */
#define IDLE_US OTP_MS(30000)

/* Storing the cursor costs a sync of the disk that the burns use too. */
#define SAVE_INTERVAL_US OTP_MS(1000)

/* A receiver that only restarts should not trouble the operator. */
#define FAILURES_FOR_ALARM 3

#define NICENESS 10

enum whereabouts {
    AT_HOME,
    AT_TARGET,
    ABANDONED,
};

struct courier {
    struct delivery_options options;
    struct target *target;
    char *key; /* the outbox's name for the target */
    int wake;
    int stop;
    pthread_t thread;
    bool has_thread;
    _Atomic enum whereabouts whereabouts;

    /* The thread's own */
    int64_t saved;
    int64_t saved_at_us;

    /* The thread writes these, and others read them. */
    _Atomic int64_t delivered; /* the last record that has arrived, or -1 until that is known */
    pthread_mutex_t lock;      /* for the next two */
    unsigned failures;         /* in a row */
    struct otp_error last_error;

    _Atomic int64_t newest; /* the last record that courier_status() has seen */
};

static int64_t now_us(void)
{
    return otp_clock_system()->now_us(otp_clock_system());
}

static int64_t member(const json_t *object, const char *name)
{
    return json_integer_value(json_object_get(object, name));
}

static void announce(const struct courier *courier)
{
    courier->options.on_change(courier->options.context, 0);
}

static bool find_place(struct courier *courier, struct otp_error *error)
{
    struct db *db = courier->options.db;

    if (courier->delivered >= 0)
        return true;
    if (!db_outbox_register(db, courier->key, courier->target->wants_history, error))
        return false;

    json_auto_t *place = db_outbox_backlog(db, courier->key, error);
    if (place)
        courier->delivered = courier->saved = member(place, "delivered");
    return place != NULL;
}

/* A failure only means that more is sent twice after a restart, and the disk has its own alarm. */
static void save_place(struct courier *courier)
{
    int64_t delivered = courier->delivered;
    struct otp_error ignored;

    if (delivered != courier->saved &&
        db_outbox_delivered(courier->options.db, courier->key, delivered, &ignored))
        courier->saved = delivered;
    courier->saved_at_us = now_us();
}

/*
 * A target cannot interrupt a name look-up, so courier_free() may leave the thread behind in one.
 * Each call of the target stands between these two, which keep such a thread from coming back to
 * a database that has been closed.
 */
static struct target *visit(struct courier *courier)
{
    courier->whereabouts = AT_TARGET;
    return courier->target;
}

static bool come_home(struct courier *courier, bool result)
{
    if (atomic_exchange(&courier->whereabouts, AT_HOME) == ABANDONED)
        pthread_exit(NULL);
    return result;
}

static bool reach_target(struct courier *courier, struct otp_error *error)
{
    struct target *target = visit(courier);

    return come_home(courier, !target->connect || target->connect(target, error));
}

static bool has_arrived(struct courier *courier, int64_t id, bool *held, struct otp_error *error)
{
    json_auto_t *record = db_record_get(courier->options.db, id, error);

    if (!record)
        return false;
    struct target *target = visit(courier);
    return come_home(courier, target->holds(target, record, held, error));
}

/*
 * A target that is new, or was restored from a backup, lacks records that were delivered. They
 * came in order, so a bisection finds the last one that it has.
 */
static bool go_back_if_lost(struct courier *courier, struct otp_error *error)
{
    int64_t present = 0;
    int64_t missing = courier->delivered + 1;

    if (!courier->target->holds)
        return true;
    for (int64_t id = missing - 1; id > present; id = present + (missing - present) / 2) {
        bool held = false;

        if (!has_arrived(courier, id, &held, error))
            return false;
        *(held ? &present : &missing) = id;
    }
    if (present != courier->delivered)
        otp_log(LOG_NOTICE, NULL, "%s lacks record %" PRId64 ": sending again from there",
                courier->key, missing);
    courier->delivered = present;
    return true;
}

/* The outbox's next rows, with each record in the place of its id. */
static json_t *next_parcels(struct courier *courier, struct otp_error *error)
{
    struct db *db = courier->options.db;

    /* The outbox gives nothing from before its stored cursor. */
    if (courier->delivered < courier->saved) {
        if (!db_outbox_delivered(db, courier->key, courier->delivered, error))
            return NULL;
        courier->saved = courier->delivered;
    }

    json_auto_t *parcels =
        db_outbox_peek(db, courier->key, courier->delivered, courier->target->batch_size, error);
    json_t *parcel;
    size_t i;

    json_array_foreach (parcels, i, parcel) {
        json_t *record = db_record_get(db, member(parcel, "record"), error);

        if (!record)
            return NULL;
        json_object_set_new(parcel, "record", record);
    }
    return json_incref(parcels);
}

static bool send_next(struct courier *courier, bool *idle, struct otp_error *error)
{
    json_auto_t *parcels = next_parcels(courier, error);
    size_t count = json_array_size(parcels);

    *idle = count == 0;
    if (*idle)
        return parcels != NULL;

    struct target *target = visit(courier);
    if (!come_home(courier, target->send(target, parcels, error)))
        return false;
    courier->delivered =
        member(json_object_get(json_array_get(parcels, count - 1), "record"), "id");
    announce(courier);
    return true;
}

/* `error` is NULL after a success. A reason is logged once, however long it lasts. */
static void note_outcome(struct courier *courier, const struct otp_error *error)
{
    bool was_failing = courier->failures > 0;

    if (!error && !was_failing)
        return;
    if (!error)
        otp_log(LOG_NOTICE, NULL, "%s is working again", courier->key);
    else if (!was_failing || strcmp(error->message, courier->last_error.message) != 0)
        otp_log(LOG_WARNING, NULL, "%s: %s", courier->key, error->message);

    pthread_mutex_lock(&courier->lock);
    courier->failures = error ? courier->failures + 1 : 0;
    if (error)
        courier->last_error = *error;
    pthread_mutex_unlock(&courier->lock);
    announce(courier);
}

/* Up to a quarter less at random, so that a plant's stations do not all come back at once. */
static int64_t back_off_us(const struct courier *courier)
{
    int64_t asked_us = courier->target->retry_after_us;
    int64_t pause_us = FIRST_PAUSE_US;

    for (unsigned i = 1; i < courier->failures && pause_us < LONGEST_PAUSE_US; i++)
        pause_us *= 2;
    if (pause_us > LONGEST_PAUSE_US)
        pause_us = LONGEST_PAUSE_US;
    pause_us -= randombytes_uniform((uint32_t)(pause_us / 4));
    return asked_us > pause_us ? asked_us : pause_us;
}

/* Returns false once the courier is to stop. */
static bool rest(struct courier *courier, int64_t duration_us, bool until_woken)
{
    struct pollfd inputs[] = {{courier->stop, POLLIN, 0}, {courier->wake, POLLIN, 0}};
    eventfd_t count;

    poll(inputs, until_woken ? 2 : 1, (int)(duration_us / 1000));
    eventfd_read(courier->wake, &count);
    return !inputs[0].revents;
}

static bool work_one_round(struct courier *courier)
{
    struct otp_error error = {0};
    bool idle = false;
    bool ok = find_place(courier, &error) && reach_target(courier, &error) &&
              go_back_if_lost(courier, &error) && send_next(courier, &idle, &error);

    if (!ok && !rest(courier, 0, false))
        return false;
    note_outcome(courier, ok ? NULL : &error);
    if (!ok || now_us() - courier->saved_at_us >= SAVE_INTERVAL_US)
        save_place(courier);

    if (!ok)
        return rest(courier, back_off_us(courier), false);
    if (!idle)
        return rest(courier, 0, false);
    return rest(courier, courier->delivered == courier->saved ? IDLE_US : SAVE_INTERVAL_US, true);
}

static void *work(void *context)
{
    struct courier *courier = context;
    id_t self = (id_t)gettid();

    pthread_setname_np(pthread_self(), courier->target->kind);
    setpriority(PRIO_PROCESS, self, getpriority(PRIO_PROCESS, self) + NICENESS);
    while (work_one_round(courier))
        continue;
    save_place(courier);
    return NULL;
}

struct courier *courier_new(struct target *target, const struct delivery_options *options,
                            struct otp_error *error)
{
    struct courier *courier = otp_alloc(1, sizeof(*courier));
    struct otp_error tried_again_later;

    courier->options = *options;
    courier->target = target;
    courier->key = otp_format("%s:%s", target->kind, target->name);
    courier->delivered = courier->saved = -1;
    pthread_mutex_init(&courier->lock, NULL);
    courier->wake = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    courier->stop = target->stop = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (courier->wake < 0 || courier->stop < 0) {
        otp_error_set(error, "cannot_start", "%s: %s.", courier->key, strerror(errno));
        courier_free(courier);
        return NULL;
    }
    find_place(courier, &tried_again_later);
    return courier;
}

bool courier_start(struct courier *courier, struct otp_error *error)
{
    int failure = pthread_create(&courier->thread, NULL, work, courier);

    courier->has_thread = failure == 0;
    return courier->has_thread ||
           otp_fail(error, "cannot_start", "%s: %s.", courier->key, strerror(failure));
}

void courier_wake(struct courier *courier)
{
    eventfd_write(courier->wake, 1);
}

void courier_begin_stop(struct courier *courier)
{
    eventfd_write(courier->stop, 1);
}

/* Record ids have no gaps, and the stored cursor lags. */
static int64_t backlog(struct courier *courier)
{
    int64_t delivered = courier->delivered;
    struct otp_error ignored;
    json_auto_t *place = db_outbox_backlog(courier->options.db, courier->key, &ignored);

    if (place)
        courier->newest = member(place, "delivered") + member(place, "backlog");

    int64_t newest = courier->newest;
    return delivered >= 0 && newest > delivered ? newest - delivered : 0;
}

static unsigned failures(struct courier *courier, struct otp_error *last)
{
    pthread_mutex_lock(&courier->lock);
    unsigned count = courier->failures;
    *last = courier->last_error;
    pthread_mutex_unlock(&courier->lock);
    return count;
}

json_t *courier_status(struct courier *courier)
{
    struct otp_error last;
    bool failing = failures(courier, &last) > 0;

    return json_pack("{ss ss sI ss?}", "kind", courier->target->kind, "name", courier->target->name,
                     "backlog", (json_int_t)backlog(courier), "last_error",
                     failing ? last.message : NULL);
}

json_t *courier_alarm(struct courier *courier)
{
    struct otp_error last;

    if (failures(courier, &last) < FAILURES_FOR_ALARM)
        return NULL;

    otp_autofree char *message =
        otp_format("Results are not reaching the %s %s. They are kept, and will follow. %s",
                   courier->target->kind, courier->target->name, last.message);
    return json_pack("{ss ss ss sn}", "code", "delivery_failing", "severity", "warning", "message",
                     message, "slot");
}

/* Returns false if the thread had to be left behind. */
static bool join(struct courier *courier)
{
    for (;;) {
        enum whereabouts stuck = AT_TARGET;
        struct timespec limit;

        /* ThreadSanitizer knows no join on the monotonic clock. A step only moves this limit. */
        clock_gettime(CLOCK_REALTIME, &limit);
        limit.tv_sec++;
        if (pthread_timedjoin_np(courier->thread, NULL, &limit) == 0)
            return true;
        if (atomic_compare_exchange_strong(&courier->whereabouts, &stuck, ABANDONED)) {
            pthread_detach(courier->thread);
            return false;
        }
    }
}

void courier_free(struct courier *courier)
{
    courier_begin_stop(courier);
    if (courier->has_thread && !join(courier))
        return;
    courier->target->destroy(courier->target);
    close(courier->stop);
    close(courier->wake);
    pthread_mutex_destroy(&courier->lock);
    free(courier->key);
    free(courier);
}
