add_unit_test(file LIBRARIES otp_config)

add_unit_test(hardware LIBRARIES otp_config)
target_link_options(test_config_hardware PRIVATE LINKER:--wrap=otp_gpio_find,--wrap=otp_gpio_open
                    LINKER:--wrap=otp_i2c_open)

add_unit_test(instruments LIBRARIES otp_config)
