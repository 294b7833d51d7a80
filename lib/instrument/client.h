/*
 * The inside of an instrument, and single exchanges with it. Only the thread that has taken the
 * instrument may make them. A failure is in its `fault`, and nothing here tries again.
 */
#pragma once

#include <sys/queue.h>

#include "lib/instrument/instrument.h"
#include "lib/instrument/reply.h"

#define CLIENT_SLICE_US   OTP_MS(100) /* between two calls of `keep_waiting` */
#define CLIENT_CONNECT_MS 3000

struct queued_thread;

struct otp_instrument {
    struct otp_instrument_spec spec;
    const struct otp_profile *profile;
    struct otp_stream *stream;
    unsigned *outputs; /* each channel that any slot has as a source */
    size_t output_count;

    pthread_mutex_t lock; /* for the queue */
    pthread_cond_t left;
    TAILQ_HEAD(, queued_thread) queue; /* the first has the instrument */
    _Atomic bool may_be_on;

    /* For the thread that has it. */
    const struct otp_waiter *waiter;
    bool cannot_stop; /* while it switches off */
    bool is_connected;
    unsigned gap_ms;
    int64_t sent_us;
    struct otp_replies replies;
    char identity[OTP_REPLY_LIMIT];
    char old_error[OTP_REPLY_LIMIT];      /* the last that connecting found in the error queue */
    const struct otp_operation *prepared; /* the query whose lines were the last to be sent */
    unsigned prepared_channel;
    struct otp_error fault;
};

/* Connects if need be, checks who answers, and empties the error queue. */
OTP_MUST_CHECK bool client_greet(struct otp_instrument *instrument);

/* Sends an operation's lines for these channels. One that the profile lacks sends nothing. */
OTP_MUST_CHECK bool client_send(struct otp_instrument *instrument, enum otp_operation_name name,
                                const struct otp_line_values *values);

/* The value is in the units of struct otp_reply_form. */
OTP_MUST_CHECK bool client_query(struct otp_instrument *instrument, enum otp_operation_name name,
                                 unsigned channel, double *value);

/* Fails if the error queue is not empty. A setting has no reply of its own. */
OTP_MUST_CHECK bool client_check_errors(struct otp_instrument *instrument);
