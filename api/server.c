/*
 * One thread does all the I/O, and the pools' threads run the handlers. The loop is ours rather
 * than the library's, so deadlines, pauses and connections all belong to that thread, unlocked.
 */
#include "api/server.h"

#include <limits.h>
#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "api/http/connections.h"
#include "api/http/exchange.h"
#include "api/http/listener.h"
#include "api/http/message.h"
#include "api/http/pool.h"
#include "lib/base/text.h"
#include "lib/base/values.h"

#define DEFAULT_TIMEOUT_S 20
#define IO_NICENESS       5
#define SWEEP_MS          500
#define STOP_GRACE_MS     1000 /* for clients to take their last replies */
#define HEADER_MEMORY     ((size_t)32 * 1024)
#define TLS_PRIORITIES    "NORMAL:-VERS-TLS1.0:-VERS-TLS1.1"

struct api_server {
    struct api_context api;
    struct api_listener listener;
    struct api_connections connections;
    struct api_exchanges *exchanges;
    struct MHD_Daemon *mhd;
    pthread_t thread;
    bool running;
    int64_t sweep_ms;
};

static void sleep_until(struct api_server *server, int64_t until_ms)
{
    struct pollfd watched[] = {
        {MHD_get_daemon_info(server->mhd, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd, POLLIN, 0},
        {api_exchanges_wake_fd(server->exchanges), POLLIN, 0},
    };
    int64_t timeout_ms = MIN(until_ms - api_now_ms(), INT_MAX);
    MHD_UNSIGNED_LONG_LONG library_ms;

    if (MHD_get_timeout(server->mhd, &library_ms) == MHD_YES)
        timeout_ms = MIN(timeout_ms, (int64_t)library_ms);
    /* At its limit the library stops accepting, and starts again only on its next round. */
    if (timeout_ms > 0 && !server->connections.one_closed)
        poll(watched, OTP_COUNT(watched), (int)timeout_ms);
    server->connections.one_closed = false;
}

/* One round of the loop. With no connections it sleeps until there is one. */
static void turn(struct api_server *server)
{
    int64_t next_ms = api_exchanges_wake(server->exchanges);

    sleep_until(server, server->api.connections > 0 ? MIN(next_ms, server->sweep_ms) : next_ms);
    api_exchanges_collect(server->exchanges);
    if (api_now_ms() >= server->sweep_ms) {
        server->sweep_ms = api_now_ms() + SWEEP_MS;
        api_connections_sweep(&server->connections);
        api_exchanges_sweep(server->exchanges);
    }
    MHD_run(server->mhd);
}

static void *serve(void *argument)
{
    struct api_server *server = argument;

    api_thread_begin("http", IO_NICENESS);
    while (!server->api.stopping)
        turn(server);

    /* The library cannot stop while a connection is suspended. */
    int64_t grace_end_ms = api_now_ms() + STOP_GRACE_MS;
    while (api_exchanges_suspended(server->exchanges) > 0 ||
           (api_exchanges_open(server->exchanges) > 0 && api_now_ms() < grace_end_ms))
        turn(server);
    return NULL;
}

struct api_server *api_server_new(const struct api_options *options, struct otp_error *error)
{
    struct api_server *server = otp_alloc(1, sizeof(*server));

    if (!api_listener_open(&server->listener, options, error)) {
        api_server_free(server);
        return NULL;
    }
    server->api.options = *options;
    if (options->client_timeout_s == 0)
        server->api.options.client_timeout_s = DEFAULT_TIMEOUT_S;
    server->api.loopback = server->listener.loopback;
    server->api.started_at = otp_time_now();
    server->connections.api = &server->api;

    server->exchanges = api_exchanges_new(&server->api);
    if (!server->exchanges) {
        otp_error_set(error, "cannot_listen",
                      "Cannot start the HTTP server. Raise the limits on threads and open files.");
        api_server_free(server);
        return NULL;
    }
    return server;
}

bool api_server_check(const struct api_options *options, bool port_may_be_in_use,
                      struct otp_error *warning, struct otp_error *error)
{
    struct api_listener listener;
    bool fit = api_listener_try(&listener, options, port_may_be_in_use, error);

    if (fit)
        api_certificate_lasts(&listener.tls, warning);
    api_listener_close(&listener);
    return fit;
}

void api_server_add_alarms(const struct api_server *server, json_t *alarms)
{
    struct otp_error why;

    if (!api_certificate_lasts(&server->listener.tls, &why))
        otp_alarm_add(alarms, "warning", NULL, &why);
}

const char *api_server_url(const struct api_server *server)
{
    return server->listener.url;
}

static struct MHD_Daemon *start_library(struct api_server *server)
{
    struct api_listener *listener = &server->listener;
    unsigned flags =
        MHD_USE_EPOLL | MHD_ALLOW_SUSPEND_RESUME | (listener->tls.key ? MHD_USE_TLS : 0);
    struct MHD_OptionItem plain[] = {{MHD_OPTION_END, 0, NULL}};
    struct MHD_OptionItem tls[] = {
        {MHD_OPTION_HTTPS_MEM_CERT, 0, listener->tls.chain},
        {MHD_OPTION_HTTPS_MEM_KEY, 0, listener->tls.key},
        {MHD_OPTION_HTTPS_PRIORITIES, 0, TLS_PRIORITIES},
        {MHD_OPTION_END, 0, NULL},
    };
    int socket = listener->socket;

    listener->socket = -1;
    /* clang-format off */
    return MHD_start_daemon(flags, 0, NULL, NULL, api_exchange_handle, server->exchanges,
        MHD_OPTION_LISTEN_SOCKET, socket,
        MHD_OPTION_CONNECTION_LIMIT, server->api.options.connections + API_SPARE_CONNECTIONS,
        MHD_OPTION_CONNECTION_MEMORY_LIMIT, HEADER_MEMORY,
        MHD_OPTION_NOTIFY_CONNECTION, api_connections_notify, &server->connections,
        MHD_OPTION_NOTIFY_COMPLETED, api_exchange_completed, server->exchanges,
        MHD_OPTION_UNESCAPE_CALLBACK, api_message_keep_escapes, NULL,
        MHD_OPTION_ARRAY, listener->tls.key ? tls : plain,
        MHD_OPTION_END);
    /* clang-format on */
}

bool api_server_start(struct api_server *server, struct otp_error *error)
{
    server->mhd = start_library(server);
    if (!server->mhd)
        return otp_fail(error, "cannot_listen", "libmicrohttpd could not start on %s.",
                        server->listener.url);

    int result = pthread_create(&server->thread, NULL, serve, server);
    if (result != 0)
        return otp_fail(error, "cannot_listen", "Cannot start the HTTP server's thread: %s.",
                        strerror(result));
    server->running = true;
    return true;
}

void api_server_changed(struct api_server *server, int64_t job)
{
    server->api.changes++;
    if (job == 0) {
        api_exchanges_changed(server->exchanges);
        return;
    }
    server->api.reply_count++;
    ++*api_job_counter(&server->api, job);
    api_exchanges_signal(server->exchanges);
}

void api_server_stop(struct api_server *server)
{
    if (server->running) {
        server->api.stopping = true;
        api_exchanges_signal(server->exchanges);
        pthread_join(server->thread, NULL);
        server->running = false;
    }
    api_connections_abort_streams(&server->connections);
    if (server->mhd)
        MHD_stop_daemon(server->mhd);
    server->mhd = NULL;
}

void api_server_free(struct api_server *server)
{
    if (!server)
        return;
    api_server_stop(server);
    api_exchanges_free(server->exchanges);
    api_listener_close(&server->listener);
    otp_buffer_release(&server->api.snapshot.text);
    free(server);
}
