/*
 * Keeps slow and rude clients from holding connections. Each thing that a client has to do gets
 * one deadline, which no trickle of bytes puts off: only a reader at a useful rate earns more time.
 * At the limit, a new connection takes the place of the one that has kept the station waiting
 * longest. All of this runs on the I/O thread.
 */
#pragma once

#include <microhttpd.h>
#include <sys/queue.h>

#include "api/context.h"

/* The library accepts this many beyond the limit, so that they can be told why they are refused. */
#define API_SPARE_CONNECTIONS 64

/* What a connection waits for. */
enum api_phase {
    API_AWAIT_HEADERS,
    API_AWAIT_BODY,
    API_AWAIT_READING, /* for the client to take the reply, or the next piece of it */
    API_AWAIT_STATION, /* this one has no deadline */
};

struct api_connection;

struct api_connections {
    struct api_context *api;
    LIST_HEAD(, api_connection) all;
    bool one_closed; /* set for the I/O loop, which clears it */
};

/* For MHD_OPTION_NOTIFY_CONNECTION, with a struct api_connections. */
void api_connections_notify(void *connections, struct MHD_Connection *mhd, void **connection,
                            enum MHD_ConnectionNotificationCode code);

/* Cuts off each connection that is past its deadline. */
void api_connections_sweep(struct api_connections *connections);

/* Resets each connection that is in the middle of a stream. Call it before the library stops. */
void api_connections_abort_streams(struct api_connections *connections);

struct api_connection *api_connection_of(struct MHD_Connection *mhd);
void api_connection_enter(struct api_connection *connection, enum api_phase phase);

/* Fails with "too_many_connections" if there was no room for it. */
OTP_MUST_CHECK bool api_connection_accept(const struct api_connection *connection,
                                          struct otp_error *error);

/*
 * In HTTP/1.0, which proxies use, the end of the connection is the end of the reply. So a stream
 * that is not whole must end with a reset. While this is set, it does so even if the daemon dies.
 */
void api_connection_set_streaming(struct api_connection *connection, bool streaming);

/* Sends that reset now. The library would first close in good order. */
void api_connection_abort(struct api_connection *connection);

/* Whether the client has closed its side. The library does not notice while it is suspended. */
bool api_connection_hung_up(const struct api_connection *connection);

/*
 * Sends a problem at once, which the library cannot do in the middle of a request. It is the last
 * thing that the connection carries.
 */
void api_connection_interrupt(struct api_connection *connection, const struct otp_error *error);
