add_unit_test(protocol)
add_unit_test(checks SOURCES ../line.c)
add_unit_test(flow SOURCES ../line.c)
add_unit_test(faults SOURCES ../line.c)

add_unit_test(terminal SOURCES ../line.c)
target_link_options(test_bq7961x_terminal PRIVATE LINKER:--wrap=write)
