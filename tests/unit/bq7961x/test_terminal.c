/*
 * The Linux serial back end burns a simulated chain at the far end of a pseudo-terminal.
 *
 * The far end runs whenever the near end has written, on the same thread, and goes by the slot's
 * virtual clock. So no load on the machine can make a reply late.
 */
#include <asm/termbits.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "lib/hw/uart.h"
#include "tests/unit/bq7961x/recipes.h"

#define DATA_BAUD        1000000
#define LOW_BITS_OF_ZERO 9
#define PATIENCE_MS      30000
#define REPLY_US         OTP_MS(2)

static struct far_end {
    int fd;
    struct otp_uart *chain;
    unsigned frames, pings;
} far_end;

ssize_t __real_write(int fd, const void *bytes, size_t length);
ssize_t __wrap_write(int fd, const void *bytes, size_t length);

static void await_input(int fd)
{
    assert_int_equal(poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, PATIENCE_MS), 1);
}

/* A byte at any other rate is a low pulse to the chip. */
static void serve(int near_fd, size_t length)
{
    struct otp_uart *chain = far_end.chain;
    struct termios2 settings;
    uint8_t bytes[512];

    for (size_t done = 0; done < length;) {
        await_input(far_end.fd);

        ssize_t count = read(far_end.fd, bytes + done, length - done);
        assert_true(count > 0);
        done += (size_t)count;
    }
    assert_int_equal(ioctl(far_end.fd, TCGETS2, &settings), 0);
    if (settings.c_ospeed != DATA_BAUD) {
        assert_true(length == 1 && bytes[0] == 0);
        chain->ping(chain, (int64_t)LOW_BITS_OF_ZERO * 1000000 / settings.c_ospeed);
        far_end.pings++;
        return;
    }

    chain->send(chain, bytes, length);
    chain->receive(chain, bytes, sizeof(bytes), &length, REPLY_US);
    far_end.frames++;
    if (length > 0) {
        assert_int_equal(__real_write(far_end.fd, bytes, length), length);
        await_input(near_fd);
    }
}

ssize_t __wrap_write(int fd, const void *bytes, size_t length)
{
    ssize_t count = __real_write(fd, bytes, length);

    if (count > 0)
        serve(fd, (size_t)count);
    return count;
}

static void burn_through_a_terminal(struct line *line, bool bridge)
{
    use_recipe(line, SETTINGS, 3, bridge);
    line_board(line, "{}");
    far_end = (struct far_end){.fd = posix_openpt(O_RDWR | O_NOCTTY), .chain = line->fixture.uart};
    assert_int_equal(unlockpt(far_end.fd), 0);
    line->fixture.uart = otp_uart_open(ptsname(far_end.fd), NULL);
    assert_non_null(line->fixture.uart);

    assert_run(line, PROGRAM, "programmed");
    assert_board(line, "otp_writes", "3");
    assert_board(line, "devices/2/otp/OV_THRESH", "39");
    assert_board(line, "devices/2/manu_data", "'4131000000000000'");
    assert_true(far_end.pings > 0);
    assert_int_equal(far_end.frames, json_integer_value(json_at(line->truth, "transfers")));

    line->fixture.uart->close(line->fixture.uart);
    close(far_end.fd);
}

LINE_TEST(three_devices_are_burnt_with_pings_by_baud_rate)
{
    burn_through_a_terminal(line, false);
}

LINE_TEST(three_devices_are_burnt_behind_a_bridge)
{
    burn_through_a_terminal(line, true);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LINE_CASE(three_devices_are_burnt_with_pings_by_baud_rate),
        LINE_CASE(three_devices_are_burnt_behind_a_bridge),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
