/*
 * Carries each request from libmicrohttpd to a handler, and its reply back. A connection is
 * suspended while its handler works or pauses, so the I/O thread never waits for either.
 *
 * Only api_exchanges_changed() and api_exchanges_signal() may be called off the I/O thread.
 */
#pragma once

#include <microhttpd.h>

#include "api/context.h"

struct api_exchanges;

/* Starts the pools' threads. NULL if the system has no more threads or descriptors. */
struct api_exchanges *api_exchanges_new(struct api_context *api);
void api_exchanges_free(struct api_exchanges *exchanges);

/* The library's access handler and its MHD_OPTION_NOTIFY_COMPLETED, with the object above. */
enum MHD_Result api_exchange_handle(void *exchanges, struct MHD_Connection *mhd, const char *path,
                                    const char *method, const char *version, const char *upload,
                                    size_t *upload_size, void **state);
void api_exchange_completed(void *exchanges, struct MHD_Connection *mhd, void **state,
                            enum MHD_RequestTerminationCode reason);

/* A descriptor that is readable when there is something to collect or to wake. */
int api_exchanges_wake_fd(const struct api_exchanges *exchanges);
void api_exchanges_signal(struct api_exchanges *exchanges);

/* Signals the I/O thread, but only if a pause would end. Call it after a counter has grown. */
void api_exchanges_changed(struct api_exchanges *exchanges);

/* Takes back what the handlers have finished. The library must run afterwards. */
void api_exchanges_collect(struct api_exchanges *exchanges);

/* Ends the pauses that are over. Returns when the next one may be, or INT64_MAX. */
int64_t api_exchanges_wake(struct api_exchanges *exchanges);

/* Ends the pauses of clients that have gone. */
void api_exchanges_sweep(struct api_exchanges *exchanges);

/* How many requests are under way, and how many of those are suspended. */
unsigned api_exchanges_open(const struct api_exchanges *exchanges);
unsigned api_exchanges_suspended(const struct api_exchanges *exchanges);
