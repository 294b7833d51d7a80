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

#include "db/outbox_admin.h"
#include "lib/base/log.h"
#include "lib/base/text.h"
#include "lib/base/values.h"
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

#define DISABLED "The receiver answered 410, so nothing is sent until an admin enables the webhook."

enum thread_state {
    OUTSIDE_CALL,
    IN_CALL,
    ABANDONED,
};

struct sender {
    struct delivery_options options;
    struct target *target;
    struct db_target outbox; /* it owns the name */
    int wake;
    int retry;
    int stop;
    pthread_t thread;
    bool has_thread;
    _Atomic enum thread_state thread_state;

    /* The thread's own */
    int64_t saved;
    int64_t saved_at_us;

    /* The thread writes these, and others read them. */
    _Atomic int64_t delivered; /* the cursor, or -1 until that is known */
    atomic_bool disabled;
    pthread_mutex_t lock; /* for the next two */
    unsigned failures;    /* in a row */
    struct otp_error last_error;

    pthread_mutex_t counting; /* for the next, among the callers of sender_status() */
    struct db_backlog backlog;
};

static void announce(const struct sender *sender)
{
    sender->options.on_change(sender->options.context, 0);
}

static bool load_position(struct sender *sender, struct otp_error *error)
{
    if (sender->delivered >= 0)
        return true;
    if (!db_outbox_register(sender->options.db, &sender->outbox, sender->target->wants_history,
                            &sender->saved, error))
        return false;
    sender->delivered = sender->saved;
    return true;
}

/* A failure only means that more is sent twice after a restart, and the disk has its own alarm. */
static void save_position(struct sender *sender)
{
    int64_t delivered = sender->delivered;
    struct otp_error ignored;

    if (delivered >= 0 && delivered != sender->saved &&
        db_outbox_delivered(sender->options.db, &sender->outbox, delivered, &ignored))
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

/* Asks the target about the last readable record up to this number. `lacked` is its id, or 0. */
static bool find_lacked(struct sender *sender, int64_t number, int64_t *lacked,
                        struct otp_error *error)
{
    struct db *db = sender->options.db;
    struct db_message message = {.number = number + 1};
    json_auto_t *event = NULL;
    bool held = false;

    *lacked = 0;
    while (!event) {
        if (!db_outbox_latest(db, &sender->outbox, message.number - 1, &message, error))
            return false;
        if (message.number == 0)
            return true;
        event = db_outbox_event(db, &message, error);
        if (!event && !otp_error_is(error, "record_damaged"))
            return false;
    }

    struct target *target = begin_call(sender);
    if (!end_call(sender, target->holds(target, json_object_get(event, "data"), &held, error)))
        return false;
    *lacked = held ? 0 : message.subject;
    return true;
}

/*
 * A target that is new, or was restored from a backup, lacks records that were delivered. They
 * came in order, so a bisection finds the last one that it has.
 */
static bool rewind_if_lost(struct sender *sender, struct otp_error *error)
{
    int64_t present = 0;
    int64_t missing = sender->delivered + 1;
    int64_t first_lacked = 0;

    if (!sender->target->holds)
        return true;
    for (int64_t at = missing - 1; at > present; at = present + (missing - present) / 2) {
        int64_t lacked;

        if (!find_lacked(sender, at, &lacked, error))
            return false;
        *(lacked ? &missing : &present) = at;
        first_lacked = lacked ? lacked : first_lacked;
    }
    if (first_lacked)
        otp_log(LOG_NOTICE, NULL, "%s lacks record %" PRId64 ": sending again from there",
                sender->outbox.name, first_lacked);
    sender->delivered = present;
    return true;
}

/* No later try could read it, so it must not hold up the others. */
static bool set_damaged_aside(struct sender *sender, const struct db_message *message,
                              struct otp_error *error)
{
    otp_log(LOG_ERR, NULL, "%s does not get record %" PRId64 ", which is damaged",
            sender->outbox.name, message->subject);
    return db_outbox_set_aside(sender->options.db, &sender->outbox, sender->delivered,
                               &(struct db_message_choice){.message_id = message->id},
                               "The record is damaged.", NULL, error);
}

/* The batch as a target takes it. */
static json_t *load_events(struct sender *sender, const struct db_batch *batch,
                           struct otp_error *error)
{
    json_auto_t *entries = json_array();

    for (size_t i = 0; i < batch->count; i++) {
        const struct db_message *message = &batch->messages[i];
        json_t *event = db_outbox_event(sender->options.db, message, error);

        if (event)
            json_array_append_new(entries,
                                  json_pack("{ss so}", "message_id", message->id, "event", event));
        else if (!otp_error_is(error, "record_damaged") ||
                 !set_damaged_aside(sender, message, error))
            return NULL;
    }
    return json_incref(entries);
}

static bool send_batch(struct sender *sender, const struct db_batch *batch, struct otp_error *error)
{
    json_auto_t *entries = load_events(sender, batch, error);

    if (!entries)
        return false;

    struct target *target = begin_call(sender);
    if (!end_call(sender, json_array_size(entries) == 0 || target->send(target, entries, error)))
        return otp_error_is(error, "gone") &&
               db_outbox_set_enabled(sender->options.db, &sender->outbox, false, NULL, error);
    if (batch->replay)
        return db_outbox_replayed(sender->options.db, batch, error);
    sender->delivered = batch->end;
    return true;
}

static void note_disabled(struct sender *sender, bool disabled)
{
    if (atomic_exchange(&sender->disabled, disabled) == disabled)
        return;
    otp_log(disabled ? LOG_WARNING : LOG_NOTICE, NULL, "%s: %s", sender->outbox.name,
            disabled ? DISABLED : "It is enabled again.");
    announce(sender);
}

/* After a failure it sends one message, so that the one which is refused comes to the front. */
static bool send_next(struct sender *sender, bool *idle, struct otp_error *error)
{
    unsigned limit = sender->failures > 0 ? 1 : sender->target->batch_size;
    struct db_batch batch;

    if (!db_outbox_next(sender->options.db, &sender->outbox, sender->delivered, limit, &batch,
                        error))
        return false;
    note_disabled(sender, batch.disabled);
    *idle = batch.disabled || (batch.count == 0 && !batch.replay);
    if (!batch.disabled && !send_batch(sender, &batch, error))
        return false;
    if (!*idle)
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
        otp_log(LOG_NOTICE, NULL, "%s is working again", sender->outbox.name);
    else if (!was_failing || strcmp(error->message, sender->last_error.message) != 0)
        otp_log(LOG_WARNING, NULL, "%s: %s", sender->outbox.name, error->message);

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
    struct pollfd inputs[] = {
        {sender->stop, POLLIN, 0}, {sender->retry, POLLIN, 0}, {sender->wake, POLLIN, 0}};
    eventfd_t count;

    poll(inputs, until_woken ? 3 : 2, (int)(duration_us / 1000));
    eventfd_read(sender->retry, &count);
    eventfd_read(sender->wake, &count);
    return !inputs[0].revents;
}

static bool work_one_round(struct sender *sender)
{
    struct otp_error error = {0};
    bool idle = false;
    bool ok = load_position(sender, &error) && connect_target(sender, &error) &&
              rewind_if_lost(sender, &error) && send_next(sender, &idle, &error);

    if (!ok && otp_error_is(&error, "stopping"))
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
    sender->outbox.name = otp_format("%s:%s", target->kind, target->name);
    sender->outbox.types = target->types;
    sender->delivered = sender->saved = -1;
    pthread_mutex_init(&sender->lock, NULL);
    pthread_mutex_init(&sender->counting, NULL);
    sender->retry = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    sender->wake = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    sender->stop = target->stop = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (sender->retry < 0 || sender->wake < 0 || sender->stop < 0) {
        otp_error_set(error, "cannot_start", "%s: %s.", sender->outbox.name, strerror(errno));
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
           otp_fail(error, "cannot_start", "%s: %s.", sender->outbox.name, strerror(failure));
}

void sender_wake(struct sender *sender)
{
    eventfd_write(sender->wake, 1);
}

void sender_retry(struct sender *sender)
{
    eventfd_write(sender->retry, 1);
}

void sender_begin_stop(struct sender *sender)
{
    eventfd_write(sender->stop, 1);
}

const struct db_target *sender_target(const struct sender *sender)
{
    return &sender->outbox;
}

int64_t sender_cursor(const struct sender *sender)
{
    return sender->delivered;
}

static int64_t backlog(struct sender *sender)
{
    pthread_mutex_lock(&sender->counting);
    int64_t delivered = sender->delivered;
    if (delivered >= 0)
        db_outbox_count(sender->options.db, &sender->outbox, delivered, &sender->backlog);
    int64_t messages = sender->backlog.messages;
    pthread_mutex_unlock(&sender->counting);
    return messages;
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
    const char *trouble = failures(sender, &last) > 0 ? last.message : NULL;

    return json_pack("{ss ss sI ss?}", "kind", sender->target->kind, "name", sender->target->name,
                     "backlog", (json_int_t)backlog(sender), "last_error",
                     sender->disabled ? DISABLED : trouble);
}

void sender_add_alarm(struct sender *sender, json_t *alarms)
{
    const struct target *target = sender->target;
    struct otp_error last;

    if (sender->disabled)
        otp_alarm(alarms, "warning", NULL, "webhook_disabled",
                  "Results are not reaching the webhook {target=%s}. They are kept, and will "
                  "follow. " DISABLED,
                  target->name);
    else if (failures(sender, &last) >= FAILURES_FOR_ALARM)
        otp_alarm(alarms, "warning", NULL, "delivery_failing",
                  "Results are not reaching the {english=%s} {target=%s}. They are kept, and will "
                  "follow. {detail=%s}",
                  target->kind, target->name, last.message);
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
    close(sender->retry);
    pthread_mutex_destroy(&sender->counting);
    pthread_mutex_destroy(&sender->lock);
    free((char *)sender->outbox.name);
    free(sender);
}
