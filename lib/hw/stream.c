#include "lib/hw/stream.h"

#include <asm/termbits.h> /* termios2, which takes any rate; it clashes with <termios.h> */
#include <errno.h>
#include <linux/usb/tmc.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "lib/hw/device.h"

enum kind {
    TCP,
    SERIAL,
    USBTMC
};

struct stream {
    struct otp_stream table;
    enum kind kind;
    char *address;
    unsigned number; /* the port, or the baud rate */
    int fd;
};

static struct stream *stream_of(struct otp_stream *table)
{
    return OTP_CONTAINER(table, struct stream, table);
}

static void disconnect(struct stream *stream)
{
    /* Closing a serial port would wait for bytes that cannot leave. */
    if (stream->fd >= 0 && stream->kind == SERIAL)
        ioctl(stream->fd, TCFLSH, TCIOFLUSH);
    if (stream->fd >= 0)
        close(stream->fd);
    stream->fd = -1;
}

/* Returns 0 or an errno. */
static int connect_within(int fd, const struct addrinfo *address, int64_t timeout_us)
{
    int cause = 0;

    if (connect(fd, address->ai_addr, address->ai_addrlen) != 0 && errno != EINPROGRESS)
        return errno;
    if (otp_device_wait(fd, POLLOUT, otp_monotonic_us() + timeout_us) == OTP_BUS_TIMEOUT)
        return ETIMEDOUT;
    getsockopt(fd, SOL_SOCKET, SO_ERROR, &cause, &(socklen_t){sizeof(cause)});
    return cause;
}

static bool connect_tcp(struct otp_stream *table, int64_t timeout_us, struct otp_error *error)
{
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM,
                                   .ai_flags = AI_NUMERICHOST | AI_NUMERICSERV};
    struct stream *stream = stream_of(table);
    otp_autofree char *port = otp_format("%u", stream->number);
    struct addrinfo *found;

    disconnect(stream);
    if (getaddrinfo(stream->address, port, &hints, &found) != 0)
        return otp_fail(error, "no_such_bus", "%s is not a numeric address", stream->address);
    stream->fd = socket(found->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

    int cause = stream->fd < 0 ? errno : connect_within(stream->fd, found, timeout_us);
    freeaddrinfo(found);
    if (cause) {
        disconnect(stream);
        return otp_fail(error, "no_such_bus", "cannot connect to %s, port %s: %s", stream->address,
                        port, strerror(cause));
    }
    /* Else a query that follows a setting waits 40 ms for that setting's acknowledgement. */
    setsockopt(stream->fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    return true;
}

/* By default the driver leaves a transfer that timed out pending, which blocks the next. */
static bool set_up_usbtmc(const struct stream *stream, struct otp_error *error)
{
    if (ioctl(stream->fd, USBTMC_IOCTL_SET_TIMEOUT, &(uint32_t){OTP_USBTMC_TIMEOUT_MS}) != 0 ||
        ioctl(stream->fd, USBTMC_IOCTL_AUTO_ABORT, &(uint8_t){1}) != 0)
        return otp_fail(error, "wrong_bus", "%s is neither a serial port nor a usbtmc device",
                        stream->address);
    ioctl(stream->fd, USBTMC_IOCTL_CLEAR); /* some instruments refuse it, and work all the same */
    return true;
}

static bool set_up_serial(const struct stream *stream, struct otp_error *error)
{
    const struct termios2 settings = {
        .c_iflag = IGNBRK,
        .c_cflag = BOTHER | CS8 | CREAD | CLOCAL,
        .c_cc[VMIN] = 1,
        .c_ispeed = stream->number,
        .c_ospeed = stream->number,
    };

    if (!stream->number)
        return otp_fail(error, "wrong_bus", "%s is a serial port, so it needs a baud rate",
                        stream->address);
    return (ioctl(stream->fd, TCSETS2, &settings) == 0 &&
            ioctl(stream->fd, TCFLSH, TCIOFLUSH) == 0) ||
           otp_fail(error, "wrong_bus", "%s cannot be set to %u baud: %s", stream->address,
                    stream->number, strerror(errno));
}

static bool connect_device(struct otp_stream *table, int64_t timeout_us, struct otp_error *error)
{
    struct stream *stream = stream_of(table);

    (void)timeout_us;
    disconnect(stream);
    stream->fd = otp_device_open(stream->address, error);
    if (stream->fd < 0)
        return false;
    stream->kind = isatty(stream->fd) ? SERIAL : USBTMC;
    if (stream->kind == SERIAL ? set_up_serial(stream, error) : set_up_usbtmc(stream, error))
        return true;
    disconnect(stream);
    return false;
}

static enum otp_bus_status send_bytes(struct otp_stream *table, const char *bytes, size_t length,
                                      int64_t timeout_us)
{
    const struct stream *stream = stream_of(table);
    int64_t deadline_us = otp_monotonic_us() + timeout_us;
    enum otp_bus_status status = OTP_BUS_OK;

    while (length > 0 && status == OTP_BUS_OK) {
        ssize_t count = stream->kind == TCP ? send(stream->fd, bytes, length, MSG_NOSIGNAL)
                                            : write(stream->fd, bytes, length);

        if (count > 0) {
            bytes += count;
            length -= (size_t)count;
        } else if (count < 0 && (errno == EAGAIN || errno == EINTR)) {
            status = otp_device_wait(stream->fd, POLLOUT, deadline_us);
        } else {
            status = OTP_BUS_FAULT;
        }
    }
    return status;
}

/* A read asks the instrument for one whole message, which need not end in a line feed. */
static enum otp_bus_status receive_message(int fd, char *bytes, size_t capacity, size_t *received)
{
    ssize_t count = read(fd, bytes, capacity);

    if (count < 0)
        return errno == ETIMEDOUT ? OTP_BUS_TIMEOUT : OTP_BUS_FAULT;
    *received = (size_t)count;
    if (*received > 0 && *received < capacity && bytes[count - 1] != '\n')
        bytes[(*received)++] = '\n';
    return OTP_BUS_OK;
}

static enum otp_bus_status receive_bytes(struct otp_stream *table, char *bytes, size_t capacity,
                                         size_t *received, int64_t timeout_us)
{
    const struct stream *stream = stream_of(table);

    *received = 0;
    if (stream->fd < 0)
        return OTP_BUS_FAULT;
    if (stream->kind == USBTMC)
        return timeout_us > 0 ? receive_message(stream->fd, bytes, capacity, received)
                              : OTP_BUS_TIMEOUT;

    enum otp_bus_status status =
        otp_device_wait(stream->fd, POLLIN, otp_monotonic_us() + timeout_us);
    if (status != OTP_BUS_OK)
        return status;

    ssize_t count = read(stream->fd, bytes, capacity);
    if (count <= 0)
        return count < 0 && (errno == EAGAIN || errno == EINTR) ? OTP_BUS_TIMEOUT : OTP_BUS_FAULT;
    *received = (size_t)count;
    return OTP_BUS_OK;
}

static void close_stream(struct otp_stream *table)
{
    struct stream *stream = stream_of(table);

    disconnect(stream);
    free(stream->address);
    free(stream);
}

static struct otp_stream *stream_new(enum kind kind, const char *address, unsigned number)
{
    struct stream *stream = otp_alloc(1, sizeof(*stream));

    *stream = (struct stream){
        .table = {kind == TCP ? connect_tcp : connect_device, send_bytes, receive_bytes,
                  close_stream},
        .kind = kind,
        .address = otp_strdup(address),
        .number = number,
        .fd = -1,
    };
    return &stream->table;
}

struct otp_stream *otp_stream_tcp(const char *host, unsigned port)
{
    return stream_new(TCP, host, port);
}

struct otp_stream *otp_stream_device(const char *path, unsigned baud)
{
    return stream_new(SERIAL, path, baud);
}
