#include "lib/hw/stream.h"

#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/usb/tmc.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

#include "tests/unit/scratch.h"
#include "tests/unit/unit.h"

#define LONG_US OTP_MS(20000)

/* A stand-in for the usbtmc driver: a FIFO that takes its ioctls, and whose reads time out. */
static struct {
    bool is_on;
    uint32_t timeout_ms;
    bool auto_abort;
    unsigned clears, reads;
} usbtmc;

int __real_ioctl(int fd, unsigned long request, void *argument);
int __wrap_ioctl(int fd, unsigned long request, void *argument);
ssize_t __real_read(int fd, void *bytes, size_t size);
ssize_t __wrap_read(int fd, void *bytes, size_t size);

int __wrap_ioctl(int fd, unsigned long request, void *argument)
{
    if (!usbtmc.is_on)
        return __real_ioctl(fd, request, argument);
    if (request == USBTMC_IOCTL_SET_TIMEOUT)
        usbtmc.timeout_ms = *(uint32_t *)argument;
    else if (request == USBTMC_IOCTL_AUTO_ABORT)
        usbtmc.auto_abort = *(uint8_t *)argument;
    usbtmc.clears += request == USBTMC_IOCTL_CLEAR;
    return 0;
}

ssize_t __wrap_read(int fd, void *bytes, size_t size)
{
    ssize_t count = __real_read(fd, bytes, size);

    usbtmc.reads += usbtmc.is_on;
    if (usbtmc.is_on && count < 0)
        errno = ETIMEDOUT;
    return count;
}

static void assert_connects(struct otp_stream *stream)
{
    struct otp_error error;

    if (!stream->connect(stream, LONG_US, &error))
        fail_msg("%s", error.message);
}

static void assert_refused(struct otp_stream *stream, const char *part)
{
    struct otp_error error;

    assert_false(stream->connect(stream, LONG_US, &error));
    assert_contains(error.message, part);
    stream->close(stream);
}

static void assert_receives(struct otp_stream *stream, const char *expected)
{
    char bytes[32] = "";
    size_t count;

    assert_int_equal(stream->receive(stream, bytes, sizeof(bytes) - 1, &count, LONG_US),
                     OTP_BUS_OK);
    assert_string_equal(bytes, expected);
}

static enum otp_bus_status try_receive(struct otp_stream *stream, int64_t timeout_us)
{
    char bytes[32];
    size_t count;

    return stream->receive(stream, bytes, sizeof(bytes), &count, timeout_us);
}

static void assert_exchanges(struct otp_stream *stream, int peer)
{
    char bytes[32] = "";

    assert_int_equal(try_receive(stream, 0), OTP_BUS_TIMEOUT);
    assert_int_equal(stream->send(stream, "READ?\n", 6, LONG_US), OTP_BUS_OK);
    assert_int_equal(read(peer, bytes, sizeof(bytes)), 6);
    assert_string_equal(bytes, "READ?\n");
    assert_int_equal(write(peer, "1.5\r\n", 5), 5);
    assert_receives(stream, "1.5\r\n");
}

TEST(tcp_reconnects_and_survives_a_peer_that_has_gone)
{
    struct sockaddr_in place = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    int listener = socket(AF_INET, SOCK_STREAM, 0);

    assert_int_equal(bind(listener, (struct sockaddr *)&place, sizeof(place)), 0);
    getsockname(listener, (struct sockaddr *)&place, &(socklen_t){sizeof(place)});
    assert_refused(otp_stream_tcp("127.0.0.1", ntohs(place.sin_port)), "Connection refused");
    assert_int_equal(listen(listener, 2), 0);

    struct otp_stream *stream = otp_stream_tcp("127.0.0.1", ntohs(place.sin_port));
    assert_connects(stream);
    int first = accept(listener, NULL, NULL);
    assert_int_equal(write(first, "late\n", 5), 5);
    assert_connects(stream);
    int second = accept(listener, NULL, NULL);
    assert_exchanges(stream, second);

    close(second);
    assert_int_equal(try_receive(stream, LONG_US), OTP_BUS_FAULT);
    while (stream->send(stream, "A\n", 2, LONG_US) == OTP_BUS_OK)
        continue; /* until the reset, which must not raise SIGPIPE */
    stream->close(stream);
    close(first);
    close(listener);
}

TEST(a_serial_port_is_raw_and_at_its_rate)
{
    int master = posix_openpt(O_RDWR | O_NOCTTY);
    struct termios settings;

    assert_true(master >= 0 && unlockpt(master) == 0);
    assert_refused(otp_stream_device(ptsname(master), 0), "needs a baud rate");

    struct otp_stream *stream = otp_stream_device(ptsname(master), 9600);
    assert_connects(stream);
    assert_int_equal(tcgetattr(master, &settings), 0);
    assert_int_equal(settings.c_cflag & (CSIZE | PARENB | CSTOPB), CS8);
    assert_exchanges(stream, master);
    assert_refused(otp_stream_device(ptsname(master), 9600), "in use by another program");
    stream->close(stream);
    close(master);
}

TEST(usbtmc_is_cleared_and_read_only_for_a_reply)
{
    assert_int_equal(mkfifo("usbtmc0", 0600), 0);
    assert_refused(otp_stream_device("usbtmc0", 0), "neither a serial port nor a usbtmc device");

    struct otp_stream *stream = otp_stream_device("usbtmc0", 0);
    usbtmc.is_on = true;
    assert_connects(stream);
    assert_int_equal(usbtmc.timeout_ms, OTP_USBTMC_TIMEOUT_MS);
    assert_true(usbtmc.auto_abort);
    assert_int_equal(usbtmc.clears, 1);

    /* A read with no query before it is an error of the instrument's. */
    assert_int_equal(try_receive(stream, 0), OTP_BUS_TIMEOUT);
    assert_int_equal(usbtmc.reads, 0);
    assert_int_equal(try_receive(stream, 1), OTP_BUS_TIMEOUT);
    assert_int_equal(stream->send(stream, "1.5", 3, LONG_US), OTP_BUS_OK);
    assert_receives(stream, "1.5\n");
    stream->close(stream);
    usbtmc.is_on = false;
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(tcp_reconnects_and_survives_a_peer_that_has_gone),
        cmocka_unit_test(a_serial_port_is_raw_and_at_its_rate),
        scratch_test(usbtmc_is_cleared_and_read_only_for_a_reply),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
