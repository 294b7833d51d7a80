#include "daemon/delivery/sender.h"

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

/* How often an idle sender makes sure that the target still has all. */
#define IDLE_US OTP_MS(30000)

/* Storing the cursor costs a sync of the disk that the burns use too. */
#define SAVE_INTERVAL_US OTP_MS(1000)

/* A receiver that only restarts should not trouble the operator. */
#define FAILURES_FOR_ALARM 3

#define NICENESS 10

enum thread_state {
    OUTSIDE_CALL,
    IN_CALL,
    ABANDONED,
};

struct sender {
    struct delivery_options options;
    struct target *target;
    char *key; /* the outbox's name for the target */
    int wake;
    int stop;
    pthread_t thread;
    bool has_thread;
    _Atomic enum thread_state thread_state;

    /* The thread's own */
    int64_t saved;
    int64_t saved_at_us;

    /* The thread writes these, and others read them. */
    _Atomic int64_t delivered; /* the last record that has arrived, or -1 until that is known */
    pthread_mutex_t lock;      /* for the next two */
    unsigned failures;         /* in a row */
    struct otp_error last_error;

    _Atomic int64_t newest; /* the last record that sender_status() has seen */
};

static int64_t member(const json_t *object, const char *name)
{
    return json_integer_value(json_object_get(object, name));
}

static void announce(const struct sender *sender)
{
    sender->options.on_change(sender->options.context, 0);
}

static bool load_position(struct sender *sender, struct otp_error *error)
{
    struct db *db = sender->options.db;

    if (sender->delivered >= 0)
        return true;
    if (!db_outbox_register(db, sender->key, sender->target->wants_history, error))
        return false;

    json_auto_t *position = db_outbox_backlog(db, sender->key, error);
    if (position)
        sender->delivered = sender->saved = member(position, "delivered");
    return position != NULL;
}

/* A failure only means that more is sent twice after a restart, and the disk has its own alarm. */
static void save_position(struct sender *sender)
{
    int64_t delivered = sender->delivered;
    struct otp_error ignored;

    if (delivered != sender->saved &&
        db_outbox_delivered(sender->options.db, sender->key, delivered, &ignored))
        sender->saved = delivered;
    sender->saved_at_us = otp_monotonic_us();
}

/*
 * A name look-up or a log-in cannot be interrupted, so sender_free() may leave the thread behind.
 * Each call of the target stands between these two, which keep such a thread from coming back to
 * a database that has been closed.
 */
static struct target *begin_call(struct sender *sender)
{
    sender->thread_state = IN_CALL;
    return sender->target;
}

static bool end_call(struct sender *sender, bool result)
{
    if (atomic_exchange(&sender->thread_state, OUTSIDE_CALL) == ABANDONED)
        pthread_exit(NULL);
    return result;
}

static bool connect_target(struct sender *sender, struct otp_error *error)
{
    struct target *target = begin_call(sender);

    return end_call(sender, !target->connect || target->connect(target, error));
}

static bool has_arrived(struct sender *sender, int64_t id, bool *held, struct otp_error *error)
{
    json_auto_t *record = db_record_get(sender->options.db, id, error);

    if (!record)
        return false;
    struct target *target = begin_call(sender);
    return end_call(sender, target->holds(target, record, held, error));
}

/*
 * A target that is new, or was restored from a backup, lacks records that were delivered. They
 * came in order, so a bisection finds the last one that it has.
 */
static bool rewind_if_lost(struct sender *sender, struct otp_error *error)
{
    int64_t present = 0;
    int64_t missing = sender->delivered + 1;

    if (!sender->target->holds)
        return true;
    for (int64_t id = missing - 1; id > present; id = present + (missing - present) / 2) {
        bool held = false;

        if (!has_arrived(sender, id, &held, error))
            return false;
        *(held ? &present : &missing) = id;
    }
    if (present != sender->delivered)
        otp_log(LOG_NOTICE, NULL, "%s lacks record %" PRId64 ": sending again from there",
                sender->key, missing);
    sender->delivered = present;
    return true;
}

/* The outbox's next rows, with each record in the position of its id. */
static json_t *next_batch(struct sender *sender, struct otp_error *error)
{
    struct db *db = sender->options.db;

    /* The outbox gives nothing from before its stored cursor. */
    if (sender->delivered < sender->saved) {
        if (!db_outbox_delivered(db, sender->key, sender->delivered, error))
            return NULL;
        sender->saved = sender->delivered;
    }

    json_auto_t *batch =
        db_outbox_peek(db, sender->key, sender->delivered, sender->target->batch_size, error);
    json_t *entry;
    size_t i;

    json_array_foreach (batch, i, entry) {
        json_t *record = db_record_get(db, member(entry, "record"), error);

        if (!record)
            return NULL;
        json_object_set_new(entry, "record", record);
    }
    return json_incref(batch);
}

static bool send_next(struct sender *sender, bool *idle, struct otp_error *error)
{
    json_auto_t *batch = next_batch(sender, error);
    size_t count = json_array_size(batch);

    *idle = count == 0;
    if (*idle)
        return batch != NULL;

    struct target *target = begin_call(sender);
    if (!end_call(sender, target->send(target, batch, error)))
        return false;
    sender->delivered = member(json_object_get(json_array_get(batch, count - 1), "record"), "id");
    announce(sender);
    return true;
}

/* `error` is NULL after a success. A reason is logged once, however long it lasts. */
static void note_outcome(struct sender *sender, const struct otp_error *error)
{
    bool was_failing = sender->failures > 0;

    if (!error && !was_failing)
        return;
    if (!error)
        otp_log(LOG_NOTICE, NULL, "%s is working again", sender->key);
    else if (!was_failing || strcmp(error->message, sender->last_error.message) != 0)
        otp_log(LOG_WARNING, NULL, "%s: %s", sender->key, error->message);

    pthread_mutex_lock(&sender->lock);
    sender->failures = error ? sender->failures + 1 : 0;
    if (error)
        sender->last_error = *error;
    pthread_mutex_unlock(&sender->lock);
    announce(sender);
}

/* Up to a quarter less at random, so that a plant's stations do not all come back at once. */
static int64_t back_off_us(const struct sender *sender)
{
    int64_t asked_us = sender->target->retry_after_us;
    int64_t pause_us = FIRST_PAUSE_US;

    for (unsigned i = 1; i < sender->failures && pause_us < LONGEST_PAUSE_US; i++)
        pause_us *= 2;
    if (pause_us > LONGEST_PAUSE_US)
        pause_us = LONGEST_PAUSE_US;
    pause_us -= randombytes_uniform((uint32_t)(pause_us / 4));
    return asked_us > pause_us ? asked_us : pause_us;
}

/* Returns false once the sender is to stop. */
static bool pause_for(struct sender *sender, int64_t duration_us, bool until_woken)
{
    struct pollfd inputs[] = {{sender->stop, POLLIN, 0}, {sender->wake, POLLIN, 0}};
    eventfd_t count;

    poll(inputs, until_woken ? 2 : 1, (int)(duration_us / 1000));
    eventfd_read(sender->wake, &count);
    return !inputs[0].revents;
}

static bool work_one_round(struct sender *sender)
{
    struct otp_error error = {0};
    bool idle = false;
    bool ok = load_position(sender, &error) && connect_target(sender, &error) &&
              rewind_if_lost(sender, &error) && send_next(sender, &idle, &error);

    if (!ok && !pause_for(sender, 0, false))
        return false;
    note_outcome(sender, ok ? NULL : &error);
    if (!ok || otp_monotonic_us() - sender->saved_at_us >= SAVE_INTERVAL_US)
        save_position(sender);

    if (!ok)
        return pause_for(sender, back_off_us(sender), false);
    if (!idle)
        return pause_for(sender, 0, false);
    return pause_for(sender, sender->delivered == sender->saved ? IDLE_US : SAVE_INTERVAL_US, true);
}

static void *work(void *context)
{
    struct sender *sender = context;
    id_t self = (id_t)gettid();

    pthread_setname_np(pthread_self(), sender->target->kind);
    setpriority(PRIO_PROCESS, self, getpriority(PRIO_PROCESS, self) + NICENESS);
    while (work_one_round(sender))
        continue;
    save_position(sender);
    return NULL;
}

struct sender *sender_new(struct target *target, const struct delivery_options *options,
                          struct otp_error *error)
{
    struct sender *sender = otp_alloc(1, sizeof(*sender));
    struct otp_error tried_again_later;

    sender->options = *options;
    sender->target = target;
    sender->key = otp_format("%s:%s", target->kind, target->name);
    sender->delivered = sender->saved = -1;
    pthread_mutex_init(&sender->lock, NULL);
    sender->wake = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    sender->stop = target->stop = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (sender->wake < 0 || sender->stop < 0) {
        otp_error_set(error, "cannot_start", "%s: %s.", sender->key, strerror(errno));
        sender_free(sender);
        return NULL;
    }
    load_position(sender, &tried_again_later);
    return sender;
}

bool sender_start(struct sender *sender, struct otp_error *error)
{
    int failure = pthread_create(&sender->thread, NULL, work, sender);

    sender->has_thread = failure == 0;
    return sender->has_thread ||
           otp_fail(error, "cannot_start", "%s: %s.", sender->key, strerror(failure));
}

void sender_wake(struct sender *sender)
{
    eventfd_write(sender->wake, 1);
}

void sender_begin_stop(struct sender *sender)
{
    eventfd_write(sender->stop, 1);
}

/* Record ids have no gaps, and the stored cursor lags. */
static int64_t backlog(struct sender *sender)
{
    int64_t delivered = sender->delivered;
    struct otp_error ignored;
    json_auto_t *position = db_outbox_backlog(sender->options.db, sender->key, &ignored);

    if (position)
        sender->newest = member(position, "delivered") + member(position, "backlog");

    int64_t newest = sender->newest;
    return delivered >= 0 && newest > delivered ? newest - delivered : 0;
}

static unsigned failures(struct sender *sender, struct otp_error *last)
{
    pthread_mutex_lock(&sender->lock);
    unsigned count = sender->failures;
    *last = sender->last_error;
    pthread_mutex_unlock(&sender->lock);
    return count;
}

json_t *sender_status(struct sender *sender)
{
    struct otp_error last;
    bool failing = failures(sender, &last) > 0;

    return json_pack("{ss ss sI ss?}", "kind", sender->target->kind, "name", sender->target->name,
                     "backlog", (json_int_t)backlog(sender), "last_error",
                     failing ? last.message : NULL);
}

json_t *sender_alarm(struct sender *sender)
{
    struct otp_error last;

    if (failures(sender, &last) < FAILURES_FOR_ALARM)
        return NULL;

    otp_autofree char *message =
        otp_format("Results are not reaching the %s %s. They are kept, and will follow. %s",
                   sender->target->kind, sender->target->name, last.message);
    return json_pack("{ss ss ss sn}", "code", "delivery_failing", "severity", "warning", "message",
                     message, "slot");
}

/* Returns false if the thread had to be left behind. */
static bool join(struct sender *sender)
{
    for (;;) {
        enum thread_state stuck = IN_CALL;
        struct timespec limit;

        /* ThreadSanitizer knows no join on the monotonic clock. A step only moves this limit. */
        clock_gettime(CLOCK_REALTIME, &limit);
        limit.tv_sec++;
        if (pthread_timedjoin_np(sender->thread, NULL, &limit) == 0)
            return true;
        if (atomic_compare_exchange_strong(&sender->thread_state, &stuck, ABANDONED)) {
            pthread_detach(sender->thread);
            return false;
        }
    }
}

void sender_free(struct sender *sender)
{
    sender_begin_stop(sender);
    if (sender->has_thread && !join(sender))
        return;
    sender->target->destroy(sender->target);
    close(sender->stop);
    close(sender->wake);
    pthread_mutex_destroy(&sender->lock);
    free(sender->key);
    free(sender);
}
