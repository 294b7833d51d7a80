/* The errors and times are those of the drivers in Linux 6.12. */
#include "lib/hw/i2c_driver.h"

#include <errno.h>

#include "tests/unit/unit.h"

static enum otp_bus_status status(const char *adapter, int cause, int elapsed_ms)
{
    return otp_i2c_status(otp_i2c_driver_named(adapter), cause, OTP_MS(elapsed_ms));
}

TEST(each_drivers_nack_is_one)
{
    assert_int_equal(status("CP2112 SMBus Bridge on hidraw0", ETIMEDOUT, 3), OTP_BUS_NACK);
    assert_int_equal(status("i2c@b", ENXIO, 0), OTP_BUS_NACK);
    assert_int_equal(status("MCP2221 usb-i2c bridge", ENXIO, 25), OTP_BUS_NACK);
    assert_int_equal(status("FT260 usb-i2c bridge", EIO, 3), OTP_BUS_NACK);
    assert_int_equal(status("bcm2835 (i2c@7e804000)", EREMOTEIO, 0), OTP_BUS_NACK);
}

TEST(each_drivers_held_clock_is_a_time_out)
{
    assert_int_equal(status("CP2112 SMBus Bridge on hidraw0", ETIMEDOUT, 20), OTP_BUS_TIMEOUT);
    assert_int_equal(status("i2c@b", ENXIO, 200), OTP_BUS_TIMEOUT);
    assert_int_equal(status("MCP2221 usb-i2c bridge", ETIMEDOUT, 3), OTP_BUS_TIMEOUT);
    assert_int_equal(status("FT260 usb-i2c bridge", EIO, 100), OTP_BUS_TIMEOUT);
    assert_int_equal(status("Synopsys DesignWare I2C adapter", ETIMEDOUT, 100), OTP_BUS_TIMEOUT);
    assert_int_equal(status("Synopsys DesignWare I2C adapter", EAGAIN, 0), OTP_BUS_TIMEOUT);
}

TEST(a_refused_transfer_or_a_missing_adapter_is_a_fault)
{
    static const int causes[] = {EINVAL, EOPNOTSUPP, ENODEV, ESHUTDOWN};

    for (size_t i = 0; i < OTP_COUNT(causes); i++)
        assert_int_equal(status("CP2112 SMBus Bridge on hidraw0", causes[i], 0), OTP_BUS_FAULT);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_drivers_nack_is_one),
        cmocka_unit_test(each_drivers_held_clock_is_a_time_out),
        cmocka_unit_test(a_refused_transfer_or_a_missing_adapter_is_a_fault),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
