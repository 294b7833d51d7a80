add_unit_test(protocol)
add_unit_test(checks)
add_unit_test(flow)
add_unit_test(fixture)
add_unit_test(faults)

add_unit_test(terminal)
target_link_options(test_bq7961x_terminal PRIVATE LINKER:--wrap=write)
