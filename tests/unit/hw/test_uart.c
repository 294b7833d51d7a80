/* The serial back end on a pseudo-terminal, with ioctl() and write() watched. */
#include "lib/hw/uart.h"

#include <asm/termbits.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "lib/base/buffer.h"
#include "tests/unit/unit.h"

#define PATIENCE_US OTP_MS(10000)

static struct bench {
    int far_end;
    struct otp_uart *port;
    struct otp_line line;
    unsigned fastest; /* what the driver can do */
    unsigned slowest;
    unsigned baud;
    size_t write_at_most;
    int write_error;
    int stuck_bytes;  /* in the kernel, where no flush reaches them, as on a ttyUSB */
    int64_t slept_us; /* the latest sleep */
    struct otp_buffer events;
} bench;

int __real_ioctl(int fd, unsigned long request, void *argument);
int __wrap_ioctl(int fd, unsigned long request, void *argument);
ssize_t __real_write(int fd, const void *bytes, size_t length);
ssize_t __wrap_write(int fd, const void *bytes, size_t length);
void __wrap_otp_sleep_us(int64_t duration_us);

void __wrap_otp_sleep_us(int64_t duration_us)
{
    bench.slept_us = duration_us;
}

int __wrap_ioctl(int fd, unsigned long request, void *argument)
{
    if (request == TIOCOUTQ && bench.stuck_bytes) {
        *(int *)argument = bench.stuck_bytes;
        return 0;
    }
    if (request == TCSETS2) {
        struct termios2 *settings = argument;

        if (settings->c_ospeed > bench.fastest)
            settings->c_ispeed = settings->c_ospeed = bench.fastest;
        if (settings->c_ospeed < bench.slowest)
            settings->c_ispeed = settings->c_ospeed = bench.slowest;
        bench.baud = settings->c_ospeed;
    }
    if (request == TCFLSH && (unsigned)(uintptr_t)argument == TCOFLUSH)
        otp_buffer_add_text(&bench.events, "flush;");
    return __real_ioctl(fd, request, argument);
}

ssize_t __wrap_write(int fd, const void *bytes, size_t length)
{
    if (bench.write_error) {
        errno = bench.write_error;
        return -1;
    }
    otp_buffer_printf(&bench.events, "%02x at %u;", *(const uint8_t *)bytes, bench.baud);
    return __real_write(fd, bytes, length < bench.write_at_most ? length : bench.write_at_most);
}

static bool line_set(struct otp_line *line, bool on)
{
    (void)line;
    otp_buffer_add_text(&bench.events, on ? "low;" : "high;");
    return true;
}

static int setup(void **state)
{
    (void)state;
    bench = (struct bench){
        .far_end = posix_openpt(O_RDWR | O_NOCTTY),
        .line.set = line_set,
        .fastest = 3000000,
        .write_at_most = SIZE_MAX,
    };
    if (bench.far_end < 0 || unlockpt(bench.far_end) != 0)
        return -1;
    bench.port = otp_uart_open(ptsname(bench.far_end), NULL);
    return bench.port ? 0 : -1;
}

static int teardown(void **state)
{
    (void)state;
    if (bench.port)
        bench.port->close(bench.port);
    close(bench.far_end);
    otp_buffer_release(&bench.events);
    return 0;
}

static void reply(const void *bytes, size_t length)
{
    assert_int_equal(__real_write(bench.far_end, bytes, length), length);
}

TEST(every_byte_passes_unchanged_both_ways_despite_short_writes)
{
    uint8_t all[256];
    uint8_t got[256];
    size_t received = 0;

    for (size_t i = 0; i < sizeof(all); i++)
        all[i] = (uint8_t)i;
    bench.write_at_most = 100;
    assert_int_equal(bench.port->send(bench.port, all, sizeof(all)), OTP_BUS_OK);
    assert_string_equal(bench.events.data, "00 at 1000000;64 at 1000000;c8 at 1000000;");
    while (received < sizeof(got)) {
        ssize_t count = read(bench.far_end, got + received, sizeof(got) - received);

        assert_true(count > 0);
        received += (size_t)count;
    }
    assert_memory_equal(got, all, sizeof(all));

    memset(got, 0, sizeof(got));
    reply(all, sizeof(all));
    assert_int_equal(bench.port->receive(bench.port, got, sizeof(got), &received, PATIENCE_US),
                     OTP_BUS_OK);
    assert_memory_equal(got, all, sizeof(all));
}

TEST(a_short_reply_times_out_with_its_count)
{
    uint8_t got[4];
    size_t received = 0;

    /* The three bytes arrive as one, so the other two are there once the first has been read. */
    reply("abc", 3);
    assert_int_equal(bench.port->receive(bench.port, got, 1, &received, PATIENCE_US), OTP_BUS_OK);
    assert_int_equal(bench.port->receive(bench.port, got, 4, &received, 1000), OTP_BUS_TIMEOUT);
    assert_int_equal(received, 2);
    assert_memory_equal(got, "bc", 2);
}

TEST(discard_drops_what_has_come)
{
    uint8_t got;
    size_t received = 0;

    reply("ab", 2);
    assert_int_equal(bench.port->receive(bench.port, &got, 1, &received, PATIENCE_US), OTP_BUS_OK);
    bench.port->discard(bench.port);
    reply("c", 1);
    assert_int_equal(bench.port->receive(bench.port, &got, 1, &received, PATIENCE_US), OTP_BUS_OK);
    assert_int_equal(got, 'c');
}

TEST(a_ping_is_a_zero_byte_at_a_slower_rate)
{
    assert_int_equal(bench.port->ping(bench.port, 2250), OTP_BUS_OK);
    assert_int_equal(bench.port->ping(bench.port, 18), OTP_BUS_OK);
    assert_string_equal(bench.events.data, "00 at 4000;00 at 500000;");
    assert_int_equal(bench.baud, 1000000);
}

TEST(a_line_makes_every_ping_but_comm_clear)
{
    otp_uart_ping_with(bench.port, &bench.line);
    assert_int_equal(bench.port->ping(bench.port, 2250), OTP_BUS_OK);
    assert_int_equal(bench.port->ping(bench.port, 18), OTP_BUS_OK);
    assert_string_equal(bench.events.data, "low;high;00 at 500000;");
}

TEST(a_ping_of_the_wrong_width_is_not_sent)
{
    bench.fastest = 3000;
    assert_int_equal(bench.port->ping(bench.port, 2250), OTP_BUS_FAULT);
    assert_int_equal(bench.events.length, 0);
}

TEST(a_failed_send_leaves_nothing_queued)
{
    bench.write_error = EIO;
    assert_int_equal(bench.port->send(bench.port, (const uint8_t *)"go", 2), OTP_BUS_FAULT);
    assert_string_equal(bench.events.data, "flush;");
}

TEST(nothing_follows_bytes_that_cannot_be_taken_back)
{
    bench.stuck_bytes = 2;
    assert_int_equal(bench.port->send(bench.port, (const uint8_t *)"go", 2), OTP_BUS_FAULT);
    assert_int_equal(bench.port->send(bench.port, (const uint8_t *)"!", 1), OTP_BUS_FAULT);
    assert_int_equal(bench.port->ping(bench.port, 2250), OTP_BUS_FAULT);
    assert_string_equal(bench.events.data, "67 at 1000000;flush;flush;");

    bench.stuck_bytes = 0;
    assert_int_equal(bench.port->ping(bench.port, 2250), OTP_BUS_OK);
}

TEST(a_ping_gets_its_whole_time_after_the_adapter_has_taken_it)
{
    assert_int_equal(bench.port->ping(bench.port, 2250), OTP_BUS_OK);
    assert_int_equal(bench.slept_us, 2500 + 2000);
}

TEST(a_check_names_the_ping_that_the_port_cannot_make)
{
    struct otp_error error;

    assert_true(otp_uart_check_pings(bench.port, false, NULL));
    bench.slowest = 4000;
    assert_false(otp_uart_check_pings(bench.port, false, &error));
    assert_contains(error.message, "3272 baud, which the bridge's WAKE needs: add a ping line");
    assert_true(otp_uart_check_pings(bench.port, true, NULL));
    bench.slowest = 921600;
    assert_false(otp_uart_check_pings(bench.port, true, &error));
    assert_contains(error.message, "500000 baud, which COMM CLEAR needs");
    assert_int_equal(bench.baud, 1000000);
    assert_int_equal(bench.events.length, 0);
}

TEST(an_unplugged_adapter_is_a_fault)
{
    uint8_t byte = 0;
    size_t received = 0;

    close(bench.far_end);
    bench.far_end = -1;
    assert_int_equal(bench.port->receive(bench.port, &byte, 1, &received, PATIENCE_US),
                     OTP_BUS_FAULT);
    assert_int_equal(bench.port->send(bench.port, &byte, 1), OTP_BUS_FAULT);
}

TEST(an_unfit_port_is_refused_with_the_reason)
{
    struct otp_error error;

    assert_null(otp_uart_open(ptsname(bench.far_end), &error));
    assert_string_equal(error.code, "bus_busy");
    assert_null(otp_uart_open("/dev/no-such-port", &error));
    assert_string_equal(error.code, "no_such_bus");
    assert_null(otp_uart_open("/dev/null", &error));
    assert_contains(error.message, "is not a serial port");

    bench.port->close(bench.port);
    bench.fastest = 921600;
    bench.port = otp_uart_open(ptsname(bench.far_end), &error);
    assert_null(bench.port);
    assert_contains(error.message, "cannot run at 1 Mbit/s");
}

#define port_test(name) cmocka_unit_test_setup_teardown(name, setup, teardown)

int main(void)
{
    const struct CMUnitTest tests[] = {
        port_test(every_byte_passes_unchanged_both_ways_despite_short_writes),
        port_test(a_short_reply_times_out_with_its_count),
        port_test(discard_drops_what_has_come),
        port_test(a_ping_is_a_zero_byte_at_a_slower_rate),
        port_test(a_line_makes_every_ping_but_comm_clear),
        port_test(a_ping_of_the_wrong_width_is_not_sent),
        port_test(a_failed_send_leaves_nothing_queued),
        port_test(nothing_follows_bytes_that_cannot_be_taken_back),
        port_test(a_ping_gets_its_whole_time_after_the_adapter_has_taken_it),
        port_test(a_check_names_the_ping_that_the_port_cannot_make),
        port_test(an_unplugged_adapter_is_a_fault),
        port_test(an_unfit_port_is_refused_with_the_reason),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
