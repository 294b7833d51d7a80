#include "api/http/exchange.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/param.h>
#include <unistd.h>

#include "api/access.h"
#include "api/http/connections.h"
#include "api/http/encoding.h"
#include "api/http/message.h"
#include "api/http/pool.h"
#include "api/problem.h"
#include "api/routes.h"
#include "lib/base/log.h"
#include "lib/base/text.h"

/* Bodies share this much memory. A small one is always let in, so large ones cannot bar it. */
#define BODY_BUDGET (4 * API_BODY_LIMIT)
#define SMALL_BODY  ((size_t)16 * 1024)

static const struct {
    const char *name;
    unsigned threads;
    int niceness;
} pool_options[API_POOLS] = {
    [API_READ] = {"http-read", 3, 5},
    [API_WRITE] = {"http-write", 64, 5}, /* a job for every slot can share one sync of the disk */
    [API_UPLOAD] = {"http-upload", 8, 5},
    [API_SLOW] = {"http-slow", 2, 15},
    [API_BOARD] = {"http-board", 2, 5},
    [API_STATUS] = {"http-status", 1, 10},
};

enum stage {
    RECEIVING,
    DISCARDING, /* the client has been told that its body is too large */
    RECEIVED,
    ANSWERING,
};

struct exchange {
    struct api_request request;
    struct api_exchanges *all;
    struct MHD_Connection *mhd;
    struct api_connection *connection;
    enum stage stage;
    size_t received, sent;
    bool has_begun;  /* the reply has */
    bool continued;  /* the route's own handler has run */
    unsigned *tally; /* the waits, the streams or the exports, if it counts among them */
    char *end_mark;  /* to follow the last piece of a stream; or NULL */
    struct api_encoder *encoder; /* or NULL */
    struct api_task task;
    LIST_ENTRY(exchange) link;
};

struct api_exchanges {
    struct api_context *api;
    struct api_pool *pools[API_POOLS];
    LIST_HEAD(, exchange) paused;
    unsigned open, suspended, waits, streams, exports;
    size_t body_bytes;

    int wake_fd;
    atomic_bool watching; /* a pause would end if its counter grew */
    pthread_mutex_t lock;
    struct api_tasks finished; /* under `lock` */
};

void api_exchanges_signal(struct api_exchanges *exchanges)
{
    eventfd_write(exchanges->wake_fd, 1);
}

void api_exchanges_changed(struct api_exchanges *exchanges)
{
    if (atomic_exchange(&exchanges->watching, false))
        api_exchanges_signal(exchanges);
}

/* The next handler then finds that the token has expired. */
static void end_pause_with_token(struct api_request *request)
{
    int64_t left_ms = request->caller.expires_at - otp_time_now();

    if (request->pause.counter && request->caller.expires_at != 0)
        request->pause.latest_ms = MIN(request->pause.latest_ms, api_now_ms() + left_ms + 1);
}

static void begin_reply(struct exchange *exchange)
{
    struct api_request *request = &exchange->request;

    exchange->has_begun = true;
    if (request->next)
        exchange->end_mark = api_message_offer_end_mark(request);
    if (request->reply.may_compress) {
        exchange->encoder = api_encoder_new(request->headers.accept_encoding);
        api_set_header(request, "Vary", "Accept-Encoding");
    }
    if (exchange->encoder)
        api_set_header(request, "Content-Encoding", "%s", api_encoder_name(exchange->encoder));
}

/* The end mark is compressed with the rest, so a client finds it in the same place. */
static void finish_piece(struct exchange *exchange)
{
    struct api_request *request = &exchange->request;

    if (!exchange->has_begun)
        begin_reply(exchange);
    if (exchange->end_mark && !request->next)
        otp_buffer_add_text(&request->reply.body, exchange->end_mark);
    if (exchange->encoder)
        api_encode(exchange->encoder, &request->reply.body, !request->next);
}

/* The only part that runs on a pool's thread. */
static void run_handler(struct api_task *task)
{
    struct exchange *exchange = OTP_CONTAINER(task, struct exchange, task);
    struct api_exchanges *all = exchange->all;
    struct api_request *request = &exchange->request;
    api_handler *handler = exchange->continued ? request->next : request->route->handler;

    request->next = NULL;
    request->pause = (struct api_pause){0};
    /* The token may have been revoked since the headers came. */
    bool admitted = !(exchange->continued || request->body.length > 0) || api_authorize(request);
    if (admitted && handler(request))
        request->error.code = NULL;
    else if (!request->error.code)
        otp_error_set(&request->error, "internal", "The station failed, and gave no reason.");
    exchange->continued = true;
    end_pause_with_token(request);
    if (request->reply.status != 0 && !request->error.code)
        finish_piece(exchange);
    else if (exchange->encoder)
        otp_buffer_release(&request->reply.body); /* half a piece, which is not compressed */

    if (request->route->pool != API_STATUS)
        all->api->reply_count++;
    if (request->route->pool == API_WRITE)
        all->api->changes++;

    pthread_mutex_lock(&all->lock);
    bool first = STAILQ_EMPTY(&all->finished);
    STAILQ_INSERT_TAIL(&all->finished, task, link);
    pthread_mutex_unlock(&all->lock);
    if (first)
        api_exchanges_signal(all);
}

static void dispatch(struct exchange *exchange)
{
    enum api_pool_id pool = exchange->request.route->pool;

    if (pool == API_WRITE && exchange->request.body.length > SMALL_BODY)
        pool = API_UPLOAD;
    api_pool_add(exchange->all->pools[pool], &exchange->task);
}

static void proceed(struct exchange *exchange)
{
    if (exchange->request.pause.counter)
        LIST_INSERT_HEAD(&exchange->all->paused, exchange, link);
    else
        dispatch(exchange);
}

static void suspend(struct exchange *exchange)
{
    exchange->all->suspended++;
    api_connection_enter(exchange->connection, API_AWAIT_STATION);
    MHD_suspend_connection(exchange->mhd);
}

static void resume(struct exchange *exchange)
{
    exchange->all->suspended--;
    api_connection_enter(exchange->connection, API_AWAIT_READING);
    MHD_resume_connection(exchange->mhd);
}

static unsigned *listener_tally(struct api_exchanges *all, struct api_request *request)
{
    unsigned connections = all->api->options.connections;
    unsigned *tally = request->reply.status == 0 ? &all->waits : &all->streams;

    if (*tally < API_KIND_LIMIT(connections) &&
        all->waits + all->streams < API_LISTENER_LIMIT(connections))
        return tally;
    otp_error_set(&request->error, "too_many_listeners",
                  "The station serves at most %u waits or event streams at once, and %u of both "
                  "together. Close some, or poll instead.",
                  API_KIND_LIMIT(connections), API_LISTENER_LIMIT(connections));
    return NULL;
}

static unsigned *export_tally(struct api_exchanges *all, struct api_request *request)
{
    if (all->exports < API_EXPORT_LIMIT)
        return &all->exports;
    otp_error_set(&request->error, "too_many_exports",
                  "The station serves at most %d exports at once. Try again when one has ended.",
                  API_EXPORT_LIMIT);
    return NULL;
}

/* Counts a request that is going to last, unless there are too many such. */
static void count_lasting(struct exchange *exchange)
{
    struct api_request *request = &exchange->request;

    if (request->pause.counter)
        exchange->tally = listener_tally(exchange->all, request);
    else if (request->route->pool == API_SLOW)
        exchange->tally = export_tally(exchange->all, request);
    if (exchange->tally)
        ++*exchange->tally;
}

void api_exchanges_collect(struct api_exchanges *exchanges)
{
    struct api_tasks finished = STAILQ_HEAD_INITIALIZER(finished);
    eventfd_t signals;

    eventfd_read(exchanges->wake_fd, &signals);
    pthread_mutex_lock(&exchanges->lock);
    STAILQ_CONCAT(&finished, &exchanges->finished);
    pthread_mutex_unlock(&exchanges->lock);

    for (struct api_task *task; (task = STAILQ_FIRST(&finished));) {
        struct exchange *exchange = OTP_CONTAINER(task, struct exchange, task);
        struct api_request *request = &exchange->request;

        STAILQ_REMOVE_HEAD(&finished, link);
        if (request->next && !request->error.code && !exchange->tally)
            count_lasting(exchange);
        if (request->next && !request->error.code && request->reply.status == 0)
            proceed(exchange);
        else
            resume(exchange);
    }
}

int64_t api_exchanges_wake(struct api_exchanges *exchanges)
{
    int64_t now_ms = api_now_ms(), next_ms = INT64_MAX;
    struct exchange *following;

    for (struct exchange *it = LIST_FIRST(&exchanges->paused); it; it = following) {
        const struct api_pause *pause = &it->request.pause;
        bool ripe = now_ms >= pause->earliest_ms;

        following = LIST_NEXT(it, link);
        if (ripe && pause->counter == &exchanges->api->changes)
            exchanges->watching = true; /* before the counter is read, or a change could slip by */
        if ((ripe && *pause->counter != pause->seen) || now_ms >= pause->latest_ms ||
            exchanges->api->stopping) {
            LIST_REMOVE(it, link);
            dispatch(it);
        } else {
            next_ms = MIN(next_ms, ripe ? pause->latest_ms : pause->earliest_ms);
        }
    }
    return next_ms;
}

void api_exchanges_sweep(struct api_exchanges *exchanges)
{
    struct exchange *following;

    for (struct exchange *it = LIST_FIRST(&exchanges->paused); it; it = following) {
        following = LIST_NEXT(it, link);
        if (api_connection_hung_up(it->connection)) {
            LIST_REMOVE(it, link);
            otp_error_set(&it->request.error, "bad_request",
                          "The client closed its side of the connection. Keep it open to wait.");
            resume(it);
        }
    }
}

static ssize_t end_stream(const struct exchange *exchange)
{
    const struct api_request *request = &exchange->request;

    if (exchange->tally == &exchange->all->streams || (!request->error.code && !request->next))
        return MHD_CONTENT_READER_END_OF_STREAM;

    otp_log(LOG_WARNING, NULL, "The reply to %s was cut short: %s", request->route->path,
            request->error.code ? request->error.message : "The station is stopping.");
    api_connection_abort(exchange->connection);
    return MHD_CONTENT_READER_END_WITH_ERROR;
}

static ssize_t read_stream(void *argument, uint64_t position, char *bytes, size_t room)
{
    struct exchange *exchange = argument;
    struct api_request *request = &exchange->request;
    struct otp_buffer *body = &request->reply.body;

    (void)position;

    size_t size = MIN(room, body->length - exchange->sent);
    if (size > 0) {
        memcpy(bytes, body->data + exchange->sent, size);
        exchange->sent += size;
        return (ssize_t)size;
    }
    if (!request->next || request->error.code || request->api->stopping)
        return end_stream(exchange);

    otp_buffer_release(body);
    exchange->sent = 0;
    suspend(exchange);
    proceed(exchange);
    return 0;
}

static enum MHD_Result answer(struct exchange *exchange)
{
    struct api_request *request = &exchange->request;
    struct MHD_Response *response;

    api_connection_enter(exchange->connection, API_AWAIT_READING);
    if (request->error.code)
        api_reply_problem(request);
    if (request->next) {
        uint64_t length = request->reply.length ? request->reply.length : MHD_SIZE_UNKNOWN;

        api_connection_set_streaming(exchange->connection, true);
        response =
            MHD_create_response_from_callback(length, SMALL_BODY, read_stream, exchange, NULL);
    } else {
        size_t length = request->reply.body.length;
        response = MHD_create_response_from_buffer(length, otp_buffer_take(&request->reply.body),
                                                   MHD_RESPMEM_MUST_FREE);
    }
    return api_message_send(request, exchange->mhd, response);
}

static void set_too_large(struct api_request *request)
{
    otp_error_set(
        &request->error, "too_large",
        "A request's body may have at most %zu MiB, and a recipe's file 1 MiB. Check that "
        "it is the right file, or split the job.",
        API_BODY_LIMIT >> 20);
}

/*
 * Answers at once, but reads on until the body or its deadline ends: many clients look for a reply
 * only after they have sent everything, and would lose it to the reset that closing causes.
 */
static void discard_body(struct exchange *exchange)
{
    exchange->stage = DISCARDING;
    api_connection_interrupt(exchange->connection, &exchange->request.error);
}

static void receive(struct exchange *exchange, const char *bytes, size_t size)
{
    struct api_request *request = &exchange->request;

    exchange->received += size;
    if (exchange->received > API_BODY_LIMIT) {
        if (!request->error.code)
            set_too_large(request);
        discard_body(exchange);
    } else if (exchange->received > SMALL_BODY && !request->error.code &&
               exchange->all->body_bytes + size > BODY_BUDGET) {
        otp_error_set(&request->error, "busy",
                      "Too many large requests are arriving at once. Send this one again shortly.");
    }

    if (request->error.code) {
        exchange->all->body_bytes -= request->body.length;
        otp_buffer_release(&request->body);
    } else {
        exchange->all->body_bytes += size;
        otp_buffer_add(&request->body, bytes, size);
    }
}

static struct exchange *exchange_new(struct api_exchanges *all, struct MHD_Connection *mhd)
{
    struct exchange *exchange = otp_alloc(1, sizeof(*exchange));

    api_request_init(&exchange->request, all->api);
    exchange->all = all;
    exchange->mhd = mhd;
    exchange->connection = api_connection_of(mhd);
    exchange->task.run = run_handler;
    all->open++;
    return exchange;
}

/* Decides on the headers alone, so that nobody who may not send a body gets to store one. */
static enum MHD_Result begin(struct exchange *exchange, const char *method, const char *path)
{
    struct api_request *request = &exchange->request;
    bool oversized = api_message_body_size(exchange->mhd) > API_BODY_LIMIT;

    api_connection_enter(exchange->connection, API_AWAIT_BODY);
    if (!api_connection_accept(exchange->connection, &request->error))
        api_set_header(request, "Connection", "close");
    else if (api_message_read(request, exchange->mhd, method, path) && oversized)
        set_too_large(request);

    if (request->error.code && api_message_expects_continue(exchange->mhd))
        return answer(exchange);
    if (oversized)
        discard_body(exchange);
    return MHD_YES;
}

static enum MHD_Result finish(struct exchange *exchange)
{
    struct api_request *request = &exchange->request;

    switch (exchange->stage) {
    case RECEIVING:
        /*
         * The library calls again on its next round, and by then no longer waits to read. If it
         * were suspended now, it would resume by reading, and drop a client that has half closed.
         */
        exchange->stage = RECEIVED;
        api_connection_enter(exchange->connection, API_AWAIT_STATION);
        return MHD_YES;
    case RECEIVED:
        exchange->stage = ANSWERING;
        if (request->api->stopping)
            otp_error_set(&request->error, "stopping",
                          "The station is stopping. Try again when it has restarted.");
        if (request->error.code)
            return answer(exchange);
        suspend(exchange);
        dispatch(exchange);
        return MHD_YES;
    case ANSWERING:
        return answer(exchange);
    case DISCARDING:
        break;
    }
    return MHD_NO;
}

enum MHD_Result api_exchange_handle(void *exchanges, struct MHD_Connection *mhd, const char *path,
                                    const char *method, const char *version, const char *upload,
                                    size_t *upload_size, void **state)
{
    (void)version;
    if (!*state) {
        *state = exchange_new(exchanges, mhd);
        return begin(*state, method, path);
    }
    if (*upload_size == 0)
        return finish(*state);
    receive(*state, upload, *upload_size);
    *upload_size = 0;
    return MHD_YES;
}

void api_exchange_completed(void *exchanges, struct MHD_Connection *mhd, void **state,
                            enum MHD_RequestTerminationCode reason)
{
    struct api_exchanges *all = exchanges;
    struct exchange *exchange = *state;

    (void)mhd;
    if (!exchange)
        return;
    if (reason == MHD_REQUEST_TERMINATED_COMPLETED_OK)
        api_connection_set_streaming(exchange->connection, false);
    api_connection_enter(exchange->connection, API_AWAIT_HEADERS);
    if (exchange->tally)
        --*exchange->tally;
    all->body_bytes -= exchange->request.body.length;
    all->open--;
    api_request_release(&exchange->request);
    api_encoder_free(exchange->encoder);
    free(exchange->end_mark);
    free(exchange);
    *state = NULL;
}

int api_exchanges_wake_fd(const struct api_exchanges *exchanges)
{
    return exchanges->wake_fd;
}

unsigned api_exchanges_open(const struct api_exchanges *exchanges)
{
    return exchanges->open;
}

unsigned api_exchanges_suspended(const struct api_exchanges *exchanges)
{
    return exchanges->suspended;
}

struct api_exchanges *api_exchanges_new(struct api_context *api)
{
    struct api_exchanges *exchanges = otp_alloc(1, sizeof(*exchanges));

    exchanges->api = api;
    pthread_mutex_init(&exchanges->lock, NULL);
    STAILQ_INIT(&exchanges->finished);
    exchanges->wake_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);

    bool complete = exchanges->wake_fd >= 0;
    for (size_t i = 0; complete && i < API_POOLS; i++) {
        exchanges->pools[i] =
            api_pool_new(pool_options[i].name, pool_options[i].threads, pool_options[i].niceness);
        complete = exchanges->pools[i] != NULL;
    }
    if (!complete) {
        api_exchanges_free(exchanges);
        return NULL;
    }
    return exchanges;
}

void api_exchanges_free(struct api_exchanges *exchanges)
{
    if (!exchanges)
        return;
    for (size_t i = 0; i < API_POOLS; i++)
        api_pool_free(exchanges->pools[i]);
    if (exchanges->wake_fd >= 0)
        close(exchanges->wake_fd);
    pthread_mutex_destroy(&exchanges->lock);
    free(exchanges);
}
