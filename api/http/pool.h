/* A few threads that work through a queue, at a lowered priority. */
#pragma once

#include <sys/queue.h>

#include "lib/base/base.h"

/* The caller owns it, and keeps it until `run` has been called. */
struct api_task {
    void (*run)(struct api_task *task);
    STAILQ_ENTRY(api_task) link;
};

STAILQ_HEAD(api_tasks, api_task);

struct api_pool;

/* NULL if the system has no more threads. */
struct api_pool *api_pool_new(const char *name, unsigned threads, int niceness);
void api_pool_add(struct api_pool *pool, struct api_task *task);

/* Finishes the queue first. Accepts NULL. */
void api_pool_free(struct api_pool *pool);

/* Names the calling thread, and makes it so much nicer than it is. */
void api_thread_begin(const char *name, int niceness);
