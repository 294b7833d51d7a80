add_unit_test(protocol SOURCES ../i2c_script.c)
