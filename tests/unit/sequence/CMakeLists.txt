add_unit_test(sequence SOURCES ../line.c)
