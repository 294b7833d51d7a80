add_unit_test(check)
add_unit_test(drift)
