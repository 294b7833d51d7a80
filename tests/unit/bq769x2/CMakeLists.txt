add_unit_test(protocol SOURCES ../i2c_script.c)
add_unit_test(checks SOURCES ../line.c)
add_unit_test(flow SOURCES pack.c ../line.c)
add_unit_test(field_reports SOURCES pack.c ../line.c)
