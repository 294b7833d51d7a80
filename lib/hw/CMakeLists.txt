target_sources(otp PRIVATE clock.c device.c gpio.c i2c.c i2c_driver.c i2c_find.c identity.c sysfs.c
               stream.c spi.c uart.c wiring.c)

if(GPIOD_VERSION VERSION_LESS 2)
    target_sources(otp PRIVATE gpio_v1.c)
else()
    target_sources(otp PRIVATE gpio_v2.c)
endif()
target_link_libraries(otp PRIVATE PkgConfig::GPIOD)
