#include "lib/hw/uart.h"

#include <asm/termbits.h> /* termios2, which takes any rate; it clashes with <termios.h> */
#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "lib/hw/device.h"

/* The chip takes 1 Mbit/s within 1 % (BQ79616 data sheet, SLUSE81). */
#define DATA_BAUD              1000000
#define DATA_TOLERANCE_PERCENT 1

/* The narrowest window is that of the bridge's WAKE, 2.5 to 3 ms. */
#define PING_TOLERANCE_PERCENT 5

#define LOW_BITS_OF_ZERO 9 /* the start bit and eight data bits */
#define BITS_PER_BYTE    10

/* A frame leaves in about a millisecond; only a hung adapter takes this long. */
#define SEND_LIMIT_US OTP_MS(1000)
#define DRAIN_POLL_US 100

/* USB adapters may report a byte as sent while it waits for the next 1 ms USB frame. */
#define ADAPTER_LAG_US OTP_MS(2)

#define SHORTEST_LINE_PING_US 100

/* A sleep overshoots by up to about this much, so the end of a pulse is timed by spinning. */
#define SPIN_US 300

struct uart {
    struct otp_uart port;
    int fd;
    struct otp_line *ping_line;
    bool stalled; /* a failed send may have left bytes in the kernel */
};

static struct uart *uart_of(struct otp_uart *port)
{
    return OTP_CONTAINER(port, struct uart, port);
}

/* A driver does not refuse a rate that it cannot make: it reports the one that it took. */
static bool set_rate(int fd, unsigned baud, unsigned tolerance_percent)
{
    struct termios2 settings = {
        .c_iflag = IGNBRK,
        .c_cflag = BOTHER | CS8 | CREAD | CLOCAL,
        .c_cc[VMIN] = 1,
        .c_ispeed = baud,
        .c_ospeed = baud,
    };

    if (ioctl(fd, TCSETS2, &settings) != 0 || ioctl(fd, TCGETS2, &settings) != 0)
        return false;
    return llabs((long long)settings.c_ospeed - baud) * 100 <= (long long)baud * tolerance_percent;
}

/* tcdrain() has no time limit while the kernel holds bytes, so it is left the hardware's only. */
static enum otp_bus_status drain(struct uart *uart, int64_t deadline_us)
{
    for (;;) {
        int queued = 0;

        if (ioctl(uart->fd, TIOCOUTQ, &queued) != 0)
            return OTP_BUS_FAULT;
        if (queued == 0 && ioctl(uart->fd, TCSBRK, 1) == 0)
            return OTP_BUS_OK;
        if (queued == 0 && errno != EINTR)
            return OTP_BUS_FAULT;
        if (otp_monotonic_us() > deadline_us)
            return OTP_BUS_TIMEOUT;
        otp_sleep_us(DRAIN_POLL_US);
    }
}

static bool is_stalled(struct uart *uart)
{
    int queued = 0;

    uart->stalled = uart->stalled && (ioctl(uart->fd, TIOCOUTQ, &queued) != 0 || queued > 0);
    return uart->stalled;
}

static enum otp_bus_status uart_send(struct otp_uart *port, const uint8_t *bytes, size_t length)
{
    struct uart *uart = uart_of(port);
    int64_t deadline_us = otp_monotonic_us() + SEND_LIMIT_US;
    enum otp_bus_status status = is_stalled(uart) ? OTP_BUS_FAULT : OTP_BUS_OK;

    while (length > 0 && status == OTP_BUS_OK) {
        ssize_t count = write(uart->fd, bytes, length);

        if (count > 0) {
            bytes += count;
            length -= (size_t)count;
        } else if (errno == EAGAIN || errno == EINTR) {
            status = otp_device_wait(uart->fd, POLLOUT, deadline_us);
        } else {
            status = OTP_BUS_FAULT;
        }
    }
    if (status == OTP_BUS_OK)
        status = drain(uart, deadline_us);
    if (status == OTP_BUS_OK)
        return status;

    /*
     * What is still queued could be a burn command. A ttyUSB ignores the flush, and then nothing
     * may follow those bytes or change their rate.
     */
    ioctl(uart->fd, TCFLSH, TCOFLUSH);
    uart->stalled = true;
    return is_stalled(uart) ? OTP_BUS_FAULT : status;
}

static enum otp_bus_status uart_receive(struct otp_uart *port, uint8_t *bytes, size_t length,
                                        size_t *received, int64_t timeout_us)
{
    struct uart *uart = uart_of(port);
    int64_t deadline_us = otp_monotonic_us() + timeout_us;

    for (*received = 0; *received < length;) {
        enum otp_bus_status status = otp_device_wait(uart->fd, POLLIN, deadline_us);
        if (status != OTP_BUS_OK)
            return status;

        ssize_t count = read(uart->fd, bytes + *received, length - *received);
        if (count > 0)
            *received += (size_t)count;
        else if (count == 0 || (errno != EAGAIN && errno != EINTR))
            return OTP_BUS_FAULT;
    }
    return OTP_BUS_OK;
}

static void uart_discard(struct otp_uart *port)
{
    ioctl(uart_of(port)->fd, TCFLSH, TCIFLUSH);
}

static unsigned ping_rate(int64_t low_us)
{
    return (unsigned)((int64_t)LOW_BITS_OF_ZERO * 1000000 / low_us);
}

static enum otp_bus_status ping_by_rate(struct uart *uart, int64_t low_us)
{
    static const uint8_t zero;
    enum otp_bus_status status = OTP_BUS_FAULT;

    /* The frame before may still be in the adapter, and would leave at the ping's rate. */
    otp_sleep_us(ADAPTER_LAG_US);
    if (set_rate(uart->fd, ping_rate(low_us), PING_TOLERANCE_PERCENT)) {
        status = uart_send(&uart->port, &zero, 1);

        /* Some adapters call a byte sent when they have taken it, so it may only start now. */
        otp_sleep_us(low_us * BITS_PER_BYTE / LOW_BITS_OF_ZERO + ADAPTER_LAG_US);
    }
    return set_rate(uart->fd, DATA_BAUD, DATA_TOLERANCE_PERCENT) ? status : OTP_BUS_FAULT;
}

static enum otp_bus_status ping_by_line(struct uart *uart, int64_t low_us)
{
    struct otp_line *line = uart->ping_line;
    bool pulled = line->set(line, true);
    int64_t end_us = otp_monotonic_us() + low_us;

    otp_sleep_us(low_us - SPIN_US);
    while (otp_monotonic_us() < end_us)
        continue;
    return line->set(line, false) && pulled ? OTP_BUS_OK : OTP_BUS_FAULT;
}

static enum otp_bus_status uart_ping(struct otp_uart *port, int64_t low_us)
{
    struct uart *uart = uart_of(port);

    if (is_stalled(uart))
        return OTP_BUS_FAULT;
    if (uart->ping_line && low_us >= SHORTEST_LINE_PING_US)
        return ping_by_line(uart, low_us);
    return ping_by_rate(uart, low_us);
}

static void uart_close(struct otp_uart *port)
{
    struct uart *uart = uart_of(port);

    close(uart->fd);
    free(uart);
}

static bool prepare(int fd, const char *path, struct otp_error *error)
{
    if (!isatty(fd))
        return otp_fail(error, "wrong_bus", "%s is not a serial port", path);
    if (!set_rate(fd, DATA_BAUD, DATA_TOLERANCE_PERCENT))
        return otp_fail(error, "wrong_bus", "%s cannot run at 1 Mbit/s", path);
    ioctl(fd, TCFLSH, TCIOFLUSH);
    return true;
}

struct otp_uart *otp_uart_open(const char *path, struct otp_error *error)
{
    int fd = otp_device_open(path, error);

    if (fd < 0)
        return NULL;
    if (!prepare(fd, path, error)) {
        close(fd);
        return NULL;
    }

    struct uart *uart = otp_alloc(1, sizeof(*uart));
    *uart = (struct uart){
        .port = {uart_send, uart_receive, uart_discard, uart_ping, uart_close},
        .fd = fd,
    };
    return &uart->port;
}

void otp_uart_ping_with(struct otp_uart *port, struct otp_line *line)
{
    uart_of(port)->ping_line = line;
}

bool otp_uart_check_pings(struct otp_uart *port, bool has_line, struct otp_error *error)
{
    static const struct {
        const char *name;
        int64_t low_us;
    } pings[] = {{"COMM CLEAR", 18}, {"WAKE", 2250}, {"the bridge's WAKE", 2750}};
    int fd = uart_of(port)->fd;
    bool fit = true;

    for (size_t i = 0; i < OTP_COUNT(pings) && fit; i++) {
        bool suits_line = pings[i].low_us >= SHORTEST_LINE_PING_US;
        unsigned baud = ping_rate(pings[i].low_us);

        fit = (has_line && suits_line) || set_rate(fd, baud, PING_TOLERANCE_PERCENT) ||
              otp_fail(error, "wrong_bus", "the port cannot run at %u baud, which %s needs: %s",
                       baud, pings[i].name, suits_line ? "add a ping line" : "use another adapter");
    }
    set_rate(fd, DATA_BAUD, DATA_TOLERANCE_PERCENT);
    return fit;
}
