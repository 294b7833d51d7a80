add_unit_test(gpio)
target_link_options(test_hw_gpio PRIVATE
                    LINKER:--wrap=glob,--wrap=otp_gpio_describe,--wrap=otp_gpio_request)

add_unit_test(i2c)
target_link_options(test_hw_i2c PRIVATE LINKER:--wrap=ioctl,--wrap=otp_monotonic_us)

add_unit_test(i2c_driver)

add_unit_test(identity)

add_unit_test(stream)
target_link_options(test_hw_stream PRIVATE LINKER:--wrap=ioctl,--wrap=read)

add_unit_test(uart)
target_link_options(test_hw_uart PRIVATE LINKER:--wrap=ioctl,--wrap=write,--wrap=otp_sleep_us)

add_unit_test(wiring)
