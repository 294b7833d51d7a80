/* USB adapters in a made-up /sys, whose folders are laid out as Linux 6.12 has them. */
#include "lib/hw/identity.h"

#include <stdio.h>
#include <unistd.h>

#include "tests/unit/scratch.h"
#include "tests/unit/unit.h"

/* `node` is in class/, and `folder` is below the first interface of the device in `port`. */
static void plug_in(const char *port, const char *serial, const char *folder, const char *node)
{
    otp_autofree char *usb = otp_format("devices/usb1/%s", port);
    otp_autofree char *serial_file = otp_format("%s/serial", usb);
    otp_autofree char *interface_file = otp_format("%s/%s:1.0/bInterfaceNumber", usb, port);
    otp_autofree char *some_file = otp_format("%s/%s:1.0/%s/uevent", usb, port, folder);
    otp_autofree char *link = otp_format("class/%s/device", node);
    otp_autofree char *target = otp_format("../../../%s/%s:1.0/%s", usb, port, folder);

    scratch_write(serial_file, serial);
    scratch_write(interface_file, "00\n");
    scratch_write(some_file, "");
    unlink(link);
    scratch_link(link, target);
}

/* /dev/null, which is device 1:3, stands for the device file. */
static struct otp_identity identity(const char *node)
{
    otp_autofree char *target = otp_format("../../class/%s", node);

    unlink("dev/char/1:3");
    scratch_link("dev/char/1:3", target);
    return otp_identity_of(".", "/dev/null");
}

static void assert_found_at(const struct otp_identity *wanted, const char *expected)
{
    char path[PATH_MAX];

    assert_true(otp_identity_find(".", wanted, path));
    assert_string_equal(path, expected);
}

TEST(two_adapters_with_one_serial_are_found_after_they_swap_numbers)
{
    plug_in("1-1", "0001", "ttyUSB0", "tty/ttyUSB0");
    plug_in("1-2", "0001", "ttyUSB1", "tty/ttyUSB1");
    struct otp_identity first = identity("tty/ttyUSB0");
    struct otp_identity second = identity("tty/ttyUSB1");

    plug_in("1-2", "0001", "ttyUSB0", "tty/ttyUSB0");
    plug_in("1-1", "0001", "ttyUSB1", "tty/ttyUSB1");
    assert_found_at(&first, "/dev/ttyUSB1");
    assert_found_at(&second, "/dev/ttyUSB0");

    struct otp_identity found = identity("tty/ttyUSB0");
    assert_true(otp_identity_belongs_to(&found, &first, &second));
    assert_false(otp_identity_belongs_to(&found, &second, &first));
}

TEST(an_adapter_in_another_ones_socket_is_not_taken_for_it)
{
    char path[PATH_MAX];

    plug_in("1-1", "AAA", "0003:10C4:EA90.0001/i2c-7", "i2c-dev/i2c-7");
    plug_in("1-2", "BBB", "0003:10C4:EA90.0002/i2c-8", "i2c-dev/i2c-8");
    struct otp_identity first = identity("i2c-dev/i2c-7");
    struct otp_identity second = identity("i2c-dev/i2c-8");

    plug_in("1-1", "BBB", "0003:10C4:EA90.0003/i2c-7", "i2c-dev/i2c-7");
    struct otp_identity found = identity("i2c-dev/i2c-7");
    assert_false(otp_identity_find(".", &first, path));
    assert_true(otp_identity_belongs_to(&found, &first, &second));
}

static void add_channel(int trunk, int channel, int number)
{
    otp_autofree char *folder = otp_format("i2c-%d/i2c-%d", trunk, number);
    otp_autofree char *node = otp_format("i2c-dev/i2c-%d", number);
    otp_autofree char *name_file = otp_format("class/%s/device/name", node);
    otp_autofree char *name = otp_format("i2c-%d-mux (chan_id %d)\n", trunk, channel);
    otp_autofree char *mux_file =
        otp_format("devices/usb1/1-1/1-1:1.0/i2c-%d/%d-0070/uevent", trunk, trunk);
    otp_autofree char *mux_link = otp_format("class/%s/device/mux_device", node);
    otp_autofree char *mux = otp_format("../%d-0070", trunk);

    plug_in("1-1", "AAA", folder, node);
    scratch_write(name_file, name);
    scratch_write(mux_file, "");
    scratch_link(mux_link, mux);
}

TEST(a_multiplexers_channel_is_found_under_new_numbers)
{
    add_channel(7, 0, 8);
    add_channel(7, 1, 9);
    struct otp_identity second = identity("i2c-dev/i2c-9");

    add_channel(8, 0, 9);
    add_channel(8, 1, 10);
    assert_found_at(&second, "/dev/i2c-10");
}

TEST(what_is_not_on_usb_has_no_identity)
{
    char path[PATH_MAX];

    scratch_write("class/i2c-dev/i2c-1/device/name", "bcm2835\n");
    struct otp_identity none = identity("i2c-dev/i2c-1");
    assert_string_equal(none.socket, "");
    assert_false(otp_identity_find(".", &none, path));
    assert_false(otp_identity_belongs_to(&none, &none, &none));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scratch_test(two_adapters_with_one_serial_are_found_after_they_swap_numbers),
        scratch_test(an_adapter_in_another_ones_socket_is_not_taken_for_it),
        scratch_test(a_multiplexers_channel_is_found_under_new_numbers),
        scratch_test(what_is_not_on_usb_has_no_identity),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
