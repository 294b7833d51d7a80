/* The i2c-dev back end, on a plain file with a made-up ioctl() and a made-up /sys. */
#include "lib/hw/i2c.h"

#include <errno.h>
#include <linux/i2c-dev.h>
#include <linux/i2c.h>
#include <unistd.h>

#include "tests/unit/scratch.h"
#include "tests/unit/unit.h"

#define MUX_ADDRESS 0x70 /* it has a driver */

static struct kernel {
    unsigned long functions; /* 0 for a file that is no adapter */
    uintptr_t retries;
    uintptr_t timeout;
    int64_t now_us;
    int64_t takes_us; /* a transfer */
    int result;       /* of I2C_RDWR: a count, or minus an errno */
    unsigned transfers;
    unsigned count;
    struct i2c_msg messages[2];
} kernel;

int __wrap_ioctl(int fd, unsigned long request, void *argument);
int64_t __wrap_otp_monotonic_us(void);

int64_t __wrap_otp_monotonic_us(void)
{
    return kernel.now_us;
}

int __wrap_ioctl(int fd, unsigned long request, void *argument)
{
    const struct i2c_rdwr_ioctl_data *data = argument;

    (void)fd;
    errno = ENOTTY;
    if (!kernel.functions)
        return -1;
    if (request == I2C_FUNCS)
        *(unsigned long *)argument = kernel.functions;
    if (request == I2C_RETRIES)
        kernel.retries = (uintptr_t)argument;
    if (request == I2C_TIMEOUT)
        kernel.timeout = (uintptr_t)argument;
    if (request == I2C_SLAVE && (uintptr_t)argument == MUX_ADDRESS) {
        errno = EBUSY;
        return -1;
    }
    if (request != I2C_RDWR)
        return 0;

    kernel.transfers++;
    kernel.now_us += kernel.takes_us;
    kernel.count = data->nmsgs;
    memcpy(kernel.messages, data->msgs, data->nmsgs * sizeof(data->msgs[0]));
    errno = -kernel.result;
    return kernel.result < 0 ? -1 : kernel.result;
}

static struct otp_i2c *open_adapter(unsigned long functions, struct otp_error *error)
{
    static const struct otp_i2c_place place = {.path = "i2c-1"};

    scratch_write(place.path, "");
    kernel = (struct kernel){.functions = functions, .retries = 3};
    return otp_i2c_open(&place, error);
}

static enum otp_bus_status status_after(int result)
{
    struct otp_i2c *bus = open_adapter(I2C_FUNC_I2C, NULL);
    uint8_t byte = 0x12;

    kernel.result = result;
    enum otp_bus_status status = bus->transfer(bus, 0x08, &byte, 1, &byte, 1);
    assert_int_equal(kernel.transfers, 1);
    bus->close(bus);
    return status;
}

TEST(opening_turns_off_retries_and_sends_nothing)
{
    struct otp_i2c *bus = open_adapter(I2C_FUNC_I2C, NULL);

    assert_int_equal(kernel.retries, 0);
    assert_int_equal(kernel.timeout, 10);
    assert_int_equal(kernel.transfers, 0);
    bus->close(bus);
}

TEST(a_transfer_is_a_write_or_a_write_and_a_read)
{
    struct otp_i2c *bus = open_adapter(I2C_FUNC_I2C, NULL);
    const uint8_t command[] = {0x3E, 0x01, 0x00};
    uint8_t reply[2];

    kernel.result = 1;
    assert_int_equal(bus->transfer(bus, 0x08, command, 3, NULL, 0), OTP_BUS_OK);
    assert_int_equal(kernel.count, 1);
    assert_int_equal(kernel.messages[0].addr, 0x08);
    assert_int_equal(kernel.messages[0].flags, 0);
    assert_int_equal(kernel.messages[0].len, 3);
    assert_ptr_equal(kernel.messages[0].buf, command);

    kernel.result = 2;
    assert_int_equal(bus->transfer(bus, 0x09, command, 1, reply, 2), OTP_BUS_OK);
    assert_int_equal(kernel.count, 2);
    assert_int_equal(kernel.messages[1].addr, 0x09);
    assert_int_equal(kernel.messages[1].flags, I2C_M_RD);
    assert_int_equal(kernel.messages[1].len, 2);
    assert_ptr_equal(kernel.messages[1].buf, reply);
    bus->close(bus);
}

TEST(a_device_of_the_kernels_is_sent_nothing)
{
    struct otp_i2c *bus = open_adapter(I2C_FUNC_I2C, NULL);
    uint8_t byte = 0x12;

    kernel.result = 2;
    assert_int_equal(bus->transfer(bus, 0x08, &byte, 1, &byte, 1), OTP_BUS_OK);
    for (int tries = 0; tries < 2; tries++)
        assert_int_equal(bus->transfer(bus, MUX_ADDRESS, &byte, 1, &byte, 1), OTP_BUS_NACK);
    assert_int_equal(kernel.transfers, 1);
    bus->close(bus);
}

TEST(report_40_each_way_to_report_a_nack_is_one)
{
    assert_int_equal(status_after(-ENXIO), OTP_BUS_NACK);
    assert_int_equal(status_after(-EREMOTEIO), OTP_BUS_NACK);
    assert_int_equal(status_after(-EIO), OTP_BUS_NACK);
    assert_int_equal(status_after(0), OTP_BUS_NACK);
    assert_int_equal(status_after(1), OTP_BUS_NACK);
}

TEST(report_40_time_outs_and_adapter_faults_are_no_nack)
{
    assert_int_equal(status_after(-EAGAIN), OTP_BUS_TIMEOUT);
    assert_int_equal(status_after(-EBUSY), OTP_BUS_TIMEOUT);
    assert_int_equal(status_after(-EINTR), OTP_BUS_TIMEOUT);
    assert_int_equal(status_after(-ENODEV), OTP_BUS_FAULT);
    assert_int_equal(status_after(-EOPNOTSUPP), OTP_BUS_FAULT);
}

static enum otp_bus_status read_byte(struct otp_i2c *bus, int result, int takes_ms)
{
    uint8_t byte = 0x12;

    kernel.result = result;
    kernel.takes_us = OTP_MS(takes_ms);
    return bus->transfer(bus, 0x08, &byte, 1, &byte, 1);
}

TEST(the_time_that_an_error_took_tells_a_nack_from_a_held_clock)
{
    struct otp_i2c *bus = open_adapter(I2C_FUNC_I2C, NULL);

    assert_int_equal(read_byte(bus, -ENXIO, 200), OTP_BUS_TIMEOUT);
    assert_int_equal(read_byte(bus, -ETIMEDOUT, 3), OTP_BUS_NACK);
    assert_int_equal(read_byte(bus, -ETIMEDOUT, 20), OTP_BUS_TIMEOUT);
    bus->close(bus);
}

TEST(any_error_of_an_unplugged_adapter_is_a_fault)
{
    struct otp_i2c *bus = open_adapter(I2C_FUNC_I2C, NULL);

    assert_int_equal(unlink("i2c-1"), 0);
    assert_int_equal(read_byte(bus, -EIO, 0), OTP_BUS_FAULT);
    assert_int_equal(read_byte(bus, -EPROTO, 0), OTP_BUS_FAULT);
    bus->close(bus);
}

TEST(a_ch341_is_asked_whether_anyone_is_there)
{
    static const struct otp_i2c_place place = {.path = "i2c-1",
                                               .adapter = "CH341 I2C USB bus 001 device 004"};
    const uint8_t command[] = {0x3E, 0xA1, 0x00};

    scratch_write(place.path, "");
    kernel = (struct kernel){.functions = I2C_FUNC_I2C, .result = -ETIMEDOUT};
    struct otp_i2c *bus = otp_i2c_open(&place, NULL);
    assert_int_equal(bus->transfer(bus, 0x08, command, 3, NULL, 0), OTP_BUS_NACK);
    assert_int_equal(kernel.transfers, 1);
    assert_int_equal(kernel.messages[0].len, 0);

    kernel.result = 1;
    assert_int_equal(bus->transfer(bus, 0x08, command, 3, NULL, 0), OTP_BUS_OK);
    assert_int_equal(kernel.transfers, 3);
    assert_int_equal(kernel.messages[0].len, 3);
    bus->close(bus);
}

TEST(only_a_plain_i2c_adapter_will_do)
{
    struct otp_error error;

    assert_null(open_adapter(I2C_FUNC_SMBUS_BYTE_DATA, &error));
    assert_contains(error.message, "SMBus only");
    assert_null(open_adapter(0, &error));
    assert_contains(error.message, "is not an I2C adapter");
}

TEST(an_adapter_has_one_owner_at_a_time)
{
    struct otp_i2c *bus = open_adapter(I2C_FUNC_I2C, NULL);
    struct otp_error error;

    assert_null(open_adapter(I2C_FUNC_I2C, &error));
    assert_string_equal(error.code, "bus_busy");
    bus->close(bus);

    bus = open_adapter(I2C_FUNC_I2C, NULL);
    assert_non_null(bus);
    bus->close(bus);
}

/* `folder` is below devices/, and `mux` is the folder of a multiplexer there, or NULL. */
static void add_adapter(const char *folder, const char *name, const char *mux)
{
    const char *node = strrchr(folder, '/') + 1;
    otp_autofree char *name_file = otp_format("class/i2c-dev/%s/name", node);
    otp_autofree char *link = otp_format("class/i2c-dev/%s/device", node);
    otp_autofree char *target = otp_format("../../../devices/%s", folder);
    otp_autofree char *some_file = otp_format("devices/%s/name", folder);
    otp_autofree char *mux_link = otp_format("devices/%s/mux_device", folder);
    otp_autofree char *line = otp_format("%s\n", name);

    scratch_write(name_file, line);
    scratch_write(some_file, line);
    scratch_link(link, target);
    if (mux)
        scratch_link(mux_link, mux);
}

static bool apart(const char *a, const char *b, struct otp_error *error)
{
    static struct otp_i2c_place places[2];

    assert_true(otp_i2c_find(".", a, &places[0], NULL));
    assert_true(otp_i2c_find(".", b, &places[1], NULL));
    assert_int_equal(otp_i2c_apart(&places[1], &places[0], NULL),
                     otp_i2c_apart(&places[0], &places[1], NULL));
    return otp_i2c_apart(&places[0], &places[1], error);
}

static bool take_turns(const char *a, const char *b)
{
    static struct otp_i2c_place places[2];

    assert_true(otp_i2c_find(".", a, &places[0], NULL) && otp_i2c_find(".", b, &places[1], NULL));
    return otp_i2c_take_turns(&places[0], &places[1]);
}

TEST(an_adapter_is_found_by_a_name_that_only_it_has)
{
    static struct otp_i2c_place place;
    struct otp_error error;

    assert_false(otp_i2c_find(".", "left", &place, &error));
    assert_contains(error.message, "is i2c-dev loaded?");

    add_adapter("soc/i2c-7", "left", NULL);
    add_adapter("usb1/i2c-8", "bridge", NULL);
    add_adapter("usb2/i2c-9", "bridge", NULL);
    assert_true(otp_i2c_find(".", "left", &place, NULL));
    assert_string_equal(place.path, "/dev/i2c-7");

    assert_false(otp_i2c_find(".", "bridge", &place, &error));
    assert_string_equal(error.code, "ambiguous_bus");
    assert_false(otp_i2c_find(".", "right", &place, &error));
    assert_contains(error.message, "there are: \"left\", \"bridge\"");
    assert_false(otp_i2c_find(".", "/dev/no-such-i2c", &place, &error));
    assert_string_equal(error.code, "no_such_bus");
}

TEST(report_42_multiplexers_that_would_join_two_boards_are_refused)
{
    static struct otp_i2c_place place;
    struct otp_error error;

    add_adapter("soc/i2c-1", "trunk", NULL);
    add_adapter("soc/i2c-10", "other", NULL);
    add_adapter("soc/i2c-1/i2c-20", "a0", "../1-0070");
    add_adapter("soc/i2c-1/i2c-21", "a1", "../1-0070");
    add_adapter("soc/i2c-1/i2c-30", "b0", "../1-0071");
    scratch_write("devices/soc/i2c-1/1-0070/idle_state", "-1\n");
    scratch_write("devices/soc/i2c-1/1-0071/idle_state", "-2\n");

    assert_true(otp_i2c_find(".", "a1", &place, NULL));
    assert_string_equal(place.adapter, "trunk");

    assert_true(apart("trunk", "other", NULL));
    assert_true(apart("a0", "other", NULL));
    assert_true(apart("a0", "a1", NULL));
    assert_false(apart("trunk", "b0", &error));
    assert_contains(error.message, "/dev/i2c-30 branches from /dev/i2c-1");
    assert_false(apart("b0", "a0", &error));
    assert_contains(error.message, "1-0070/idle_state");

    scratch_write("devices/soc/i2c-1/1-0070/idle_state", "-2\n");
    assert_true(apart("b0", "a0", NULL));

    add_adapter("soc/i2c-10/i2c-40", "c0", "../10-0070");
    scratch_write("devices/soc/i2c-10/10-0070/idle_state", "-2\n");
    assert_true(take_turns("a0", "a1") && take_turns("a0", "b0"));
    assert_false(take_turns("a0", "c0") || take_turns("a0", "other") ||
                 take_turns("other", "other"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scratch_test(opening_turns_off_retries_and_sends_nothing),
        scratch_test(a_transfer_is_a_write_or_a_write_and_a_read),
        scratch_test(a_device_of_the_kernels_is_sent_nothing),
        scratch_test(report_40_each_way_to_report_a_nack_is_one),
        scratch_test(report_40_time_outs_and_adapter_faults_are_no_nack),
        scratch_test(the_time_that_an_error_took_tells_a_nack_from_a_held_clock),
        scratch_test(any_error_of_an_unplugged_adapter_is_a_fault),
        scratch_test(a_ch341_is_asked_whether_anyone_is_there),
        scratch_test(only_a_plain_i2c_adapter_will_do),
        scratch_test(an_adapter_has_one_owner_at_a_time),
        scratch_test(an_adapter_is_found_by_a_name_that_only_it_has),
        scratch_test(report_42_multiplexers_that_would_join_two_boards_are_refused),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
