#include "api/http/connections.h"

#include <arpa/inet.h>
#include <gnutls/gnutls.h>
#include <linux/tcp.h>
#include <netinet/in.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/param.h>

#include "api/problem.h"
#include "lib/base/log.h"

#define SURPLUS_TIMEOUT_MS 1000

/*
 * Buffers on the way take megabytes at once, and then nothing for a minute while a slow reader
 * drains them. So each 16 KiB that a client takes earns it one more time-out, up to a limit.
 */
#define BYTES_A_TIMEOUT  ((uint64_t)16 * 1024)
#define TIMEOUTS_IN_HAND 15

/* Else the kernel queues megabytes for each client that does not read. */
#define UNSENT_LIMIT (64 * 1024)

struct api_connection {
    struct api_context *api;
    struct MHD_Connection *mhd;
    int socket;
    struct in6_addr peer;
    enum api_phase phase;
    int64_t since_ms;
    int64_t earned_until_ms;
    uint64_t bytes_taken; /* that have earned their time */
    bool streaming;
    bool used;        /* it has carried a request */
    bool interrupted; /* it has had its last reply */
    bool surplus;     /* it is beyond the limit, or cut off, and does not count */
    LIST_ENTRY(api_connection) link;
};

struct api_connection *api_connection_of(struct MHD_Connection *mhd)
{
    return MHD_get_connection_info(mhd, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
}

void api_connection_enter(struct api_connection *connection, enum api_phase phase)
{
    connection->used |= phase != API_AWAIT_HEADERS;
    connection->phase = phase;
    connection->since_ms = api_now_ms();
}

static void set_no_room(const struct api_options *options, struct otp_error *error)
{
    otp_error_set(error, "too_many_connections",
                  "The station holds at most %u connections, %u from one address. Close some, or "
                  "try again shortly.",
                  options->connections, options->connections_per_address);
}

bool api_connection_accept(const struct api_connection *connection, struct otp_error *error)
{
    if (connection->surplus)
        set_no_room(&connection->api->options, error);
    return !connection->surplus;
}

void api_connection_set_streaming(struct api_connection *connection, bool streaming)
{
    const struct linger reset_on_close = {.l_onoff = streaming};

    if (streaming != connection->streaming)
        setsockopt(connection->socket, SOL_SOCKET, SO_LINGER, &reset_on_close,
                   sizeof(reset_on_close));
    connection->streaming = streaming;
}

/* The descriptor is the library's to close. This only dissolves the connection: see connect(2). */
void api_connection_abort(struct api_connection *connection)
{
    const struct sockaddr nowhere = {.sa_family = AF_UNSPEC};

    (void)connect(connection->socket, &nowhere, sizeof(nowhere));
}

void api_connections_abort_streams(struct api_connections *connections)
{
    struct api_connection *connection;

    LIST_FOREACH(connection, &connections->all, link)
    {
        if (!connection->streaming)
            continue;
        otp_log(LOG_WARNING, NULL, "A reply was cut short: The station is stopping.");
        api_connection_abort(connection);
    }
}

bool api_connection_hung_up(const struct api_connection *connection)
{
    return poll(&(struct pollfd){.fd = connection->socket, .events = POLLRDHUP}, 1, 0) > 0;
}

void api_connection_interrupt(struct api_connection *connection, const struct otp_error *error)
{
    struct api_request request;
    otp_auto_buffer message = {0};

    if (connection->interrupted)
        return;
    connection->interrupted = true;

    api_request_init(&request, connection->api);
    request.error = *error;
    api_reply_problem(&request);
    connection->api->replies[request.reply.status / 100 - 2]++;
    otp_buffer_printf(&message,
                      "HTTP/1.1 %u %s\r\nConnection: close\r\nContent-Length: %zu\r\n"
                      "Content-Type: application/problem+json\r\n\r\n%s",
                      request.reply.status, MHD_get_reason_phrase_for(request.reply.status),
                      request.reply.body.length, request.reply.body.data);
    api_request_release(&request);

    /* One try: the socket does not block, and a client that has no room for this is not reading. */
    const union MHD_ConnectionInfo *tls =
        MHD_get_connection_info(connection->mhd, MHD_CONNECTION_INFO_GNUTLS_SESSION);
    if (!tls)
        send(connection->socket, message.data, message.length, MSG_NOSIGNAL);
    else if (connection->used) /* else the handshake may not be over */
        gnutls_record_send(tls->tls_session, message.data, message.length);
}

/* The library finds the socket shut, and closes the connection. */
static void cut_off(struct api_connection *connection, const struct otp_error *reason)
{
    bool between_requests = connection->used && connection->phase == API_AWAIT_HEADERS;

    if (connection->phase != API_AWAIT_READING && !between_requests)
        api_connection_interrupt(connection, reason);
    connection->surplus = true;
    shutdown(connection->socket, SHUT_RDWR);
}

static bool has_earned_time(struct api_connection *connection, int64_t timeout_ms, int64_t now_ms)
{
    struct tcp_info tcp = {.tcpi_bytes_acked = connection->bytes_taken};

    getsockopt(connection->socket, IPPROTO_TCP, TCP_INFO, &tcp, &(socklen_t){sizeof(tcp)});

    uint64_t bytes = tcp.tcpi_bytes_acked - connection->bytes_taken;
    int64_t until_ms = MAX(connection->earned_until_ms, connection->since_ms + timeout_ms) +
                       (int64_t)(bytes * (uint64_t)timeout_ms / BYTES_A_TIMEOUT);
    connection->bytes_taken = tcp.tcpi_bytes_acked;
    connection->earned_until_ms = MIN(until_ms, now_ms + TIMEOUTS_IN_HAND * timeout_ms);
    return now_ms < connection->earned_until_ms;
}

static void cut_off_reader(struct api_connection *connection)
{
    char peer[INET6_ADDRSTRLEN];

    if (IN6_IS_ADDR_V4MAPPED(&connection->peer))
        inet_ntop(AF_INET, &connection->peer.s6_addr32[3], peer, sizeof(peer));
    else
        inet_ntop(AF_INET6, &connection->peer, peer, sizeof(peer));
    otp_log(LOG_WARNING, NULL,
            "A reply to %s was cut short: the client read less than %u KiB in each %u s "
            "(client_timeout_s).",
            peer, (unsigned)(BYTES_A_TIMEOUT / 1024), connection->api->options.client_timeout_s);
    connection->surplus = true;
    api_connection_abort(connection);
}

void api_connections_sweep(struct api_connections *connections)
{
    unsigned timeout_s = connections->api->options.client_timeout_s;
    int64_t now_ms = api_now_ms();
    struct api_connection *connection;

    LIST_FOREACH(connection, &connections->all, link)
    {
        int64_t limit_ms = connection->surplus ? SURPLUS_TIMEOUT_MS : (int64_t)timeout_s * 1000;
        struct otp_error reason;

        if (connection->phase == API_AWAIT_STATION || now_ms - connection->since_ms < limit_ms)
            continue;
        if (connection->phase == API_AWAIT_READING && !connection->surplus) {
            if (!has_earned_time(connection, limit_ms, now_ms))
                cut_off_reader(connection);
            continue;
        }
        if (api_connection_accept(connection, &reason))
            otp_error_set(&reason, "request_timeout",
                          "A request's headers must arrive within %u s, and so must its body. "
                          "Check the network, and send it again.",
                          timeout_s);
        cut_off(connection, &reason);
    }
}

/* Makes room for one more among those of `peer`, or among all if that is NULL. */
static bool make_room(struct api_connections *connections, const struct in6_addr *peer,
                      unsigned limit)
{
    struct api_connection *connection, *slowest = NULL;
    struct otp_error reason;
    unsigned count = 0;

    LIST_FOREACH(connection, &connections->all, link)
    {
        if (connection->surplus || (peer && !IN6_ARE_ADDR_EQUAL(peer, &connection->peer)))
            continue;
        count++;
        if (connection->phase <= API_AWAIT_BODY &&
            (!slowest || connection->since_ms <= slowest->since_ms))
            slowest = connection;
    }
    if (count < limit)
        return true;
    if (!slowest)
        return false;
    set_no_room(&connections->api->options, &reason);
    cut_off(slowest, &reason);
    return true;
}

static struct in6_addr peer_of(struct MHD_Connection *mhd)
{
    const void *address =
        MHD_get_connection_info(mhd, MHD_CONNECTION_INFO_CLIENT_ADDRESS)->client_addr;
    const struct sockaddr_in *v4 = address;
    const struct sockaddr_in6 *v6 = address;

    if (v4->sin_family == AF_INET6)
        return v6->sin6_addr;
    return (struct in6_addr){.s6_addr32 = {0, 0, htonl(0xffff), v4->sin_addr.s_addr}};
}

static struct api_connection *add(struct api_connections *connections, struct MHD_Connection *mhd)
{
    const struct api_options *options = &connections->api->options;
    struct api_connection *connection = otp_alloc(1, sizeof(*connection));

    connection->api = connections->api;
    connection->mhd = mhd;
    connection->socket =
        MHD_get_connection_info(mhd, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
    setsockopt(connection->socket, IPPROTO_TCP, TCP_NOTSENT_LOWAT, &(int){UNSENT_LIMIT},
               sizeof(int));
    connection->peer = peer_of(mhd);
    connection->surplus =
        !make_room(connections, &connection->peer, options->connections_per_address) ||
        !make_room(connections, NULL, options->connections);
    api_connection_enter(connection, API_AWAIT_HEADERS);
    LIST_INSERT_HEAD(&connections->all, connection, link);
    connections->api->connections++;
    return connection;
}

static void drop(struct api_connections *connections, struct api_connection *connection)
{
    connections->api->connections--;
    connections->one_closed = true;
    LIST_REMOVE(connection, link);
    free(connection);
}

void api_connections_notify(void *connections, struct MHD_Connection *mhd, void **connection,
                            enum MHD_ConnectionNotificationCode code)
{
    if (code == MHD_CONNECTION_NOTIFY_STARTED)
        *connection = add(connections, mhd);
    else
        drop(connections, *connection);
}
