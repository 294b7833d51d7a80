add_unit_test(data SOURCES ../line.c)
