/* The instruments on TCP ports of the loopback address. Replies take real time. */
#include "lib/sim/instruments/instrument.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <unistd.h>

#define CLIENTS_PER_PORT 4

struct client {
    int fd;
    struct session session;
};

struct port {
    int fd;
    uint16_t number;
    struct instrument *instrument;
    struct client clients[CLIENTS_PER_PORT]; /* free while the session has no instrument */
};

struct sim_server {
    pthread_t thread;
    bool running;
    int stop_fd;
    size_t port_count;
    struct port ports[];
};

static void drop(struct client *client)
{
    close(client->fd);
    sim_session_close(&client->session);
}

static void admit(struct port *port)
{
    int fd = accept4(port->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    struct client *client = port->clients;

    if (fd < 0)
        return;
    while (client < port->clients + CLIENTS_PER_PORT && client->session.instrument)
        client++;

    sim_set_begin(port->instrument->set, NULL);
    if (client < port->clients + CLIENTS_PER_PORT &&
        sim_session_open(&client->session, port->instrument)) {
        client->fd = fd;
        setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    } else {
        close(fd);
    }
    sim_set_end(port->instrument->set);
}

/* Returns false if the connection has ended. A client that reads nothing for long is dropped. */
static bool exchange(struct client *client)
{
    char bytes[4096];
    ssize_t length = recv(client->fd, bytes, sizeof(bytes), 0);

    if (length == 0 || (length < 0 && errno != EAGAIN && errno != EINTR))
        return false;
    if (length > 0)
        sim_session_feed(&client->session, bytes, (size_t)length, otp_monotonic_us());

    /* A setting has no reply to carry its acknowledgement, and the next line may wait for that. */
    setsockopt(client->fd, IPPROTO_TCP, TCP_QUICKACK, &(int){1}, sizeof(int));

    size_t count = sim_session_take(&client->session, bytes, sizeof(bytes), otp_monotonic_us());
    return !client->session.lost &&
           (count == 0 || send(client->fd, bytes, count, MSG_NOSIGNAL) == (ssize_t)count);
}

static void serve_client(struct port *port, struct client *client)
{
    sim_set_begin(port->instrument->set, NULL);
    if (!exchange(client))
        drop(client);
    sim_set_end(port->instrument->set);
}

/* Lists each port's clients and then the port, and the stop last. Returns how many there are. */
static size_t list_descriptors(const struct sim_server *server, struct pollfd *fds, int64_t *due_us)
{
    size_t count = 0;

    *due_us = SIM_NEVER;
    for (const struct port *port = server->ports; port < server->ports + server->port_count;
         port++) {
        for (size_t i = 0; i < CLIENTS_PER_PORT; i++) {
            const struct client *client = &port->clients[i];

            if (!client->session.instrument)
                continue;
            fds[count++] = (struct pollfd){.fd = client->fd, .events = POLLIN};
            if (sim_session_due_us(&client->session) < *due_us)
                *due_us = sim_session_due_us(&client->session);
        }
        fds[count++] = (struct pollfd){.fd = port->fd, .events = POLLIN};
    }
    fds[count++] = (struct pollfd){.fd = server->stop_fd, .events = POLLIN};
    return count;
}

static void serve_ready(struct sim_server *server, const struct pollfd *fds)
{
    int64_t now_us = otp_monotonic_us();

    for (struct port *port = server->ports; port < server->ports + server->port_count; port++) {
        for (size_t i = 0; i < CLIENTS_PER_PORT; i++) {
            struct client *client = &port->clients[i];

            if (client->session.instrument &&
                (fds++->revents || sim_session_due_us(&client->session) <= now_us))
                serve_client(port, client);
        }
        if (fds++->revents)
            admit(port);
    }
}

static void *serve(void *argument)
{
    struct sim_server *server = argument;
    otp_autofree struct pollfd *fds =
        otp_alloc(server->port_count * (CLIENTS_PER_PORT + 1) + 1, sizeof(*fds));

    for (;;) {
        int64_t due_us;
        size_t count = list_descriptors(server, fds, &due_us);
        double wait_ms = ceil(fmax(0, (double)(due_us - otp_monotonic_us()) / 1000));

        poll(fds, count, due_us == SIM_NEVER ? -1 : (int)fmin(wait_ms, INT32_MAX));
        if (fds[count - 1].revents)
            return NULL;
        serve_ready(server, fds);
    }
}

static bool listen_on(struct port *port)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof(address);

    port->fd = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (port->fd < 0 || bind(port->fd, (struct sockaddr *)&address, size) < 0 ||
        listen(port->fd, CLIENTS_PER_PORT) < 0 ||
        getsockname(port->fd, (struct sockaddr *)&address, &size) < 0)
        return false;
    port->number = ntohs(address.sin_port);
    return true;
}

/* Signals are for the program's own threads. */
static bool start_thread(struct sim_server *server)
{
    sigset_t all, before;

    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    errno = pthread_create(&server->thread, NULL, serve, server);
    server->running = errno == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return server->running;
}

struct sim_server *sim_server_start(struct sim_instruments *const *sets, size_t count,
                                    struct otp_error *error)
{
    struct sim_server *server =
        otp_alloc(1, sizeof(*server) + count * SIM_ROLE_COUNT * sizeof(server->ports[0]));

    server->stop_fd = eventfd(0, EFD_CLOEXEC);
    bool ready = server->stop_fd >= 0;
    for (size_t i = 0; ready && i < count * SIM_ROLE_COUNT; i++) {
        server->port_count++;
        server->ports[i].instrument = &sets[i / SIM_ROLE_COUNT]->instruments[i % SIM_ROLE_COUNT];
        ready = listen_on(&server->ports[i]);
    }
    if (ready && start_thread(server))
        return server;
    otp_error_set(error, "instrument_failed", "The simulated instruments cannot listen: %s.",
                  strerror(errno));
    sim_server_stop(server);
    return NULL;
}

uint16_t sim_server_port(const struct sim_server *server, size_t set_index, enum sim_role role)
{
    return server->ports[set_index * SIM_ROLE_COUNT + role].number;
}

static void close_port(struct port *port)
{
    sim_set_begin(port->instrument->set, NULL);
    for (size_t i = 0; i < CLIENTS_PER_PORT; i++) {
        if (port->clients[i].session.instrument)
            drop(&port->clients[i]);
    }
    sim_set_end(port->instrument->set);
    if (port->fd >= 0)
        close(port->fd);
}

void sim_server_stop(struct sim_server *server)
{
    if (!server)
        return;
    if (server->running) {
        eventfd_write(server->stop_fd, 1);
        pthread_join(server->thread, NULL);
    }
    for (size_t i = 0; i < server->port_count; i++)
        close_port(&server->ports[i]);
    if (server->stop_fd >= 0)
        close(server->stop_fd);
    free(server);
}
