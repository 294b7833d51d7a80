target_sources(otp PRIVATE link.c i2c.c spi.c play.c validate.c slot_check.c)
