/* What all requests share. */
#pragma once

#include <stdatomic.h>

#include "api/server.h"
#include "lib/base/buffer.h"

/* It only grows, so whoever noted its value can tell that something has happened since. */
typedef _Atomic uint64_t api_counter;

#define API_JOB_COUNTERS 256

/* The latest reply to GET /status. Only the one thread of the status pool touches it. */
struct api_snapshot {
    struct otp_buffer text;
    uint64_t version; /* grows when the text changes */
    uint64_t changes, reply_count;
    int64_t taken_ms;
};

struct api_context {
    struct api_options options;
    bool loopback;
    int64_t started_at;

    api_counter changes;     /* of anything that a client can see */
    api_counter reply_count; /* but for the status itself: a client may know more than that */
    api_counter jobs[API_JOB_COUNTERS]; /* see api_job_counter() */
    struct api_snapshot snapshot;

    atomic_bool stopping;
    atomic_uint connections;
    api_counter replies[4]; /* by the class of their status, from 2xx */
};

/* Jobs share counters, so a waiter is now and then woken for nothing. */
static inline api_counter *api_job_counter(struct api_context *api, int64_t job)
{
    return &api->jobs[(uint64_t)job % API_JOB_COUNTERS];
}
